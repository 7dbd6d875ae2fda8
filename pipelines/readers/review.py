"""Reads a review workbook's marked cells back, as rows of the selections table."""

import json
import math
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.selections import HIGHEST_LOSS_RATIO, SELECTIONS
from lossworks.pipelines.readers.excel import open_book
from lossworks.pipelines.readers.xlsx import UNCALCULATED
from lossworks.reports.review.marks import (
    BY_SETTINGS,
    MARKS_SHEET,
    NO_LINK,
    VERSION,
    Mark,
    place_of,
    read_mark,
)
from lossworks.transforms.gate.layouts.sheet import Sheet

_SCHEMA = {name: column.dtype for name, column in SELECTIONS.by_name.items() if name != "line"}


# In the grid of exclusions, these keep the link.
_KEPT = ("", "0", "no", "n", "false", "keep")
# A smaller factor is likelier a load, such as 0.05 for 1.05.
_LOWEST_FACTOR = 0.2


def is_review_workbook(path: Path) -> bool:
    if path.suffix.lower() not in (".xlsx", ".xlsm") or not path.is_file():
        return False
    try:
        with zipfile.ZipFile(path) as archive, archive.open("xl/workbook.xml") as part:
            return f'"{MARKS_SHEET}"'.encode() in part.read(1_000_000)
    except (zipfile.BadZipFile, KeyError):
        return False


@dataclass(frozen=True)
class ReviewFile:
    exported_at: str
    # As the program that saved it says, in UTC and to the second.
    saved_at: str
    rows: pl.DataFrame


def read_review(path: Path, label: str) -> ReviewFile:
    status = path.stat()
    return _read(path, label, (status.st_size, status.st_mtime_ns))


@dataclass
class _Typed:
    """What the marked cells hold now."""

    # Every cell, blank or not, by its place.
    cells: dict[tuple[Any, ...], Mark] = field(default_factory=dict)
    # The cell of each listed judgment that is marked to be taken back, by its number.
    withdrawn: dict[int, str] = field(default_factory=dict)
    who: dict[str, str] = field(default_factory=dict)


# A run asks when it finds its files, when it hashes them and when it reads them.
@lru_cache(maxsize=16)
def _read(path: Path, label: str, stamp: tuple[int, int]) -> ReviewFile:
    book, typed = open_book(path, label), _Typed()
    try:
        about, *earlier = (read_mark(row[0]) or {} for row in book.sheet(MARKS_SHEET).rows if row)
        if about["version"] > VERSION:
            raise DataError(f"{label} was exported by a later version. Upgrade Lossworks.")
        for name in (name for name in book.names if name != MARKS_SHEET):
            _read_sheet(book.sheet(name), typed)
        rows = list(_judgments(about, earlier, typed))
    except DataError:
        raise
    except (KeyError, ValueError):
        raise DataError(
            f"{label}: its hidden rows, columns or sheet have been changed. Export it again."
        ) from None
    return ReviewFile(about["exported_at"], _saved_at(path), _as_frame(rows))


def _saved_at(path: Path) -> str:
    with zipfile.ZipFile(path) as archive:
        has_dates = "docProps/core.xml" in archive.namelist()
        text = archive.read("docProps/core.xml").decode(errors="replace") if has_dates else ""
    found = re.search(r"modified[^>]*>(\d{4}-\d\d-\d\d)T(\d\d:\d\d:\d\d)", text)
    on_disk = datetime.fromtimestamp(path.stat().st_mtime, UTC)
    return f"{found[1]} {found[2]}" if found else f"{on_disk:%Y-%m-%d %H:%M:%S}"


def _read_sheet(sheet: Sheet, typed: _Typed) -> None:
    segment, columns = "", dict[int, Mark]()
    last: dict[int, Mark] = {}
    for number, row in enumerate(sheet.rows):
        marks = {place: mark for place, text in enumerate(row) if (mark := read_mark(text))}
        if not marks:
            continue
        mark, texts = marks.pop(first := min(marks)), dict(enumerate(row))
        if "segment_key" in mark:
            segment = mark["segment_key"]
        elif "columns" in mark:
            columns = marks
        elif "who" in mark:
            typed.who[segment] = "".join([text for text in row[first + 1 :] if text][1:2]).strip()
        elif "listed" in mark:
            for column in (column for column in columns if texts.get(column)):
                typed.withdrawn[mark["listed"]] = f"{sheet.name}!{sheet.address(number, column)}"
        elif "reasons" in mark:
            for column, cell in last.items():
                cell["reason"] = texts.get(column, "").strip() or None
        else:
            last = _read_row(
                sheet, number, columns, {"segment_key": segment, "origin": mark.get("origin")}
            )
            for cell in last.values():
                _keep(typed, cell, sheet)


def _read_row(sheet: Sheet, number: int, columns: dict[int, Mark], place: Mark) -> dict[int, Mark]:
    texts = dict(enumerate(sheet.rows[number]))
    reasons = {
        mark["reason"]: texts.get(c, "").strip() for c, mark in columns.items() if "reason" in mark
    }
    cells = {}
    for column, mark in columns.items():
        text, kind = texts.get(column, ""), mark.get("judgment")
        if kind is None or (kind == "exclude" and text in (NO_LINK, BY_SETTINGS)):
            continue
        address = sheet.address(number, column)
        is_filled = text.strip().lower() not in (_KEPT if kind == "exclude" else ("",))
        # Words in the place of an x are its reason.
        words = text.strip() if kind == "exclude" and len(text.strip()) > 3 else ""
        cells[column] = (
            place
            | mark
            | {
                "is_filled": is_filled,
                "value": _number(text, kind, f"{sheet.label}, cell {address}")
                if is_filled
                else None,
                "reason": words or reasons.get(kind) or None,
                "cell": f"{sheet.name}!{address}",
            }
        )
    return cells


def _number(text: str, kind: str, place: str) -> float | None:
    if kind == "exclude":
        return None
    if text.startswith(UNCALCULATED):
        raise DataError(f"{place}: the formula has no stored value. Open it in Excel and save it.")
    try:
        value = float(text)
    except ValueError:
        value = math.nan
    if not math.isfinite(value):
        raise DataError(f"{place}: '{text}' is not a number. Type one, or clear the cell.")
    if kind != "ultimate" and (value < 0 or (value == 0 and kind != "weight")):
        raise DataError(f"{place}: a {kind} of {text} is too low. Correct it, or clear the cell.")
    if kind in ("factor", "tail") and value < _LOWEST_FACTOR:
        raise DataError(f"{place}: a {kind} of {text} is too low. Type 5% more as 1.05.")
    if kind == "prior" and value > HIGHEST_LOSS_RATIO:
        raise DataError(f"{place}: the prior is {value:.0%} of premium. Type 65% as 0.65.")
    return value


def _keep(typed: _Typed, cell: Mark, sheet: Sheet) -> None:
    """A copy of a sheet has the same marks, and only one of the two can be meant."""
    other = typed.cells.setdefault(place_of(cell), cell)
    if (other["is_filled"], other["value"]) != (cell["is_filled"], cell["value"]):
        raise DataError(
            f"{sheet.label}: {cell['cell']} and {other['cell']} are copies of one cell, and "
            "differ. Remove one of the sheets."
        )


def _judgments(about: Mark, earlier: list[Mark], typed: _Typed) -> Iterator[Mark]:
    """What was typed here, and what the workbook carries on from those before it."""
    before = {place_of(old): old for old in earlier}
    cells = dict(typed.cells)

    def own(cell: Mark) -> Mark:
        old = before.get(place_of(cell), {})
        replaces = [old.get("replaces"), None if old.get("value") is None else repr(old["value"])]
        who = typed.who.get(cell["segment_key"]) or next(filter(None, typed.who.values()), None)
        made = {"exported_at": about["exported_at"], "as_of": about["as_of"], "selected_by": who}
        return (
            cell | made | {"replaces": " ".join(filter(None, replaces)) or None, "carried": False}
        )

    for number, old in enumerate(earlier):
        cell = cells.pop(place_of(old), None) if old["in_cell"] else None
        taken_back = typed.withdrawn.get(number) or (
            cell and not cell["is_filled"] and cell["cell"]
        )
        if taken_back:
            yield own(old | {"value": None, "reason": None, "withdrawn": True, "cell": taken_back})
        elif cell and not _is_same(cell, old):
            yield own(cell)
        elif old["exported_at"]:
            where = cell["cell"] if cell else "carried forward"
            yield old | {"carried": True, "withdrawn": old["status"] == "withdrawn", "cell": where}
    yield from (own(cell) for cell in cells.values() if cell["is_filled"])


def _is_same(cell: Mark, old: Mark) -> bool:
    """Excel keeps 15 digits."""
    is_equal = cell["value"] is None or math.isclose(cell["value"], old["value"], rel_tol=1e-14)
    return is_equal and cell["reason"] == old["shown_reason"]


def _as_frame(rows: list[Mark]) -> pl.DataFrame:
    """With a column for each part of the segment, as a CSV would have."""
    given = [{name: row.get(name) for name in _SCHEMA} for row in rows]
    frame = pl.DataFrame(given, schema=_SCHEMA | {"as_of": pl.String()})
    segments = [json.loads(row["segment_key"]) for row in rows]
    names = [name for name in dict.fromkeys(chain(*segments)) if name.lower() not in _SCHEMA]
    return frame.with_columns(
        pl.col("as_of").str.to_date("%Y-%m-%d"),
        *(pl.Series(name, [own.get(name) for own in segments], pl.String) for name in names),
    )
