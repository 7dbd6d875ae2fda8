"""`read_table`: a frame in any layout, as a contract table."""

import warnings
from dataclasses import replace
from typing import Any

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import Unsettled
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.row_checks import check_rows
from lossworks.data_contracts.table import SOURCE_COLUMNS, Table
from lossworks.transforms.gate.checks import check_table, intake_of, tidy_accepted
from lossworks.transforms.gate.frames import judge_rows, read_grid, to_polars
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.layouts.regions import grid_in
from lossworks.transforms.gate.layouts.sheet import HeaderFinder, Sheet
from lossworks.transforms.gate.source import Source
from lossworks.transforms.settings import Names, require_known


def read_table(
    frame: Frame,
    table: str = "triangles",
    *,
    segment_by: Names | str = "line",
    fiscal_year_start: int = 1,
    **source: Any,
) -> pl.DataFrame:
    """Reads a frame as a run would read a file, with the keys of [sources.<table>] as keywords.

    The result has the table's own columns, ready for `reserve` or any other function. With
    `block`, `range` or `header_row`, the frame is taken for a sheet whose first row is its own.
    """
    require_known([table], INPUTS, "input table")
    contract, chosen = INPUTS[table], Source.parse(source, "read_table")
    by = [segment_by] if isinstance(segment_by, str) else segment_by
    gate = Gate(by, by, fiscal_year_start)
    grid = _grid(contract, to_polars(frame, contract), chosen)
    rows, survey = read_grid(contract, grid, chosen, gate)
    for doubt in (*grid.warnings, *survey.warnings):
        warnings.warn(f"{table}: {doubt}", stacklevel=2)
    if contract.is_triangle:
        rows = _cumulative(contract, rows, gate)
    else:
        _refuse_unread_cells(contract, rows)
    return rows.drop(*SOURCE_COLUMNS, pl.selectors.starts_with("__"))


def _grid(table: Table, frame: pl.DataFrame, source: Source) -> Grid:
    is_sheet = source.names_block or source.range or source.header_row or source.header_rows == 0
    if not is_sheet:
        return Grid.of_table(table.name, frame.lazy(), is_frame=True)
    cells = frame.select(
        pl.all().cast(pl.String).str.strip_suffix(".0").replace("NaN", "").fill_null("")
    )
    grid = grid_in(Sheet(table.name, cells.rows()), HeaderFinder(table, source))
    return replace(grid, is_frame=True, point_is_usual=True)


def _cumulative(table: Table, rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
    intake = intake_of(table)
    prepared, verdict = check_table(table, rows, gate, {})
    judge_rows(table, prepared, verdict.broken)
    accepted = tidy_accepted(table, verdict.accepted, gate).lazy()
    if doubts := intake.doubts(accepted, gate, is_frame=True):
        raise Unsettled(*doubts)
    return intake.assemble(accepted, gate).collect().sort("origin", "age")


def _refuse_unread_cells(table: Table, rows: pl.DataFrame) -> None:
    """The other rules wait for the function that takes the table, and knows its fellows."""
    broken = check_rows(rows, table, {}).broken
    is_lost = pl.col("rule").str.ends_with("_type") | (pl.col("rule") == "parts_disagree")
    for doubt in judge_rows(table, rows, broken.filter(is_lost)):
        warnings.warn(doubt, stacklevel=3)
