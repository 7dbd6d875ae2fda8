"""Cells so large that they would set a factor or a prior alone."""

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio

# So many times the second largest origin, which one wrong cell cannot have moved.
_TOO_LARGE = 3
_LEAST_ORIGINS = 3


def _second_largest(values: Array) -> Array:
    """By segment, of (origin, segment) values. Infinite where too few are positive to tell."""
    ordered = np.sort(known_or(values, 0), axis=0)
    if len(ordered) < _LEAST_ORIGINS:
        return np.full(values.shape[1], np.inf)
    return np.where(ordered[-_LEAST_ORIGINS] > 0, ordered[-2], np.inf)


def wild_links(triangle: Array, sizes: Array) -> Array:
    """Links that move by several whole origins. `sizes` has each origin's largest amount."""
    return np.asarray(np.abs(np.diff(triangle, axis=1)) > _TOO_LARGE * _second_largest(sizes))


def counted_share(loss_ratios: Array) -> Array:
    """The share of each origin's losses that counts in a prior."""
    return np.minimum(known_or(ratio(_TOO_LARGE * _second_largest(loss_ratios), loss_ratios), 1), 1)
