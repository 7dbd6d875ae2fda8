"""Diagnostic triangles, and the tests of the chain ladder's assumptions."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, ratio
from lossworks.models.reserving import diagnostics
from lossworks.models.reserving.development import link_ratios
from lossworks.transforms.calendar import first_days
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.shifts import shifts

_SCORE = 1.96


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
    for kind, shift in shifts(review).items():
        month = shift.first_month
        since = np.where(month >= 0, first_days(month + 1) - 1, np.datetime64("NaT"))
        yield rows(
            kind, np.expm1(shift.change), shift.score, shift.is_significant, valuation_date=since
        )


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
