"""Settings by segment: which layer wins, what matches nothing, and money that is shared out."""

import tracemalloc
from typing import get_args

import numpy as np
import polars as pl
import pytest
from pytest import approx

from lossworks import transforms
from lossworks.models.reserving.diagnostics import calendar_year_test
from lossworks.transforms import SettingsError, reserve
from lossworks.transforms.reserving.methods.catalog import METHODS
from lossworks.transforms.reserving.ranges.tables import RANGES
from lossworks.transforms.reserving.settings import MethodName, RangeName
from support import flags_of, long


def line(name, size=1.0, step=12, **more):
    """Pays 100, 200 and 100 in turn, so a year's payments are 400 and its unpaid is 400.

    Case reserves are 100 on each open origin, which leaves IBNR of 200.
    """
    rows = long(
        first_year=2023,
        step=step,
        paid=[[100, 300, 400], [100, 300], [100]],
        reported=[[200, 400, 400], [200, 400], [200]],
        earned_premium=[600, 600, 600],
    )
    amounts = pl.col("paid", "reported", "earned_premium") * size
    return rows.with_columns(amounts, line=pl.lit(name), **{k: pl.lit(v) for k, v in more.items()})


BOOK = pl.concat([line("auto"), line("fire", 3)])


def by_line(rows, column):
    return dict(rows.group_by("line").agg(pl.sum(column)).rows())


def warnings(results):
    return " ".join(note.message for note in results.notes if note.kind == "warning")


def test_a_later_entry_wins_key_by_key():
    entries = [
        {"where": {"line": ["auto", "fire"]}, "tail": 1.1, "factors": {12: 4}},
        {"where": {"line": "fire"}, "tail": 1.2},
    ]
    factors = reserve(BOOK, tail=1.5, segments=entries).development_factors.filter(measure="paid")
    assert factors["factor"].to_list() == approx([4, 4 / 3, 1.1, 4, 4 / 3, 1.2])


def test_paid_ulae_is_shared_by_paid_loss():
    # 160 over payments of 400 + 1,200 is 10%, on IBNR of 200 and half the case reserves of 200.
    rows = reserve(BOOK, paid_ulae={2025: 160}).ulae_reserves.filter(method="paid_to_paid")
    assert by_line(rows, "unpaid_ulae") == approx({"auto": 30, "fire": 90})


def test_a_segments_own_ulae_comes_out_of_the_books():
    own = [{"where": {"line": "auto"}, "paid_ulae": {2025: 100}}]
    rows = reserve(BOOK, paid_ulae={2025: 160}, segments=own).ulae_reserves
    ratios = rows.filter(method="paid_to_paid").unique("line").sort("line")["ulae_ratio"]
    assert ratios.to_list() == approx([100 / 400, 60 / 1200])


def test_an_entry_for_several_segments_is_shared_among_them():
    book = pl.concat([line("auto", state="A"), line("auto", 3, state="B"), line("fire", state="A")])
    own = [{"where": {"line": "auto"}, "paid_ulae": {2025: 160}}]
    rows = reserve(book, segment_by=["line", "state"], segments=own).ulae_reserves
    assert rows.filter(method="paid_to_paid", line="auto")["unpaid_ulae"].sum() == approx(120)
    assert rows.filter(line="fire")["unpaid_ulae"].count() == 0


def test_money_is_shared_across_calendars():
    quarters = line("fire", 3, step=3).with_columns(pl.col("origin").dt.offset_by("27mo"))
    results = reserve(
        pl.concat([line("auto"), quarters]),
        premium_liability={"loss_ratio": 0.6, "unearned_premium": 1300},
    )
    # One earns 600 a year, or 50 a month; the other 1,800 a quarter, or 600 a month.
    unearned = by_line(results.premium_liabilities.filter(basis="gross"), "unearned_premium")
    assert unearned == approx({"auto": 100, "fire": 1200})


def test_a_line_in_run_off_gets_no_unearned_premium():
    book = BOOK.filter((pl.col("line") == "auto") | (pl.col("origin").dt.year() < 2025))
    results = reserve(book, premium_liability={"loss_ratio": 0.6, "unearned_premium": 1000})
    unearned = by_line(results.premium_liabilities.filter(basis="gross"), "unearned_premium")
    assert unearned == approx({"auto": 1000, "fire": 0})


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"segments": [{"where": {"line": "Auto"}, "tail": 1.1}]}, "Did you mean 'auto'?"),
        ({"segments": [{"where": {"line": ["auto", "fier"]}, "tail": 1.1}]}, "no line is 'fier'"),
        ({"selection": [{"where": {"line": "x"}, "weights": {"paid": {"blend": 1}}}]}, "'x'"),
        ({"overrides": [{"origin": 2052, "ultimate": 1, "reason": "fire"}]}, "2052"),
        ({"premium_adjustment": {2052: 1.1}}, "premium_adjustment for 2052"),
        ({"paid_ulae": {2052: 1}}, "paid_ulae for 2052"),
        ({"measures": {"alae_paid": {"tail": 1.1}}}, "measures.alae_paid"),
        ({"closure_rates": {13: 0.5}}, "closure_rates at age 13"),
        (
            {"selection": [{"from_age": 1, "to_age": 3, "weights": {"paid": {"blend": 1}}}]},
            "1 to 3",
        ),
    ],
)
def test_a_judgment_that_fits_nothing_is_a_warning(settings, named):
    assert named in warnings(reserve(BOOK, **settings))
    assert warnings(reserve(BOOK)) == ""


def test_unearned_premium_is_shared_alike_in_the_middle_of_a_year():
    years = long(2023, paid=[[1, 2], [1]], earned_premium=[1200, 600])
    years = years.with_columns(pl.col("age") - 6, line=pl.lit("auto"))
    quarters = long(2023, step=3, paid=[[1] * n for n in range(6, 0, -1)], earned_premium=[300] * 6)
    book = pl.concat([years, quarters.with_columns(line=pl.lit("fire"))])
    results = reserve(book, premium_liability={"loss_ratio": 0.6, "unearned_premium": 1200})
    unearned = by_line(results.premium_liabilities.filter(basis="gross"), "unearned_premium")
    assert unearned == approx({"auto": 600, "fire": 600})


def test_an_empty_table_takes_a_segment_out_of_the_sharing():
    entries = [{"where": {"line": "fire"}, "paid_ulae": {}}]
    rows = reserve(BOOK, paid_ulae={2025: 160}, segments=entries).ulae_reserves
    unpaid = by_line(rows.filter(method="paid_to_paid"), "unpaid_ulae")
    assert unpaid == approx({"auto": 160 / 400 * 300, "fire": 0})


def test_where_on_a_column_that_is_no_segment_is_a_warning():
    said = warnings(reserve(BOOK, segments=[{"where": {"state": "A"}, "tail": 1.1}]))
    assert "reserving.segments" in said and "state is not a segment column" in said


def test_entries_for_an_analysis_that_never_runs_are_a_warning(project):
    project.write("data/triangles.csv", BOOK)
    said = project.settings('[[severity.segments]]\nwhere = { line = "x" }').run().stderr
    assert "though severity.segments is given" in said


def test_each_segment_may_choose_its_own_ulae_method():
    entries = [
        {"where": {"line": "auto"}, "ulae_ratio": 0.1},
        {"where": {"line": "fire"}, "paid_ulae": {2025: 120}},
    ]
    assert "no_ulae_ratio" not in flags_of(reserve(BOOK, segments=entries).ulae_reserves)


def test_prior_reserves_that_match_nothing_are_a_warning():
    booked = pl.DataFrame({"origin": [2023, 2024], "ultimate": 1234, "line": "Auto"})
    assert "line 'Auto'" in warnings(reserve(BOOK, booked))
    assert warnings(reserve(BOOK, booked.with_columns(line=pl.lit("auto")))) == ""


def test_a_segment_column_named_twice_counts_once():
    assert reserve(BOOK, segment_by=["line", "line"]).selected_reserves.height == 6


@pytest.mark.parametrize(
    "judgment", [{"exclude": [{"origin": 2023}]}, {"quota_share": {2023: 0.5}}]
)
def test_a_judgment_must_fit_its_own_segment(judgment):
    book = BOOK.filter((pl.col("line") == "auto") | (pl.col("origin").dt.year() > 2023))
    entries = [{"where": {"line": "fire"}} | judgment]
    assert "fits nothing" in warnings(reserve(book, segments=entries))


@pytest.mark.parametrize("value", [True, np.int64(1)])
def test_where_takes_any_plain_value(value):
    book = line("auto").with_columns(excess=pl.lit(value))
    entries = [{"where": {"excess": value}, "tail": 1.1}]
    factors = reserve(book, segment_by=["excess"], segments=entries).development_factors
    assert factors["factor"][-1] == approx(1.1)


def test_entries_that_contradict_the_books_total_are_a_warning():
    over = [{"where": {"line": "auto"}, "paid_ulae": {2025: 50}}]
    said = warnings(reserve(BOOK, paid_ulae={2024: 40, 2025: 40}, segments=over))
    assert "paid_ulae for 2025 is 40 in all" in said and "come to 50" in said and "2024" not in said
    each = [
        {"where": {"line": name}, "premium_liability": {"unearned_premium": 100}}
        for name in ("auto", "fire")
    ]
    whole = {"loss_ratio": 0.6, "unearned_premium": 1000}
    assert "1,000 in all" in warnings(reserve(BOOK, premium_liability=whole, segments=each))
    assert warnings(reserve(BOOK, premium_liability=whole, segments=each[:1])) == ""


def test_a_gap_in_one_segment_is_flagged_on_those_that_share_its_ulae():
    gap = (pl.col("line") == "fire") & (pl.col("age") == 24)
    book = BOOK.with_columns(pl.when(~gap).then("paid"))
    rows = reserve(book, paid_ulae={2025: 160}).ulae_reserves.filter(line="auto")
    assert "ulae_share_uncertain" in flags_of(rows)


def test_the_settings_offer_every_method():
    assert get_args(MethodName) == tuple(METHODS)
    assert get_args(RangeName) == tuple(RANGES)


@pytest.mark.parametrize(
    ("function", "settings", "advice"),
    [
        ("reserve", {"methods": ["chainladder"]}, "Did you mean 'chain_ladder'"),
        ("reserve", {"selection": [{"weights": {"paid": {"capecod": 1}}}]}, "'cape_cod'"),
        ("indicate_rates", {"origin_basis": "polcy"}, "Did you mean 'policy'"),
        ("reserve", {"draws": 10**7}, "1000000"),
        ("summarise_catastrophes", {"simulated_years": 10**10}, "10000000"),
        ("weigh_experience", {"years": 10**5}, "360"),
        ("build_aggregates", {"method": "panjer", "points": 2**20}, "65,536"),
    ],
)
def test_choices_are_closed_and_sizes_are_limited(function, settings, advice):
    with pytest.raises(SettingsError, match=advice):
        getattr(transforms, function)(BOOK, **settings)


def test_draws_too_many_for_the_triangle_are_refused_at_once():
    rows = long(step=1, paid=[np.arange(1.0, 31 - i) for i in range(30)])
    with pytest.raises(SettingsError, match="537,634 or fewer"):  # 250 million over 465 cells.
        reserve(rows, draws=1_000_000)


def test_the_calendar_year_test_needs_memory_in_step_with_the_triangle():
    def peak(origins):
        ratios = np.random.default_rng(0).random((origins, origins, 1))
        tracemalloc.start()
        _, score = calendar_year_test(ratios, np.add.outer(range(origins), range(origins)))
        assert abs(score[0]) < 4
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1100) < 4.5 * peak(550)


def test_a_huge_file_is_refused_before_it_is_hashed(project):
    with (project.folder / "data/claims.csv").open("wb") as file:
        file.truncate(2**41)
    assert "more than 50 GB" in project.refusal()
