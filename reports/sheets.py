"""Formatted blocks of cells, written down a worksheet."""

from typing import Any

import polars as pl

from lossworks.data_contracts.errors import LossworksError
from lossworks.reports.stored import PERCENTAGES, decimals, heading, name_origins

MOST_ROWS, MOST_COLUMNS = 1_048_576, 16_384


Style = dict[str, Any]
HEADING: Style = {"bold": True, "bottom": 1, "bg_color": "#E8F0F6", "text_wrap": True}


_PROSE = ("message", "meaning", "fix", "note")


class Styles:
    """One format for each distinct style in a workbook."""

    def __init__(self, book: Any) -> None:
        self.book = book
        self.formats: dict[str, Any] = {}

    def __call__(self, **style: Any) -> Any:
        if (key := repr(style)) not in self.formats:
            self.formats[key] = self.book.add_format(style)
        return self.formats[key]


def new_sheet(book: Any, name: str) -> Any:
    page = book.add_worksheet(name)
    # Left to itself, the writer would make formulas and links of some text.
    page.add_write_handler(str, lambda page, *cell: page.write_string(*cell))
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.set_margins(0.5, 0.5, 0.5, 0.6)
    page.set_footer("&L&A&R&P of &N")
    return page


class Sheet:
    """The worksheet is made with its first block, so an analysis that did not run has none."""

    def __init__(self, styles: Styles, name: str, banner: str) -> None:
        self._format, self.name, self.banner, self.row = styles, name, banner, 1
        self.page: Any = None
        self.widths: dict[int, int] = {}

    def _start(self) -> None:
        """The first block's headings stay in view, until a second comes."""
        if self.page is not None:
            self.page.freeze_panes(1, 1)
            return
        self.page = new_sheet(self._format.book, self.name)
        self.page.write_string(0, 0, self.banner, self._format(font_color="#808080"))
        self.page.freeze_panes(3, 1)
        self.page.repeat_rows(0)

    def block(
        self, title: str, rows: pl.DataFrame, places: int | None = None, total: bool = False
    ) -> None:
        """A title, headings and rows. With `total`, the last row is bold."""
        if not rows.height:
            return
        if self.row + rows.height + 2 > MOST_ROWS or rows.width > MOST_COLUMNS:
            raise LossworksError(
                f"The sheet '{self.name}' would pass Excel's limit of {MOST_ROWS:,} rows. Choose "
                f"fewer with --segment or --risk."
            )
        self._start()
        self.page.write_string(self.row, 0, title, self._format(bold=True, font_size=12))
        self.page.set_row(self.row + 1, 15 * min(-(-max(map(len, rows.columns)) // 13), 3))
        for n, column in enumerate(
            c for c in name_origins(rows) if c.count() or c.name[0].isdigit()
        ):
            style: dict[str, Any] = {"align": "right"}
            if column.dtype.is_numeric():
                digits = decimals(column) if places is None or not n else places
                style["num_format"] = "#,##0" + ("." + "0" * digits) * bool(digits)
                if column.name in PERCENTAGES:
                    style["num_format"] = "+0.0%;-0.0%"
            elif column.dtype == pl.Date:
                style["num_format"] = "yyyy-mm-dd"
            else:
                column, style = column.cast(pl.String), {"align": "left", "indent": int(n > 0)}
                style |= {"text_wrap": True, "valign": "top"} if column.name in _PROSE else {}
            head = self._format(**HEADING, align=style["align"], indent=style.get("indent", 0))
            self.page.write_string(self.row + 1, n, heading(column.name), head)
            self.page.write_column(self.row + 2, n, column.to_list(), self._format(**style))
            if total:
                self.page.write(
                    self.row + 1 + rows.height,
                    n,
                    column[-1],
                    self._format(**style, bold=True, top=1),
                )
            longest = column.str.len_chars().max() if column.dtype == pl.String else 0
            self.widths[n] = max(
                self.widths.get(n, 15), min(longest + 3, 60) if isinstance(longest, int) else 0
            )
            self.page.set_column(n, n, self.widths[n])
        self.row += rows.height + 3
