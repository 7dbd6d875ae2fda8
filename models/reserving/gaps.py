"""Cells of a triangle that lie between two of their origin's valuations.

Each takes its share of the change between those two, by the pattern. The pattern is fitted to the
filled triangle, and the two steps are repeated: the EM algorithm of Dempster, Laird and Rubin
(1977). So a link of any length informs every factor that it spans.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, log
from lossworks.models.reserving import development
from lossworks.models.reserving.curve import Curve

# A factor that only long links span settles slowly, but to well within rounding by then.
_MOST_ROUNDS, _SETTLED = 100, 1e-5
# Where the pattern does not move, a change is shared out by time.
_A_MONTH = 1e-7
# A smaller turn in the pattern is noise, and must not make payments seem to reverse.
_LEAST_TURN = 0.005


@dataclass(frozen=True)
class Gaps:
    """Each missing cell's place on the grid, and the observed ages on either side of it."""

    origin: Array
    column: Array
    segment: Array
    before: Array
    after: Array

    @classmethod
    def of(cls, observed: Array, observed_ages: Array, ages: Array) -> "Gaps":
        """`observed` is (origin, observed age, segment), true where there is a value."""
        count = len(observed_ages)
        index = np.arange(count, dtype=np.int16)[:, None]
        previous = np.maximum.accumulate(np.where(observed, index, -1), axis=1)
        following = np.minimum.accumulate(np.where(observed, index, count)[:, ::-1], axis=1)[
            :, ::-1
        ]
        before = previous[:, np.searchsorted(observed_ages, ages, side="right") - 1]
        after = following[:, np.searchsorted(observed_ages, ages)]
        cells = np.nonzero((before >= 0) & (after < count) & (before < after))
        origin, column, segment = cells
        return cls(origin, column, segment, before[cells], after[cells])


def fill_cumulative(
    cells: Array, gaps: Gaps, values: Array, observed_ages: Array, curve: Curve
) -> Array:
    """The values for the gaps of `cells`, from `values` on the observed ages."""
    segments, segment = np.unique(gaps.segment, return_inverse=True)
    cells, spread, ages = cells[..., segments], curve.spread[segments], curve.ages
    start, end = (values[gaps.origin, at, gaps.segment] for at in (gaps.before, gaps.after))
    months = np.union1d(observed_ages, ages)
    places = [
        (np.searchsorted(months, own), segment)
        for own in (observed_ages[gaps.before], ages[gaps.column], observed_ages[gaps.after])
    ]
    filled = start + (end - start) * _along(*(log(months[place]) for place, _ in places))
    is_moving = np.ones(len(segment), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        cells[gaps.origin, gaps.column, segment] = filled
        factors = development.volume_factors(cells, development.observed_links(cells))
        cumulative = development.cumulative_factors(known_or(factors, 1), np.ones(len(segments)))
        fitted = Curve.through(ages, factors, curve.origin_months, spread)
        developed = 1 / fitted.factor_at(cumulative, months[:, None])
        moved = np.abs(np.diff(developed, axis=0, prepend=0)).cumsum(axis=0)
        moved += _A_MONTH * months[:, None]

        then, now, later = (developed[place] for place in places)
        along = _along(*(moved[place] for place in places))
        # Where the pattern turns within a gap, the cell may lie beyond both its neighbours.
        turn = (now - (then + along * (later - then))) / then
        better = start + along * (end - start) + start * turn * (np.abs(turn) > _LEAST_TURN)
        better = np.where(is_moving, known_or(better, filled), filled)
        # Each segment stops on its own, so that the others do not change its result.
        has_moved = ~np.isclose(better, filled, rtol=_SETTLED, atol=0)
        filled, is_moving = better, np.bincount(segment, has_moved)[segment] > 0
        if not is_moving.any():
            break
    return np.asarray(filled)


def fill_balance(gaps: Gaps, values: Array, observed_ages: Array, ages: Array) -> Array:
    """For what decays, as open claims do: at a steady rate, or in a line to or from nothing."""
    start, end = (values[gaps.origin, at, gaps.segment] for at in (gaps.before, gaps.after))
    along = _along(observed_ages[gaps.before], ages[gaps.column], observed_ages[gaps.after])
    steady = np.exp((1 - along) * log(start) + along * log(end))
    return known_or(steady, start + along * (end - start))


def _along(start: Array, at: Array, end: Array) -> Array:
    return np.asarray((at - start) / (end - start))


def extend(cells: Array, wanted: Array) -> Array:
    """Fills wanted cells at either end of an origin, by the other origins' volume factors."""
    if not (wanted & np.isnan(cells)).any():
        return cells
    start, end = development.link_sums(cells, development.observed_links(cells))
    factors, cells = np.where(start > 0, end / start, np.nan), cells.copy()
    for age, factor in enumerate(factors):
        ahead = np.where(wanted[:, age + 1], cells[:, age] * factor, np.nan)
        cells[:, age + 1] = known_or(cells[:, age + 1], ahead)
    for age, factor in reversed(list(enumerate(factors))):
        behind = np.where(wanted[:, age] & (factor > 0), cells[:, age + 1] / factor, np.nan)
        cells[:, age] = known_or(cells[:, age], behind)
    return cells
