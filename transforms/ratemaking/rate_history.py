"""Every segment's rate changes as one array, and the levels that they give."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, pad
from lossworks.models.ratemaking.on_level import average_level, level_at
from lossworks.transforms.ratemaking.periods import in_months
from lossworks.transforms.results import floats
from lossworks.transforms.sources.cover.earning import earn_by_month


@dataclass(frozen=True)
class RateHistory:
    """(segment, change), in date order. A segment with fewer is filled out with changes of 0."""

    day: Array
    change: Array
    term: Array
    in_force: Array
    has_changes: Array

    @classmethod
    def of(cls, changes: pl.DataFrame, applies: Array, term_months: Array) -> "RateHistory":
        segment, row = np.nonzero(applies)
        days = in_months(changes["effective_date"])

        def laid_out(values: Array, blank: float) -> Array:
            return pad(values[row], segment, len(applies), blank)

        return cls(
            day=laid_out(days, days.max(initial=0)),
            change=laid_out(floats(changes, "change"), 0),
            term=known_or(laid_out(floats(changes, "term_months"), np.nan), term_months[:, None]),
            in_force=laid_out(floats(changes, "in_force", 0), 0) > 0,
            has_changes=np.bincount(segment, minlength=len(applies)) > 0,
        )

    @property
    def current_level(self) -> Array:
        return np.asarray(np.prod(1 + self.change, axis=1))

    def by_parallelogram(self, segment: Array, start: Array, end: Array, by_policy: bool) -> Array:
        own = (part[segment] for part in (self.day, self.change, self.term, self.in_force))
        day, change, term, in_force = own
        return average_level(start, end, day, change, term, in_force, by_policy)

    def rerate(self, ledger: pl.DataFrame, as_of: date, by_policy: bool) -> pl.DataFrame:
        """Earned premium by segment and month, and the same at the level before any change.

        A change to policies in force is taken as booked in their premium, from mid-month.
        """

        def level(rows: pl.DataFrame, time: Array, in_force: bool) -> Array:
            change = self.change * (self.in_force == in_force)
            return level_at(time, self.day, change, rows["segment"].to_numpy())

        when_written = level(ledger, in_months(ledger["rated_on"]), False)
        # Exposure earns just as premium does, so it carries the premium at the first level.
        carrying = ledger.with_columns(exposure=pl.col("written_premium") / when_written)
        earned = earn_by_month(carrying, ["segment"], as_of).sort(
            "segment", "cover_month", "month", "policy_month"
        )
        since = level(earned, floats(earned, "cover_month") + 0.5, True)
        return earned.select(
            "segment",
            month="policy_month" if by_policy else "cover_month",
            premium="earned_premium",
            at_first_level=pl.col("earned_exposure") / since,
        )
