"""Actual against expected, and the walk, from what was booked.

The close's own assumptions are run again on today's data. So new data moves the ultimate first,
changed assumptions next, and overrides last.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.reserving.exposure import share_earned
from lossworks.transforms.flags import flag_column
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.hindsight.movement import expected_to_date
from lossworks.transforms.reserving.hindsight.start import Start
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import (
    before_overrides,
    inherited_flags,
    select,
    share_selected,
)

# Where a pattern is all but complete, a ripple in it is many times what is left to develop.
_MOST_OF_RESERVE = 3
# An origin with less than this share still to pay would have had no reserve.
_SETTLED = 1e-3


@dataclass(frozen=True)
class Since:
    """One book since the close. Arrays are (origin, segment)."""

    review: Review
    start: Start
    # Today's data on the close's assumptions, or on today's where those are not known.
    as_then: Review
    # Where they are not, selected_reserves on today's settings and the data of then.
    refitted: pl.DataFrame | None
    loss_basis: str | None

    def _refitted(self, column: str) -> Array:
        if self.refitted is None:
            return np.full(self.review.book.shape, np.nan)
        return self.review.book.align(self.refitted, column)

    def _then(self, column: str) -> Array:
        return known_or(self.review.book.align(self.start.rows, column), self._refitted(column))

    @cached_property
    def booked(self) -> Array:
        if self.start.kind == "prior_reserves":
            return self._then("ultimate")
        ultimate, unpaid = (
            self.review.book.align(self.start.rows, n) for n in ("ultimate", "unpaid")
        )
        # A file of bookings may give only the reserve, and leave out years that have none.
        paid = self._then("paid")
        is_settled = np.isclose(self._refitted("ultimate"), paid, _SETTLED)
        return known_or(ultimate, paid + known_or(unpaid, np.where(is_settled, 0, np.nan)))

    @cached_property
    def age(self) -> Array:
        book = self.review.book
        age = np.maximum(self.start.month + 1 - book.origins[:, None], 0)
        return np.asarray(age + np.zeros(book.shape, dtype=np.intp))

    def _even_share(self, age: Array) -> Array:
        book = self.review.book
        return share_earned(age.astype(float), book.origin_months, book.spread)

    @cached_property
    def share(self) -> Array:
        """The share of each origin that the booked ultimate was for."""
        is_cut = self.review.settings.partial_origin == "to_date"
        return known_or(self._then("earned_share"), self._even_share(self.age) if is_cut else 1)

    def emergence(self, measure: str, ultimate: Array) -> tuple[Array, Array]:
        """Actual and expected change: the reserve, times the part of it that was due by now."""
        (now, age), then = self.review.book.latest[measure], self._then(measure)
        was = self._developed(measure, np.minimum(self.age, age), self.share)
        due = self._developed(measure, age, self.review.share_run)
        whole = ratio(ultimate, self.share)
        of_reserve = (due - was) / (1 - was)
        is_steady = np.abs(of_reserve) <= _MOST_OF_RESERVE
        return now - then, np.where(is_steady, (whole - then) * of_reserve, whole * (due - was))

    def _developed(self, measure: str, age: Array, share: Array) -> Array:
        """By the close's assumptions on the links of then, or on today's where there were none."""
        earlier, today = (own.pattern(measure) for own in (self._before, self.as_then))
        is_known = ~np.isnan(earlier.at(self.age) + earlier.at(self.review.book.latest[measure][1]))
        factor = np.where(is_known, earlier.at(age), today.at(age))
        return np.asarray(np.where(share < 1, ratio(share, self._even_share(age)), 1) / factor)

    @cached_property
    def _before(self) -> Review:
        return self.as_then.until(self.start.month)

    def tabulate_emergence(self) -> Iterator[pl.DataFrame]:
        book = self.review.book
        for measure in (own for own in LOSSES if own in book.triangles):
            actual, expected = self.emergence(measure, self.booked)
            flags = {
                "new_origin": self.age == 0,
                "experience_unknown": (self.age > 0) & np.isnan(actual - expected),
            }
            yield book.by_origin(
                measure=measure,
                actual=actual,
                expected=expected,
                difference=actual - expected,
                latest=book.latest_value(measure),
                expected_to_date=expected_to_date(self.review, measure),
                flags=flag_column(flags, book.shape, book.rows),
            ).with_columns(prior_valuation=self.start.day)

    def tabulate_walk(self) -> Iterator[pl.DataFrame]:
        review, book = self.review, self.review.book
        if not any(measure in book.triangles for measure in LOSSES):
            return
        ultimate, steps = select(review).ultimate, self._steps()
        is_new, is_absent = self.age == 0, np.isnan(self.booked) & (self.age > 0)
        flags = inherited_flags(review) | {
            "new_origin": is_new,
            "not_computable": np.isnan(ultimate),
            "not_booked": is_absent & (np.abs(ultimate) > NIL),
            "experience_unknown": np.isnan(steps["experience"]),
            "basis_changed": np.array(self._is_redefined()),
        }
        yield book.by_origin(
            **steps,
            change_of_basis=steps["changed_assumptions"] + steps["overrides"],
            ultimate=ultimate,
            prior_paid=np.where(is_new | is_absent, 0, self._then("paid")),
            start=self.start.kind,
            flags=flag_column(flags, book.shape, book.rows),
        ).with_columns(prior_valuation=self.start.day)

    def _is_redefined(self) -> bool:
        """Saying what had been assumed changes no amount."""
        bases = {self.loss_basis, *self.start.rows["loss_basis"]} - {None}
        return len({str(basis).replace(" (assumed)", "") for basis in bases}) > 1

    def _steps(self) -> dict[str, Array]:
        review, booked = self.review, self.booked
        selected = select(review)
        ultimate = selected.ultimate
        modelled = known_or(before_overrides(review).ultimate, ultimate)
        is_held = selected.flags.get("overridden", False) & (np.abs(ultimate - booked) < NIL)
        was_override = is_held | (review.book.align(self.start.rows, "is_override") == 1)

        # A booking of unknown make is first put on today's basis.
        rebased = np.where(was_override, booked, known_or(self._refitted("ultimate"), booked))
        on_new_data = known_or(before_overrides(self.as_then).ultimate, modelled)
        growth = ratio(share_selected(review), self.share)
        # An override speaks of the accidents until then, and says nothing of those since.
        added = np.where(was_override, on_new_data * (1 - 1 / growth), rebased * (growth - 1))
        on_new_data = np.where(was_override, booked + added, on_new_data)
        on_new_basis = np.where(was_override, booked + added, modelled)
        experience = np.full(review.book.shape, np.nan)
        for measure in (own for own in LOSSES if own in review.book.triangles):
            experience = known_or(np.subtract(*self.emergence(measure, rebased)), experience)

        is_new, is_absent = self.age == 0, np.isnan(booked)
        steps = {
            "prior_ultimate": booked,
            "new_exposure": added,
            "experience": experience,
            "re_estimation": on_new_data - rebased - added - known_or(experience, 0),
            "changed_assumptions": rebased - booked + on_new_basis - on_new_data,
            "overrides": ultimate - on_new_basis,
        }
        unbooked = {
            "new_exposure": modelled * is_new,
            "changed_assumptions": modelled * ~is_new,
            "overrides": ultimate - modelled,
        }
        return {
            name: np.where(is_absent | is_new, unbooked.get(name, 0), amounts)
            for name, amounts in steps.items()
        }
