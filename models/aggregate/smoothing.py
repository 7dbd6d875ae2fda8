"""Entry ratios for a risk of any size, from the book's risks of about that size."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ragged_range, ratio, search_groups

# Tables stand this far apart in size, between which charges are nearly linear in its logarithm.
_STEP = np.log(2) / 2
# A table rests on this share of its segment's risks. With more, the largest sizes' tables would
# rest on far smaller risks.
_SHARE, _LEAST_RISKS, _MOST_RISKS = 1 / 16, 250, 20_000
# Spread falls as the root of size where claims are independent, and not at all where they are not.
_SLOPES = (-0.5, 0.0)
# Added to an entry ratio before it is raised to a power, so that a loss-free risk moves too.
_SHIFT = 0.25


@dataclass(frozen=True)
class Neighbourhoods:
    """Tables at even steps of size, each with the risks nearest to it."""

    # By table.
    segment: Array
    size: Array
    # By member: its table, its place among the risks, and the logarithm of their sizes' ratio.
    table: Array
    risk: Array
    distance: Array

    @classmethod
    def of(cls, size: Array, segment: Array) -> "Neighbourhoods":
        order = np.lexsort((size, segment))
        x = np.log(size[order])
        segments, first, count = np.unique(segment[order], return_index=True, return_counts=True)
        low, high = x[first], x[first + count - 1]
        tables = np.ceil((high - low) / _STEP).astype(np.intp) + 1
        owner, place = ragged_range(tables)
        at = low[owner] + (high - low)[owner] * place / np.maximum(tables - 1, 1)[owner]
        width = np.minimum(np.clip(_SHARE * count, _LEAST_RISKS, _MOST_RISKS), count).astype(
            np.intp
        )
        # A window moves up while the risk that it would gain is nearer than the one it would lose.
        ahead = np.minimum(np.arange(len(x)) + np.repeat(width, count), len(x) - 1)
        start = search_groups((x + x[ahead]) / 2, first[owner], (first + count - width)[owner], at)
        table, member = ragged_range(width[owner])
        rows = start[table] + member
        return cls(segments[owner], np.exp(at), table, order[rows], at[table] - x[rows])

    def _mean(self, values: Array) -> Array:
        return ratio(np.bincount(self.table, values), np.bincount(self.table))[self.table]

    def entry_ratios(self, losses: Array) -> Array:
        """Each member's, with the spread that it would have at its table's size. They average 1."""
        y = known_or(ratio(losses[self.risk], self._mean(losses[self.risk])), 1)
        # The mean distance from 1 is twice the charge there, and one large loss hardly moves it.
        spread, centred = 2 * np.maximum(1 - y, 0), self._mean(self.distance) - self.distance
        slope = ratio(self._mean(centred * spread), self._mean(centred**2) * self._mean(spread))
        scale = np.exp(np.clip(known_or(slope, 0), *_SLOPES) * self.distance)
        # A larger risk's losses are less skewed as well as less spread, which a power gives.
        moved = np.maximum((1 + _SHIFT) * ((y + _SHIFT) / (1 + _SHIFT)) ** scale - _SHIFT, 0)
        return np.asarray(moved / self._mean(moved))
