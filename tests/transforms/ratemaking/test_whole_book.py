"""The indication from a run, on books whose losses and expenses exactly use up their premium."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks import transforms as lw

YEARS = range(2021, 2026)
INDICATED = (
    "[ratemaking]\neffective_date = 2026-07-01\nloss_trend = 0\nvariable_expense_ratio = 0.3\n"
)


def change_for(project, listed, of_claims="", more=""):
    """Each year has premium of 1,000, and these claims, which are paid at once."""
    terms = pl.DataFrame(
        {"policy_id": "P", "written_premium": 1000}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year, 12, 31)}
        for year in YEARS
    )
    claims = pl.DataFrame(
        {"claim_id": f"{year}-{n}", "policy_id": "P", "accident_date": date(year, 6, 1)}
        | {"valuation_date": date(valued, 12, 31), "case_reserve": 0}
        | claim
        for year in YEARS
        for n, claim in enumerate(listed)
        for valued in range(year, 2026)
    )
    project.write("data/policies.csv", terms).write("data/claims.csv", claims)
    project.settings(f"[claims]\n{of_claims}\n{INDICATED}{more}").run()
    return project.one("select indicated_change from rate_indications where method = 'loss_ratio'")


EVERY_KIND = [
    {"paid": 100, "alae_paid": 20, "catastrophe_code": None},
    {"paid": 350, "alae_paid": 70, "catastrophe_code": None},
    {"paid": 100, "alae_paid": 60, "catastrophe_code": "41"},
]


@pytest.mark.parametrize(
    "settings",
    ["", "include_alae = true", "claim_cap = 200", "claim_cap = 90\ninclude_alae = true"],
)
def test_each_dollar_is_counted_once(project, settings):
    assert change_for(project, EVERY_KIND, settings) == approx(0, abs=1e-9)


@pytest.mark.parametrize("settings", ["", "claim_cap = 1000", "claim_cap = 200"])
def test_a_typed_catastrophe_load_replaces_the_coded_claims(project, settings):
    listed = [{"paid": 600, "catastrophe_code": None}, {"paid": 5000, "catastrophe_code": "41"}]
    assert change_for(project, listed, settings, "catastrophe_load = 0.1") == approx(0, abs=1e-9)


def test_a_large_loss_load_on_uncapped_claims_is_a_warning(project):
    change_for(project, [{"paid": 700}], more="large_loss_load = 0.1")
    assert project.one("select count(*) from findings where message like '%count twice%'") == 1


def test_a_change_in_benefits_adjusts_the_losses_before_it():
    years = pl.DataFrame({"origin": YEARS, "ultimate": [70, 70, 70, 77, 77], "earned_premium": 110})
    found = lw.indicate_rates(
        years,
        effective_date=date(2026, 7, 1),
        loss_trend=0,
        variable_expense_ratio=0.3,
        loss_adjustment={2021: 1.1, 2022: 1.1, 2023: 1.1, 1990: 2},
    )
    assert found.rate_indications["indicated_change"].item() == approx(0, abs=1e-12)
    assert "for 1990 fits no origin" in found.findings["message"][0]


def test_rating_tables_rest_on_all_the_records_and_tests_on_the_fitted_ones():
    rows = pl.DataFrame(
        {
            "area": [*"aabb"],
            "claim_count": [1, 1, 2, 6],
            "exposure": 1,
            "holdout": [False, True] * 2,
        }
    )
    results = lw.fit_models(
        rows,
        models=[{"name": "m", "family": "poisson", "categorical": ["area"]}],
        base_levels={"area": "a"},
    )
    assert results.rating_tables.filter(level="b")["relativity"].item() == approx(4, rel=1e-4)
    assert results.model_scores["predicted"].to_list() == approx([1, 1, 2, 2], rel=1e-4)


@pytest.mark.parametrize("shares", [[0.4, 0.7, 0.9, 1.0], [40, 70, 100], [0.5, 0.8]])
def test_a_cumulative_pattern_is_refused(shares):
    with pytest.raises(lw.SettingsError, match="look cumulative"):
        lw.price_claims_made(reporting_pattern=shares)


def test_a_rising_pattern_of_yearly_shares_is_not():
    found = lw.price_claims_made(reporting_pattern=[0.2, 0.3, 0.5]).claims_made_factors
    assert found["step_factor"].to_list() == approx([0.2, 0.5, 1])


@pytest.mark.parametrize(("days", "largest"), [([10, 200], 60), ([10, 10], 110)])
def test_an_event_on_two_days_is_two_occurrences(days, largest):
    events = pl.DataFrame({"event_id": "E", "year": 1, "day": days, "loss": [50, 60]})
    curves = lw.summarise_catastrophes(events, simulated_years=2, return_periods=[2])
    assert curves.exceedance_curves["occurrence_loss", "aggregate_loss"].row(0) == (largest, 110)


def test_segments_are_levelled_together_as_they_are_alone():
    rng = np.random.default_rng(0)
    origins = pl.DataFrame(
        {"line": line, "origin": date(year, month, 1), "age": 12, "paid": 1}
        for line, months in (("a", [1]), ("b", [1, 7]), ("c", [1]))
        for year in (2022, 2023)
        for month in months
    )
    terms = pl.DataFrame(
        {"policy_id": f"{line}{year}{month}", "line": line, "written_premium": rng.uniform(1, 9)}
        | {"effective_date": date(year, month, 1), "expiration_date": date(year + 1, month, 1)}
        for line in "abc"
        for year in (2021, 2022, 2023)
        for month in (2, 5, 11)
    )
    changes = pl.DataFrame(
        {
            "line": ["a", "b", "b", None],
            "effective_date": [
                date(2022, 4, 1),
                date(2022, 3, 1),
                date(2023, 2, 1),
                date(2022, 9, 1),
            ],
            "change": [0.1, -0.05, 0.2, 0.03],
            "in_force": [False, True, False, False],
        }
    )
    together = lw.level_premiums(
        origins, policies=terms, rate_changes=changes, as_of=date(2024, 6, 30)
    )
    for line in "abc":
        alone = lw.level_premiums(
            origins.filter(line=line),
            policies=terms.filter(line=line),
            rate_changes=changes.filter(pl.col("line").fill_null(line) == line),
            as_of=date(2024, 6, 30),
        )
        found, expected = (
            own.on_level_factors.filter(line=line).select(pl.selectors.float())
            for own in (together, alone)
        )
        assert found.to_numpy() == approx(expected.to_numpy())


@pytest.mark.parametrize(("more", "count"), [("", 1), ("term_months = 12", 0)])
def test_policies_of_another_term_are_a_warning_until_the_term_is_set(project, more, count):
    change_for(project, [{"paid": 700}], more=more)
    terms = pl.read_csv(project.folder / "data/policies.csv", try_parse_dates=True)
    halves = terms.with_columns(expiration_date=pl.col("effective_date").dt.offset_by("6mo"))
    project.write("data/policies.csv", halves).run()
    assert project.said().count("run for 6 months") == count


@pytest.mark.parametrize("trend", [0.08, "fitted"])
def test_a_fixed_cap_hides_none_of_the_trend(trend):
    """Pareto claims above a cap: the excess is a tenth of the loss in 2025, and less before."""
    years = np.arange(2016, 2026)
    whole = 700 * 1.08 ** (years + 0.5 - 2027.5)
    experience = pl.DataFrame(
        {
            "origin": years,
            "earned_premium": 1000.0,
            "exposure": 10.0,
            "ultimate": whole,
            "large_losses": whole * 0.1 * 1.08 ** (years - 2025),
        }
    )
    found = lw.indicate_rates(
        experience, effective_date=date(2026, 7, 1), loss_trend=trend, variable_expense_ratio=0.3
    )
    assert found.rate_indications["indicated_change"].to_list() == approx([0, 0], abs=0.002)
