from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal
from pytest import approx
from schedule_p import load

from lossworks.transforms import build_triangles, reserve
from support import flags_of, long, sample, ultimates

AMOUNTS = ["paid", "reported", "earned_premium"]
SETTINGS = {
    "segment_by": ["company", "line"],
    "as_of": date(1997, 12, 31),
    "methods": ["chain_ladder", "blend", "calibrated"],
}
LATER = pl.col("origin") + pl.col("age") // 12 > 1998


@pytest.fixture(scope="module")
def squares():
    return load(1988)


@pytest.fixture(scope="module")
def results(squares):
    return reserve(squares, **SETTINGS)


def test_the_blend_and_its_range_hold_on_schedule_p(squares, results):
    final = pl.col("age") == 120
    actual = (
        squares.group_by("company", "line")
        .agg(
            ok=pl.min_horizontal(AMOUNTS).filter(~LATER).min() > 0,
            premium=pl.col("earned_premium").filter(final).sum(),
            actual=pl.col("paid").filter(final).sum(),
        )
        .filter("ok")
    )
    totals = (
        results.reserve_estimates.filter(measure="paid")
        .group_by("company", "line", "method")
        .agg(pl.col("latest", "ultimate").sum())
        .join(actual, on=["company", "line"])
    )
    scores = dict(
        totals.group_by("method")
        .agg(((pl.col("ultimate") - pl.col("actual")).abs() / pl.col("premium")).mean())
        .rows()
    )
    assert (actual.height, round(scores["chain_ladder"], 4)) == (343, 0.0414)
    assert scores["blend"] <= 0.0236
    ranges = reserve(squares, **SETTINGS, probabilities=[0.05, 0.95]).reserve_quantiles.filter(
        measure="paid"
    )
    below = (
        ranges.join(totals.filter(method="blend"), on=["company", "line"])
        .group_by("probability")
        .agg(below=(pl.col("actual") - pl.col("latest") <= pl.col("reserve")).mean())
        .sort("probability")
    )
    assert 0.85 <= below["below"].diff()[1] <= 0.95


def test_nothing_looks_ahead(squares, results):
    noise = pl.Series(np.random.default_rng(0).uniform(-3, 9, squares.height))
    changed = reserve(
        squares.with_columns(
            pl.when(LATER).then(pl.col(c) * noise + 1).otherwise(c).alias(c) for c in AMOUNTS
        ),
        **SETTINGS,
    )
    for name in (
        "reserve_estimates",
        "selected_reserves",
        "blend_weights",
        "blend_factors",
        "reserve_quantiles",
        "backtest_scores",
    ):
        assert_frame_equal(getattr(changed, name), getattr(results, name), check_exact=True)


def test_a_refit_in_the_backtest_knows_only_what_was_known_then(squares):
    def expected(rows):
        scores = reserve(rows, **SETTINGS).backtest_scores
        return scores.filter(horizon=12).select("company", "line", "measure", "method", "expected")

    latest = pl.col("origin") + pl.col("age") // 12 == 1998
    some = squares.filter(line="medical_malpractice")
    assert_frame_equal(
        expected(some),
        expected(
            some.with_columns(
                pl.when(latest).then(pl.col(c) * 3).otherwise(c).alias(c) for c in AMOUNTS
            )
        ),
    )


def test_the_currency_unit_scales_the_results_and_nothing_else(squares, results):
    scaled = reserve(squares.with_columns(pl.col(AMOUNTS) * 1000), **SETTINGS)
    for name, amounts in (
        ("reserve_estimates", ["latest", "ultimate", "ultimate_to_date", "ibnr", "unpaid"]),
        ("blend_weights", ["ultimate"]),
        ("reserve_quantiles", ["reserve"]),
    ):
        assert_frame_equal(
            getattr(scaled, name).with_columns(pl.col(amounts) / 1000),
            getattr(results, name),
            rel_tol=1e-5,
            abs_tol=1e-5,
        )


def test_the_published_weights_rebuild_the_blend_which_is_the_default_selection(results):
    keys = ["company", "line", "measure", "origin"]
    rebuilt = results.blend_weights.group_by(keys).agg(
        rebuilt=(pl.col("weight") * pl.col("ultimate")).sum(), weight=pl.sum("weight")
    )
    blend = (
        results.reserve_estimates.filter(method="blend")
        .drop_nulls("ultimate")
        .join(rebuilt, on=keys, how="left")
    )
    assert blend["rebuilt"].to_numpy() == approx(blend["ultimate"].to_numpy())
    assert blend["weight"].to_numpy() == approx(1)
    factors = (
        results.blend_factors.filter(measure="reported").drop_nulls().filter(pl.col("factor") > 0.5)
    )
    z = factors["credibility"]
    assert factors["factor"].to_numpy() == approx(
        (
            z * factors["own_factor"]
            + (1 - z) * (factors["pool_factor"] + factors["reference_factor"]) / 2
        ).to_numpy()
    )
    assert results.selected_reserves["basis"].mode().item() == "reported blend"


def test_one_paid_triangle_with_no_reference_gets_the_chain_ladder():
    results = reserve(sample("raa", paid="values"), reference_patterns=False)
    assert ultimates(results, "blend") == approx(ultimates(results))
    assert "not_pooled" in flags_of(results.selected_reserves)


def test_judgment_carries_into_the_blend(squares):
    some = squares.filter(line="medical_malpractice")
    plain, tailed = (
        reserve(some, **SETTINGS, factors={12: 3}, tail=tail) for tail in (1.0001, 1.1)
    )
    assert plain.blend_factors.filter(age=12)["factor"].unique().to_list() == [3]
    assert np.nansum(tailed.reserve_estimates["ultimate"].to_numpy()) == approx(
        np.nansum(plain.reserve_estimates["ultimate"].to_numpy()) * 1.1 / 1.0001
    )


def test_backtest_scores_by_hand():
    triangle = long(paid=[[100, 200, 220, 220], [100, 150, 180], [100, 100], [50]])
    scores = reserve(triangle, methods=["chain_ladder"]).backtest_scores
    # At 2002: 100 expected, 50 seen. At 2003: 15 + 75 expected, 30 + 0 seen.
    assert scores[
        "horizon", "valuation_count", "actual", "expected", "absolute_error", "volume"
    ].rows() == [approx((12, 2, 80, 190, 110, 430))]


@pytest.mark.parametrize("grain", ["year", "quarter"])
def test_the_blend_beats_chain_ladder_on_the_demos_true_ultimates(book, grain):
    from lossworks.pipelines.demo.commercial import simulate_book

    tables = book.tables if grain == "year" else simulate_book(months_apart=3).tables
    triangles = build_triangles(tables["claims"], tables["policies"], origin_grain=grain).triangles
    results = reserve(triangles, methods=["chain_ladder", "blend"], severity_trend=0.04)
    totals = results.reserve_estimates.group_by("line", "measure", "method").agg(pl.sum("ultimate"))
    truth = book.true_ultimates.group_by("line").agg(truth=pl.sum("ultimate"))
    misses = (
        totals.join(truth, on="line")
        .group_by("measure", "method")
        .agg(miss=(pl.col("ultimate") - pl.col("truth")).abs().sum())
    )
    for measure in ("paid", "reported"):
        miss = dict(misses.filter(measure=measure)["method", "miss"].rows())
        assert miss["blend"] < miss["chain_ladder"]


def test_pooling_and_calibration_work_on_quarters(squares):
    quarter = pl.col("origin") - 1988
    rows = squares.filter(~LATER, line="commercial_auto").with_columns(
        origin=pl.date(2020 + quarter // 4, quarter % 4 * 3 + 1, 1), age=pl.col("age") // 4
    )
    results = reserve(rows, segment_by=["company", "line"], methods=["blend", "calibrated"])
    assert results.backtest_scores["horizon"].unique().sort().to_list() == [3, 6, 9, 12]
    assert "not_pooled" not in flags_of(results.selected_reserves)
    assert results.reserve_risk["shared_error"].count() > 0.8 * results.reserve_risk.height
