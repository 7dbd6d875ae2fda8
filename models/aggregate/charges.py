"""Empirical insurance charges: Fisher, McTaggart, Petker and Pettingell, Individual Risk Rating."""

import numpy as np

from lossworks.models.arrays import Array, cumsum_by, ragged_range, ratio

STEPS = 100


def group_mean(values: Array, group: Array, groups: int) -> Array:
    return ratio(np.bincount(group, values, groups), np.bincount(group, minlength=groups))


def table_lengths(entry_ratio: Array, group: Array, groups: int, cap: float | None) -> Array:
    """Rows in each group's table: from 0 to its largest entry ratio or the cap, by 0.01."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, entry_ratio)
    if cap is not None:
        largest = np.minimum(largest, cap)
    return np.asarray(np.ceil(np.round(largest * STEPS, 9)), dtype=np.int64) + 1


def savings_table(entry_ratio: Array, group: Array, lengths: Array) -> tuple[Array, Array, Array]:
    """psi(r) = mean of max(r - Y, 0) in each group, exactly, at r = 0, 0.01, ...

    Returns each table row's group, r and savings. Risks are counted into the row at or just
    above their entry ratio, so the work grows with risks plus rows, not their product.
    """
    row_group, step = ragged_range(lengths + 1)
    first = np.cumsum(lengths + 1) - (lengths + 1)
    # Each group's extra last row takes the risks beyond the cap.
    row = first[group] + np.minimum(np.ceil(entry_ratio * STEPS), lengths[group]).astype(np.intp)
    count = np.bincount(row, minlength=len(step))
    r = step / STEPS
    shortfall = count * r - np.bincount(row, entry_ratio, len(step))
    kept = step < lengths[row_group]
    below = cumsum_by(count, row_group) - count
    risks = np.maximum(np.bincount(group, minlength=len(lengths)), 1)[row_group]
    rise = np.where(kept, below / STEPS + shortfall, 0) / risks
    return row_group[kept], r[kept], np.maximum(cumsum_by(rise, row_group), 0)[kept]
