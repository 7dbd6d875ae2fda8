"""The product-limit curve (Kaplan and Meier, 1958), with left truncation at each deductible."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, cumsum_by, ratio
from lossworks.models.severity.sample import Claims, extreme


@dataclass(frozen=True)
class Survival:
    """A step function for each segment: `above` is P(X > x), until the segment's next x."""

    segment: Array
    x: Array
    above: Array
    # The largest limit that the data speaks for; infinite if the curve ends at zero.
    reach: Array

    def limited_mean(self, limits: Array) -> Array:
        """E[min(X, limit)], the area under the curve: (segment, limit). NaN beyond its reach."""
        segments = len(self.reach)
        start = extreme(np.minimum, self.x, self.segment, segments)
        drop = -np.diff(self.above, prepend=1.0)
        first = np.diff(self.segment, prepend=-1) > 0
        drop[first] = 1 - self.above[first]
        cell = self.segment * (len(limits) + 1) + np.searchsorted(limits, self.x)
        mass, amount = (
            np.bincount(cell, w, segments * (len(limits) + 1)).reshape(segments, -1).cumsum(axis=1)
            for w in (drop, drop * self.x)
        )
        mean = amount[:, :-1] + limits * np.maximum(1 - mass[:, :-1], 0)
        return np.where((limits <= self.reach[:, None]) & (limits > start[:, None]), mean, np.nan)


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
    return Survival(segment, x, above, reach)
