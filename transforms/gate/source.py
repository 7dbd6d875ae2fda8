"""The [sources.<table>] settings: where a table is, and how to read it."""

import codecs
from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from lossworks.transforms.calendar import Grain
from lossworks.transforms.settings import Names, Section, Variable
from lossworks.transforms.sources.settings import Basis

DateOrder = Literal["mdy", "dmy", "ymd"]
DecimalMark = Literal[".", ","]
TriangleMeasure = Literal[
    "paid", "reported", "case_reserve", "reported_count", "closed_count", "open_count",
    "alae_paid", "alae_reported", "recoveries", "net_paid", "net_reported",
]  # fmt: skip
WideMeasure = Literal[TriangleMeasure, "bulk_reserve", "earned_premium", "exposure"]
_CELL = r"\$?[A-Za-z]{1,3}\$?(?:[1-9]\d*)?"
ValuationPlace = Literal["title", "sheet_name", "file_name"]


class Source(Section):
    files: Names | None = None
    """Paths or patterns, from the project folder. Default: data/<table>.* and data/<table>/."""
    query: str | None = None
    """A SELECT, whose rows are read in place of files."""
    database: Variable | None = None
    """The environment variable that holds the address of the database for that query."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Your header for each column, such as { paid = "CumPaidLoss" }."""
    computed: dict[str, str] = Field(default_factory=dict)
    """SQL expressions on your headers, such as { reported = "Incurred - Bulk" }."""
    sums: dict[str, Names] = Field(default_factory=dict)
    """Headers to add up, such as { paid = ["Ind Paid", "Med Paid"] }. A leading - subtracts."""
    row_totals: dict[str, Names] = Field(default_factory=dict)
    """On a loss run, each header that totals others in its row. A row that fails is warned of."""
    includes_expense: bool | None = None
    """Whether a loss run's totals include its expense columns. Default: what its rows show."""
    constants: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """One value for every row, such as { line = "property" }."""
    ignore: Names = Field(default_factory=list)
    """Headers to leave out."""
    sheet: Names | None = None
    """The sheet or sheets of a workbook. Default: the one that fits the table."""
    block: str | None = None
    """The title of one of several triangles on a sheet. Dates in it may change."""
    block_number: int | None = Field(default=None, ge=1)
    """Which of the triangles with that title, or on the sheet, in reading order."""
    triangles_in_file: int | None = Field(default=None, ge=0)
    """How many named triangles the file holds, read or not. A file with more is warned of."""
    sections: str | None = None
    """The column, such as "line", that a list's section headings give. Each is alone in its row."""
    range: str | None = Field(default=None, pattern=f"^{_CELL}:{_CELL}$")
    """The table's cells, with its headers, such as "B4:L14". "B4:L" runs to the last row."""
    header_rows: Literal[0, 1, 2] | None = None
    """How many rows the header takes; 0 for a bare matrix. Default: 2 if that names more."""
    header_row: int | None = Field(default=None, ge=1)
    """The row of headers, or the lower of two. Default: the one that names the most columns."""
    last_row: int | None = Field(default=None, ge=1)
    """The last row of data, if notes or other tables lie below it."""
    encoding: str | None = None
    """Such as "cp1250". Default: UTF-8 or UTF-16 as the bytes show, or else cp1252."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """Default: whichever of comma, semicolon, tab and pipe fits the header."""
    decimal: DecimalMark | None = None
    """The decimal mark. Default: what the column, or else the file, shows."""
    date_order: DateOrder | None = None
    """The order of month, day and year. Default: what the column, or else the file, shows."""
    century_pivot: int = Field(default=50, ge=0, le=100)
    """Two-digit years below this are 20xx, and the rest are 19xx."""
    control_totals: dict[str, float] = Field(default_factory=dict)
    """What the files must add up to, such as { paid = 1250000, rows = 412 }."""
    scale: float = Field(default=1, gt=0)
    """Multiplies each amount of money, such as 1000 for a file in thousands."""
    valuation_from: ValuationPlace | None = None
    """Where a loss run with no such column states its valuation date. Default: the first found."""
    details: Names | None = None
    """Files with a row for each claim, from which transactions take the columns that they lack."""
    details_sheet: str | None = None
    """The sheet that holds those details. Default: the one that fits."""
    measure: WideMeasure | None = None
    """What a triangle of one measure holds. Default: what its title, sheet or file name says."""
    measures: dict[str, str] = Field(default_factory=dict)
    """What the labels in a `measure` column mean, such as { Payment = "paid", Note = "ignore" }."""
    as_ratios: bool = False
    """Whether a triangle holds loss ratios, to be multiplied by each origin's earned premium."""
    includes_bulk: bool | None = None
    """Whether incurred includes bulk or IBNR reserves. Default: what the file shows, or else no."""
    origins_across: bool | None = None
    """Whether a wide triangle has its origins along the top. Default: what its shape shows."""
    first_origin: int | str | None = None
    """The period of the first of origins numbered 1, 2, 3, such as 2016 or "2016Q1"."""
    origin_basis: Basis | None = None
    """What a triangle's origins are. Default: what their header says, or else accident."""
    period_numbers: Literal["half_year", "quarter", "month"] | None = None
    """What 2023-02 is the second of. Default: months, unless only 1 and 2, or 1 to 4, are used."""
    latest_diagonal: Literal["last_origin", "last_amount", "all"] | None = None
    """Leaves out cells later than the last origin's first, or than the last that is not zero."""
    last_valued_by: Literal["title", "ages"] | None = None
    """With title, a last diagonal under 12, 24, 36 is a part year, ending on the title's date."""
    add_repeats: bool = False
    """Whether rows of a triangle that share a cell are added up, as payments are."""
    restates: bool = False
    """Whether a triangle file replaces the same cells in files that are valued earlier."""
    incremental: bool | list[TriangleMeasure] | None = None
    """Whether a triangle's amounts are increments, or which are. Default: no, if they look so."""
    age_unit: Literal["months", "quarters", "half_years", "years"] | None = None
    """What a triangle's ages count. Default: months, if they look it."""
    first_lag: Literal[0, 1] = 1
    """The number of a triangle's first age."""
    first_age: int | None = Field(default=None, ge=1)
    """The first age in months, where the ages are counted from some other point."""
    valuation_grain: Grain | None = None
    """Moves each valuation in a triangle to the end of its period, so 2020-01 can mean Q1."""

    @property
    def settled(self) -> set[str]:
        """The columns that no header is matched to."""
        return {*self.columns, *self.computed, *self.sums, *self.constants}

    @property
    def names_block(self) -> bool:
        return self.block is not None or self.block_number is not None

    def headers_summed(self) -> list[str]:
        parts = (part for own in (*self.sums.values(), *self.row_totals.values()) for part in own)
        return list(dict.fromkeys([*self.row_totals, *(part.removeprefix("-") for part in parts)]))

    def headers_named(self) -> list[str]:
        return [*self.columns.values(), *self.headers_summed()]

    @model_validator(mode="after")
    def _has_one_place(self) -> Self:
        if (self.query is None) != (self.database is None) or (self.query and self.files):
            raise ValueError("give either files, or both query and database")
        return self

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"'{name}' is not an encoding. Try cp1252 or utf-16") from None
        return name and codecs.lookup(name).name
