"""The one cut: each input as it was known at as_of. No step filters by that date again."""

from collections.abc import Mapping

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import SOURCE_COLUMNS, Table
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.notes import Note

# A valuation this many years after the one before it is more likely a slip of the finger.
_PLAUSIBLE_GAP_YEARS = 5


def latest_valuation(tables: Mapping[Table, pl.LazyFrame]) -> tuple[AsOf | None, list[str]]:
    """The default as_of, and any doubt about it."""
    latest, doubts = [], []
    for table, rows in tables.items():
        intake = intake_of(table)
        if intake.valued_on is None:
            continue
        valued = intake.valuations(rows).with_columns(__valued=intake.valued_on)
        days = valued.select(pl.col("__valued").unique().sort().tail(2)).collect().to_series()
        latest += days.to_list()
        if len(days) == 2 and days[1].year - days[0].year > _PLAUSIBLE_GAP_YEARS:
            spots = valued.filter(__valued=days[1]).select(SOURCE_COLUMNS)
            file, row = spots.collect().row(0)
            doubts.append(
                f"{file}, row {row}: it is valued at {days[1]}, but the valuation before that is "
                f"{days[0]}. Correct the year, or set as_of."
            )
    return AsOf(max(latest), is_set=False) if latest else None, doubts


def cut_tables(
    tables: Mapping[Table, pl.LazyFrame], as_of: AsOf
) -> tuple[dict[Table, pl.LazyFrame | None], list[Note]]:
    """The tables that the cut changes. One that it empties is None."""
    changed: dict[Table, pl.LazyFrame | None] = {}
    notes = []
    is_valued = any(intake_of(table).valued_on is not None for table in tables)
    if is_valued and as_of.valuation != as_of.last_day:
        notes.append(Note("guess", f"A valuation on {as_of.last_day} counts as {as_of.valuation}."))
    for table, rows in tables.items():
        intake = intake_of(table)
        if (cut := intake.cut(rows, as_of)) is None:
            continue
        is_empty = not cut.rows.head(1).collect().height
        if is_empty and intake.valued_on is not None:
            raise DataError(
                f"{table.name} has no rows valued by {as_of.valuation}. Set a later as_of."
            )
        changed[table] = None if is_empty else cut.rows
        notes += cut.notes
    return changed, notes
