"""The formulas of NCCI's Experience Rating Plan. Arrays have one entry for each claim or risk."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, ratio, round_half_up


def split_claims(
    loss: Array, split_point: Array, per_claim_limit: Array, share: Array
) -> tuple[Array, Array]:
    """Primary and excess: limit the claim, split it, then keep `share` of both parts."""
    limited = np.clip(loss, 0, per_claim_limit)
    primary = np.minimum(limited, split_point)
    return primary * share, (limited - primary) * share


def cap_group(
    primary: Array, excess: Array, group: Array, primary_cap: Array, total_cap: Array
) -> tuple[Array, Array]:
    """Caps the total and the primary part of each group of claims, sharing the cut pro rata.

    The caps are given for each claim. Primary loss above its cap becomes excess.
    """
    total = primary + excess
    group_primary, group_total = (np.bincount(group, part)[group] for part in (primary, total))
    kept_total = np.minimum(group_total, total_cap)
    kept_primary = np.minimum(np.minimum(group_primary, primary_cap), kept_total)
    new_primary = primary * kept_primary / np.where(group_primary > 0, group_primary, 1)
    rest = group_total - kept_primary
    return new_primary, (total - new_primary) * (kept_total - kept_primary) / np.where(
        rest > 0, rest, 1
    )


@dataclass(frozen=True)
class SplitFormula:
    """The terms of the mod, for each risk."""

    actual_primary: Array
    actual_excess: Array
    expected_losses: Array
    expected_primary: Array
    weight: Array
    ballast: Array

    @property
    def stabilising_value(self) -> Array:
        """(1 - W) Ee + B"""
        expected_excess = self.expected_losses - self.expected_primary
        return np.asarray((1 - self.weight) * expected_excess + self.ballast)

    @property
    def mod(self) -> Array:
        """M = (Ap + W Ae + (1 - W) Ee + B) / (E + B)"""
        actual = self.actual_primary + self.weight * self.actual_excess
        return ratio(actual + self.stabilising_value, self.expected_losses + self.ballast)

    @property
    def loss_free_mod(self) -> Array:
        return ratio(self.stabilising_value, self.expected_losses + self.ballast)


def maximum_mod(expected: Array, g: Array, base: float, slope: float) -> Array:
    """base + slope E / G; the plan's values are 1.10 and 0.0004."""
    return round_half_up(base + slope * ratio(expected, g), 2)
