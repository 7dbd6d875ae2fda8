"""How much of an origin period's exposure has been earned."""

import numpy as np

from lossworks.models.arrays import Array

_TERM_MONTHS = 12


def share_earned(age: Array, origin_months: int, policy_basis: bool) -> Array:
    """The share earned at each age in months, when business is written evenly.

    An accident period earns in a straight line. A policy period of annual policies earns over a
    parallelogram, whose area is four triangles added and taken away: Werner and Modlin, Basic
    Ratemaking, chapter 5.
    """
    if not policy_basis:
        return np.asarray(np.clip(age / origin_months, 0, 1))

    def triangle(start: int) -> Array:
        return np.asarray(np.maximum(age - start, 0) ** 2 / 2)

    area = (
        triangle(0)
        - triangle(origin_months)
        - triangle(_TERM_MONTHS)
        + triangle(origin_months + _TERM_MONTHS)
    )
    return np.asarray(area / (origin_months * _TERM_MONTHS))
