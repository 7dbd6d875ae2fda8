"""Reads one file into typed rows. Nothing is judged here, and no data row is dropped."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import DATED, NUMERIC, Column, Table, unread
from lossworks.pipelines.readers import axes, totals, wide
from lossworks.pipelines.readers.computed import add_computed
from lossworks.pipelines.readers.formats import Field, Survey
from lossworks.pipelines.readers.grid import (
    Grid,
    HeaderScore,
    cell,
    check_width,
)
from lossworks.pipelines.readers.headers import map_headers, require_columns, simplify, spellings
from lossworks.pipelines.readers.numbers import LOOKS_GROUPED, MARKS, is_blank, parse_number
from lossworks.pipelines.readers.source import ENDINGS, InputFile
from lossworks.pipelines.readers.text import open_text
from lossworks.pipelines.readers.workbook import open_workbook

_FEW = 10_000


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


def read_file(
    file: InputFile, table: Table, segment_by: Sequence[str], fiscal_start: int, scratch: Path
) -> list[Reading]:
    scratch.mkdir(parents=True, exist_ok=True)
    readings = []
    for number, grid in enumerate(_open(file, _header_score(file, table), scratch)):
        if file.source.last_row:
            grid = replace(
                grid, rows=grid.rows.filter(pl.col("source_row") <= file.source.last_row)
            )
        try:
            readings.append(
                _read(file, grid, table, segment_by, fiscal_start, scratch / f"{number}.arrow")
            )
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
        return hits + (wide.header_score(row) if table.name == "triangles" else 0)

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
    columns = [
        (pl.nth(i).cast(pl.String) if dtype in (pl.Categorical, pl.Enum) else pl.nth(i)).alias(
            cell(i)
        )
        for i, dtype in enumerate(schema.dtypes())
    ]
    numbered = rows.select(columns).with_row_index("source_row", 1).cast({"source_row": pl.Int64})
    return Grid(file.label, schema.names(), numbered, 0)


def _read(
    file: InputFile,
    grid: Grid,
    table: Table,
    segment_by: Sequence[str],
    fiscal_start: int,
    target: Path,
) -> Reading:
    mapping = map_headers(grid, table, file.source, segment_by)
    guesses = mapping.guesses
    survey = Survey(file, grid, grid.rows, fiscal_start, guesses)
    rows, cells = add_computed(survey, table)
    if table.name == "triangles":
        axes.choose_axis(grid, mapping, file.source)
        if melted := wide.melt(file, grid, rows, mapping):
            rows, cells = melted.rows, cells | melted.cells
    headers = {name: grid.headers[i].strip() for name, i in mapping.positions.items()}
    cells = {name: cell(i) for name, i in mapping.positions.items()} | cells
    require_columns(grid, table, list(cells))

    schema = rows.collect_schema()
    fields = [
        Field(
            table.by_name.get(name, Column(name, "text", "")),
            headers.get(name, name),
            at,
            schema[at],
        )
        for name, at in cells.items()
        if name in table.by_name or name in segment_by or schema[at] == pl.String
    ]
    extras = [
        pl.col(at).alias(name)
        for name, at in cells.items()
        if name not in {f.column.name for f in fields}
    ]
    labels = [
        f for f in fields if f.cell == cell(0) or f.column.required or f.column.name in segment_by
    ]
    labelled = [
        pl.col(c).str.contains(totals.TOTAL)
        for c in {cell(0), *(f.cell for f in labels)}
        if schema.get(c) == pl.String
    ]
    extras += [pl.any_horizontal(False, *labelled).fill_null(False).alias("__labelled")]
    extras += [pl.col(c) for c in ("source_row", "__header", "__cells", "__beyond") if c in schema]
    typed = _type_columns(replace(survey, rows=rows), fields, extras, target)

    typed, controls = _set_aside(grid, typed, fields, guesses)
    typed = _mark_ragged_rows(_settle_blanks(typed, fields, guesses), len(grid.headers))
    typed = typed.with_columns(source_file=pl.lit(grid.label))
    if lacking := table.lacks(typed.collect_schema().names()):
        raise DataError(
            f"{grid.label}: every cell of {' and '.join(lacking[0][:2])} is blank. Fill one in."
        )
    if table.name == "triangles":
        typed = axes.place_on_calendar(typed, grid.label, file.source, fiscal_start, guesses)
        typed = typed.with_columns(__incremental=pl.lit(file.source.incremental, pl.Boolean))
    if grid.header_row > 1 and not file.source.header_row:
        title = "; ".join(grid.titles)[:200]
        guesses.insert(0, f"The header is row {grid.header_row}, below: {title or 'blank rows'}")
    count = typed.select(pl.len()).collect().item()
    return Reading(
        file, grid, typed, count, headers, list(dict.fromkeys(grid.guesses + guesses)), controls
    )


def _type_columns(
    survey: Survey, fields: list[Field], extras: list[pl.Expr], target: Path
) -> pl.LazyFrame:
    """Reads every column plainly, in one pass. Only if that leaves doubt is the file surveyed."""
    source, schema = survey.file.source, survey.rows.collect_schema()
    numeric = [f for f in fields if f.column.kind in NUMERIC and f.dtype == pl.String]
    grouped = (
        [] if survey.grid.point_is_usual else [f.text.str.contains(LOOKS_GROUPED) for f in numeric]
    )

    def write(better: dict[str, list[pl.Expr]]) -> pl.LazyFrame:
        columns = []
        for f in fields:
            value, *failed = better.get(f.column.name) or f.plainly()
            if failed and (operand := f"__failed_{f.column.name}") in schema:
                failed = [pl.coalesce(operand, failed[0]).alias(unread(f.column.name))]
            columns += [value, *failed]
        doubt = pl.any_horizontal(False, *grouped).alias("__grouped")
        survey.rows.select(*columns, *extras, doubt).sink_ipc(target, compression="lz4")
        return pl.scan_ipc(target, glob=False, hive_partitioning=False)

    typed = write({})
    checked = [f for f in fields if f.column.kind != "text"]
    counts = typed.select(
        pl.col("__grouped").any(), *(pl.col(unread(f.column.name)).count() for f in checked)
    )
    found = counts.collect().row(0, named=True)
    doubtful = [
        f
        for f in checked
        if (found[unread(f.column.name)] and not (f in numeric and _only_junk(typed, f)))
        or (f.column.kind in ("origin", "valuation") and survey.fiscal_start != 1)
    ]
    if source.decimal == "," or found["__grouped"] or any(f in numeric for f in doubtful):
        doubtful += [f for f in numeric if f not in doubtful]
    better = survey.readings(doubtful) if doubtful else {}
    typed = write(better) if better else typed
    clean = (
        []
        if better
        else [unread(f.column.name) for f in checked if not found[unread(f.column.name)]]
    )
    return typed.drop("__grouped", *clean)


def _only_junk(typed: pl.LazyFrame, field: Field) -> bool:
    """Whether the cells that failed are numbers in no format, so that a survey would not help."""
    text = pl.col(unread(field.column.name))
    failed = typed.select(text).drop_nulls().head(_FEW + 1).collect()
    hopeful = pl.any_horizontal(
        is_blank(text), *(parse_number(text, m).is_not_null() for m in MARKS)
    )
    return failed.height <= _FEW and not failed.select(hopeful.any()).item()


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
    # Limits and deductibles do not add up, and a wide triangle repeats its premium in each cell.
    wide_file = "__header" in typed.collect_schema()
    amounts = {
        f.column.name: f.header
        for f in fields
        if f.column.kind in ("money", "count")
        and f.column.name not in ("policy_limit", "deductible", "loss_limit")
        and (f.cell.startswith("__value") or not wide_file)
    }
    stated = typed.filter(row.is_in(total_rows.implode())).collect()
    return data, totals.control_totals(grid.label, stated, data, amounts)


def _settle_blanks(typed: pl.LazyFrame, fields: list[Field], guesses: list[str]) -> pl.LazyFrame:
    """An optional column with nothing in it is absent. In some others, a blank cell is zero."""
    schema = typed.collect_schema()
    blanks = {
        f.column.name: pl.all_horizontal(
            pl.col(c).is_null() for c in (f.column.name, unread(f.column.name)) if c in schema
        )
        for f in fields
    }
    counts = typed.select(
        pl.len().alias("__rows"), **{n: blank.sum() for n, blank in blanks.items()}
    )
    found = counts.collect().row(0, named=True)
    for f in fields:
        name = f.column.name
        if found[name] == found["__rows"] > 0 and not f.column.required:
            typed = typed.drop(name, unread(name), strict=False)
        elif found[name] and f.column.blank_is_zero:
            guesses.append(f"{found[name]:,} blank cells of '{f.header}' are read as 0.")
            typed = typed.with_columns(pl.when(blanks[name]).then(0.0).otherwise(name).alias(name))
    return typed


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
