"""Whether a period with few claims or none is believable."""

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, ratio


def chance_of_so_few(
    early_claims: Array, early_premium: Array, later_premium: Array, frequency: Array
) -> Array:
    """The chance of so few claims in the early period, if both have the later one's frequency.

    Given their total, two Poisson counts split binomially, so this allows for a frequency that is
    itself estimated from few claims.
    """
    later_share = ratio(later_premium, later_premium + np.maximum(early_premium, 0))
    later_claims = frequency * later_premium
    chance = special.betainc(later_claims, early_claims + 1, later_share)
    return np.where(later_claims > 0, chance, 1)
