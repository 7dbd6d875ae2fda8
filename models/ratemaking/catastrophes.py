"""Exceedance curves from a table of simulated years, or of events with Poisson rates."""

import numpy as np

from lossworks.models.aggregate.compound import Lattice, tilted
from lossworks.models.arrays import Array

_POINTS = 2**16


def exceeded(loss: Array, chance_above: Array, chances: Array) -> Array:
    """The largest loss reached with at least each chance. Losses are in falling order."""
    return np.asarray(np.append(loss, 0)[np.searchsorted(chance_above, chances - 1e-12)])


def from_years(
    year: Array, loss: Array, years: int, chances: Array
) -> tuple[float, float, Array, Array]:
    """The mean, the standard deviation, and the occurrence and aggregate losses at each chance."""
    largest, whole = np.zeros(years), np.bincount(year, loss, years)
    np.maximum.at(largest, year, loss)
    above = np.arange(1, years + 1) / years
    one, every = (
        np.where(chances >= 1 / years, exceeded(-np.sort(-v), above, chances), np.nan)
        for v in (largest, whole)
    )
    return whole.mean(), whole.std(), one, every


def from_events(rate: Array, loss: Array, chances: Array) -> tuple[float, float, Array, Array]:
    """As from_years. The aggregate is compound Poisson, on a lattice that keeps each mean."""
    order = np.argsort(-loss)
    one = exceeded(loss[order], -np.expm1(-rate[order].cumsum()), chances)
    mean, deviation = float(rate @ loss), float(np.sqrt(rate @ loss**2))
    if not mean:
        return 0, 0, one, one
    step = (mean + 10 * deviation + 4 * loss.max()) / _POINTS
    place, part = np.divmod(loss / step, 1)
    mass = sum(
        np.bincount(place.astype(np.intp) + n, rate * share, _POINTS)
        for n, share in enumerate((1 - part, part))
    )
    lattice = Lattice.from_transform(
        np.array([[step]]), np.exp(tilted(np.atleast_2d(mass)) - rate.sum())
    )
    return mean, deviation, one, np.maximum(lattice.quantiles(1 - chances)[0], one)
