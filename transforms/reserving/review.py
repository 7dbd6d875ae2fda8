"""One book under its assumptions: the patterns and premium that the methods share."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, last_true, pick, ratio
from lossworks.models.reserving.exposure import share_earned
from lossworks.models.reserving.mack import Variances, estimate_variances
from lossworks.transforms.flags import Flags, merge_flags
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.pattern import SETTLED, Pattern, fit_pattern
from lossworks.transforms.reserving.settings import (
    Development,
    Measure,
    ReservingAssumptions,
    ReservingSettings,
)
from lossworks.transforms.resolver import BySegment, resolve

LOSSES = ("paid", "reported")
OriginSetting = Callable[[ReservingAssumptions], float | str | Mapping[str, float] | None]
P = ParamSpec("P")
T = TypeVar("T")


@dataclass(frozen=True)
class Estimate:
    """Ultimates, (origin, segment), with flags that broadcast to that shape."""

    ultimate: Array
    flags: Flags
    loss_ratio: Array | None = None

    def flagged(self, **flags: Array) -> "Estimate":
        return replace(self, flags=merge_flags(self.flags, flags))


@dataclass(frozen=True)
class Projection:
    """Each origin's latest value and the factor that takes it to ultimate."""

    latest: Array
    factor: Array
    flags: Flags


def once(function: Callable[Concatenate["Review", P], T]) -> Callable[Concatenate["Review", P], T]:
    """Keeps a function's result on the review, for each set of arguments."""

    @wraps(function)
    def kept(review: "Review", /, *arguments: P.args, **keywords: P.kwargs) -> T:
        key = (function, arguments, *keywords.items())
        if key not in review.kept:
            review.kept[key] = function(review, *arguments, **keywords)
        result: T = review.kept[key]
        return result

    return kept


@dataclass
class Review:
    book: Book
    settings: ReservingSettings
    # Factors from rate changes, (origin, segment), NaN where there are none.
    on_level: Array | None = None
    # Earlier reviews by valuation month, shared with each of them so that none is fitted twice.
    past: dict[int, "Review"] = field(default_factory=dict)
    # For an earlier review, the months that today's backtest covers.
    tested: list[int] | None = None
    kept: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def until(self, valuation: int) -> "Review":
        """The review as it would have been then. Overrides are of today, so they are left out."""
        if valuation not in self.past:
            settings = self.settings.model_copy(update={"overrides": []})
            book, tested = self.book.until(valuation), self._tested()
            self.past[valuation] = replace(self, book=book, settings=settings, tested=tested)
        return self.past[valuation]

    @once
    def _tested(self) -> list[int]:
        if self.tested is not None:
            return self.tested
        # One valuation for each origin period, from the first that has a link to fit.
        months = self.book.valuations()[1:]
        months = months[(self.book.valuation - months) >= self.book.origin_months]
        months = months[(months[-1:] - months) % self.book.origin_months == 0]
        return [int(month) for month in months[::-1][: self.settings.backtest_periods][::-1]]

    @property
    def history(self) -> list["Review"]:
        """The reviews that the backtest refits, oldest first."""
        return [self.until(month) for month in self._tested() if month < self.book.valuation]

    @cached_property
    def assumptions(self) -> BySegment[ReservingAssumptions]:
        return resolve(self.settings, self.settings.segments, self.book.keys)

    @once
    def development(self, measure: str) -> BySegment[Development]:
        """The development settings for a measure. Those for losses do not carry to the others."""

        def parts(layer: ReservingAssumptions) -> list[Development | None]:
            return [
                layer if measure in LOSSES else None,
                layer.measures.get(cast(Measure, measure)),
            ]

        return self.assumptions.within(Development(), parts)

    @once
    def pattern(self, measure: str) -> Pattern:
        pattern = fit_pattern(self.book, self.book.triangles[measure], self.development(measure))
        if measure != "paid" or "reported" not in self.book.triangles:
            return pattern
        last_age = np.broadcast_to(pattern.last_age, self.book.shape)
        paid, reported = (pick(self.book.triangles[m], last_age, axis=1) for m in LOSSES)
        still_open = any_along(reported - paid > SETTLED * np.abs(paid), 0) & (pattern.tail == 1)
        return replace(pattern, flags=merge_flags(pattern.flags, {"no_tail": still_open}))

    @once
    def variances(self, measure: str) -> Variances:
        pattern, chosen = self.pattern(measure), self.development(measure)
        alpha = 1.0 + chosen.where(lambda s: s.average == "regression")
        alpha[
            chosen.where(lambda s: s.average == "simple")
            | chosen.where(lambda s: s.average == "medial")
        ] = 0
        log_linear = self.assumptions.where(lambda s: s.last_sigma == "log_linear")
        triangle = self.book.triangles[measure]
        return estimate_variances(
            triangle, pattern.used, pattern.factors, alpha, pattern.settled, log_linear
        )

    @once
    def projection(self, measure: str) -> Projection:
        return self.project(measure, self.pattern(measure))

    def project(self, measure: str, pattern: Pattern) -> Projection:
        latest, age = self.book.latest[measure]
        factor = pattern.at(age)
        flags = self.data_flags(measure) | pattern.flags
        flags["no_factor"] = np.isnan(factor) & (age > 0)
        flags["interpolated"] = self.off_grid(measure)
        return Projection(latest, factor, flags)

    @once
    def off_grid(self, measure: str) -> Array:
        """Origins whose latest value lies between two ages of the triangle."""
        age = self.book.latest[measure][1]
        return np.asarray((~np.isin(np.arange(age.max() + 1), [0, *self.book.ages]))[age])

    @once
    def data_flags(self, measure: str) -> Flags:
        book = self.book
        latest, age = book.latest[measure]
        due = np.minimum(self.age_now, age.max(axis=0))
        last = np.arange(len(book.origins))[:, None] == last_true(book.shown, axis=0)
        return {
            "no_data": age == 0,
            "stale_latest": (age > 0) & (age < due),
            "negative_latest": latest < 0,
            "later_origins_absent": last & (self.age_now > book.origin_months),
            "partial_origin": self.share_run < 1,
        }

    @cached_property
    def age_now(self) -> Array:
        """Each origin's age at the valuation: (origin, 1)."""
        return np.asarray(self.book.valuation + 1 - self.book.origins[:, None])

    @cached_property
    def share_run(self) -> Array:
        """The share of each origin's exposure that has run, if it is even: (origin, 1)."""
        by_policy = self.settings.origin_basis == "policy"
        return share_earned(self.age_now.astype(float), self.book.origin_months, by_policy)

    @cached_property
    def premium(self) -> tuple[Array, Flags]:
        """Each origin's premium for its whole period, and the flags that go with it."""
        premium, share = self.book.latest_value("earned_premium"), self.share_run
        premium = np.where(premium > 0, premium, np.nan)
        to_date = (share < 1) & ~np.isnan(premium)
        if self.settings.premium_to_date is not None:
            to_date = to_date & self.settings.premium_to_date
        elif to_date.any():
            ended = last_true((share == 1) & (premium > 0), axis=0)
            to_date = to_date & ~(
                (premium > pick(premium, ended, axis=0) * np.sqrt(share)) & (ended >= 0)
            )
        scaled = np.where(to_date, ratio(premium, share), premium) if to_date.any() else premium
        return scaled, {"no_premium": np.isnan(scaled), "premium_annualised": to_date}

    def trended(self, trend: Callable[[ReservingAssumptions], float | None]) -> Array:
        """Trend factors from each origin to its segment's latest."""
        years, rate = self.book.years, self.assumptions.numbers(trend)
        if not rate.any():
            return np.ones((1, 1))
        return np.asarray(
            (1 + rate) ** (years[last_true(self.book.shown, axis=0)] - years[:, None])
        )

    @cached_property
    def cost_level(self) -> Array:
        """Factors that bring each origin's losses to one level of cost and benefits."""
        return np.asarray(
            self.trended(lambda s: s.trend) * self.by_origin(lambda s: s.loss_adjustment, 1.0)
        )

    @cached_property
    def rate_level(self) -> Array:
        """Factors that bring premium to one rate level: those set, or else from rate changes."""
        typed = self.by_origin(lambda s: s.premium_adjustment, 1.0)
        if self.on_level is None:
            return typed
        unset = self.assumptions.where(lambda s: s.premium_adjustment is None)
        return np.where(unset & ~np.isnan(self.on_level), self.on_level, typed)

    def by_origin(self, setting: OriginSetting, default: float = np.nan) -> Array:
        return self.assumptions.by_origin(setting, self.book.origins, default)


def whole_book_keys(reviews: list[Review]) -> pl.DataFrame:
    """Every segment, whatever its calendar, in the order of the reviews."""
    return pl.concat(review.book.keys for review in reviews)


def whole_book_assumptions(reviews: list[Review]) -> BySegment[ReservingAssumptions]:
    settings = reviews[0].settings
    return resolve(settings, settings.segments, whole_book_keys(reviews))


def by_review(values: Array, reviews: list[Review]) -> Iterator[tuple[Review, Array]]:
    """Each review, with its own part of an array whose last axis is every segment."""
    ends = np.cumsum([review.book.shape[1] for review in reviews])
    return zip(reviews, np.split(values, ends[:-1], axis=-1), strict=True)
