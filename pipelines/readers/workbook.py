"""The sheets of a workbook that hold a table."""

import re
from dataclasses import replace

import polars as pl

from lossworks.data_contracts.errors import DataError, suggest
from lossworks.pipelines.readers.excel import Workbook
from lossworks.pipelines.readers.xlsx import UNCALCULATED
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.layouts.regions import grid_in
from lossworks.transforms.gate.layouts.sheet import HEAD_ROWS, HeaderFinder, Sheet
from lossworks.transforms.gate.words import has_date, measure_in, simplify, undated, unit_in

_NOTES = r"(?i)notes?\b|cover|read ?me|about|info|basis|contents"


def grids_of(book: Workbook, finder: HeaderFinder) -> list[Grid]:
    return [_read_sheet(book, book.sheet(name), finder) for name in _choose_sheets(book, finder)]


def _choose_sheets(book: Workbook, finder: HeaderFinder) -> list[str]:
    source, table = finder.source, finder.table
    if source.sheet is not None:
        return [_sheet_named(book, name) for name in source.sheet]
    if named := [name for name in book.names if simplify(name) == simplify(table.name)]:
        return named[:1]
    if len(book.names) == 1:
        return book.names
    scores = {
        name: finder.find(book.sheet(name).rows[:HEAD_ROWS], source.header_row).score
        for name in book.names
    }
    fitting = [name for name in book.names if 2 * scores[name] > max(scores.values())]
    measures = {measure_in(name) for name in fitting} - {None}
    one_each = table.is_triangle and not source.measure and len(measures) == len(fitting)
    if len(fitting) > 1 and not one_each:
        raise DataError(
            f"{book.label}: the sheets {', '.join(map(repr, fitting))} could each hold "
            f"{table.name}. Name the right one, or several, with sources.{table.name}.sheet."
        )
    return fitting or book.names[:1]


def _sheet_named(book: Workbook, name: str) -> str:
    """A name that holds a date stands for the one sheet that differs from it only in that."""
    if name in book.names:
        return name
    alike = [own for own in book.names if has_date(own) and undated(own) == undated(name)]
    if len(alike) != 1 or not has_date(name):
        raise DataError(f"{book.label} has no sheet '{name}'. {suggest(name, book.names)}")
    return alike[0]


def _read_sheet(book: Workbook, sheet: Sheet, finder: HeaderFinder) -> Grid:
    if not any(sheet.rows):
        raise DataError(f"{sheet.label} is empty. Add a header row and data, or remove the file.")
    grid = grid_in(sheet, finder)
    texts = pl.selectors.string()
    marked = grid.rows.select(texts.filter(texts.str.starts_with(UNCALCULATED)).first()).collect()
    if lacking := [
        text for text in (*grid.headers, *marked.row(0)) if (text or "").startswith(UNCALCULATED)
    ]:
        raise DataError(
            f"{book.label}, sheet '{sheet.name}', cell {lacking[0].removeprefix(UNCALCULATED)}: "
            "the formula has no stored value. Open the workbook in Excel and save it."
        )
    is_chosen = len(book.names) > 1 and not finder.source.sheet
    if grid.across and not grid.unit_notes:
        grid = replace(grid, unit_notes=_units_in_notes(book))
    return replace(grid, guesses=[f"The sheet '{sheet.name}' is used."] * is_chosen)


def _units_in_notes(book: Workbook) -> list[str]:
    notes = (name for name in book.names if re.search(_NOTES, name))
    cells = (text for name in notes for row in book.sheet(name).rows[:HEAD_ROWS] for text in row)
    return list(filter(unit_in, cells))
