"""A million risks with five million claims, against a join and a sum in Polars."""

from datetime import date

import numpy as np
import polars as pl
from harness import best_of, prepare, report

from lossworks.pipelines.demo.bureau import CLASSES, STATES, bureau_tables
from lossworks.transforms import rate_experience

RISKS, CLAIMS = 1_000_000, 5_000_000

prepare()
rng = np.random.default_rng(1)
risk, year = np.divmod(np.arange(3 * RISKS), 3)


def label(prefix, numbers):
    return prefix + pl.Series(numbers).cast(pl.String).str.zfill(8)


policies = pl.DataFrame(
    {
        "policy_id": label("P", np.arange(len(risk))),
        "risk_id": label("R", risk),
        "year": 2022 + year,
    }
).select(
    "policy_id",
    "risk_id",
    effective_date=pl.date("year", 1, 1),
    expiration_date=pl.date("year", 12, 31),
    written_premium=20_000.0,
    state=pl.Series(STATES).gather(risk % len(STATES)),
)
payrolls = policies.select(
    "policy_id",
    "state",
    class_code=CLASSES["class_code"].gather(risk % CLASSES.height),
    payroll=rng.lognormal(13, 1, len(risk)),
)
claims = policies[rng.integers(len(risk), size=CLAIMS)].select(
    "policy_id",
    claim_id=label("C", np.arange(CLAIMS)),
    accident_date="effective_date",
    valuation_date=date(2025, 6, 30),
    paid=rng.lognormal(7.5, 1.6, CLAIMS),
    case_reserve=0.0,
    medical_only=rng.random(CLAIMS) < 0.6,
)
base, sums = best_of(
    3,
    lambda: (
        claims.lazy()
        .join(policies.lazy(), on="policy_id")
        .group_by("risk_id")
        .agg(pl.sum("paid"))
        .collect()
    ),
)


def rate():
    return rate_experience(
        policies,
        payrolls,
        claims,
        **bureau_tables(),
        rating_date=date(2026, 1, 1),
        explain_changes=False,
        test_years=0,
    )


ours, results = best_of(2, rate)
assert results.experience_mods["mod"].count() == RISKS
assert np.isclose(results.mod_claim_lines["loss"].sum(), sums["paid"].sum())
report(
    "Mods with worksheets, over a join and a sum",
    ours / base,
    at_most=8,
    detail=f"{ours:.2f} s, {base:.2f} s",
)
