"""The size and shape of the blend's error. Arrays are by segment."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving.outliers import Links
from lossworks.models.reserving.pooled import RECENCY_ALONE

# What may explain an error's size, in the order of a calibration's multipliers.
TERMS = ("process", "factors", "disagreement", "backtest")
# The normal scores at which a shape is stored. Few past errors lie further out.
SCORES = np.linspace(-2.5, 2.5, 21)
# Chosen on simulated books with three loss runs, whose ranges it brings to their stated cover.
_FEW_LINKS = 3
# The normal scores over which a mean is taken, and their weights.
_GRID = np.linspace(-3.5, 3.5, 57)
_DENSITY = np.exp(-(_GRID**2) / 2) / np.exp(-(_GRID**2) / 2).sum()


def calendar_variance(links: Links, used: Array, movement: Array, years_ago: Array) -> Array:
    """How far a year's links miss together, over the square of what moved in it.

    Each link is foretold by the chain ladder on the earlier origins alone. Independent misses would
    add in squares, so the excess is what they share. `years_ago` is by (origin, link).
    """
    start, end = (np.where(used, cells, 0) for cells in (links.start, links.end))
    behind = start.cumsum(axis=0) - start
    miss = np.where(used, end - ratio(end.cumsum(axis=0) - end, behind) * start, np.nan)
    # A miss by a factor from few origins is mostly that factor's own.
    trust = np.where(np.isnan(miss), 0, ratio(behind, behind + np.abs(start)))
    miss, moved = known_or(miss, 0) * trust, movement * np.abs(start) * trust

    years = np.unique(years_ago)
    in_year = (years[:, None, None] == years_ago) * 1.0
    together, apart, size = (
        np.tensordot(in_year, known_or(cells, 0), 2) for cells in (miss, miss**2, moved)
    )
    weight = RECENCY_ALONE ** years[:, None]
    excess = ratio(total(weight * (together**2 - apart), 0), total(weight * size**2, 0))
    return np.asarray(np.maximum(known_or(excess, 0), 0))


def small_sample_load(moved: Array, counts: Array) -> Array:
    """Widens a variance that rests on few links, as Student's t does. Both are (link, segment).

    Only the ages that move show any noise, so their freedom is Satterthwaite's (1946).
    """
    has_spare = counts > 1
    freedom = ratio(
        total(moved, 0, has_spare) ** 2, total(ratio(moved**2, counts - 1), 0, has_spare)
    )
    return known_or(1 + _FEW_LINKS / freedom**2, 1)


def add_offsets(offsets: Array, correlation: float) -> Array:
    """A total's distances from its mean, from its parts', (probability, part).

    They add as standard errors do, which is exact for one part and at a correlation of 1.
    """
    whole = offsets.sum(axis=1)
    apart = (offsets * np.abs(offsets)).sum(axis=1)
    squared = (1 - correlation) * apart + correlation * whole * np.abs(whole)
    return np.asarray(np.sign(squared) * np.sqrt(np.abs(squared)))


def skewing(scale: Array, volume: Array) -> tuple[Array, Array]:
    """The base and the sigma of an error of base x (exp(sigma x shape) - 1).

    A reserve can fall by no more than itself, so the larger the error, the more it is skewed.
    """
    base = np.maximum(volume, scale)
    return base, np.sqrt(np.log1p(known_or(ratio(scale, base), 0) ** 2))


@dataclass(frozen=True)
class Calibration:
    # Of each of the TERMS, which are variances.
    multipliers: Array
    # The standardised error at each of the SCORES.
    shape: Array
    # Between two lines of one insurer.
    correlation: float

    def _shape_at(self, scores: Array) -> Array:
        """Past the stored scores, it goes on as steeply as over its last whole one."""
        slopes = self.shape[4] - self.shape[0], self.shape[-1] - self.shape[-5]
        beyond = scores - np.clip(scores, SCORES[0], SCORES[-1])
        within = np.interp(scores, SCORES, self.shape)
        return np.asarray(within + beyond * np.where(beyond < 0, *slopes))

    def errors(self, scale: Array, volume: Array, probabilities: Array) -> tuple[Array, Array]:
        """The standard error, and the quantiles of an error whose mean is 0."""
        base, sigma = skewing(scale, volume)
        grown = np.exp(sigma * self._shape_at(_GRID)[:, None])
        mean = _DENSITY @ grown
        deviation = np.sqrt(_DENSITY @ (grown / mean - 1) ** 2)
        wanted = np.exp(sigma * self._shape_at(special.ndtri(probabilities))[:, None])
        return base * deviation, base * (wanted / mean - 1)
