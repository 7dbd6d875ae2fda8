"""Aggregates that are sums of independent compound models, each on a lattice that suits it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lossworks.models.aggregate.compound import Compound, Lattice
from lossworks.models.aggregate.grid import COARSE, added_variance
from lossworks.models.arrays import Array, in_blocks, known_or
from lossworks.models.severity.curves import Discrete

# The mass that may lie beyond the grid.
TAIL = 1e-4
# The grid reaches a loss that is seen once in this many years.
_RETURN_PERIOD = 100_000
# And this many standard deviations past the mean.
_DEVIATIONS = 10
# A grid that is too short is made this many times as long, so often at the most.
_WIDENING, _WIDENINGS = 4, 2
# As good as no limit.
_VAST = 1e12
# Aggregates are transformed in blocks of about this many points, which stay in the cache.
_BLOCK = 2**17


class Summands(NamedTuple):
    """Models of one kind, and the aggregate that each is part of."""

    aggregate: Array
    model: Compound
    impossible: Array


@dataclass(frozen=True)
class Sums:
    """Arrays are (aggregate, ...)."""

    count: int
    summands: Sequence[Summands]

    def total(self, each: Callable[[Compound], Array]) -> Array:
        """NaN for an aggregate with an impossible term."""
        totals = np.zeros(self.count)
        for aggregate, model, impossible in self.summands:
            values = np.where(impossible, np.nan, each(model)[:, 0])
            totals += np.bincount(aggregate, values, self.count)
        return totals[:, None]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        mean = self.total(lambda model: model.moments()[0])
        return mean, self.total(lambda model: model.moments()[1])

    def mean_within(self, retention: float) -> Array:
        """The mean with each loss capped."""
        return self.total(lambda model: model.moments(retention)[0])

    def lattice(self, given_step: Array, points: int, rounding: bool, panjer: bool) -> Lattice:
        """Where no step is given and too much lies beyond the grid, it is made wider."""
        step = known_or(given_step, self._first_step(points))
        probability = np.full((self.count, points), np.nan)

        def work(block: Array) -> None:
            product = np.ones((len(block), points // 2 + 1), dtype=complex)
            for aggregate, model, _ in self.summands:
                if len(own := np.flatnonzero(np.isin(aggregate, block))):
                    parts = model[own].transform(step[aggregate[own]], points, rounding, panjer)
                    _multiply_rows(product, np.searchsorted(block, aggregate[own]), parts)
            probability[block] = Lattice.from_transform(step[block], product).probability

        pending = np.flatnonzero(~np.isnan(self.moments[0][:, 0]))
        for widenings in range(_WIDENINGS + 1):
            step[pending] *= _WIDENING if widenings else 1
            in_blocks(work, pending, _BLOCK // points)
            short = (probability.sum(axis=1) < 1 - TAIL) & np.isnan(given_step[:, 0])
            if not len(pending := pending[short[pending]]):
                break
        return Lattice(step, probability)

    def is_coarse(self, step: Array) -> Array:
        added = np.zeros_like(step)
        for aggregate, model, _ in self.summands:
            own = step[aggregate]
            on_lattice = np.array(False)
            if isinstance(model.severity, Discrete):
                on_lattice = (model.severity.values % own == 0).all(axis=1, keepdims=True)
            np.add.at(added, aggregate, np.where(on_lattice, 0, added_variance(model, own)))
        mean, variance = self.moments
        return np.asarray(added > COARSE * np.where(np.isfinite(variance), variance, mean**2))

    def _first_step(self, points: int) -> Array:
        largest = np.zeros((self.count, 1))
        for aggregate, model, _ in self.summands:
            np.maximum.at(largest, aggregate, known_or(_rare_loss(model), 0))
        mean, variance = np.zeros((2, self.count, 1))
        for aggregate, model, _ in self.summands:
            own_mean, own_variance = model.moments(largest[aggregate])
            np.add.at(mean, aggregate, own_mean)
            np.add.at(variance, aggregate, own_variance)
        step = (mean + _DEVIATIONS * np.sqrt(np.maximum(variance, 0)) + largest) / points

        # Losses in whole multiples of one amount are kept exact.
        unit = self._common_unit()
        return np.where(unit >= step, np.maximum(unit, 1), np.where(step > 0, step, 1))

    def _common_unit(self) -> Array:
        """The greatest amount that divides every loss, deductible and limit. NaN if none does."""
        unit = np.zeros(self.count, dtype=np.int64)
        is_whole = np.ones(self.count, dtype=bool)
        for aggregate, model, _ in self.summands:
            if not isinstance(model.severity, Discrete):
                is_whole[aggregate] = False
                continue
            limit = np.where(np.isinf(model.limit), 0, model.limit)
            amounts = np.hstack([model.severity.values, model.deductible, limit])
            np.logical_and.at(is_whole, aggregate, (amounts % 1 == 0).all(axis=1))
            np.gcd.at(unit, aggregate, np.gcd.reduce(known_or(amounts, 0).astype(np.int64), axis=1))
        return np.where(is_whole, unit, np.nan)[:, None]


def _rare_loss(model: Compound) -> Array:
    """The first doubling of the mean payment that is exceeded less than once a return period."""
    tries = model.limited(np.full(model.limit.shape, _VAST)) * 2.0 ** np.arange(-10, 40)
    yearly = model.claims() * model.severity.survival(model.deductible + tries)
    first_rare = np.where(yearly < 1 / _RETURN_PERIOD, tries, tries[:, -1:]).min(
        axis=1, keepdims=True
    )
    return np.asarray(np.minimum(first_rare, model.limit))


def _multiply_rows(product: Array, rows: Array, factors: Array) -> None:
    if len(np.unique(rows)) == len(rows):
        product[rows] *= factors
    else:
        # Slower, but right where a row comes twice.
        np.multiply.at(product, rows, factors)
