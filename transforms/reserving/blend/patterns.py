"""The blend's patterns: restated for claims handling, free of wild links, and drawn to a pool."""

from dataclasses import dataclass, replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true
from lossworks.models.reserving import pooled
from lossworks.models.reserving.development import cumulative_factors
from lossworks.models.reserving.outliers import wild_links
from lossworks.models.reserving.pooled import Noise, Weighted
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.methods.berquist_sherman import restated_history
from lossworks.transforms.reserving.pattern import (
    Pattern,
    average_links,
    choose_links,
    judge_pattern,
)
from lossworks.transforms.reserving.review import Review, once

# A pool's factor is never taken to halve a measure.
_LEAST_FACTOR = 0.5


@dataclass(frozen=True)
class Evidence:
    """What the data says of one measure, before any typed factor, benchmark or tail."""

    triangle: Array
    # The links that count, and the weight of each: (origin, link, segment).
    used: Array
    weight: Array
    has_wild_links: Array
    noise: Noise
    # (link, segment)
    factors: Array
    sources: Weighted
    speed_change: Array


@once
def evidence_of(review: Review, measure: str) -> Evidence:
    if review.unjudged is not review:
        return evidence_of(review.unjudged, measure)
    book, (pools, is_pooled) = review.book, pools_of(review)
    triangles, chosen = restated_history(review).triangles, review.development(measure)
    triangle = triangles[measure]
    sizes = np.fmax.reduce([np.fmax.reduce(np.abs(own), axis=1) for own in triangles.values()])
    used = choose_links(book, triangle, chosen)
    wild = used & wild_links(triangle, sizes)
    used &= ~wild
    own = average_links(triangle, used, chosen)
    noise = pooled.measure_noise(triangle, used, pools, book.age_months / 12)
    if triangle is not book.triangles[measure]:
        # Restating smooths a history, but the latest values are no steadier for it.
        given = pooled.measure_noise(book.triangles[measure], used, pools, book.age_months / 12)
        noise = replace(noise, dispersion=np.fmax(noise.dispersion, given.dispersion))
    alone = Weighted(own, np.full_like(own, np.nan), np.ones_like(own))
    evidence = Evidence(
        triangle, used, used, any_along(wild, (0, 1)), noise, own, alone, np.zeros(book.shape[1])
    )
    return _in_pools(review, measure, evidence) if is_pooled.any() else evidence


def _in_pools(review: Review, measure: str, alone: Evidence) -> Evidence:
    book, (pools, is_pooled) = review.book, pools_of(review)
    triangle, noise = alone.triangle, alone.noise
    years_ago = np.maximum(book.valuation - book.valued[:, 1:, None], 0) / 12
    weight = alone.used * np.where(is_pooled, pooled.RECENCY**years_ago, 1)
    later, earlier = triangle[:, 1:], triangle[:, :-1]
    shrunk = pooled.pooled_ratio(
        later, earlier, weight, noise.dispersion, noise.movement, pooled.SPREAD[measure], pools
    )
    factors, change = np.maximum(shrunk.value, _LEAST_FACTOR), alone.speed_change
    if measure == "paid":
        factors, change = pooled.at_todays_speed(
            triangle, factors, weight, years_ago, noise.dispersion, pools
        )

    # An average that the user chose stands, wherever the segment has links of its own.
    is_chosen = ~review.development(measure).where(lambda s: s.average == "volume")
    kept = ~is_pooled | np.isnan(factors) | (is_chosen & ~np.isnan(alone.factors))
    return replace(
        alone,
        weight=weight,
        factors=np.where(kept, alone.factors, factors),
        sources=Weighted(
            np.where(kept, alone.factors, shrunk.own),
            np.where(kept, np.nan, shrunk.pool),
            np.where(kept, 1, shrunk.credibility),
        ),
        speed_change=np.where(is_pooled & ~is_chosen, change, 0),
    )


@once
def pattern_of(review: Review, measure: str) -> Pattern:
    """Its cumulative factors stop at the last age. The tail is applied to the blend as a whole."""
    evidence, chosen = evidence_of(review, measure), review.development(measure)
    pattern = judge_pattern(review.book, evidence.triangle, evidence.used, evidence.factors, chosen)
    to_last_age = cumulative_factors(pattern.factors, np.where(np.isnan(pattern.tail), np.nan, 1))
    pattern = replace(pattern, cumulative=to_last_age)
    return _with_own_tail(review, measure, pattern) if pools_of(review)[1].any() else pattern


def _with_own_tail(review: Review, measure: str, pattern: Pattern) -> Pattern:
    """A tail typed for a short segment alone runs from its own last age, over the borrowed ones."""
    typed = known_or(review.development(measure).numbers(lambda s: s.tail), 1)
    of_pool = pools_of(review)[0].median(typed)
    own_last = last_true(any_along(~np.isnan(review.book.triangles[measure]), 0), axis=0)
    borrowed = np.take_along_axis(pattern.cumulative, np.maximum(own_last, 0)[None], axis=0)[0]
    overlaps = (typed > of_pool) & (own_last < pattern.last_age)
    beyond = np.maximum(pattern.tail / borrowed, pattern.tail * of_pool / typed)
    return replace(pattern, tail=np.where(overlaps, beyond, pattern.tail))
