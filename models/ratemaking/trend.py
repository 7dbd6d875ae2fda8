"""Trend fits and factors. Times are in years, and arrays are (origin, segment)."""

import numpy as np

from lossworks.models.arrays import Array, log, ratio, total


def fit_trend(
    time: Array, values: Array, exponential: bool, weight: Array | float = 1.0
) -> dict[str, Array]:
    """By weighted least squares. A linear trend is given as a share of its latest fitted value."""
    y = log(values) if exponential else values
    known = ~np.isnan(y + time)
    x, points = np.where(known, time, np.nan), known.sum(axis=0)
    weight = np.where(known, weight, np.nan)
    mean_x, mean_y = (ratio(total(weight * own, 0), total(weight, 0)) for own in (x, y))
    spread = np.where(points > 1, total(weight * (x - mean_x) ** 2, 0), np.nan)
    slope = ratio(total(weight * (x - mean_x) * y, 0), spread)
    left = total(weight * (y - mean_y - slope * (x - mean_x)) ** 2, 0)
    error = np.sqrt(ratio(ratio(left, points - 2), spread))
    latest = mean_y + slope * (np.fmax.reduce(x) - mean_x)
    scale = np.exp(slope) if exponential else ratio(1, latest)
    explained = 1 - ratio(left, total(weight * (y - mean_y) ** 2, 0))
    return {
        "points": points,
        "trend": np.expm1(slope) if exponential else slope * scale,
        "standard_error": error * scale,
        "r_squared": np.where(points > 2, explained, np.nan),
    }


def trend_factor(start: Array, end: Array, past: Array, future: Array, step: Array) -> Array:
    """At the past rate up to `step`, and the future rate after it."""
    turn = np.clip(step, np.minimum(start, end), np.maximum(start, end))
    return np.asarray((1 + past) ** (turn - start) * (1 + future) ** (end - turn))
