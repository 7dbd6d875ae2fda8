"""The two steps that every credibility estimate in the project ends with."""

from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from lossworks.models.arrays import Array, known_or, ratio


def credibility(volume: Array, k: ArrayLike) -> Array:
    """Z = n / (n + k), and 0 where there is no volume. Buhlmann (1967)."""
    volume = np.maximum(known_or(volume, 0), 0)
    return known_or(ratio(volume, volume + k), 0)


def weigh(own: Array, complement: Array, z: Array) -> Array:
    """Z own + (1 - Z) complement. Whichever is unknown gets no weight."""
    return known_or(known_or(complement + z * (own - complement), complement), own)


def square_root_rule(volume: Array, standard: ArrayLike) -> Array:
    """Limited fluctuation: Z = min(1, sqrt(n / the standard for full credibility))."""
    return np.asarray(np.minimum(np.sqrt(np.maximum(known_or(ratio(volume, standard), 0), 0)), 1))


def full_credibility_standard(probability: float, tolerance: float) -> float:
    """Expected Poisson claims for the count to lie within the tolerance with this probability."""
    return float((NormalDist().inv_cdf((1 + probability) / 2) / tolerance) ** 2)
