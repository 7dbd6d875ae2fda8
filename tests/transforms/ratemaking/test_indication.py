from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from pytest import approx
from scipy import stats

from lossworks.transforms import (
    SettingsError,
    indicate_rates,
    level_premiums,
    price_claims_made,
    reserve,
    summarise_catastrophes,
)

YEARS = pl.DataFrame({"origin": range(2011, 2016), "ultimate": 1, "earned_premium": 1})
DAYS = [date(2011, 10, 1), date(2012, 7, 1), date(2013, 7, 1), date(2014, 10, 1), date(2015, 10, 1)]
CHANGES = pl.DataFrame(
    {"effective_date": DAYS, "change": [0.08, 0.04, -0.07, 0.12, 0.06], "term_months": 6}
)


def test_reserving_factors_on_six_month_policies():
    found = level_premiums(None, YEARS, rate_changes=CHANGES).on_level_factors
    assert found["reserving_factor"][:2].round(3).to_list() == [1.161, 1.074]


def test_a_discount_to_policies_in_force():
    discount = pl.DataFrame(
        {"effective_date": [date(2012, 7, 1)], "change": -0.04, "in_force": True}
    )
    changes = pl.concat([CHANGES[:2], discount], how="diagonal")
    assert (
        round(
            level_premiums(None, YEARS, rate_changes=changes).on_level_factors["average_level"][1],
            4,
        )
        == 1.0638
    )


@pytest.mark.parametrize("basis", ["accident", "policy"])
@pytest.mark.parametrize("months", [6, 12, 24])
def test_the_parallelogram_agrees_with_rerating_an_even_book(months, basis):
    days = [date(2008, 1, 1) + timedelta(n) for n in range(365 * 9)]
    premium = [100 * np.prod([1 + c for d, c, _ in CHANGES.rows() if d <= day]) for day in days]
    policies = pl.DataFrame(
        {"policy_id": range(len(days)), "effective_date": days, "written_premium": premium}
    )
    policies = policies.with_columns(
        expiration_date=pl.col("effective_date").dt.offset_by(f"{months}mo")
    )
    found = level_premiums(
        None,
        YEARS,
        policies,
        rate_changes=CHANGES.with_columns(term_months=months),
        origin_basis=basis,
    ).on_level_factors
    # Months differ in length, which moves a change by up to two days in a year.
    assert found["rerated_level"].to_list() == approx(
        found["average_level"].to_list(), abs=0.12 * 2 / 365
    )


def test_a_rewrite_under_its_old_number_is_at_the_rates_of_its_own_day():
    april = date(2024, 4, 1)
    policies = pl.DataFrame(
        {
            "policy_id": "P",
            "effective_date": [date(2024, 1, 1), april],
            "expiration_date": date(2025, 1, 1),
            "cancellation_date": [april, None],
            "transaction_type": ["New", "Rewrite"],
            "written_premium": [36600.0, 33000.0],
        }
    )
    changes = pl.DataFrame({"effective_date": [date(2024, 3, 1)], "change": 0.2})
    year = YEARS.head(1).with_columns(origin=2024)
    found = level_premiums(None, year, policies, rate_changes=changes).on_level_factors
    assert found["rerated_level"].to_list() == approx([42100 / (9100 + 33000 / 1.2)])


def test_a_second_rewrite_is_at_the_rates_of_its_own_day():
    april, july = date(2024, 4, 1), date(2024, 7, 1)
    policies = pl.DataFrame(
        {
            "policy_id": "P",
            "effective_date": [date(2024, 1, 1), april, july],
            "expiration_date": date(2025, 1, 1),
            "cancellation_date": [april, july, None],
            "transaction_type": ["New", "Rewrite", "Rewrite"],
            "written_premium": [36600.0, 27500.0, 22080.0],
        }
    )
    changes = pl.DataFrame({"effective_date": [date(2024, 6, 1)], "change": 0.2})
    year = YEARS.head(1).with_columns(origin=2024)
    found = level_premiums(None, year, policies, rate_changes=changes).on_level_factors
    # 182 days at 100 a day, then 184 at 120.
    assert found["rerated_level"].to_list() == approx([(18200 + 22080) / 36600])


def test_the_factors_reach_cape_cod():
    triangle = pl.DataFrame(
        {
            "origin": [2014, 2014, 2015],
            "age": [12, 24, 12],
            "paid": [30, 60, 45],
            "earned_premium": 100,
        }
    )
    changes = pl.DataFrame({"effective_date": [date(2015, 1, 1)], "change": 0.2, "in_force": True})
    found = reserve(
        triangle, on_level_factors=level_premiums(triangle, rate_changes=changes).on_level_factors
    )
    assert found.reserve_estimates.filter(method="cape_cod")["ultimate"][-1] == approx(
        45 + 50 * 105 / (120 + 50)
    )


def test_a_two_step_premium_trend():
    found = indicate_rates(
        YEARS.with_columns(pl.col("origin") - 1),
        effective_date=date(2016, 9, 1),
        premium_trend=0.02,
        future_premium_trend=0.0075,
        trend_step_date=date(2012, 1, 1),
    )
    assert found.indication_lines["premium_trend_factor"][0] == approx(1.02**2 * 1.0075 ** (31 / 6))
    assert round(found.indication_lines["premium_trend_factor"][0], 4) == 1.0814
    assert found.rate_indications.select("weighted_change", "flags").row(0) == (
        None,
        "no_assumption; no_rate_changes",
    )


AUTO = pl.DataFrame(
    {
        "origin": [2013, 2014, 2015],
        "exposure": [5100, 5250, 5200],
        "ultimate": [2_082_000, 2_250_000, 2_178_000],
    }
)
FILING = {
    "effective_date": date(2016, 10, 1),
    "loss_trend": 0.02,
    "ulae_ratio": 0.05,
    "profit_ratio": 0.03,
}


@pytest.mark.parametrize(
    ("variable", "fixed", "rate"), [(0.1631, 20, 603.72), (0.12, 43.40, 600.64)]
)
def test_indicated_rates(variable, fixed, rate):
    found = indicate_rates(
        AUTO,
        **FILING,
        origin_weights=[0.2, 0.3, 0.5],
        variable_expense_ratio=variable,
        fixed_expense=fixed,
    )
    assert found.indication_lines["pure_premium"].round(2).to_list() == [444.08, 457.06, 437.93]
    assert found.rate_indications["indicated_rate"][0] == approx(rate, abs=0.01)


def test_the_methods_agree_and_credibility_weighs_the_complement():
    rows = AUTO.with_columns(
        earned_premium=pl.col("exposure") * 500,
        claim_count=100,
        large_losses=pl.Series([0, 250_000, 0]),
    )
    settings = FILING | {
        "loss_trend": 0,
        "variable_expense_ratio": 0.12,
        "fixed_expense_ratio": 0.05,
    }
    found = indicate_rates(
        rows, **settings, full_credibility_claims=1200, complement_change=0.02
    ).rate_indications
    change = (6_510_000 / 7_775_000 * 1.05 + 0.05) / 0.85 - 1
    assert found["weighted_change"].to_list() == approx([(change + 0.02) / 2] * 2)


def test_the_hail_load():
    hail = [0, 0, 234_000, 0, 358_000]
    rows = pl.DataFrame(
        {
            "origin": range(2010, 2015),
            "exposure": [13_929, 14_070, 14_212, 14_356, 14_169],
            "ultimate": hail,
            "catastrophe_losses": hail,
            "earned_premium": 11_291_000,
        }
    )
    found = indicate_rates(rows, effective_date=date(2016, 4, 1), loss_trend=0).rate_indications
    assert found["catastrophe_load"].to_list() == [
        approx(8.37, abs=0.005),
        approx(0.0105, abs=5e-5),
    ]


def test_trend_fits_agree_with_scipy():
    losses = np.array([100, 108, 109, 121, 124.0])
    fits = indicate_rates(YEARS.with_columns(ultimate=losses, exposure=1)).trend_fits.filter(
        measure="pure_premium"
    )
    curve, line = (
        stats.linregress(range(-4, 1), np.log(losses)),
        stats.linregress(range(-4, 1), losses),
    )
    assert fits["trend"].to_list() == approx([np.expm1(curve.slope), line.slope / line.intercept])
    assert fits["standard_error"].to_list() == approx(
        [curve.stderr * np.exp(curve.slope), line.stderr / line.intercept]
    )
    assert fits["r_squared"].to_list() == approx([curve.rvalue**2, line.rvalue**2])


def test_step_and_tail_factors():
    found = price_claims_made(
        reporting_pattern=[10] * 4, payment_pattern=[5, 10, 10, 10, 5]
    ).claims_made_factors
    assert found["step_factor"].to_list() == [0.25, 0.5, 0.75, 1, 0.125, 0.375, 0.625, 0.875, 1]
    assert (found["tail_factor"][3], found["tail_factor"][-1]) == (1.5, 2)


def test_a_year_loss_table():
    rows = pl.DataFrame(
        {
            "year": [1, 1, 1, 7],
            "event_id": [1, 1, 2, 3],
            "portfolio": list("abab"),
            "loss": [50, 30, 40, 60],
        }
    )
    with pytest.raises(SettingsError, match="simulated_years"):
        summarise_catastrophes(rows)
    found = summarise_catastrophes(
        rows,
        simulated_years=10,
        return_periods=[2, 5, 10, 20],
        catastrophe_retention=50,
        catastrophe_limit=20,
    )
    assert found.catastrophe_summary.filter(portfolio="combined")[
        "average_annual_loss"
    ].to_list() == [18, 3, 15]
    curve = found.exceedance_curves.filter(portfolio="combined", cover="gross")
    assert curve.select("occurrence_loss", "aggregate_loss").rows() == [
        (0, 0),
        (60, 60),
        (80, 120),
        (None, None),
    ]


def test_an_event_loss_table_agrees_with_the_poisson():
    found = summarise_catastrophes(
        pl.DataFrame({"event_id": [1, 2], "rate": [1.5, 0.5], "loss": 100}),
        return_periods=[10, 100],
    )
    assert found.exceedance_curves["aggregate_loss"].to_list() == approx(
        100 * stats.poisson(2).ppf([0.9, 0.99]), abs=0.2
    )
    assert found.catastrophe_summary.row(0)[2:] == approx((200, 100 * 2**0.5))


def test_one_triangle_runs_on_to_an_indication(project):
    project.write(
        "data/triangles.csv",
        "origin,age,paid,earned_premium\n2024,12,30,100\n2024,24,60,100\n2025,12,45,120\n",
    )
    project.write("data/rate_changes.csv", "effective_date,change,in_force\n2025-01-01,20%,yes\n")
    project.settings(
        'reserving.methods = ["chain_ladder"]\n[ratemaking]\neffective_date = 2026-01-01\nloss_trend = 0\nvariable_expense_ratio = 0.3'
    ).run()
    assert project.one("select weighted_change from rate_indications") == approx(
        150 / 240 / 0.7 - 1
    )


def test_losses_are_trended_between_average_accident_dates():
    found = indicate_rates(AUTO, effective_date=date(2017, 1, 1), loss_trend=1.03 * 0.985 - 1)
    assert round(found.indication_lines["loss_trend_factor"][-1], 4) == 1.0368


@pytest.mark.parametrize("parts", [{"state": ["TX"]}, {"territory": ["A", "B"]}])
def test_a_change_for_part_of_a_segment_is_not_applied_to_all_of_it(parts):
    term = {
        "effective_date": date(2024, 1, 1),
        "expiration_date": date(2025, 1, 1),
        "written_premium": 1.0,
    }
    policies = pl.DataFrame({"policy_id": ["P", "Q"], "state": ["TX", "OK"]} | term)
    changes = pl.DataFrame(parts | {"effective_date": date(2024, 6, 1), "change": 0.2})
    results = level_premiums(None, YEARS, policies, rate_changes=changes)
    assert not results.on_level_factors.height
    assert f"differ by {next(iter(parts))}" in results.findings["message"][0]


def test_the_parallelogram_takes_its_term_from_the_settings():
    """Of the year's premium, a quarter is earned on six-month terms written before it."""
    origins = pl.DataFrame({"origin": [2023, 2024], "age": [24, 12], "paid": 1})
    changes = pl.DataFrame({"effective_date": [date(2024, 1, 1)], "change": 0.2})
    found = level_premiums(origins, rate_changes=changes, term_months=6).on_level_factors
    assert found["average_level"].to_list() == approx([1, 0.25 + 0.75 * 1.2])
