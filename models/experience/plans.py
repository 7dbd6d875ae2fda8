"""No-split, split and multi-split plans, after Gillam and Snader (1992)."""

import numpy as np

from lossworks.models.arrays import Array, ratio


def primary_loss(loss: Array, kind: str, split_point: float, discount: float) -> Array:
    if kind == "no_split":
        return loss
    if kind == "split" or discount == 1:
        return np.minimum(loss, split_point)
    # Each further layer of the split point's width counts (1 - discount) times the one below.
    layers, rest = np.divmod(loss, split_point)
    kept = (1 - discount) ** layers
    return np.asarray(split_point * ((1 - kept) / discount if discount else layers) + rest * kept)


def plan_mod(
    primary: Array,
    excess: Array,
    expected: Array,
    d_ratio: float,
    z_primary: Array,
    z_excess: Array,
) -> Array:
    """M = 1 + Zp (Ap - Ep) / E + Ze (Ae - Ee) / E."""
    swing = z_primary * (primary - d_ratio * expected) + z_excess * (
        excess - (1 - d_ratio) * expected
    )
    return 1 + ratio(swing, expected)


def criteria(size: Array, z: Array) -> tuple[bool, bool, bool]:
    """On rising sizes: Z lies between 0 and 1, Z never falls, and Z / E never rises."""
    per_size = z / size
    return (
        bool(((z >= 0) & (z <= 1)).all()),
        bool((np.diff(z) >= -1e-12).all()),
        bool((np.diff(per_size) <= 1e-12 * per_size[1:]).all()),
    )


def experience_ratio_mod(actual: Array, expected: Array, credibility: Array) -> Array:
    """M = 1 + Z (AER - EER) / EER, as in ISO's general liability plan."""
    return np.asarray(1 + credibility * (actual - expected) / expected)


def prediction_errors(
    primary: Array, excess: Array, z_primary: Array, z_excess: Array, outcome: Array, weight: Array
) -> Array:
    """The weighted squared error of the mod, for each pair of curves: (primary, excess).

    `primary` and `excess` are each risk's actual less expected losses, over its expected losses
    in all. `outcome` is the mod that would have been right, less 1. Each Z is (curve, risk).
    """
    first = z_primary * primary - outcome
    second = z_excess * excess
    # The square of their sum is expanded, so that no (curve, curve, risk) array is needed.
    return np.asarray(
        (first**2 @ weight)[:, None] + 2 * (first * weight) @ second.T + second**2 @ weight
    )
