"""Mods on package policies, cancelled terms, features, and loss runs that stop or start short."""

from datetime import date

import polars as pl
import pytest
from pytest import approx

from lossworks import transforms as lw

frame = pl.DataFrame
RATED = date(2026, 1, 1)
YEARS = (2022, 2023, 2024)


def policies(*lines, **more):
    return frame(
        {"policy_id": "P", "line": line, "written_premium": 1e5}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
        | more
        for year in YEARS
        for line in lines
    )


def claims(*listed):
    usual = {
        "policy_id": "P",
        "accident_date": date(2024, 3, 1),
        "valuation_date": date(2025, 6, 30),
    }
    return frame(
        usual | {"claim_id": f"C{n}", "case_reserve": 0, "alae_paid": 0} | claim
        for n, claim in enumerate(listed)
    )


def ncci(terms, listed, **settings):
    state = {"state": "A"}
    limits = {"split_point": 2e4, "per_claim_limit": 2e5, "multiple_claim_limit": 4e5, "g": 10}
    payroll = {"policy_id": "P", "effective_date": [date(year, 1, 1) for year in YEARS]}
    return lw.rate_experience(
        terms,
        frame(payroll | state | {"class_code": 1, "payroll": 1e6}),
        listed,
        wc_class_values=frame([state | {"class_code": 1, "expected_loss_rate": 2, "d_ratio": 0.4}]),
        wc_state_values=frame([state | limits]),
        wc_weights=frame([state | {"expected_losses_from": 0, "value": 0.2}]),
        wc_ballasts=frame([state | {"expected_losses_from": 0, "value": 4e4}]),
        **{"rating_date": RATED} | settings,
    ).experience_mods.row(0, named=True)


def own_plan(terms, listed, plan=None, **settings):
    usual = {"name": "ours", "kind": "no_split", "primary": {"k": 1e5}, "expected_loss_ratio": 0.5}
    plans = [usual | (plan or {})]
    results = lw.rate_own_plans(terms, listed, plans=plans, **{"rating_date": RATED} | settings)
    return results.experience_mods.row(0, named=True)


def iso(terms, listed, risk=None, **settings):
    subline = {"subline": "premises"}
    rated = {"risk_id": "P", "rating_date": RATED, "expected_loss_ratio": 0.5, "basic_premium": 1e5}
    years = {"risk_id": "P", "policy_id": "P", "effective_date": [date(y, 1, 1) for y in YEARS]}
    by_size = {"credibility": 0.5, "expected_experience_ratio": 1, "maximum_single_loss": 1e6}
    return lw.rate_general_liability(
        frame([subline | rated | (risk or {})]),
        frame(subline | years),
        frame([subline | {"claims_made_year": 1, "to_occurrence": 1.5, "from_occurrence": 0.6}]),
        frame(subline | {"experience_year": [1, 2, 3], "detrend": 1.0, "exposure_detrend": 1.0}),
        frame(subline | {"age": [12, 24], "factor": [0.4, 0.0]}),
        frame([by_size | {"loss_cost_from": 0}]),
        listed,
        policies=terms,
        **settings,
    ).experience_mods.row(0, named=True)


PLANS = {
    "Workers' Comp": ncci,
    "general_liability": iso,
    "fleet": lambda *book, **settings: own_plan(*book, {"line": "fleet"}, **settings),
}
every_plan = pytest.mark.parametrize(("line", "rate"), PLANS.items())


@every_plan
def test_another_line_of_the_package_changes_nothing(line, rate):
    own = {"line": line, "paid": 5000}
    alone = rate(policies(line), claims(own))
    assert alone["actual_primary"] == 5000 and alone["mod"] and alone["flags"] is None
    assert rate(policies(line, "property"), claims(own, {"line": "property", "paid": 9e4})) == alone


@every_plan
def test_a_claim_of_no_known_line_on_a_package_gives_no_mod(line, rate):
    mod = rate(policies(line, "property"), claims({"paid": 5000}))
    assert (mod["mod"], mod["flags"]) == (None, "claim_line_unknown")


@pytest.mark.parametrize(
    ("rate", "setting"), [(ncci, "compensation_lines"), (iso, "liability_lines")]
)
def test_lines_with_codes_for_names_need_the_setting(rate, setting):
    book = policies("16", "17"), claims({"line": "16", "paid": 5000}, {"line": "17", "paid": 1})
    assert (rate(*book)["mod"], rate(*book)["flags"]) == (None, "plan_line_unknown")
    assert rate(*book, **{setting: "16"})["actual_primary"] == 5000


@every_plan
def test_a_term_after_the_last_loss_run_gives_no_mod(line, rate):
    for valued, has_mod in ((date(2024, 12, 30), False), (date(2024, 12, 31), True)):
        mod = rate(policies(line), claims({"paid": 1, "valuation_date": valued}), as_of=RATED)
        assert (mod["mod"] is not None) == has_mod
        assert ("after_last_loss_run" in (mod["flags"] or "")) != has_mod


@every_plan
def test_another_lines_later_loss_run_does_not_hide_that(line, rate):
    stale = {"line": line, "paid": 1, "valuation_date": date(2024, 6, 30)}
    mod = rate(policies(line, "property"), claims(stale, {"line": "property", "paid": 1}))
    assert mod["mod"] is None and "after_last_loss_run" in mod["flags"]


@every_plan
def test_a_term_before_the_extract_is_left_out(line, rate):
    book = policies(line), claims({"paid": 1})
    mod = rate(*book, complete_from=date(2023, 1, 1))
    assert mod["expected_losses"] == approx(rate(*book)["expected_losses"] * 2 / 3)
    assert mod["mod"] and mod["flags"] == "before_claims_begin"


@pytest.mark.parametrize("rate", [own_plan, iso])
def test_a_cancelled_term_counts_what_it_earned(rate):
    cancelled = pl.when(pl.col("effective_date").dt.year() == 2023).then(date(2023, 3, 15))
    terms = policies("liability").with_columns(cancellation_date=cancelled)
    assert rate(terms, claims({"paid": 1}))["expected_losses"] == approx(5e4 * (2 + 73 / 365))


def test_an_iso_mod_is_aged_to_its_own_claims():
    # At 18 months, half of 0.4 is still to come on the latest year's 50,000.
    later = {"policy_id": "other", "paid": 1, "valuation_date": date(2025, 12, 31)}
    mod = iso(None, claims({"paid": 140_000, "alae_paid": 40_000}, later))
    assert mod["unrounded_mod"] == approx(1 + 0.5 * ((140_000 + 10_000) / 150_000 - 1))


def test_iso_takes_exposure_from_the_cover():
    risk = {"approach": "present_average_rate", "exposure": 10}
    mod = iso(policies("liability", exposure=4), claims({"paid": 1}), risk)
    assert (mod["expected_losses"], mod["flags"]) == (3 * 5e4 * 0.4, "exposure_from_cover")


def test_claimants_are_one_accident_for_ncci_and_one_claim_for_an_own_plan():
    hurt = claims(*({"claim_id": "A", "claimant": who, "paid": 1.5e5} for who in "xyz"))
    mod = ncci(policies("comp"), hurt)
    assert (mod["actual_primary"], mod["actual_excess"]) == approx((4e4, 3.6e5))
    assert own_plan(policies("comp"), hurt, {"loss_limit": 2e5})["actual_primary"] == approx(2e5)


def test_each_plan_asks_for_its_own_basis():
    book = (
        policies("comp", deductible=1000),
        claims({"paid": 5000, "alae_paid": 300, "recoveries": 40}),
    )
    for rate, settings, loss, basis in (
        (ncci, {"net_of_deductible": True}, 6000, "ground-up, without ALAE, gross"),
        (ncci, {"net_of_deductible": True, "deductible_reporting": "net"}, 5000, "net of deduc"),
        (ncci, {"net_of_recoveries": True}, 4960, "(assumed), without ALAE, net of recoveries"),
        (iso, {"net_of_deductible": True}, 6300, "ground-up, with ALAE"),
        (own_plan, {"net_of_deductible": False}, 4000, "net of deductibles, without ALAE"),
        (own_plan, {"plan": {"include_alae": True}}, 5300, "with ALAE"),
    ):
        mod = rate(*book, **settings)
        assert mod["actual_primary"] == loss and basis in mod["loss_basis"]
        assert (mod["flags"] == "small_claims_unseen") == (loss >= 6000)


def test_medical_only_by_injury_type_is_reduced():
    mod = ncci(policies("comp"), claims({"paid": 1000, "injury_type": "Medical Only"}))
    assert mod["actual_primary"] == approx(300)


def test_a_retro_plan_rates_its_own_line():
    plan = {"plan_id": "R", "policy_id": "P", "effective_date": date(2024, 1, 1), "line": "comp"}
    plan |= {
        "standard_premium": 1,
        "expected_loss_ratio": 1,
        "loss_conversion_factor": 1,
        "tax_multiplier": 1,
    }
    listed = claims({"line": "comp", "paid": 5}, {"line": "auto", "paid": 70})
    results = lw.price_plans(frame([plan]), claims=listed, policies=policies("comp", "auto"))
    assert results.retro_adjustments["losses"].to_list() == [5]


@pytest.mark.parametrize("moved", [{"state": "B"}, {"location": "2"}])
def test_an_iso_year_is_whole_though_the_insured_moves(moved):
    stays = policies("general liability", state="A", location="1")
    change = stays.tail(1).with_columns(endorsement_date=date(2024, 7, 1))
    rows = [
        change.with_columns(written_premium=-50273.0),
        change.with_columns(written_premium=50273.0, **{k: pl.lit(v) for k, v in moved.items()}),
    ]
    found = iso(pl.concat([stays, *rows], how="diagonal"), claims({"paid": 1000}))
    assert found["expected_losses"] == approx(3 * 0.5 * 1e5)


def test_lapsed_risks_on_one_loss_run_do_not_move_the_others_mods():
    """Every term is alike, but for its age."""
    last_years = {"active": 2025, "lapsed": 2019, "lapsed later": 2021}
    terms = frame(
        {"policy_id": name, "written_premium": 1e5}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
        for name, last in last_years.items()
        for year in range(2016, last + 1)
    )
    listed = terms.with_row_index("claim_id").select(
        "claim_id",
        "policy_id",
        accident_date="effective_date",
        valuation_date=date(2025, 12, 31),
        paid=1e4 * (2026 - pl.col("effective_date").dt.year()),
        case_reserve=0,
    )
    plan = {"name": "ours", "kind": "no_split", "primary": {"k": 1e4}}
    mods = lw.rate_own_plans(terms, listed, plans=[plan]).experience_mods
    assert mods["mod"].to_list() == [1, 1, 1]


THREE_YEARS = (
    policies("workers comp")
    .head(1)
    .with_columns(expiration_date=date(2025, 1, 1), written_premium=3e5)
)


@pytest.mark.parametrize("rate", [ncci, own_plan])
@pytest.mark.parametrize("rating_date", [date(2025, 1, 1), RATED])
def test_a_long_term_is_rated_as_its_years_would_be(rate, rating_date):
    listed = claims({"paid": 9e4}, {"paid": 3e4, "accident_date": date(2022, 5, 1)})
    found, yearly = (
        rate(terms, listed, rating_date=rating_date)
        for terms in (THREE_YEARS, policies("workers comp"))
    )
    assert found["mod"] == yearly["mod"]
    assert found["expected_losses"] == approx(yearly["expected_losses"], rel=0.002)


def test_a_setting_keeps_it_whole():
    whole = ncci(
        THREE_YEARS, claims({"paid": 9e4}), rating_date=date(2025, 1, 1), split_long_terms=False
    )
    assert whole["expected_losses"] == approx(3 * 2e4)


def test_a_term_of_a_year_and_sixteen_days_is_one_unit():
    term = THREE_YEARS.with_columns(expiration_date=date(2023, 1, 17))
    listed = claims({"paid": 9e4, "accident_date": date(2023, 1, 10)})
    assert own_plan(term, listed, rating_date=date(2024, 1, 1))["actual_primary"] == 9e4


def bureau(*states):
    named = frame({"state": states})
    limits = {"split_point": 2e4, "per_claim_limit": 2e5, "multiple_claim_limit": 4e5, "g": 10}
    return {
        "wc_class_values": named.with_columns(class_code=1, expected_loss_rate=2, d_ratio=0.4),
        "wc_state_values": named.with_columns(**limits),
        "wc_weights": named.with_columns(
            expected_losses_from=0, value=0.2 + 0.01 * pl.int_range(pl.len())
        ),
        "wc_ballasts": named.with_columns(expected_losses_from=0, value=4e4),
    }


def test_payroll_for_a_whole_long_term_is_shared_among_its_years():
    payroll = frame([{"policy_id": "P", "state": "A", "class_code": 1, "payroll": 1096e3}])
    results = lw.rate_experience(
        THREE_YEARS, payroll, claims({"paid": 1}), **bureau("A"), rating_date=date(2025, 1, 1)
    )
    assert results.mod_payroll_lines["payroll"].to_list() == approx([365e3, 365e3])


@pytest.mark.parametrize(("is_rounded", "weight"), [(False, 0.2075), (True, 0.21)])
def test_an_interstate_weight_may_be_rounded(is_rounded, weight):
    payroll = frame({"policy_id": "P", "state": ["A", "B"], "class_code": 1, "payroll": [1e6, 3e6]})
    results = lw.rate_experience(
        policies("workers comp").tail(1),
        payroll,
        claims({"paid": 1}),
        **bureau("A", "B"),
        rating_date=RATED,
        round_interstate_weight=is_rounded,
    )
    assert results.experience_mods["weight"].item() == approx(weight)


def developing_book(loss_ratio):
    """Each term's claim comes to 60% of premium, and stands at 30%, 50%, 80% and 100% of that."""
    terms = frame(
        {"policy_id": f"P{risk}", "written_premium": 1e5}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
        for risk in range(6)
        for year in range(2016, 2026)
    )
    listed = terms.with_row_index("claim_id").join(
        frame({"valued": range(2016, 2026)}), how="cross"
    )
    age = pl.col("valued") - pl.col("effective_date").dt.year()
    listed = listed.filter(age >= 0).select(
        "claim_id",
        "policy_id",
        accident_date="effective_date",
        valuation_date=pl.date("valued", 12, 31),
        paid=0,
        case_reserve=6e4 * age.replace_strict({0: 0.3, 1: 0.5, 2: 0.8}, default=1),
    )
    plan = {"name": "ours", "kind": "no_split", "primary": {"k": 1e4}}
    return lw.rate_own_plans(terms, listed, plans=[plan | {"expected_loss_ratio": loss_ratio}])


def test_a_plans_loss_ratio_is_ultimate():
    results = developing_book(0.6)
    assert results.experience_mods["mod"].to_list() == [1] * 6
    assert not results.findings.filter(severity="warning").height


def test_a_plan_that_is_off_balance_is_a_warning():
    assert "off balance" in developing_book(0.5).findings["message"][0]


def test_issued_mods_are_listed_where_ours_differ():
    ours = frame({"risk_id": [*"AB"], "plan": "ncci", "rating_date": RATED, "mod": [0.9, 1.1]})
    causes = frame({"risk_id": ["A"], "previous_mod": 0.8})
    issued = frame(
        {
            "risk_id": [*"AABC"],
            "rating_date": [None, date(2025, 1, 1), RATED, None],
            "mod": [0.9, 0.85, 1.12, 1.0],
        }
    )
    found = lw.compare_mods(issued, ours, causes).mod_differences
    assert found["risk_id", "difference"].rows() == [("A", -0.05), ("B", -0.02), ("C", None)]
