"""The blend: five components, weighted by maturity as the portfolio's own backtest advises."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.models.credibility.weighting import credibility
from lossworks.models.reserving.learning import LEAST_ERRORS, learn_weights
from lossworks.transforms.reserving.blend.components import (
    COMPONENTS,
    components,
    pools_of,
    restated_triangles,
    side_of,
)
from lossworks.transforms.reserving.diagnostics import shift_flags
from lossworks.transforms.reserving.hindsight.outcome import outcome
from lossworks.transforms.reserving.review import LOSSES, Estimate, Review, once
from lossworks.transforms.segments import keyed

# For an origin with nothing developed, and for one fully developed; in the order of COMPONENTS.
FIXED_WEIGHTS = np.array([[0.02, 0.45, 0.03, 0.45, 0.05], [0.05, 0.05, 0.15, 0.55, 0.20]])
# Backtests see only short horizons, so even a long one earns no more than this credibility.
_MOST_CREDIBILITY = 0.5


def _timed_by(review: Review) -> str:
    return "paid" if "paid" in review.book.triangles else "reported"


@once
def _stages(review: Review) -> Array:
    """How much each origin counts as new and as mature: (stage, origin, segment)."""
    developed = np.full(review.book.shape, np.nan)
    for measure in (m for m in LOSSES if m in review.book.triangles):
        factor = side_of(review, measure).pattern.at(review.book.latest[measure][1])
        developed = known_or(developed, np.clip(1 / factor, 0, 1))
    return np.stack([1 - known_or(developed, 0), known_or(developed, 0)])


@once
def stage_weights(review: Review) -> tuple[Array, float]:
    """Weights by (stage, component), and the credibility given to those that were learnt."""
    measure, predicted, actual = _timed_by(review), [], []
    for then in (
        review.history if review.book.shape[1] * len(review.history) >= LEAST_ERRORS else ()
    ):
        found = outcome(review, then, measure, side_of(then, measure).pattern)
        values = components(then)[measure]
        middle = _combine(then, measure, FIXED_WEIGHTS)[0]
        expected = found.expected(known_or(values, middle) - then.book.latest_value(measure))
        size = total(np.abs(middle), 0, found.seen)
        usable = (size > 0) & ~any_along(np.isnan(expected), (0, 1)) & pools_of(then)[1]
        predicted.append((np.einsum("tos,cos->tcs", _stages(then), expected) / size)[..., usable])
        actual.append((found.actual.sum(axis=0) / size)[usable])
    cases = sum(map(len, actual))
    if cases < LEAST_ERRORS:
        return FIXED_WEIGHTS, 0
    learnt = learn_weights(np.concatenate(predicted, axis=2), np.concatenate(actual), FIXED_WEIGHTS)
    z = _MOST_CREDIBILITY * float(credibility(np.array(float(cases)), 5 * LEAST_ERRORS))
    return FIXED_WEIGHTS + z * (learnt - FIXED_WEIGHTS), z


def _combine(review: Review, measure: str, by_stage: Array) -> tuple[Array, Array]:
    """The blend before its tail, and each component's weight. An unknown one gives its share up."""
    values = components(review)[measure]
    weights = np.einsum("tos,tc->cos", _stages(review), by_stage)
    # With no premium, each Cape Cod's weight goes to the development of the same measure.
    for plain, with_prior in ((0, 1), (2, 3)):
        weights[plain] += weights[with_prior] * np.isnan(values[with_prior])
    weights *= np.isfinite(values)
    weights = ratio(weights, weights.sum(axis=0))
    return np.asarray((weights * known_or(values, 0)).sum(axis=0)), weights


@once
def untailed(review: Review, measure: str) -> tuple[Array, Array]:
    return _combine(review, measure, stage_weights(review)[0])


def blend(review: Review, measure: str) -> Estimate:
    side, (latest, age) = side_of(review, measure), review.book.latest[measure]
    ultimate = np.where(age > 0, untailed(review, measure)[0] * side.pattern.tail, np.nan)
    restated = restated_triangles(review)[1]
    flags = review.data_flags(measure) | side.pattern.flags
    flags |= {name: mask & ~restated for name, mask in shift_flags(review).items()}
    flags |= {
        "restated_history": restated,
        "no_factor": np.isnan(ultimate) & (age > 0),
        "interpolated": review.off_grid(measure),
        "zero_latest": (latest == 0) & (ultimate == 0) & (side.pattern.at(age) != 1),
        "not_pooled": ~pools_of(review)[1],
        "fixed_weights": np.array(stage_weights(review)[1] == 0),
    }
    if measure == "paid":
        flags["no_tail"] = flags["no_tail"] | review.pattern("paid").flags["no_tail"] & (
            side.pattern.tail == 1
        )
    return Estimate(ultimate, flags)


def tabulate_weights(review: Review, measure: str) -> Iterator[pl.DataFrame]:
    book, tail = review.book, side_of(review, measure).pattern.tail
    for name, value, weight in zip(
        COMPONENTS, components(review)[measure], untailed(review, measure)[1], strict=True
    ):
        priors = {}
        if name.endswith("cape_cod") and (own := name.split("_")[0]) in book.triangles:
            prior = side_of(review, own).loss_ratio
            priors = {
                "own_loss_ratio": prior.own,
                "pool_loss_ratio": prior.pool,
                "credibility": prior.credibility,
            }
        yield book.by_origin(
            measure=measure,
            component=name,
            ultimate=value * tail,
            weight=weight,
            backtest_credibility=np.array(float(stage_weights(review)[1])),
            **priors,
        ).filter(pl.col("weight") > 0)


def tabulate_patterns(review: Review, measure: str) -> Iterator[pl.DataFrame]:
    book, side = review.book, side_of(review, measure)
    segment, link = np.nonzero(~side.pattern.settled.T)
    yield keyed(
        book.keys,
        segment,
        measure=measure,
        age=book.ages[link],
        own_factor=side.factors.own[link, segment],
        pool_factor=side.factors.pool[link, segment],
        credibility=side.factors.credibility[link, segment],
        speed_change=side.speed_change[segment],
        factor=side.pattern.factors[link, segment],
    )
