"""Severity curves, one for each segment. Parameters are as in Klugman, Panjer and Willmot.

Amounts have shape (segment, point), and parameters (segment, 1).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_with


class Curve(Protocol):
    def survival(self, x: Array) -> Array:
        """P(X > x)."""

    def limited(self, x: Array, order: int = 1) -> Array:
        """E[min(X, x) ** order], for order 1 or 2."""

    def mean(self) -> Array:
        """(segment, 1); infinite or NaN where there is none."""


@dataclass(frozen=True)
class Family:
    """The last parameter is the scale. The lognormal's is exp(mu), and it is named apart."""

    shapes: tuple[str, ...]
    # Each takes x over the scale, then the shapes.
    log_density: Callable[..., Array]
    log_survival: Callable[..., Array]
    # Also takes the order, after x.
    limited: Callable[..., Array]
    mean: Callable[..., Array]


def _gamma_limited(z: Array, k: int, shape: Array) -> Array:
    return np.asarray(
        special.poch(shape, k) * special.gammainc(shape + k, z) + z**k * special.gammaincc(shape, z)
    )


def _pareto_limited(z: Array, k: int, shape: Array) -> Array:
    def power(c: Array) -> Array:
        # ((1 + z) ** c - 1) / c, which stays finite where a moment is about to diverge.
        return np.asarray(np.log1p(z) * special.exprel(c * np.log1p(z)))

    return power(1 - shape) if k == 1 else 2 * (power(2 - shape) - power(1 - shape))


def _lognormal_limited(z: Array, k: int, sigma: Array) -> Array:
    w = np.log(z) / sigma
    return np.asarray(
        np.exp((k * sigma) ** 2 / 2 + special.log_ndtr(w - k * sigma)) + z**k * special.ndtr(-w)
    )


def _burr_limited(z: Array, k: int, shape: Array, power: Array) -> Array:
    a, b = k / power, shape - k / power
    # The beta form is the steadier, but it exists only where the full moment does.
    by_beta = a * special.beta(a, b) * special.betainc(a, b, special.expit(power * np.log(z)))
    return np.asarray(
        np.where(b > 0.01, by_beta, z**k * special.hyp2f1(shape, a, 1 + a, -(z**power)))
    )


FAMILIES = {
    "exponential": Family(
        (),
        lambda z: -z,
        lambda z: -z,
        lambda z, k: _gamma_limited(z, k, np.ones(1)),
        lambda: np.ones(1),
    ),
    "lognormal": Family(
        ("sigma",),
        lambda z, s: -((np.log(z) / s) ** 2) / 2 - np.log(z * s * np.sqrt(2 * np.pi)),
        lambda z, s: special.log_ndtr(-np.log(z) / s),
        _lognormal_limited,
        lambda s: np.exp(s**2 / 2),
    ),
    "pareto": Family(
        ("shape",),
        lambda z, a: np.log(a) - (a + 1) * np.log1p(z),
        lambda z, a: -a * np.log1p(z),
        _pareto_limited,
        lambda a: np.where(a > 1, 1 / (a - 1), np.inf),
    ),
    "gamma": Family(
        ("shape",),
        lambda z, a: (a - 1) * np.log(z) - z - special.gammaln(a),
        lambda z, a: np.log(special.gammaincc(a, z)),
        _gamma_limited,
        lambda a: a,
    ),
    "weibull": Family(
        ("shape",),
        lambda z, t: np.log(t) + (t - 1) * np.log(z) - z**t,
        lambda z, t: -(z**t),
        lambda z, k, t: special.gamma(1 + k / t) * special.gammainc(k / t, z**t),
        lambda t: special.gamma(1 + 1 / t),
    ),
    "burr": Family(
        ("shape", "power"),
        lambda z, a, g: (
            np.log(a * g) + (g - 1) * np.log(z) - (a + 1) * np.logaddexp(0, g * np.log(z))
        ),
        lambda z, a, g: -a * np.logaddexp(0, g * np.log(z)),
        _burr_limited,
        lambda a, g: np.where(a * g > 1, special.beta(1 / g, a - 1 / g) / g, np.inf),
    ),
    "inverse_exponential": Family(
        (),
        lambda z: -1 / z - 2 * np.log(z),
        lambda z: np.log(-np.expm1(-1 / z)),
        lambda z, k: z ** (k - 1) * special.expn(k, 1 / z) - z**k * np.expm1(-1 / z),
        lambda: np.full(1, np.inf),
    ),
}


@dataclass(frozen=True)
class Parametric:
    family: Family
    # (segment, parameter): the shapes, then the scale.
    parameters: Array

    @property
    def _shapes(self) -> Array:
        return self.parameters.T[:-1, :, None]

    @property
    def _scale(self) -> Array:
        return self.parameters[:, -1:]

    def log_density(self, x: Array) -> Array:
        return np.asarray(
            self.family.log_density(x / self._scale, *self._shapes) - np.log(self._scale)
        )

    def log_survival(self, x: Array) -> Array:
        return self.family.log_survival(x / self._scale, *self._shapes)

    def survival(self, x: Array) -> Array:
        return np.asarray(np.exp(self.log_survival(x)))

    def limited(self, x: Array, order: int = 1) -> Array:
        return np.asarray(
            self.family.limited(x / self._scale, order, *self._shapes) * self._scale**order
        )

    def mean(self) -> Array:
        return np.asarray(self.family.mean(*self._shapes) * self._scale)

    def __getitem__(self, segments: Array) -> "Parametric":
        return Parametric(self.family, self.parameters[segments])


@dataclass(frozen=True)
class MixedExponential:
    """Weights and means, (segment, component). Unused components weigh 0."""

    weights: Array
    means: Array

    def _mix(self, each: Callable[[Array], Array]) -> Array:
        used = range(int((self.weights > 0).sum(axis=1).max(initial=1)))
        return np.asarray(
            sum(self.weights[:, j, None] * each(self.means[:, j, None]) for j in used or [0])
        )

    def log_density(self, x: Array) -> Array:
        return np.asarray(np.log(self._mix(lambda mean: np.exp(-x / mean) / mean)))

    def log_survival(self, x: Array) -> Array:
        return np.asarray(np.log(self.survival(x)))

    def survival(self, x: Array) -> Array:
        return self._mix(lambda mean: np.exp(-x / mean))

    def limited(self, x: Array, order: int = 1) -> Array:
        return self._mix(lambda mean: order * mean**order * special.gammainc(order, x / mean))

    def mean(self) -> Array:
        return self._mix(lambda mean: mean)

    def __getitem__(self, segments: Array) -> "MixedExponential":
        return MixedExponential(self.weights[segments], self.means[segments])


@dataclass(frozen=True)
class Mixture:
    """Curves weighted by segment. One that has no weight there may be undefined."""

    parts: Sequence[tuple[Curve, Array]]

    def _mix(self, each: Callable[[Curve], Array]) -> Array:
        terms = [
            np.where(w[:, None] > 0, w[:, None] * each(curve), 0)
            for curve, w in self.parts
            if w.any()
        ]
        whole = np.where(sum(w for _, w in self.parts) > np.zeros(1), 0, np.nan)[:, None]
        return np.asarray(sum(terms, whole))

    def survival(self, x: Array) -> Array:
        return known_with(self._mix(lambda curve: curve.survival(x)), x)

    def limited(self, x: Array, order: int = 1) -> Array:
        return known_with(self._mix(lambda curve: curve.limited(x, order)), x)

    def mean(self) -> Array:
        return self._mix(lambda curve: curve.mean())


@dataclass(frozen=True)
class Discrete:
    """Losses of these sizes with these chances, (segment, size)."""

    values: Array
    probabilities: Array

    def _mix(self, each: Callable[[Array], Array]) -> Array:
        pairs = zip(self.values.T[..., None], self.probabilities.T[..., None], strict=True)
        return np.asarray(sum(chance * each(value) for value, chance in pairs))

    def survival(self, x: Array) -> Array:
        return self._mix(lambda value: value > x)

    def limited(self, x: Array, order: int = 1) -> Array:
        return self._mix(lambda value: np.minimum(value, x) ** order)

    def mean(self) -> Array:
        return self._mix(lambda value: value)

    def __getitem__(self, segments: Array) -> "Discrete":
        return Discrete(self.values[segments], self.probabilities[segments])


@dataclass(frozen=True)
class Tabulated:
    """A survival curve that is straight between shared points, from 0, and ends at the last."""

    x: Array
    above: Array

    def _pieces(self, x: Array) -> tuple[Array, Array, Array]:
        at = np.minimum(x, self.x[-1]) + np.zeros((len(self.above), 1))
        index = (
            np.minimum(np.searchsorted(self.x, np.nan_to_num(at), side="right"), len(self.x) - 1)
            - 1
        )
        slope = np.diff(self.above) / np.diff(self.x)
        return index, at - self.x[index], slope

    def survival(self, x: Array) -> Array:
        index, along, slope = self._pieces(x)
        start, fall = (np.take_along_axis(v, index, axis=1) for v in (self.above, slope))
        return np.asarray((start + fall * along) * (x < self.x[-1]))

    def limited(self, x: Array, order: int = 1) -> Array:
        def area(left: Array, start: Array, fall: Array, along: Array) -> Array:
            first = start * along + fall * along**2 / 2
            return np.asarray(
                first
                if order == 1
                else 2 * left * first + start * along**2 + 2 * fall * along**3 / 3
            )

        index, along, slope = self._pieces(x)
        whole = area(self.x[:-1], self.above[:, :-1], slope, np.diff(self.x))
        before, start, fall = (
            np.take_along_axis(v, index, axis=1)
            for v in (whole.cumsum(axis=1) - whole, self.above, slope)
        )
        return np.asarray(before + area(self.x[index], start, fall, along))

    def mean(self) -> Array:
        return self.limited(self.x[-1:])

    def __getitem__(self, segments: Array) -> "Tabulated":
        return Tabulated(self.x, self.above[segments])
