"""Tail factors: CAS Tail Factor Working Party (2013), The Estimation of Loss Development Tails."""

import numpy as np

from lossworks.models.arrays import Array, fit_line, log

# A factor at or below this has no usable logarithm of development.
LEAST_FITTED = 1.00001


def curve_tail(
    factors: Array, periods: Array, last: Array, steps: int, inverse_power: bool
) -> tuple[Array, Array]:
    """Fits log(f - 1) to t, or to log t (Sherman, 1984), and multiplies `steps` further factors.

    factors is (link, segment), NaN where not to be fitted; periods is each link's t, and last
    is each segment's t at its last age. Gives the tail, NaN if the curve does not fall, and
    the slope.
    """
    scale = np.log if inverse_power else np.asarray
    development = log(np.where(factors > LEAST_FITTED, factors - 1, np.nan))
    level, slope = fit_line(scale(periods)[:, None], development)
    slope = np.where(slope < 0, slope, np.nan)
    logs = sum(np.log1p(np.exp(level + slope * scale(last + step))) for step in range(steps))
    return np.exp(logs), slope


def bondy_tail(last_factor: Array, exponent: Array) -> Array:
    """Each later factor is the one before to the power b, so the tail is f ** (b / (1 - b))."""
    return np.asarray(last_factor ** (exponent / (1 - exponent)))
