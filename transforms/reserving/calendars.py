"""Each segment's calendar: the length of its origins, and the ages of its triangle's columns."""

from typing import NamedTuple

import numpy as np

from lossworks.models.arrays import Array, last_true

_STEPS = (1, 2, 3, 4, 6, 12)
# The latest cycle of valuations takes over only when it has most of the history, so that a quarter
# end or two does not change what a typed factor means.
_MOST_OF_HISTORY = 2 / 3


class Calendar(NamedTuple):
    """The length of an origin and the step between ages, and where in the year each starts."""

    origin_months: int
    origin_phase: int
    age_months: int
    age_phase: int


def find_calendars(
    origins: Array, ages: Array, has_loss: Array, listed: Array
) -> tuple[Array, ...]:
    """Each part of a calendar, by segment. `has_loss` is by cell, and `listed` by origin."""
    origin_months, origin_phase = _cycle(origins, listed)
    if len(np.unique(ages % 12)) == 1:
        yearly = np.full(listed.shape[1], 12)
        return origin_months, origin_phase, yearly, np.full_like(yearly, ages[0] % 12)

    step, phase = _cycle_of_valuations(origins[:, None] + ages - 1, has_loss)
    step = np.gcd(step, origin_months)
    phase = (phase + 1 - origin_phase) % step
    # Short origins may each be valued at longer steps of their own.
    own_step, own_phase = _cycle(ages, np.asarray(has_loss.any(axis=0)))
    is_longer = own_step > step
    return (
        origin_months,
        origin_phase,
        np.where(is_longer, own_step, step),
        np.where(is_longer, own_phase, phase),
    )


def _cycle(axis: Array, present: Array) -> tuple[Array, Array]:
    """The longest step, up to a year, on which all that are present lie."""
    first = axis[present.argmax(axis=0)]
    step = np.full(present.shape[1], 12)
    for phase in np.unique(axis % 12):
        seen = present[axis % 12 == phase].any(axis=0)
        step = np.gcd(step, np.where(seen, (phase - first) % 12, 0))
    return step, first % step


def _cycle_of_valuations(valued: Array, has_loss: Array) -> tuple[Array, Array]:
    """The finest cycle with the latest valuation and most of the history, or else the fullest."""
    months = np.arange(valued.min(), valued.max() + 13)
    seen = np.zeros((len(months), has_loss.shape[2]), dtype=bool)
    for own, cells in zip(valued - months[0], has_loss, strict=True):
        seen[own] |= cells
    last = last_true(seen, axis=0)
    span = last - seen.argmax(axis=0)

    cycles = np.array([(step, phase) for step in _STEPS for phase in range(step)])
    covered = np.stack(
        [
            step * (seen[:-step] & seen[step:])[months[:-step] % step == phase].sum(axis=0)
            for step, phase in cycles
        ]
    )
    is_current = months[last] % cycles[:, :1] == cycles[:, 1:]
    takes_over = is_current & (covered > _MOST_OF_HISTORY * span)
    # Of cycles that are as full, the current one wins, and then the longest.
    fullest = last_true(2 * covered + is_current == (2 * covered + is_current).max(axis=0), axis=0)
    chosen = np.where(takes_over.any(axis=0), takes_over.argmax(axis=0), fullest)
    # With no whole link, factors can be found only from the ages at which the long ones start.
    from_first = len(cycles) - 12 + months[seen.argmax(axis=0)] % 12
    chosen = np.where(covered.any(axis=0) | (span < 12), chosen, from_first)
    return cycles[chosen, 0], cycles[chosen, 1]
