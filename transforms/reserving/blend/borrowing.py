"""Draws a segment's own factors toward its pool's and its reference's, by credibility."""

from dataclasses import dataclass, replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, known_with
from lossworks.models.credibility.weighting import weigh
from lossworks.models.reserving import pooled
from lossworks.models.reserving.outliers import Links
from lossworks.models.reserving.pooled import Noise
from lossworks.transforms.reserving.blend.evidence import evidence_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.blend.reference import Reference, references
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.review import Review, once

# A borrowed factor is never taken to halve a measure.
_LEAST_FACTOR = 0.5
# Where there is a pool too, the reference's part in the complement.
_REFERENCE_SHARE = np.array(0.5)


@dataclass(frozen=True)
class Factors:
    """A ratio before any judgment, and where it comes from: (link, segment)."""

    value: Array
    own: Array
    pool: Array
    reference: Array
    credibility: Array


@once
def borrows(review: Review) -> Array:
    has_reference = any_along(~np.isnan(references(review)["paid"].median), 0)
    return np.asarray(pools_of(review)[1] | has_reference)


def years_ago(book: Book) -> Array:
    return np.asarray(np.maximum(book.valuation - book.valued[:, 1:, None], 0) / 12)


@once
def link_weights(review: Review, measure: str) -> Array:
    """A segment that borrows can afford to lean on its recent links."""
    alone = np.where(borrows(review), pooled.RECENCY_ALONE, 1)
    recency = np.where(pools_of(review)[1], pooled.RECENCY, alone)
    return np.asarray(evidence_of(review, measure).used * recency ** years_ago(review.book))


def _any_dispersion(review: Review) -> Array:
    """A measure with too few links to show its noise is taken as like the other."""
    measures = [measure for measure in LOSSES if measure in review.book.triangles]
    return np.asarray(np.fmax.reduce([evidence_of(review, m).noise.dispersion for m in measures]))


def borrow(
    review: Review, links: Links, weight: Array, noise: Noise, reference: Reference, kind: str
) -> Factors:
    """The reference never stands in for a link that the segment lacks, though a pool may."""
    pools, is_pooled = pools_of(review)
    noise = replace(noise, dispersion=known_or(noise.dispersion, _any_dispersion(review)))
    own, volume = pooled.own_ratio(links, weight, noise)
    pool = np.where(is_pooled, pooled.pool_median(own, volume, pools), np.nan)
    theirs = known_with(reference.median, own)
    among_patterns = known_or(pooled.AMONG_PATTERNS * reference.range / noise.movement, 0)
    alone = np.hypot(pooled.REFERENCE_SPREAD[kind], among_patterns * (kind != "case"))
    if kind != "case":
        theirs = (
            theirs
            + noise.movement
            * pooled.common_gap(theirs, own, volume, noise.movement, alone)
            * ~is_pooled
        )
    alone = pooled.spread_seen(theirs, own, volume, noise.movement, alone)
    spread = np.where(is_pooled, pooled.SPREAD[kind], alone)
    shrunk = pooled.drawn_toward(
        weigh(theirs, pool, _REFERENCE_SHARE), own, volume, noise.movement, spread
    )
    return Factors(shrunk.value, shrunk.own, pool, theirs, shrunk.credibility)


@once
def factors_of(review: Review, measure: str) -> tuple[Factors, Array]:
    """The factors at today's speed of settlement, and its yearly change."""
    if review.unjudged is not review:
        return factors_of(review.unjudged, measure)
    seen, weight = evidence_of(review, measure), link_weights(review, measure)
    (pools, is_pooled), reference = pools_of(review), references(review)[measure]
    # A lone segment's own movement is noisy, so the reference's has half the say.
    steadier = known_or(
        (seen.noise.movement + np.abs(reference.median - 1)) / 2, seen.noise.movement
    )
    noise = replace(seen.noise, movement=np.where(is_pooled, seen.noise.movement, steadier))
    found = borrow(review, seen.links, weight, noise, reference, measure)
    value, change = np.maximum(found.value, _LEAST_FACTOR), np.zeros(review.book.shape[1])
    if measure == "paid":
        value, change = pooled.at_todays_speed(
            seen.links, value, weight, years_ago(review.book), noise.dispersion, pools
        )

    # An average that the user chose stands, wherever the segment has links of its own.
    is_chosen = ~review.development(measure).where(lambda s: s.average == "volume")
    has_lender = ~np.isnan(known_or(found.pool, found.reference) + value)
    kept = ~has_lender | (is_chosen & ~np.isnan(seen.factors))
    factors = Factors(
        value=np.where(kept, seen.factors, value),
        own=np.where(kept, seen.factors, found.own),
        pool=np.where(kept, np.nan, found.pool),
        reference=np.where(kept, np.nan, found.reference),
        credibility=np.where(kept, 1, found.credibility),
    )
    return factors, np.where(borrows(review) & ~is_chosen, change, 0)
