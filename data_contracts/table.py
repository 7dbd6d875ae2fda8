"""The building blocks of a contract: columns, rules and tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Literal

import polars as pl

from lossworks.data_contracts.names import SEGMENT_SUFFIX, own, own_columns, plain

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
# Half a cent: a smaller amount is what rounding left behind.
NIL = 0.005
FIRST_YEAR, LAST_YEAR = 1900, 2199
SOURCE_COLUMNS = ("source_file", "source_row")
# The key of a result whose rows echo the user's own, repeats and all.
NO_KEY = ("*",)


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    doc: str
    required: bool = False
    minimum: float | None = None
    maximum: float | None = None
    synonyms: tuple[str, ...] = ()
    # Tried in this order, and only where neither the name nor a synonym is there.
    fallbacks: tuple[str, ...] = ()
    blank_is_zero: bool = False
    # False for a limit, whose total means nothing.
    adds_up: bool = True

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
    # It tests for a blank, which a cell that could not be read is not.
    of_blanks: bool = False
    # Such a row is ordinary, so it is tested only where the settings give the rule an action.
    only_if_set: bool = False

    def applies_to(self, columns: Sequence[str]) -> bool:
        return set(self.broken.meta.root_names()) <= set(columns)


@dataclass(frozen=True, eq=False)
class Watch:
    """Marks a result whose warnings and errors become findings."""

    # What a finding calls the result.
    subject: str
    # The column that a finding names, such as the origins or the risks.
    names: str | None = None
    # The first of these columns that has a value is the money at stake.
    amount: tuple[str, ...] = ()
    # The rows that people will use, tested within each segment. Default: all.
    rows: pl.Expr | None = None
    # In a table with no segments, the column that stands for one.
    apart: str | None = None
    # The flags that it speaks for, where another table speaks for the rest. Default: all.
    only: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Table:
    name: str
    doc: str
    columns: tuple[Column, ...]
    # What tells rows apart. In a result, the segment columns are part of it too.
    key: tuple[str, ...] = ()
    # What else may mend rows that share a key but differ.
    key_advice: str = ""
    rules: tuple[Rule, ...] = ()
    # Groups of optional columns; the table needs at least one of each group.
    one_of: tuple[tuple[str, ...], ...] = ()
    # The first of these that is present is the money reconciled from file to warehouse.
    money: tuple[str, ...] = ()
    segmented: bool = True
    # A working table passes from one step to another, and is not published.
    role: Literal["input", "result", "working"] = "input"
    # Columns that Lossworks adds to an input.
    added: tuple[Column, ...] = ()
    # The day on which each row's data became known. A table with none is an assumption.
    known_from: pl.Expr | None = None
    # `known_from` is when a row's period begins, and the row may be of all that period.
    is_by_period: bool = False
    # Its files may be wide, and several may give different measures of one cell.
    is_triangle: bool = False
    # It may not fit in memory, so it is checked in parts, and steps get it as a lazy frame.
    parted_by: str | None = None
    # A blank segment means every segment, not one of its own.
    blank_is_every_segment: bool = False
    # What `lossworks diff` totals, the headline first, and by what within each segment.
    compared: tuple[str, ...] = ()
    compared_by: tuple[str, ...] = ()
    watch: Watch | None = None

    @cached_property
    def by_name(self) -> dict[str, Column]:
        return {column.name: column for column in self.columns}

    @cached_property
    def ours(self) -> set[str]:
        """The name of every column that is not the user's own."""
        bookkeeping = SOURCE_COLUMNS if self.role == "input" else ()
        return {*self.by_name, *(column.name for column in self.added), *bookkeeping, "run_id"}

    def lacks(self, present: Sequence[str]) -> list[tuple[str, ...]]:
        """The needed columns that are absent, each with its alternatives."""
        needed = [(column.name,) for column in self.columns if column.required] + list(self.one_of)
        return [group for group in needed if not set(group) & set(present)]

    def row_rules(self) -> list[Rule]:
        bounded = self.role == "input"
        of_columns = [rule for column in self.columns for rule in _column_rules(column, bounded)]
        return [*of_columns, *self.rules]

    def published_name(self, column: str) -> str:
        """The name in this table of one of the user's columns."""
        name = plain(column)
        taken = name.lower() in self.ours and not (name == "line" and self.role == "input")
        return name + SEGMENT_SUFFIX if taken else name

    def published(self, frame: pl.DataFrame) -> pl.DataFrame:
        """The frame with the user's columns under their published names."""
        names = {column: self.published_name(column) for column in own_columns(frame.columns)}
        return frame.drop(names.values(), strict=False).rename(names) if names else frame

    def worked(self, rows: pl.LazyFrame, segment_by: Sequence[str] = ()) -> pl.LazyFrame:
        """Published rows as a step works on them: see names.py."""
        rows = rows.drop("run_id", strict=False)
        columns = rows.collect_schema().names()
        theirs = [] if self.role == "working" else [c for c in columns if c not in self.ours]
        names = {column: own(self._users_name(column, segment_by)) for column in theirs}
        rows = rows.rename(names)
        if self.role == "result":
            return rows
        # One of our columns, such as state, may be a segment too.
        copied = [name for name in dict.fromkeys(["line", *segment_by]) if name in columns]
        present = {*columns, *names.values()}
        return rows.with_columns(
            pl.col(name).alias(own(name)) for name in copied if own(name) not in present
        )

    def _users_name(self, column: str, segment_by: Sequence[str]) -> str:
        name = column.removesuffix(SEGMENT_SUFFIX)
        renamed = column not in segment_by and self.published_name(name) == column
        return name if renamed else column

    @cached_property
    def _blank(self) -> pl.DataFrame:
        return pl.DataFrame(schema={column.name: column.dtype for column in self.columns})

    def empty(self, segments: pl.DataFrame | None = None) -> pl.DataFrame:
        if segments is None or not segments.width or not self.segmented:
            return self._blank.clone()
        return self.published(segments.clear().hstack(self._blank))

    def shape(self, frame: pl.DataFrame, segment_by: Sequence[str] = ()) -> pl.DataFrame:
        """A result in its published form: declared columns in order, and no NaN or infinity."""
        schema = frame.schema
        typed = frame.with_columns(
            _as_declared(c, schema.get(c.name))
            for c in self.columns
            if schema.get(c.name) != c.dtype
        )
        shaped = typed.select(*segment_by, *self.by_name)
        finite = shaped.with_columns(
            pl.when(pl.col(c.name).is_finite()).then(pl.col(c.name))
            for c in self.columns
            if c.dtype == pl.Float64 and not shaped[c.name].is_finite().all()
        )
        return self.published(finite)


def result(
    name: str,
    doc: str,
    *columns: Column,
    key: tuple[str, ...],
    segmented: bool = True,
    compared: tuple[str, ...] = (),
    compared_by: tuple[str, ...] = (),
    watch: Watch | None = None,
    read: tuple[str, ...] = (),
) -> Table:
    """`read` lists the columns that a frame must have, when a caller passes it to a function."""
    return Table(
        name,
        doc,
        columns,
        key=key,
        one_of=tuple((column,) for column in read),
        segmented=segmented,
        role="result",
        compared=compared,
        compared_by=compared_by,
        watch=watch,
    )


def working(name: str, doc: str, parted_by: str | None = None) -> Table:
    return Table(name, doc, (), role="working", parted_by=parted_by)


def unread(column: str) -> str:
    """The working column that holds a cell's text where it could not be read as its type."""
    return f"__unread_{column}"


def _as_declared(column: Column, given: pl.DataType | None) -> pl.Expr:
    value = pl.lit(None) if given is None else pl.col(column.name)
    if given is not None and given.is_float():
        value = value.fill_nan(None)
    return value.cast(column.dtype).alias(column.name)


def _column_rules(column: Column, bounded: bool) -> list[Rule]:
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
        rules.append(
            Rule(f"{name}_missing", name, value.is_null(), blank, fatal=True, of_blanks=True)
        )
    if not bounded:
        return rules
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
INHERITED_FLAGS = Column("flags", "text", "The warnings of the results that it was derived from.")
