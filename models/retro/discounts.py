"""Discounts for cover that removes part of the loss: Gillam and Snader (1992)."""

import numpy as np

from lossworks.models.arrays import Array, ratio


def coverage_discount(
    eliminated: Array,
    loss_ratio: Array,
    falling_expense: Array,
    variable_expense: Array,
    safety: Array,
) -> Array:
    """D = f k (E + expenses that fall with loss) / (1 - variable expense)."""
    return np.asarray(safety * eliminated * (loss_ratio + falling_expense) / (1 - variable_expense))


def loss_conversion_factor(full_cover: Array, eliminated: Array) -> Array:
    """The factor that keeps the same claim expense on the loss that is left."""
    return 1 + ratio(full_cover - 1, 1 - eliminated)
