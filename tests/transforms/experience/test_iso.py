from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import rate_general_liability

BOTH = ["premises", "products"]
TABLES = {
    "iso_policy_factors": pl.DataFrame(
        {
            "subline": BOTH * 4,
            "claims_made_year": [1, 1, 2, 2, 3, 3, 4, 4],
            "to_occurrence": [1.62, 2.39, 1.32, 2.03, 1.2, 1.59, 1.14, 1.51],
            "from_occurrence": [0.47, 0.22, 0.67, 0.35, 0.78, 0.43, 0.84, 0.49],
        }
    ),
    "iso_detrend": pl.DataFrame(
        {
            "subline": BOTH * 3,
            "experience_year": [1, 1, 2, 2, 3, 3],
            "detrend": [0.907, 0.882, 0.864, 0.828, 0.823, 0.777],
            "exposure_detrend": [0.926, 0.901, 0.892, 0.854, 0.858, 0.810],
        }
    ),
    "iso_development": pl.DataFrame(
        {
            "subline": BOTH * 3,
            "age": [21, 21, 33, 33, 45, 45],
            "factor": [0.483, 0.675, 0.287, 0.535, 0.151, 0.404],
        }
    ),
    "iso_credibility": pl.DataFrame(
        {
            "loss_cost_from": [158_622, 165_659, 172_921],
            "credibility": [0.36, 0.37, 0.38],
            "expected_experience_ratio": [0.887, 0.891, 0.894],
            "maximum_single_loss": [117_200, 119_600, 122_100],
        }
    ),
    "claims": pl.DataFrame(
        {
            "claim_id": range(10),
            "policy_id": "P",
            "valuation_date": date(2014, 8, 31),
            "case_reserve": 0,
            "accident_date": [date(y, 1, 5) for y in [2013] * 3 + [2012] * 3 + [2011] * 4],
            "paid": [1000, 2200, 4000, 0, 121_000, 5000, 9500, 5500, 3900, 2800],
            "alae_paid": [0, 0, 2000, 3000, 25_700, 102_000, 3500, 0, 1300, 0],
        }
    ),
}


def rate(year, risk, history, **more):
    risks = pl.DataFrame({"risk_id": "R", "subline": BOTH, "rating_date": date(year, 12, 1)} | risk)
    days = [date(year - back, 12, 1) for back in (1, 2, 3, 4) for _ in BOTH]
    past = pl.DataFrame(
        {"risk_id": "R", "subline": BOTH * 4, "policy_id": "P", "effective_date": days} | history
    )
    return rate_general_liability(risks, past, **(TABLES | more))


def standard(**more):
    risk = {"expected_loss_ratio": 0.65, "basic_premium": [75_000, 25_000], "claims_made_year": 3}
    return rate(2014, risk, {"claims_made_year": [2, 2, 1, 1, 0, 0, 0, 0]}, **more)


GROWING = {
    "claims_made_year": [3, 3, 2, 2, 1, 1, 0, 0],
    "exposure": [x for x in (75_000, 63_000, 42_000, 29_000) for _ in BOTH],
}


def test_the_standard_approach_and_the_mod():
    results = standard()
    sheet = results.iso_worksheets.row(0, named=True)
    assert (sheet["subject_loss_cost"], sheet["limited_losses"], sheet["expected_development"]) == (
        170_111,
        265_300,
        36_828,
    )
    assert results.experience_mods.select("plan", "mod", "flags").row(0) == ("iso", 1.368, None)


def test_the_present_average_rate_approach():
    risk = {
        "expected_loss_ratio": 0.7,
        "basic_premium": [80_000, 30_000],
        "claims_made_year": 4,
        "exposure": 100_000,
        "approach": "present_average_rate",
    }
    sheet = rate(2015, risk, GROWING).iso_worksheets
    assert sheet.select("subject_loss_cost", "mod", "flags").row(0) == (
        68_330,
        None,
        "after_last_loss_run",
    )


def test_historical_exposures_at_present_rates():
    history = GROWING | {
        "basic_rate": [6.3, 9.8, 4.9, 5.9, 2, 3.8, 9.3, 8.5],
        "aggregate_limit": [5e5] * 4 + [2.5e5] * 2 + [2e5] * 2,
    }
    ilfs = pl.DataFrame(
        {"policy_limit": 1e5, "aggregate_limit": [2e5, 2.5e5, 5e5], "ilf": [1.0, 1.24, 1.57]}
    )
    results = rate(
        2015,
        {"expected_loss_ratio": 0.75, "approach": "historical_exposures"},
        history,
        ilf_tables=ilfs,
    )
    assert results.iso_loss_costs["loss_cost"].to_list() == [
        336_596,
        394_347,
        69_683,
        126_758,
        173_552,
        149_749,
    ]
    # The published total of 1,250,684 is of the unrounded lines; the rounded ones add to 1 more.
    lines = results.iso_loss_costs
    assert round((lines["basic_expected_losses"] * lines["detrend"]).sum()) == 1_250_684
    assert results.iso_worksheets["subject_loss_cost"][0] == 1_250_685


def test_basic_limits_expected_loss_from_the_premium_paid():
    ilfs = pl.DataFrame(
        {
            "subline": BOTH * 2,
            "policy_limit": [1e5, 1e5, 1.5e5, 1.5e5],
            "aggregate_limit": 3e5,
            "ilf": [2.024, 2.92, 4.8, 4.762],
        }
    )
    risk = {
        "expected_loss_ratio": 0.65,
        "policy_premium": 5e5,
        "basic_rate": [7.4, 5],
        "policy_limit": 1.5e5,
        "aggregate_limit": 3e5,
    }
    lines = rate(2014, risk, {}, ilf_tables=ilfs).iso_loss_costs
    assert lines["basic_expected_losses"][:2].round().to_list() == [82_045, 79_976]


def test_schedule_credits_stay_within_their_caps():
    credits = pl.DataFrame(
        {"risk_id": "R", "characteristic": ["a", "b"], "modification": [-0.2, -0.05]}
    )
    sheet = standard(schedule_credits=credits, schedule_caps={"a": 0.1, "b": 0.1}).iso_worksheets
    assert sheet.select("total_mod", "flags").row(0) == (approx(1.368 * 0.85), "schedule_capped")
    sheet = standard(
        schedule_credits=credits, schedule_caps={"a": 0.2, "b": 0.1}, schedule_cap=0.2
    ).iso_worksheets
    assert sheet["schedule_modification"][0] == -0.2


@pytest.mark.parametrize(
    ("line", "counts"),
    [("Property Damage", True), ("Fire Legal Liability", True), ("Auto Property Damage", False)],
)
def test_a_kind_of_liability_claim_is_not_taken_for_another_line(line, counts):
    claims = TABLES["claims"].with_columns(line=pl.lit(line))
    found, plain = (
        own.iso_worksheets["limited_losses"].item() for own in (standard(claims=claims), standard())
    )
    assert found == plain * counts


def test_a_term_that_is_not_a_year_long_is_flagged():
    days = [date(2013, 6, 1), date(2012, 12, 1), date(2011, 12, 1), date(2010, 12, 1)]
    risk = {"expected_loss_ratio": 0.65, "basic_premium": [75_000, 25_000]}
    mods = rate(2014, risk, {"effective_date": [day for day in days for _ in BOTH]}).experience_mods
    assert "term_not_annual" in mods["flags"].item()
    assert "term_not_annual" not in (standard().experience_mods["flags"].item() or "")


def policies(lines, number="P"):
    return pl.DataFrame(
        {"policy_id": number, "line": line, "written_premium": 1.0}
        | {"effective_date": date(year, 12, 1), "expiration_date": date(year + 1, 12, 1)}
        for year, line in zip(range(2010, 2014), lines, strict=True)
    )


def test_a_line_that_was_renamed_at_renewal_is_still_rated():
    mods = (
        standard(policies=policies(lines)).experience_mods["mod"].item()
        for lines in (["OLT", "170", "GL", "GL"], ["GL"] * 4)
    )
    assert next(mods) == next(mods) == standard().experience_mods["mod"].item()


def test_a_history_whose_policy_is_not_in_the_book_is_warned_of():
    said = standard(policies=policies(["GL"] * 4, "Q")).findings["message"]
    assert any("gl_history" in text and "not in policies" in text for text in said)
