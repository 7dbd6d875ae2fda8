"""Bayesian premiums: the posterior mean of each group's mean for a unit of exposure."""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array


def conjugate_k(likelihood: str, mean: float, variance: float, process_variance: float) -> float:
    """With a conjugate prior, the premium has exactly Z = n / (n + k) (Jewell, 1974)."""
    process = {
        "poisson": mean,
        "binomial": mean * (1 - mean) - variance,
        "exponential": mean**2 + variance,
        "normal": process_variance,
    }
    return process[likelihood] / variance


def posterior_mean(
    likelihood: str,
    volume: Array,
    mean: Array,
    values: Array,
    chances: Array,
    process_variance: float,
) -> Array:
    """With a prior that gives these chances to these values of the mean."""
    n, x = volume[:, None], mean[:, None]
    if likelihood == "poisson":
        fit = special.xlogy(x, values) - values
    elif likelihood == "binomial":
        fit = special.xlogy(x, values) + special.xlog1py(1 - x, -values)
    elif likelihood == "exponential":
        fit = -np.log(values) - x / values
    else:
        fit = -((x - values) ** 2) / (2 * process_variance)
    return np.asarray(
        special.softmax(np.where(n > 0, n * fit, 0) + np.log(chances), axis=1) @ values
    )
