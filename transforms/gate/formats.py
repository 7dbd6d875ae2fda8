"""Decides each column's format from the whole column, and gives the expression that reads it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError, Question, Unsettled
from lossworks.data_contracts.table import DATED, NUMERIC, Column, Table, unread
from lossworks.transforms.calendar import MONTHS
from lossworks.transforms.gate import dates, numbers
from lossworks.transforms.gate.casts import cast_plainly
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.numbers import Evidence
from lossworks.transforms.gate.source import DateOrder, DecimalMark, Source

_ORDERS = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


@dataclass(frozen=True)
class Field:
    """A column of the grid, and the contract column that it fills."""

    column: Column
    header: str
    cell: str
    dtype: pl.DataType

    @property
    def text(self) -> pl.Expr:
        return pl.col(self.cell).cast(pl.String)

    def plainly(self) -> list[pl.Expr]:
        """The fast reading: typed values, plain numbers and ISO dates."""
        value = pl.col(self.cell)
        if self.dtype.is_float():
            value = value.fill_nan(None)
        typed = cast_plainly(value, self.dtype, self.column)
        if self.column.kind == "text":
            text = typed.str.strip_chars()
            return [pl.when(text != "").then(text).alias(self.column.name)]
        is_blank = value.is_null() | (value == "") if self.dtype == pl.String else value.is_null()
        return self.reading(typed, is_blank)

    def reading(self, value: pl.Expr, blank: pl.Expr) -> list[pl.Expr]:
        """The value, and the cell's text where it is neither blank nor readable."""
        failed = pl.when(value.is_null() & ~blank).then(self.cell).cast(pl.String)
        return [value.alias(self.column.name), failed.alias(unread(self.column.name))]


@dataclass
class Survey:
    """Surveys the columns of one file or frame. `guesses` collects every decision that it makes."""

    table: Table
    source: Source
    grid: Grid
    rows: pl.LazyFrame
    fiscal_start: int
    guesses: list[str] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)
    # The settings that would leave nothing to guess.
    decided: dict[str, Any] = dataclasses.field(default_factory=dict)
    # The columns whose cells name a month, not a day in it.
    by_month: set[str] = dataclasses.field(default_factory=set)

    def readings(self, fields: Sequence[Field]) -> dict[str, list[pl.Expr]]:
        """A better reading for each of these fields that the plain one would get wrong."""
        numeric = [f for f in fields if f.column.kind in NUMERIC and f.dtype == pl.String]
        dated = [f for f in fields if f.column.kind in DATED and not f.dtype.is_temporal()]
        found = pl.collect_all(
            [*(q for f in numeric for q in self._odd_numbers(f)), *map(self._distinct_dates, dated)]
        )
        evidence = [
            numbers.weigh_marks(odd, plain["count"][0], plain.select("row", "text").row(0))
            for odd, plain in zip(
                found[: 2 * len(numeric) : 2], found[1 : 2 * len(numeric) : 2], strict=True
            )
        ]
        readings = self._numbers(numeric, evidence) | self._dates(dated, found[2 * len(numeric) :])
        for f in (f for f in fields if f.column.kind == "boolean"):
            value = cast_plainly(f.text.str.strip_chars(), pl.String(), f.column)
            readings[f.column.name] = f.reading(value, numbers.is_blank(f.text))
        return readings

    def _odd_numbers(self, field: Field) -> list[pl.LazyFrame]:
        text = pl.col("text")
        cells = self.rows.select(row="source_row", text=field.text).drop_nulls()
        plain = text.cast(pl.Float64, strict=False).is_finite().fill_null(False)
        plain &= ~text.str.contains(numbers.LOOKS_GROUPED)
        decimals = cells.filter(plain & text.str.contains(".", literal=True))
        return [cells.filter(~plain), decimals.select(pl.all().first(), count=pl.len())]

    def _distinct_dates(self, field: Field) -> pl.LazyFrame:
        cells = self.rows.select("source_row", raw=field.text).drop_nulls()
        distinct = cells.group_by("raw").agg(row=pl.min("source_row"), count=pl.len())
        return distinct.with_columns(text=dates.tidy(pl.col("raw"))).sort("row")

    def decide(self, setting: str, value: str) -> None:
        """Where columns differ, no one setting will do."""
        self.decided[setting] = value if self.decided.get(setting, value) == value else None

    def fix(self, setting: str, choices: str) -> str:
        return self.grid.fix(self.table, setting, choices)

    def _ask(
        self,
        field: Field,
        example: tuple[int, str],
        problem: str,
        setting: str,
        choices: Sequence[str],
    ) -> Unsettled:
        row, text = example
        fix = self.fix(setting, " or ".join(f'"{choice}"' for choice in choices))
        if self.grid.is_frame:
            fix = f"Convert the column from text before you pass it. Or, {fix[0].lower()}{fix[1:]}"
        place = f"{self.grid.label}, row {row}, column '{field.header}'"
        answers = tuple({setting: choice} for choice in choices)
        return Unsettled(Question(f"{place}: '{text}' {problem}", fix, answers))

    def _numbers(self, fields: list[Field], evidence: list[Evidence]) -> dict[str, list[pl.Expr]]:
        shown = {mark for seen in evidence if (mark := seen.mark)}
        readings = {}
        for field, seen in zip(fields, evidence, strict=True):
            if len({c.replace("US$", "$").replace("USD", "$") for c in seen.currencies}) > 1:
                raise DataError(
                    f"{self.grid.label}, column '{field.header}': amounts are in "
                    f"{' and '.join(seen.currencies)}. Convert them to one currency."
                )
            mark = self.source.decimal or self._decimal_mark(field, seen, shown)
            if mark == "," or seen.dressed:
                is_ratio = field.column.kind in ("ratio", "number") or self.source.as_ratios
                value = numbers.parse_number(field.text, mark, is_ratio)
                typed = cast_plainly(value, pl.Float64(), field.column)
                readings[field.column.name] = field.reading(typed, numbers.is_blank(field.text))
            if not self.source.decimal and (mark == "," or seen.ambiguous):
                example = (seen.ambiguous or seen.examples[mark])[1]
                self.decide("decimal", mark)
                self.guesses.append(
                    f"'{field.header}' has '{mark}' as its decimal mark, as in {example}."
                )
        return readings

    def _decimal_mark(self, field: Field, seen: Evidence, shown: set[DecimalMark]) -> DecimalMark:
        if seen.mark:
            return seen.mark
        if any(seen.votes.values()):
            row, text = seen.examples["."]
            problem = f"has a decimal comma, but '{text}' in row {row} has a point."
            raise self._ask(field, seen.examples[","], problem, "decimal", numbers.MARKS)
        if seen.ambiguous is None:
            return "."
        # Counts are whole and ratios are small, which says what a lone mark must be.
        has_point = "." in seen.ambiguous[1]
        if field.column.kind == "ratio":
            return "." if has_point else ","
        if len(shown) == 1:
            return next(iter(shown))
        if not shown and (self.grid.point_is_usual or seen.currencies in (["$"], ["£"])):
            return "."
        problem = "could have decimals or grouped thousands."
        raise self._ask(field, seen.ambiguous, problem, "decimal", numbers.MARKS)

    def _dates(self, fields: list[Field], columns: list[pl.DataFrame]) -> dict[str, list[pl.Expr]]:
        columns = [
            self._with_plain_years(f, cells) for f, cells in zip(fields, columns, strict=True)
        ]
        possible = [
            dates.possible_orders(cells, field.column.kind)
            for field, cells in zip(fields, columns, strict=True)
        ]
        shown = {next(iter(orders)) for orders in possible if len(orders) == 1}
        months = self._numbered_months(fields, columns)
        source, readings = self.source, {}
        for field, cells, orders in zip(fields, columns, possible, strict=True):
            order = source.date_order or self._date_order(field, cells, orders, shown)
            kind, pivot = field.column.kind, source.century_pivot
            read = dates.parse_dates(cells["text"], kind, order, pivot, self.fiscal_start, months)
            read = self._note_forms(field, cells["text"], read)
            if kind in ("valuation", "origin") and months == 1 and dates.are_months(cells["text"]):
                self.by_month.add(field.column.name)
            raw = pl.col("raw")
            plain = cells.select(cast_plainly(raw, pl.String(), field.column)).to_series()
            blanks = cells.select(numbers.is_blank(raw) & (raw != "")).to_series()
            if not read.equals(plain) or blanks.any():
                value = field.text.replace_strict(
                    cells["raw"], read, default=None, return_dtype=pl.Date
                )
                readings[field.column.name] = field.reading(value, numbers.is_blank(field.text))
        return readings

    def _with_plain_years(self, field: Field, cells: pl.DataFrame) -> pl.DataFrame:
        texts = cells["text"]
        if field.column.kind == "date" or (years := dates.split_years_as_first(texts)).equals(
            texts
        ):
            return cells
        if self.fiscal_start == 1:
            row, text = cells.filter(years != texts).select("row", "raw").row(0)
            problem = (
                f"{self.grid.label}, row {row}, column '{field.header}': '{text}' runs over two "
                "years, and nothing says in which month it starts."
            )
            fix = "Set fiscal_year_start at the top of lossworks.toml, such as 7 for July."
            answers = tuple({"fiscal_year_start": month} for month in (7, 4, 10))
            raise Unsettled(Question(problem, fix, answers))
        return cells.with_columns(text=years)

    def _numbered_months(self, fields: list[Field], columns: list[pl.DataFrame]) -> int:
        """One column's half years or quarters are the other columns' too."""
        if typed := self.source.period_numbers:
            return MONTHS[typed]
        lengths = {
            dates.numbered_months(cells["text"], field.header): field.header
            for field, cells in zip(fields, columns, strict=True)
            if field.column.kind != "date"
        }
        grain = next((name for name, n in MONTHS.items() if n > 1 and n in lengths), None)
        if grain is None:
            return 1
        self.guesses.append(
            f"The numbers in '{lengths[MONTHS[grain]]}' count by the {grain}, not the month. To "
            "change that, set period_numbers."
        )
        self.decided["period_numbers"] = grain
        return MONTHS[grain]

    def _note_forms(self, field: Field, texts: pl.Series, read: pl.Series) -> pl.Series:
        """Says how short years and serial numbers were read."""
        dated, pivot = texts.filter(read.is_not_null()), self.source.century_pivot
        is_typed = "century_pivot" in self.source.model_fields_set
        if dated.str.contains(dates.TWO_DIGIT_YEAR).any() and not is_typed:
            self.guesses.append(
                f"'{field.header}' has two-digit years, read as {1900 + pivot} to {1999 + pivot}. "
                "To change that, set century_pivot."
            )
            self.decided["century_pivot"] = pivot
        if not dated.str.contains(dates.SERIAL).any():
            return read
        if field.column.kind != "date" and dated.str.contains(r"^[0-9]{4}$").any():
            # Among years, 20219 is a slip of the finger, not a day in 1955.
            return read.set(texts.str.contains(dates.SERIAL), None)
        self.guesses.append(f"'{field.header}' holds Excel serial numbers, counted from 1900.")
        return read

    def _date_order(
        self,
        field: Field,
        cells: pl.DataFrame,
        orders: dict[DateOrder, pl.Series],
        shown: set[DateOrder],
    ) -> DateOrder:
        first, *others = orders
        if others:
            differs = [orders[first].ne_missing(orders[other]) for other in others]
            doubtful = cells.filter(pl.any_horizontal(differs))
            if not doubtful.height:
                return first
            mixed = any(orders[first].is_null().ne(orders[o].is_null()).any() for o in others)
            if mixed or len(shown) != 1 or not shown <= set(orders):
                problem = (
                    f"could be {' or '.join(_ORDERS[order] for order in orders)}, and the column "
                    "does not settle it."
                )
                example = doubtful.select("row", "raw").row(0)
                raise self._ask(field, example, problem, "date_order", list(orders))
            first = next(iter(shown))
        self.guesses.append(f"'{field.header}' has the {_ORDERS[first]}.")
        self.decide("date_order", first)
        return first
