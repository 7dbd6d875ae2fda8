"""A sheet of cells, and the table in it: under a header, in a range, or as a block."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import polars as pl

from lossworks.data_contracts.table import Table
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import spellings, wider_name
from lossworks.transforms.gate.layouts.labels import could_head_triangle
from lossworks.transforms.gate.layouts.loss_parts import part_in
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import axis_in, simplify

# The header is looked for in this many rows.
HEAD_ROWS = 100
Rows = Sequence[Sequence[str]]


@dataclass(frozen=True, eq=False)
class Sheet:
    label: str
    rows: Rows
    # A workbook's name for it.
    name: str | None = None
    # How many rows and columns lie above and to the left of `rows`.
    top: int = 0
    left: int = 0

    def within(self, cells: str) -> "Sheet":
        """The part in a range such as B4:L14. With no last row, it runs to the end."""
        first, last = cells.upper().split(":")
        (left, top), (right, bottom) = _place(first), _place(last)
        rows = [row[left - 1 : right] for row in self.rows[(top or 1) - 1 : bottom]]
        return replace(self, rows=rows, top=(top or 1) - 1, left=left - 1)

    def address(self, row: int, column: int) -> str:
        return f"{column_letters(self.left + column)}{self.top + row + 1}"


def _place(address: str) -> tuple[int, int | None]:
    letters, digits = re.findall(r"([A-Z]+)\$?(\d*)", address)[0]
    return column_number(letters) + 1, int(digits) if digits else None


def column_number(letters: str) -> int:
    """From 0."""
    return sum((ord(c) - 64) * 26**power for power, c in enumerate(reversed(letters))) - 1


def column_letters(index: int) -> str:
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(65 + index % 26)


@dataclass(frozen=True)
class Header:
    score: int
    width: int
    # Of its last row, from 0.
    index: int
    texts: list[str]
    height: int = 1


class HeaderFinder:
    """Finds the row, or the two rows, that name the most columns of one table."""

    def __init__(self, table: Table, source: Source) -> None:
        self.table, self.source = table, source
        self.known = {*spellings(table), *map(simplify, source.headers_named())}
        self.formulas = simplify(" ".join(source.computed.values()))

    def is_known(self, text: str) -> bool:
        word = simplify(text)
        if not word or word[0].isdigit():
            return word in self.known
        if word in self.known or (len(word) > 2 and word in self.formulas):
            return True
        is_part = "claim_id" in self.table.by_name and part_in(text) is not None
        is_axis = self.table.is_triangle and axis_in(text) == "development"
        return is_part or is_axis or wider_name(self.table, text) is not None

    def score(self, row: Sequence[str]) -> int:
        hits = len({simplify(text) for text in row if self.is_known(text)})
        return hits + 2 * (self.table.is_triangle and could_head_triangle(row))

    def find(self, head: Rows, given: int | None) -> Header:
        """Of equals, the first is the header. `given` is its last row, from 1."""
        rows = range(len(head)) if given is None else range(given - 1, min(given, len(head)))
        options = [header for index in rows for header in self._options(head, index)]
        if any(header.score for header in options):
            return max(options, key=lambda header: (header.score, -header.height))
        return max(options, key=lambda header: header.width, default=Header(0, 0, 0, []))

    def _options(self, head: Rows, index: int) -> list[Header]:
        lower, height = list(head[index]), self.source.header_rows
        one = Header(self.score(lower), _filled(lower), index, lower)
        upper = head[index - 1] if index else ()
        is_plausible = _filled(upper) > 1 and not any(map(_has_amount, (upper, lower)))
        if height == 1 or not (is_plausible or (height == 2 and index)):
            return [one]
        both = self._joined(upper, lower)
        two = Header(self.score(both), _filled(both), index, both, height=2)
        return [two] if height == 2 else [one, two]

    def _joined(self, upper: Sequence[str], lower: Sequence[str]) -> list[str]:
        """A heading that spans several columns is written over the first of them alone."""
        width = max(len(upper), len(lower))
        upper, lower = (
            [*map(str.strip, row), *[""] * (width - len(row))] for row in (upper, lower)
        )
        repeats = Counter(map(simplify, lower))
        joined, group = [], ""
        for above, own in zip(upper, lower, strict=True):
            is_in_group = repeats[simplify(own)] > 1 or self.is_known(f"{group} {own}")
            group = above or (group if own and is_in_group else "")
            # A heading such as "Claim details" adds nothing to a header that is whole already.
            is_whole = self.is_known(own) and not self.is_known(f"{group} {own}")
            joined.append(
                own if is_whole and repeats[simplify(own)] == 1 else f"{group} {own}".strip()
            )
        return joined


def _filled(row: Sequence[str]) -> int:
    return sum(bool(text.strip()) for text in row)


def _has_amount(row: Sequence[str]) -> bool:
    return any(re.fullmatch(r"[\W\d]*\d[\W\d]*", text) for text in row)


def title_lines(head: Rows) -> list[str]:
    lines = (" ".join(text.strip() for text in row if text.strip()) for row in head)
    return [line for line in lines if line]


def from_rows(rows: Rows, width: int, first_row: int) -> pl.DataFrame:
    cells = pl.col("cells").list
    return pl.DataFrame({"cells": pl.Series(rows, dtype=pl.List(pl.String))}).select(
        *(cells.get(i, null_on_oob=True).alias(cell(i)) for i in range(width)),
        source_row=pl.int_range(pl.len()) + first_row,
        __cells=cells.len(),
        __beyond=cells.slice(width).list.join(",").str.strip_chars(", "),
    )


def grid_of(sheet: Sheet, headers: list[str], body: Rows, header_row: int) -> Grid:
    """`header_row` is the sheet's own number for the row above the body."""
    rows = from_rows(body, len(headers), header_row + 1).drop("__cells", "__beyond")
    return Grid(
        sheet.label, headers, rows.lazy(), header_row, point_is_usual=False, sheet=sheet.name
    )


def under_header(sheet: Sheet, finder: HeaderFinder) -> Grid:
    given = finder.source.header_row and finder.source.header_row - sheet.top
    header = finder.find(sheet.rows[: max(HEAD_ROWS, given or 0)], given)
    width = max(map(len, sheet.rows), default=0)
    headers = header.texts + [""] * (width - len(header.texts))
    grid = grid_of(sheet, headers, sheet.rows[header.index + 1 :], sheet.top + header.index + 1)
    titles = title_lines(sheet.rows[: header.index + 1 - header.height])
    return replace(grid, titles=titles, header_height=header.height)
