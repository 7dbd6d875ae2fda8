"""Goodness of fit under censoring and truncation: Klugman, Panjer and Willmot, Loss Models."""

import numpy as np

from lossworks.models.arrays import Array, extreme, ratio, total
from lossworks.models.severity.curves import Curve, MixedExponential, Parametric
from lossworks.models.severity.empirical import Survival


def distances(
    curve: Parametric | MixedExponential, seen: Survival, count: Array
) -> tuple[Array, Array]:
    """Kolmogorov-Smirnov and Anderson-Darling, from the least deductible to the curve's reach."""
    segment, (first, end) = seen.segment, seen.edges
    own = curve if len(count) == 1 else curve[segment]
    log_above = own.log_survival(seen.x[:, None])[:, 0]
    log_above = log_above - log_above[first[:, 0]][segment]
    above, reach = np.exp(log_above), seen.reach[segment]
    gap = np.maximum(np.abs(above - seen.above), np.abs(above - seen.before))
    gap = np.where(seen.x <= reach, gap, 0)

    # The integral of (Fn - F)^2 / (F (1 - F)) dF over each step has a closed form.
    following = np.roll(log_above, -1)
    following[end[:, 0] - 1] = -np.inf
    rises = np.log(-np.expm1(following)) - np.log(-np.expm1(log_above))
    terms = np.where(seen.above > 0, seen.above**2 * (log_above - following), 0)
    terms += np.where(seen.above < 1, (1 - seen.above) ** 2 * rises, 0) - (
        above - np.exp(following)
    )
    integral = np.bincount(segment, np.where(seen.x < reach, terms, 0), len(count))
    return extreme(np.maximum, gap, segment, len(count)), count * integral


def chi_square(curve: Curve, seen: Curve, edges: Array, count: Array) -> tuple[Array, Array]:
    """Pearson's statistic, and the number of cells. Edges start at the least deductible.

    The last cell is open above, and a repeated edge makes no cell.
    """
    observed, expected = (
        -np.diff(above / above[:, :1], append=0)
        for above in (seen.survival(edges), curve.survival(edges))
    )
    cells = np.diff(edges, append=np.inf) > 0
    return count * total(ratio((observed - expected) ** 2, expected), 1, cells), cells.sum(axis=1)
