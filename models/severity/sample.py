"""Ground-up claims, and a short summary of them for likelihoods."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossworks.models.arrays import Array, extreme, known_or, pad, ratio

_BINS = 32


@dataclass(frozen=True)
class Claims:
    """One entry for each claim. A loss is seen only because it exceeded its deductible."""

    loss: Array
    deductible: Array
    censored: Array
    weight: Array
    segment: Array
    segments: int

    def total(self, values: Array | float = 1.0) -> Array:
        return np.bincount(self.segment, self.weight * values, self.segments)

    @cached_property
    def count(self) -> Array:
        return self.total()

    @cached_property
    def uncensored_count(self) -> Array:
        return self.total(~self.censored)

    @cached_property
    def largest(self) -> Array:
        return extreme(np.maximum, self.loss, self.segment, self.segments)

    @cached_property
    def floor(self) -> Array:
        """The smallest deductible: nothing is known of losses below it."""
        return extreme(np.minimum, self.deductible, self.segment, self.segments)


@dataclass(frozen=True)
class Bands:
    """Claims counted by size, (segment, band), in rising order. Padding has no claims.

    This is also their empirical curve, which is known only at the bands' edges.
    """

    low: Array
    high: Array
    count: Array
    loss: Array

    def _split(self, x: Array) -> tuple[Array, Array]:
        """The bands wholly below each x, and 1 where no claim could be on either side, else NaN."""
        at, low, high = x[..., None], self.low[:, None], self.high[:, None]
        cut = ((low < at) & (at < high) & (self.count[:, None] > 0)).any(axis=2)
        return high <= at, np.where(cut, np.nan, 1)

    def survival(self, x: Array) -> Array:
        below, known = self._split(x)
        return known * ratio(
            (self.count[:, None] * ~below).sum(axis=2), self.count.sum(axis=1)[:, None]
        )

    def limited(self, x: Array, order: int = 1) -> Array:
        """The size method: losses below the limit, plus the limit for each claim above it."""
        under = np.where(self._split(x)[0], self.loss[:, None], 0).sum(axis=2)
        found = ratio(under, self.count.sum(axis=1)[:, None]) + x * self.survival(x)
        return np.where(order == 1, found, np.nan)

    def mean(self) -> Array:
        return ratio(self.loss.sum(axis=1), self.count.sum(axis=1))[:, None]


@dataclass(frozen=True)
class Nodes:
    """Weighted points, (segment, node). Padding has weight 0."""

    x: Array
    weight: Array

    def __getitem__(self, segments: Array) -> "Nodes":
        return Nodes(self.x[segments], self.weight[segments])


def quadrature(x: Array, weight: Array, segment: Array, segments: int) -> Nodes:
    """At most 96 points a segment whose weighted sums of smooth functions match the data's.

    Positive x is cut into bins on the log scale, and each bin is replaced by the three-point
    Gauss rule of its own claims, which keeps five moments (Golub and Welsch, 1969). A bin with
    three distinct values or fewer is kept exactly. A fit then costs the same for any number of
    claims.
    """
    u = np.log(x)
    low = known_or(extreme(np.minimum, u, segment, segments), 0)
    span = known_or(extreme(np.maximum, u, segment, segments), 0) - low
    width = np.maximum(span, 1e-6) / (_BINS - 1)
    place = (u - low[segment]) / width[segment]
    whole = np.rint(place)
    cell = segment * _BINS + whole.astype(np.intp)
    mass = np.bincount(cell, weight, segments * _BINS)
    mean = known_or(ratio(np.bincount(cell, weight * place, len(mass)), mass), 0)
    used = np.flatnonzero(mass > 0)
    centred = place - mean[cell]
    power, moments = weight * centred, []
    for _ in range(4):
        power *= centred
        moments.append(np.bincount(cell, power, len(mass))[used] / mass[used])
    points, shares = _three_point_rule(*moments)
    owner = np.repeat(used // _BINS, 3)
    at = np.exp(low[owner] + width[owner] * (mean[used, None] + points).ravel())
    mass = (mass[used, None] * shares).ravel()
    kept = shares.ravel() > 1e-14
    return Nodes(
        *(
            pad(values[kept], owner[kept], segments, blank)
            for values, blank in ((at, np.exp(low)), (mass, 0))
        )
    )


def _three_point_rule(m2: Array, m3: Array, m4: Array, m5: Array) -> tuple[Array, Array]:
    """Points and weights from central moments, by the eigenvectors of the Jacobi matrix."""
    spread = m2 > 1e-16
    a1 = np.where(spread, ratio(m3, m2), 0)
    norm = m4 - a1 * m3 - m2**2
    third = spread & (norm > 1e-9 * m4)
    a2 = ratio(m5 - 2 * a1 * m4 + (a1**2 - 2 * m2) * m3 + 2 * a1 * m2**2, norm)
    jacobi = np.zeros((len(m2), 3, 3))
    jacobi[:, 1, 1] = a1
    jacobi[:, 2, 2] = np.where(third, np.clip(a2, -1, 1), 2)
    jacobi[:, 1, 0] = np.sqrt(np.where(spread, m2, 0))
    jacobi[:, 2, 1] = np.sqrt(np.where(third, ratio(norm, m2), 0))
    points, vectors = np.linalg.eigh(jacobi)
    return points, vectors[:, 0, :] ** 2
