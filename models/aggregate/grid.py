"""Choosing a lattice for an aggregate distribution, and judging it."""

import numpy as np

from lossworks.models.aggregate.compound import Compound, Lattice
from lossworks.models.arrays import Array, in_blocks, known_or

# The lattice stops this many standard deviations, and then this many losses, past the mean.
_DEVIATIONS, _LOSSES = 40, 8
# A lattice that adds more than this share to the variance is coarse.
COARSE = 0.01
# Models are transformed in blocks of about this many points, which stay in the cache.
_BLOCK = 2**18


def added_variance(model: Compound, step: Array) -> Array:
    """A bound on what moving each loss to the lattice adds to the aggregate's variance."""
    return np.asarray(model.claims() * step * np.minimum(step / 4, model.limited(step)))


def limited_means(model: Compound, at: Array, points: int) -> tuple[Array, Array]:
    """E[min(S, x)], and where the grid is coarse. It need reach only as far as the largest x."""
    mean, variance = model.moments()
    reach = mean + _DEVIATIONS * np.sqrt(variance) + _LOSSES * model.limit
    step = np.minimum(at[:, -1:], reach) / (points - 2)

    def work(rows: Array) -> Array:
        transform = model[rows].transform(step[rows], points, rounding=False)
        _, limited = Lattice.from_transform(step[rows], transform).read(at[rows])
        return np.minimum(known_or(limited, mean[rows]), mean[rows])

    means = np.vstack(in_blocks(work, np.arange(len(step)), _BLOCK // points))
    return means, (added_variance(model, step) > COARSE * variance)[:, 0]
