import random
from datetime import date, timedelta
from fractions import Fraction as F

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import rate_experience
from plain_mod import months, plain_mod

RATING = date(2026, 1, 1)
NAMES = (
    "split_point",
    "per_claim_limit",
    "multiple_claim_limit",
    "employers_liability_limit",
    "g",
    "eligible_premium",
    "eligible_average_premium",
)
STATES = {
    "A": dict(zip(NAMES, (5000, 100_000, 200_000, 55_000, 5, 10_000, 5000), strict=True)),
    "B": dict(zip(NAMES, (18_000, 250_000, 500_000, 55_000, 11, 8000, 4000), strict=True)),
}
RATES = {("A", "1"): (F(1), F(2, 5)), ("A", "2"): (F(5, 2), F(1, 4)), ("B", "1"): (F(1), F(1, 2))}
BANDS = {
    s: [(n * 10_000, F(n + 1 + k, 40), 10_000 + 2500 * n) for n in range(20)]
    for k, s in enumerate(STATES)
}


def random_risk(rng, number):
    edge = (
        RATING - months(rng.choice([57, 57, 54, 45, 33, 21])) + timedelta(rng.choice([-1, 0, 0, 1]))
    )
    edge = edge.replace(day=28) if edge.day > 28 and rng.random() < 0.2 else edge
    terms = []
    for year in range(rng.randint(1, 5)):
        start = edge + months(12 * year)
        state, code = rng.choices([*RATES, ("B", "2")], [30, 30, 30, 1])[0]
        # Expected losses land on a band's edge, and half a unit either side.
        payroll = {
            (state, code): rng.randint(1, 5) * 1_000_000 + rng.choice([0, 0, -50, -51, -100, 50])
        }
        if rng.random() < 0.3:
            payroll["B", "1"] = 1_000_000
        claims = []
        for n in range(rng.choice([0, 0, 1, 3, 9])):
            days = sorted(
                rng.sample(
                    [start + months(m) + timedelta(d) for m in (18, 30, 42) for d in (-1, 0, 1)], 3
                )
            )
            claims.append(
                {
                    "claim_id": f"{number}-{year}-{n}",
                    "state": state,
                    "medical_only": rng.random() < 0.3,
                    "occurrence_id": rng.choice([None, None, "x", "y"]),
                    "injury_type": rng.choice(["other", "other", "disease", "employers_liability"]),
                    "catastrophe_code": rng.choice([None] * 9 + ["12"]),
                    "values": [
                        (d, rng.choice([0, 125, 250, 5000, 18_000, 100_000, 600_000])) for d in days
                    ],
                }
            )
        terms.append(
            {
                "start": start,
                "end": edge + months(12 * year + 12),
                "premium": rng.choice([3999, 4000, 5000, 20_000, 20_000]),
                "payroll": payroll,
                "claims": claims,
            }
        )
    return terms


def batch(risks, **settings):
    terms = [(str(n), t) for n, risk in enumerate(risks) for t in risk]
    bands = pl.DataFrame(
        [(s, x, float(w), b) for s in BANDS for x, w, b in BANDS[s]],
        ["state", "expected_losses_from", "w", "b"],
        orient="row",
    )
    claims = [
        {k: v for k, v in c.items() if k != "values"}
        | {
            "policy_id": n,
            "accident_date": t["start"],
            "valuation_date": d,
            "paid": x,
            "case_reserve": 0,
        }
        for n, t in terms
        for c in t["claims"]
        for d, x in c["values"]
    ]
    return rate_experience(
        pl.DataFrame(
            [(n, t["start"], t["end"], t["premium"]) for n, t in terms],
            ["policy_id", "effective_date", "expiration_date", "written_premium"],
            orient="row",
        ),
        pl.DataFrame(
            [(n, t["start"], *k, x) for n, t in terms for k, x in t["payroll"].items()],
            ["policy_id", "effective_date", "state", "class_code", "payroll"],
            orient="row",
        ),
        pl.DataFrame(claims, infer_schema_length=None),
        wc_class_values=pl.DataFrame(
            [(*k, float(r), float(d)) for k, (r, d) in RATES.items()],
            ["state", "class_code", "expected_loss_rate", "d_ratio"],
            orient="row",
        ),
        wc_state_values=pl.DataFrame([{"state": s} | v for s, v in STATES.items()]),
        wc_weights=bands.rename({"w": "value"}),
        wc_ballasts=bands.rename({"b": "value"}),
        rating_date=RATING,
        excluded_catastrophe_codes=["12"],
        **settings,
    )


def in_order(frame):
    return frame.sort(pl.col("risk_id").cast(int))


@pytest.fixture(scope="module")
def risks():
    rng = random.Random(1)
    return [random_risk(rng, n) for n in range(3600)]


def test_the_batch_agrees_with_one_risk_at_a_time(risks):
    mods = in_order(batch(risks).experience_mods)
    plain = [plain_mod(risk, RATING, STATES, RATES, BANDS) or (None, None) for risk in risks]
    assert sum(p[0] is not None for p in plain) > 2000
    assert mods["unrounded_mod"].fill_null(0).to_list() == approx(
        [p[1] or 0 for p in plain], rel=1e-12
    )
    assert mods["mod"].to_list() == [p[0] for p in plain]
    assert mods.filter(pl.col("mod").is_null())["flags"].null_count() == 0


def test_no_added_claim_lowers_a_mod(risks):
    fewer = [[t | {"claims": t["claims"][:-1]} for t in risk] for risk in risks]
    more, less = (
        batch(book).experience_mods["unrounded_mod"].drop_nulls() for book in (risks, fewer)
    )
    assert (more >= less - 1e-12).all() and (more > less).sum() > 500


def test_worksheet_lines_add_up_to_the_mod(risks):
    results = batch(risks)
    mods = results.experience_mods.drop_nulls("mod")
    payroll = results.mod_payroll_lines.group_by("risk_id").agg(e=pl.sum("expected_losses"))
    claims = results.mod_claim_lines.group_by("risk_id").agg(pl.sum("primary_loss", "mod_points"))
    both = (
        mods.join(payroll, on="risk_id")
        .join(claims, on="risk_id")
        .filter(pl.col("unrounded_mod") < pl.col("maximum_mod"))
    )
    assert np.allclose(both["e"], both["expected_losses"]) and np.allclose(
        both["primary_loss"], both["actual_primary"]
    )
    assert np.allclose(
        both["unrounded_mod"] - both["mod_points"], both["loss_free_mod"], atol=0.00501
    )


def test_the_causes_start_from_last_years_mod(risks):
    causes = batch(risks).mod_causes
    assert causes.height > 1000
    was = [
        plain_mod(risks[int(n)], RATING - months(12), STATES, RATES, BANDS)[0]
        for n in causes["risk_id"]
    ]
    assert causes["previous_mod"].to_list() == was
    assert causes["claims_dropped"].max() <= 0 <= causes["claims_added"].min()


def test_each_cause_by_hand():
    values = {
        2021: [(date(2024, 6, 30), 8000)],
        2022: [],
        2023: [(date(2024, 6, 30), 1000), (date(2025, 6, 30), 7000)],
        2024: [(date(2025, 6, 30), 4000)],
    }
    terms = [
        {
            "start": date(year, 1, 1),
            "end": date(year + 1, 1, 1),
            "premium": 20_000,
            "payroll": {("A", "1"): 2_000_000 if year == 2024 else 1_000_000},
            "claims": [{"claim_id": str(year), "state": "A", "values": own}] * bool(own),
        }
        for year, own in values.items()
    ]
    # The split is 5,000. E goes from 30,000 to 40,000, W from 0.1 to 0.125, B from 17,500 to 20,000.
    was = (6000 + 0.1 * 3000 + 0.9 * 18_000 + 17_500) / 47_500
    on_new_claims = (9000 + 0.1 * 2000 + 0.9 * 18_000 + 17_500) / 47_500
    on_new_payroll = (9000 + 0.1 * 2000 + 0.9 * 24_000 + 17_500) / 57_500
    now = (9000 + 0.125 * 2000 + 0.875 * 24_000 + 20_000) / 60_000
    assert batch([terms]).mod_causes.drop("risk_id").row(0, named=True) == approx(
        {
            "previous_mod": 0.84,
            "claims_dropped": -(5000 + 0.1 * 3000) / 47_500,
            "claims_added": 4000 / 47_500,
            "claims_revalued": (4000 + 0.1 * 2000) / 47_500,
            "expected_losses_change": on_new_payroll - on_new_claims,
            "weight_and_ballast": now - on_new_payroll,
            "cap_and_rounding": (0.84 - now) - (0.84 - was),
            "mod": 0.84,
        }
    )


def test_a_claim_that_enters_the_period_is_the_cause():
    claim = {
        "claim_id": "c",
        "state": "A",
        "medical_only": False,
        "occurrence_id": None,
        "injury_type": "other",
        "catastrophe_code": None,
        "values": [(date(2025, 6, 30), 4000)],
    }
    terms = [
        {
            "start": date(y, 1, 1),
            "end": date(y + 1, 1, 1),
            "premium": 20_000,
            "payroll": {("A", "1"): 1_000_000},
            "claims": [claim] * (y == 2024),
        }
        for y in range(2021, 2025)
    ]
    results = batch([terms])
    points = 4000 / (30_000 + 17_500)
    assert results.mod_causes.row(0)[2:7] == approx((0, points, 0, 0, 0))
    assert results.mod_claim_lines.select("mod_points", "premium_cost").row(0) == approx(
        (points, points * 20_000)
    )
