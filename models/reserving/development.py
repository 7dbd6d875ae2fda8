"""The chain ladder: Friedland, Estimating Unpaid Claims Using Basic Techniques, chapter 7."""

import numpy as np

from lossworks.models.arrays import Array, last_true, log, pick, ratio, reverse_cumsum, total


def latest_diagonal(triangle: Array) -> tuple[Array, Array]:
    """Each origin's last known value and its age index (-1 if none), both (origin, segment)."""
    index = last_true(~np.isnan(triangle), axis=1)
    return pick(triangle, index, axis=1), index


def observed_links(triangle: Array) -> Array:
    """True where an origin is known at an age and the next: (origin, age - 1, segment)."""
    known = ~np.isnan(triangle)
    return np.asarray(known[:, :-1] & known[:, 1:])


def link_sums(triangle: Array, used: Array) -> tuple[Array, Array]:
    """The totals at each age and the next, over the origins used: (age - 1, segment)."""
    return triangle[:, :-1].sum(axis=0, where=used), triangle[:, 1:].sum(axis=0, where=used)


def volume_factors(triangle: Array, used: Array) -> Array:
    """f[k] = sum C[i, k + 1] / sum C[i, k]. A zero cell is data and counts in both sums."""
    start, end = link_sums(triangle, used)
    return ratio(np.where(end > 0, end, np.nan), start)


def cumulative_factors(factors: Array, tail: Array) -> Array:
    """From each age to ultimate: (age, segment). A missing factor spoils every earlier age."""
    return np.cumprod(np.vstack([factors, tail[None]])[::-1], axis=0)[::-1]


def at_age(by_age: Array, index: Array) -> Array:
    """An (age, segment) array read at each origin's age index; NaN where that is -1."""
    return np.where(index >= 0, np.take_along_axis(by_age, np.maximum(index, 0), axis=0), np.nan)


def link_ratios(triangle: Array) -> Array:
    """C[i, k + 1] / C[i, k]; NaN where the earlier value is not positive."""
    return ratio(triangle[:, 1:], triangle[:, :-1])


def latest_links(observed: Array, periods: Array | int) -> Array:
    """The most recent `periods` observed links at each age."""
    return np.asarray(observed & (reverse_cumsum(observed.astype(np.int16)) <= periods))


def without_extremes(ratios: Array, used: Array, high: Array, low: Array) -> Array:
    """Leaves out the highest and lowest ratios at each age, where one or more would remain."""
    ranked = used & ~np.isnan(ratios)
    rank = np.where(ranked, ratios, np.inf).argsort(axis=0, kind="stable").argsort(axis=0)
    count = ranked.sum(axis=0)
    return np.asarray(
        used & ~(ranked & (count > high + low) & ((rank < low) | (rank >= count - high)))
    )


def average_factors(triangle: Array, used: Array, average: str) -> Array:
    """Volume, regression (through the origin), geometric or simple; medial is simple on fewer."""
    if average == "volume":
        return volume_factors(triangle, used)
    start, end = triangle[:, :-1], triangle[:, 1:]
    if average == "regression":
        factors = ratio(total(start * end, 0, used), total(start**2, 0, used))
    else:
        values = link_ratios(triangle)
        values = log(values) if average == "geometric" else values
        counted = used & ~np.isnan(values)
        mean = ratio(total(values, 0, counted), counted.sum(axis=0))
        factors = np.exp(mean) if average == "geometric" else mean
    return np.where(factors > 0, factors, np.nan)


def interpolate(start: Array, end: Array, along: Array, exponential: Array | bool = False) -> Array:
    """A cumulative factor part of the way between two ages. An infinite start is age zero.

    Linear in the share developed or, if asked and both exceed 1, in the log of (factor - 1).
    """
    linear = ratio(1.0, (1 - along) / start + along / end)
    with np.errstate(invalid="ignore"):
        decayed = 1 + np.exp((1 - along) * log(start - 1) + along * log(end - 1))
    return np.where(exponential & np.isfinite(decayed), decayed, linear)


def increments(triangle: Array) -> Array:
    return np.diff(triangle, axis=1, prepend=0)
