from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from polars.testing import assert_frame_equal
from pytest import approx

from lossworks.transforms import DataError, SettingsError, reserve
from support import flags_of, long, random_triangles, sample, sample_path, ultimates


@pytest.mark.parametrize(("name", "published"), [("raa", 52_135.23), ("genins", 18_680_855.61)])
def test_chain_ladder_matches_published_reserves(name, published):
    results = reserve(sample(name, paid="values"))
    assert sum(ultimates(results, column="unpaid")) == approx(published, abs=0.005)


def test_bornhuetter_ferguson_and_benktander_match_the_worked_answer():
    # An older year is added so that the paid factors to ultimate are 2.0, 1.6 and 1.2.
    triangle = long(
        paid=[[30, 37.5, 50, 60], [29_400, 36_750, 49_000], [32_400, 40_500], [40_000]],
        reported=[[None] * 3 + [60], [None, None, 54_000], [None, 50_000], [45_000]],
        earned_premium=[100, 90_000, 100_000, 110_000],
    )
    results = reserve(triangle, expected_loss_ratio=0.65)
    assert ultimates(results)[1:] == approx([58_800, 64_800, 80_000])
    assert ultimates(results, "expected_loss")[1:] == approx([58_500, 65_000, 71_500])
    assert ultimates(results, "bornhuetter_ferguson")[1:] == approx([58_750, 64_875, 75_750])
    assert ultimates(results, "benktander")[2:] == approx([64_828, 77_875], abs=0.5)
    assert ultimates(results, "bornhuetter_ferguson", column="ibnr")[-1] == approx(30_750)


@pytest.mark.parametrize(("decay", "loss_ratio"), [(1, 0.694), (0.7, 0.700)])
def test_cape_cod_matches_the_worked_answer(decay, loss_ratio):
    triangle = long(
        2013,
        reported=[[5_500, 13_750, 22_000], [5_600, 14_000], [6_000]],
        earned_premium=[40_000, 41_000, 40_000],
    )
    results = reserve(
        triangle,
        tail=1.25,
        trend=0.02,
        decay=decay,
        premium_adjustment={2013: 0.9475, 2014: 0.9475 / 0.9925},
        loss_adjustment={2013: 0.90, 2014: 0.95},
    )
    ratios = ultimates(results, "cape_cod", "reported", "expected_loss_ratio")
    assert ratios[-1] == approx(loss_ratio, abs=5e-4)
    if decay == 1:
        assert np.multiply(ratios, [40_000, 41_000, 40_000]) == approx(
            [28_083, 28_026, 27_753], abs=1
        )


def test_agrees_with_chainladder_on_all_positive_schedule_p_triangles():
    import chainladder as cl

    rows = pl.read_csv(sample_path("clrd"))
    positive = (pl.min_horizontal("CumPaidLoss", "EarnedPremNet") > 0).all().over("GRCODE", "LOB")
    rows = rows.filter(positive).with_columns(line=pl.format("{} {}", "GRCODE", "LOB"))
    peer = cl.Triangle(
        rows.to_pandas(),
        "AccidentYear",
        "DevelopmentYear",
        ["CumPaidLoss", "EarnedPremNet"],
        "line",
        cumulative=True,
    )
    paid, premium = peer["CumPaidLoss"], peer["EarnedPremNet"].latest_diagonal
    ours = rows.select(
        "line",
        origin="AccidentYear",
        valuation_date="DevelopmentYear",
        paid="CumPaidLoss",
        earned_premium="EarnedPremNet",
    )
    assert ours["line"].n_unique() > 300
    for method, model, options in (
        ("chain_ladder", cl.Chainladder(), {}),
        ("bornhuetter_ferguson", cl.BornhuetterFerguson(apriori=0.7), {}),
        ("benktander", cl.Benktander(apriori=0.7, n_iters=2), {}),
        ("cape_cod", cl.CapeCod(), {}),
        ("cape_cod", cl.CapeCod(decay=0.75, trend=0.03), {"decay": 0.75, "trend": 0.03}),
    ):
        theirs = model.fit(paid, sample_weight=premium).ultimate_
        assert list(theirs.index["line"]) == sorted(ours["line"].unique())
        results = reserve(ours, methods=[method], expected_loss_ratio=0.7, **options)
        assert ultimates(results, method) == approx(theirs.values.ravel(), rel=1e-9)


def berquist_sherman_by_hand(paid, reported, counts, closed, trend):
    """The paper's steps, one cell at a time."""
    n = len(paid)

    def develop(rows):
        factors = [
            sum(r[k + 1] for r in rows[: n - k - 1]) / sum(r[k] for r in rows[: n - k - 1])
            for k in range(n - 1)
        ]
        return [row[-1] * np.prod(factors[len(row) - 1 :]) for row in rows]

    ultimate_count = develop(counts)
    new_paid, case_only, both = ([[] for _ in range(n)] for _ in range(3))
    for i in range(n):
        for k in range(n - i):
            j = n - 1 - k
            target = closed[j][k] / ultimate_count[j] * ultimate_count[i]
            amount = paid[i][k]
            if i != j:
                low = min(max(sum(target > c for c in closed[i]) - 1, 0), n - i - 2)
                slope, level = np.polyfit(
                    closed[i][low : low + 2], np.log(paid[i][low : low + 2]), 1
                )
                amount = np.exp(level + slope * target)
            average = (
                (reported[j][k] - paid[j][k])
                / (counts[j][k] - closed[j][k])
                / (1 + trend) ** (j - i)
            )
            new_paid[i].append(amount)
            case_only[i].append(paid[i][k] + average * (counts[i][k] - closed[i][k]))
            both[i].append(amount + average * max(counts[i][k] - target, 0))
    return develop(case_only), develop(new_paid), develop(both)


@pytest.mark.parametrize("line", ["MedMal", "Auto"])
def test_berquist_sherman_matches_a_plain_calculation(line):
    names = {
        "paid": "Paid",
        "reported": "Incurred",
        "reported_count": "Reported",
        "closed_count": "Closed",
    }
    rows = sample(
        "berqsherm", origin="AccidentYear", valuation_date="DevelopmentYear", line="LOB", **names
    ).filter(line=line)
    if not rows["reported"].count():
        # The auto data has no case reserves; any will do to test the arithmetic.
        rows = rows.with_columns(
            reported=pl.col("paid") + 2 * (pl.col("reported_count") - pl.col("closed_count"))
        )
    by_origin = (
        rows.sort("origin", "valuation_date").group_by("origin", maintain_order=True).agg(*names)
    )
    case, settlement, both = berquist_sherman_by_hand(
        *(by_origin[n].to_list() for n in names), 0.15
    )
    results = reserve(rows, severity_trend=0.15)
    assert ultimates(results, "berquist_sherman_case", "reported") == approx(case, rel=1e-9)
    assert ultimates(results, "berquist_sherman_settlement") == approx(settlement, rel=1e-9)
    assert ultimates(results, "berquist_sherman", "reported") == approx(both, rel=1e-9)


def test_zero_missing_and_future_cells_are_three_things():
    def first_factor(first_cell, **settings):
        triangle = long(paid=[[first_cell, 50, 60], [100, 200, 999], [100, 999]])
        return reserve(triangle, **settings).development_factors["factor"][0]

    assert first_factor(0, as_of=date(2003, 12, 31)) == approx(250 / 100)
    assert first_factor(None, as_of=date(2003, 12, 31)) == approx(200 / 100)
    assert first_factor(None) == approx(1199 / 200)


def test_a_segment_with_nothing_is_flagged_and_stops_no_other():
    good = long(paid=[[100, 150], [200]]).with_columns(line=pl.lit("good"))
    empty = long(paid=[[0, 0], [0]]).with_columns(line=pl.lit("zeros"))
    estimates = reserve(pl.concat([good, empty]), methods=["chain_ladder"]).reserve_estimates
    assert estimates.filter(line="good")["ultimate"].to_list() == [150, 300]
    assert estimates.filter(line="zeros")["ultimate"][1] is None
    assert "no_factor" in flags_of(estimates.filter(line="zeros"))


def test_unpaid_and_ibnr_are_unknown_without_their_amounts():
    estimates = reserve(
        long(reported=[[100, 150], [200]]), methods=["chain_ladder"]
    ).reserve_estimates
    assert estimates["ibnr"].to_list() == [0, 100]
    assert estimates["unpaid"].to_list() == [None, None]


def test_selection_keeps_case_reserves_open_at_the_last_age():
    results = reserve(
        long(paid=[[50, 100], [60]], reported=[[100, 150], [120]]), methods=["chain_ladder"]
    )
    assert results.selected_reserves["unpaid"].to_list() == [50, 120]
    assert "no_tail" in flags_of(results.selected_reserves)


def test_an_assumption_can_be_overridden_for_some_segments():
    triangles = random_triangles(1, 3, rough=False)
    overrides = [
        {"where": {"line": "line 1"}, "expected_loss_ratio": 0.9},
        {"where": {"line": "x"}},
    ]
    results = reserve(triangles, expected_loss_ratio=0.6, segments=overrides)
    assert (
        ultimates(results, "expected_loss", column="expected_loss_ratio")
        == [0.6] * 7 + [0.9] * 7 + [0.6] * 7
    )
    assert any("matches no segment" in note.message for note in results.notes)


def test_no_assumption_is_invented():
    results = reserve(random_triangles(1, 1, rough=False))
    assert "bornhuetter_ferguson" not in results.reserve_estimates["method"]
    assert any("expected_loss_ratio" in note.message for note in results.notes)


def test_wrong_arguments_name_the_fix():
    triangle = long(paid=[[1, 2], [3]])
    with pytest.raises(SettingsError, match="Did you mean 'expected_loss_ratio'"):
        reserve(triangle, expected_loss_raito=0.7)
    with pytest.raises(SettingsError, match="Did you mean 'cape_cod'"):
        reserve(triangle, methods=["capecod"])
    with pytest.raises(DataError, match="row 2: paid 'inf' is not a number"):
        reserve(long(paid=[[1, np.inf], [3]]))


def test_takes_pandas_and_arrow():
    triangle = random_triangles(2, 2)
    expected = reserve(triangle).reserve_estimates
    for frame in (triangle.to_pandas(), triangle.to_arrow(), triangle.lazy()):
        assert_frame_equal(reserve(frame).reserve_estimates, expected)


SETTINGS = {
    "expected_loss_ratio": 0.7,
    "severity_trend": 0.03,
    "trend": 0.02,
    "decay": 0.8,
    "backtest_periods": 2,
}


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_a_batch_equals_its_segments_run_alone(seed):
    triangles = random_triangles(seed, 3)
    batch = reserve(triangles, **SETTINGS).tables()
    for (line,), rows in triangles.group_by("line"):
        if rows["paid"].count():
            for name, alone in reserve(rows, **SETTINGS).tables().items():
                if "line" in alone.columns:
                    # A segment's total also says whether the whole book's range has it.
                    of_book = ["flags"] * (name == "selected_totals")
                    of_book += ["rank"] * (name == "reserve_changes")
                    together = batch[name].filter(line=line)
                    assert_frame_equal(together.drop(of_book), alone.drop(of_book), rel_tol=1e-6)


@settings(max_examples=12)
@given(st.integers(0, 10_000))
def test_row_order_changes_nothing_and_every_gap_has_a_flag(seed):
    triangles = random_triangles(seed)
    results = reserve(triangles, **SETTINGS)
    shuffled = reserve(triangles.sample(fraction=1, shuffle=True, seed=seed), **SETTINGS).tables()
    for name, table in results.tables().items():
        assert_frame_equal(table, shuffled[name], check_exact=True)
    for table in (results.reserve_estimates, results.selected_reserves):
        assert table.filter(pl.col("ultimate").is_null())["flags"].null_count() == 0
        assert table["ultimate"].is_finite().all()
