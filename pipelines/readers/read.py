"""Reads one file into typed rows. Nothing is judged here, and no data row is dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import DATED, Table
from lossworks.pipelines.readers import totals, wide
from lossworks.pipelines.readers.computed import add_computed
from lossworks.pipelines.readers.files import ENDINGS, InputFile
from lossworks.pipelines.readers.sheets import HeaderScore, check_width
from lossworks.pipelines.readers.text import open_text
from lossworks.pipelines.readers.workbook import open_workbook
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.gate.columns import settle_blanks, sort_columns, type_columns
from lossworks.transforms.gate.formats import Field, Survey
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import map_headers, require_columns, simplify, spellings
from lossworks.transforms.gate.intake import Gate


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


def read_file(file: InputFile, table: Table, gate: Gate, scratch: Path) -> list[Reading]:
    scratch.mkdir(parents=True, exist_ok=True)
    readings = []
    for number, grid in enumerate(_open(file, _header_score(file, table), scratch)):
        if last_row := file.source.last_row:
            grid = replace(grid, rows=grid.rows.filter(pl.col("source_row") <= last_row))
        try:
            readings.append(_read(file, grid, table, gate, scratch / f"{number}.arrow"))
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
            raise DataError(
                f"{grid.label} cannot be read: {reason}. Check its column types and any computed "
                f"columns."
            ) from None
    return readings


def _header_score(file: InputFile, table: Table) -> HeaderScore:
    source = file.source
    known = {*spellings(table), *map(simplify, source.columns.values())}
    formulas = simplify(" ".join(source.computed.values()))

    def score(row: Sequence[str]) -> int:
        words = {word for word in map(simplify, row) if word}
        hits = sum(word in known or (len(word) > 2 and word in formulas) for word in words)
        return hits + (wide.header_score(row) if table.is_triangle else 0)

    return score


def _open(file: InputFile, score: HeaderScore, scratch: Path) -> list[Grid]:
    with file.path.open("rb") as stream:
        magic = stream.read(4)
    ending = file.path.suffix.lower()
    if magic == b"\xd0\xcf\x11\xe0":
        raise DataError(
            f"{file.label} is an old or password-protected workbook. Save it as plain xlsx."
        )
    if magic == b"PK\x03\x04" or ending in (".xlsx", ".xlsm"):
        return open_workbook(file, score)
    if magic == b"PAR1" or ending == ".parquet":
        return [_open_parquet(file)]
    if ending not in ENDINGS and file.source.files is None:
        raise DataError(
            f"{file.label} is not CSV, TSV, xlsx or Parquet. Convert it, or move it away."
        )
    return [open_text(file, score, scratch)]


def _open_parquet(file: InputFile) -> Grid:
    rows = pl.scan_parquet(file.path, glob=False, hive_partitioning=False)
    try:
        schema = rows.collect_schema()
    except pl.exceptions.PolarsError:
        raise DataError(
            f"{file.label} is damaged, unfinished or not Parquet. Write it again."
        ) from None
    check_width(file.label, len(schema))
    return Grid.of_table(file.label, rows)


def _read(file: InputFile, grid: Grid, table: Table, gate: Gate, target: Path) -> Reading:
    intake = intake_of(table)
    mapping = map_headers(grid, table, file.source, gate.segment_by)
    survey = Survey(table, file.source, grid, grid.rows, gate.fiscal_year_start, mapping.guesses)
    rows, cells = add_computed(survey, table)
    intake.name_columns(survey, mapping)
    if table.is_triangle and (melted := wide.melt(file, grid, rows, mapping)):
        rows, cells = melted.rows, cells | melted.cells
    headers = mapping.headers(grid)
    cells = mapping.cells() | cells
    require_columns(grid, table, list(cells))

    schema = rows.collect_schema()
    fields, extras = sort_columns(table, cells, headers, schema, gate.segment_by)
    extras.append(_labelled_total(fields, schema, gate.segment_by).alias("__labelled"))
    extras += [pl.col(c) for c in ("source_row", "__header", "__cells", "__beyond") if c in schema]
    typed = type_columns(replace(survey, rows=rows), fields, extras, partial(_store, target))
    typed, controls = _set_aside(grid, typed, fields, survey.guesses)
    typed = settle_blanks(typed, fields, survey, intake.keeps_blank(gate))
    typed = _mark_ragged_rows(typed, len(grid.headers))
    typed = intake.settle(typed.with_columns(source_file=pl.lit(grid.label)), survey)

    guesses = [*grid.guesses, *_header_guess(file, grid), *survey.guesses]
    count = typed.select(pl.len()).collect().item()
    return Reading(file, grid, typed, count, headers, list(dict.fromkeys(guesses)), controls)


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
    if grid.header_row <= 1 or file.source.header_row:
        return []
    title = "; ".join(grid.titles)[:200]
    return [f"The header is row {grid.header_row}, below: {title or 'blank rows'}"]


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
