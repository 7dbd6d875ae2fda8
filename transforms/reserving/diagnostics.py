"""Diagnostic triangles, Mack's tests, and shifts in claims handling."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, log, ratio
from lossworks.models.reserving import diagnostics
from lossworks.models.reserving.closure import closure_rates
from lossworks.models.reserving.development import link_ratios
from lossworks.transforms.calendar import first_days
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import LOSSES, Review, once

# Several diagonals are tried, so the bar is well above the usual 2; and a small shift is no news.
_SHIFT_SCORE, _SHIFT_SIZE, _SHIFT_YEARS = 4.0, 0.10, 5
_SCORE = 1.96


@once
def shifts(review: Review) -> dict[str, tuple[Array, Array, Array]]:
    """By flag: the change, its t statistic, and the month of the first diagonal with it."""
    book, found = review.book, {}
    cells, valued = book.triangles, book.valued
    months = np.unique(
        valued[(valued <= book.valuation) & (valued > book.valuation - 12 * _SHIFT_YEARS)]
    )

    def test(values: Array, weight: Array, candidates: Array) -> tuple[Array, Array, Array]:
        shift, score, number = diagnostics.largest_shift(values, weight, candidates)
        return np.expm1(shift), score, np.append(months, -1)[known_or(number, -1).astype(int)]

    if {*LOSSES, "open_count"} <= book.columns:
        # Within an origin, strengthening shows as one jump, free of trend and of large claims.
        count = book.open_count
        jumps = np.diff(log(ratio(cells["reported"] - cells["paid"], count)), axis=1)
        found["case_adequacy_shift"] = test(
            jumps, np.minimum(count[:, 1:], count[:, :-1]), valued[:, 1:] == months[:, None, None]
        )
    if {"reported_count", "closed_count"} <= book.columns:
        closing, unclosed = closure_rates(
            cells["closed_count"], chain_ladder(review, "reported_count").ultimate
        )
        speed = log(-log(1 - ratio(closing, unclosed) - 1e-12))
        found["settlement_shift"] = test(
            speed, closing * (1 - ratio(closing, unclosed)), valued >= months[:, None, None]
        )
    return found


def _has_shifted(change: Array, score: Array) -> Array:
    return np.asarray((np.abs(score) > _SHIFT_SCORE) & (np.abs(change) > _SHIFT_SIZE))


def shift_flags(review: Review) -> Flags:
    return {
        kind: _has_shifted(change, score) for kind, (change, score, _) in shifts(review).items()
    }


def tabulate_tests(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    untested = pl.when(pl.col("score").is_null()).then(pl.lit("too_little_history"))

    def rows(
        test: str, statistic: Array, score: Array, significant: Array, **more: object
    ) -> pl.DataFrame:
        frame = book.by_segment(
            test=test, statistic=statistic, score=score, significant=significant, **more
        )
        return frame.with_columns(
            pl.when(pl.col("score").is_not_null()).then("significant"), flags=untested
        )

    for measure in (m for m in LOSSES if m in book.triangles):
        ratios = link_ratios(book.triangles[measure])
        for test, (statistic, score) in (
            ("calendar_year", diagnostics.calendar_year_test(ratios, book.valued[:, 1:])),
            ("factor_correlation", diagnostics.correlation_test(ratios)),
        ):
            yield rows(test, statistic, score, np.abs(score) > _SCORE, measure=measure)
    for kind, (change, score, month) in shifts(review).items():
        since = np.where(month >= 0, first_days(month + 1) - 1, np.datetime64("NaT"))
        yield rows(kind, change, score, _has_shifted(change, score), valuation_date=since)


def tabulate_diagnostics(review: Review) -> Iterator[pl.DataFrame]:
    book, columns = review.book, {}
    cells = book.triangles
    if set(LOSSES) <= book.columns:
        columns["paid_to_reported"] = ratio(cells["paid"], cells["reported"])
    if {*LOSSES, "open_count"} <= book.columns:
        columns["average_case"] = ratio(cells["reported"] - cells["paid"], book.open_count)
    if {"paid", "closed_count"} <= book.columns:
        columns["average_paid"] = ratio(cells["paid"], cells["closed_count"])
    if {"reported_count", "closed_count"} <= book.columns:
        ultimate = chain_ladder(review, "reported_count").ultimate
        columns["disposal_rate"] = ratio(cells["closed_count"], ultimate[:, None])
    if columns:
        filled = np.logical_or.reduce([~np.isnan(values) for values in columns.values()])
        yield book.by_cell(filled, age=book.ages[:, None], **columns)
