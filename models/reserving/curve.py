"""Development between two ages, on a curve in the average age of the accidents so far.

An origin's share developed is the share of its exposure that has run, times the development D of
that part. D follows a Weibull curve in average accident age (Clark, 2003, appendix B) from each
known age to the next, so it passes through them all.

Quick lines develop so much within a period that the plain mean of the ages will not do: the average
is the age at which one accident is as developed as they all are together.
"""

from dataclasses import dataclass, replace

import numpy as np

from lossworks.models.arrays import Array, known_or, last_true, log, pick, ratio
from lossworks.models.reserving.exposure import age_deviation, average_age, share_earned

# From nearly all at once, as when claims are reserved on notice, to the slowest excess layers.
SHAPES = (0.25, 3.0)
# The curve needs room above the last age, even where development there has ended.
LEAST_HEADROOM = 0.005
# Gauss-Legendre's three points, in standard deviations from the mean age, and their weights.
_POINTS, WEIGHTS = np.sqrt(1.8) * np.array([-1, 0, 1]), np.array([5, 8, 5]) / 18
# The curve and the average ages depend on one another, and settle to a few in a thousand by then.
REFITS = 5


@dataclass(frozen=True)
class Curve:
    """Arrays are by segment. The Weibull comes from the data, so that a judgment which
    raises a factor can only raise the factors between."""

    ages: Array
    origin_months: int
    # The share of exposure that runs on as a policy period's does.
    spread: Array
    # The Weibull through the first two ages, and its limit over the value at the last.
    shape: Array
    scale: Array
    ceiling: Array

    @classmethod
    def through(cls, ages: Array, factors: Array, origin_months: int, spread: Array) -> "Curve":
        """From age-to-age factors, (link, segment), NaN where there is none."""
        ones = np.ones(factors.shape[1])
        curve = cls(ages, origin_months, spread, shape=ones, scale=ones * np.nan, ceiling=2 * ones)
        if not len(factors):
            return curve
        last = known_or(pick(factors, last_true(~np.isnan(factors), axis=0), axis=0), 1)
        # As in Bondy's tail, the last factor is taken to repeat once.
        curve = replace(curve, ceiling=1 + np.maximum(last - 1, LEAST_HEADROOM))
        first = 1 / np.prod(known_or(factors, 1), axis=0)
        months = ages[:2, None].astype(float)
        developed = np.stack([first, first * factors[0]]) / curve._earned(months)
        line = _straightened(developed / curve.ceiling)
        # Above its ceiling from the first, a measure has no rise to extend.
        otherwise = np.where(np.isnan(factors[0]), 1, SHAPES[0])
        for _ in range(REFITS):
            at = log(curve._average_age(months))
            shape = np.clip(known_or((line[1] - line[0]) / (at[1] - at[0]), otherwise), *SHAPES)
            curve = replace(curve, shape=shape, scale=np.exp(at[0] - line[0] / shape))
        return curve

    def factor_at(self, cumulative: Array, age: Array) -> Array:
        """Cumulative factors, (age, segment), read at other ages, (row, segment)."""
        after = np.minimum(np.searchsorted(self.ages, age), len(self.ages) - 1)
        after = np.broadcast_to(after, (len(age), cumulative.shape[1]))
        before = np.maximum(after - 1, 0)
        tail = cumulative[-1]

        def knot(index: Array) -> tuple[Array, Array]:
            months = self.ages[index].astype(float)
            share = tail / np.take_along_axis(cumulative, index, axis=0)
            return self._average_age(months), share / self._earned(months) / self.ceiling

        months = np.minimum(age, self.ages[-1]).astype(float)
        at, end = self._average_age(months), knot(after)
        developed = np.where(after == 0, self._early(at, *end), _between(at, *knot(before), *end))
        return ratio(tail, developed * self.ceiling * self._earned(months))

    def _earned(self, months: Array) -> Array:
        return share_earned(months, self.origin_months, self.spread)

    def _average_age(self, months: Array) -> Array:
        mean = average_age(months, self.origin_months, self.spread)
        hazard = (accident_ages(months, self.origin_months, self.spread) / self.scale) ** self.shape
        beyond_youngest = np.tensordot(WEIGHTS, np.exp(hazard[0] - hazard), 1)
        together = hazard[0] - np.log(beyond_youngest)
        return known_or(self.scale * together ** (1 / self.shape), mean)

    def _early(self, at: Array, first_age: Array, developed: Array) -> Array:
        undeveloped = np.maximum(1 - developed, 0) ** ((at / first_age) ** self.shape)
        return np.where(developed < 1, 1 - undeveloped, developed)


def accident_ages(months: Array, origin_months: int, spread: Array | float) -> Array:
    """Three ages that, with WEIGHTS, stand for all the accidents so far: (3, row, segment)."""
    mean, deviation = (
        moment(months, origin_months, spread) for moment in (average_age, age_deviation)
    )
    return np.asarray(np.maximum(mean + _POINTS[:, None, None] * deviation, 0))


def _straightened(developed: Array) -> Array:
    """The scale on which a Weibull curve is a line in the logarithm of age."""
    return log(-log(1 - developed))


def _between(at: Array, start_age: Array, start: Array, end_age: Array, end: Array) -> Array:
    """Above its ceiling, where a measure will fall back, it moves in a straight line."""
    along = ratio(log(at / start_age), log(end_age / start_age))
    line = (1 - along) * _straightened(start) + along * _straightened(end)
    return known_or(-np.expm1(-np.exp(line)), start + along * (end - start))
