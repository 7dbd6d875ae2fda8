"""Beyond gross loss: Friedland, Fundamentals of General Insurance Actuarial Analysis."""

import numpy as np

from lossworks.models.arrays import Array


def unpaid_ulae(ulae_ratio: Array, ibnr: Array, case: Array, multiplier: Array) -> Array:
    """The whole ratio applies to IBNR; on known claims, the cost of opening has been paid."""
    return np.asarray(ulae_ratio * (ibnr + multiplier * case))


def equity_in_unearned_premium(
    unearned: Array, liabilities: Array, ceded_commission: Array
) -> tuple[Array, Array]:
    """Gross and net on the first axis. Gives each one's equity, and the most that is deferrable."""
    equity = unearned - liabilities + np.stack([0 * ceded_commission, ceded_commission])
    return equity, np.maximum(equity.min(axis=0), 0)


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
