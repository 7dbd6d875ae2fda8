"""A file or a frame as rows and columns, before any cell is interpreted."""

from dataclasses import dataclass, field

import polars as pl


@dataclass(frozen=True)
class Grid:
    """`rows` has source_row, a column for each header (see `cell`), and perhaps __cells."""

    label: str
    headers: list[str]
    rows: pl.LazyFrame
    header_row: int
    # The sheet's name and the rows above the header, which may say what a triangle holds.
    titles: list[str] = field(default_factory=list)
    # True where the file's kind makes a point the natural decimal mark.
    point_is_usual: bool = True
    guesses: list[str] = field(default_factory=list)
    # A frame has no [sources] entry, so a message must not send its caller to one.
    is_frame: bool = False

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

    def fetch(self, source_rows: pl.Series) -> pl.DataFrame:
        """These rows as they were read. Only the stretch that holds them is parsed again."""
        first, last = source_rows.sort().gather([0, -1])
        stretch = self.rows.slice(first - self.header_row - 1, last - first + 1)
        return stretch.filter(pl.col("source_row").is_in(source_rows.implode())).collect()


def cell(index: int) -> str:
    return f"__c{index}"
