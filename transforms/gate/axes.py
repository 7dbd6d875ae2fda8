"""A triangle's origins and ages, put in months on the calendar."""

from collections.abc import Collection

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import Question, Unsettled
from lossworks.data_contracts.reserving.reserves import AMOUNTS, MAX_AGE, TRIANGLES
from lossworks.data_contracts.table import FIRST_YEAR, LAST_YEAR
from lossworks.transforms.calendar import (
    MONTHS,
    first_day,
    last_day,
    month_of,
    months_of,
    period_of,
    valuation_month,
)
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import HeaderMap
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import axis_in, simplify

_UNITS = {"months": 1, "quarters": 3, "half_years": 6, "years": 12}
_EITHER = ("development", "dev", "developmentperiod", "devyear", "developmentlag", "lag", "devlag")


def names_development(header: str) -> bool:
    return simplify(header) in ("dy", "cy", "dp", "dq") or axis_in(header) == "development"


def choose_axis(grid: Grid, mapping: HeaderMap, source: Source) -> None:
    """A column headed "development" may hold ages or valuations; its values say which."""
    positions = mapping.positions
    if {"age", "valuation_date"} & source.settled:
        return
    name = "valuation_date" if "valuation_date" in positions else None
    if name is None and "age" not in positions and grid.across is None:
        own = [n for n in positions if names_development(n) and n not in TRIANGLES.by_name]
        name = next(
            (n for word in _EITHER for n in own if simplify(n) == word), own[0] if own else None
        )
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
    columns = rows.collect_schema().names()
    origin = pl.col("origin")
    origins = rows.select(origin.unique()).filter(
        origin.dt.year().is_between(FIRST_YEAR, LAST_YEAR)
    )
    days = origins.select(month=month_of(origin), ends=origin == origin.dt.month_end()).collect()
    length = int(np.gcd.reduce([12, *np.diff(days["month"].to_numpy())]))
    # Hardly a year starts in December, and many are named for their end.
    is_year_end = length == 12 and survey.fiscal_start != 12 and (days["month"] % 12 == 11).all()
    if days.height and (days["ends"].all() or (is_year_end and "origin" in survey.by_month)):
        part = "day" if days["ends"].all() else "month"
        survey.guesses.append(f"Each origin is the last {part} of a {length}-month period.")
        rows = rows.with_columns(origin=first_day(month_of(origin) + 1 - length))
    if "valuation_date" in columns:
        rows = _at_period_ends(rows, survey)
    return _ages_in_months(rows, survey, length) if "age" in columns else rows


def _at_period_ends(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    if (grain := survey.source.valuation_grain) is None:
        _ask_about_first_months(rows, survey)
        return rows
    span = MONTHS[grain]
    start = period_of(month_of(pl.col("valuation_date")), span, survey.fiscal_start)
    return rows.with_columns(valuation_date=last_day(start + span - 1))


def _ask_about_first_months(rows: pl.LazyFrame, survey: Survey) -> None:
    """Valuations that fall in each origin's first month name the periods that start there."""
    valued = pl.col("valuation_date")
    days = rows.select(valued.unique().drop_nulls()).collect().to_series()
    is_first_day = (days.dt.day() == 1).all()
    if days.len() < 2 or not (is_first_day or "valuation_date" in survey.by_month):
        return
    span = int(np.gcd.reduce([12, *np.diff(months_of(days))]))
    first_age = rows.select((month_of(valued) - month_of(pl.col("origin"))).min()).collect().item()
    grain = next((name for name, months in MONTHS.items() if months == span), None)
    if first_age != 0 or grain is None or (span == 1 and not is_first_day):
        return
    name = grain.replace("_", " ")
    raise Unsettled(
        Question(
            f"{survey.grid.label}: the valuations, such as {days.sort()[0]:%Y-%m}, seem to name "
            f"each {name} by its start.",
            survey.fix("valuation_grain", f'"{grain}" if they do, or else "month"'),
            ({"valuation_grain": grain}, {"valuation_grain": "month"}),
            evidence=f"Each origin is first valued in its own first month, and then by the {name}.",
        )
    )


def _ages_in_months(rows: pl.LazyFrame, survey: Survey, length: int) -> pl.LazyFrame:
    source, age = survey.source, pl.col("age")
    if source.age_unit is None and source.first_lag == 1 and source.first_age is None:
        _ask_about_lags(rows, survey, length)
    unit = _UNITS[source.age_unit] if source.age_unit else 1 if source.first_lag else length
    bounded = age.clip(-1, 10 * MAX_AGE)
    if source.first_age:
        lowest = rows.select(bounded.min()).collect().item()
        return rows.with_columns(age=(bounded - lowest) * unit + source.first_age)
    if unit == 1 and source.first_lag == 1:
        return rows
    return rows.with_columns(age=(bounded + 1 - source.first_lag) * unit)


def _ask_about_lags(rows: pl.LazyFrame, survey: Survey, length: int) -> None:
    """Ages 1, 2, 3 on yearly origins are lags, unless the oldest origin runs on as months would."""
    ages = rows.select(pl.col("age").unique().drop_nulls().sort()).collect()["age"].to_list()
    if len(ages) < 2 or ages[0] > 1:
        return
    if ages[0] == 0 and ages[1] in (3, 6, 12):
        _ask_about_age_zero(rows, survey, ages[1])
    last = _last_ages(rows)
    span = int(np.ptp(last["month"].to_numpy())) if last.height else 0
    if ages[1] != ages[0] + 1 or not (
        ages[0] == 0 or (length > 1 and (ages[-1] < span or not span))
    ):
        return
    shown_by_steps = _months_per_lag(last)
    unit = next(
        (name for name, months in _UNITS.items() if months == (shown_by_steps or length)), "years"
    )
    from_zero = {"first_lag": 0} if ages[0] == 0 else {}
    typed = f'age_unit = "{unit}"' + " and first_lag = 0" * bool(from_zero)
    fix = f'If they are, set [sources.triangles] {typed}. If not, set age_unit = "months".'
    if survey.grid.is_frame:
        fix = (
            f"If they are, turn them into months. Or, {survey.fix('age_unit', repr(unit)).lower()}"
        )
    evidence = ""
    if shown_by_steps:
        evidence = f"The ages count {unit}: that puts each origin's last cell on one diagonal."
    elif len(ages) == last.height:
        evidence = f"The ages count {unit}: there are as many of them as origins."
    shown = ", ".join(map(str, ages[:3]))
    problem = f"{survey.grid.label}: the ages {shown}, ... look like lags, not months."
    answers = tuple({"age_unit": name} | from_zero for name in dict.fromkeys([unit, *_UNITS]))
    raise Unsettled(Question(problem, fix, answers, evidence=evidence))


def _has_amount(rows: pl.LazyFrame) -> pl.Expr:
    amounts = [pl.col(name) != 0 for name in AMOUNTS if name in rows.collect_schema()]
    return pl.any_horizontal(False, *amounts) if amounts else pl.lit(True)


def _last_ages(rows: pl.LazyFrame) -> pl.DataFrame:
    """Each origin's month, in order, and the last age at which it has an amount."""
    last = pl.col("age").filter(_has_amount(rows) & pl.col("age").is_not_null()).max()
    return (
        rows.drop_nulls("origin")
        .group_by(month=month_of(pl.col("origin")))
        .agg(last)
        .sort("month")
        .collect()
    )


def _months_per_lag(last: pl.DataFrame) -> int | None:
    """On a diagonal, an origin that is a year later has a year's fewer lags."""
    steps = last.drop_nulls().select(unit=pl.col("month").diff() / -pl.col("age").diff())
    units = steps.filter(pl.col("unit").is_finite())["unit"]
    return next((m for m in _UNITS.values() if 2 * (units == m).sum() > units.len()), None)


def _ask_about_age_zero(rows: pl.LazyFrame, survey: Survey, step: int) -> None:
    if not rows.filter(_has_amount(rows), age=0).head(1).collect().height:
        return
    raise Unsettled(
        Question(
            f"{survey.grid.label}: the ages start at 0, but there are amounts by then.",
            survey.fix("first_age", f"{step}, if that is the end of the first period"),
            ({"first_age": step},),
            evidence=f"Age 0 has amounts, so it is the end of the first {step} months.",
        )
    )


def valued_month(columns: Collection[str]) -> pl.Expr:
    """The month at whose end each row stands, before its age and its date are made to agree."""
    by_age = [month_of(pl.col("origin")) + pl.col("age") - 1] * ("age" in columns)
    by_date = [valuation_month(pl.col("valuation_date"))] * ("valuation_date" in columns)
    return pl.coalesce(*by_age, *by_date)


def to_latest_diagonal(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    """Leaves out what fills a square below the diagonal: zeros, projections or later actuals."""
    rule = survey.source.latest_diagonal
    if rule in (None, "all"):
        return rows
    valued = valued_month(rows.collect_schema())
    if rule == "last_amount":
        last = valued.filter(_has_amount(rows)).max()
    else:
        last = valued.filter(pl.col("origin") == pl.max("origin")).min()
    return rows.filter((valued <= rows.select(last).collect().item()).fill_null(True))
