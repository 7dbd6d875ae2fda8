"""The change since the last close, or else since the diagonal before, as tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own_columns
from lossworks.transforms.calendar import first_days, month_of
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.hindsight import movement
from lossworks.transforms.reserving.hindsight.from_close import Since
from lossworks.transforms.reserving.hindsight.start import (
    Start,
    earlier_bookings,
    find_start,
    in_other_units,
    left_behind,
    on_todays_segments,
    settings_text,
    settings_then,
)
from lossworks.transforms.reserving.judgments import check_prior_reserves
from lossworks.transforms.reserving.review import Review, whole_book_keys, without_selections
from lossworks.transforms.reserving.selection import before_overrides, select, tabulate_selection
from lossworks.transforms.reserving.selections.placing import (
    IN_FORCE,
    place_selections,
    with_judgments,
)
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on

_STEPS = (
    *("prior_ultimate", "new_exposure", "experience", "re_estimation"),
    *("change_of_basis", "changed_assumptions", "overrides", "ultimate"),
)


@dataclass(frozen=True)
class Closed:
    """What the closed runs assumed."""

    settings: pl.DataFrame | None
    judgments: pl.DataFrame | None
    factors: pl.DataFrame | None


@dataclass(frozen=True)
class Change:
    reviews: list[Review]
    triangles: pl.DataFrame
    # Lays out other triangles under today's settings and selections, less the overrides.
    review_of: Callable[[pl.DataFrame], list[Review]]
    booked_reserves: pl.DataFrame | None
    prior_reserves: pl.DataFrame | None
    closed: Closed
    loss_basis: str | None

    @cached_property
    def _keys(self) -> pl.DataFrame:
        return whole_book_keys(self.reviews)

    @cached_property
    def _earlier(self) -> pl.DataFrame:
        return earlier_bookings(self.booked_reserves, self.reviews[0])

    @cached_property
    def _undated(self) -> pl.DataFrame | None:
        """prior_reserves, if it does not say its date."""
        priors = self.prior_reserves
        return None if priors is None or ("as_of" in priors and priors["as_of"].count()) else priors

    @cached_property
    def _found(self) -> tuple[Start | None, list[Note]]:
        if self.booked_reserves is None and self.prior_reserves is self._undated:
            return None, []
        dated = None if self._undated is not None else self.prior_reserves
        return find_start(self._earlier, earlier_bookings(dated, self.reviews[0]), self._keys)

    def notes(self) -> Iterator[Note]:
        start, notes = self._found
        yield from notes
        if start is None:
            yield from check_prior_reserves(self.reviews, self._undated)
        else:
            yield from left_behind(start, self.reviews)
            yield from in_other_units(start, self.reviews)
        is_used = start.kind == "prior_reserves" if start else self._undated is not None
        if self.prior_reserves is not None and not is_used:
            why = f"the close at {start.day} is" if start else "it has no earlier as_of, so none is"
            yield Note("guess" if start else "warning", f"prior_reserves is not used: {why}.")

    @cached_property
    def _since(self) -> list[Since] | None:
        if (start := self._found[0]) is None:
            return None
        as_then = self._as_then(start)
        refitted = None if as_then else self._refitted(start)
        return [
            Since(review, start, then, refitted, self.loss_basis)
            for review, then in zip(self.reviews, as_then or self.reviews, strict=True)
        ]

    def _as_then(self, start: Start) -> list[Review] | None:
        """Today's data on the close's settings and selections, if those are known and still run."""
        if (stored := start.own(self.closed.settings)) is None:
            return None
        reviews, text = list(map(without_selections, self.reviews)), stored["settings"][0]
        if text != settings_text(reviews[0].settings):
            earlier = [settings_then(text, review.settings) for review in reviews]
            reviews = [
                replace(r, settings=s, past={}) for r, s in zip(reviews, earlier, strict=True) if s
            ]
        if reviews and (judged := start.own(self.closed.judgments)) is not None:
            typed = judged.filter(pl.col("status") == IN_FORCE, pl.col("judgment") != "ultimate")
            reviews = with_judgments(reviews, place_selections(typed, reviews))
        try:
            for review in reviews:
                before_overrides(review)
        except SettingsError:
            return None
        return reviews or None

    def _refitted(self, start: Start) -> pl.DataFrame | None:
        valued = month_of(pl.col("origin")) + pl.col("age") - 1
        has_loss = pl.any_horizontal(
            False, pl.selectors.by_name("paid", "reported", require_all=False).is_not_null()
        )
        if not self.triangles.select(((valued == start.month) & has_loss).any()).item():
            return None
        reviews = self.review_of(self.triangles.filter(valued <= start.month))
        return pl.concat(map(tabulate_selection, reviews), how="vertical_relaxed")

    def tabulate_emergence(self) -> Iterator[pl.DataFrame]:
        for number, review in enumerate(self.reviews):
            if self._since:
                yield from self._since[number].tabulate_emergence()
            else:
                yield from movement.tabulate_emergence(review, self._undated)

    def tabulate_walk(self) -> Iterator[pl.DataFrame]:
        for number, review in enumerate(self.reviews):
            if self._since:
                yield from self._since[number].tabulate_walk()
            else:
                yield from movement.tabulate_walk(review, self._undated)

    def tabulate_runoff(self) -> Iterator[pl.DataFrame]:
        if not self._earlier.height:
            return
        valued = first_days(np.array([[self.reviews[0].book.valuation + 1]])) - 1
        today = pl.concat(
            review.book.by_origin(as_of=valued, ultimate=select(review).ultimate)
            for review in self.reviews
        )
        on = [*self._keys.columns, "origin"]
        booked = on_todays_segments(self._earlier, self._keys)
        booked = booked.join(today, on=on, how="semi", nulls_equal=True).select(today.columns)
        rows = pl.concat([booked.with_columns(is_booked=True), today.with_columns(is_booked=False)])
        yield rows.sort(*on, "as_of").with_columns(change=pl.col("ultimate").diff().over(on))

    def with_last_close(self, choices: pl.DataFrame) -> pl.DataFrame:
        """Adds the factor that was selected then for the same link, or from the same age."""
        start, by = self._found[0], self._keys.columns
        if start is None or (factors := start.own(self.closed.factors)) is None:
            return choices
        if [column for column in own_columns(factors.columns) if factors[column].count()] != by:
            return choices
        then = (
            factors.cast(self._keys.schema, strict=False)
            .sort("age")
            .select(
                *by,
                "measure",
                "age",
                to_age=pl.col("age").shift(-1).over(*by, "measure"),
                last_close="factor",
            )
        )
        return join_on(
            choices.cast({"age": pl.Int64, "to_age": pl.Int64}),
            then,
            [*by, "measure", "age", "to_age"],
        )


def rank_segments(walk: pl.DataFrame) -> pl.DataFrame:
    """Moves that offset one another, across origins or in the estimate, still need a look."""
    by = own_columns(walk.columns)
    development = pl.col("ultimate") - pl.col("prior_ultimate") - pl.col("new_exposure")
    at_stake = pl.max_horizontal(development.abs(), pl.col("experience").abs()).sum()
    totals = [pl.first("prior_valuation"), *map(known_sum, _STEPS), at_stake.alias("at_stake")]
    rows = walk.group_by(by).agg(totals) if by else walk.select(totals)
    ranked = rows.sort(-pl.col("at_stake").round(6), *by).with_columns(
        rank=pl.int_range(pl.len()) + 1
    )
    return inherit(ranked, walk)
