"""Small array helpers that the models share."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
T = TypeVar("T")


def ratio(top: ArrayLike, bottom: ArrayLike) -> Array:
    """top / bottom, and NaN where bottom is not positive."""
    with np.errstate(all="ignore"):
        return np.where(np.greater(bottom, 0), np.divide(top, bottom), np.nan)


def log(values: ArrayLike) -> Array:
    """The logarithm, and NaN where the value is not positive."""
    return np.asarray(np.log(np.where(np.greater(values, 0), values, np.nan)))


def known_or(values: Array, otherwise: ArrayLike) -> Array:
    return np.where(np.isnan(values), otherwise, values)


def known_with(values: Array, other: Array) -> Array:
    """The values, unknown wherever the other is."""
    return np.where(np.isnan(other), np.nan, values)


def unknown_like(values: Array) -> Array:
    return np.full(np.shape(values), np.nan)


def last_true(mask: Array, axis: int) -> Array:
    """The index of the last True along an axis, and -1 where there is none."""
    shape = [1] * mask.ndim
    shape[axis] = -1
    length = mask.shape[axis]
    position = np.arange(1, length + 1, dtype=np.min_scalar_type(length)).reshape(shape)
    return np.asarray((mask * position).max(axis=axis, initial=0), dtype=np.intp) - 1


def pick(values: Array, index: Array, axis: int) -> Array:
    """One value along an axis for each entry of index; the first where the index is negative."""
    chosen = np.expand_dims(np.maximum(index, 0), axis)
    return np.take_along_axis(values, chosen, axis).squeeze(axis)


def reverse_cumsum(values: Array, axis: int = 0) -> Array:
    return np.flip(np.cumsum(np.flip(values, axis), axis), axis)


def cumsum_by(values: Array, group: Array) -> Array:
    """A running total that starts again with each group. Rows are sorted by group."""
    total = np.cumsum(values)
    first = np.flatnonzero(np.diff(group, prepend=-1))
    before = np.repeat(total[first] - values[first], np.diff(first, append=len(group)))
    return np.asarray(total - before)


def ragged_range(lengths: Array) -> tuple[Array, Array]:
    """For groups of these lengths laid end to end: each row's group, and its place in it."""
    group = np.repeat(np.arange(len(lengths)), lengths)
    return group, np.arange(len(group)) - (np.cumsum(lengths) - lengths)[group]


def round_half_up(values: Array, places: int) -> Array:
    # The first rounding keeps 1.005, stored as 1.00499999..., from going down.
    return np.asarray(np.floor(np.round(values * 10**places, 9) + 0.5) / 10**places)


def any_along(mask: Array, axis: int | tuple[int, ...]) -> Array:
    return np.asarray(mask.any(axis=axis))


def total(values: Array, axis: int | tuple[int, ...], where: Array | None = None) -> Array:
    """The sum of the known values, or of those that `where` picks."""
    return np.asarray(np.where(~np.isnan(values) if where is None else where, values, 0).sum(axis))


def quantile(values: Array, share: float) -> Array:
    """Of the known values down the first axis, without interpolating: the lower of two."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    count = (~np.isnan(values)).sum(axis=0)
    return pick(np.sort(values, axis=0), ((count - 1) * share).astype(np.intp), axis=0)


def median(values: Array) -> Array:
    """Of the known values down the first axis. It is far quicker than np.nanmedian."""
    if not len(values):
        return np.full(values.shape[1:], np.nan)
    ordered, count = np.sort(values, axis=0), (~np.isnan(values)).sum(axis=0)
    return np.asarray((pick(ordered, (count - 1) // 2, 0) + pick(ordered, count // 2, 0)) / 2)


def fit_line(x: Array, y: Array, axis: int = 0) -> tuple[Array, Array]:
    """Least squares intercept and slope through the known y. NaN with fewer than two points."""
    x = np.where(np.isnan(y), np.nan, x)
    count = (~np.isnan(y)).sum(axis)
    mean_x, mean_y = ratio(total(x, axis), count), ratio(total(y, axis), count)
    centred = x - np.expand_dims(mean_x, axis)
    slope = ratio(total(centred * y, axis), total(centred**2, axis))
    return mean_y - slope * mean_x, slope


def pad(values: Array, group: Array, groups: int, blank: ArrayLike) -> Array:
    """Rows sorted by group, as (group, place), with `blank` after each group's last."""
    counts = np.bincount(group, minlength=groups)
    padded = np.empty((groups, int(counts.max(initial=0))))
    padded[:] = np.reshape(blank, (-1, 1))
    padded[group, ragged_range(counts)[1]] = values
    return padded


def search_groups(
    values: Array, first: Array, end: Array, wanted: Array, side: str = "right"
) -> Array:
    """np.searchsorted within values[first:end], for many stretches at once."""
    low, high = (np.broadcast_to(edge, np.broadcast(first, wanted).shape) for edge in (first, end))
    while (active := low < high).any():
        middle = (low + high) // 2
        at = values[np.minimum(middle, len(values) - 1)]
        passes = active & ((at <= wanted) if side == "right" else (at < wanted))
        low, high = np.where(passes, middle + 1, low), np.where(active & ~passes, middle, high)
    return low


def in_blocks(work: Callable[[Array], T], rows: Array, size: int) -> list[T]:
    """Works through rows a block at a time, on several cores. Small blocks stay in the cache."""

    def quietly(block: Array) -> T:
        with np.errstate(all="ignore"):
            return work(block)

    blocks = np.split(rows, np.arange(max(size, 1), len(rows), max(size, 1)))
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 8)) as threads:
        return list(threads.map(quietly, blocks))


def extreme(which: np.ufunc, values: Array, segment: Array, segments: int) -> Array:
    """The largest or smallest value in each segment; NaN where it has none."""
    if segments == 1 and len(values):
        return np.array([which.reduce(values)])
    found = np.full(segments, -np.inf if which is np.maximum else np.inf)
    which.at(found, segment, values)
    return np.where(np.isinf(found), np.nan, found)
