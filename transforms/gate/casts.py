"""The fast reading of a column: values that are typed already, plain numbers and ISO dates."""

import numpy as np
import polars as pl

from lossworks.data_contracts.table import DATED, Column

_YEARS = range(1000, 10_000)
# Arrays, since work in Polars at import would start threads that a forked process then lacks.
_NEW_YEARS = np.arange(f"{_YEARS.start}", f"{_YEARS.stop + 1}", dtype="datetime64[Y]")
_YEAR_STARTS = _NEW_YEARS[:-1].astype("datetime64[D]")
_YEAR_ENDS = _NEW_YEARS[1:].astype("datetime64[D]") - 1


def as_text(value: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """A whole number reads the same however it was stored."""
    text = value.cast(pl.String)
    return text.str.strip_suffix(".0") if dtype.is_float() else text


def cast_plainly(value: pl.Expr, dtype: pl.DataType, column: Column) -> pl.Expr:
    """Values that are already typed, or in plain ISO text. Anything else becomes NULL."""
    if dtype == pl.Null:
        return value.cast(column.dtype)
    if column.kind == "text":
        return as_text(value, dtype)
    if column.kind == "timestamp" or (dtype == column.dtype and not dtype.is_float()):
        return value.cast(column.dtype, strict=False)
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
    if dtype.is_integer() and column.kind != "date":
        # Looking a year up is many times as fast as parsing it.
        is_year = value.cast(pl.Int64).is_between(_YEARS[0], _YEARS[-1])
        place = pl.when(is_year).then(value.cast(pl.Int64) - _YEARS[0])
        days = pl.Series(_YEAR_STARTS if column.kind == "origin" else _YEAR_ENDS)
        return pl.lit(days).gather(place)
    text = value.cast(pl.String)
    if dtype.is_float():
        text = text.str.strip_suffix(".0")
    if column.kind != "date":
        # A bare year is the calendar year: its first day for an origin, its last for a valuation.
        day = "-01-01" if column.kind == "origin" else "-12-31"
        text = pl.when(text.str.len_bytes() == 4).then(text + day).otherwise(text)
    # The parser alone would take 21-01-05 as the year 21.
    return pl.when(text.str.len_bytes() == 10).then(text.str.to_date("%Y-%m-%d", strict=False))
