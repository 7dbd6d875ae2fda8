"""Months as whole numbers (year * 12 + month - 1), so that ages are plain differences."""

from datetime import date, timedelta
from typing import Literal

import numpy as np
import polars as pl

from lossworks.models.arrays import Array

Grain = Literal["year", "half_year", "quarter", "month"]
MONTHS: dict[Grain, int] = {"year": 12, "half_year": 6, "quarter": 3, "month": 1}
DAYS_IN_YEAR = 365.25
DAYS_IN_MONTH = DAYS_IN_YEAR / 12
# A loss run this much before the latest is an earlier month's, not another administrator's.
SAME_RUN = timedelta(days=25)

_EPOCH = 1970 * 12
# A valuation dated in the first days of a month states the position at the end of the last.
_CLOSING_DAYS = 5


def month_of(day: pl.Expr) -> pl.Expr:
    return day.dt.year() * 12 + day.dt.month().cast(pl.Int32) - 1


def month_number(day: date) -> int:
    return day.year * 12 + day.month - 1


def valuation_month(day: pl.Expr) -> pl.Expr:
    """The month at whose end a valuation stands."""
    return month_of(day - timedelta(days=_CLOSING_DAYS))


def last_whole_month(day: date) -> int:
    return month_number(day + timedelta(days=1)) - 1


def first_day(month: pl.Expr) -> pl.Expr:
    return pl.date(month // 12, month % 12 + 1, 1)


def last_day(month: pl.Expr) -> pl.Expr:
    return first_day(month + 1) - timedelta(days=1)


def first_days(months: Array) -> Array:
    return np.asarray(months - _EPOCH).astype("datetime64[M]").astype("datetime64[D]")


def months_of(days: pl.Series) -> Array:
    """Month numbers for a long column of dates, through a table of the days that it spans."""
    numbers = days.to_physical().to_numpy()
    if not len(numbers):
        return numbers
    first = numbers.min()
    span = np.arange(first, numbers.max() + 1).astype("datetime64[D]").astype("datetime64[M]")
    return np.asarray((span.astype(np.int32) + _EPOCH)[numbers - first])


def period_of(month: pl.Expr, length: int, fiscal_year_start: int = 1) -> pl.Expr:
    """The first month of the period that holds this month."""
    return month - (month - (fiscal_year_start - 1)) % length


def latest_date(days: pl.Series) -> date | None:
    latest = days.max()
    return latest if isinstance(latest, date) else None


def stands_at(day: date) -> date:
    """The date that a valuation counts as."""
    return day - timedelta(days=day.day) if day.day <= _CLOSING_DAYS else day


def last_valuation(claims: pl.DataFrame) -> date | None:
    latest = latest_date(claims["valuation_date"])
    return latest and stands_at(latest)
