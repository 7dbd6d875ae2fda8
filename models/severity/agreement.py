"""Whether a curve agrees with the claims at the limits that it will price. (segment, limit)."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, log, ratio
from lossworks.models.severity.curves import Curve
from lossworks.models.severity.empirical import Survival

# With a million claims no curve fits exactly, and a gap of this share moves no price.
_TRIFLING = 0.005


@dataclass(frozen=True)
class Evidence:
    """The claims' limited severity at the first limit, and their ILFs over it, as logarithms."""

    limits: Array
    values: Array
    error: Array
    count: Array

    @classmethod
    def of(cls, seen: Survival, limits: Array, count: Array) -> "Evidence":
        """Greenwood's variance, by the delta method: Klein and Moeschberger (2003), section 4.5."""
        severity = seen.limited(limits)
        so_far = seen.limited_at_steps
        # Each step's hazard moves a limited severity by the share of it that lies beyond the step.
        beyond = np.maximum(1 - so_far[:, None] / severity[seen.segment], 0)
        beyond[:, 1:] -= beyond[:, :1]
        terms = known_or(seen.hazard_variance[:, None] * beyond**2, 0)
        variance = np.add.reduceat(terms, seen.edges[0][:, 0])
        return cls(limits, _over_first(severity), np.sqrt(variance), count)

    def gaps(self, curve: Curve, floor: Array, is_ground_up: Array) -> Array:
        """By segment, the curve's largest gap from the claims, in standard errors.

        The claims are those above `floor`. Where it is small, `is_ground_up`, the curve's ILFs
        count the losses below it too, as they will when they are published.
        """
        at = floor[:, None]
        reached, whole = curve.survival(at), curve.limited(self.limits)
        severity = at + ratio(whole - curve.limited(at), reached)
        fitted = _over_first(severity)
        fitted[:, 1:] = np.where(is_ground_up[:, None], _over_first(whole), fitted)[:, 1:]
        error = np.fmax(self.error, self._error_if_true(curve, reached, severity))
        gap = np.abs(fitted - self.values) / np.hypot(error, _TRIFLING)
        return np.asarray(np.fmax.reduce(gap, axis=1))

    def _error_if_true(self, curve: Curve, reached: Array, severity: Array) -> Array:
        """A sample that happens to have no large claim cannot show how uncertain its layers are."""
        first, second = curve.limited(self.limits), curve.limited(self.limits, 2)
        in_layer = second - second[:, :1] - 2 * self.limits[:, :1] * (first - first[:, :1])
        return ratio(np.sqrt(np.maximum(in_layer, 0) / reached / self.count[:, None]), severity)


def _over_first(severity: Array) -> Array:
    return np.hstack([log(severity[:, :1]), log(severity[:, 1:] / severity[:, :1])])
