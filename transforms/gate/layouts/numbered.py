"""Origins numbered 1, 2, 3, put on the calendar."""

import polars as pl

from lossworks.data_contracts.errors import Question, SettingsError, Unsettled
from lossworks.transforms.calendar import first_day, month_number
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.layouts.labels import number_in

# No year is written with fewer than four digits, unless with two.
_LARGEST_NUMBER = 999


def date_numbered_origins(survey: Survey, rows: pl.LazyFrame, at: str) -> pl.LazyFrame:
    dtype = rows.collect_schema()[at]
    if dtype.is_temporal():
        return rows
    if dtype.is_numeric() and (rows.select(pl.max(at)).collect().item() or 0) > _LARGEST_NUMBER:
        return rows
    label = pl.col(at).cast(pl.String)
    labels = rows.select(pl.col(at).drop_nulls().unique()).select(label).collect().to_series()
    numbers = {text: n for text in labels if (n := number_in(text)) is not None}
    if 2 * len(numbers) <= labels.str.contains(r"\d").sum():
        return rows
    lowest = min(numbers.values())
    first, length = _first_origin(survey, lowest)
    months = pl.Series([first + (number - lowest) * length for number in numbers.values()])
    days = pl.select(first_day(pl.lit(months)).cast(pl.String)).to_series()
    return rows.with_columns(label.replace(list(numbers), days))


def _first_origin(survey: Survey, lowest: int) -> tuple[int, int]:
    """The month in which the lowest number starts, and the months in each origin."""
    if (typed := survey.source.first_origin) is None:
        raise Unsettled(
            Question(
                f"{survey.grid.label}: the origins are numbered from {lowest}, and nothing says "
                "which period that is.",
                survey.fix("first_origin", 'its year, or a period such as "2016Q1"'),
                ({"first_origin": "YEAR"},),
                stand_in={"first_origin": "2001"},
            )
        )
    text = pl.select(dates.tidy(pl.lit(str(typed)))).to_series()
    start, end = (
        dates.parse_dates(text, kind, "ymd", fiscal_start=survey.fiscal_start).item()
        for kind in ("origin", "valuation")
    )
    if start is None or start == end:
        raise SettingsError(
            f"first_origin: '{typed}' is not a period. Write it as 2016, 2016H1, 2016Q1 or 2016-01."
        )
    return month_number(start), month_number(end) + 1 - month_number(start)
