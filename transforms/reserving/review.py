"""One book under its assumptions: the patterns and premium that the methods share."""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, wraps
from typing import Any, Concatenate, ParamSpec, TypeVar, cast

import numpy as np
import polars as pl

from lossworks.data_contracts.reserving.selections import KINDS
from lossworks.models.arrays import Array, any_along, known_or, last_true, pick, ratio
from lossworks.models.reserving.exposure import nearness_to_whole, share_earned
from lossworks.models.reserving.mack import Variances, estimate_variances
from lossworks.transforms.flags import Flags, merge_flags
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.library import LineBenchmark, line_benchmark
from lossworks.transforms.reserving.pattern import SETTLED, Pattern, fit_pattern
from lossworks.transforms.reserving.selections.in_force import Judgments
from lossworks.transforms.reserving.settings import (
    AVERAGING,
    Development,
    Measure,
    ReservingAssumptions,
    ReservingSettings,
    averaging_of,
)
from lossworks.transforms.resolver import BySegment, labelled, resolve

OriginSetting = Callable[[ReservingAssumptions], float | str | Mapping[str, float] | None]
P = ParamSpec("P")
T = TypeVar("T")
# Premium in the middle half between the two readings could be either. Late in a period, that
# hardly matters.
_NEAR_CALL, _NEARLY_WHOLE = 0.25, 0.9


@dataclass(frozen=True)
class Estimate:
    """Ultimates, (origin, segment), with flags that broadcast to that shape."""

    ultimate: Array
    flags: Flags
    loss_ratio: Array | None = None
    # Of an origin under way, the ultimate of the part that has run, where that is not pro rata.
    to_date: Array | None = None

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
    # False where typed factors, benchmarks, tails and loss ratios are set aside.
    is_judged: bool = True
    has_catastrophes: bool = True
    # False to show what the reference patterns add.
    has_reference: bool = True
    # On net triangles, each segment's net losses over its gross, which scales a stated loss ratio.
    net_share: Array | None = None
    judgments: Judgments = field(default_factory=Judgments)
    kept: dict[Hashable, Any] = field(default_factory=dict, init=False)

    def until(self, valuation: int) -> "Review":
        """The review as it would have been then. Overrides are of today, so they are left out."""
        if valuation not in self.past:
            settings = self.settings.model_copy(update={"overrides": []})
            book, tested = self.book.until(valuation), self._tested()
            self.past[valuation] = replace(
                self,
                book=book,
                settings=settings,
                tested=tested,
                judgments=self.judgments.without("ultimate"),
            )
        return self.past[valuation]

    @cached_property
    def unjudged(self) -> "Review":
        """The review on the data alone, with the same links chosen."""

        def adds_numbers(layer: Development) -> bool:
            return bool(layer.model_fields_set & set(Development.model_fields) - AVERAGING)

        is_typed = self.has_prior or any(
            adds_numbers(layer)
            for measure in LOSSES
            for layer, _ in self.development(measure).layers
        )
        return replace(self, is_judged=False, past={}) if self.is_judged and is_typed else self

    @cached_property
    def has_prior(self) -> bool:
        is_set = self.assumptions.is_set(lambda s: s.expected_loss_ratio)
        return is_set or self.judgments.has("prior")

    @cached_property
    def ordinary(self) -> "Review":
        """The review without coded catastrophes, which would distort every factor and prior."""
        is_coded = any(f"catastrophe_{measure}" in self.book.triangles for measure in LOSSES)
        if not self.has_catastrophes or not is_coded or self.book.uncoded_measures:
            return self
        return replace(self, book=self.book.without_catastrophes(), has_catastrophes=False, past={})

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

        def of_net(layer: ReservingAssumptions) -> list[Development | None]:
            return [layer.measures.get(cast(Measure, f"net_{measure}"))]

        chosen = self.judgments.over(self.assumptions.within(Development(), parts), measure)
        if self.net_share is not None:
            own = self.assumptions.within(Development(), of_net)
            chosen = BySegment([*chosen.layers, *own.layers[1:]])
        if not self.is_judged:
            return chosen.within(Development(), averaging_of)
        return BySegment(
            [(self._with_line_read(own, measure), where) for own, where in chosen.layers]
        )

    def _with_line_read(self, layer: Development, measure: str) -> Development:
        """A benchmark that names a line becomes that line's factors."""
        if not isinstance(layer.benchmark, str):
            return layer
        loss = measure.rpartition("_")[2]
        spread = float(self.settings.origin_basis == "policy")
        factors = line_benchmark(layer.benchmark, loss, self.book.origin_months, spread)
        return layer.model_copy(update={"benchmark": LineBenchmark(factors)})

    @once
    def excluded_origins(self, measure: str) -> Array:
        """Those left out whole, which stay out of the priors too: (origin, segment)."""
        excluded = np.zeros(self.book.shape, dtype=bool)
        for exclusions, mask in self.development(measure).choices(lambda s: s.exclude):
            for own in exclusions:
                if own.origin and own.age is None and own.valuation is None:
                    excluded |= labelled(self.book.origins, own.origin)[:, None] & mask
        return excluded

    @once
    def pattern(self, measure: str) -> Pattern:
        if self.ordinary is not self:
            return self.ordinary.pattern(measure)
        pattern = fit_pattern(self.book, self.book.triangles[measure], self.development(measure))
        if measure != "paid":
            return pattern
        still_open = self.is_open_at_last_age & (pattern.tail == 1)
        return replace(pattern, flags=merge_flags(pattern.flags, {"no_tail": still_open}))

    @cached_property
    def is_open_at_last_age(self) -> Array:
        """The segments that still have case reserves at paid's last age."""
        cells = self.book.triangles
        if not set(LOSSES) <= set(cells):
            return np.zeros(self.book.shape[1], dtype=bool)
        last_age = last_true(any_along(~np.isnan(cells["paid"]), 0), axis=0)
        paid, reported = (
            pick(cells[m], np.broadcast_to(last_age, self.book.shape), axis=1) for m in LOSSES
        )
        return any_along(reported - paid > SETTLED * np.abs(paid), 0)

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
        factor = self.factor(measure, pattern)
        flags = self.data_flags(measure) | pattern.flags
        flags["no_factor"] = np.isnan(factor) & (age > 0)
        flags["interpolated"] = self.off_grid(measure)
        return Projection(latest, factor, flags)

    def factor(self, measure: str, pattern: Pattern) -> Array:
        """From each origin's latest value to the ultimate of its whole period."""
        factor = pattern.at(self.book.latest[measure][1]) * self._beside_first_links(measure)
        if "earned_share" not in self.book.latest:
            return np.asarray(factor)
        return np.asarray(factor * self.earning_factor(measure))

    @once
    def earning_factor(self, measure: str) -> Array:
        """Between ages the curve supposes a share earned, and the policies know it."""
        if "earned_share" not in self.book.latest:
            return np.ones((1, 1))
        age = self.book.latest[measure][1]
        supposed = share_earned(age.astype(float), self.book.origin_months, self.book.spread)
        is_known = self.off_grid(measure) & (age == self.age_now)
        has_no_link = self._beside_first_links(measure) == 1
        return np.where(is_known & has_no_link, supposed / self.share_run, 1)

    def first_link(self, measure: str) -> tuple[Array, Array]:
        """Earlier origins' factor from each latest age to the first, and its weight."""
        seen, count = self.book.first_links.get(measure, np.full((2, 1, 1), np.nan))
        # One origin's link counts half.
        return seen, np.minimum(count / 2, 1)

    @once
    def _beside_first_links(self, measure: str) -> Array:
        """Corrects the curve before the first age, where earlier origins were valued as young."""
        if measure not in self.book.first_links:
            return np.ones((1, 1))
        (seen, weight), pattern = self.first_link(measure), self.unjudged.pattern(measure)
        on_curve = pattern.at(self.book.latest[measure][1]) / pattern.cumulative[0]
        return known_or((seen / on_curve) ** weight, 1)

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
            "earned_share_guessed": (self.share_run < 1) & np.isnan(self._known_share),
            "filled_cells": any_along(book.filled, (0, 1)) if book.filled.ndim else book.filled,
        }

    @cached_property
    def age_now(self) -> Array:
        """Each origin's age at the valuation: (origin, 1)."""
        return np.asarray(self.book.valuation + 1 - self.book.origins[:, None])

    @cached_property
    def share_run(self) -> Array:
        """The share of each origin's exposure that has run: by the policies, or else if even."""
        book = self.book
        spread = book.spread if book.spread.any() else 0
        even = share_earned(self.age_now.astype(float), book.origin_months, spread)
        return np.where(np.isnan(self._known_share), even, self._known_share)

    @cached_property
    def _known_share(self) -> Array:
        if "earned_share" not in self.book.latest:
            return np.full((1, 1), np.nan)
        share, age = self.book.latest["earned_share"]
        return np.where((age == self.age_now) & (share > 0), share, np.nan)

    @cached_property
    def premium(self) -> tuple[Array, Flags]:
        """Each origin's premium for its whole period, and the flags that go with it."""
        return self._for_whole_period(self.book.latest_value("earned_premium"))

    @cached_property
    def is_on_exposure(self) -> Array:
        """The segments that have exposure, and no premium at all."""
        has_exposure = any_along(self.book.latest_value("exposure") > 0, 0)
        return np.asarray(has_exposure & ~any_along(self.premium[0] > 0, 0))

    @cached_property
    def volume(self) -> tuple[Array, Flags]:
        """What Cape Cod measures losses against: premium, or else exposure."""
        if not self.is_on_exposure.any():
            return self.premium
        exposure, premium = map(self.book.latest_value, ("exposure", "earned_premium"))
        volume, flags = self._for_whole_period(np.where(self.is_on_exposure, exposure, premium))
        return volume, flags | {"on_exposure": self.is_on_exposure}

    @cached_property
    def volume_level(self) -> Array:
        return np.where(self.is_on_exposure, 1, self.rate_level)

    def _for_whole_period(self, amount: Array) -> tuple[Array, Flags]:
        """Premium or exposure, scaled up where it was only that to date."""
        amount, share = np.where(amount > 0, amount, np.nan), self.share_run
        to_date, is_unclear = (share < 1) & ~np.isnan(amount), np.array(False)
        if self.settings.premium_to_date is not None:
            to_date = to_date & self.settings.premium_to_date
        elif to_date.any():
            nearness = nearness_to_whole(amount, share, 12 // self.book.origin_months)
            nearness = np.where(np.isnan(self._known_share), nearness, 0)
            is_unclear = (np.abs(nearness - 0.5) < _NEAR_CALL) & (share < _NEARLY_WHOLE)
            to_date = to_date & ~(nearness > 0.5)
        scaled = np.where(to_date, ratio(amount, share), amount) if to_date.any() else amount
        return scaled, {
            "no_premium": np.isnan(scaled),
            "premium_annualised": to_date,
            "premium_period_unclear": is_unclear,
        }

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


@once
def without_selections(review: Review, *kinds: str) -> Review:
    """The review without these kinds of selection, or without any."""
    kept = review.judgments.without(*(kinds or KINDS))
    return review if kept is review.judgments else replace(review, judgments=kept, past={})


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
