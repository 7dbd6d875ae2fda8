"""Takes a caller's frame (Polars, pandas or Arrow) into the form that a contract declares."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import DATED, Column, Table, unread

Frame: TypeAlias = Any


@dataclass(frozen=True)
class Checked:
    """Rows that a run has already checked, under the rule actions that the user chose."""

    rows: pl.LazyFrame


def conform(frame: Frame, table: Table) -> pl.DataFrame:
    """The frame with contract types. A row that a run would quarantine is an error here."""
    if isinstance(frame, Checked):
        return frame.rows.collect()
    given = _to_polars(frame, table)
    if lacking := table.lacks(given.columns):
        raise DataError(
            f"{table.name} has no column {' or '.join(lacking[0])}. "
            f"Its columns are: {', '.join(given.columns)}."
        )
    casts = [
        expression
        for column in table.columns
        if column.name in given.columns
        for expression in _cast(column, given[column.name])
    ]
    typed = given.with_columns(casts)
    rules = [r for r in table.row_rules() if r.action != "warn" and r.applies_to(typed.columns)]
    broken = typed.lazy().select(r.broken.any().alias(r.name) for r in rules).collect()
    for rule in rules:
        if broken[rule.name].item():
            row = typed.select(rule.broken.arg_true().first()).item()
            value = given[rule.column][row]
            raise DataError(f"{table.name}, row {row + 1}: {rule.column} '{value}' {rule.problem}.")
    return typed.drop(pl.selectors.starts_with(unread("")))


def conform_optional(frame: Frame | None, table: Table) -> pl.DataFrame | None:
    return None if frame is None else conform(frame, table)


def with_defaults(frame: pl.DataFrame, table: Table, *names: str) -> pl.DataFrame:
    """Adds, as NULL, each of these optional columns that the frame lacks."""
    absent = [table.by_name[name] for name in names if name not in frame.columns]
    return frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in absent)


def _to_polars(frame: Frame, table: Table) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    if type(frame).__module__.startswith("pandas"):
        return pl.DataFrame(pl.from_pandas(frame, include_index=any(frame.index.names)))
    if hasattr(frame, "__arrow_c_stream__"):
        return pl.DataFrame(frame)
    raise DataError(
        f"{table.name} is a {type(frame).__name__}. Pass a Polars, pandas or Arrow frame."
    )


def _cast(column: Column, given: pl.Series) -> list[pl.Expr]:
    value, dtype = pl.col(column.name), given.dtype
    if dtype == column.dtype and (not dtype.is_float() or given.is_finite().all()):
        return []
    if dtype.is_float():
        value = value.fill_nan(None)
    typed = cast_plainly(value, dtype, column)
    if column.kind in DATED and (dtype.is_integer() or dtype == pl.String):
        # Few values are distinct, so each is parsed once.
        distinct = given.drop_nulls().unique()
        dates = distinct.to_frame().select(typed).to_series()
        if not dates.has_nulls():
            return [value.replace_strict(distinct, dates, default=None, return_dtype=pl.Date)]
    failed = pl.when(value.is_not_null() & typed.is_null()).then(value.cast(pl.String))
    return [typed.alias(column.name), failed.alias(unread(column.name))]


def cast_plainly(value: pl.Expr, dtype: pl.DataType, column: Column) -> pl.Expr:
    """Values that are already typed, or in plain ISO text. Anything else becomes NULL."""
    if dtype == pl.Null:
        return value.cast(column.dtype)
    if column.kind == "text":
        text = value.cast(pl.String)
        return text.str.strip_suffix(".0") if dtype.is_float() else text
    if column.kind in DATED:
        return _cast_date(value, dtype, column)
    if column.kind == "boolean":
        words = value.cast(pl.String).str.to_lowercase().str.strip_suffix(".0")
        return words.replace_strict(_TRUTH, default=None, return_dtype=pl.Boolean)
    if dtype.is_temporal():
        return pl.when(value.is_null()).then(pl.lit(None, column.dtype))
    source = value if dtype.is_numeric() or dtype == pl.Boolean else value.cast(pl.String)
    number = source.cast(pl.Float64, strict=False)
    usable = number == number.round() if column.kind == "integer" else number.is_finite()
    return pl.when(usable).then(number).cast(column.dtype, strict=False)


_TRUTH = dict.fromkeys(["true", "t", "yes", "y", "1"], True) | dict.fromkeys(
    ["false", "f", "no", "n", "0"], False
)


def _cast_date(value: pl.Expr, dtype: pl.DataType, column: Column) -> pl.Expr:
    if dtype == pl.Date or dtype == pl.Datetime:
        return value.dt.date()
    text = value.cast(pl.String)
    if dtype.is_float():
        text = text.str.strip_suffix(".0")
    if column.kind != "date":
        # A bare year is the calendar year: its first day for an origin, its last for a valuation.
        day = "-01-01" if column.kind == "origin" else "-12-31"
        text = pl.when(text.str.len_bytes() == 4).then(text + day).otherwise(text)
    # The parser alone would take 21-01-05 as the year 21.
    return pl.when(text.str.len_bytes() == 10).then(text.str.to_date("%Y-%m-%d", strict=False))
