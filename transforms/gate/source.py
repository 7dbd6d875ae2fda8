"""The [sources.<table>] settings: where a table is, and how to read it."""

import codecs
from typing import Literal

from pydantic import Field, field_validator

from lossworks.transforms.calendar import Grain
from lossworks.transforms.settings import Names, Section

DateOrder = Literal["mdy", "dmy", "ymd"]
DecimalMark = Literal[".", ","]
TriangleMeasure = Literal[
    "paid", "reported", "case_reserve", "reported_count", "closed_count", "open_count",
    "alae_paid", "alae_reported", "recoveries", "net_paid", "net_reported",
]  # fmt: skip


class Source(Section):
    files: Names | None = None
    """Paths or patterns, from the project folder. Default: data/<table>.* and data/<table>/."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Your header for each column, such as { paid = "CumPaidLoss" }."""
    computed: dict[str, str] = Field(default_factory=dict)
    """SQL expressions on your headers, such as { reported = "Incurred - Bulk" }."""
    constants: dict[str, str | int | float | bool] = Field(default_factory=dict)
    """One value for every row, such as { line = "property" }."""
    ignore: Names = Field(default_factory=list)
    """Headers to leave out."""
    sheet: Names | None = None
    """The sheet or sheets of a workbook. Default: the one that fits the table."""
    header_row: int | None = Field(default=None, ge=1)
    """The row that holds the headers. Default: the one that names the most columns."""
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
    measure: Literal[TriangleMeasure, "earned_premium", "exposure"] | None = None
    """What a wide triangle holds. Default: what its sheet, file name or title says."""
    incremental: bool | None = None
    """Whether a triangle's amounts are increments. Default: cumulative, if they look it."""
    age_unit: Literal["months", "quarters", "half_years", "years"] | None = None
    """What a triangle's ages count. Default: months, if they look it."""
    first_lag: Literal[0, 1] = 1
    """The number of a triangle's first age."""
    valuation_grain: Grain | None = None
    """Moves each valuation in a triangle to the end of its period, so 2020-01 can mean Q1."""

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f"'{name}' is not an encoding. Try cp1252 or utf-16") from None
        return name and codecs.lookup(name).name
