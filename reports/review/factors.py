"""A measure's triangle, link ratios, averages and selected factors."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from xlsxwriter.utility import xl_rowcol_to_cell

from lossworks.reports.review.formulas import (
    Term,
    is_number,
    ones,
    positive,
    ratio,
    sum_of_products,
    term,
    typed_or,
    when,
)
from lossworks.reports.review.grid import FACTOR, FAINT, FIRST, LABELS, MARKED, STRUCK, TOTAL, Grid
from lossworks.reports.review.marks import BY_SETTINGS, EXCLUDED, NO_LINK
from lossworks.reports.review.segment import Row, Segment
from lossworks.reports.stored import AVERAGES
from lossworks.transforms.calendar import last_day, month_of

_KINDS = {"volume": "volume-weighted", "simple": "simple", "regression": "by regression"}


@dataclass(frozen=True)
class Factors:
    """Cells of the sheet, one for each age. The last is the tail's."""

    ages: list[int]
    # The average that the settings ask for. The tail has none.
    averages: list[Term]
    selected: list[Term]
    cumulative: list[Term]
    # The marked cells, as ranges, each with those that were filled at the export.
    marked: list[tuple[Term, list[Term]]]

    def to_ultimate(self, age: int) -> Term:
        return self.cumulative[self.ages.index(age) if age in self.ages else -1]


class FactorSheet:
    def __init__(self, grid: Grid, segment: Segment, measure: str) -> None:
        self.grid, self.segment, self.measure = grid, segment, measure
        self.choices = segment["factor_choices"].filter(measure=measure).sort("age").to_dicts()
        self.ages = [choice["age"] for choice in self.choices]
        self.spans = [f"{choice['age']}-{choice['to_age']}" for choice in self.choices[:-1]]
        links = segment["link_ratios"].filter(measure=measure).to_dicts()
        places = {row["origin"]: number for number, row in enumerate(segment.origins)}
        # By the places of the origin and of the age.
        self.links = {(places[own["origin"]], self.ages.index(own["age"])): own for own in links}
        self.marked: list[tuple[Term, list[Term]]] = []

    def write(self) -> Factors:
        cells = self._cells()
        self._every_valuation(cells)
        self.triangle = self._by_origin(
            f"Cumulative {self.measure}, by age in months", map(str, self.ages)
        )
        for (origin, age), amount in cells.items():
            self.grid.put(self.triangle[origin], FIRST + age, amount, self.segment.money)
        if self.links:
            self._link_ratios()
        return self._factors()

    def _by_origin(self, title: str, headings: Iterable[str], hint: str = "") -> range:
        rows = self.grid.block(title, ["Origin", *headings], len(self.segment.origins), hint)
        for row, origin in zip(rows, self.segment.origins, strict=True):
            self.grid.put(row, LABELS, origin["label"])
        return rows

    def _cells(self) -> dict[tuple[int, int], float]:
        inputs = self.segment["method_inputs"].filter(measure=self.measure)
        cells = {
            (origin, self.ages.index(age)): latest
            for origin, (age, latest) in enumerate(inputs.select("age", "latest").rows())
            if age in self.ages
        }
        for (origin, age), link in self.links.items():
            cells[origin, age], cells[origin, age + 1] = link["from_value"], link["to_value"]
        return cells

    def _every_valuation(self, cells: dict[tuple[int, int], float]) -> None:
        """Where the triangle for factors lacks a diagonal, fills a gap or omits catastrophes."""
        valued = last_day(month_of(pl.col("origin")) + pl.col("age") - 1)
        places = {row["origin"]: number for number, row in enumerate(self.segment.origins)}
        given = (
            self.segment["triangles"]
            .drop_nulls(self.measure)
            .filter(pl.col("origin").is_in(list(places)))
        )
        given_rows = given.select("origin", "age", self.measure, valued=valued).rows()
        by_age = {(places[origin], age): amount for origin, age, amount, _ in given_rows}
        if by_age == {(origin, self.ages[age]): amount for (origin, age), amount in cells.items()}:
            return
        days: list[date] = sorted({day for *_, day in given_rows})
        hint = (
            "The triangle below it has the ages that factors are fitted to, less any catastrophes."
        )
        rows = self._by_origin(
            f"Cumulative {self.measure}, at every valuation", map(str, days), hint
        )
        for origin, _, amount, day in given_rows:
            self.grid.put(rows[places[origin]], FIRST + days.index(day), amount, self.segment.money)

    def _link_ratios(self) -> None:
        grid, columns = self.grid, range(FIRST, FIRST + len(self.spans))
        self.ratios = self._by_origin(
            "Link ratios", self.spans, "Excluded ones are struck out. Grey ones are not averaged."
        )
        hint = f"Type {EXCLUDED} to leave a link out, and give the reason at the right."
        self.exclusions = self._by_origin("Exclusions", [*self.spans, "Reason"], hint)
        for (origin, age), link in self.links.items():
            start, end = (grid.cell(self.triangle[origin], FIRST + age + step) for step in (0, 1))
            look = FAINT if link["left_out_by"] == "averaging" else {}
            grid.put(self.ratios[origin], FIRST + age, ratio(end, start), FACTOR, **look)
        first = xl_rowcol_to_cell(self.exclusions[0], FIRST)
        grid.restyle(self.ratios, columns, f'{first}<>""', **STRUCK)

        kind = {"judgment": "exclude", "measure": self.measure}
        marks = {FIRST + number: kind | {"age": age} for number, age in enumerate(self.ages[:-1])}
        grid.mark_columns(self.exclusions, marks | {columns.stop: {"reason": "exclude"}})
        filled = [
            cell
            for number in range(len(self.exclusions))
            for cell in self._exclusions_of(number, marks)
        ]
        self.marked.append((grid.cells(self.exclusions, columns), filled))

    def _exclusions_of(self, origin: int, marks: dict[int, Row]) -> list[Term]:
        grid, row = self.grid, self.exclusions[origin]
        day = str(self.segment.origins[origin]["origin"])
        open_to = {}
        for column, mark in marks.items():
            link = self.links.get((origin, column - FIRST))
            if link is None or link["left_out_by"] == "exclude":
                grid.put(row, column, BY_SETTINGS if link else NO_LINK, align="right", **FAINT)
            else:
                open_to[column] = mark | {"origin": day}
        if open_to:
            found, reason = self.segment.judged(*open_to.values())
            for column, own in zip(open_to, found, strict=True):
                grid.put(row, column, own and EXCLUDED, align="right", **MARKED)
            grid.mark_row(row, origin=day)
            grid.reason(row, FIRST + len(marks), reason)
        return [grid.cell(row, column) for column in marks if grid.values[row, column]]

    def _average(self, kind: str, age: int, origins: list[int]) -> Term:
        """Over these origins' links, and any between them, less those that are marked."""
        if not origins:
            return term(None)
        grid, column, part = self.grid, FIRST + age, slice(min(origins), max(origins) + 1)
        kept = ones(grid.are_blank(self.exclusions[part], column))
        start, end = (grid.down(self.triangle[part], column + step) for step in (0, 1))
        if kind == "volume":
            return ratio(positive(sum_of_products(kept, end)), sum_of_products(kept, start))
        if kind == "regression":
            return positive(sum_of_products(kept, start, end) / sum_of_products(kept, start, start))
        ratios = grid.down(self.ratios[part], column)
        whole, count = sum_of_products(kept, ratios), sum_of_products(kept, ones(is_number(ratios)))
        if kind == "simple":
            return positive(whole / count)
        marks = grid.down(self.exclusions[part], column).text
        counted = ratios.value[kept.value > 0]
        high, low = (
            Term(f'_xlfn.{name}({ratios.text},{marks},"")', pick.reduce(counted, initial=np.nan))
            for name, pick in (("MAXIFS", np.fmax), ("MINIFS", np.fmin))
        )
        return positive(when(count.above(2), (whole - high - low) / (count - 2), whole / count))

    def _averages(self, age: int) -> dict[str, Term]:
        origins = sorted(origin for origin, own in self.links if own == age)
        return {
            "volume_all": self._average("volume", age, origins),
            "volume_latest_5": self._average("volume", age, origins[-5:]),
            "volume_latest_3": self._average("volume", age, origins[-3:]),
            "simple_all": self._average("simple", age, origins),
            "without_high_low": self._average("medial", age, origins),
        }

    def _factors(self) -> Factors:
        grid, choices = self.grid, self.choices
        shown = [name for name in AVERAGES if any(choice[name] is not None for choice in choices)]
        kind = next((c["default_basis"] for c in choices if c["default_basis"] in _KINDS), "volume")
        labels = [
            *(AVERAGES[name] for name in shown),
            f"As set: {_KINDS[kind]}",
            "Default",
            "Your factor",
            "Reason",
            "Selected",
            "To ultimate",
        ]
        hint = "A factor or a tail in a yellow cell replaces the default. Give the reason below it."
        rows = grid.block(
            "Development factors",
            ["From age", *self.spans, f"{self.ages[-1]}-ult"],
            len(labels),
            hint,
        )
        for row, text in zip(rows, labels, strict=True):
            grid.put(row, LABELS, text, **(TOTAL if text == "Selected" else {}))
        as_set, default, typed, reasons, selected, cumulative = rows[len(shown) :]
        averages, chosen = [], []
        for age, choice in enumerate(choices):
            column, is_tail = FIRST + age, choice["to_age"] is None
            live = {} if is_tail else self._averages(age)
            for row, name in zip(rows, shown, strict=False):
                if name in live or choice[name] is not None:
                    grid.put(row, column, live.get(name, choice[name]), FACTOR)
            if not is_tail:
                origins = [
                    o
                    for (o, a), link in self.links.items()
                    if a == age and link["left_out_by"] != "averaging"
                ]
                averages.append(grid.put(as_set, column, self._average(kind, age, origins), FACTOR))
            if choice["default_basis"] == "settings":
                usual = grid.put(default, column, choice["default_factor"], FACTOR)
            else:
                usual = grid.checked(
                    default, column, averages[-1], choice["default_factor"], FACTOR
                )
            own = self._typed_factor(typed, reasons, column, choice)
            chosen.append(
                grid.checked(
                    selected, column, typed_or(own, usual), choice["factor"], FACTOR, **TOTAL
                )
            )
        self._mark_factors(rows, typed, reasons)
        return Factors(
            self.ages, averages, chosen, self._to_ultimate(cumulative, chosen), self.marked
        )

    def _place(self, choice: Row) -> Row:
        kind = "factor" if choice["to_age"] else "tail"
        return {"judgment": kind} | {name: choice[name] for name in ("measure", "age", "to_age")}

    def _typed_factor(self, row: int, reasons: int, column: int, choice: Row) -> Term:
        (found,), reason = self.segment.judged(self._place(choice))
        self.grid.put(
            reasons, column, reason, num_format="@", text_wrap=True, valign="top", **MARKED
        )
        return self.grid.put(row, column, found and found["value"], FACTOR, **MARKED)

    def _mark_factors(self, rows: range, typed: int, reasons: int) -> None:
        grid, columns = self.grid, range(FIRST, FIRST + len(self.choices))
        grid.mark_columns(rows, dict(zip(columns, map(self._place, self.choices), strict=True)))
        grid.mark_row(typed, values=True)
        grid.mark_row(reasons, reasons=True)
        grid.page.set_row(reasons, 45)
        grid.allow(range(typed, typed + 1), columns, "greater than", 0)
        filled = [grid.cell(typed, c) for c in columns if grid.values[typed, c] is not None]
        self.marked.append((grid.cells(range(typed, typed + 1), columns), filled))

    def _to_ultimate(self, row: int, selected: list[Term]) -> list[Term]:
        cumulative: list[Term] = []
        for age in reversed(range(len(selected))):
            formula = selected[age] * cumulative[0] if cumulative else selected[age]
            run = self.choices[age]["cumulative_factor"]
            cumulative.insert(0, self.grid.checked(row, FIRST + age, formula, run, FACTOR))
        return cumulative
