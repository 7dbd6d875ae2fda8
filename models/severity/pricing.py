"""Limits and deductibles: Bahnemann (2015), Distributions for Actuaries, chapter 6.

Amounts are (segment, point) and assumptions (segment, 1).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, ratio
from lossworks.models.severity.curves import Curve


@dataclass(frozen=True)
class Loads:
    alae_per_claim: Array
    alae_ratio: Array
    alae_inside: Array
    ulae_ratio: Array
    # The risk load is risk_factor (E[X^2; l] + excess_variance E[X; l]^2) ** risk_power.
    risk_factor: Array
    risk_power: Array
    excess_variance: Array


def limit_costs(curve: Curve, limits: Array, loads: Loads) -> dict[str, Array]:
    """The parts of one claim's cost at each limit."""
    loss, fixed, share = curve.limited(limits), loads.alae_per_claim, loads.alae_ratio
    cost = (loss + fixed) * (1 + share)
    if loads.alae_inside.any():
        room = np.maximum(limits / (1 + share) - fixed, 0)
        cost = np.where(
            loads.alae_inside, np.minimum((curve.limited(room) + fixed) * (1 + share), limits), cost
        )
    risk = np.zeros_like(loss)
    if loads.risk_factor.any():
        variance = curve.limited(limits, 2) + loads.excess_variance * loss**2
        risk = np.where(loads.risk_factor == 0, 0, loads.risk_factor * variance**loads.risk_power)
    return {
        "limited_severity": loss,
        "alae": cost - loss,
        "ulae": cost * loads.ulae_ratio,
        "risk_load": risk,
    }


def trended_limited(curve: Curve, limits: Array, trend: Array) -> Array:
    """E[min((1 + t) X, l)] = (1 + t) E[X; l / (1 + t)]."""
    return np.asarray((1 + trend) * curve.limited(limits / (1 + trend)))


def eliminated(curve: Curve, deductible: Array, limit: Array, kind: str, multiple: Array) -> Array:
    """The expected loss that a deductible removes, where losses are first capped at `limit`.

    A disappearing deductible falls in a straight line to nothing at `multiple` times itself.
    """
    at = np.minimum(deductible, limit)
    below = curve.limited(at)
    if kind == "franchise":
        return np.asarray(below - at * curve.survival(at) * (deductible < limit))
    if kind == "disappearing":
        return np.asarray(
            below - (curve.limited(np.minimum(multiple * at, limit)) - below) / (multiple - 1)
        )
    return below


def coinsured_payment(
    curve: Curve, value: Array, face: Array, requirement: Array
) -> tuple[Array, Array]:
    """The share paid of each loss, min(1, face / (requirement x value)), and the mean payment."""
    share = np.minimum(ratio(face, requirement * value), 1)
    return share, share * curve.limited(np.minimum(face / share, value))


def cost_after_deductible(
    curve: Curve, deductible: Array, limit: Array, kind: str, multiple: Array, loads: Loads
) -> Array:
    """Loss and ALAE for each ground-up loss. ALAE is saved only on claims that are never made."""
    loss = curve.limited(limit) - eliminated(curve, deductible, limit, kind, multiple)
    alae = loads.alae_per_claim * curve.survival(deductible) * (deductible < limit)
    return np.asarray((loss + alae) * (1 + loads.alae_ratio))


def percentile_load_factor(probability: Array, expected_claims: Array) -> Array:
    """z / sqrt(n): the load, in standard deviations a claim, that covers a normal aggregate."""
    return np.asarray(special.ndtri(probability) / np.sqrt(expected_claims))


def confidence_margin(log_error: Array, confidence: float) -> Array:
    """The factor either way of a two-sided band, from the standard error of a logarithm."""
    return np.asarray(np.exp(special.ndtri(0.5 + confidence / 2) * log_error))
