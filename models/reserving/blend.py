"""The weights of the blend. Arrays are (origin, segment), or (component, origin, segment).

Variances are over the square of an origin's ultimate, so nothing depends on the currency. The
constants are round values chosen on Schedule P, 1988 to 1997, and on simulated books.
"""

import numpy as np

from lossworks.models.arrays import Array, known_or, log, pick, ratio

# Mack's t with no evidence on it, and its most: a measure that is half developed gets a seventh.
USUAL_T = 3.0
# Added to the variance between loss ratios, and USUAL_T times it to that of the process, so that
# a triangle with no noise has the usual t.
_LEAST_VARIANCE = 1e-5
# Timing moves a whole origin at once, which the variance of its increments understates.
_TIMING = 5.0
# The median size of a difference between two standard normal values.
_MEDIAN_DIFFERENCE = 0.954
# A prior is an average of years that lie some way back, so it misses by more than one step.
_PRIOR_STEPS = 2.0
# An estimate loses half its weight this many of their reserves from the others. A settled origin's
# reserve counts as a tenth of its ultimate.
_FAR, _LEAST_SCALE = 2.5, 0.1


def variance_between(loss_ratios: Array) -> Array:
    """By segment, from the median step between origins, which one large year does not move."""
    steps = np.sort(np.abs(np.diff(log(loss_ratios), axis=0)), axis=0)
    count = (~np.isnan(steps)).sum(axis=0)
    if not len(steps):
        return np.full(loss_ratios.shape[1], np.nan)
    lower_median = np.take_along_axis(steps, np.maximum(count - 1, 0)[None] // 2, axis=0)[0]
    return np.where(count > 1, (lower_median / _MEDIAN_DIFFERENCE) ** 2, np.nan)


def mack_t(process: Array, between: Array) -> Array:
    """Process variance over the variance of the true loss ratio about the prior: Mack (2000)."""
    t = (_TIMING * process + USUAL_T * _LEAST_VARIANCE) / (between + _LEAST_VARIANCE)
    return np.minimum(known_or(t, USUAL_T), USUAL_T)


def credibility(developed: Array, t: Array) -> Array:
    """The chain ladder's weight against Bornhuetter-Ferguson, p / (p + t): Mack (2000)."""
    return np.asarray(developed / (developed + t))


def error_variance(future: Array, developed: Array, z: Array, between: Array) -> Array:
    """Of a measure's own mixture: what is to come, the leverage on what came, and the prior."""
    undeveloped = 1 - developed
    leverage = z**2 * undeveloped / developed
    return np.asarray(
        future * (1 + leverage) + ((1 - z) * undeveloped) ** 2 * _PRIOR_STEPS * between
    )


def by_reliability(variances: Array) -> Array:
    """Inverse variance weights over the first axis. An unknown variance gets none."""
    least = np.fmin.reduce(variances, axis=0)
    weights = known_or(least / variances, 0)
    return known_or(ratio(weights, weights.sum(axis=0)), 0)


def weighted_median(values: Array, weights: Array) -> Array:
    order = np.argsort(values, axis=0)
    running = np.take_along_axis(weights, order, axis=0).cumsum(axis=0)
    middle = (running >= running[-1] / 2).argmax(axis=0)
    return pick(values, pick(order, middle, axis=0), axis=0)


def without_outliers(values: Array, weights: Array, paid: Array) -> Array:
    """Weight falls as the fourth power of distance, so no estimate can pull without limit."""
    middle = weighted_median(values, weights)
    scale = _FAR * (np.abs(middle - known_or(paid, 0)) + _LEAST_SCALE * np.abs(middle))
    distance = known_or(ratio(np.abs(values - middle), scale), 0)
    kept = weights / (1 + distance**4)
    return ratio(kept, kept.sum(axis=0))
