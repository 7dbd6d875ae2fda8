"""Excel workbooks. openpyxl is used because it keeps error cells and number formats."""

import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date
from itertools import islice
from typing import Any

from lossworks.data_contracts.errors import DataError, suggest
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.sheets import (
    HEAD_ROWS,
    MAX_WORKBOOK_BYTES,
    HeaderScore,
    check_size,
    check_width,
    find_header,
    from_rows,
    title_lines,
)
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.headers import measure_in, simplify

_UNCALCULATED = re.compile(
    rb'<c r="([A-Z]+\d+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(?:<v ?/>|<v></v>)?</c>'
)


def open_workbook(file: InputFile, score: HeaderScore) -> list[Grid]:
    import openpyxl

    try:
        with file.path.open("rb") as stream, warnings.catch_warnings(action="ignore"):
            archive = zipfile.ZipFile(stream)
            size = sum(member.file_size for member in archive.infolist())
            check_size(file.label, size, MAX_WORKBOOK_BYTES)
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            sheets = _choose_sheets(file, {sheet.title: sheet for sheet in book.worksheets}, score)
            for sheet in sheets:
                if found := _UNCALCULATED.search(archive.read(sheet._worksheet_path)):
                    raise DataError(
                        f"{file.label}, sheet '{sheet.title}', cell {found[1].decode()}: the "
                        "formula has no stored value. Open the workbook in Excel and save it."
                    )
            return [_read_sheet(file, sheet, score, len(book.worksheets) > 1) for sheet in sheets]
    except (zipfile.BadZipFile, KeyError, SyntaxError, EOFError):
        raise DataError(
            f"{file.label} is damaged, unfinished or not a workbook. Save it again as xlsx."
        ) from None


def _choose_sheets(file: InputFile, sheets: dict[str, Any], score: HeaderScore) -> list[Any]:
    if file.source.sheet is not None:
        for name in set(file.source.sheet) - set(sheets):
            raise DataError(f"{file.label} has no sheet '{name}'. {suggest(name, sheets)}")
        return [sheets[name] for name in file.source.sheet]
    if named := [sheet for name, sheet in sheets.items() if simplify(name) == simplify(file.table)]:
        return named[:1]
    scores = {
        name: find_header(list(islice(_rows(sheet), HEAD_ROWS)), score, file.source.header_row)[0]
        for name, sheet in sheets.items()
    }
    fitting = [name for name in sheets if 2 * scores[name] > max(scores.values())] or list(sheets)[
        :1
    ]
    measures = {measure_in(name) for name in fitting} - {None}
    one_each = (
        file.table == "triangles" and not file.source.measure and len(measures) == len(fitting)
    )
    if len(fitting) > 1 and not one_each:
        raise DataError(
            f"{file.label}: the sheets {', '.join(map(repr, fitting))} could each hold "
            f"{file.table}. Name the right one, or several, with sources.{file.table}.sheet."
        )
    return [sheets[name] for name in fitting]


def _read_sheet(file: InputFile, sheet: Any, score: HeaderScore, one_of_many: bool) -> Grid:
    label = f"{file.label}[{sheet.title}]" if one_of_many else file.label
    rows = list(_rows(sheet))
    width = max(map(len, rows), default=0)
    if not width:
        raise DataError(f"{label} is empty. Add a header row and data, or remove the file.")
    check_width(label, width)
    head = rows[: max(HEAD_ROWS, file.source.header_row or 0)]
    index = find_header(head, score, file.source.header_row)[2]
    headers = rows[index] + [""] * (width - len(rows[index]))
    body = from_rows(rows[index + 1 :], width, index + 2).drop("__cells", "__beyond")
    guesses = (
        [f"The sheet '{sheet.title}' is used."] if one_of_many and not file.source.sheet else []
    )
    titles = [sheet.title, *title_lines(rows[:index])]
    return Grid(label, headers, body.lazy(), index + 1, titles, False, guesses)


def _rows(sheet: Any) -> Iterator[list[str]]:
    # Some writers state a wrong size for the sheet, which would cut rows off.
    sheet.reset_dimensions()
    for row in sheet.iter_rows():
        texts = [_text(cell) for cell in row]
        while texts and not texts[-1]:
            texts.pop()
        yield texts


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, date):
        return value.isoformat()[:10]
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else str(value)
    if value == int(value):
        # A class code shown as 0042 is stored as 42.
        shown = cell.number_format or ""
        return str(int(value)).zfill(0 if shown.strip("0") else len(shown))
    # A fourth decimal keeps a true number such as 1.234 from passing for grouped thousands.
    return re.sub(r"(\.\d{3})$", r"\g<1>0", repr(value))
