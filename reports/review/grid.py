"""One sheet of the review, written cell by cell. Each cell can then stand in a formula."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from xlsxwriter.utility import xl_range, xl_rowcol_to_cell

from lossworks.reports.review.formulas import Term
from lossworks.reports.review.marks import write_mark
from lossworks.reports.sheets import HEADING, Style, Styles, new_sheet

UNKNOWN = "n/a"
# The first column is hidden, and the second labels the rows.
LABELS, FIRST = 1, 2
FACTOR, PERCENT, PLAIN = "0.000", "0.0%", "0"
MARKED: Style = {"bg_color": "#FFF7CC", "font_color": "#0033CC", "locked": False}
MARKED |= {"border": 1, "border_color": "#D9CF99"}
TOTAL: Style = {"bold": True, "top": 1}
FAINT: Style = {"font_color": "#808080"}
STRUCK = FAINT | {"font_strikeout": True}
# A title, the date and basis, and whether the sheet has been edited.
_TOP_ROWS = 3
# The date and basis need so many columns. A landscape page holds so many rows for each column.
_LEAST_PRINTED, _ROWS_PER_COLUMN = 12, 3.1


class Grid:
    def __init__(self, book: Any, styles: Styles, name: str, title: str, banner: str) -> None:
        self.page, self.styles, self.name = new_sheet(book, name), styles, name
        self.row = _TOP_ROWS + 1
        self.values: dict[tuple[int, int], Any] = {}
        # Where a formula did not give the run's own number, which then stands in its place.
        self.has_stand_ins = False
        self.put(0, LABELS, title, bold=True, font_size=14)
        self.put(1, LABELS, banner, **FAINT)
        self.page.set_column(0, 0, None, None, {"hidden": True})
        self.page.set_column(LABELS, LABELS, 24)
        self.page.set_column(FIRST, 250, 14.5)
        self.page.freeze_panes(_TOP_ROWS, FIRST)
        self.page.repeat_rows(0, _TOP_ROWS - 1)
        # A number typed over a formula would look like a judgment, and not be read as one.
        self.page.protect("", {"format_columns": True, "format_rows": True, "format_cells": True})
        self._starts: list[int] = []

    def put(self, row: int, column: int, value: Any, form: str | None = None, **style: Any) -> Term:
        """Text stays text. With a `form`, it is a number, and one that is not known says so."""
        look = self.styles(**style, **({"num_format": form, "align": "right"} if form else {}))
        known = value.value if isinstance(value, Term) else value
        is_unknown = known is None or (not isinstance(known, str) and np.isnan(known))
        if isinstance(value, Term):
            text = value.text.replace(self._prefix, "")
            stored = UNKNOWN if is_unknown else known if isinstance(known, str) else float(known)
            self.page.write_formula(row, column, f'=IFERROR({text},"{UNKNOWN}")', look, stored)
        elif is_unknown and style.get("locked") is False:
            self.page.write_blank(row, column, None, look)
            known = None
        else:
            self.page.write(row, column, (UNKNOWN if form else "") if is_unknown else value, look)
        self.values[row, column] = known
        return self.cell(row, column)

    def checked(
        self, row: int, column: int, formula: Term, run: float | None, form: str, **style: Any
    ) -> Term:
        """The formula if it gives what the run did, and otherwise the run's own number."""
        wanted = np.nan if run is None else run
        if np.isclose(formula.value, wanted, rtol=1e-10, atol=1e-9, equal_nan=True):
            return self.put(row, column, formula, form, **style)
        self.has_stand_ins = True
        return self.put(row, column, run, form, **style)

    @property
    def _prefix(self) -> str:
        return f"'{self.name}'!"

    def _number(self, row: int, column: int) -> float:
        value = self.values.get((row, column))
        return np.nan if value is None or isinstance(value, str) else float(value)

    def cell(self, row: int, column: int) -> Term:
        text = self._prefix + xl_rowcol_to_cell(row, column)
        return Term(text, self._number(row, column), is_cell=True)

    def cells(self, rows: range, columns: range) -> Term:
        text = self._prefix + xl_range(rows[0], columns[0], rows[-1], columns[-1])
        return Term(text, np.array([self._number(r, c) for r in rows for c in columns]))

    def down(self, rows: range, column: int) -> Term:
        return self.cells(rows, range(column, column + 1))

    def are_blank(self, rows: range, column: int) -> Term:
        blank = [self.values.get((row, column)) is None for row in rows]
        return Term(f'{self.down(rows, column).text}=""', np.array(blank))

    def block(self, title: str, headings: Iterable[str], count: int, hint: str = "") -> range:
        """Starts a block of so many rows. The row above its headings is kept for column marks."""
        top, headings = self.row, list(headings)
        self._starts.append(top)
        self.put(top, LABELS, title, bold=True, font_size=12)
        if hint:
            self.put(top := top + 1, LABELS, hint, **FAINT)
        self.page.set_row(top + 1, None, None, {"hidden": True})
        lines = max(-(-len(text) // 12) for text in headings[1:] or [" "])
        self.page.set_row(top + 2, 15 * min(max(lines, 1), 3))
        for column, text in enumerate(headings, LABELS):
            self.put(
                top + 2, column, text, align="left" if column == LABELS else "right", **HEADING
            )
        self.row = top + count + 4
        return range(top + 3, top + 3 + count)

    def mark_row(self, row: int, **mark: Any) -> None:
        self.page.write_string(row, 0, write_mark(**mark))

    def mark_columns(self, rows: range, marks: dict[int, dict[str, Any]]) -> None:
        self.mark_row(rows.start - 2, columns=True)
        for column, mark in marks.items():
            self.page.write_string(rows.start - 2, column, write_mark(**mark))

    def reason(self, row: int, column: int, text: str | None, width: int = 4) -> None:
        look = self.styles(**MARKED, num_format="@")
        self.page.merge_range(row, column, row, column + width - 1, "", look)
        if text:
            self.page.write_string(row, column, text, look)

    def allow(self, rows: range, columns: range, criteria: str, value: float) -> None:
        message = f"Type a number that is {criteria} {value:g}, or leave it blank."
        rule = {"validate": "decimal", "criteria": criteria, "value": value}
        self.page.data_validation(
            rows[0], columns[0], rows[-1], columns[-1], rule | {"error_message": message}
        )

    def restyle(self, rows: range, columns: range, test: str, **style: Any) -> None:
        """`test` is for the first cell, and moves with the others."""
        rule = {"type": "formula", "criteria": f"={test}", "format": self.styles(**style)}
        self.page.conditional_format(rows[0], columns[0], rows[-1], columns[-1], rule)

    def finish(self) -> None:
        """Pages break between blocks, so that a heading stays with its rows."""
        width = max(column for _, column in self.values)
        self.page.print_area(0, LABELS, self.row - 2, max(width, _LEAST_PRINTED))
        room, breaks, top = _ROWS_PER_COLUMN * (max(width, _LEAST_PRINTED) + 1), [], 0
        for start, end in pairwise([*self._starts, self.row]):
            if end - top > room and start > self._starts[0]:
                breaks.append(top := start)
        self.page.set_h_pagebreaks(breaks)
