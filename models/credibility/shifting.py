"""Risk parameters that shift over time, after Mahler (1990). Arrays are (group, period)."""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_or, ratio, total, unknown_like


def chi_square(volume: Array, counts: Array) -> tuple[Array, Array, Array]:
    """Of one frequency for all periods: the statistic, its degrees of freedom and the p-value."""
    counts = np.where(volume > 0, counts, np.nan)
    expected = volume * ratio(total(counts, 1), total(volume, 1))[:, None]
    freedom = (expected > 0).sum(axis=1) - 1
    statistic = np.where(freedom > 0, total(ratio((counts - expected) ** 2, expected), 1), np.nan)
    return statistic, np.maximum(freedom, 0), special.chdtrc(freedom, statistic)


def prediction_errors(volume: Array, amount: Array, years: int, z: Array) -> Array:
    """The mean squared error of giving Z to the latest years, and the rest to the mean to date."""
    if volume.shape[1] <= years:
        return unknown_like(z)
    seen = ratio(amount, volume)
    to_date = ratio(known_or(amount, 0).cumsum(axis=1), known_or(volume, 0).cumsum(axis=1))[
        :, years - 1 : -1
    ]
    recent = np.lib.stride_tricks.sliding_window_view(seen, years, axis=1).mean(axis=2)[:, :-1]
    miss, swing = to_date - seen[:, years:], recent - to_date
    known = ~np.isnan(miss + swing)
    miss, swing = miss[known], swing[known]
    return ratio(miss @ miss + 2 * z * (miss @ swing) + z**2 * (swing @ swing), known.sum())


def covariances(volume: Array, amount: Array, lags: int) -> Array:
    """Between periods 0, 1, 2, ... apart, about each period's mean."""
    periods = volume.shape[1]
    off = ratio(amount, volume) - ratio(total(amount, 0), total(volume, 0))
    found = np.full(lags, np.nan)
    for lag in range(min(lags, periods)):
        weight = np.sqrt(volume[:, lag:] * volume[:, : periods - lag])
        found[lag] = ratio(
            np.nansum(weight * off[:, lag:] * off[:, : periods - lag]), np.nansum(weight)
        )
    return found


def year_weights(covariance: Array, years: int, delay: int) -> Array:
    """Least squares weights that add to 1, the latest year first."""
    back = np.arange(years)
    within = covariance[abs(back[:, None] - back)]
    if np.isnan(covariance).any() or np.linalg.eigvalsh(within).min() <= 0:
        return np.full(years, np.nan)
    free, even = np.linalg.solve(within, np.stack([covariance[back + delay], np.ones(years)], 1)).T
    return np.asarray(free + even * (1 - free.sum()) / even.sum())
