"""Opens a file of any kind as grids: one, or one for each sheet."""

import re
from dataclasses import replace
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.selections import SELECTIONS
from lossworks.data_contracts.table import Table
from lossworks.pipelines.readers.excel import is_workbook, open_book
from lossworks.pipelines.readers.files import ENDINGS, InputFile
from lossworks.pipelines.readers.limits import check_width
from lossworks.pipelines.readers.review import is_review_workbook
from lossworks.pipelines.readers.reviews import rows_in_force
from lossworks.pipelines.readers.sections import with_sections
from lossworks.pipelines.readers.text import open_text
from lossworks.pipelines.readers.totals import LIKE_TOTAL
from lossworks.pipelines.readers.workbook import grids_of
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.layouts.sheet import HeaderFinder


def open_grids(file: InputFile, table: Table, scratch: Path) -> list[Grid]:
    scratch.mkdir(parents=True, exist_ok=True)
    grids = _open(file, HeaderFinder(table, file.source), scratch)
    grids = [_to_last_row(replace(grid, file_name=file.path.name), file) for grid in grids]
    name = file.source.sections
    return [with_sections(grid, name) for grid in grids] if name else grids


def is_parquet(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) == b"PAR1" or path.suffix.lower() == ".parquet"


def _open(file: InputFile, finder: HeaderFinder, scratch: Path) -> list[Grid]:
    if finder.table is SELECTIONS and is_review_workbook(file.path):
        return [
            Grid.of_table(file.label, rows_in_force(file.path, file.label, file.outdated).lazy())
        ]
    if is_workbook(file.path):
        return grids_of(file.book or open_book(file.path, file.label), finder)
    if is_parquet(file.path):
        return [_open_parquet(file)]
    if file.path.suffix.lower() not in ENDINGS and file.source.files is None:
        raise DataError(
            f"{file.label} is not CSV, TSV, Excel or Parquet. Convert it, or move it away."
        )
    return [open_text(file, finder, scratch)]


def _to_last_row(grid: Grid, file: InputFile) -> Grid:
    if (last_row := file.source.last_row) is None:
        return grid
    kept = grid.rows.filter(pl.col("source_row") <= last_row)
    if not _goes_on(grid, last_row):
        return replace(grid, rows=kept)
    warning = (
        f"Row {last_row + 1} is below last_row and is not read, but it looks like more of the "
        f"table. Raise sources.{file.table}.last_row, or remove it."
    )
    return replace(grid, rows=kept, warnings=[*grid.warnings, warning])


def _goes_on(grid: Grid, last_row: int) -> bool:
    """Whether the next row has digits where the last one does, and words where it has words."""
    cells = pl.col([cell(index) for index in range(len(grid.headers))]).cast(pl.String)
    pair = grid.rows.filter(pl.col("source_row").is_between(last_row, last_row + 1))
    rows = pair.select(cells.str.strip_chars().fill_null("")).collect().rows()
    if len(rows) < 2 or any(re.search(LIKE_TOTAL, text) for text in rows[1]):
        return False
    both = [(above, below) for above, below in zip(*rows, strict=True) if above and below]
    is_alike = all(any(map(str.isdigit, a)) == any(map(str.isdigit, b)) for a, b in both)
    first = next((index for index, text in enumerate(rows[0]) if text), 0)
    return len(both) >= min(2, len(rows[0])) and is_alike and bool(rows[1][first])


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
