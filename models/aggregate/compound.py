"""Aggregate loss distributions on a lattice, many at once. Arrays are (model, point)."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from scipy import fft, special

from lossworks.models.aggregate.counts import Count
from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.severity.curves import FAMILIES, Curve, Parametric

# Tilting shrinks whatever wraps around the grid by this factor (Grubel and Hermesmeier, 1999).
_DAMPING = 1e-4


class Severity(Curve, Protocol):
    def __getitem__(self, models: Array) -> Self: ...


@dataclass(frozen=True)
class Compound:
    """Counts, the outermost first, of payments min(max(X - deductible, 0), limit)."""

    counts: Sequence[Count]
    severity: Severity
    deductible: Array
    limit: Array

    def __getitem__(self, models: Array) -> "Compound":
        counts = [count[models] for count in self.counts]
        return Compound(counts, self.severity[models], self.deductible[models], self.limit[models])

    def limited(self, x: Array, order: int = 1) -> Array:
        """E[min(payment, x) ** order]; x may be infinite."""
        top, d = self.deductible + np.minimum(x, self.limit), self.deductible
        if (open_ended := np.isinf(top)).any():
            # Far enough out to be the whole moment, where there is one.
            top = np.where(open_ended, 1e12 * (d + self.severity.limited(1e12 + d)), top)
        first = self.severity.limited(top) - (self.severity.limited(d) if d.any() else 0)
        if order == 2:
            second = self.severity.limited(top, 2)
            settled = second <= self.severity.limited(top / 100, 2) * 1.01
            below = np.where(d > 0, self.severity.limited(d, 2), 0)
            return np.where(open_ended & ~settled, np.inf, second - below - 2 * d * first)
        return (
            np.where(open_ended & np.isinf(self.severity.mean()), np.inf, first)
            if open_ended.any()
            else first
        )

    def claims(self) -> Array:
        return np.asarray(np.prod([count.moments()[0] for count in self.counts], axis=0))

    def moments(self, cap: Array | float = np.inf) -> tuple[Array, Array]:
        """The aggregate's mean and variance, with each payment capped."""
        at = cap + np.zeros_like(self.deductible)
        mean = self.limited(at)
        variance = self.limited(at, 2) - mean**2
        for count in reversed(self.counts):
            claims, spread = count.moments()
            mean, variance = claims * mean, claims * variance + spread * mean**2
        return mean, variance

    def discretise(self, step: Array, points: int, rounding: bool) -> Array:
        """By rounding, or by keeping the mean in each step. Mass beyond the grid is left off."""
        used = int(min(known_or(np.ceil(self.limit / step), 0).max() + 2, points))
        if rounding:
            at = step * (np.arange(used) + 0.5)
            above = self.severity.survival(self.deductible + at) * (at < self.limit)
        else:
            above = np.diff(self.limited(step * np.arange(used + 1))) / step
        mass = np.zeros((len(step), points))
        mass[:, :used] = -np.diff(above, prepend=1)
        return mass

    def transform(self, step: Array, points: int, rounding: bool, panjer: bool = False) -> Array:
        """The tilted Fourier transform of the aggregate. Independent aggregates multiply."""
        mass, counts = self.discretise(step, points, rounding), list(self.counts)
        while panjer and counts and counts[-1].family != "tabulated":
            mass = counts.pop().panjer(mass)
        found = tilted(mass)
        for count in reversed(counts):
            found = count.generating(found)
        return np.asarray(found)


def tilted(mass: Array) -> Array:
    return np.asarray(fft.rfft(mass * _tilt(mass.shape[1])))


def _tilt(points: int) -> Array:
    return np.asarray(_DAMPING ** (np.arange(points) / points))


@dataclass(frozen=True)
class Lattice:
    """Probabilities at multiples of `step`. They add to less than 1 by the mass beyond."""

    step: Array
    probability: Array

    @classmethod
    def from_transform(cls, step: Array, transform: Array) -> "Lattice":
        points = 2 * (transform.shape[1] - 1)
        return cls(step, fft.irfft(transform) / _tilt(points))

    def read(self, x: Array) -> tuple[Array, Array]:
        """P(S > x) and E[min(S, x)]; NaN beyond the grid, unless no mass is left there."""
        above = np.clip(1 - self.probability.cumsum(axis=1), 0, 1)
        place = x / self.step + 1e-9
        index = np.minimum(place, above.shape[1] - 1).astype(np.intp)
        here, area = (
            np.take_along_axis(v, index, axis=1) for v in (above, above.cumsum(axis=1) - above)
        )
        known = np.where((place < above.shape[1]) | (here < 1e-9), 1, np.nan)
        return here * known, (area + here * np.minimum(place - 1e-9 - index, 1)) * self.step * known

    def quantiles(self, probabilities: Array) -> Array:
        below = self.probability.cumsum(axis=1)
        index = np.stack([(below < p - 1e-10).sum(axis=1) for p in probabilities], axis=1)
        return np.where(index < below.shape[1], index * self.step, np.nan)

    def risk_measures(self, mean: Array, probabilities: Array, x: Array) -> tuple[Array, ...]:
        """VaR, TVaR, P(S > x) and E[max(S - x, 0)]. The exact mean allows for the mass beyond."""
        value_at_risk = self.quantiles(probabilities)
        _, within_quantile = self.read(known_or(value_at_risk, 0))
        tail = value_at_risk + np.maximum(mean - within_quantile, 0) / (1 - probabilities)
        above, retained = self.read(x)
        return value_at_risk, tail, above, np.maximum(mean - retained, 0)


def approximate(
    name: str, mean: Array, variance: Array, probabilities: Array, x: Array
) -> tuple[Array, ...]:
    """A normal, gamma or lognormal with these moments: VaR, TVaR, P(S > x) and E[max(S - x, 0)]."""
    z, deviation = special.ndtri(probabilities), np.sqrt(variance)
    if name == "normal":

        def excess(at: Array) -> Array:
            w = (at - mean) / deviation
            return np.asarray(
                deviation * (np.exp(-w * w / 2) / np.sqrt(2 * np.pi) - w * special.ndtr(-w))
            )

        value, above = mean + z * deviation, special.ndtr((mean - x) / deviation)
    else:
        shape, sigma = ratio(mean**2, variance), np.sqrt(np.log1p(ratio(variance, mean**2)))
        pair = (shape, mean / shape) if name == "gamma" else (sigma, mean * np.exp(-(sigma**2) / 2))
        curve = Parametric(FAMILIES[name], np.hstack(pair))

        def excess(at: Array) -> Array:
            return np.asarray(mean - curve.limited(at))

        value = pair[1] * (
            special.gammaincinv(shape, probabilities) if name == "gamma" else np.exp(z * sigma)
        )
        above = curve.survival(x)
    return value, value + excess(value) / (1 - probabilities), above, excess(x)
