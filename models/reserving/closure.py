"""The closure (disposal rate) method: Friedland, chapter 11, third approach."""

import numpy as np

from lossworks.models.arrays import Array, known_or, known_with, ratio, total
from lossworks.models.reserving.development import increments, latest_diagonal


def closure_rates(closed: Array, ultimate_count: Array) -> tuple[Array, Array]:
    """Claims closed at each age, and those not closed before it: both shaped as the triangle."""
    closing = increments(closed)
    return closing, ultimate_count[:, None] - closed + closing


def closure_ultimate(
    paid: Array,
    closed: Array,
    ultimate_count: Array,
    level: Array,
    used: Array,
    typed: tuple[Array, Array],
) -> Array:
    """Future closings times the cost of a closing at that age, at each origin's cost level.

    `level` brings an origin's costs to the latest level. `typed` holds rates and severities,
    (age, segment), that replace the averages where they are not NaN. Claims still unclosed at
    the last age cost what the last closings did.
    """
    closing, unclosed = closure_rates(closed, ultimate_count)
    cost = increments(paid) * level[:, None]
    known = used & ~np.isnan(cost + unclosed)
    closings = total(closing, 0, known)
    rate = known_or(
        typed[0], np.clip(known_or(ratio(closings, total(unclosed, 0, known)), 0), 0, 1)
    )
    severity = known_or(typed[1], ratio(total(cost, 0, known), closings))

    to_date, age = latest_diagonal(known_with(paid, closed))
    left = np.maximum(ultimate_count - latest_diagonal(known_with(closed, paid))[0], 0)
    future, last = np.zeros_like(left), np.full(left.shape[1], np.nan)
    for k in range(paid.shape[1]):
        last = known_or(severity[k], last)
        now = np.where(age < k, left * rate[k], 0)
        future += np.where(now > 0, now * last, 0)
        left = left - now
    return np.asarray(to_date + (future + np.where(left <= 0, 0, left * last)) / level)
