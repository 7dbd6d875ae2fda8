"""Writes the review: for each segment, a sheet for its selection and one for each measure."""

import json
import re
from datetime import UTC, datetime
from typing import Any

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.reports import exhibits
from lossworks.reports.review.factors import FactorSheet
from lossworks.reports.review.formulas import Term
from lossworks.reports.review.grid import FIRST, LABELS, MARKED, TOTAL, Grid
from lossworks.reports.review.marks import MARKS_SHEET, VERSION, Mark, place_of, write_mark
from lossworks.reports.review.methods import MethodBlock
from lossworks.reports.review.segment import Segment, segments_of
from lossworks.reports.review.selection import STATUS_ROW, WARNING, SelectionSheet
from lossworks.reports.sheets import Style, Styles
from lossworks.reports.stored import Stored, heading, in_words, label, name_origins
from lossworks.transforms.reserving.selections.placing import SUPERSEDED, WITHDRAWN

# With its number and " reported", a name fits Excel's 31 characters.
_LONGEST_NAME = 17


def write_review(
    run: Stored, whole: Stored, book: Any, styles: Styles, most: int | None
) -> list[str]:
    """`whole` is the run with all its segments. Gives the keys of those that have sheets."""
    segments = list(segments_of(run, most))
    if not segments:
        return []
    listing = Grid(book, styles, "Judgments", "Judgments in the selections", run.banner())
    shown: dict[tuple[Any, ...], str | None] = {}
    for number, segment in enumerate(segments, 1):
        _write_segment(book, styles, segment, _sheet_names(segment, number), run.banner(loss=True))
        shown |= segment.shown
    judgments = whole["judgments"].filter(pl.col("status") != SUPERSEDED).collect()
    carried = [
        row | {"in_cell": place_of(row) in shown, "shown_reason": shown.get(place_of(row))}
        for row in judgments.drop(own_columns(judgments.columns)).to_dicts()
    ]
    _list_judgments(listing, carried)
    _keep_marks(book, whole, carried)
    return [segment.key for segment in segments]


def _sheet_names(segment: Segment, number: int) -> dict[str, str]:
    if segment.key == "{}":
        return {"": "Selection"} | {measure: measure.capitalize() for measure in segment.measures}
    safe = re.sub(r"[^\w .&+-]|_", " ", segment.name)[:_LONGEST_NAME]
    stem = " ".join([str(number), *safe.split()])
    return {"": stem} | {measure: f"{stem} {measure}" for measure in segment.measures}


def _write_segment(
    book: Any, styles: Styles, segment: Segment, names: dict[str, str], banner: str
) -> None:
    whose = "" if segment.key == "{}" else f"{segment.name}: "
    titles = {part: f"{part.capitalize()} development" if part else "Selection" for part in names}
    grids = {part: Grid(book, styles, names[part], whose + titles[part], banner) for part in names}
    selection = SelectionSheet(grids[""], segment)
    marked = [selection.marked_priors]
    for measure in segment.measures:
        grids[measure].mark_row(0, segment_key=segment.key)
        factors = FactorSheet(grids[measure], segment, measure).write()
        marked += factors.marked
        live = MethodBlock(grids[measure], segment, measure).write(factors, selection.priors)
        selection.add_methods(measure, live)
    needs_run = segment["method_inputs"]["needs_run"].drop_nulls().first()
    setting = f"the setting {needs_run!s}" if needs_run else None
    has_stand_ins = any(grid.has_stand_ins for grid in grids.values())
    status = selection.finish(_edited(marked), setting, has_stand_ins)
    for measure in segment.measures:
        grids[measure].put(STATUS_ROW, LABELS, Term(status.text, ""), **WARNING)
    _write_change(grids[""], segment)
    for grid in grids.values():
        grid.finish()


def _edited(marked: list[tuple[Term, list[Term]]]) -> str:
    """Excel's test: a range has more or fewer cells filled than at the export, or one differs."""
    tests = []
    for cells, filled in marked:
        tests.append(f"(COUNTA({cells.text})<>{len(filled)})")
        tests += [
            f"(ABS(N({cell.text})/{cell.value!r}-1)>1E-12)" for cell in filled if cell.value > 0
        ]
    return f"{'+'.join(tests)}>0"


def _write_change(grid: Grid, segment: Segment) -> None:
    if (walk := segment["ultimate_walk"]).height:
        rows = exhibits.with_total(name_origins(exhibits.walk_of(walk, "origin")), "origin")
        _write_values(grid, f"{exhibits.walk_title(walk)}, as at the run", rows, segment.money)
    if (runoff := segment["ultimate_runoff"]).height:
        rows = name_origins(exhibits.runoff_of(runoff))
        _write_values(grid, "Ultimate at each close", rows, segment.money)
    if (claims := segment["claim_changes"]).height:
        rows = exhibits.with_total(name_origins(exhibits.claims_of(claims)), "origin")
        _write_values(grid, "The claims that moved most", rows, segment.money)


def _write_values(grid: Grid, title: str, table: pl.DataFrame, money: str) -> None:
    rows = grid.block(title, map(heading, table.columns), table.height)
    for row, values in zip(rows, table.rows(), strict=True):
        look = TOTAL if values[0] == "Total" else {}
        for column, value in enumerate(values, LABELS):
            side: Style = {"align": "right"} if column > LABELS and isinstance(value, str) else {}
            grid.put(
                row, column, value, money if isinstance(value, float) else None, **look, **side
            )


def _list_judgments(grid: Grid, judgments: list[Mark]) -> None:
    listed = [(number, own) for number, own in enumerate(judgments) if own["status"] != WITHDRAWN]
    headings = [
        "Segment",
        "Withdraw",
        "Judgment",
        "Measure",
        "Method",
        "Origin",
        "From age",
        "Value",
    ]
    headings += ["Status", "Chosen at", "By", "Reason", "", "", ""]
    hint = "Change one in its own yellow cell. To take one back, clear that cell, or type x here."
    rows = grid.block("As at the run", headings, max(len(listed), 1), hint)
    grid.mark_columns(rows, {FIRST: {"withdraw": True}})
    grid.put(rows[0], LABELS, "None yet")
    for row, (number, own) in zip(rows, listed, strict=False):
        grid.put(row, LABELS, label(tuple(json.loads(own["segment_key"]).values())))
        grid.mark_row(row, listed=number)
        grid.put(row, FIRST, None, align="right", **MARKED)
        origin = own["origin"] and own["origin"].removesuffix("-01-01")
        cells = [own["judgment"], own["measure"], own["method"] and in_words(own["method"]), origin]
        cells += [own["age"], own["value"], own["status"], own["as_of"] and str(own["as_of"])]
        for column, value in enumerate([*cells, own["selected_by"]], FIRST + 1):
            grid.put(row, column, value, align="right", shrink=True)
        grid.put(row, FIRST + len(cells) + 2, own["reason"], indent=1)
    grid.finish()


def _keep_marks(book: Any, run: Stored, judgments: list[Mark]) -> None:
    page = book.add_worksheet(MARKS_SHEET)
    page.very_hidden()
    exported_at = datetime.now(UTC).strftime("%Y-%m-%d %H:%M:%S.%f")
    page.write_string(
        0, 0, write_mark(version=VERSION, exported_at=exported_at, as_of=run.reserves_date())
    )
    for row, judgment in enumerate(judgments, 1):
        page.write_string(row, 0, write_mark(**judgment))
