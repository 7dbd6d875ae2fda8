"""One book under its assumptions: the patterns and premium that the methods share."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lossworks.models.arrays import Array, last_true, pick, ratio
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.pattern import SETTLED, Pattern, fit_pattern
from lossworks.transforms.reserving.settings import Development, ReservingSettings
from lossworks.transforms.results import Flags, merge_flags
from lossworks.transforms.settings import Assumptions

LOSSES = ("paid", "reported")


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


@dataclass
class Review:
    book: Book
    settings: ReservingSettings
    _patterns: dict[str, Pattern] = field(default_factory=dict)
    _projections: dict[str, Projection] = field(default_factory=dict)

    @cached_property
    def assumptions(self) -> Assumptions:
        return Assumptions.of(self.settings, self.settings.segments, self.book.keys)

    def development(self, measure: str) -> Assumptions:
        """The development settings for a measure. Those for losses do not carry to the others."""
        refined = self.assumptions.refined(lambda layer: layer.measures.get(measure))
        if measure in LOSSES:
            return refined
        own = [pair for pair in refined.layers if type(pair[0]) is Development]
        return Assumptions([(Development(), refined.layers[0][1]), *own])

    def pattern(self, measure: str) -> Pattern:
        if measure not in self._patterns:
            assumptions = self.development(measure)
            pattern = fit_pattern(self.book, self.book.triangles[measure], assumptions)
            if measure == "paid" and "reported" in self.book.triangles:
                untailed = np.array([False]) | (pattern.tail == 1)
                still_open = self._open_at(pattern.last_age) & untailed
                pattern = replace(
                    pattern, flags=merge_flags(pattern.flags, {"no_tail": still_open})
                )
            self._patterns[measure] = pattern
        return self._patterns[measure]

    def _open_at(self, age: Array) -> Array:
        paid, reported = (
            pick(self.book.triangles[m], np.broadcast_to(age, self.book.shape), axis=1)
            for m in LOSSES
        )
        return np.asarray((reported - paid > SETTLED * np.abs(paid)).any(axis=0))

    def projection(self, measure: str) -> Projection:
        if measure not in self._projections:
            self._projections[measure] = self.project(measure, self.pattern(measure))
        return self._projections[measure]

    def project(self, measure: str, pattern: Pattern) -> Projection:
        latest, age = self.book.latest[measure]
        factor = pattern.at(age)
        flags = self.data_flags(measure) | pattern.flags
        flags["no_factor"] = np.isnan(factor) & (age > 0)
        return Projection(latest, factor, flags)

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
        age, length = self.age_now.astype(float), self.book.origin_months
        if self.settings.origin_basis != "policy":
            return np.asarray(np.clip(age / length, 0, 1))
        # Annual policies written evenly through the period earn over a parallelogram.
        corners = [np.maximum(age - lag, 0) ** 2 for lag in (0, length, 12, length + 12)]
        return np.asarray((corners[0] - corners[1] - corners[2] + corners[3]) / (24 * length))

    @cached_property
    def premium(self) -> tuple[Array, Flags]:
        """Each origin's premium for its whole period, and the flags that go with it."""
        premium, share = self.book.latest_value("earned_premium"), self.share_run
        premium = np.where(premium > 0, premium, np.nan)
        to_date = np.broadcast_to(share < 1, premium.shape) & ~np.isnan(premium)
        if self.settings.premium_to_date is not None:
            to_date = to_date & self.settings.premium_to_date
        elif to_date.any():
            whole = pick(premium, last_true((share == 1) & (premium > 0), axis=0), axis=0)
            to_date = to_date & ~((premium > whole * np.sqrt(share)) & (share[0] == 1))
        scaled = np.where(to_date, ratio(premium, share), premium)
        return scaled, {"no_premium": np.isnan(scaled), "premium_annualised": to_date}

    def cost_level(self, trend: str = "trend") -> Array:
        """Factors that bring each origin's losses to the level of its segment's latest origin."""
        years = self.book.years
        elapsed = years[last_true(self.book.shown, axis=0)] - years[:, None]
        adjustment = self.assumptions.by_origin("loss_adjustment", self.book.origins, 1.0)
        rate = self.assumptions.array(trend)
        return np.asarray((1 + rate) ** elapsed * adjustment if rate.any() else adjustment)

    @cached_property
    def rate_level(self) -> Array:
        return self.assumptions.by_origin("premium_adjustment", self.book.origins, 1.0)
