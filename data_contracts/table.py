"""The building blocks of a contract: columns, rules and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import polars as pl

from lossworks.data_contracts.errors import SettingsError

Action = Literal["warn", "quarantine", "stop"]
Kind = Literal[
    "text",
    "money",
    "count",
    "ratio",
    "number",
    "integer",
    "date",
    "origin",
    "valuation",
    "boolean",
    "timestamp",
]
NUMERIC: tuple[Kind, ...] = ("money", "count", "ratio", "number", "integer")
DATED: tuple[Kind, ...] = ("date", "origin", "valuation")
DTYPES: dict[Kind, pl.DataType] = {
    **dict.fromkeys(NUMERIC, pl.Float64()),
    **dict.fromkeys(DATED, pl.Date()),
    "text": pl.String(),
    "integer": pl.Int64(),
    "boolean": pl.Boolean(),
    "timestamp": pl.Datetime("us"),
}
FIRST_YEAR, LAST_YEAR = 1900, 2199


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    doc: str
    required: bool = False
    minimum: float | None = None
    maximum: float | None = None
    synonyms: tuple[str, ...] = ()
    blank_is_zero: bool = False

    @property
    def dtype(self) -> pl.DataType:
        return DTYPES[self.kind]


@dataclass(frozen=True, eq=False)
class Rule:
    """A named test of each row. It applies when the table has every column that it reads."""

    name: str
    column: str
    broken: pl.Expr
    problem: str
    action: Action = "quarantine"
    # A row with no usable value cannot go on, so such a rule cannot be eased to a warning.
    fatal: bool = False

    def applies_to(self, columns: Sequence[str]) -> bool:
        return set(self.broken.meta.root_names()) <= set(columns)


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    key: tuple[str, ...] = ()
    rules: tuple[Rule, ...] = ()
    # Groups of optional columns; the table needs at least one of each group.
    one_of: tuple[tuple[str, ...], ...] = ()
    # The first of these that is present is the money reconciled from file to warehouse.
    money: tuple[str, ...] = ()
    segmented: bool = True
    # For a result: what `lossworks diff` totals by segment and key, the headline first.
    compared: tuple[str, ...] = ()

    @property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    def lacks(self, present: Sequence[str]) -> list[tuple[str, ...]]:
        """The needed columns that are absent, each with its alternatives."""
        needed = [(column.name,) for column in self.columns if column.required] + list(self.one_of)
        return [group for group in needed if not set(group) & set(present)]

    def row_rules(self) -> list[Rule]:
        return [rule for column in self.columns for rule in _column_rules(column)] + [*self.rules]

    def empty(self, segments: pl.DataFrame | None = None) -> pl.DataFrame:
        keys = dict(segments.schema) if segments is not None and self.segmented else {}
        return pl.DataFrame(schema=keys | {column.name: column.dtype for column in self.columns})

    def shape(self, frame: pl.DataFrame, segment_by: Sequence[str] = ()) -> pl.DataFrame:
        """A result in its published form: declared columns in order, and no NaN or infinity."""
        if clash := set(segment_by) & set(self.by_name):
            raise SettingsError(
                f"segment_by names '{clash.pop()}', which is a column of {self.name}. "
                "Give your segment column another name."
            )
        schema = frame.schema
        typed = frame.with_columns(
            _as_declared(c, schema.get(c.name))
            for c in self.columns
            if schema.get(c.name) != c.dtype
        )
        shaped = typed.select(*segment_by, *self.by_name)
        return shaped.with_columns(
            pl.when(pl.col(c.name).is_finite()).then(pl.col(c.name))
            for c in self.columns
            if c.dtype == pl.Float64 and not shaped[c.name].is_finite().all()
        )


def result(
    name: str,
    doc: str,
    *columns: Column,
    segmented: bool = True,
    key: tuple[str, ...] = (),
    compared: tuple[str, ...] = (),
) -> Table:
    return Table(name, doc, columns, key=key, segmented=segmented, compared=compared)


def unread(column: str) -> str:
    """The working column that holds a cell's text where it could not be read as its type."""
    return f"__unread_{column}"


def _as_declared(column: Column, given: pl.DataType | None) -> pl.Expr:
    value = pl.lit(None) if given is None else pl.col(column.name)
    if given is not None and given.is_float():
        value = value.fill_nan(None)
    return value.cast(column.dtype).alias(column.name)


def _column_rules(column: Column) -> list[Rule]:
    name, value = column.name, pl.col(column.name)
    rules = []
    if column.kind != "text":
        wanted = {"boolean": "true or false", "integer": "a whole number"}.get(
            column.kind, "a date" if column.kind in DATED else "a number"
        )
        unreadable = pl.col(unread(name)).is_not_null()
        problem = f"is not {wanted}. Correct the cell"
        rules.append(Rule(f"{name}_type", name, unreadable, problem, fatal=True))
    if column.required:
        blank = "is blank. Fill it in"
        rules.append(Rule(f"{name}_missing", name, value.is_null(), blank, fatal=True))
    if column.kind in DATED:
        outside = ~value.is_between(date(FIRST_YEAR, 1, 1), date(LAST_YEAR, 12, 31))
        problem = f"is not between {FIRST_YEAR} and {LAST_YEAR}. Correct the year"
        rules.append(Rule(f"{name}_range", name, outside, problem, fatal=True))
    elif column.minimum is not None:
        low, high = column.minimum, column.maximum
        outside = value < low if high is None else ~value.is_between(low, high)
        bounds = f"below {low:g}" if high is None else f"not between {low:g} and {high:g}"
        rules.append(Rule(f"{name}_range", name, outside, f"is {bounds}. Correct the cell"))
    return rules


FLAGS = Column("flags", "text", "Caveats, separated by '; '. flag_definitions explains each.")
ORIGIN = Column("origin", "origin", "First day of the origin period.")
