"""Refits every method at earlier valuations, and scores it against what followed."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import ratio, total
from lossworks.transforms.reserving.blend.components import side_of
from lossworks.transforms.reserving.hindsight.outcome import outcome
from lossworks.transforms.reserving.methods.catalog import estimate, runnable
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.segments import keyed


def tabulate_backtest(review: Review) -> Iterator[pl.DataFrame]:
    book, history = review.book, review.history
    horizons = (
        np.array([history[-1].book.valuation - then.book.valuation for then in history[::-1]])
        + book.origin_months
    )
    for measure in dict.fromkeys(measure for measure, _ in runnable(review)) if history else ():
        methods = [name for own, name in runnable(review) if own == measure]
        # (method, sum, horizon, segment), with the sums in the order that they are named below.
        sums = np.zeros((len(methods), 6, len(horizons), book.shape[1]))
        for then in history:
            latest = then.book.latest_value(measure)
            for h in np.flatnonzero(then.book.valuation + horizons <= book.valuation):
                plain = outcome(review, then, measure, then.pattern(measure), int(horizons[h]))
                if not plain.seen.any():
                    continue
                actual, size = (
                    plain.actual.sum(axis=0),
                    total(np.abs(latest + plain.actual), 0, plain.seen),
                )
                for m, name in enumerate(methods):
                    found, reserve = plain, estimate(then, measure, name).ultimate - latest
                    if name == "blend":
                        pattern = side_of(then, measure).pattern
                        found = outcome(review, then, measure, pattern, int(horizons[h]))
                        reserve = (reserve + latest) / pattern.tail - latest
                    # Every method is scored on the origins that the chain ladder could project.
                    expected = total(found.expected(reserve), 0, plain.seen)
                    scored = plain.seen.any(axis=0) & np.isfinite(expected)
                    parts = [
                        np.ones_like(actual),
                        actual,
                        expected,
                        np.abs(expected - actual),
                        size,
                    ]
                    sums[m, :5, h] += np.where(scored, parts, 0)
                    sums[m, 5, h] += plain.seen.any(axis=0) & ~scored
        for name, own in zip(methods, sums, strict=True):
            segment, ahead = np.nonzero((own[0] + own[5]).T)
            count, actual, expected, miss, size, failed = own[:, ahead, segment]
            actual, expected, miss = np.where(count > 0, [actual, expected, miss], np.nan)
            yield keyed(
                book.keys,
                segment,
                measure=measure,
                method=name,
                horizon=horizons[ahead],
                valuation_count=count,
                failed_count=failed,
                actual=actual,
                expected=expected,
                absolute_error=miss,
                volume=size,
                error=ratio(miss, size),
                bias=ratio(expected - actual, size),
            )
