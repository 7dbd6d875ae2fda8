"""The chain ladder: Friedland, Estimating Unpaid Claims Using Basic Techniques, chapter 7."""

import numpy as np

from lossworks.models.arrays import Array, last_true, pick, ratio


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
