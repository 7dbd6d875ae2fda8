"""The blend's patterns: its borrowed factors, under the user's judgments."""

from dataclasses import replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true
from lossworks.models.reserving.development import cumulative_factors, observed_links
from lossworks.transforms.reserving.blend.borrowing import factors_of
from lossworks.transforms.reserving.blend.evidence import Evidence, evidence_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.pattern import (
    Pattern,
    judge_pattern,
)
from lossworks.transforms.reserving.review import Review, once


@once
def pattern_of(review: Review, measure: str) -> Pattern:
    """Its cumulative factors stop at the last age. The tail is applied to the blend as a whole."""
    evidence, chosen = evidence_of(review, measure), review.development(measure)
    triangle = _to_last_link(evidence, review.book)
    is_cut = any_along(~np.isnan(evidence.triangle), 0) & ~any_along(~np.isnan(triangle), 0)
    factors = factors_of(review, measure)[0].value
    factors = np.where(is_cut[1:] & ~pools_of(review)[1], np.nan, factors)
    pattern = judge_pattern(review.book, triangle, evidence.used, factors, chosen)
    to_last_age = cumulative_factors(pattern.factors, np.where(np.isnan(pattern.tail), np.nan, 1))
    pattern = replace(pattern, cumulative=to_last_age)
    return _with_own_tail(review, measure, pattern) if pools_of(review)[1].any() else pattern


def _to_last_link(evidence: Evidence, book: Book) -> Array:
    """Where exclusions take the oldest ages' only links, the history ends before them."""
    has_link = any_along(evidence.used, 0)
    if len(has_link) > 1 and not book.is_regular[-1]:
        # A short link to an odd age is of no use without the one before it.
        has_link[-1] &= has_link[-2]
    last = last_true(has_link, axis=0)
    is_beyond = (np.arange(evidence.triangle.shape[1])[:, None] > last + 1) & (last >= 0)
    is_emptied = last < last_true(any_along(observed_links(evidence.triangle), 0), axis=0)
    if not is_emptied.any():
        return evidence.triangle
    return np.where(is_beyond & is_emptied, np.nan, evidence.triangle)


def _with_own_tail(review: Review, measure: str, pattern: Pattern) -> Pattern:
    """A tail typed for a short segment alone runs from its own last age, over the borrowed ones."""
    typed = known_or(review.development(measure).numbers(lambda s: s.tail), 1)
    of_pool = pools_of(review)[0].median(typed)
    own_last = last_true(any_along(~np.isnan(review.book.triangles[measure]), 0), axis=0)
    borrowed = np.take_along_axis(pattern.cumulative, np.maximum(own_last, 0)[None], axis=0)[0]
    overlaps = (typed > of_pool) & (own_last < pattern.last_age)
    beyond = np.maximum(pattern.tail / borrowed, pattern.tail * of_pool / typed)
    return replace(pattern, tail=np.where(overlaps, beyond, pattern.tail))
