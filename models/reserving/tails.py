"""Tail factors: CAS Tail Factor Working Party (2013), The Estimation of Loss Development Tails."""

import numpy as np

from lossworks.models.arrays import Array, fit_line, log

# A factor at or below this has no usable logarithm of development.
LEAST_FITTED = 1.00001


def fit_curve(factors: Array, periods: Array, inverse_power: Array) -> Array:
    """The level and slope of log(f - 1) in t, or in log t (Sherman, 1984). NaN if it does not fall.

    factors is (link, segment), NaN where not to be fitted, and periods is each link's t.
    """
    development = log(np.where(factors > LEAST_FITTED, factors - 1, np.nan))
    level, slope = fit_line(np.where(inverse_power, np.log(periods), periods), development)
    return np.where(slope < 0, np.stack([level, slope]), np.nan)


def curve_factors(level: Array, slope: Array, periods: Array, inverse_power: Array) -> Array:
    return np.asarray(1 + np.exp(level + slope * np.where(inverse_power, np.log(periods), periods)))


def bondy_tail(last_factor: Array, exponent: Array) -> Array:
    """Each later factor is the one before to the power b, so the tail is f ** (b / (1 - b))."""
    return np.asarray(last_factor ** (exponent / (1 - exponent)))
