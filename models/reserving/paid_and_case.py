"""Methods that project paid and case reserves together. They return (origin, segment)."""

import numpy as np

from lossworks.models.arrays import Array, known_or, known_with, ratio, total
from lossworks.models.reserving.development import at_age, latest_diagonal, link_ratios
from lossworks.models.reserving.mack import Variances


def run_off(pays: Array, remains: Array) -> tuple[Array, Array]:
    """From one unit of case reserve at each age: what is paid by the last age, and what is left."""
    paid = np.zeros((len(pays) + 1, pays.shape[1]))
    left = np.ones_like(paid)
    for k in reversed(range(len(pays))):
        paid[k], left[k] = pays[k] + remains[k] * paid[k + 1], remains[k] * left[k + 1]
    return paid, left


def case_outstanding(
    paid: Array, case: Array, used: Array, simple: Array, last_age: Array
) -> Array:
    """Runs off case reserves by their own history: Friedland, chapter 12, first approach.

    At each age, payments and remaining reserves are ratios of the reserves at the age before.
    Reserves left at the last age, or at an age that never had any, are paid at face value.
    """

    def average(later: Array) -> Array:
        known = used & ~np.isnan(later + case[:, :-1])
        each = ratio(later, case[:, :-1])
        counted = known & ~np.isnan(each)
        by_volume = ratio(total(later, 0, known), total(case[:, :-1], 0, known))
        return np.where(simple, ratio(total(each, 0, counted), counted.sum(axis=0)), by_volume)

    pays, remains = average(np.diff(paid, axis=1)), average(case[:, 1:])
    at_face = (np.arange(len(pays))[:, None] >= last_age) | (np.isnan(pays) & used.any(axis=0))
    spent, left = run_off(np.where(at_face, 1, pays), np.where(at_face, 0, remains))
    reserves, age = latest_diagonal(case)
    return np.asarray(
        latest_diagonal(known_with(paid, case))[0] + reserves * at_age(spent + left, age)
    )


def munich(
    triangles: tuple[Array, Array], used: tuple[Array, Array], models: tuple[Variances, Variances]
) -> Array:
    """Quarg and Mack (2004), Munich Chain Ladder. Takes and gives paid, then reported.

    Each factor is moved by lambda sigma / rho times the gap between the origin's ratio of the
    other measure to this one and the average ratio at that age.
    """
    both = (triangles[0] > 0) & (triangles[1] > 0)
    pulls, centres = [], []
    for own, other, links, model in zip(triangles, triangles[::-1], used, models, strict=True):
        centre = ratio(total(other, 0, both), total(own, 0, both))
        gap = np.where(both, ratio(other, own) - centre, np.nan) * np.sqrt(np.abs(own))
        rho = np.sqrt(ratio(total(gap**2, 0), both.sum(axis=0) - 1))[:-1]
        # Ratios that differ only by rounding carry no information.
        rho[rho < 1e-9 * np.sqrt(total(own, 0, both))[:-1]] = np.nan
        sigma = np.sqrt(model.sigma2)
        x = ratio(gap[:, :-1], rho)
        y = ratio((link_ratios(own) - model.factors) * np.sqrt(np.abs(own[:, :-1])), sigma)
        pairs = links & ~np.isnan(x + y) & (links.sum(axis=0) > 1)
        slope = ratio(total(x * y, (0, 1), pairs), total(x**2, (0, 1), pairs))
        pulls.append(np.where(sigma == 0, 0, slope * known_or(ratio(sigma, rho), 0)))
        centres.append(known_or(centre, 0))

    age = latest_diagonal(triangles[0] + triangles[1])[1]
    level = np.stack(
        [latest_diagonal(known_with(own, other))[0] for own, other in (triangles, triangles[::-1])]
    )
    for k in range(triangles[0].shape[1] - 1):
        grown = [
            level[m] * models[m].factors[k]
            + np.where(pulls[m][k] == 0, 0, pulls[m][k] * (level[1 - m] - centres[m][k] * level[m]))
            for m in (0, 1)
        ]
        level = np.where(age <= k, grown, level)
    return level
