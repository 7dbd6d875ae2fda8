"""Empirical Bayes credibility. Each group has a `pool`: the groups that share its complement."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.credibility.weighting import credibility


@dataclass(frozen=True)
class Groups:
    """Each group's volume, mean, number of periods, and weighted squares about its mean."""

    pool: Array
    volume: Array
    mean: Array
    periods: Array
    squares: Array

    @classmethod
    def of(cls, group: Array, pool: Array, volume: Array, amount: Array) -> "Groups":
        def add(values: Array) -> Array:
            return np.bincount(group, known_or(values, 0) * (volume > 0), len(pool))

        mean = ratio(np.bincount(group, amount * (volume > 0), len(pool)), add(volume))
        return cls(
            pool,
            add(volume),
            mean,
            add(np.ones(len(group))),
            add(volume * (ratio(amount, volume) - mean[group]) ** 2),
        )

    def pooled(self, values: Array) -> Array:
        """The total over each group's pool."""
        return np.asarray(np.bincount(self.pool, known_or(values, 0))[self.pool])

    def average(self, weight: Array) -> Array:
        return ratio(self.pooled(weight * self.mean), self.pooled(weight))

    def process_variance(self) -> Array:
        return ratio(self.pooled(self.squares), self.pooled(np.maximum(self.periods - 1, 0)))

    def covariance(self, other: "Groups", process: Array | float) -> Array:
        """Of the hypothetical means: the unbiased estimate of Buhlmann and Straub (1970)."""
        m = self.volume
        between = self.pooled(m * (self.mean - self.average(m)) * (other.mean - other.average(m)))
        others = self.pooled(m > 0) - 1
        spread = self.pooled(m) - ratio(self.pooled(m**2), self.pooled(m))
        return np.where(others > 0, ratio(between - others * process, spread), np.nan)

    def weigh(self, process: Array, between: Array) -> tuple[Array, Array]:
        """Z, and the complement that makes the estimates add up to the losses."""
        z = np.where(
            np.isnan(process + between), np.nan, credibility(self.volume, ratio(process, between))
        )
        return z, known_or(self.average(z), self.average(self.volume))


def injury_weights(ratios: list[Groups]) -> Array:
    """(class, estimated type, observed type): the weights of Couret and Venter (2008)."""
    process = np.stack([r.process_variance() for r in ratios], axis=1)
    between = np.stack(
        [
            np.stack([a.covariance(b, process[:, i] * (i == j)) for j, b in enumerate(ratios)], 1)
            for i, a in enumerate(ratios)
        ],
        1,
    )
    known = np.where(np.isnan(between).any(axis=(1, 2)), np.nan, 1)[:, None, None]
    # Sampling error can make the estimate no covariance matrix; the nearest one is used.
    values, vectors = np.linalg.eigh(known_or(between, 0))
    between = (vectors * np.maximum(values, 0)[:, None]) @ vectors.transpose(0, 2, 1)
    noise = known_or(ratio(process, ratios[0].volume[:, None]), 0)[:, None] * np.eye(len(ratios))
    return np.asarray(between @ np.linalg.pinv(between + noise) * known)
