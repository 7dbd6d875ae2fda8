"""Beyond gross loss: Friedland, Fundamentals of General Insurance Actuarial Analysis."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, ratio, total


def unpaid_ulae(ulae_ratio: Array, ibnr: Array, case: Array, multiplier: Array) -> Array:
    """The whole ratio applies to IBNR; on known claims, the cost of opening has been paid."""
    return np.asarray(ulae_ratio * (ibnr + multiplier * case))


def ulae_ratios(
    paid_ulae: Array, paid: Array, reported: Array, expected_paid: Array
) -> dict[str, Array]:
    """Paid ULAE over each method's base, in the years that have it. Arrays are (year, segment).

    The base is paid loss (classical), its mean with reported loss (Kittel), or expected paid
    loss (Mango and Allen).
    """
    given = ~np.isnan(paid_ulae)
    bases = {"paid_to_paid": paid, "kittel": (paid + reported) / 2, "mango_allen": expected_paid}
    return {
        method: ratio(total(paid_ulae, 0), total(base, 0, given)) for method, base in bases.items()
    }


def discount_factors(rate: Array, years: Array) -> Array:
    return np.asarray((1 + rate) ** -years)


def spot_rates(terms: Array, rates: Array, years: Array) -> Array:
    """In a straight line between the curve's terms, and level beyond its ends."""
    return np.asarray(np.interp(years, terms, rates))


def share_paid(by_pattern: Array, steps_past_pattern: Array, run_off: Array) -> Array:
    """The share of ultimate paid: by the pattern, then by `run_off`, which is (step, segment)."""
    steps = np.clip(steps_past_pattern, 0, len(run_off) - 1)
    low, high = (
        np.take_along_axis(run_off, at(steps).astype(np.intp), 0) for at in (np.floor, np.ceil)
    )
    return np.asarray(by_pattern + (1 - by_pattern) * (low + steps % 1 * (high - low)))


def payment_shares(developed: Array) -> Array:
    """How the unpaid amount falls into future periods, from the share paid now and at each.

    `developed` is (period + 1, ...) and ends at 1. A share is never allowed to fall back, and
    if nothing is left to develop, whatever is unpaid goes in the first period.
    """
    rising = np.maximum.accumulate(np.minimum(developed, 1), axis=0)
    left = 1 - rising[0]
    shares = np.diff(rising, axis=0) / np.where(left < 1e-12, 1, left)
    shares[0] = np.where(left < 1e-12, 1, shares[0])
    return np.asarray(shares)


@dataclass(frozen=True)
class UnexpiredRisk:
    """Unearned premium and what it must pay for, gross or net. Arrays are by segment."""

    unearned_premium: Array
    expected_losses: Array
    expenses: Array
    reinsurance_cost: Array | float = 0.0
    ceding_commission: Array | float = 0.0

    @property
    def liabilities(self) -> Array:
        return np.asarray(self.expected_losses + self.expenses + self.reinsurance_cost)

    @property
    def equity(self) -> Array:
        return np.asarray(self.unearned_premium - self.liabilities + self.ceding_commission)


def maximum_deferrable(gross: UnexpiredRisk, net: UnexpiredRisk) -> Array:
    """Acquisition expense may be deferred only as far as both have the equity to repay it."""
    return np.asarray(np.maximum(np.minimum(gross.equity, net.equity), 0))
