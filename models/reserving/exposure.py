"""How much of an origin period's exposure has been earned, and how old it is.

An accident period earns in a straight line. A policy period of annual policies, written evenly,
earns over a parallelogram, whose area is four triangles added and taken away: Werner and Modlin,
Basic Ratemaking, chapter 5. `spread` is 0 for the first, 1 for the second, or between them.
"""

from math import factorial

import numpy as np

from lossworks.models.arrays import Array, known_or, last_true, log, pick, ratio

_TERM_MONTHS = 12
# A first year's growth from next to nothing does not go on.
_YEARLY_GROWTH = (0.5, 2)


def _integral(age: Array, origin_months: int, spread: Array | float, times: int) -> Array:
    """The rate of earning, integrated so many times from the origin's start."""

    def ramp(start: int, power: int) -> Array:
        return np.asarray(np.maximum(age - start, 0) ** power / factorial(power))

    even = (ramp(0, times) - ramp(origin_months, times)) / origin_months
    if not np.any(spread):
        return np.asarray(even + np.zeros_like(spread))
    corners = (
        ramp(0, times + 1)
        - ramp(origin_months, times + 1)
        - ramp(_TERM_MONTHS, times + 1)
        + ramp(origin_months + _TERM_MONTHS, times + 1)
    )
    return np.asarray(even + spread * (corners / (origin_months * _TERM_MONTHS) - even))


def share_earned(age: Array, origin_months: int, spread: Array | float) -> Array:
    return _integral(age, origin_months, spread, 1)


def average_age(age: Array, origin_months: int, spread: Array | float) -> Array:
    """The mean age in months of the accidents that have happened by then."""
    return ratio(_integral(age, origin_months, spread, 2), share_earned(age, origin_months, spread))


def age_deviation(age: Array, origin_months: int, spread: Array | float) -> Array:
    """The standard deviation of those accidents' ages."""
    earned = share_earned(age, origin_months, spread)
    mean_square = ratio(2 * _integral(age, origin_months, spread, 3), earned)
    variance = mean_square - average_age(age, origin_months, spread) ** 2
    return np.asarray(np.sqrt(np.maximum(variance, 0)))


def nearness_to_whole(premium: Array, share_run: Array, origins_a_year: int) -> Array:
    """0 for premium like the share of a period's that has run, and 1 for a whole period's.

    A whole period's is the last whole one's, grown as that grew in the year before.
    """
    ended = last_true((share_run == 1) & (premium > 0), axis=0)
    last = np.where(ended >= 0, pick(premium, ended, axis=0), np.nan)
    before = np.where(
        ended >= origins_a_year, pick(premium, ended - origins_a_year, axis=0), np.nan
    )
    growth = np.clip(known_or(ratio(last, before), 1), *_YEARLY_GROWTH)
    years_on = (np.arange(len(premium))[:, None] - ended) / origins_a_year
    return np.asarray(1 + ratio(log(premium / (last * growth**years_on)), -log(share_run)))
