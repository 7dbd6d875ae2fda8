"""The weights of the blend. Arrays are (origin, segment), or (component, origin, segment).

Variances are over the square of an origin's ultimate, so nothing depends on the currency. The
constants are round values chosen on Schedule P, 1988 to 1997, and on simulated books.
"""

import numpy as np

from lossworks.models.arrays import Array, known_or, log, median, pick, quantile, ratio, total

# Mack's t with no evidence on it, and its most: a measure that is half developed gets a seventh.
USUAL_T = 3.0
# Added to the variance between loss ratios, and USUAL_T times it to that of the process, so that
# a triangle with no noise has the usual t.
_LEAST_VARIANCE = 1e-5
# A step between loss ratios counts as at most so many times the median one.
_LONGEST_STEP = 4
# A move must pass five standard deviations of its noise, since claims are far from normal.
_BEYOND_NOISE = 25
# A prior is an average of years that lie some way back, so it misses by more than one step.
_PRIOR_STEPS = 4.0
# An estimate loses half its weight this many of their reserves from the others. A settled origin's
# reserve counts as a tenth of its ultimate.
_FAR, _LEAST_SCALE = 2.5, 0.1


def variance_between(loss_ratios: Array) -> Array:
    """By segment: half the mean squared step between origins. One large year counts for little."""
    steps = np.abs(np.diff(log(loss_ratios), axis=0))
    held, count = np.minimum(steps, _LONGEST_STEP * quantile(steps, 0.5)), (steps >= 0).sum(axis=0)
    return ratio(total(held**2, 0), 2 * count * (count > 1))


def agreed_move(paid: Array, reported: Array, noise: Array) -> Array:
    """The variance of a move from the usual loss ratio that both measures show, beyond `noise`.

    One large claim moves them by different ratios, so their disagreement is taken off.
    """
    first, second = (log(ratios) - median(log(ratios)) for ratios in (paid, reported))
    shared = np.minimum(np.abs(first), np.abs(second)) - np.abs(first - second)
    return known_or(np.maximum(np.maximum(shared, 0) ** 2 - _BEYOND_NOISE * noise, 0), 0)


def mack_t(process: Array, between: Array) -> Array:
    """Process variance over the variance of the true loss ratio about the prior: Mack (2000)."""
    t = (process + USUAL_T * _LEAST_VARIANCE) / (between + _LEAST_VARIANCE)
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


def away_from_doubt(shares: Array, first: Array, second: Array) -> Array:
    """Two measures' shares. Each gives the other the part that is its chance of being distorted."""
    moved = shares[0] * first - shares[1] * second
    return np.asarray(shares + np.stack([-moved, moved]) * (shares > 0).all(axis=0))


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
