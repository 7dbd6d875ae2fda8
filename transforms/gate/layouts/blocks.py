"""Finds each triangle on a sheet, among link ratios, averages and notes.

A block is a run of ages or periods along a row, with a run of periods or numbers down a column to
its left. A staircase of numbers with neither is a bare matrix.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from lossworks.data_contracts.table import FIRST_YEAR, LAST_YEAR
from lossworks.models.arrays import Array
from lossworks.transforms.calendar import month_of
from lossworks.transforms.gate import dates, numbers
from lossworks.transforms.gate.layouts.labels import number_in
from lossworks.transforms.gate.layouts.sheet import Sheet
from lossworks.transforms.gate.words import BARE_UNIT, unit_in

# Triangles are looked for in this many rows. A longer sheet is a list.
MOST_ROWS = 5_000
_AGE_STEPS = (1, 3, 6, 12)
# An older first age, or a wider step, is more likely a row of small amounts.
_OLDEST_FIRST_AGE, _WIDEST_STEP = 120, 60
# Captions, column numbers or a blank row may lie between a header and its first origin.
_ROWS_BELOW_HEADER = 4
PRIOR = re.compile(r"(?i)\bprior\b|\bearlier\b|\bpre\W?\d|\bbefore\b|^\s*<")


@dataclass(frozen=True)
class Block:
    """Places on a sheet, from 0. A bare matrix has no header, or no side, or neither."""

    rows: range
    columns: range
    header: int | None
    side: int | None
    # A row such as "2015 and prior", which is no one origin.
    prior: int | None = None

    @property
    def top(self) -> int:
        return self.rows.start if self.header is None else self.header

    @property
    def left(self) -> int:
        return self.columns.start if self.side is None else self.side


class Cells:
    """A sheet's cells as arrays, each read in every way that it could be meant."""

    def __init__(self, sheet: Sheet) -> None:
        rows = sheet.rows[:MOST_ROWS]
        # A blank row and column at the end close every run.
        width = max(map(len, rows), default=0) + 1
        padded = [[*row, *[""] * (width - len(row))] for row in (*rows, ())]
        flat = pl.Series("text", [text for row in padded for text in row])
        flat = flat.str.replace_all(r"\s+", " ").str.strip_chars()
        self.shape = len(padded), width
        self.texts: Array = flat.to_numpy().reshape(self.shape)
        self._distinct = flat.unique().sort()
        self._index = self._distinct.search_sorted(flat).to_numpy().reshape(self.shape)

    def _spread(self, values: pl.Series) -> Array:
        return np.asarray(values.cast(pl.Float64).to_numpy()[self._index])

    @cached_property
    def amounts(self) -> Array:
        read = pl.coalesce(numbers.parse_number(pl.col("text"), mark) for mark in numbers.MARKS)
        amount = pl.when(~pl.col("text").str.contains(BARE_UNIT)).then(read)
        return self._spread(self._distinct.to_frame().select(amount).to_series())

    @cached_property
    def is_blank(self) -> Array:
        return np.asarray(
            self._spread(pl.select(numbers.is_blank(pl.lit(self._distinct))).to_series()) > 0
        )

    @cached_property
    def is_words(self) -> Array:
        has_word = self._spread(self._distinct.str.contains(rf"^[^#]*\pL{{2}}|{BARE_UNIT}")) > 0
        return np.asarray(has_word & np.isnan(self.amounts) & ~self.is_blank)

    @cached_property
    def unit_notes(self) -> list[str]:
        """What any cell says of the unit, in a title or a footnote."""
        return [text for text in np.unique(self.texts[self.is_words]) if unit_in(text)]

    @cached_property
    def numbers(self) -> Array:
        return self._spread(pl.Series(map(number_in, self._distinct), dtype=pl.Int64))

    @cached_property
    def months(self) -> Array:
        """Where a cell could be a period or a date, the month in which that starts."""
        texts = dates.split_years_as_first(
            pl.select(dates.tidy(pl.lit(self._distinct))).to_series()
        )
        # An amount of five digits would pass for a serial number.
        texts = texts.set(texts.str.contains(dates.SERIAL), None)
        day = pl.coalesce(pl.lit(dates.parse_dates(texts, "origin", o)) for o in ("mdy", "dmy"))
        is_plausible = day.dt.year().is_between(FIRST_YEAR, LAST_YEAR)
        return self._spread(pl.select(pl.when(is_plausible).then(month_of(day))).to_series())


def find_blocks(cells: Cells) -> list[Block]:
    """In reading order."""
    taken = np.zeros(cells.shape, dtype=bool)
    found = []
    for search in (_headed_blocks, _bare_blocks):
        for block in search(cells, taken):
            taken[block.top : block.rows.stop, block.columns.start : block.columns.stop] = True
            found.append(block)
    return sorted(found, key=lambda block: (block.top, block.columns.start))


def _headed_blocks(cells: Cells, taken: Array) -> Iterator[Block]:
    for row, columns in _axis_runs(cells):
        if not taken[row, columns].any() and (block := _under(cells, row, columns)):
            yield block


def _axis_runs(cells: Cells) -> list[tuple[int, range]]:
    """Each run of rising ages or periods along a row."""
    runs = []
    for values in (cells.numbers, cells.months):
        steps = np.diff(values, axis=1)
        rises = (steps > 0) & (steps <= _WIDEST_STEP)
        edges = np.diff(rises.astype(np.int8), axis=1, prepend=0)
        for (row, first), (_, last) in zip(
            np.argwhere(edges > 0), np.argwhere(edges < 0), strict=True
        ):
            is_regular = np.isin(steps[row, first:last], _AGE_STEPS).mean() >= 0.5
            if values is cells.months or (is_regular and values[row, first] <= _OLDEST_FIRST_AGE):
                runs.append((int(row), range(first, last + 1)))
    return sorted(runs, key=lambda run: (run[0], run[1].start))


def _under(cells: Cells, header: int, columns: range) -> Block | None:
    """The block with this header. Its side is the nearest column of periods, or else of numbers."""
    sides = [
        (values, side)
        for values in (cells.months, cells.numbers)
        for side in reversed(range(columns.start))
        # A cell like those below it would make this a row of data.
        if np.isnan(values[header, side])
    ]
    for values, side in sides:
        rows = run_down(cells, values, header, side)
        if len(rows) > 1 and _holds_amounts(cells, rows, columns):
            between = range(header + 1, rows.start)
            prior = next((r for r in between if PRIOR.search(cells.texts[r, side])), None)
            return Block(rows, columns, header, side, prior)
    return None


def run_down(cells: Cells, values: Array, header: int, side: int) -> range:
    labels = values[:, side]
    known = np.flatnonzero(~np.isnan(labels[header + 1 :])) + header + 1
    if len(known) < 2 or known[0] > header + _ROWS_BELOW_HEADER:
        return range(0)
    steps = np.diff(labels[known])
    is_dated = values is cells.months
    # A blank row may part the origins. Anything else ends them.
    written = np.cumsum(~cells.is_blank[:, side])
    is_next = (np.diff(known) <= 2) & (np.diff(written[known]) == 1)
    is_even = steps == steps[0]
    goes_on = is_next & (is_even | (is_dated & (np.diff(known) == 1)))
    is_plausible = abs(steps[0]) <= _WIDEST_STEP if is_dated else steps[0] in _AGE_STEPS
    count = int(np.argmin(np.append(goes_on, False))) if is_plausible else 0
    count *= bool(steps[:count].any())
    return range(known[0], known[count] + 1)


def _holds_amounts(cells: Cells, rows: range, columns: range) -> bool:
    place = np.ix_(rows, columns)
    amounts = (~np.isnan(cells.amounts[place])).sum()
    return bool(amounts >= len(rows) and amounts > 4 * cells.is_words[place].sum())


def _bare_blocks(cells: Cells, taken: Array) -> Iterator[Block]:
    is_amount = ~np.isnan(cells.amounts) & ~taken
    above, before = (np.roll(is_amount, 1, axis) for axis in (0, 1))
    # A staircase of three steps is the least that is not chance.
    wide, deep = (is_amount & np.roll(is_amount, -1, a) & np.roll(is_amount, -2, a) for a in (1, 0))
    for top, left in np.argwhere(wide & deep & ~above & ~before):
        if not taken[top, left] and (block := _staircase(cells, is_amount, int(top), int(left))):
            yield block


def _staircase(cells: Cells, is_amount: Array, top: int, left: int) -> Block | None:
    height, width = np.argmin(is_amount[top:, left]), np.argmin(is_amount[top, left:])
    block = Block(range(top, top + height), range(left, left + width), None, None)
    for side in (left, left - 1):
        for values in (cells.months, cells.numbers):
            if side >= 0 and block.side is None and _is_sequence(values[block.rows, side]):
                block = replace(block, side=side, columns=range(side + 1, left + width))
    filled = np.nan_to_num(cells.amounts[np.ix_(block.rows, block.columns)]) != 0
    lengths = (filled * np.arange(1, filled.shape[1] + 1)).max(axis=1)
    # An origin may end in zeros, or have nothing at all, but most reach the diagonal.
    step, to_go = max(lengths[-1], 1), np.arange(len(lengths), 0, -1)
    diagonal = np.minimum(step * to_go, filled.shape[1])
    is_stairs = (lengths <= diagonal).all() and 2 * (lengths == diagonal).sum() > len(lengths)
    return block if is_stairs and len(set(lengths)) > 2 else None


def _is_sequence(labels: Array) -> bool:
    steps = np.diff(labels)
    return bool((steps == steps[0]).all() and steps[0] in _AGE_STEPS)
