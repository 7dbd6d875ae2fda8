"""The date of a book, and what a cut at that date gives."""

from dataclasses import dataclass, field
from datetime import date

import polars as pl

from lossworks.transforms.calendar import stands_at
from lossworks.transforms.notes import Note


@dataclass(frozen=True, order=True)
class AsOf:
    """Cut amounts, origins and accidents at `valuation`. Only the day on which a record was
    made, such as a loss run's, is compared with `last_day`. Policies are cut at `day`, since a
    renewal on the day that the user typed has begun."""

    # The last day of data.
    last_day: date
    # False where it is only the latest valuation in the data.
    is_set: bool = field(default=True, compare=False)

    @property
    def valuation(self) -> date:
        """The date at which amounts stand."""
        return stands_at(self.last_day)

    @property
    def day(self) -> date:
        """What the steps are told: the date as the user typed it, or else the valuation."""
        return self.last_day if self.is_set else self.valuation


@dataclass(frozen=True)
class Cut:
    rows: pl.LazyFrame
    notes: list[Note] = field(default_factory=list)
