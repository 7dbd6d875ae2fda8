"""The product-limit curve (Kaplan and Meier, 1958), with left truncation at each deductible."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, cumsum_by, extreme, ratio, search_groups
from lossworks.models.severity.sample import Claims


@dataclass(frozen=True)
class Survival:
    """A step function for each segment: `above` is P(X > x), until the segment's next x.

    It is a Curve, given that a loss exceeds the least deductible, and NaN beyond its reach.
    """

    segment: Array
    x: Array
    above: Array
    # The largest limit that the data speaks for; infinite if the curve ends at zero.
    reach: Array
    # Of each step's hazard: ended / (at risk x those that went on).
    hazard_variance: Array

    @cached_property
    def edges(self) -> tuple[Array, Array]:
        """Where each segment's steps start and end, (segment, 1)."""
        bounds = np.searchsorted(self.segment, np.arange(len(self.reach) + 1))[:, None]
        return bounds[:-1], bounds[1:]

    @cached_property
    def before(self) -> Array:
        """P(X >= x) at each step."""
        before = np.roll(self.above, 1)
        before[self.edges[0][:, 0]] = 1
        return before

    def _step(self, x: Array) -> tuple[Array, Array]:
        step = search_groups(self.x, *self.edges, x) - 1
        return step, np.where(
            (step >= self.edges[0]) & (x <= self.reach[:, None]) & (self.reach[:, None] > 0),
            1,
            np.nan,
        )

    def survival(self, x: Array) -> Array:
        step, known = self._step(x)
        return np.asarray(self.above[step] * known)

    def _partial(self, order: int) -> Array:
        # Each segment is summed in its own units, so that a large one cannot blur a small one.
        unit = np.maximum(self.x[self.edges[1][:, 0] - 1], 1e-30)[self.segment] ** order
        return np.asarray(
            cumsum_by((self.before - self.above) * self.x**order / unit, self.segment) * unit
        )

    @cached_property
    def _partial_mean(self) -> Array:
        return self._partial(1)

    @property
    def limited_at_steps(self) -> Array:
        return np.asarray(self._partial_mean + self.x * self.above)

    def limited(self, x: Array, order: int = 1) -> Array:
        step, known = self._step(x)
        partial = self._partial_mean if order == 1 else self._partial(order)
        return np.asarray((partial[step] + x**order * self.above[step]) * known)

    def mean(self) -> Array:
        return np.where(
            np.isinf(self.reach[:, None]), self._partial_mean[self.edges[1] - 1], np.nan
        )

    def quantiles(self, probabilities: Array) -> Array:
        """The least x at which so much has been passed, or the curve's reach: (segment, point)."""
        step = search_groups(-self.above, *self.edges, probabilities - 1 - 1e-9, "left")
        return np.asarray(
            np.minimum(self.x[np.minimum(step, self.edges[1] - 1)], self.reach[:, None])
        )


@dataclass(frozen=True)
class Spliced:
    """An empirical body up to a threshold, then S(x) = S(threshold) (threshold / x) ** shape."""

    body: Survival
    # (segment, 1)
    threshold: Array
    shape: Array

    def survival(self, x: Array) -> Array:
        beyond = np.maximum(x / self.threshold, 1) ** -self.shape
        return np.asarray(self.body.survival(np.minimum(x, self.threshold)) * beyond)

    def limited(self, x: Array, order: int = 1) -> Array:
        distance = np.log(np.maximum(x / self.threshold, 1))
        tail = (
            order
            * self.threshold**order
            * distance
            * special.exprel((order - self.shape) * distance)
        )
        body = self.body.limited(np.minimum(x, self.threshold), order)
        return np.asarray(body + self.body.survival(self.threshold) * tail)

    def mean(self) -> Array:
        tail = np.where(self.shape > 1, self.threshold / (self.shape - 1), np.inf)
        return np.asarray(
            self.body.limited(self.threshold) + self.body.survival(self.threshold) * tail
        )


def product_limit(claims: Claims) -> Survival:
    """S(x) = product over losses up to x of (1 - ended / at risk), given X > the least deductible.

    A claim is at risk above its deductible, up to and including its loss.
    """
    deducted = claims.deductible > 0
    every = np.arange(claims.segments)
    x = np.concatenate([claims.loss, claims.deductible[deducted], np.nan_to_num(claims.floor)])
    segment = np.concatenate([claims.segment, claims.segment[deducted], every])
    joins = np.concatenate([-claims.weight, claims.weight[deducted], claims.total(~deducted)])
    ends = np.zeros(len(x))
    ends[: len(claims.loss)] = claims.weight * ~claims.censored

    order = np.argsort(x)
    if claims.segments > 1:
        narrow = segment[order].astype(np.min_scalar_type(claims.segments))
        order = order[np.argsort(narrow, kind="stable")]
    x, segment = x[order], segment[order]
    first = np.flatnonzero((np.diff(x, prepend=-1) != 0) | (np.diff(segment, prepend=-1) != 0))
    x, segment = x[first], segment[first]
    joins, ends = np.add.reduceat(joins[order], first), np.add.reduceat(ends[order], first)

    after = cumsum_by(joins, segment)
    stays = np.where(ends > 0, 1 - ratio(ends, after - joins), 1)
    extinct = stays < 1e-11
    above = np.exp(cumsum_by(np.log(np.where(extinct, 1, stays)), segment))
    above[cumsum_by(extinct.astype(np.intp), segment) > 0] = 0

    # Once nobody is at risk the curve is lost, unless it fell to zero at the very last loss.
    last = np.diff(segment, append=claims.segments) > 0
    lost = (extinct | (after < 1e-11 * claims.count[segment])) & ~(last & extinct)
    reach = extreme(np.minimum, x[lost], segment[lost], claims.segments)
    reach = np.where(claims.count > 0, np.nan_to_num(reach, nan=np.inf), 0)
    at_risk = after - joins
    variance = np.where(extinct, 0, ratio(ends, at_risk * (at_risk - ends)))
    return Survival(segment, x, above, reach, variance)
