"""A triangle's origins and ages, put in months on the calendar."""

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import MAX_AGE
from lossworks.data_contracts.table import FIRST_YEAR, LAST_YEAR
from lossworks.transforms.calendar import MONTHS, first_day, last_day, month_of, period_of
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import HeaderMap, simplify
from lossworks.transforms.gate.source import Source

_UNITS = {"months": 1, "quarters": 3, "half_years": 6, "years": 12}
_EITHER = ("development", "dev", "developmentperiod", "devyear", "developmentlag", "lag", "devlag")


def choose_axis(grid: Grid, mapping: HeaderMap, source: Source) -> None:
    """A column headed "development" may hold ages or valuations; its values say which."""
    positions = mapping.positions
    if {"age", "valuation_date"} & {*source.columns, *source.computed, *source.constants}:
        return
    name = "valuation_date" if "valuation_date" in positions else None
    if name is None and "age" not in positions:
        name = next((n for word in _EITHER for n in positions if simplify(n) == word), None)
    if name is None:
        return
    text = pl.col(cell(positions[name])).cast(pl.String).str.strip_chars()
    small = grid.rows.select(text.str.contains(r"^\d{1,3}(\.0+)?$").mean()).collect().item()
    axis = "age" if (small or 0) > 0.5 else "valuation_date"
    if axis != name:
        header = grid.headers[positions[name]].strip()
        index = positions.pop(name)
        mapping.guesses[:] = [g for g in mapping.guesses if not g.startswith(f"'{header}'")]
        if axis not in positions:
            positions[axis] = index
            mapping.guesses.append(f"'{header}' is read as {axis}.")


def place_on_calendar(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    source = survey.source
    columns = rows.collect_schema().names()
    origin = pl.col("origin")
    origins = rows.select(origin.unique()).filter(
        origin.dt.year().is_between(FIRST_YEAR, LAST_YEAR)
    )
    days = origins.select(month=month_of(origin), ends=origin == origin.dt.month_end()).collect()
    months = days["month"].to_numpy()
    length = int(np.gcd.reduce([12, *np.diff(months)]))
    if days.height and days["ends"].all():
        survey.guesses.append(f"Each origin is the last day of a period of {length} months.")
        rows = rows.with_columns(origin=first_day(month_of(origin) + 1 - length))
    if "valuation_date" in columns and source.valuation_grain:
        span = MONTHS[source.valuation_grain]
        start = period_of(month_of(pl.col("valuation_date")), span, survey.fiscal_start)
        rows = rows.with_columns(valuation_date=last_day(start + span - 1))
    if "age" not in columns:
        return rows
    if source.age_unit is None and source.first_lag == 1:
        _refuse_lags(rows, survey.grid, length, span=int(np.ptp(months)) if days.height else 0)
    unit = _UNITS[source.age_unit] if source.age_unit else 1 if source.first_lag else length
    if unit == 1 and source.first_lag == 1:
        return rows
    return rows.with_columns(
        age=(pl.col("age").clip(-1, 10 * MAX_AGE) + 1 - source.first_lag) * unit
    )


def _refuse_lags(rows: pl.LazyFrame, grid: Grid, length: int, span: int) -> None:
    """Ages 1, 2, 3 on yearly origins are lags, unless the oldest origin runs on as months would."""
    ages = rows.select(pl.col("age").unique().drop_nulls().sort()).collect()["age"].to_list()
    counts_up = len(ages) > 1 and ages[0] <= 1 and ages[1] == ages[0] + 1
    if not counts_up or not (ages[0] == 0 or (length > 1 and (ages[-1] < span or not span))):
        return
    unit = next((name for name, months in _UNITS.items() if months == length), "years")
    first_lag = " and first_lag = 0" if ages[0] == 0 else ""
    fix = (
        f'If they are, set [sources.triangles] age_unit = "{unit}"{first_lag}. '
        'If not, set age_unit = "months".'
    )
    if grid.is_frame:
        fix = "If they are, turn them into months. If not, give valuation_date in place of age."
    shown = ", ".join(map(str, ages[:3]))
    raise DataError(f"{grid.label}: the ages {shown}, ... look like lags, not months. {fix}")
