"""A pattern's tail: how large it is, and how it comes in over the later years."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or
from lossworks.models.reserving import tails
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.library import LineBenchmark
from lossworks.transforms.reserving.settings import Development
from lossworks.transforms.resolver import BySegment


@dataclass(frozen=True)
class TailCurve:
    """log(f - 1) as a line in the number of the link, or in its logarithm. Arrays by segment."""

    level: Array
    slope: Array
    is_power: Array
    flags: Flags

    def factors(self, periods: Array) -> Array:
        return tails.curve_factors(self.level, self.slope, periods, self.is_power)


def fit_tail_curve(book: Book, factors: Array, chosen: BySegment[Development]) -> TailCurve:
    """NaN where none is asked for, or the factors do not fall. `factors` is NaN past a history."""
    is_power = chosen.where(lambda s: s.tail == "inverse_power")
    asked = is_power | chosen.where(lambda s: s.tail == "exponential")
    level, slope = np.full((2, len(asked)), np.nan)
    skips = np.zeros_like(asked)
    if asked.any():
        fitted = np.where(
            book.ages[:-1, None] >= chosen.numbers(lambda s: s.tail_fit_from), factors, np.nan
        )
        periods = book.ages[:-1, None] / book.age_months
        level, slope = np.where(asked, tails.fit_curve(fitted, periods, is_power), np.nan)
        skips = any_along(fitted <= tails.LEAST_FITTED, 0) & ~np.isnan(slope)
    flags = {"tail_not_fitted": asked & np.isnan(slope), "tail_skips_factors": skips}
    return TailCurve(level, slope, is_power, flags)


@dataclass(frozen=True)
class Tail:
    """What lies past each segment's last age. Arrays are by segment."""

    step: int
    last_age: Array
    last_factor: Array
    curve: TailCurve
    chosen: BySegment[Development]
    # The benchmark's own tail, or NaN.
    benchmark: Array

    def factor(self) -> Array:
        """NaN where nothing sets one."""
        tail = self.chosen.numbers(lambda s: s.tail)
        is_bondy = self.chosen.where(lambda s: s.tail == "bondy")
        if is_bondy.any():
            exponent = self.chosen.numbers(lambda s: s.bondy_exponent)
            tail = np.where(is_bondy, tails.bondy_tail(self.last_factor, exponent), tail)
        if (is_fitted := ~np.isnan(self.curve.slope)).any():
            fitted = np.ones_like(tail)
            for number in range(int(self._fitted_steps.max())):
                fitted *= self._fitted(number)
            tail = np.where(is_fitted, fitted, tail)
        # A line of Schedule P stops at 120 months, and a tail that is a number comes after that.
        is_line = self.chosen.where(lambda s: isinstance(s.benchmark, LineBenchmark))
        is_number = ~np.isnan(self.chosen.numbers(lambda s: s.tail))
        with_line = np.where(
            is_number, tail * known_or(self.benchmark, 1), np.fmax(tail, self.benchmark)
        )
        tail = known_or(np.where(is_line, with_line, tail), self.benchmark)
        typed = self._typed_until(np.inf)
        return np.where(np.isnan(typed), tail, known_or(tail, 1) * typed)

    def by_steps(self, count: int) -> Array:
        """The part of the tail that is timed, to each further step: (count + 1, segment).

        A typed factor is timed, as is a curve. A tail that is one number is not.
        """
        exponent = self.chosen.numbers(lambda s: s.bondy_exponent)
        is_bondy = self.chosen.where(lambda s: s.tail == "bondy")
        reached, so_far = [], np.ones(len(self.last_age))
        for number in range(count + 1):
            reached.append(so_far * known_or(self._typed_until(number * self.step), 1))
            bondy = np.where(is_bondy, self.last_factor ** (exponent ** (number + 1)), 1)
            so_far = so_far * known_or(self._fitted(number) * bondy, known_or(bondy, 1))
        return np.stack(reached)

    @property
    def is_timed(self) -> Array:
        is_bondy = self.chosen.where(lambda s: s.tail == "bondy")
        return np.asarray(
            is_bondy | ~np.isnan(self.curve.slope) | ~np.isnan(self._typed_until(np.inf))
        )

    @cached_property
    def _fitted_steps(self) -> Array:
        return np.asarray(self.chosen.numbers(lambda s: s.tail_years) * 12 // self.step)

    def _fitted(self, number: int) -> Array:
        factors = self.curve.factors(self.last_age / self.step + number)
        return np.where(number < self._fitted_steps, factors, 1)

    def _typed_until(self, months: float) -> Array:
        """The product of the typed factors that start within so many months past the last age."""
        product = np.full(len(self.last_age), np.nan)
        for table, mask in self.chosen.choices(lambda s: s.factors):
            for age, factor in table.items():
                within = mask & (age >= self.last_age) & (age < self.last_age + months)
                product = np.where(within, known_or(product, 1) * factor, product)
        return product
