from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks.transforms import rate_experience

RATING = date(2026, 1, 1)
VALUES = {
    "wc_class_values": pl.DataFrame(
        {
            "state": "AL",
            "class_code": ["7705", "7710"],
            "expected_loss_rate": [2.02, 1.41],
            "d_ratio": [0.17, 0.13],
        }
    ),
    "wc_state_values": pl.DataFrame(
        {
            "state": ["AL"],
            "split_point": 5250,
            "per_claim_limit": 175_500,
            "multiple_claim_limit": 351_000,
            "g": 7,
        }
    ),
    "wc_weights": pl.DataFrame(
        {"state": "AL", "expected_losses_from": [0, 92_134, 106_386], "value": [0.05, 0.14, 0.15]}
    ),
    "wc_ballasts": pl.DataFrame(
        {
            "state": "AL",
            "expected_losses_from": [0, 95_999, 128_909],
            "value": [17_500, 28_000, 31_500],
        }
    ),
}


def rate(
    losses, payroll=5_000_000, class_code="7705", start=date(2023, 1, 1), settings=None, **columns
):
    policies = pl.DataFrame(
        {
            "policy_id": ["P"],
            "effective_date": start,
            "expiration_date": start.replace(year=start.year + 1),
            "written_premium": 150_000,
        }
    )
    payrolls = pl.DataFrame(
        {"policy_id": ["P"], "state": "AL", "class_code": class_code, "payroll": payroll}
    )
    claims = pl.DataFrame(
        {
            "claim_id": range(len(losses)),
            "policy_id": "P",
            "accident_date": start,
            "valuation_date": date(2025, 6, 30),
            "paid": losses,
            "case_reserve": 0,
        }
        | columns
    )
    results = rate_experience(
        policies=policies,
        payrolls=payrolls,
        claims=claims,
        **VALUES,
        rating_date=RATING,
        **(settings or {}),
    )
    return results.experience_mods.row(0, named=True)


def test_mod_matches_the_worked_answer():
    mod = rate(
        [29_000, 30_500, 90_000, 1_500, 45_000], medical_only=[False, True, False, False, True]
    )
    terms = (
        "expected_losses",
        "expected_primary",
        "actual_primary",
        "actual_excess",
        "weight",
        "ballast",
        "maximum_mod",
    )
    assert [mod[name] for name in terms] == approx(
        [101_000, 17_170, 15_150, 128_000, 0.14, 28_000, 6.87]
    )
    assert (mod["mod"], mod["flags"]) == (1.03, None)


def test_claims_and_accidents_are_limited():
    one = rate([900_000])
    assert (one["actual_primary"], one["actual_excess"]) == (5_250, 170_250)
    several = rate([900_000] * 3, occurrence_id="A")
    assert (several["actual_primary"], several["actual_excess"]) == approx((10_500, 340_500))


def test_the_mod_is_held_at_the_maximum():
    mod = rate([100_000] * 5, payroll=100_000)
    assert mod["mod"] == 1.22  # 1.10 + 0.0004 x 2,020 / 7
    assert "maximum_mod" in mod["flags"]


def test_rounding_is_half_up():
    # (1.005 x 129,000 - 0.86 x 83,830 - 28,000) of primary loss gives exactly 1.005.
    primary = 1.005 * 129_000 - 0.86 * 83_830 - 28_000
    assert rate([primary / 8] * 8)["mod"] == 1.01


@pytest.mark.parametrize(
    ("start", "counts"),
    [
        (date(2024, 4, 1), True),
        (date(2024, 4, 2), False),
        (date(2021, 4, 1), True),
        (date(2021, 3, 31), False),
    ],
)
def test_the_experience_period_is_21_to_57_months_inclusive(start, counts):
    assert (rate([1_000], start=start)["mod"] is not None) == counts


def test_a_missing_class_value_gives_a_flag_and_no_mod():
    mod = rate([1_000], class_code="9999")
    assert mod["mod"] is None
    assert "no_class_value" in mod["flags"]


def test_a_claim_reported_after_the_plans_date_does_not_count():
    mod = rate([9000], valuation_date=date(2025, 12, 31), report_date=date(2025, 8, 1))
    assert mod["actual_primary"] == 0


def test_old_open_and_stray_claims_are_flagged():
    assert (
        "stale_valuation" in rate([9000], valuation_date=date(2024, 6, 30), case_reserve=5)["flags"]
    )
    assert "claim_outside_term" in rate([9000], accident_date=date(2022, 6, 30))["flags"]


def test_a_split_point_and_d_ratio_that_vary_by_size(monkeypatch):
    nothing = pl.DataFrame({"state": ["AL"], "expected_losses_from": 0, "value": 0})
    splits = pl.DataFrame(
        {"state": "AL", "expected_losses_from": [0, 100_000], "value": [5000, 20_000]}
    )
    classes = pl.DataFrame(
        {
            "state": "AL",
            "class_code": "7705",
            "expected_loss_rate": 2.02,
            "split_point": [5000, 20_000],
            "d_ratio": [0.2, 0.4],
        }
    )
    for name, table in {
        "wc_weights": nothing,
        "wc_ballasts": nothing,
        "wc_split_points": splits,
        "wc_class_values": classes,
    }.items():
        monkeypatch.setitem(VALUES, name, table)
    assert rate([50_000])["unrounded_mod"] == approx((20_000 + 0.6 * 101_000) / 101_000)
    assert rate([50_000], payroll=2_500_000)["unrounded_mod"] == approx(
        (5000 + 0.8 * 50_500) / 50_500
    )


def test_a_risk_with_a_row_in_quarantine_is_flagged():
    mod = rate([9000], settings={"quarantine": pl.DataFrame({"policy_id": ["P"]})})
    assert "quarantined_rows" in mod["flags"]


def test_a_risk_with_no_claim_gets_its_loss_free_mod():
    mod = rate([9000], policy_id="another")
    assert (
        mod["mod"] == mod["loss_free_mod"] == round((0.86 * 0.83 * 101_000 + 28_000) / 129_000, 2)
    )
