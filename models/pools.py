"""Statistics over pools of similar segments."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio


@dataclass(frozen=True)
class Pools:
    """Which pool each segment is in. Statistics are over the last axis, and return by segment."""

    index: Array

    def total(self, values: Array) -> Array:
        rows, pools = values.reshape(-1, len(self.index)), self.index.max() + 1
        cell = np.arange(len(rows))[:, None] * pools + self.index
        sums = np.bincount(cell.ravel(), known_or(rows, 0).ravel(), len(rows) * pools)
        return np.asarray(sums[cell].reshape(values.shape))

    def count(self, mask: Array) -> Array:
        return self.total(mask.astype(float)).astype(np.intp)

    def mean(self, values: Array, weight: Array) -> Array:
        weight = np.where(np.isnan(values), 0, weight)
        return ratio(self.total(values * weight), self.total(weight))

    def median(self, values: Array) -> Array:
        """Of the known values; NaN where a pool has none."""
        order = values.argsort(axis=-1)
        order = np.take_along_axis(order, self.index[order].argsort(axis=-1, kind="stable"), -1)
        ordered = np.take_along_axis(values, order, -1)
        sizes = np.bincount(self.index)
        first, known = (np.cumsum(sizes) - sizes)[self.index], self.count(~np.isnan(values))
        low, high = (
            np.take_along_axis(ordered, first + np.maximum(known - n, 0) // 2, -1) for n in (1, 0)
        )
        return np.asarray((low + high) / 2)
