"""Empirical insurance charges: Fisher, McTaggart, Petker and Pettingell, Individual Risk Rating."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, cumsum_by, ragged_range, ratio

STEPS = 100


def table_lengths(entry_ratio: Array, group: Array, groups: int, cap: float | None) -> Array:
    """Rows in each group's table: from 0 to its largest entry ratio or the cap, by 0.01."""
    largest = np.zeros(groups)
    np.maximum.at(largest, group, entry_ratio)
    if cap is not None:
        largest = np.minimum(largest, cap)
    return np.asarray(np.ceil(np.round(largest * STEPS, 9)), dtype=np.int64) + 1


@dataclass(frozen=True)
class Charges:
    """One entry for each row of every group's table."""

    group: Array
    entry_ratio: Array
    charge: Array
    standard_error: Array
    share_below: Array
    # By group.
    risks: Array
    excess_ratio: Array


def tabulate_charges(y: Array, scaling: Array, group: Array, lengths: Array) -> Charges:
    """charge(r) = 1 - mean of min(y, r) in each group, exactly, at r = 0, 0.01, ...

    `scaling` averages 1 in each group: it is y itself or, for Table L, the unlimited entry ratio.
    Risks are counted into the row at or just above their entry ratio, so the work grows with
    risks plus rows, not their product. The standard error allows for the estimated scale.
    """
    owner, step = ragged_range(lengths + 1)
    ends = np.cumsum(lengths + 1) - 1
    # Each group's extra last row takes the risks beyond the cap.
    row = np.minimum(np.ceil(y * STEPS).astype(np.intp) + (ends - lengths)[group], ends[group])
    count = cumsum_by(np.bincount(row, minlength=len(step)), owner)
    n = np.maximum(count[ends], 1)[owner]

    def mean_below(values: Array) -> Array:
        return cumsum_by(np.bincount(row, values, len(step)) / n, owner)

    r, above, first, second = step / STEPS, 1 - count / n, mean_below(y), mean_below(y * y)
    scale, cross, square = first, second, second[ends]
    if scaling is not y:
        scale, cross = mean_below(scaling), mean_below(y * scaling)
        square = np.bincount(group, scaling * scaling, len(lengths)) / n[ends]
    limited = first + r * above
    covariance = cross + r * (1 - scale) - limited
    variance = (
        second
        + r * r * above
        - limited**2
        - 2 * first * covariance
        + first**2 * (square[owner] - 1)
    )
    error = np.sqrt(ratio(np.where(variance > 1e-12, variance, 0), n - 1))
    excess = np.maximum(1 - first[ends], 0) * (scaling is not y)
    charge, kept = np.maximum(1 - limited, excess[owner]), step < lengths[owner]
    return Charges(
        owner[kept], r[kept], charge[kept], error[kept], 1 - above[kept], count[ends], excess
    )
