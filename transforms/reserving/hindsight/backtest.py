"""Refits every method at earlier valuations, and scores it against what followed."""

from collections.abc import Iterator
from dataclasses import dataclass, fields

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, ratio, total
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.weights import tail_of
from lossworks.transforms.reserving.hindsight.outcome import Outcome, outcome
from lossworks.transforms.reserving.methods.catalog import estimate, runnable
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.segments import keyed


@dataclass
class _Score:
    """One method's sums over the valuations: (horizon, segment)."""

    scored: Array
    failed: Array
    actual: Array
    expected: Array
    absolute_error: Array
    volume: Array

    @classmethod
    def empty(cls, horizons: int, segments: int) -> "_Score":
        return cls(*np.zeros((len(fields(cls)), horizons, segments)))

    def add(self, horizon: int, seen: Array, actual: Array, expected: Array, volume: Array) -> None:
        scored = seen & np.isfinite(expected)
        self.scored[horizon] += scored
        self.failed[horizon] += seen & ~scored
        self.actual[horizon] += np.where(scored, actual, 0)
        self.expected[horizon] += np.where(scored, expected, 0)
        self.absolute_error[horizon] += np.where(scored, np.abs(expected - actual), 0)
        self.volume[horizon] += np.where(scored, volume, 0)


def tabulate_backtest(review: Review) -> Iterator[pl.DataFrame]:
    if not (history := review.history):
        return
    before_latest = [history[-1].book.valuation - then.book.valuation for then in history[::-1]]
    horizons = np.array(before_latest) + review.book.origin_months
    for measure in dict.fromkeys(measure for measure, _ in runnable(review)):
        for method, score in _scores(review, measure, horizons).items():
            yield _rows(review, measure, method, horizons, score)


def _scores(review: Review, measure: str, horizons: Array) -> dict[str, _Score]:
    book = review.book
    methods = [method for own, method in runnable(review) if own == measure]
    scores = {method: _Score.empty(len(horizons), book.shape[1]) for method in methods}
    for then in review.history:
        latest = then.book.latest_value(measure)
        for horizon in np.flatnonzero(then.book.valuation + horizons <= book.valuation):
            months = int(horizons[horizon])
            followed = outcome(review, then, measure, then.pattern(measure), months)
            if not followed.seen.any():
                continue
            seen, actual = any_along(followed.seen, 0), followed.actual.sum(axis=0)
            volume = total(np.abs(latest + followed.actual), 0, followed.seen)
            for method, score in scores.items():
                implied = _implied(review, then, measure, method, months, followed)
                # Every method is scored on the origins that the chain ladder could project.
                score.add(int(horizon), seen, actual, total(implied, 0, followed.seen), volume)
    return scores


def _implied(
    review: Review, then: Review, measure: str, method: str, months: int, followed: Outcome
) -> Array:
    """The change that a method's estimate implied. Only the blend has a pattern of its own."""
    ultimate, latest = estimate(then, measure, method).ultimate, then.book.latest_value(measure)
    if method != "blend":
        return followed.expected(ultimate - latest)
    pattern = pattern_of(then, measure)
    return outcome(review, then, measure, pattern, months).expected(
        ultimate / tail_of(then, measure) - latest
    )


def _rows(
    review: Review, measure: str, method: str, horizons: Array, score: _Score
) -> pl.DataFrame:
    segment, horizon = np.nonzero((score.scored + score.failed).T)
    cell = horizon, segment
    actual, expected, absolute_error = (
        np.where(score.scored > 0, sums, np.nan)[cell]
        for sums in (score.actual, score.expected, score.absolute_error)
    )
    return keyed(
        review.book.keys,
        segment,
        measure=measure,
        method=method,
        horizon=horizons[horizon],
        valuation_count=score.scored[cell],
        failed_count=score.failed[cell],
        actual=actual,
        expected=expected,
        absolute_error=absolute_error,
        volume=score.volume[cell],
        error=ratio(absolute_error, score.volume[cell]),
        bias=ratio(expected - actual, score.volume[cell]),
    )
