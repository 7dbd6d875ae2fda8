"""Stage: dates the run, and cuts its inputs once for each as_of in the settings."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, SettingsError, suggest
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.data_contracts.table import Table
from lossworks.pipelines.reuse.cache import Facts
from lossworks.pipelines.reuse.keys import key_of, rows_key, table_key
from lossworks.pipelines.run import Run, RunNote, scan, sink
from lossworks.pipelines.stages.closes import recall_closes
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.gate.cut import cut_tables, latest_valuation


@dataclass(frozen=True)
class DatedBook:
    """Where each supplied table lies, as it was known at one date."""

    paths: dict[str, Path]
    notes: list[RunNote]
    # For each table that is read, a key that changes if its rows do.
    keys: dict[str, str]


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


def cut_book(
    run: Run, as_of: AsOf | None, read: Collection[str], keys: Mapping[str, str]
) -> DatedBook:
    """Cuts the tables that are read at this date. `keys` are of the tables before the cut."""
    parts = [_cut(run, as_of, name, keys[name]) for name in keys if name in read and run.has(name)]
    others = recall_closes(run, _folder(run, as_of)) if BOOKED_RESERVES.name in read else {}
    others[QUARANTINE.name] = run.path(QUARANTINE.name)
    paths = {name: run.path(name) for name in keys if name not in read and run.has(name)}
    return DatedBook(
        paths | {name: path for part in parts for name, path in part.paths.items()} | others,
        list(dict.fromkeys(note for part in parts for note in part.notes)),
        {name: key for part in parts for name, key in part.keys.items()}
        | {name: rows_key(scan(path)) for name, path in others.items()},
    )


def _cut(run: Run, as_of: AsOf | None, name: str, whole: str) -> DatedBook:
    """One table. If the cut leaves it whole, it is not written again."""
    key, folder = key_of("cut", whole, as_of), _folder(run, as_of)
    if run.cache and (found := run.cache.take(key, folder)):
        written, facts = found
    else:
        written, facts = _cut_afresh(run, as_of, name, whole)
        if run.cache:
            run.cache.put(key, written, facts)
    notes = [RunNote(*note) for note in facts["notes"]]
    if facts["key"] is None:
        return DatedBook({}, notes, {})
    return DatedBook(
        {name: next(iter(written.values()), run.path(name))}, notes, {name: facts["key"]}
    )


def _cut_afresh(
    run: Run, as_of: AsOf | None, name: str, whole: str
) -> tuple[dict[str, Path], Facts]:
    """A table that the cut empties has no key."""
    table = INPUTS[name]
    changed, notes = cut_tables({table: run.scan(name)}, as_of) if as_of else ({}, [])
    facts: Facts = {"notes": [RunNote.of("as_of", note) for note in notes], "key": None}
    if table not in changed:
        return {}, facts | {"key": table_key(run.scan(name), whole)}
    if (rows := changed[table]) is None:
        return {}, facts
    sink(rows, path := _folder(run, as_of) / f"{name}.arrow")
    return {path.name: path}, facts | {"key": table_key(scan(path), whole, as_of)}


def _folder(run: Run, as_of: AsOf | None) -> Path:
    return run.scratch / f"as-of-{as_of and as_of.last_day}"
