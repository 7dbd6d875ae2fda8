"""Tests of the chain ladder's assumptions. Each gives a statistic and its z score by segment."""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_or, known_with, ratio, total


def _ranks(values: Array) -> Array:
    """Average ranks down the origins, NaN where the value is. Rounding errors do not break ties."""
    unknown = np.isnan(values)
    keys = np.where(unknown, np.inf, values.round(12))
    # Ties that are broken each way round average out. scipy.stats takes half a second to import.
    ranks = (_places(keys) + _places(keys[::-1])[::-1]) / 2 + 1
    return np.where(unknown, np.nan, ranks)


def _places(keys: Array) -> Array:
    return keys.argsort(axis=0, kind="stable").argsort(axis=0)


def calendar_year_test(ratios: Array, diagonal: Array) -> tuple[Array, Array]:
    """Mack (1994), appendix H: do some diagonals hold mostly large, or mostly small, factors?

    `diagonal` numbers each (origin, link).
    """
    ranks = _ranks(ratios)
    middle = ((~np.isnan(ranks)).sum(axis=0) + 1) / 2
    small = count_by_diagonal(ranks < middle, diagonal)
    large = count_by_diagonal(ranks > middle, diagonal)
    n = small + large
    term = np.where(n > 0, n / 2 * _middle_chance(np.maximum(n - 1, 0)), 0)
    mean = n / 2 - term
    variance = n * (n - 1) / 4 - term * (n - 1) + mean - mean**2
    z = np.minimum(small, large).sum(axis=0)
    return z, ratio(z - mean.sum(axis=0), np.sqrt(np.maximum(variance.sum(axis=0), 0)))


def count_by_diagonal(cells: Array, diagonal: Array) -> Array:
    """(diagonal, segment), from a mask of (origin, link, segment)."""
    numbers, place = np.unique(diagonal, return_inverse=True)
    counts = np.zeros((len(numbers), cells.shape[2]))
    # One origin never has two links on a diagonal, so its row can be added at once.
    for own, diagonals in zip(cells, place.reshape(diagonal.shape), strict=True):
        counts[diagonals] += own
    return counts


def _middle_chance(tosses: Array) -> Array:
    """C(n, n // 2) / 2^n, from a table, since 2^n itself overflows on monthly origins."""
    n = np.arange(int(tosses.max(initial=0)) + 1)
    log_ways = (
        special.gammaln(n + 1) - special.gammaln(n // 2 + 1) - special.gammaln(n - n // 2 + 1)
    )
    return np.asarray(np.exp(log_ways - n * np.log(2))[tosses.astype(np.intp)])


def correlation_test(ratios: Array) -> tuple[Array, Array]:
    """Mack (1994), appendix G: the weighted Spearman correlation of successive factors."""
    first = known_with(ratios[:, :-1], ratios[:, 1:])
    second = known_with(ratios[:, 1:], ratios[:, :-1])
    n = (~np.isnan(first)).sum(axis=0)
    x, y = (_ranks(values) - (n + 1) / 2 for values in (first, second))
    rho = ratio(total(x * y, 0), np.sqrt(total(x**2, 0) * total(y**2, 0)))
    weight = total(n - 1.0, 0, ~np.isnan(rho))
    statistic = ratio(total((n - 1) * rho, 0), weight)
    return statistic, statistic * np.sqrt(weight)


def largest_shift(
    values: Array, weight: Array, candidates: Array, drift: Array | None = None
) -> tuple[Array, Array, Array]:
    """Which set of cells stands out most from the others of the same ages, by weighted regression.

    candidates is (candidate, origin, age): each cell's share of the shift.
    Gives the shift, its z score and the candidate.
    A steady change in proportion to `drift` is allowed for, where that is given and is not 0.
    """
    weight = np.where(np.isnan(values) | ~(weight > 0), 0, weight)

    def within_age(cells: Array) -> Array:
        mean = known_or(ratio(total(cells * weight, 0), weight.sum(axis=0)), 0)
        return np.where(weight > 0, cells - mean, 0)

    steady = None if drift is None else within_age(drift)

    def unexplained(cells: Array) -> Array:
        cells = within_age(cells)
        if steady is None:
            return cells
        slope = ratio(total(weight * steady * cells, (0, 1)), total(weight * steady**2, (0, 1)))
        return np.asarray(cells - known_or(slope, 0) * steady)

    y = unexplained(values)
    freedom = (weight > 0).sum(axis=(0, 1)) - (weight > 0).any(axis=0).sum(axis=0) - 1
    spread = (weight * y**2).sum(axis=(0, 1))
    best = np.full((3, values.shape[2]), np.nan)
    for number, cells in enumerate(candidates):
        x = unexplained(cells[..., None].astype(float))
        leverage = (weight * x**2).sum(axis=(0, 1))
        shift = ratio((weight * x * y).sum(axis=(0, 1)), np.where(leverage > 1e-9, leverage, 0))
        # The floor keeps a perfect fit from dividing by zero.
        noise = ratio(np.maximum(spread - shift**2 * leverage, 1e-9), freedom * (freedom >= 3))
        t = shift * np.sqrt(leverage / noise)
        better = np.abs(t) > known_or(np.abs(best[1]), -1) * (1 + 1e-9)
        best = np.where(better, [shift, t, np.full_like(t, number)], best)
    return best[0], as_normal(best[1], freedom), best[2]


def as_normal(t: Array, freedom: Array) -> Array:
    """Wallace's (1959) normal equivalent of t, so that a small triangle needs more evidence."""
    return np.asarray(np.sign(t) * np.sqrt(freedom * np.log1p(ratio(t**2, freedom))))
