"""Cells that would set a factor or a prior alone: large claims, lumps, and zeros for blanks.

Each is held to a bound, as in Huber (1964), so that a larger claim never counts for less.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, log, median, quantile, ratio, total
from lossworks.models.reserving.diagnostics import count_by_diagonal

# Fewer values than this have no middle that one of them cannot move.
_LEAST_ORIGINS = 3
# A link may differ from the usual by this share of an origin, or by so many times the upper
# quartile of such differences at the noisiest age, whichever is more.
_SHARE_OF_ORIGIN, _TIMES_NOISE = 0.2, 5
# One link may move its factor by this, or by as much as the last well-observed age develops. The
# rest loads all development, by at most the second.
_LEAST_LEVERAGE, _MOST_LOAD = 0.02, 0.1
# A link that loses this share of an origin is wild.
_WILD = 0.02
# Case reserves must pass twice the usual share of reported by this to be a lump.
_LEAST_LUMP = 0.05
# Premium and its loss ratio must each be out by this factor, beyond rounding, to be odd.
_ODD = 2 + 1e-9
# An origin counts for at most so many times the second largest, which one cell cannot have moved.
_TIMES_SECOND = 3
# Likewise a loss ratio, in a prior.
_TIMES_SECOND_RATIO = 1.5
# A new book may triple from one origin to the next.
_FASTEST_GROWTH = 3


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


def tame_links(links: Links, used: Array, sizes: Array) -> tuple[Links, Array]:
    """The links, each held near the usual one, and which had to be held.

    `sizes` has each origin's largest amount.
    """
    usual, before = _usual_ratios(links, used)
    surprise = np.where(used, links.end - usual * links.start, np.nan)
    typical = median(np.where(sizes > 0, sizes, np.nan))
    scale = np.clip(sizes, typical, _second_largest(sizes))[:, None]
    noise = _noise_by_age(surprise, scale)
    loose = _TIMES_NOISE * np.fmax.reduce(noise, axis=0, initial=np.nan) * np.sqrt(scale)
    loose = known_or(np.maximum(_SHARE_OF_ORIGIN * scale, loose), _TIMES_SECOND * scale)
    # A surprise in origins far smaller than the rest is no evidence of one on their scale.
    evidence = np.minimum(total(sizes[:, None] + np.zeros_like(surprise), 0, used) / typical, 1)
    is_few = used.sum(axis=0) < _LEAST_ORIGINS
    counted = np.clip(surprise, -loose, loose) * np.where(is_few, evidence, 1)

    # Where an age has few links, one claim would move every younger origin with it.
    leverage = np.maximum(np.abs(before - 1), _LEAST_LEVERAGE) * total(links.start, 0, used)
    tight = known_or(np.maximum(leverage, _TIMES_NOISE * carried(noise) * np.sqrt(scale)), np.inf)
    kept = np.clip(counted, -tight, tight)
    share = known_or(np.minimum(ratio(_TIMES_SECOND * _second_largest(sizes), sizes), 1), 1)
    start, end = (
        own * share[:, None] for own in (links.start, links.end - known_or(surprise - kept, 0))
    )
    spread = _spread_out((counted - kept) * share[:, None], np.where(used, np.abs(end - start), 0))
    return Links(start, end + spread), np.abs(surprise - kept) > _WILD * scale


def _spread_out(excess: Array, moved: Array) -> Array:
    """Large claims are rare but real, so what they add is shared over all development."""
    load = np.clip(
        known_or(ratio(total(excess, (0, 1)), total(moved, (0, 1))), 0), -_MOST_LOAD, _MOST_LOAD
    )
    return np.asarray(load * moved)


def carried(by_age: Array) -> Array:
    """Each unknown age takes the one before's."""
    age = np.arange(len(by_age))[:, None]
    known = np.maximum.accumulate(np.where(np.isnan(by_age), 0, age), axis=0)
    return np.take_along_axis(by_age, known, axis=0)


def _usual_ratios(links: Links, used: Array) -> tuple[Array, Array]:
    """The median at each age, and that at the last age with enough links, which bounds it."""
    ratios = np.where(used & (links.end > 0), ratio(links.end, links.start), np.nan)
    usual, is_few = median(ratios), (~np.isnan(ratios)).sum(axis=0) < _LEAST_ORIGINS
    before = carried(np.where(is_few, np.nan, usual))
    return known_or(np.clip(usual, np.minimum(before, 1), np.maximum(before, 1)), usual), before


def _noise_by_age(surprise: Array, scale: Array) -> Array:
    """The upper quartile of the surprises, over the root of their origins' sizes."""
    has_quartile = (~np.isnan(surprise)).sum(axis=0) > _LEAST_ORIGINS
    return np.where(has_quartile, quantile(np.abs(surprise) / np.sqrt(scale), 0.75), np.nan)


def lumpy_cases(paid: Array, reported: Array) -> Array:
    """Cells whose case reserves are far more than is usual at their age, or at an earlier one."""
    share = ratio(reported - paid, reported)
    has_usual = (~np.isnan(share)).sum(axis=0) >= _LEAST_ORIGINS
    usual = carried(np.where(has_usual, median(share), np.nan))
    return np.asarray(share > 2 * usual + _LEAST_LUMP)


def odd_premiums(premium: Array, loss_ratios: Array) -> Array:
    """Premium far from its neighbours', where losses did not move with it."""
    size, blank = log(premium), np.full_like(premium[:1], np.nan)
    gaps = size - np.vstack([blank, size[:-1]]), size - np.vstack([size[1:], blank])
    gap = np.where(
        np.abs(known_or(*gaps)) < np.abs(known_or(*gaps[::-1])),
        known_or(*gaps),
        known_or(*gaps[::-1]),
    )
    miss = log(loss_ratios) - median(log(loss_ratios))
    has_usual = (~np.isnan(miss)).sum(axis=0) > _LEAST_ORIGINS
    return np.asarray(
        has_usual & (gap * miss < 0) & (np.minimum(np.abs(gap), np.abs(miss)) > np.log(_ODD))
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


def share_developing(ultimates: Array) -> Array:
    """The share of each origin that is like the others, allowing for their growth."""
    second = _second_largest(ultimates)
    third = _second_largest(np.where(ultimates < np.fmax.reduce(ultimates), ultimates, np.nan))
    growth = np.clip(known_or(ratio(second, third), 1), 1, _FASTEST_GROWTH)
    most = np.where(np.isfinite(third), _TIMES_SECOND_RATIO * growth * second, np.inf)
    return np.minimum(known_or(ratio(most, ultimates), 1), 1)


def large_open_claims(case: Array, latest: Array, link: Array, volume: Array) -> Array:
    """The part of each origin's case reserves that no other origin had at its age.

    `case` is a triangle. Each `latest` is set beside the other origins' cells at age `link`, in
    proportion to `volume` where there is any.
    """
    size = known_or(volume / median(volume), 1)
    relative = case / size[:, None]
    origin = np.arange(len(case))[:, None, None]
    has_enough = (~np.isnan(relative)).sum(axis=0) > _LEAST_ORIGINS
    highest = known_or(relative, -np.inf).argmax(axis=0)
    first, second = (
        carried(np.where(has_enough, np.fmax.reduce(own), np.nan))
        for own in (relative, np.where(origin == highest, np.nan, relative))
    )
    usual = carried(np.where(has_enough, median(relative), np.nan))
    first, second, usual = (np.take_along_axis(own, link, 0) for own in (first, second, usual))
    own = latest / size
    beyond_all = own - np.where(np.isclose(own, first), second, first)
    # It comes in by degrees, so that an origin which is only just the highest has none.
    return known_or(np.maximum(np.minimum(2 * beyond_all, own - usual), 0), 0) * size
