"""What the gate does for a table beyond its contract. Most tables need nothing more."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import ClassVar

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.data_contracts.table import Action, Table
from lossworks.transforms.calendar import last_whole_month, months_of
from lossworks.transforms.gate import headers
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.notes import Note
from lossworks.transforms.sources.settings import TransactionAmounts


@dataclass(frozen=True)
class Gate:
    """The settings that bear on reading and checking."""

    # Every column that some step segments by, and those that reserving does.
    segment_by: Sequence[str]
    triangles_by: Sequence[str]
    fiscal_year_start: int = 1
    # As the user set it.
    as_of: date | None = None
    # What each table's broken rules do, where that is not the default.
    actions: Mapping[str, Mapping[str, Action]] = field(default_factory=dict)
    transaction_amounts: TransactionAmounts | None = None


# What a table's rows may be checked against, by name: other tables, and facts drawn from them.
Known = Mapping[str, pl.LazyFrame]
# Begins the name of a working column that is kept until `doubts` has seen it.
SAID = "__said_"


@dataclass(frozen=True)
class Intake:
    """The methods are called in this order. Only a run calls `assemble`: a frame is whole."""

    table: Table
    # Each valuation states the whole position, where a ledger states only what changed.
    is_snapshot: ClassVar[bool] = True

    def name_columns(self, survey: Survey, mapping: headers.HeaderMap) -> None:
        """Corrects the mapping, where only the values can tell what a column is."""

    def keeps_blank(self, gate: Gate) -> Collection[str]:
        """Columns in which a blank is not 0 after all."""
        return ()

    def settle(self, rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
        """Puts the typed rows of one file or frame on the contract's own scales."""
        return rows

    def facts_before(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        """What the rules need to know of the whole table, when it is checked in parts."""
        return {}

    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        """Fills in defaults, and adds the working columns that the rules test."""
        return rows

    def finish(self, rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
        """What can be worked out only once the bad rows are gone."""
        return rows

    def doubts(self, rows: pl.LazyFrame, gate: Gate, is_frame: bool) -> list[Question]:
        """Signs that the rows are not what they claim to be."""
        return []

    def assemble(self, rows: pl.LazyFrame, gate: Gate) -> pl.LazyFrame:
        """Joins the accepted rows of all the table's files."""
        return rows

    def segmented(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """The rows that should name their segment."""
        return rows

    def facts_after(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        """What later tables are checked against."""
        return {}

    @property
    def valued_on(self) -> pl.Expr | None:
        """The day on which each row's amounts stand. None if the table is not valued."""
        return None

    def valuations(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """The rows that can date the book."""
        return rows

    def last_known(self, as_of: AsOf) -> date:
        return as_of.valuation

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        """The rows as they were known at as_of. None if that is all of them."""
        known_from = self.table.known_from
        if known_from is None or not set(known_from.meta.root_names()) <= set(
            rows.collect_schema()
        ):
            return None
        is_later = (known_from > self.last_known(as_of)).fill_null(False)
        kept = rows.filter(~is_later)
        notes = self._unfinished(kept.select(known_from), as_of) if self.table.is_by_period else []
        if not (later := rows.select(is_later.sum()).collect().item()):
            return Cut(rows, notes) if notes else None
        day = self.last_known(as_of)
        left_out = f"{self.table.name}: {later:,} rows run past {day}, and were left out."
        if as_of.is_set and kept.head(1).collect().height:
            return Cut(kept, [*notes, Note("guess", left_out)])
        return Cut(kept, [*notes, Note("warning", f"{left_out} To use them, set a later as_of.")])

    def _unfinished(self, first_days: pl.LazyFrame, as_of: AsOf) -> list[Note]:
        """A table with no valuations cannot show that a period under way stops at as_of."""
        starts = first_days.unique().drop_nulls().collect().to_series().sort()
        if not starts.len():
            return []
        months = months_of(starts)
        length = min([12, *np.diff(months)])
        if months[-1] + length - 1 <= last_whole_month(as_of.valuation):
            return []
        message = (
            f"{self.table.name}: the period from {starts[-1]} had not ended by {as_of.valuation}, "
            "and its rows are taken to be to that date. If they are of the whole period, remove "
            "them, or set a later as_of."
        )
        return [Note("warning", message)]
