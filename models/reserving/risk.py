"""Quantiles of a reserve, and the standard error of a total."""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, ratio


def lognormal_quantiles(mean: Array, deviation: Array, probabilities: Array) -> Array:
    """(probability, ...) with this mean and deviation; normal where the mean is not positive."""
    z = special.ndtri(probabilities)[:, None]
    variance = np.log1p(ratio(deviation, mean) ** 2)
    return np.asarray(
        np.where(
            mean > 0, mean * np.exp(z * np.sqrt(variance) - variance / 2), mean + z * deviation
        )
    )


def total_standard_error(errors: Array, shared: Array, correlation: Array) -> Array:
    """Of a sum of segments, at each correlation r between any two.

    Var = (1 - r) sum(se^2) + r (sum se)^2, on the part of each error that is the segment's own.
    The part that they are known to share is added in full.
    """
    own = np.sqrt(np.maximum(errors**2 - shared**2, 0))
    variance = (1 - correlation) * (own**2).sum() + correlation * own.sum() ** 2
    return np.asarray(np.sqrt(variance + shared.sum() ** 2))
