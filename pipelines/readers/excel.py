"""A workbook's sheets as text: xlsx through calamine, and xls through xlrd."""

import io
import re
import zipfile
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from lossworks.data_contracts.errors import DataError, LossworksError
from lossworks.pipelines.readers.limits import MAX_WORKBOOK_BYTES, check_size, check_width
from lossworks.pipelines.readers.xlsx import XlsxNotes
from lossworks.transforms.gate.layouts.sheet import Sheet

_ZIP, _COMPOUND = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    with path.open("rb") as stream:
        return stream.read(4) in (_ZIP, _COMPOUND) or path.suffix.lower() in (".xlsx", ".xlsm")


class Workbook(ABC):
    names: list[str]
    hidden: set[str]

    def __init__(self, label: str) -> None:
        self.label = label
        self._read: dict[str, Sheet] = {}

    def sheet(self, name: str) -> Sheet:
        if name not in self._read:
            label = f"{self.label}[{name}]" if len(self.names) > 1 else self.label
            with _as_data_error(self.label):
                rows = [_trimmed(row) for row in self._rows(name)]
            check_width(label, max(map(len, rows), default=0))
            self._read[name] = Sheet(label, rows, name)
        return self._read[name]

    @abstractmethod
    def _rows(self, name: str) -> list[list[str]]: ...


def open_book(path: Path, label: str) -> Workbook:
    check_size(label, path.stat().st_size, MAX_WORKBOOK_BYTES)
    content = path.read_bytes()
    with _as_data_error(label):
        return _Xls(content, label) if content.startswith(_COMPOUND) else _Xlsx(content, label)


@contextmanager
def _as_data_error(label: str) -> Iterator[None]:
    try:
        yield
    except LossworksError:
        raise
    # Both libraries meet a damaged file with whatever error their parsing happens to raise.
    except Exception:
        raise DataError(
            f"{label} is damaged, unfinished, password-protected or not a workbook. Save it again "
            "as plain xlsx."
        ) from None


class _Xlsx(Workbook):
    def __init__(self, content: bytes, label: str) -> None:
        from python_calamine import CalamineWorkbook, SheetVisibleEnum

        super().__init__(label)
        archive = zipfile.ZipFile(io.BytesIO(content))
        check_size(label, sum(part.file_size for part in archive.infolist()), MAX_WORKBOOK_BYTES)
        self.notes = XlsxNotes(archive, label)
        self.book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        self.names = list(self.notes.paths)
        shown = SheetVisibleEnum.Visible
        self.hidden = {sheet.name for sheet in self.book.sheets_metadata if sheet.visible != shown}

    def _rows(self, name: str) -> list[list[str]]:
        corrections = self.notes.cells(name)
        values = self.book.get_sheet_by_name(name).to_python(skip_empty_area=False)
        rows = [[v if type(v) is str else _text(v) for v in row] for row in values]
        for (row, column), text in corrections.items():
            rows.extend([] for _ in range(row + 1 - len(rows)))
            rows[row] += [""] * (column + 1 - len(rows[row]))
            rows[row][column] = text
        return rows


class _Xls(Workbook):
    def __init__(self, content: bytes, label: str) -> None:
        import xlrd

        super().__init__(label)
        self.book = xlrd.open_workbook(
            file_contents=content, formatting_info=True, logfile=io.StringIO()
        )
        self.names = self.book.sheet_names()
        self.hidden = {sheet.name for sheet in self.book.sheets() if sheet.visibility}

    def _rows(self, name: str) -> list[list[str]]:
        return [list(map(self._cell, row)) for row in self.book.sheet_by_name(name).get_rows()]

    def _cell(self, cell: Any) -> str:
        import xlrd

        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, self.book.datemode))
        if cell.ctype != xlrd.XL_CELL_NUMBER:
            return _text(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)
        shown = self.book.format_map.get(self.book.xf_list[cell.xf_index].format_key)
        is_padded = shown is not None and re.fullmatch("00+", shown.format_str)
        return _text(cell.value).zfill(len(shown.format_str) if is_padded else 0)


def _trimmed(row: list[str]) -> list[str]:
    while row and not row[-1]:
        row.pop()
    return row


def _text(value: Any) -> str:
    if type(value) is float:
        if value.is_integer():
            return str(int(value))
        text = repr(value)
        # A fourth decimal keeps a true number such as 1.234 from passing for grouped thousands.
        return text + "0" if text[-4:-3] == "." else text
    return value.isoformat()[:10] if isinstance(value, date) else str(value)
