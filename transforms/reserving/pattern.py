"""A measure's development pattern under the chosen settings."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, last_true, log, pick
from lossworks.models.reserving.development import (
    at_age,
    cumulative_factors,
    link_sums,
    observed_links,
    volume_factors,
)
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.results import Flags, flag_column
from lossworks.transforms.segments import keyed
from lossworks.transforms.settings import Assumptions

# A last factor this close to 1 moves a reserve by less than its rounding in most exhibits.
SETTLED = 0.001


@dataclass(frozen=True)
class Pattern:
    ages: Array
    used: Array
    # (age - 1, segment); 1 beyond a segment's own last age.
    factors: Array
    tail: Array
    cumulative: Array
    last_age: Array
    flags: Flags

    def at(self, age: Array) -> Array:
        """The cumulative factor at each origin's age in months; NaN where the age is 0."""
        index = np.searchsorted(self.ages, np.arange(age.max() + 1), side="right")[age] - 1
        on_grid = at_age(self.cumulative, index)
        between = (age > 0) & (age != self.ages[index]) & (age < self.ages[-1])
        if not between.any():
            return on_grid
        # Between two ages the share developed is linear in time; before the first, from zero.
        after = np.minimum(index + 1, len(self.ages) - 1)
        start = np.where(index >= 0, self.ages[index], 0)
        along = (age - start) / np.maximum(self.ages[after] - start, 1)
        before = np.where(index >= 0, 1 / on_grid, 0)
        developed = before + along * (1 / at_age(self.cumulative, after) - before)
        return np.where(between, np.exp(-log(developed)), on_grid)


def fit_pattern(book: Book, triangle: Array, assumptions: Assumptions) -> Pattern:
    used = observed_links(triangle)
    factors = volume_factors(triangle, used)
    last_age = last_true(~np.asarray(np.isnan(triangle).all(axis=0)), axis=0)
    link = np.arange(len(factors))[:, None]
    beyond = link >= last_age

    # A company that began late has only zeros at the oldest ages: its history ends earlier.
    start, end = link_sums(triangle, used)
    silent = (start == 0) & (end == 0) & used.any(axis=0)
    informed = last_true(~(silent | beyond), axis=0)
    idle = (link > informed) & ~beyond & (informed >= 0)
    factors = np.where(beyond | idle, 1.0, factors)

    tail = assumptions.array("tail")
    last_factor = pick(np.vstack([tail * np.nan, factors]), informed + 1, axis=0)
    flags = {
        "assumed_no_development": idle.any(axis=0),
        "no_tail": np.isnan(tail) & ~(np.abs(last_factor - 1) <= SETTLED) & (last_age >= 0),
    }
    tail = known_or(tail, 1)
    return Pattern(
        book.ages, used, factors, tail, cumulative_factors(factors, tail), last_age, flags
    )


def tabulate_pattern(book: Book, measure: str, pattern: Pattern) -> pl.DataFrame:
    age = np.arange(len(book.ages))[:, None]
    factor = np.where(
        age == pattern.last_age, pattern.tail, np.vstack([pattern.factors, pattern.tail])
    )
    segment, index = np.nonzero((age <= pattern.last_age).T)
    rows = index * book.shape[1] + segment
    flags = pattern.flags | {"no_factor": np.isnan(pattern.cumulative)}
    return keyed(
        book.keys,
        segment,
        measure=measure,
        age=book.ages[index],
        factor=factor.ravel()[rows],
        cumulative_factor=pattern.cumulative.ravel()[rows],
        flags=flag_column(flags, factor.shape, rows),
    )
