"""Cells that would set a factor or a prior alone: large claims, lumps, and zeros for blanks.

Each is held to a bound, as in Huber (1964), so that a larger claim never counts for less.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, median, quantile, ratio, total
from lossworks.models.reserving.diagnostics import count_by_diagonal

# Fewer values than this have no middle that one of them cannot move.
_LEAST_ORIGINS = 3
# A link may differ from the usual by this share of an origin, or by so many times the upper
# quartile of such differences at the noisiest age, whichever is more.
_SHARE_OF_ORIGIN, _TIMES_NOISE = 0.2, 5
# An origin counts for at most so many times the second largest, which one cell cannot have moved.
_TIMES_SECOND = 3
# Likewise a loss ratio, in a prior.
_TIMES_SECOND_RATIO = 1.5


@dataclass(frozen=True)
class Links:
    """Each link's value at one age and the next: (origin, link, segment)."""

    start: Array
    end: Array

    @classmethod
    def of(cls, triangle: Array) -> "Links":
        return cls(triangle[:, :-1], triangle[:, 1:])

    def factors(self, used: Array) -> Array:
        end = total(self.end, 0, used)
        return ratio(np.where(end > 0, end, np.nan), total(self.start, 0, used))


def _second_largest(values: Array) -> Array:
    """Down the origins. Infinite where too few are positive to tell."""
    ordered = np.sort(known_or(values, 0), axis=0)
    if len(ordered) < _LEAST_ORIGINS:
        return np.full(values.shape[1:], np.inf)
    return np.where(ordered[-_LEAST_ORIGINS] > 0, ordered[-2], np.inf)


def tame_links(links: Links, used: Array, sizes: Array) -> Links:
    """The links, each held near the usual one. `sizes` has each origin's largest amount."""
    usual = _usual_ratios(links, used)
    surprise = np.where(used, links.end - usual * links.start, np.nan)
    typical = median(np.where(sizes > 0, sizes, np.nan))
    scale = np.clip(sizes, typical, _second_largest(sizes))[:, None]
    bound = _bound(surprise, scale)
    # A surprise in origins far smaller than the rest is no evidence of one on their scale.
    evidence = np.minimum(total(sizes[:, None] + np.zeros_like(surprise), 0, used) / typical, 1)
    kept = np.clip(surprise, -bound, bound) * np.where(used.sum(0) < _LEAST_ORIGINS, evidence, 1)
    share = known_or(np.minimum(ratio(_TIMES_SECOND * _second_largest(sizes), sizes), 1), 1)
    end = links.end - known_or(surprise - kept, 0)
    return Links(links.start * share[:, None], end * share[:, None])


def _usual_ratios(links: Links, used: Array) -> Array:
    """The median at each age. Where links are few, it lies between 1 and the age before's."""
    ratios = np.where(used & (links.end > 0), ratio(links.end, links.start), np.nan)
    usual, is_few = median(ratios), (~np.isnan(ratios)).sum(axis=0) < _LEAST_ORIGINS
    before = np.full(usual.shape[1], np.nan)
    for age, own in enumerate(usual):
        held = known_or(np.clip(own, np.minimum(before, 1), np.maximum(before, 1)), own)
        usual[age] = np.where(is_few[age], held, own)
        before = np.where(is_few[age], before, own)
    return usual


def _bound(surprise: Array, scale: Array) -> Array:
    """Noise grows as the root of an origin's size. With too few links to show it, all is allowed
    that is not several whole origins."""
    has_quartile = (~np.isnan(surprise)).sum(axis=0) > _LEAST_ORIGINS
    by_age = np.where(has_quartile, quantile(np.abs(surprise) / np.sqrt(scale), 0.75), np.nan)
    noise = np.fmax.reduce(by_age, axis=0, initial=np.nan) * np.sqrt(scale)
    return known_or(
        np.maximum(_SHARE_OF_ORIGIN * scale, _TIMES_NOISE * noise), _TIMES_SECOND * scale
    )


def counted_share(ratios: Array, times_second: float = _TIMES_SECOND_RATIO) -> Array:
    """The share of each origin's losses that counts in a prior, from their ratios to its base."""
    most = times_second * _second_largest(ratios)
    return np.minimum(known_or(ratio(most, ratios), 1), 1)


def false_zeros(triangle: Array, diagonal: Array) -> Array:
    """Zeros that stand for blanks: between two sizeable amounts, or all along a diagonal.

    `diagonal` numbers each (origin, age).
    """
    is_zero = triangle == 0
    if not is_zero.any():
        return np.asarray(is_zero)
    amounts = known_or(triangle, 0)
    so_far = np.maximum.accumulate(amounts, axis=1)
    to_come = np.maximum.accumulate(amounts[:, ::-1], axis=1)[:, ::-1]
    sizeable = _SHARE_OF_ORIGIN * median(np.where(so_far[:, -1] > 0, so_far[:, -1], np.nan))
    is_between = np.minimum(so_far, to_come) > sizeable

    # On a diagonal of true zeros, the origins are too young for the others to have had any.
    is_due = is_zero & (to_come > 0) & (median(np.where(is_zero, np.nan, triangle)) > sizeable)
    place = np.unique(diagonal, return_inverse=True)[1].reshape(diagonal.shape)
    is_empty = count_by_diagonal(amounts != 0, diagonal) == 0
    is_missing = is_empty & (count_by_diagonal(is_due, diagonal) > 1)
    # So is an empty diagonal before such a one.
    is_missing = is_empty & np.logical_or.accumulate(is_missing[::-1])[::-1]
    return np.asarray(is_zero & (is_between | is_missing[place]))
