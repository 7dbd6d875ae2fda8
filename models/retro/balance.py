"""Retrospective rating: Gillam and Snader, Fundamentals of Individual Risk Rating.

Arrays have one entry for each plan, and amounts are ratios to standard premium.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, round_half_up


@dataclass(frozen=True)
class ChargeCurves:
    """Each plan's charges, on entry ratios to its expected limited losses.

    `values` holds every table end to end, at even steps from 0. A plan reads two tables, from
    `first` (2, plan), and gives the second the weight `mix`.
    """

    values: Array
    first: Array
    length: Array
    step: Array
    mix: Array
    # Bureau tables are read at their nearest row.
    by_row: Array

    def charge(self, r: Array) -> Array:
        """Linear between rows; 1 - r below zero; and level past the end, where see `covers`."""
        place = np.clip(known_or(r / self.step, 0), 0, self.length - 1)
        row = place.astype(np.intp)
        low, high = (
            self.values[self.first + row],
            self.values[self.first + np.minimum(row + 1, self.length - 1)],
        )
        own = low + (high - low) * (place - row)
        return np.where(
            np.isposinf(r), 0, np.where(r <= 0, 1 - r, own[0] + self.mix * (own[1] - own[0]))
        )

    def covers(self, r: Array) -> Array:
        ended = self.values[self.first + self.length - 1] < 1e-6
        return np.asarray(
            (ended | (r <= (self.length - 1) * self.step + 1e-9)).all(axis=0) | np.isposinf(r)
        )

    def nearest(self, r: Array) -> Array:
        return np.where(self.by_row, round_half_up(r, 2), r)


@dataclass(frozen=True)
class Plans:
    expected: Array
    excess_ratio: Array
    expense: Array
    conversion: Array
    tax: Array
    # Bounds on premium, and on ratable loss. NaN means none.
    least_premium: Array
    most_premium: Array
    least_loss: Array
    most_loss: Array

    @property
    def limited(self) -> Array:
        return np.asarray(self.expected * (1 - self.excess_ratio))

    @property
    def excess_premium(self) -> Array:
        return np.asarray(self.conversion * self.expected * self.excess_ratio)

    @property
    def expense_in_basic(self) -> Array:
        return np.asarray(self.expense - (self.conversion - 1) * self.expected)

    @property
    def guaranteed_cost(self) -> Array:
        return np.asarray((self.expense + self.expected) * self.tax)

    def entry_ratios(self, basic: Array) -> tuple[Array, Array]:
        """Where the minimum and the maximum are reached. The first may be negative."""
        low, high = (
            (bound / self.tax - basic - self.excess_premium) / self.conversion
            for bound in (self.least_premium, self.most_premium)
        )
        low, high = (
            known_or(np.fmax(low, self.least_loss), 0),
            known_or(np.fmin(high, self.most_loss), np.inf),
        )
        return low / self.limited, high / self.limited

    def premium(self, basic: Array, loss: Array) -> Array:
        """R = (b + excess loss premium + c L) T, within its bounds."""
        ratable = np.fmin(np.fmax(loss, self.least_loss), self.most_loss)
        premium = (basic + self.excess_premium + self.conversion * ratable) * self.tax
        return np.where(
            np.isnan(premium),
            np.nan,
            np.fmin(np.fmax(premium, self.least_premium), self.most_premium),
        )


def balance(plans: Plans, curves: ChargeCurves) -> tuple[Array, Array]:
    """The entry ratios at which the expected premium is the guaranteed cost premium.

    The expected premium rises with the basic premium, so halving finds it whatever form the
    bounds take. With both as premiums, this solves the two balance equations.
    """
    converted = plans.conversion * plans.limited
    width = known_or((plans.most_premium - plans.least_premium) / plans.tax / converted, np.nan)
    tied = curves.by_row & ~np.isnan(width) & np.isnan(plans.least_loss) & np.isnan(plans.most_loss)

    def entries(basic: Array) -> tuple[Array, Array]:
        low, high = plans.entry_ratios(basic)
        return low, np.where(tied, low + round_half_up(width, 2), high)

    def miss(low: Array, high: Array, basic: Array) -> Array:
        savings = curves.charge(low) + low - 1
        return np.asarray(
            basic + converted * (savings - curves.charge(high)) - plans.expense_in_basic
        )

    reach = (curves.length * curves.step).max(axis=0) + known_or(
        plans.least_loss / plans.limited, 0
    )
    below, above = plans.expense_in_basic - converted * reach, plans.expense_in_basic + converted
    above = np.fmax(above, plans.most_premium)
    for _ in range(48):
        basic = (below + above) / 2
        short = miss(*entries(basic), basic) < 0
        below, above = np.where(short, basic, below), np.where(short, above, basic)
    low, high = entries(basic)

    # Of the two rows around the answer, take the one whose charge difference is the nearer.
    rows = np.stack([np.floor(low * 100), np.ceil(low * 100)]) / 100
    misses = [np.abs(miss(row, row + high - low, basic + converted * (low - row))) for row in rows]
    chosen = np.where(misses[0] <= misses[1], rows[0], rows[1])
    return np.where(tied, chosen, curves.nearest(low)), np.where(
        tied, chosen + high - low, curves.nearest(high)
    )


def tax_multiplier(expected: Array, premium_tax: Array, assessment: Array) -> Array:
    """Assessments fall on losses; 0.2 stands for the expenses in the premium."""
    return np.asarray((0.2 + expected * (1 + assessment)) / ((0.2 + expected) * (1 - premium_tax)))


def premium_discount(premium: Array, starts: Array, rates: Array) -> Array:
    """The average discount, from the rate on each band of standard premium."""
    inside = np.clip(premium[:, None] - starts, 0, np.diff(starts, append=np.inf))
    return np.asarray(inside @ rates / premium)


def icrll(excess_ratio: Array) -> Array:
    """The factor on expected losses that lets an unlimited Table M stand for a limited one."""
    return np.asarray((1 + 0.8 * excess_ratio) / (1 - excess_ratio))
