"""The selected reserve on books whose truth is known, and what must hold of it on any."""

import random
from dataclasses import replace
from datetime import date

import numpy as np
import plain_blend
import polars as pl
import pytest
from ordinary_books import Family, families, simulate, simulate_many
from pytest import approx

from lossworks.transforms import build_triangles, reserve
from support import flags_of, long

EXACT = [family for family in families() if family.claims == 100 and family.shift == "none"]


def name_of(family):
    return " ".join(map(str, vars(family).values()))


def selected(rows, **settings):
    return reserve(rows, **settings).selected_reserves


def ultimates(rows, **settings):
    return selected(rows, **settings)["ultimate"].to_numpy()


def warnings(results):
    return " ".join(results.findings.filter(pl.col("severity") != "note")["message"])


def steady(
    paid=(100, 400, 700, 900, 1000, 1000), reported=(300, 700, 900, 1000, 1000, 1000), **more
):
    """Six origins of 1,000 from 2001, with unpaid of 1,900 and IBNR of 1,100."""
    measures = {"paid": paid, "reported": reported} | more
    cells = {name: [list(row[: 6 - n]) for n in range(6)] for name, row in measures.items() if row}
    return long(**cells, earned_premium=[1500] * 6)


def added(rows, year, from_age=0, **amounts):
    hit = (pl.col("origin").dt.year() == year) & (pl.col("age") >= from_age)
    return rows.with_columns(pl.col(name) + hit * amount for name, amount in amounts.items())


@pytest.mark.parametrize("family", random.Random(0).sample(EXACT, 30), ids=name_of)
def test_with_no_noise_the_selection_is_the_truth(family):
    rows, truth = simulate(family)
    miss = ultimates(rows, **family.settings).sum() - truth["ultimate"]
    assert abs(miss) <= (0.1 if family.is_off_cycle else 0.05) * truth["unpaid"]


@pytest.mark.parametrize("shift", ["case", "speed"])
def test_with_no_noise_a_shift_is_restated(shift):
    family = Family(measures="all", shift=shift)
    rows, truth = simulate(family)
    miss = ultimates(rows, **family.settings).sum() - truth["ultimate"]
    assert abs(miss) <= 0.05 * truth["unpaid"]


@pytest.mark.parametrize(("shift", "least", "most"), [("case", 0.8, 1), ("none", 0, 0.05)])
def test_strengthening_is_found_in_noisy_books(shift, least, most):
    rows, _ = simulate_many(Family(measures="all", shift=shift), 150, seed=7)
    tests = reserve(rows, severity_trend=0).reserving_tests.filter(test="case_adequacy_shift")
    assert least <= tests["significant"].mean() <= most


def test_a_shift_is_restated_from_open_counts_with_a_blank_among_them():
    rows, truth = simulate(Family(measures="all", shift="case"))
    is_blank = pl.int_range(pl.len()).is_in([0, 12, rows.height - 2])
    still_open = pl.when(~is_blank).then(pl.col("reported_count") - pl.col("closed_count"))
    rows = rows.with_columns(open_count=still_open).drop("reported_count", "closed_count")
    found = selected(rows, severity_trend=0)
    assert "restated_history" in flags_of(found)
    assert found["unpaid"].sum() == approx(truth["unpaid"], rel=0.05)
    assert "severity_trend, so that the selection uses" in warnings(reserve(rows))


@pytest.mark.parametrize("seed", range(4))
def test_the_blend_agrees_with_a_plain_one(seed):
    rng = np.random.default_rng(seed)
    steps = np.array([[20, 25, 20, 12, 8, 5, 3], [50, 25, 12, 7, 4, 2, 1]])
    cells = (steps * rng.lognormal(0, 0.15, (7, 1, 1)) * rng.lognormal(0, 0.1, (7, 2, 7))).cumsum(2)
    paid = [list(cells[i, 0, : 7 - i]) for i in range(7)]
    reported = [list(np.maximum(cells[i, 1], cells[i, 0] + 1)[: 7 - i]) for i in range(7)]
    premium = list(rng.uniform(140, 160, 7))
    found = ultimates(
        long(paid=paid, reported=reported, earned_premium=premium), reference_patterns=False
    )
    assert found == approx(plain_blend.blend(paid, reported, premium))


def rising_book(seed):
    """A noisy book in which no measure ever falls."""
    calendar = ("year ends", "then March", "a missing year")[seed % 3]
    family = Family(claims=150, calendar=calendar, speed="slow")
    rows, _ = simulate(family, np.random.default_rng(seed))
    return rows.with_columns(pl.col("reported").cum_max().over("origin"))


def with_factor(measure, age, factor):
    return {"measures": {measure: {"factors": {age: factor}}}}


seeded = pytest.mark.parametrize("seed", range(6))


@seeded
def test_a_larger_tail_prior_or_factor_never_lowers_the_reserve(seed):
    rows, measure, age = rising_book(seed), ("paid", "reported")[seed % 2], 12 * (1 + seed)
    for settings in (
        [{}, {"tail": 1.01}, {"tail": 1.2}],
        [{"measures": {measure: {"tail": tail}}} for tail in (1, 1.1, 2)],
        [{"expected_loss_ratio": ratio} for ratio in (0.2, 0.6, 2)],
        [with_factor(measure, age, factor) for factor in (1, 1.1, 1.5, 4)],
    ):
        totals = [ultimates(rows, **own).sum() for own in settings]
        assert (np.diff(totals) >= -1e-6).all() and totals[-1] > totals[0], settings


@seeded
def test_typing_the_factor_that_was_used_changes_nothing(seed):
    rows, measure, age = rising_book(seed), ("paid", "reported")[seed % 2], 12 * (1 + seed)
    used = reserve(rows).blend_factors.filter(measure=measure, age=age)["factor"].item()
    assert ultimates(rows, **with_factor(measure, age, used)) == approx(ultimates(rows), rel=1e-9)


@seeded
def test_another_line_changes_nothing(seed):
    own = rising_book(seed).filter(pl.col("origin").dt.year() > 2018).with_columns(line=pl.lit("a"))
    others = [rising_book(seed + n).with_columns(line=pl.lit("b")) for n in (0, 3, 6, 9, 12)]
    both = pl.concat(rows.with_columns(state=n) for n, rows in enumerate([own, *others]))
    found = selected(both, segment_by=["line", "state"]).filter(line="a")["ultimate"].to_numpy()
    assert found == approx(ultimates(own), rel=1e-9)


@seeded
def test_net_lies_between_nothing_and_gross(seed):
    rows = rising_book(seed)
    kept = pl.Series(np.random.default_rng(seed).uniform(0, 1, 10))[
        rows["origin"].rank("dense") - 1
    ]
    rows = rows.with_columns(net_paid=pl.col("paid") * kept, net_reported=pl.col("reported") * kept)
    table = reserve(rows).reinsurance_reserves
    gross, net = (table.filter(basis=basis)["ultimate"].to_numpy() for basis in ("gross", "net"))
    assert (net >= 0).all() and (net <= gross).all()


def test_net_takes_gross_judgments_unless_it_has_its_own():
    rows = steady().with_columns(net_paid=pl.col("paid") / 2, net_reported=pl.col("reported") / 2)

    def net(**settings):
        return reserve(rows, **settings).reinsurance_reserves.filter(basis="net")["ultimate"].sum()

    own = {"measures": {"net_paid": {"tail": 1}, "net_reported": {"tail": 1}}}
    override = {"overrides": [{"origin": 2006, "ultimate": 1400, "reason": "fire"}]}
    assert net(tail=1.1) == approx(3300)
    assert net(tail=1.1, **own) == approx(3000)
    assert net(expected_loss_ratio=2 / 3, **override) == approx(3200)


def test_with_no_link_there_is_no_estimate_until_a_benchmark_is_given():
    diagonal = steady().filter(pl.col("origin").dt.year() + pl.col("age") // 12 == 2007)
    assert selected(diagonal)["ultimate"].count() == 0
    assert "benchmark" in warnings(reserve(diagonal))
    benchmark = {"reported": {"benchmark": {12: 1 / 0.3, 24: 1 / 0.7, 36: 1 / 0.9, 48: 1}}}
    assert selected(diagonal, measures=benchmark)["ibnr"].sum() == approx(1100)


@pytest.mark.parametrize("measure", ["paid", "reported"])
def test_no_one_cell_moves_the_other_origins_without_limit(measure):
    def others(amount):
        hit = (pl.col("origin").dt.year() == 2003) & (pl.col("age") == 24)
        return np.delete(ultimates(steady().with_columns(pl.col(measure) + hit * amount)), 2)

    assert others(1e6) == approx([1000] * 5, rel=0.1)
    assert others(1e9) == approx(others(1e6), rel=0.05)


def test_an_excluded_origin_stays_out_of_every_prior():
    rows, fire = added(steady(), 2005, paid=1500, reported=1500), {"exclude": [{"origin": 2005}]}
    estimates = reserve(rows, **fire).reserve_estimates.filter(age=12)
    assert estimates.filter(pl.col("method").is_in(["blend", "cape_cod"]))[
        "ultimate"
    ].to_list() == approx([1000] * 4)


def test_exposure_stands_in_for_premium_but_no_loss_ratio_multiplies_it():
    rows = added(steady(), 2006, paid=50, reported=50)
    on_exposure = rows.rename({"earned_premium": "exposure"}).with_columns(pl.col("exposure") / 100)
    assert ultimates(on_exposure, expected_loss_ratio=0.1) == approx(ultimates(rows))


def test_a_part_year_is_what_is_known_and_what_is_expected_on_the_part_that_has_run():
    rows, _ = simulate(Family(calendar="then March"))
    rows = rows.with_columns(alae_reported=pl.col("reported") / 10)
    settings = {"expected_loss_ratio": 0.65, "alae_ratio": 0.1}
    settings["selection"] = [{"weights": {"reported": {"bornhuetter_ferguson": 1}}}]
    plain, large = (reserve(own, **settings) for own in (rows, added(rows, 2025, reported=9e6)))
    assert large.selected_reserves["ibnr"][-1] == approx(plain.selected_reserves["ibnr"][-1])
    alae = plain.other_estimates.filter(method="bornhuetter_ferguson")["reserve"][-1]
    assert alae == approx(plain.selected_reserves["ibnr"][-1] / 10, rel=0.1)


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"periods": {12: 1, 24: 2}}, [3, 1.25]),
        ({"exclude_above": 2.5}, [1.5, 1.25]),
        ({"exclude_below": {12: 1.5, 24: 1.3}}, [2.5, 1.5]),
        ({"minimum_factor": 1.4}, [2, 1.4]),
    ],
)
def test_further_ways_to_choose_a_factor(settings, expected):
    rows = long(paid=[[100, 100, 150], [100, 200, 225], [100, 300], [100]])
    assert reserve(rows, **settings).development_factors["factor"].to_list()[:2] == approx(expected)


def test_a_tail_curve_attached_early_replaces_the_factors_from_there():
    rows = long(paid=[np.cumprod([100, 1.8, 1.4, 1.2, 0.9])[: 5 - n] for n in range(5)])
    factors = reserve(rows, tail="exponential", tail_from=48).development_factors["factor"]
    assert factors.to_list()[:4] == approx([1.8, 1.4, 1.2, 1.1])


def test_a_pool_may_share_its_cape_cod_prior():
    rows = pl.concat(
        steady().with_columns(pl.col("earned_premium") * size, line=0, state=size)
        for size in (1, 3)
    )
    estimates = reserve(rows, segment_by=["line", "state"], pool_prior=True).reserve_estimates
    assert estimates.filter(method="cape_cod")["expected_loss_ratio"].to_numpy() == approx(
        2000 / 6000
    )


def test_weights_by_origin_and_gaps_between_bands():
    on_prior = {"weights": {"paid": {"expected_loss": 1}}}
    found = ultimates(steady(), expected_loss_ratio=1, selection=[on_prior | {"origins": 2002}])
    assert found[1] == 1500
    assert np.delete(found, 1) == approx(np.delete(ultimates(steady(), expected_loss_ratio=1), 1))
    bands = [on_prior | {"to_age": 12}, on_prior | {"from_age": 36}]
    assert "gap at 24 months" in warnings(reserve(steady(), expected_loss_ratio=1, selection=bands))
    assert "both paid and reported" in warnings(reserve(steady(), factors={12: 2}))


def test_the_selection_is_below_paid_only_where_payments_reverse():
    falling = steady(
        paid=(300, 900, 950, 950, 950, 950), reported=(2000, 1900, 1900, 950, 950, 950)
    )
    late = added(falling, 2004, from_age=36, paid=900)
    assert selected(late, methods=["chain_ladder"])["unpaid"].min() == 0
    refunded = added(late, 2001, from_age=72, paid=-1)
    assert selected(refunded, methods=["chain_ladder"])["unpaid"].min() < -100


def loss_runs(name, years, paid, reported, **columns):
    return pl.DataFrame(
        {"claim_id": f"{name}{year}", "policy_id": f"P{year}", "accident_date": date(year, 3, 1)}
        | {"valuation_date": date(year + age, 12, 31), "paid": paid[age], "reported": reported[age]}
        | {"catastrophe_code": None}
        | columns
        for year in years
        for age in range(2024 - year)
    ).cast({"catastrophe_code": pl.String})


ORDINARY = loss_runs("C", range(2020, 2024), [20, 60, 100, 100], [50, 90, 100, 100])


@pytest.mark.parametrize(("years", "ibnr"), [([2023], 0), ([2021, 2023], 500)])
def test_a_catastrophe_is_in_the_total_and_out_of_the_factors(years, ibnr):
    storms = loss_runs("S", years, [100, 1500, 1500], [1000, 1500, 1500], catastrophe_code="41")
    results = reserve(build_triangles(pl.concat([ORDINARY, storms])).triangles)
    assert results.selected_reserves["ultimate"][-1] == approx(100 + 1000 + ibnr)
    assert results.large_losses["ibnr"].sum() == approx(ibnr)
    assert flags_of(results.large_losses) == {"few_catastrophes" if ibnr else "no_large_loss_ibnr"}


def test_a_small_catastrophe_lends_a_large_one_only_the_amount_that_it_moved():
    small = loss_runs("S", [2021], [0, 200, 200], [5, 200, 200], catastrophe_code="41")
    large = loss_runs("S", [2023], [1800], [2000], catastrophe_code="42")
    results = reserve(build_triangles(pl.concat([ORDINARY, small, large])).triangles)
    assert results.large_losses["ibnr"].sum() == approx(195)
    assert "far smaller" in warnings(results)


def test_a_capped_selection_says_what_it_leaves_out():
    large = loss_runs("L", range(2020, 2024), [0, 300, 300, 300], [250, 300, 300, 300])
    results = reserve(build_triangles(pl.concat([ORDINARY, large]), claim_cap=200).triangles)
    assert results.large_losses["ultimate"].to_list() == approx([100] * 4, rel=0.05)
    assert "capped at 200" in results.selected_reserves["loss_basis"][0]
    assert "are of capped claims" in warnings(results)


def test_the_policies_say_how_much_of_a_policy_year_is_earned():
    policies = pl.DataFrame(
        {"policy_id": f"P{year}", "written_premium": 200}
        | {"effective_date": date(year, 1, 1), "expiration_date": date(year, 12, 31)}
        for year in range(2020, 2024)
    )
    triangles = build_triangles(ORDINARY, policies, origin_basis="policy").triangles
    assert ultimates(triangles, origin_basis="policy") == approx([100] * 4)
    guessed = selected(triangles.drop("earned_share"), origin_basis="policy")
    assert "earned_share_guessed" in flags_of(guessed)


def test_a_growing_books_premium_to_date_is_not_taken_for_a_whole_years():
    family = replace(Family(), calendar="then three quarters", growth=0.3)
    assert "premium_annualised" in flags_of(reserve(simulate(family)[0]).reserve_estimates)


@pytest.mark.parametrize(
    ("judgment", "factors"),
    [
        ({"factors": {72: 1.1, 84: 1.05}}, [1.1, 1.05]),
        ({"tail": "bondy"}, 1.25 ** (0.5 ** np.arange(1, 40))),
    ],
)
def test_cash_flows_follow_the_tail_year_by_year(judgment, factors):
    rows = steady(paid=(100, 400, 600, 700, 800, 1000), reported=None)
    flows = reserve(rows, **judgment).reserve_cash_flows.filter(pl.col("origin").dt.year() == 2001)
    assert flows["payment"].to_list()[:2] == approx(np.diff(np.cumprod([1000, *factors]))[:2])


# Ten origins of a million, of which all but a dollar or two is known by 120 months.
BASE, BASE_TRUTH = simulate(Family(claims=100))


def test_a_late_claim_moves_the_other_origins_little_whatever_its_size():
    def others(amount):
        results = reserve(added(BASE, 2017, from_age=108, reported=amount))
        assert "wild_link" in flags_of(results.selected_reserves)
        return np.delete(results.selected_reserves["ultimate"].to_numpy(), 1)

    moved = np.array([others(amount) for amount in (5e5, 1e6, 3e6, 4e6)])
    assert moved == approx(np.full_like(moved, 1e6), rel=0.1)
    assert moved[2] == approx(moved[3], rel=0.01)


def test_a_row_of_settled_prior_years_does_not_lower_the_rest():
    results = reserve(added(BASE, 2016, paid=8e6, reported=8e6))
    assert results.selected_reserves["unpaid"].sum() == approx(BASE_TRUTH["unpaid"], rel=0.05)
    assert "row of prior years" in warnings(results)


def test_a_tiny_first_year_does_not_set_the_last_factor():
    scale = pl.when(pl.col("origin").dt.year() == 2016).then(0.02).otherwise(1)
    rows = BASE.with_columns(pl.col("paid", "reported", "earned_premium") * scale)
    found = ultimates(added(rows, 2016, from_age=120, paid=1e4, reported=1e4))
    # By the chain ladder, each would rise by half.
    assert found[1:] == approx([1e6] * 9, rel=0.02)


VALUED = pl.col("origin").dt.year() + pl.col("age") // 12 - 1


@pytest.mark.parametrize(
    "is_zero", [VALUED == 2021, VALUED < 2020, (VALUED == 2024) & (pl.col("age") == 96)]
)
def test_zeros_that_stand_for_blanks_are_taken_so(is_zero):
    found = selected(BASE.with_columns(pl.col("paid", "reported") * ~is_zero))
    assert found["unpaid"].sum() == approx(BASE_TRUTH["unpaid"], rel=0.01)
    assert "zeros_for_blanks" in flags_of(found)


def test_counts_that_begin_late_may_be_zero_before():
    rows, truth = simulate(Family(measures="all"))
    found = selected(rows.with_columns(pl.col("closed_count") * (VALUED >= 2022)), severity_trend=0)
    assert found["unpaid"].sum() == approx(truth["unpaid"], rel=0.01)


@pytest.mark.parametrize("shift", ["case", "speed"])
def test_restating_keeps_a_large_open_claim(shift):
    rows, truth = simulate(Family(measures="all", shift=shift, claims=2000))
    found = selected(added(rows, 2023, reported=2e6), severity_trend=0)
    assert "restated_history" in flags_of(found)
    assert found["unpaid"].sum() - truth["unpaid"] == approx(2e6, rel=0.6)


@pytest.mark.parametrize("apart", [15, 18, 21])
def test_two_valuations_over_a_year_apart(apart):
    rows, _ = simulate(Family(calendar="quarter ends", claims=100))
    month = 12 * (pl.col("origin").dt.year() - 2016) + pl.col("age")
    found = ultimates(rows.filter(month.is_in([84, 84 + apart])))
    assert found[:-1] == approx([1e6] * 8, rel=0.03)


@pytest.mark.parametrize("exclusion", [{"valuation": 2025}, {"origin": 2016}])
def test_excluding_the_last_link_ends_the_history_before_it(exclusion):
    found = selected(BASE, exclude=[exclusion])
    assert found["unpaid"].sum() == approx(BASE_TRUTH["unpaid"], rel=0.01)


def test_the_oldest_origins_own_reserve_does_not_retime_the_others():
    def next_year(rows, **settings):
        flows = reserve(rows, **settings).reserve_cash_flows
        return flows.filter(pl.col("origin").dt.year() > 2016, period_end=date(2026, 12, 31))[
            "payment"
        ].sum()

    override = {"origin": 2016, "ultimate": 1.5e6, "reason": "late claim"}
    assert next_year(BASE, overrides=[override]) == approx(next_year(BASE))
    assert next_year(added(BASE, 2016, reported=5e5)) == approx(next_year(BASE), rel=0.1)


def test_a_wholly_ceded_claim_leaves_a_stated_net_prior_alone():
    rows = BASE.with_columns(net_paid="paid", net_reported="reported")
    table = reserve(added(rows, 2025, reported=2e6), expected_loss_ratio=0.65).reinsurance_reserves
    assert table.filter(basis="net")["unpaid"].sum() == approx(BASE_TRUTH["unpaid"], rel=0.01)


def test_doubtful_assumptions_and_columns_are_warned_of():
    september, _ = simulate(Family(calendar="then three quarters"))
    grown = pl.col("earned_premium") * pl.when(pl.col("origin").dt.year() == 2025).then(
        1.2
    ).otherwise(1)
    assert "premium_to_date" in warnings(reserve(september.with_columns(grown)))
    assert "premium_to_date" not in warnings(reserve(september))
    assert "write 0.65" in warnings(reserve(BASE, expected_loss_ratio=65))
    assert "no catastrophe_reported" in warnings(reserve(BASE.with_columns(catastrophe_paid=1.0)))


@pytest.mark.parametrize("settings", [{}, {"measures": {"reported": {"factors": {108: 1}}}}])
@pytest.mark.parametrize(("from_age", "amount"), [(120, 3e5), (120, 2e6), (36, 2e6)])
def test_a_claim_open_in_the_oldest_origin_is_not_copied_to_the_rest(from_age, amount, settings):
    found = selected(added(BASE, 2016, from_age=from_age, reported=amount), **settings)
    assert found["ultimate"].to_numpy()[1:] == approx([1e6] * 9, rel=0.06)


def test_a_catastrophe_that_has_closed_has_no_ibnr():
    earlier = loss_runs(
        "S",
        [2020, 2021, 2022],
        [100, 1500, 1500, 1500],
        [1000, 1500, 1500, 1500],
        catastrophe_code="41",
    )
    closed = loss_runs("S", [2023], [1800], [1800], catastrophe_code="42")
    results = reserve(build_triangles(pl.concat([ORDINARY, earlier, closed])).triangles)
    assert results.large_losses["ibnr"].sum() == approx(0)


def test_a_catastrophes_open_claims_are_no_shift_in_case_reserves():
    rows, truth = simulate(Family(measures="all", claims=100))
    rows = rows.with_columns(catastrophe_paid=0.0, catastrophe_reported=0.0)
    rows = added(rows, 2025, reported=9e4, catastrophe_reported=9e4, reported_count=90)
    assert selected(rows, severity_trend=0)["unpaid"].sum() == approx(
        truth["unpaid"] + 9e4, rel=0.01
    )


def test_closing_nil_claims_does_not_cut_the_reserve():
    rows, truth = simulate(Family(measures="all"))
    still_open = pl.col("reported_count") - pl.col("closed_count")
    rows = rows.with_columns(pl.col("closed_count") + 0.3 * still_open * (VALUED == 2025))
    found = selected(rows, severity_trend=0)
    assert found["unpaid"].sum() == approx(truth["unpaid"], rel=0.01)
    assert "counts_changed" in flags_of(found)


def test_a_restatement_is_warned_of_with_its_effect():
    rows, _ = simulate(Family(measures="all", shift="speed"))
    assert "restates its paid history, which moves that chain ladder by -" in warnings(
        reserve(rows)
    )


def test_net_follows_a_new_quota_share_in_its_triangles():
    kept = pl.when(pl.col("origin").dt.year() == 2025).then(0.5).otherwise(1)
    rows = BASE.with_columns(net_paid=pl.col("paid") * kept, net_reported=pl.col("reported") * kept)
    assert reserve(rows).reinsurance_reserves.filter(basis="net")["ultimate"][-1] == approx(
        5e5, rel=1e-5
    )


def test_a_wrong_premium_stays_out_of_the_other_origins_priors():
    slip = pl.when(pl.col("origin").dt.year() == 2023).then(10).otherwise(1)
    found = selected(BASE.with_columns(pl.col("earned_premium") * slip))
    assert found["ultimate"][-2:].to_list() == approx([1e6] * 2, rel=1e-5)
    assert "odd_premium" in flags_of(found)


def test_cash_flows_follow_a_history_that_an_exclusion_ends():
    results = reserve(BASE, exclude=[{"origin": 2016}])
    assert results.reserve_cash_flows["payment"].sum() == approx(
        results.selected_reserves["unpaid"].sum()
    )


def with_events(rows, *years, size=1000):
    """Each is half paid and 90% reported at first sight, and is settled a year later."""
    is_young, hit = pl.col("age") <= 12, pl.col("origin").dt.year().is_in(years)
    events = {
        f"catastrophe_{name}": hit * size * pl.when(is_young).then(share).otherwise(1)
        for name, share in (("paid", 0.5), ("reported", 0.9))
    }
    return rows.with_columns(**events).with_columns(
        pl.col(name) + pl.col(f"catastrophe_{name}") for name in ("paid", "reported")
    )


def test_net_with_catastrophes_coded_gross_only():
    rows = with_events(steady(), 2001, 2002, 2004, 2006)
    results = reserve(rows.with_columns((pl.col("paid", "reported") * 0.6).name.prefix("net_")))
    assert results.reinsurance_reserves.filter(basis="net")["unpaid"].sum() == approx(0.6 * 2400)
    assert "given gross only" in warnings(results)


def test_an_event_in_a_year_under_way_is_not_developed_by_events_to_come():
    rows = with_events(simulate(Family(calendar="then March"))[0], 2017, 2019, 2021, 2025)
    assert reserve(rows).large_losses["ibnr"].sum() == approx(100)


def test_catastrophes_are_paid_on_their_own_pattern():
    def next_year(rows):
        flows = reserve(rows).reserve_cash_flows
        return flows.filter(pl.col("period_end") == pl.min("period_end"))["payment"].sum()

    assert next_year(with_events(steady(), 2001, 2002, 2004, 2006)) == approx(900 + 500)


@pytest.mark.parametrize("measure", ["paid", "reported"])
def test_a_measure_with_two_diagonals_keeps_its_own_factors(measure):
    is_recent = pl.col("origin").dt.year() + pl.col("age") // 12 >= 2006
    rows = steady().with_columns(pl.when(is_recent).then(measure))
    assert ultimates(rows) == approx([1000] * 6, rel=1e-3)


def test_with_no_premium_a_large_claim_is_not_developed_without_limit():
    results = reserve(added(steady(), 2006, reported=5000).drop("earned_premium"))
    assert results.selected_reserves["ultimate"].sum() == approx(6000 + 5000, rel=0.05)
    assert "large_latest" in flags_of(results.selected_reserves)


def test_with_no_premium_a_book_that_doubles_each_year_is_developed():
    size = 2 ** (pl.col("origin").dt.year() - 2001)
    rows = steady().drop("earned_premium").with_columns(pl.col("paid", "reported") * size)
    assert ultimates(rows) == approx(1000 * 2.0 ** np.arange(6))


def test_a_move_in_the_loss_ratio_that_both_measures_show_is_followed():
    assert ultimates(added(steady(), 2006, paid=70, reported=210))[-1] == approx(1700, rel=0.01)


def test_losses_show_that_a_growing_years_premium_is_only_to_date():
    rows = simulate(Family(calendar="then three quarters"))[0]
    growth = 1 + 0.33 * (pl.col("origin").dt.year() == 2025)
    grown = rows.with_columns(pl.col("paid", "reported", "earned_premium") * growth)
    assert "premium_period_unclear" in flags_of(selected(grown))
    assert "premium_period_unclear" not in flags_of(selected(rows))


def test_slips_in_units_are_warned_of():
    in_thousands = steady().with_columns(pl.col("earned_premium") / 1000)
    assert "same units" in warnings(reserve(in_thousands, expected_loss_ratio=0.65))
    assert "write 1.05" in warnings(reserve(steady(), tail=0.05))


def test_the_last_year_end_may_be_excluded_at_a_later_quarter_end():
    rows, truth = simulate(Family(calendar="then March"))
    found = ultimates(rows, exclude=[{"valuation": 2024}]).sum()
    assert found == approx(truth["ultimate"], abs=0.02 * truth["unpaid"])


def test_nothing_is_ceded_between_amounts_of_different_dates():
    is_earlier = pl.col("origin").dt.year() + pl.col("age") // 12 <= 2006
    net = (pl.when(is_earlier).then(pl.col("paid", "reported")) * 0.6).name.prefix("net_")
    ceded = reserve(steady().with_columns(net)).reinsurance_reserves.filter(basis="ceded")
    assert ceded["unpaid"].count() == 0


def test_a_year_that_is_wholly_ceded_has_no_net_reserve():
    is_kept = pl.col("origin").dt.year() < 2005
    rows = steady().with_columns((pl.col("paid", "reported") * is_kept).name.prefix("net_"))
    net = reserve(rows).reinsurance_reserves.filter(basis="net")
    assert net["unpaid"].to_list() == approx([0, 0, 100, 300, 0, 0], abs=1)


def test_ceded_unpaid_is_never_below_nothing():
    rows = added(
        steady().with_columns(pl.col("paid", "reported").name.prefix("net_")),
        2005,
        paid=500,
        reported=500,
    )
    rows = added(rows, 2005, net_reported=450)
    ceded = reserve(rows).reinsurance_reserves.filter(basis="ceded")
    assert ceded["unpaid"].min() >= -1e-9


def test_open_catastrophes_widen_the_range():
    results = reserve(with_events(steady(), 2001, 2002, 2004, 2006, size=1e5))
    assert results.selected_totals["standard_error"].item() >= 0.3 * 0.4 * 1e5


def test_redundant_case_reserves_put_no_floor_under_the_paid_estimates():
    rows = added(steady(reported=(1200, 1300, 1150, 1050, 1000, 1000)), 2005, reported=300)
    weights = reserve(rows).blend_weights.filter(measure="reported", component="paid_development")
    assert weights["ultimate"].to_list()[-2] == approx(1000)
