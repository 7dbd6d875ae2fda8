"""A valuation date that stands in a title, a sheet's name or a file's name."""

import re
from datetime import date, timedelta
from typing import get_args

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import FIRST_YEAR, LAST_YEAR
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.source import DateOrder, ValuationPlace

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_DATE = (
    rf"(?<!\d)(\d{{4}}[-/.]\d{{1,2}}[-/.]\d{{1,2}}|\d{{1,2}}[-/.]\d{{1,2}}[-/.](?:\d{{4}}|\d\d)|\d{{8}}"
    rf"|{_DAY}[- ]?{_MONTH}[-, ]*(?:\d{{4}}|\d\d)|(?<![a-z]){_MONTH}[- ]?{_DAY}[-, ]+\d{{4}}"
    rf"|(?<![a-z]){_MONTH}[-, ]*\d{{4}}|\d{{4}}[- ]?q[1-4]|q[1-4][- ]?\d{{4}}|\d{{4}}-\d\d)(?!\d)"
)
_CUE = r"\b(?:valued|valuation|evaluated|evaluation|eval|as of|as at|at)\b[a-z :.-]{0,12}?"
# The day on which a report was made, or the accidents that it covers, is not its valuation.
_OTHER_DATES = r"\b(?:run date|run on|print|generated|created|extract|period|polic|from|effective)"


def _read(text: str, order: DateOrder | None) -> date | None:
    """Where the day could come first or second, a month end settles it."""
    if re.fullmatch(r"\d{8}", text) and not text.startswith(("19", "20")):
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    orders: tuple[DateOrder, ...] = ("mdy", "dmy")
    read = {o: dates.parse_dates(pl.Series([text]), "valuation", o).item() for o in orders}
    days = {day for day in read.values() if day and FIRST_YEAR <= day.year <= LAST_YEAR}
    if len(days) > 1:
        days = {read[order]} if order in read else set()
    return days.pop() if days else None


def date_in_name(name: str, order: DateOrder | None = None) -> date | None:
    """One that leads the name, or else the only one in it."""
    text = re.sub(r"(?<=\d)_(?=\d)", "-", name.lower()).replace("_", " ")
    found = re.findall(r"^\d{4}-\d\d-\d\d(?= )", text) or re.findall(_DATE, text)
    return _read(found[0], order) if len(found) == 1 else None


def stated_date(titles: list[str], order: DateOrder | None = None) -> date | None:
    """The one date that the titles call a valuation."""
    found = {_read(text, order) for t in titles for text in re.findall(_CUE + _DATE, t.lower())}
    return found.pop() if len(found) == 1 else None


def _date_in_titles(titles: list[str], order: DateOrder | None) -> date | None:
    if day := stated_date(titles, order):
        return day
    plain = " ; ".join(title for title in titles if not re.search(_OTHER_DATES, title.lower()))
    day = date_in_name(plain, order)
    return day if day and (day + timedelta(days=1)).day == 1 else None


def date_at(grid: Grid, place: ValuationPlace, order: DateOrder | None) -> date | None:
    if place == "title":
        return _date_in_titles([*grid.titles, *grid.headings], order)
    return date_in_name((grid.sheet or "") if place == "sheet_name" else grid.file_name, order)


def valuation_outside(survey: Survey) -> date | None:
    """For a loss run that has no column for it."""
    grid, source = survey.grid, survey.source
    if place := source.valuation_from:
        if day := date_at(grid, place, source.date_order):
            return day
        raise DataError(
            f"{grid.label} has no valuation date in its {place.replace('_', ' ')}, where "
            f"valuation_from says that it is. Put one there, as in 'as of 2025-12-31'."
        )
    for place in get_args(ValuationPlace):
        if day := date_at(grid, place, source.date_order):
            survey.guesses.append(f"It is valued at {day}, from its {place.replace('_', ' ')}.")
            survey.decided["valuation_from"] = place
            return day
    return None
