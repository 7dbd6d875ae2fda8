from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks.models.experience.plans import primary_loss
from lossworks.models.validation import efficiency
from lossworks.transforms import rate_own_plans, score_plans
from support import flags_of


def own(losses, expected, **plan):
    policies = pl.DataFrame(
        {
            "policy_id": ["P"],
            "effective_date": date(2023, 1, 1),
            "expiration_date": date(2024, 1, 1),
            "written_premium": 2 * expected,
        }
    )
    claims = pl.DataFrame(
        {
            "claim_id": range(len(losses)),
            "policy_id": "P",
            "accident_date": date(2023, 5, 1),
            "valuation_date": date(2025, 6, 30),
            "paid": losses,
            "case_reserve": 0,
        }
    )
    return rate_own_plans(
        policies,
        claims,
        rating_date=date(2026, 1, 1),
        plans=[{"name": "ours", "expected_loss_ratio": 0.5} | plan],
    )


@pytest.mark.parametrize(
    ("losses", "expected", "split_point", "mod"),
    [
        ([500, 300], 500, 300, 1 + 0.5 * 300 / 500),
        ([4500, 3000], 5000, 3000, 1 + (0.5 * 3000 - 0.4 * 500) / 5000),
    ],
)
def test_split_plans(losses, expected, split_point, mod):
    curves = {"primary": {"table": {0: 0.5}}, "excess": {"table": {0: 0.4}}}
    assert own(losses, expected, split_point=split_point, d_ratio=0.6, **curves).experience_mods[
        "unrounded_mod"
    ][0] == approx(mod)


def test_a_no_split_plan_with_a_loss_free_credit_of_a_quarter():
    mods = own([50_000], 250_000, kind="no_split", primary={"k": 750_000}).experience_mods
    assert mods.select("mod", "loss_free_mod").row(0) == (0.8, 0.75)


def test_each_further_layer_of_a_multi_split_counts_less():
    assert primary_loss(np.array([400, 1200.0]), "multi_split", 500, 1 / 3) == approx(
        [400, 500 + 500 * 2 / 3 + 200 * 4 / 9]
    )


@pytest.mark.parametrize(
    ("curve", "met"),
    [
        ({"k": 20_000}, (True, True, True)),
        ({"k": 1000, "i": 1000, "j": 2}, (True, False, True)),
        ({"k": 1000, "j": 0.5}, (False, True, True)),
        ({"table": {5001: 0.5, 50_001: 1}}, (True, True, False)),
    ],
)
def test_the_three_criteria(curve, met):
    constants = own([1], 1000, kind="no_split", primary=curve).plan_constants
    assert (
        constants.select("within_bounds", "rises_with_size", "swing_falls_with_size").row(0) == met
    )


def test_the_estimated_constant_is_near_the_true_one():
    # Poisson claims of 1,000 with a gamma of shape 4 have k = 4 claims; the grid steps by 1.8.
    rng = np.random.default_rng(3)
    risk, year = np.divmod(np.arange(4000 * 10), 10)
    policies = pl.DataFrame({"policy_id": risk, "year": year + 2016}).with_columns(
        effective_date=pl.date("year", 1, 1),
        expiration_date=pl.date("year", 12, 31),
        written_premium=2000,
    )
    claims = policies[
        np.repeat(np.arange(len(risk)), rng.poisson(rng.gamma(4, 0.25, 4000)[risk]))
    ].select(
        "policy_id",
        claim_id=pl.int_range(pl.len()),
        accident_date="effective_date",
        valuation_date="expiration_date",
        paid=1000,
    )
    found = rate_own_plans(policies, claims, plans=[{"name": "ours", "kind": "no_split"}])
    assert 4000 / 1.4 < found.plan_constants["k"][0] < 4000 * 1.4


def test_the_quintiles_test():
    trials = pl.DataFrame(
        {
            "plan": "p",
            "expected_losses": [810, 900, 950, 975, 1075, 1100, 1225, 1300, 1450, 1500],
            "losses": [750, 490, 1075, 650, 850, 1000, 1300, 800, 1175, 975],
            "mod": [0.97, 0.68, 1.13, 0.78, 0.88, 0.96, 1.06, 0.72, 0.90, 0.76],
        }
    )
    table = score_plans(trials).mod_quintiles.filter(size_group=0)
    assert table["manual_loss_ratio"].to_list() == approx(
        [0.586, 0.657, 0.802, 0.916, 1.092], abs=5e-4
    )
    assert table["standard_loss_ratio"].to_list() == approx(
        [0.833, 0.855, 0.900, 0.950, 1.001], abs=5e-4
    )


def test_the_efficiency_test():
    manual = np.array([58.6, 65.6, 80.2, 91.6, 109.2])
    assert efficiency(manual, np.array([83.3, 85.5, 90, 95, 100.1])) == approx(0.1148, abs=5e-5)


def test_on_the_demo_mods_find_real_differences_out_of_sample(demo):
    for plan in ("ncci", "own_split"):
        table = demo.sql(
            f"from mod_quintiles where plan = '{plan}' and size_group = 0 order by quintile"
        )
        manual, standard = (
            table["manual_loss_ratio"].to_numpy(),
            table["standard_loss_ratio"].to_numpy(),
        )
        assert (np.diff(manual) > 0).all()
        assert standard.var() < manual.var() / 4


def test_quintiles_of_expected_losses():
    expected, modified = np.array([190, 195, 200, 205, 210]), np.array([182, 187, 195, 210, 255])
    trials = pl.DataFrame(
        {
            "plan": "p",
            "expected_losses": expected,
            "mod": modified / expected,
            "losses": [187, 195, 201, 227, 238],
        }
    )
    table = score_plans(trials).mod_quintiles.filter(size_group=0)
    assert table["manual_loss_ratio"].round(3).to_list() == [0.984, 1.0, 1.005, 1.107, 1.133]
    assert table["standard_loss_ratio"].round(3).to_list() == [1.027, 1.043, 1.031, 1.081, 0.933]


def test_a_plan_that_overcorrects_is_less_efficient():
    # The published 0.1436 divides variances that were rounded first: 0.0059 over 0.0411.
    manual, standard = [58.6, 65.7, 80.2, 91.6, 109.2], [94.5, 90, 85.3, 79.7, 75.3]
    assert efficiency(np.array(manual), np.array(standard)) == approx(59.378 / 411.028, abs=1e-4)


@pytest.mark.parametrize("loss_ratio", [None, 0.6])
def test_like_risks_have_one_mod_whatever_their_month_of_renewal(loss_ratio):
    """Each term has 48 claims of 1,000 on 80,000, reported after 1, 7, 13 or 19 months."""

    def day(month, number=1):
        return date(2018 + month // 12, month % 12 + 1, number)

    starts = range(96)
    policies = pl.DataFrame(
        {"policy_id": f"P{m}", "risk_id": f"R{m % 12}", "written_premium": 80_000}
        | {"effective_date": day(m), "expiration_date": day(m + 12)}
        for m in starts
    )
    claims = pl.DataFrame(
        {"claim_id": f"{m}-{a}-{lag}", "policy_id": f"P{m}", "paid": 1000, "case_reserve": 0}
        | {"accident_date": day(m + a, 15), "report_date": day(m + a + lag, 15)}
        for m in starts
        for a in range(12)
        for lag in (1, 7, 13, 19)
    )
    runs = pl.DataFrame({"valuation_date": [date(year, 12, 31) for year in range(2018, 2026)]})
    listed = claims.join(runs, how="cross").filter(
        pl.col("report_date") <= pl.col("valuation_date")
    )
    plan = {"name": "ours", "kind": "no_split", "primary": {"k": 4e4}}
    mods = rate_own_plans(policies, listed, plans=[plan | {"expected_loss_ratio": loss_ratio}])
    assert mods.experience_mods["unrounded_mod"].to_list() == approx([1] * 12, abs=0.002)
    assert flags_of(mods.experience_mods) == {"provisional"}


def like_risks(seed):
    """Ten years of 300 risks with one true loss ratio, so that every right mod is 1."""
    rng = np.random.default_rng(seed)
    terms = pl.DataFrame(
        {"policy_id": f"P{risk}", "written_premium": 5e4}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
        for year in range(2016, 2026)
        for risk in range(300)
    )
    claims = terms[np.repeat(np.arange(terms.height), rng.poisson(2, terms.height))]
    return terms, claims.select(
        "policy_id",
        claim_id=pl.int_range(pl.len()),
        accident_date="effective_date",
        transaction_date="effective_date",
        paid=rng.lognormal(8.5, 1.6, claims.height),
    )


def test_estimated_constants_do_not_fit_noise():
    spreads = []
    for seed in range(6):
        terms, claims = like_risks(seed)
        found = rate_own_plans(
            terms, None, claims, plans=[{"name": "ours"}], as_of=date(2025, 12, 31)
        )
        spreads.append(found.experience_mods["mod"].std())
    assert np.median(spreads) < 0.005
    assert max(spreads) < 0.05


def test_a_plan_that_does_worse_than_no_mod_is_warned_of():
    terms, claims = like_risks(0)
    plan = {"name": "ours", "kind": "no_split", "primary": {"k": 1e5}}
    found = rate_own_plans(terms, None, claims, plans=[plan], as_of=date(2025, 12, 31))
    assert "worse than no mod" in " ".join(found.findings["message"])


def test_a_slow_line_is_not_credited_for_reporting_late():
    """Each risk has its line's usual loss so far, so every mod is 1."""
    rows = pl.DataFrame(
        {"policy_id": f"{line}{n}", "line": line, "paid": paid}
        for line, paid in (("slow", 200), ("quick", 600))
        for n in range(25)
    )
    policies = rows.drop("paid").with_columns(
        effective_date=date(2023, 1, 1), expiration_date=date(2024, 1, 1), written_premium=1000
    )
    claims = rows.with_columns(
        claim_id="policy_id", accident_date=date(2023, 5, 1), valuation_date=date(2025, 6, 30)
    )
    plan = {"name": "ours", "kind": "no_split", "primary": {"k": 500}}
    found = rate_own_plans(policies, claims, rating_date=date(2026, 1, 1), plans=[plan])
    assert found.experience_mods["mod"].to_list() == [1] * 50
