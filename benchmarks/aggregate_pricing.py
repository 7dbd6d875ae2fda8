"""Aggregate distributions beside the aggregate package; charge tables; and 100,000 retro plans."""

import warnings

import numpy as np
import polars as pl
from aggregate import Aggregate
from harness import best_of, prepare, report

from lossworks.transforms import build_aggregates, build_table_m, price_plans

warnings.simplefilter("ignore")
prepare("aggregate")
rng = np.random.default_rng(0)
claims, mu = rng.uniform(5, 100, 1000), rng.uniform(8, 9.5, 1000)
models = pl.DataFrame({"expected_claims": claims, "mu": mu}).with_columns(
    model_id=pl.int_range(1000).cast(pl.String).str.zfill(4),
    severity_model=pl.lit("lognormal"),
    severity_parameters=pl.struct("mu", sigma=1.5).struct.json_encode(),
    policy_limit=1e6,
    step=1000.0,
)


def peer():
    found = []
    for count, centre in zip(claims, mu, strict=True):
        own = Aggregate(
            "A",
            exp_en=count,
            exp_limit=1e6,
            sev_name="lognorm",
            sev_a=1.5,
            sev_scale=np.exp(centre),
            freq_name="poisson",
        )
        own.update(log2=14, bs=1000)
        found.append(own.q(0.99))
    return found


seconds, table = best_of(
    3,
    lambda: (
        build_aggregates(
            models, discretisation="rounding", probabilities=[0.99]
        ).aggregate_quantiles
    ),
)
other, theirs = best_of(1, peer)
np.testing.assert_allclose(table.filter(method="fft")["value_at_risk"], theirs, atol=1000)
report(
    "1,000 aggregates, times the aggregate package",
    other / seconds,
    at_least=30,
    detail=f"{seconds:.2f} s, {other:.0f} s",
)

size = rng.lognormal(11, 1, 1_000_000)
loss = size * rng.gamma(1.2, 1 / 1.2, len(size))
limits = [5e4, 1e5, 2.5e5, 5e5, 1e6]
columns = [loss, *(np.minimum(loss, limit + 0.4 * loss) for limit in limits)]
base = pl.DataFrame({"loss": loss, "expected_losses": size}).with_columns(
    risk_id=pl.int_range(pl.len()).cast(pl.String)
)
risks = pl.concat(
    [
        base.with_columns(loss_limit=limit, limited_loss=own)
        for limit, own in zip(limits, columns[1:], strict=True)
    ],
    rechunk=True,
)


def tables():
    results = build_table_m(risks)
    return results, results.table_m, results.table_l


seconds, (results, *_) = best_of(5, tables)
other, _ = best_of(5, lambda: [np.sort(column) for column in columns])
report(
    "Table M and five Table Ls, over sorting",
    seconds / other,
    at_most=10,
    detail=f"{seconds:.2f} s, {other:.3f} s",
)

plans = pl.DataFrame(
    {
        "standard_premium": size[:100_000] / 0.65,
        "maximum_premium_factor": rng.uniform(1.1, 2, 100_000),
    }
).with_columns(
    plan_id=pl.int_range(pl.len()),
    expected_loss_ratio=0.65,
    expense_ratio=0.25,
    loss_conversion_factor=1.1,
    tax_multiplier=1.03,
    minimum_premium_factor=0.6,
    loss_limit=pl.Series(rng.choice([np.nan, *limits], 100_000), nan_to_null=True),
)
own = results.tables()
seconds, quotes = best_of(3, lambda: price_plans(plans, **own).retro_quotes)
print(f"{quotes['basic_premium_factor'].count():,} retro plans priced in {seconds:.2f} s")
