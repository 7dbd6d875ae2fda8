"""Trend fits and factors. Times are in years, and arrays are (origin, segment)."""

import numpy as np

from lossworks.models.arrays import Array, fit_line, known_or, log, ratio, total


def fit_trend(time: Array, values: Array, exponential: bool) -> dict[str, Array]:
    """A linear trend is given as a share of its latest fitted value."""
    y = log(values) if exponential else values
    known = ~np.isnan(y + time)
    x, points = np.where(known, time, np.nan), known.sum(axis=0)
    intercept, slope = fit_line(known_or(x, 0), np.where(known, y, np.nan))
    left = total((y - intercept - slope * x) ** 2, 0)
    error = np.sqrt(ratio(ratio(left, points - 2), total((x - ratio(total(x, 0), points)) ** 2, 0)))
    scale = np.exp(slope) if exponential else ratio(1, intercept + slope * np.fmax.reduce(x))
    return {
        "points": points,
        "trend": np.expm1(slope) if exponential else slope * scale,
        "standard_error": error * scale,
        "r_squared": np.where(
            points > 2, 1 - ratio(left, total((y - ratio(total(y, 0), points)) ** 2, 0)), np.nan
        ),
    }


def trend_factor(start: Array, end: Array, past: Array, future: Array, step: Array) -> Array:
    """At the past rate up to `step`, and the future rate after it."""
    turn = np.clip(step, np.minimum(start, end), np.maximum(start, end))
    return np.asarray((1 + past) ** (turn - start) * (1 + future) ** (end - turn))
