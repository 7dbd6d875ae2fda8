"""Fits to a million censored and truncated claims, beside prospicio and lifelines."""

import json

import numpy as np
import polars as pl
from harness import best_of, prepare, report
from lifelines import LogNormalFitter
from prospicio import distributions

from lossworks.transforms import fit_severity

prepare("lifelines", "prospicio")
rng = np.random.default_rng(0)
loss, deductible = rng.lognormal(9, 1.8, 1_500_000), rng.choice([0, 1e3, 5e3], 1_500_000)
seen = np.flatnonzero(loss > deductible)[:1_000_000]
deductible, limit = deductible[seen], rng.choice([1e5, 5e5, 1e6], len(seen))
censored, loss = loss[seen] >= limit + deductible, np.minimum(loss[seen], limit + deductible)
claims = pl.DataFrame({"loss": loss - deductible, "deductible": deductible, "policy_limit": limit})
segmented = claims.with_columns(line=pl.int_range(pl.len()) // 1000)


def ours(rows, model):
    return best_of(3, lambda: fit_severity(rows, models=[model]).severity_fits)


rust, fitted = best_of(
    1, lambda: distributions.fit_severity("lognormal", loss, deductible, censored)
)
python, lifelines = best_of(1, lambda: LogNormalFitter().fit(loss, ~censored, entry=deductible))
peer, times = min(rust, python), {}
for model, target in (("lognormal", 30), ("mixed_exponential", 5)):
    times[model], fits = ours(claims, model)
    if model == "lognormal":
        found = json.loads(fits["parameters"][0])
        for theirs in (list(dict(fitted.parameters).values()), [lifelines.mu_, lifelines.sigma_]):
            np.testing.assert_allclose([found["mu"], found["sigma"]], theirs, rtol=5e-5)
    detail = f"{times[model]:.2f} s; prospicio {rust:.1f} s, lifelines {python:.1f} s"
    report(
        f"{model}, times the faster peer's lognormal",
        peer / times[model],
        at_least=target,
        detail=detail,
    )
for model, alone in times.items():
    seconds, fits = ours(segmented, model)
    detail = f"{seconds:.2f} s, {fits['selected'].sum()} converged"
    report(f"{model}, 1,000 segments over one", seconds / alone, at_most=10, detail=detail)
