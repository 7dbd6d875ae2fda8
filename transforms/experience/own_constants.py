"""Estimates whatever a company's own plan leaves unset, from the book's history."""

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.experience.plans import prediction_errors
from lossworks.transforms.experience.own_experience import Experience, credibility_at
from lossworks.transforms.experience.settings import CredibilityCurve, OwnPlan

# Fewer risks than this, over all the dates, say nothing of a credibility curve.
_LEAST_RISKS = 50
# The constants tried, as multiples of the median risk: from Z near 1 for all, to Z near 0.
_CONSTANTS = np.geomspace(0.02, 2000, 21)
# Half the root of a chi-square's 95th percentile, with a degree of freedom for each constant.
_BEYOND_CHANCE = 1.22
# The split points tried, as quantiles of the claims.
_SPLITS = (0.3, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98)


def estimate_constants(plan: OwnPlan, history: list[Experience]) -> OwnPlan:
    """The grid point with the least squared error in next year's losses, over expected losses."""
    years = [(h, (h.expected > 0) & (h.later_expected > 0)) for h in history if h.loss.sum() > 0]
    if sum(tested.sum() for _, tested in years) < _LEAST_RISKS:
        return plan
    expected = np.concatenate([year.expected[tested] for year, tested in years])
    weight = np.concatenate([year.later_expected[tested] for year, tested in years])
    outcome = np.concatenate([_relative_outcome(year, tested) for year, tested in years]) - 1

    grid = [CredibilityCurve(k=_two_figures(k)) for k in np.median(expected) * _CONSTANTS]
    primary_curves = [plan.primary] if plan.primary else grid
    excess_curves = [plan.excess] if plan.excess or plan.kind == "no_split" else grid
    z_primary = np.array([credibility_at(curve, expected) for curve in primary_curves])
    z_excess = np.array([credibility_at(curve, expected) for curve in excess_curves])
    splits = _split_points(plan, np.concatenate([year.loss for year, _ in years]))

    surprises = [
        np.hstack([_surprises(y, tested, plan, at) for y, tested in years]) for at in splits
    ]
    errors = [
        prediction_errors(primary, excess, z_primary, z_excess, outcome, weight)
        for primary, excess in surprises
    ]
    is_typed = plan.primary is not None and plan.excess is not None
    # Excess losses are the noisier part, so they never deserve the greater credibility.
    is_sensible = (z_primary.mean(axis=1)[:, None] >= z_excess.mean(axis=1)) | is_typed
    allowed = np.where(is_sensible | ~is_sensible.any(), errors, np.inf)
    split, primary_curve, excess_curve = map(
        int, np.unravel_index(np.argmin(allowed), allowed.shape)
    )
    primary, excess = surprises[split]
    swing = z_primary[primary_curve] * primary + z_excess[excess_curve] * excess
    if _is_chance(swing, outcome, weight):
        # The last curves give no credibility.
        primary_curve = excess_curve = -1
    best = {
        "split_point": splits[split],
        "primary": primary_curves[primary_curve],
        "excess": excess_curves[excess_curve],
    }
    return plan.model_copy(update=best)


def _is_chance(swing: Array, outcome: Array, weight: Array) -> bool:
    """By the gains' own spread, so that one pair of large claims proves nothing."""
    gains = weight * (outcome**2 - (outcome - swing) ** 2)
    return bool(gains.sum() < _BEYOND_CHANCE * np.sqrt(np.sum(gains**2)))


def _two_figures(amount: float) -> float:
    return float(f"{amount:.2g}")


def _relative_outcome(year: Experience, tested: Array) -> Array:
    """Each year is put on its own level, so that immature losses do not favour low mods."""
    losses, expected = year.later_losses[tested], year.later_expected[tested]
    return known_or(ratio(losses, expected) / ratio(losses.sum(), expected.sum()), 1)


def _split_points(plan: OwnPlan, losses: Array) -> list[float]:
    if plan.split_point is not None or plan.kind == "no_split":
        return [plan.split_point or np.inf]
    return sorted({_two_figures(size) for size in np.quantile(losses[losses > 0], _SPLITS)})


def _surprises(year: Experience, tested: Array, plan: OwnPlan, split_point: float) -> Array:
    """Actual less expected, over expected losses: (primary and excess, risk)."""
    primary, excess, d_ratio = year.split(plan, split_point)
    expected = year.expected[tested]
    return np.stack(
        [primary[tested] / expected - d_ratio, excess[tested] / expected - (1 - d_ratio)]
    )
