"""The fundamental insurance equation: Werner and Modlin, Basic Ratemaking, chapter 8."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, log, ratio, total


@dataclass(frozen=True)
class Indication:
    """Amounts for a unit of premium, or of exposure, by segment."""

    # Trended ordinary losses.
    experience: Array
    large_loss_load: Array
    catastrophe_load: Array
    ulae_ratio: Array
    fixed_expense: Array
    variable_expense_ratio: Array
    profit_ratio: Array

    @property
    def loss_and_lae(self) -> Array:
        loss = self.experience * (1 + self.large_loss_load) + self.catastrophe_load
        return np.asarray(loss * (1 + self.ulae_ratio))

    @property
    def permissible_ratio(self) -> Array:
        return np.asarray(1 - self.variable_expense_ratio - self.profit_ratio)

    @property
    def premium_needed(self) -> Array:
        """(Loss and LAE + fixed expense) / (1 - variable expense - profit)"""
        return ratio(self.loss_and_lae + self.fixed_expense, self.permissible_ratio)


def credibility_weighted(needed: Array, complement: Array, z: Array) -> Array:
    """Fully credible experience needs no complement. Otherwise any unknown leaves it unknown."""
    return np.where(z == 1, needed, z * needed + (1 - z) * complement)


def long_run_load(losses: Array, base: Array) -> Array:
    """Losses over their base, in all the origins that have one. Arrays are (origin, segment)."""
    return ratio(total(losses, 0, base > 0), total(base, 0, base > 0))


def drifting_share(large: Array, ordinary: Array, time: Array, steepest: Array) -> Array:
    """Loss above a fixed cap over loss below it, as a e^(b t): (origin, segment).

    Trend carries more of each year's loss past the cap. b is fitted by Poisson likelihood between
    0 and `steepest`, so that one large claim cannot set it.
    """
    known = ~np.isnan(large + ordinary) & (ordinary > 0)
    large, ordinary = (np.where(known, amounts, 0) for amounts in (large, ordinary))
    growth = np.linspace(0, 1, 61)[:, None, None] * steepest * (time - time.max())
    expected = (ordinary * np.exp(growth)).sum(axis=1)
    likelihood = (large * growth).sum(axis=1) - large.sum(axis=0) * log(expected)
    best = known_or(likelihood, -np.inf).argmax(axis=0)
    drift = np.exp(np.take_along_axis(growth, best[None, None], axis=0)[0])
    return np.asarray(drift * known_or(ratio(large.sum(axis=0), (ordinary * drift).sum(axis=0)), 0))
