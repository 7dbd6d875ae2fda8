"""A block with the words around it: its titles, and the columns at its sides."""

import re
from collections import Counter
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import chain

import numpy as np

from lossworks.data_contracts.errors import DataError, suggest
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.layouts.blocks import Block, Cells, find_blocks
from lossworks.transforms.gate.layouts.sheet import Sheet, grid_of
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import (
    BARE_UNIT,
    amount_in,
    axis_in,
    is_derived,
    is_projected,
    measure_in,
    says,
    simplify,
    undated,
    unit_in,
    words_of,
)

# A title stands within this many rows above its block.
_TITLE_ROWS = 6
# A side column's header may be merged over so many rows above the ages.
_CAPTION_ROWS = 3
# Words that name an axis, and say nothing of what the block holds.
_CAPTIONS = {
    "treaty",
    *("accident", "origin", "policy", "underwriting", "report", "calendar", "loss", "ay", "dy"),
    *("year", "years", "quarter", "quarters", "month", "months", "period", "periods", "half"),
    *("development", "dev", "age", "ages", "lag", "maturity", "valuation", "evaluation", "date"),
    *("of", "in", "as", "at", "from", "since", "inception", "the", "ending", "ended", "end"),
}


@dataclass(frozen=True, eq=False)
class Titled:
    sheet: Sheet
    cells: Cells
    block: Block
    # Its own, the nearest first.
    titles: list[str]
    # The words further up the sheet, the nearest first.
    headings: list[str]
    # The headed columns before and after its amounts.
    sides: dict[int, str]

    @property
    def title(self) -> str:
        """The one by which the settings know it."""
        telling = (t for t in self.titles if measure_in(t) or is_derived(t) or is_projected(t))
        worded = (t for t in self.titles if not re.search(BARE_UNIT, t))
        return next(chain(telling, worded), "")

    @property
    def place(self) -> str:
        block = self.block
        first = self.sheet.address(block.top, block.left)
        return f"{first}:{self.sheet.address(block.rows[-1], block.columns[-1])}"

    @property
    def amounts(self) -> np.ndarray:
        return self.cells.amounts[np.ix_(self.block.rows, self.block.columns)]

    def grid(self) -> Grid:
        """A missing edge is numbered from 1."""
        block, texts = self.block, self.cells.texts
        columns = [*self.sides, *block.columns]
        across = range(1, len(block.columns) + 1)
        labels = across if block.header is None else texts[block.header, block.columns]
        headers = [*self.sides.values(), *map(str, labels)]
        body = texts[np.ix_(block.rows, columns)]
        if block.side is None:
            headers = ["", *headers]
            body = np.column_stack([np.arange(1, len(body) + 1).astype(str), body])
        grid = grid_of(self.sheet, headers, body.tolist(), self.sheet.top + block.rows.start)
        return replace(
            grid,
            titles=self.titles,
            headings=self.headings,
            unit_notes=self.cells.unit_notes,
            side=0 if block.side is None else columns.index(block.side),
            across=range(len(headers) - len(block.columns), len(headers)),
            warnings=self._left_out(),
        )

    def _left_out(self) -> list[str]:
        block, texts = self.block, self.cells.texts
        said = []
        if block.prior is not None:
            said.append(
                f"Row {self.sheet.top + block.prior + 1}, '{texts[block.prior, block.side]}', is "
                "no one origin, so it is not reserved. Give its years rows of their own, or allow "
                "for them apart."
            )
        return said


# Each of a sheet's entries asks in turn.
@lru_cache(maxsize=2)
def titled_blocks(sheet: Sheet) -> list[Titled]:
    cells = Cells(sheet)
    blocks = find_blocks(cells)
    owner = np.full(cells.shape, -1)
    for number, block in enumerate(blocks):
        owner[block.top : block.rows.stop, block.columns.start : block.columns.stop] = number
    return [_titled(sheet, cells, block, blocks, owner >= 0) for block in blocks]


def _titled(
    sheet: Sheet, cells: Cells, block: Block, blocks: list[Block], taken: np.ndarray
) -> Titled:
    beside = [
        b for b in blocks if b is not block and b.top < block.rows.stop and block.top < b.rows.stop
    ]
    first = max(
        (b.columns.stop for b in beside if b.columns.start < block.columns.start), default=0
    )
    last = min(
        (
            b.columns.start if b.side == block.side else b.left
            for b in beside
            if b.columns.start > block.columns.start
        ),
        default=cells.shape[1],
    )
    sides = _side_columns(cells, block, range(first, last))
    span = range(first, block.columns.stop)
    start = _first_title_row(cells, block, span, taken)
    own = _words_above(cells, range(start, block.rows.start), span, skip=sides, block=block)
    corner = [sides[block.side]] if block.side is not None else []
    titles = [text for text in (*corner, *own) if _says_something(text)]
    # A date says nothing of what the block holds, but may say when it is valued.
    headings = [text for text in own if text not in titles]
    headings += _words_above(cells, range(start), span, skip={}, block=block)
    # A title that spans blocks side by side is written over the first of them.
    headings += _words_above(cells, range(block.top), range(first), skip={}, block=block)
    return Titled(sheet, cells, block, list(dict.fromkeys(titles)), headings, sides)


def _says_something(text: str) -> bool:
    return bool(set(words_of(text)) - _CAPTIONS - {"x", "v"} or unit_in(text))


def _first_title_row(cells: Cells, block: Block, span: range, taken: np.ndarray) -> int:
    """Titles end at the amounts above them."""
    rows = range(max(block.top - _TITLE_ROWS, 0), block.top)
    place = np.ix_(rows, block.columns)
    amounts = (~np.isnan(cells.amounts[place])).sum(axis=1)
    is_data = (amounts > 1) | taken[np.ix_(rows, span)].any(axis=1)
    return rows.start + int(np.flatnonzero(is_data).max(initial=-1)) + 1


def _words_above(
    cells: Cells, rows: range, span: range, skip: dict[int, str], block: Block
) -> list[str]:
    """Row by row, the nearest first. A row that holds amounts has a label, not a title."""
    place = np.ix_(rows, span)
    is_words = cells.is_words[place] & np.isnan(cells.numbers[place])
    is_words &= ((~np.isnan(cells.amounts[place])).sum(axis=1) <= 1)[:, None]
    lines = []
    for row in np.flatnonzero(is_words.any(axis=1))[::-1] + rows.start:
        shown = np.flatnonzero(is_words[row - rows.start] | _is_date(cells, row, span)) + span.start
        texts = [cells.texts[row, c] for c in shown if not _heads_side(cells, row, int(c), skip)]
        if row != block.header and (texts := list(filter(_says_something_or_date, texts))):
            lines.append(" ".join(texts))
    return lines


def _is_date(cells: Cells, row: int, span: range) -> np.ndarray:
    return np.asarray(~np.isnan(cells.months[row, span]) & np.isnan(cells.amounts[row, span]))


def _says_something_or_date(text: str) -> bool:
    return _says_something(text) or bool(re.search(r"\d", text))


def _heads_side(cells: Cells, row: int, column: int, sides: dict[int, str]) -> bool:
    text = cells.texts[row, column]
    is_premium = says(text, "premium") and column < max(sides, default=0)
    return is_premium or (column in sides and text in sides[column])


def _side_columns(cells: Cells, block: Block, room: range) -> dict[int, str]:
    """The side itself, and each other column that has a header and reaches the block."""
    if block.header is None:
        above = (
            cells.texts[block.top - 1, block.side] if block.top and block.side is not None else ""
        )
        return {} if block.side is None else {block.side: above}
    headers = {c: _side_header(cells, block, c) for c in room if c not in block.columns}
    # Further right, another column of origins or ages is of another table.
    others = [c for c, text in headers.items() if c > block.columns.start and _is_axis(text)]
    headers = {c: text for c, text in headers.items() if c < _table_start(cells, block, others)}
    has_cells = np.asarray(~cells.is_blank[block.rows.start : block.rows.stop].all(axis=0))
    sides = {
        c: text
        for c, text in headers.items()
        if text and has_cells[c] and not re.fullmatch(r"[\d\W]+", text)
    }
    assert block.side is not None
    return dict(sorted((sides | {block.side: _side_header(cells, block, block.side)}).items()))


def _is_axis(header: str) -> bool:
    return axis_in(header) is not None or simplify(header) in ("age", "ay")


def _table_start(cells: Cells, block: Block, axes: list[int]) -> int:
    """Where the table with these columns begins: after the last empty column before them."""
    if not axes:
        return cells.shape[1]
    between = range(block.columns.stop, axes[0])
    is_empty = np.asarray(cells.is_blank[block.top : block.rows.stop].all(axis=0))
    return max((column for column in between if is_empty[column]), default=axes[0])


def _side_header(cells: Cells, block: Block, column: int) -> str:
    """With the word above it, where the two make one header, as in Earned over Premium."""
    assert block.header is not None
    below = [
        cells.texts[r, column] for r in range(block.header, block.rows.start) if r != block.prior
    ]
    own = " ".join(text for text in below if re.search(r"[^\W\d_]", text))
    higher = cells.texts[max(block.header - _CAPTION_ROWS, 0) : block.header, column]
    above = higher[-1] if own and len(higher) else next(filter(None, reversed(higher)), "")
    both = f"{above} {own}".strip()
    is_one = amount_in(both) in ("earned_premium", "exposure") or not _says_something(both)
    return both if is_one or (column != block.side and len(words_of(above)) == 1) else own


def block_named(sheet: Sheet, source: Source, place: str) -> Titled:
    """By its title as it is, or else less its dates, which change each quarter."""
    blocks, title = titled_blocks(sheet), source.block
    fitting = blocks
    if title is not None:
        for same in (simplify, undated):
            if fitting := [b for b in blocks if same(b.title) == same(title)]:
                break
        fitting = fitting or [b for b in blocks if simplify(title) in map(simplify, b.titles)]
    if not fitting:
        titles = Counter(b.title for b in blocks if b.title)
        wanted = f"is titled '{title}'" if title else "was found"
        raise DataError(
            f"{sheet.label}: no triangle {wanted}, which {place}.block names. "
            f"{suggest(title or '', titles)}"
        )
    number = source.block_number
    if number is None and len(fitting) == 1:
        return fitting[0]
    if number is None or number > len(fitting):
        places = ", ".join(b.place for b in fitting)
        raise DataError(
            f"{sheet.label}: the triangles that fit {place}.block are at {places}. Set "
            f"block_number from 1 to {len(fitting)}, or name the cells with range."
        )
    return fitting[number - 1]
