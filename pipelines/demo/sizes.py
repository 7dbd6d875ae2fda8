"""The demo's claim sizes: routine claims, a lognormal body, and a Pareto tail of serious ones.

No fitted family is this mixture, as none is any real book's.
"""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array

_ROUTINE, _SERIOUS = 0.25, 0.02
# Routine claims cluster a little below the body's median.
_ROUTINE_SHIFT, _ROUTINE_SIGMA = -0.5, 0.25
# Serious claims start at so many times the body's mean.
_SERIOUS_FROM, _SERIOUS_SHAPE = 5, 2.0


def _body_mean(mu: Array, sigma: Array | float) -> Array:
    return np.asarray(np.exp(mu + sigma**2 / 2))


def mean_size(mu: Array, sigma: Array) -> Array:
    routine = _body_mean(mu + _ROUTINE_SHIFT, _ROUTINE_SIGMA)
    serious = _SERIOUS_FROM * _SERIOUS_SHAPE / (_SERIOUS_SHAPE - 1)
    others = _body_mean(mu, sigma) * (1 - _ROUTINE - _SERIOUS + _SERIOUS * serious)
    return np.asarray(_ROUTINE * routine + others)


def draw_sizes(rng: np.random.Generator, mu: Array, sigma: Array) -> Array:
    """Ground-up, at the start of the first year."""
    kind, z = rng.random(len(mu)), rng.standard_normal(len(mu))
    routine = np.exp(mu + _ROUTINE_SHIFT + _ROUTINE_SIGMA * z)
    serious = _SERIOUS_FROM * _body_mean(mu, sigma) * special.ndtr(-z) ** (-1 / _SERIOUS_SHAPE)
    body = np.exp(mu + sigma * z)
    return np.where(kind < _ROUTINE, routine, np.where(kind > 1 - _SERIOUS, serious, body))
