"""Berquist-Sherman: restate the history for today's claims handling, then use chain ladder."""

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.models.reserving.berquist_sherman import (
    restate_case_reserves,
    restate_closed_counts,
    restate_paid,
)
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.methods.standard import chain_ladder, develop
from lossworks.transforms.reserving.pattern import fit_pattern
from lossworks.transforms.reserving.review import Estimate, Review, once


@once
def restate(review: Review, case: bool, settlement: bool) -> tuple[dict[str, Array], Flags]:
    """The restated triangles, and flags for each segment."""
    given = review.book.triangles
    restated: dict[str, Array] = {}
    restated_open = open_count = review.book.open_count
    flags = {"no_counts": np.asarray(np.isnan(open_count).all(axis=(0, 1)))}
    if settlement:
        ultimate_count = chain_ladder(review, "reported_count").ultimate
        closed = restate_closed_counts(given["closed_count"], ultimate_count)
        restated["paid"] = np.full(closed.shape, np.nan)
        for rule, mask in review.assumptions.choices(lambda s: s.paid_interpolation):
            paid, outside = restate_paid(given["paid"], given["closed_count"], closed, rule)
            np.copyto(restated["paid"], paid, where=mask)
        restated["closed_count"] = closed
        restated_open = np.maximum(given["reported_count"] - closed, 0)
        flags["extrapolated"] = np.asarray(outside.any(axis=(0, 1)))
    if case:
        trend = review.assumptions.numbers(lambda s: s.severity_trend)
        reserves = restate_case_reserves(
            given["reported"] - given["paid"], open_count, restated_open, review.book.years, trend
        )
        paid = restated.get("paid", given["paid"])
        restated["reported"] = np.where(np.isnan(trend), np.nan, paid + reserves)
        flags["no_severity_trend"] = np.isnan(trend)
    return restated, flags


def berquist_sherman(review: Review, measure: str, case: bool, settlement: bool) -> Estimate:
    triangles, flags = restate(review, case and measure == "reported", settlement)
    triangle = triangles[measure]
    pattern = fit_pattern(review.book, triangle, review.development(measure))
    estimate = develop(review.project(measure, pattern))
    # Where the restatement lost the oldest ages, the pattern would stop short without a word.
    short = pattern.last_age < review.pattern(measure).last_age
    ultimate = np.where(short, np.nan, estimate.ultimate)
    return Estimate(ultimate, estimate.flags | flags).flagged(no_factor=short)


def tabulate_restated(review: Review, method: str, case: bool, settlement: bool) -> pl.DataFrame:
    book = review.book
    triangles = {name: book.triangles.get(name, np.nan) for name in ("paid", "closed_count")}
    triangles |= restate(review, case, settlement)[0]
    filled = ~np.isnan(book.triangles["paid"])
    cells = {name: np.broadcast_to(values, filled.shape) for name, values in triangles.items()}
    return book.by_cell(filled, method=method, age=book.ages[:, None], **cells)
