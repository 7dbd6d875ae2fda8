"""What text files and workbooks share: their limits, and finding the header."""

from collections.abc import Callable, Sequence

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.transforms.gate.grid import cell

MAX_FILE_BYTES = 50 * 2**30
MAX_WORKBOOK_BYTES = 2 * 2**30
MAX_COLUMNS = 2_000
MAX_CELL_LENGTH = 32_767
# The header is looked for in this many rows.
HEAD_ROWS = 100


HeaderScore = Callable[[Sequence[str]], int]


def find_header(
    head: Sequence[Sequence[str]], score: HeaderScore, given: int | None
) -> tuple[int, int, int]:
    """The best row's score, width and index. Of equals, the first is the header."""
    rows = range(len(head)) if given is None else range(given - 1, min(given, len(head)))
    ranked = [(score(head[i]), sum(bool(text.strip()) for text in head[i]), -i) for i in rows]
    best, width, index = max(ranked, default=(0, 0, 0))
    if best:
        best, width, index = next(entry for entry in ranked if entry[0] == best)
    return best, width, -index


def title_lines(head: Sequence[Sequence[str]]) -> list[str]:
    lines = (" ".join(text.strip() for text in row if text.strip()) for row in head)
    return [line for line in lines if line]


def check_size(label: str, size: int, limit: int) -> None:
    if size > limit:
        raise DataError(f"{label} holds more than {limit >> 30} GB. Split it into several files.")


def check_width(label: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise DataError(
            f"{label} has {columns:,} columns; the limit is {MAX_COLUMNS:,}. Remove unused ones."
        )


def from_rows(rows: Sequence[Sequence[str]], width: int, first_row: int) -> pl.DataFrame:
    cells = pl.col("cells").list
    return pl.DataFrame({"cells": pl.Series(rows, dtype=pl.List(pl.String))}).select(
        *(cells.get(i, null_on_oob=True).alias(cell(i)) for i in range(width)),
        source_row=pl.int_range(pl.len()) + first_row,
        __cells=cells.len(),
        __beyond=cells.slice(width).list.join(",").str.strip_chars(", "),
    )
