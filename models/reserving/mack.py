"""Standard errors of the chain ladder.

Mack (1993, and the recursion of 1999); Merz and Wuthrich (2008) for one year.
Var(C[k + 1] | C[k]) = sigma2[k] C[k] ** (2 - alpha), where alpha is 0 for simple averages,
1 for volume-weighted and 2 for regression.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, fit_line, known_or, last_true, log, ratio


@dataclass(frozen=True)
class Variances:
    """(link, segment) arrays, and each segment's alpha."""

    factors: Array
    sigma2: Array
    # The sum of C ** alpha behind each factor, whose own variance is sigma2 / weight.
    weight: Array
    alpha: Array


def _power(values: Array, exponent: Array) -> Array:
    return values if (exponent == 1).all() else np.asarray(values**exponent)


def estimate_variances(
    triangle: Array, used: Array, factors: Array, alpha: Array, settled: Array, log_linear: Array
) -> Variances:
    """`settled` marks links at which nothing develops, such as those past the last age."""
    sigma2, weight, count = np.zeros((3, *factors.shape))
    for k, factor in enumerate(factors):
        rows = slice(0, last_true(any_along(used[:, k], 1), axis=0) + 1)
        counted = used[rows, k] & (triangle[rows, k] > 0)
        start = np.where(counted, triangle[rows, k], 1)
        own = _power(start, alpha) * counted
        miss = np.where(counted, triangle[rows, k + 1] / start - factor, 0)
        count[k], weight[k] = counted.sum(axis=0), own.sum(axis=0)
        sigma2[k] = ratio(np.einsum("os,os,os->s", own, miss, miss), count[k] - 1)
    fitted = sigma2
    if log_linear.any():
        link = np.arange(len(factors))[:, None]
        level, slope = fit_line(link, log(sigma2))
        fitted = np.exp(level + slope * link)
    for k in range(1, len(factors)):
        # Mack's rule. With no variation before, it is 0/0, which we take as 0.
        near, far = sigma2[k - 1], sigma2[k - 2] if k > 1 else np.nan
        rule = np.minimum(near, np.fmin(np.fmin(far, near), ratio(near**2, far)))
        lone = known_or(np.where(log_linear, fitted[k], np.nan), rule)
        sigma2[k] = np.where(count[k] == 1, lone, sigma2[k])
    return Variances(factors, np.where(settled, 0, sigma2), np.where(settled, 1, weight), alpha)


def mack_variance(latest: Array, age: Array, model: Variances, by_origin: bool = False) -> Array:
    """The mean squared error of the total ultimate, (segment,), or of each origin's.

    latest and its age index are (origin, segment); an origin whose index is -1 is left out.
    """
    projected = np.zeros_like(latest)
    variance = np.zeros(latest.shape if by_origin else latest.shape[1])
    for k, factor in enumerate(model.factors):
        np.copyto(projected, latest, where=age == k)
        process, level = _power(np.abs(projected), 2 - model.alpha) * (projected != 0), projected
        if not by_origin:
            process, level = process.sum(axis=0), level.sum(axis=0)
        grown = variance * factor**2 + model.sigma2[k] * (
            process + ratio(level**2, model.weight[k])
        )
        variance = np.where(process == 0, 0, grown)
        projected *= known_or(factor, 1)
    return variance


def one_year_variance(
    latest: Array, age: Array, ultimate: Array, model: Variances, steps: int
) -> Array:
    """The mean squared error of next year's claims development result, (segment,).

    An origin that passes a link within the year moves by its own surprise. Every younger one
    moves by the share of that surprise that enters the new factor.
    """
    projected, variance = np.zeros_like(latest), np.zeros(latest.shape[1])
    for k, factor in enumerate(model.factors):
        np.copyto(projected, latest, where=age == k)
        begun = (age >= 0) & (age <= k) & (projected != 0)
        passes = begun & (k < age + steps)
        size = np.where(passes, np.abs(projected), 1)
        new = _power(size, model.alpha) * passes
        younger = np.where(begun & ~passes, ultimate, 0).sum(axis=0)
        effect = np.where(passes, ultimate, 0) + younger * new / (model.weight[k] + new.sum(axis=0))
        spread = (effect**2 / _power(size, model.alpha)).sum(axis=0)
        spread += ratio(effect.sum(axis=0) ** 2, model.weight[k])
        variance += np.where(passes.any(axis=0), model.sigma2[k] / factor**2 * spread, 0)
        projected *= known_or(factor, 1)
    return variance
