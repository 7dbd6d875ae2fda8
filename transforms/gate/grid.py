"""A file or a frame as rows and columns, before any cell is interpreted."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from lossworks.data_contracts.table import Table
from lossworks.transforms.gate.numbers import MARKS, is_blank, parse_number

# This many rows show what a column holds.
_SAMPLE_ROWS = 5_000


@dataclass(frozen=True)
class Grid:
    """`rows` has source_row, a column for each header (see `cell`), and perhaps __cells."""

    label: str
    headers: list[str]
    rows: pl.LazyFrame
    header_row: int
    # The rows above the header, which may say what it holds.
    titles: list[str] = field(default_factory=list)
    # True where the file's kind makes a point the natural decimal mark.
    point_is_usual: bool = True
    guesses: list[str] = field(default_factory=list)
    # A frame has no [sources] entry, so a message must not send its caller to one.
    is_frame: bool = False
    file_name: str = ""
    sheet: str | None = None
    header_height: int = 1
    # Words further up the sheet than its own titles, the nearest first.
    headings: list[str] = field(default_factory=list)
    # What the cells of a block's sheet say of units, wherever they are.
    unit_notes: list[str] = field(default_factory=list)
    # In a block, the column that labels the rows, and the columns of amounts.
    side: int | None = None
    across: range | None = None
    warnings: list[str] = field(default_factory=list)
    # How its text was written, as settings.
    decided: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_table(cls, label: str, rows: pl.LazyFrame, is_frame: bool = False) -> "Grid":
        """From rows that have headers and types already, as in Parquet or a caller's frame."""
        schema = rows.collect_schema()
        columns = [
            (pl.nth(i).cast(pl.String) if dtype in (pl.Categorical, pl.Enum) else pl.nth(i)).alias(
                cell(i)
            )
            for i, dtype in enumerate(schema.dtypes())
        ]
        numbered = rows.select(columns).with_row_index("source_row", 1)
        return cls(
            label, schema.names(), numbered.cast({"source_row": pl.Int64}), 0, is_frame=is_frame
        )

    @property
    def header_place(self) -> str:
        return f"{self.label}, row {self.header_row}" if self.header_row else self.label

    def fix(self, table: Table, setting: str, choices: str) -> str:
        if self.is_frame:
            return f"Pass it through read_table, with {setting} set to {choices}."
        return f"Set sources.{table.name}.{setting} to {choices}."

    def sample(self, positions: Iterable[int]) -> pl.DataFrame:
        """The first rows of these columns as text, under their headers. A blank is NULL."""
        texts = {self.headers[i].strip(): pl.col(cell(i)).cast(pl.String) for i in positions}
        kept = (pl.when(~is_blank(text)).then(text).alias(name) for name, text in texts.items())
        return self.rows.head(_SAMPLE_ROWS).select(kept).collect() if texts else pl.DataFrame()

    def sample_amounts(self, positions: Iterable[int]) -> pl.DataFrame:
        """Likewise as numbers, less the columns that hold something else."""
        texts = self.sample(positions)
        readings = [
            texts.select(
                parse_number(pl.nth(i), m).alias(name) for i, name in enumerate(texts.columns)
            )
            for m in MARKS
        ]
        amounts = max(readings, key=lambda read: sum(column.count() for column in read))
        return pl.DataFrame([c for c in amounts if 2 * c.count() >= texts[c.name].count()])

    def fetch(self, source_rows: pl.Series) -> pl.DataFrame:
        """These rows as they were read. Only the stretch that holds them is parsed again."""
        first, last = source_rows.sort().gather([0, -1])
        stretch = self.rows.slice(first - self.header_row - 1, last - first + 1)
        return stretch.filter(pl.col("source_row").is_in(source_rows.implode())).collect()


def cell(index: int) -> str:
    return f"__c{index}"
