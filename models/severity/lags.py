"""Weights that give each settlement lag its ultimate share of the closed claims."""

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.reserving.development import (
    cumulative_factors,
    observed_links,
    volume_factors,
)


def settlement_weights(
    years_back: Array, lag: Array, segment: Array, segments: int, count: Array
) -> Array:
    """Large claims settle late, and recent years have not reached their late lags.

    Each lag's ultimate share comes from the chain ladder on closed counts, and a claim's weight
    is that over the lag's share of the closed claims seen. Arrays have one entry for each claim.
    """
    years = int(years_back.max()) + 1
    shape = (years, years, segments)
    cell = np.ravel_multi_index((years_back, lag, segment), shape)
    closings = np.bincount(cell, count, int(np.prod(shape))).reshape(shape)
    triangle = np.where(np.tri(years, dtype=bool)[..., None], closings.cumsum(axis=1), np.nan)
    factors = known_or(volume_factors(triangle, observed_links(triangle)), 1)
    ultimate_share = np.diff(1 / cumulative_factors(factors, np.ones(segments)), axis=0, prepend=0)
    seen = closings.sum(axis=0)
    return np.asarray(known_or(ratio(ultimate_share * seen.sum(axis=0), seen), 0)[lag, segment])
