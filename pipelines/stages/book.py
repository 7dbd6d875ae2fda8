"""Stage: dates the run, and cuts its inputs once for each as_of in the settings."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, SettingsError, suggest
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.data_contracts.table import Table
from lossworks.pipelines.run import Run, RunNote, sink
from lossworks.pipelines.stages.closes import recall_closes
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.gate.cut import cut_tables, latest_valuation


@dataclass(frozen=True)
class DatedBook:
    """Where each supplied table lies, as it was known at one date."""

    paths: dict[str, Path]
    notes: list[RunNote]


def supplied_tables(run: Run) -> dict[Table, pl.LazyFrame]:
    return {table: run.scan(name) for name, table in INPUTS.items() if run.has(name)}


def date_run(run: Run) -> Run:
    """The as_of that is set, or else the latest valuation in the data."""
    supplied = supplied_tables(run)
    _check_segment_columns(run, supplied)
    if day := run.settings.project.as_of:
        return replace(run, as_of=AsOf(day))
    as_of, doubts = latest_valuation(supplied)
    if doubts:
        raise DataError(doubts[0])
    return replace(run, as_of=as_of)


def _check_segment_columns(run: Run, supplied: dict[Table, pl.LazyFrame]) -> None:
    present = dict.fromkeys(
        column
        for table, rows in supplied.items()
        if table.segmented
        for column in rows.collect_schema()
    )
    for name in run.settings.project.segment_by or ():
        if name not in present:
            raise SettingsError(
                f"segment_by: no input table has a column '{name}'. {suggest(name, present)}"
            )


def cut_book(run: Run, as_of: AsOf | None, read: Collection[str]) -> DatedBook:
    """Cuts the tables that are read at this date. One that it leaves whole is not written again."""
    supplied = supplied_tables(run)
    paths = {table.name: run.path(table.name) for table in (*supplied, QUARANTINE)}
    paths |= recall_closes(run) if BOOKED_RESERVES.name in read else {}
    if as_of is None:
        return DatedBook(paths, [])
    changed, notes = cut_tables({t: rows for t, rows in supplied.items() if t.name in read}, as_of)
    for table, rows in changed.items():
        del paths[table.name]
        if rows is not None:
            paths[table.name] = run.scratch / f"as-of-{as_of.last_day}" / f"{table.name}.arrow"
            sink(rows, paths[table.name])
    return DatedBook(paths, [RunNote.of("as_of", note) for note in notes])
