"""Moves open claims as like claims have moved, so that they spread out as they mature.

No number is random: each claim's place in order of size decides which neighbour it follows.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio, search_groups

# Fewer moves than this at an age say too little of it.
LEAST_MOVES = 10
# Successive multiples of this fill the unit interval more evenly than any others.
_GOLDEN = (np.sqrt(5) - 1) / 2
# Sizes are set beside each other with this share of the mean added, so that nil is a size.
_SMALL = 0.003
# Under this share of the mean, a reserve only holds a place, and what follows is no multiple of it.
_PLACEHOLDER = 0.03
# Neighbours are at least this share of an age's moves, or their own noise would set the tail.
_NEAR_SHARE = 0.1
# The slope of a move on size is learnt from the largest claims, where it is needed.
_LARGEST_SHARE = 1 / 3


def even_draws(count: int, stream: int = 0) -> Array:
    return np.asarray((np.arange(1, count + 1) * _GOLDEN + stream * np.sqrt(2)) % 1)


@dataclass(frozen=True)
class Moves:
    """A year's moves of open claims, in order of group, a segment and age, and then of size."""

    group: Array
    size: Array
    later: Array
    stays_open: Array
    # Where the later size was at its limit, and so may have been any larger.
    is_capped: Array | bool = False

    def bounds(self, group: Array) -> tuple[Array, Array]:
        return np.searchsorted(self.group, group), np.searchsorted(self.group, group, "right")

    def _mean_size(self, groups: int) -> Array:
        sums = np.bincount(self.group, np.maximum(self.size, self.later), groups)
        return np.maximum(known_or(ratio(sums, np.bincount(self.group, minlength=groups)), 0), 1e-6)

    def _elasticity(self, small: Array) -> Array:
        """By group, how the later size rises with the size, once `small` is added to both.

        Large reserves are more often too high than small ones, so it is a little under 1.
        """
        groups = len(small)
        first, end = self.bounds(np.arange(groups))
        place = np.arange(len(self.size))
        is_large = (place >= (end - _LARGEST_SHARE * (end - first))[self.group]) & (self.later > 0)
        group = self.group[is_large]
        x, y = (np.log(own[is_large] + small[group]) for own in (self.size, self.later))
        count = np.bincount(group, minlength=groups)
        x = x - ratio(np.bincount(group, x, groups), count)[group]
        slope = ratio(np.bincount(group, x * y, groups), np.bincount(group, x * x, groups))
        return np.where(count >= LEAST_MOVES, np.clip(known_or(slope, 1), 0.5, 1), 1)

    def follow(self, group: Array, size: Array, draws: Array) -> tuple[Array, Array]:
        """Each claim's size a year on, and whether it is still open."""
        first, end = self.bounds(group)
        count = end - first
        width = np.maximum(2 * np.sqrt(count) + LEAST_MOVES, _NEAR_SHARE * count)
        width = np.minimum(width, count).astype(np.intp)
        # A claim among many of its own size may follow any of them.
        low, high = (search_groups(self.size, first, end, size, side) for side in ("left", "right"))
        width = np.maximum(width, high - low)
        start = np.clip((low + high - width) // 2, first, end - width)
        like = start + (draws * width).astype(np.intp)
        return self._scaled(like, size), self.stays_open[like]

    def _scaled(self, like: Array, size: Array) -> Array:
        """Each neighbour's later size, had it started at this size."""
        mean, group = self._mean_size(self.group[-1] + 1), self.group[like]
        small, slope = _SMALL * mean[group], self._elasticity(_SMALL * mean)[group]
        theirs, later = self.size[like], self.later[like]
        scaled = later * ((size + small) / (theirs + small)) ** slope
        is_placeholder = (theirs < _PLACEHOLDER * mean[group]) & (size > theirs) & (later > 0)
        scaled = np.where(is_placeholder, np.minimum(scaled, later + size - theirs), scaled)
        # A claim at its limit is known only to be at least that large, and must stay known so.
        is_capped = np.broadcast_to(self.is_capped, self.later.shape)[like]
        scaled = np.where(is_capped, np.maximum(scaled, later), scaled)
        return np.where(later == theirs, size, scaled)


def mature(
    moves: Moves, group: Array, size: Array, least: Array, most: Array, ages: int
) -> tuple[Array, Array]:
    """Open claims' sizes at the end of their history, and which are still open then.

    Claims come in a fixed order. A claim's next group is its own plus 1, within `ages` a segment.
    """
    size, group, is_open = size.copy(), group.copy(), np.ones(len(size), dtype=bool)
    count = np.bincount(moves.group, minlength=group.max(initial=0) + ages + 1)
    moving = np.arange(len(size))
    for year in range(ages):
        moving = moving[is_open[moving] & (group[moving] % ages < ages - 1)]
        able = moving[count[group[moving]] >= LEAST_MOVES]
        if len(able):
            able = able[np.lexsort((size[able], group[able]))]
            later, is_open[able] = moves.follow(
                group[able], size[able], even_draws(len(able), year)
            )
            size[able] = np.clip(later, least[able], most[able])
        group[moving] += 1
    return size, is_open
