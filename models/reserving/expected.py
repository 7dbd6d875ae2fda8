"""Methods that lean on expected losses. Arrays have shape (origin, segment)."""

import numpy as np

from lossworks.models.arrays import Array, ratio


def bornhuetter_ferguson(latest: Array, cumulative_factor: Array, expected: Array) -> Array:
    """U = C + (1 - 1 / CDF) E. Bornhuetter and Ferguson (1972)."""
    undeveloped = 1 - ratio(1.0, cumulative_factor)
    # A fully developed origin needs no prior.
    return np.where(undeveloped == 0, latest, latest + undeveloped * expected)


def benktander(
    latest: Array, cumulative_factor: Array, expected: Array, iterations: int = 1
) -> Array:
    """Bornhuetter-Ferguson again, with its own ultimate as the prior. Benktander (1976)."""
    ultimate = expected
    for _ in range(iterations + 1):
        ultimate = bornhuetter_ferguson(latest, cumulative_factor, ultimate)
    return ultimate


def decayed_sums(losses: Array, used_premium: Array, years: Array, decay: Array) -> Array:
    """For each origin, sum w L and sum w P over all origins, with w = decay ** |years apart|.

    Their ratio is the generalised Cape Cod loss ratio: Gluck (1997), Balancing Development and
    Trend in Loss Reserve Analysis. years is (origin,), decay is (segment,).
    """
    usable = ~np.isnan(losses) & (used_premium > 0)
    sums = np.where(usable, np.stack([losses, used_premium]), 0.0)
    step = decay ** np.diff(years)[:, None]
    # Geometric weights need one pass each way, not an origins-by-origins matrix.
    earlier, later = sums.copy(), sums.copy()
    for origin in range(1, len(years)):
        earlier[:, origin] += step[origin - 1] * earlier[:, origin - 1]
        later[:, -origin - 1] += step[-origin] * later[:, -origin]
    return np.asarray(earlier + later - sums)
