"""Reads one file into typed rows. Nothing is judged here, and no data row is dropped."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import DATED, Table
from lossworks.pipelines.readers import totals
from lossworks.pipelines.readers.details import with_details
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.opening import open_grids
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.gate.columns import scaled, settle_blanks, sort_columns, type_columns
from lossworks.transforms.gate.formats import Field, Survey
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.layouts.arrange import arrange
from lossworks.transforms.gate.layouts.computed import OFF_TOTAL

_CURRENCY = r"(?i)currency|\bccy\b|\bcurr?\b"
_CARRIED = ("source_row", "__header", "__cells", "__beyond", OFF_TOTAL)


@dataclass(frozen=True)
class Reading:
    """A file or sheet that has been read. `rows` scans a copy on disk with contract types."""

    file: InputFile
    grid: Grid
    rows: pl.LazyFrame
    row_count: int
    headers: dict[str, str]
    guesses: list[str]
    totals: list[totals.ControlTotal]
    warnings: list[str]
    # The settings that would leave nothing to guess.
    decided: dict[str, Any]
    # Without the columns of any second file.
    own_grid: Grid


def read_file(file: InputFile, table: Table, gate: Gate, scratch: Path) -> list[Reading]:
    readings = []
    for number, grid in enumerate(open_grids(file, table, scratch)):
        try:
            readings.append(_read(file, grid, table, gate, scratch / f"{number}.arrow"))
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
            raise DataError(
                f"{grid.label} cannot be read: {reason}. Check its column types and any computed "
                f"columns."
            ) from None
    return readings


def grids_as_read(file: InputFile, table: Table, scratch: Path) -> list[Grid]:
    grids = enumerate(open_grids(file, table, scratch))
    return [with_details(g, file, table, scratch / str(n)) if file.details else g for n, g in grids]


def _read(file: InputFile, own: Grid, table: Table, gate: Gate, target: Path) -> Reading:
    intake = intake_of(table)
    grid = with_details(own, file, table, target.with_suffix("")) if file.details else own
    survey = Survey(table, file.source, grid, grid.rows, gate.fiscal_year_start)
    arranged = arrange(survey, intake, gate.segment_by)
    survey, schema = arranged.survey, arranged.survey.rows.collect_schema()

    fields, extras = sort_columns(table, arranged.cells, arranged.headers, schema, gate.segment_by)
    extras.append(_labelled_total(fields, schema, gate.segment_by).alias("__labelled"))
    extras += [pl.col(column) for column in _CARRIED if column in schema]
    typed = type_columns(survey, fields, extras, partial(_store, target))
    typed, controls = _set_aside(grid, typed, fields, survey.guesses)
    typed = settle_blanks(typed, fields, survey, intake.keeps_blank(gate))
    typed = scaled(_mark_ragged_rows(typed, len(grid.headers)), survey)
    typed = intake.settle(typed.with_columns(source_file=pl.lit(grid.label)), survey)
    return Reading(
        file=file,
        grid=grid,
        own_grid=own,
        rows=typed,
        row_count=typed.select(pl.len()).collect().item(),
        headers=arranged.headers,
        guesses=list(dict.fromkeys([*grid.guesses, *_header_guess(file, grid), *survey.guesses])),
        totals=controls,
        warnings=[*grid.warnings, *survey.warnings, *_mixed_currencies(grid, file)],
        decided={k: v for k, v in (grid.decided | survey.decided).items() if v is not None},
    )


def _mixed_currencies(grid: Grid, file: InputFile) -> Iterator[str]:
    for index, header in enumerate(grid.headers):
        if re.search(_CURRENCY, header) and header.strip() not in file.source.ignore:
            names = pl.col(cell(index)).cast(pl.String).str.strip_chars().str.to_uppercase()
            found = grid.rows.select(names.unique().sort()).collect().to_series()
            if (found := found.filter(found.str.contains(r"^(?:[A-Z]{3}|\p{Sc})$"))).len() > 1:
                yield (
                    f"'{header}' has {' and '.join(found.head(4))}, and their amounts are added "
                    "together. Convert them under computed, and then list that column under ignore."
                )


def _store(target: Path, rows: pl.LazyFrame) -> pl.LazyFrame:
    rows.sink_ipc(target, compression="lz4")
    return pl.scan_ipc(target, glob=False, hive_partitioning=False)


def _labelled_total(fields: list[Field], schema: pl.Schema, segment_by: Sequence[str]) -> pl.Expr:
    """Whether the first cell of a row, or a cell that names it, says Total."""
    naming = {f.cell for f in fields if f.column.required or f.column.name in segment_by}
    says_total = [
        pl.col(at).str.contains(totals.TOTAL)
        for at in {cell(0), *naming}
        if schema.get(at) == pl.String
    ]
    return pl.any_horizontal(False, *says_total).fill_null(False)


def _header_guess(file: InputFile, grid: Grid) -> list[str]:
    source = file.source
    if grid.header_row <= 1 or source.header_row or source.range or grid.across:
        return []
    title = "; ".join(grid.titles)[:200]
    rows = f"row {grid.header_row}"
    if grid.header_height == 2:
        rows = f"rows {grid.header_row - 1} and {grid.header_row}"
    return [f"The header is {rows}, below: {title or 'blank rows'}"]


def _set_aside(
    grid: Grid, typed: pl.LazyFrame, fields: list[Field], guesses: list[str]
) -> tuple[pl.LazyFrame, list[totals.ControlTotal]]:
    """Takes out the rows that are not data, and checks the totals among them."""
    needed = [
        f.column
        for f in fields
        if f.column.required and f.cell.startswith("__c") and "constant" not in f.cell
    ]
    incomplete = pl.any_horizontal(False, *(pl.col(c.name).is_null() for c in needed))
    undated = pl.any_horizontal(
        False, *(pl.col(c.name).is_null() for c in needed if c.kind in (*DATED, "text"))
    )
    suspect = incomplete | pl.col("__labelled")
    suspects = (
        typed.filter(suspect)
        .group_by("source_row")
        .agg(pl.col("__labelled").any(), __undated=undated.any())
        .collect()
    )
    if not suspects.height:
        return typed.drop("__labelled"), []
    last_good = typed.filter(~suspect).select(pl.max("source_row")).collect().item() or 0
    kinds = totals.classify(grid, suspects, last_good).sort("source_row")
    for kind, what in (("total", "totals"), ("header", "repeats of the header"), ("note", "notes")):
        if rows := kinds.filter(kind=kind)["source_row"].to_list():
            listed = ", ".join(map(str, rows[:5])) + (", ..." if len(rows) > 5 else "")
            guesses.append(f"These rows are {what}, not data: {listed}.")
    row = pl.col("source_row")
    data = typed.filter(~row.is_in(kinds["source_row"].implode())).drop("__labelled")
    if not (total_rows := kinds.filter(kind="total")["source_row"]).len():
        return data, []
    # A wide triangle repeats its premium in each cell.
    wide_file = "__header" in typed.collect_schema()
    amounts = {
        f.column.name: f.header
        for f in fields
        if f.column.kind in ("money", "count")
        and f.column.adds_up
        and (f.cell.startswith("__value") or not wide_file)
    }
    stated = typed.filter(row.is_in(total_rows.implode())).collect()
    return data, totals.control_totals(grid.label, stated, data, amounts)


def _mark_ragged_rows(typed: pl.LazyFrame, width: int) -> pl.LazyFrame:
    schema, cells = typed.collect_schema(), pl.col("__cells")
    if "__cells" not in schema:
        return typed
    usual, short, last = (
        typed.select(cells.mode().min(), (cells < width).sum().alias("short"), pl.max("source_row"))
        .collect()
        .row(0)
    )
    # The rows of a wide triangle shorten by nature.
    too_few = (cells < width) & pl.lit("__header" not in schema)
    return typed.with_columns(
        __too_many=(cells > max(width, usual or 0)) | (pl.col("__beyond") != ""),
        __too_few=too_few,
        __cut_off=too_few & (pl.col("source_row") == (last or 0)) & (short == 1),
    ).drop("__cells", "__beyond")
