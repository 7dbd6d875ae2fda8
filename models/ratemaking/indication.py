"""The fundamental insurance equation: Werner and Modlin, Basic Ratemaking, chapter 8."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, ratio, total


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
