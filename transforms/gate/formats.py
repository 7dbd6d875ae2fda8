"""Decides each column's format from the whole column, and gives the expression that reads it."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import DATED, NUMERIC, Column, Table, unread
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
    guesses: list[str]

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

    def _fix(self, setting: str, choices: str) -> str:
        if self.grid.is_frame:
            return "Convert the column from text before you pass it."
        return f"Set sources.{self.table.name}.{setting} to {choices}."

    def _stop(self, field: Field, example: tuple[int, str], problem: str) -> DataError:
        row, text = example
        return DataError(
            f"{self.grid.label}, row {row}, column '{field.header}': '{text}' {problem}"
        )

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
                value = numbers.parse_number(
                    field.text, mark, field.column.kind in ("ratio", "number")
                )
                typed = cast_plainly(value, pl.Float64(), field.column)
                readings[field.column.name] = field.reading(typed, numbers.is_blank(field.text))
            if not self.source.decimal and (mark == "," or seen.ambiguous):
                example = (seen.ambiguous or seen.examples[mark])[1]
                self.guesses.append(
                    f"'{field.header}' has '{mark}' as its decimal mark, as in {example}."
                )
        return readings

    def _decimal_mark(self, field: Field, seen: Evidence, shown: set[DecimalMark]) -> DecimalMark:
        fix = self._fix("decimal", '"." or ","')
        if seen.mark:
            return seen.mark
        if any(seen.votes.values()):
            row, text = seen.examples["."]
            problem = f"has a decimal comma, but '{text}' in row {row} has a point. {fix}"
            raise self._stop(field, seen.examples[","], problem)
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
        raise self._stop(field, seen.ambiguous, f"could have decimals or grouped thousands. {fix}")

    def _dates(self, fields: list[Field], columns: list[pl.DataFrame]) -> dict[str, list[pl.Expr]]:
        source = self.source
        possible = [
            dates.possible_orders(cells, field.column.kind)
            for field, cells in zip(fields, columns, strict=True)
        ]
        shown = {next(iter(orders)) for orders in possible if len(orders) == 1}
        readings = {}
        for field, cells, orders in zip(fields, columns, possible, strict=True):
            order = source.date_order or self._date_order(field, cells, orders, shown)
            read = dates.parse_dates(
                cells["text"], field.column.kind, order, source.century_pivot, self.fiscal_start
            )
            texts = cells["text"].filter(read.is_not_null())
            if texts.str.contains(dates.TWO_DIGIT_YEAR).any():
                self.guesses.append(
                    f"'{field.header}' has two-digit years, read as {1900 + source.century_pivot} "
                    f"to {1999 + source.century_pivot}. To change that, set century_pivot."
                )
            if texts.str.contains(dates.SERIAL).any():
                if field.column.kind != "date" and texts.str.contains(r"^[0-9]{4}$").any():
                    # Among years, 20219 is a slip of the finger, not a day in 1955.
                    read = read.set(cells["text"].str.contains(dates.SERIAL), None)
                else:
                    self.guesses.append(
                        f"'{field.header}' holds Excel serial numbers, counted from 1900."
                    )
            plain = cells.select(cast_plainly(pl.col("raw"), pl.String(), field.column)).to_series()
            blanks = cells.select(
                numbers.is_blank(pl.col("raw")) & (pl.col("raw") != "")
            ).to_series()
            if not read.equals(plain) or blanks.any():
                value = field.text.replace_strict(
                    cells["raw"], read, default=None, return_dtype=pl.Date
                )
                readings[field.column.name] = field.reading(value, numbers.is_blank(field.text))
        return readings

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
                choices = " or ".join(f'"{order}"' for order in orders)
                problem = (
                    f"could be {' or '.join(_ORDERS[order] for order in orders)}, and the column "
                    f"does not settle it. {self._fix('date_order', choices)}"
                )
                raise self._stop(field, doubtful.select("row", "raw").row(0), problem)
            first = next(iter(shown))
        self.guesses.append(f"'{field.header}' has the {_ORDERS[first]}.")
        return first
