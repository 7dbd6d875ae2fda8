"""A table of earned premium by origin, on a sheet of triangles."""

from dataclasses import replace

import numpy as np

from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.readers.files import InputFile
from lossworks.transforms.gate.layouts.blocks import Cells, run_down
from lossworks.transforms.gate.layouts.titles import Titled
from lossworks.transforms.gate.words import amount_in, axis_in


def premium_parts(file: InputFile, blocks: list[Titled]) -> list[Part]:
    """Only where the sheet has just one, so that there is no doubt which is meant."""
    cells, sheet = blocks[0].cells, blocks[0].sheet
    heads = [
        (int(row), int(column))
        for row, column in np.argwhere(cells.is_words)
        if amount_in(cells.texts[row, column]) == "earned_premium"
    ]
    tables = [(*head, *found) for head in heads if (found := _origins(cells, *head))]
    if len(tables) != 1:
        return []
    header, column, side, rows = tables[0]
    if any(rows.start in titled.block.rows and column in titled.sides for titled in blocks):
        return []
    place = f"{sheet.address(header, side)}:{sheet.address(rows[-1], column)}"
    part = Part(
        replace(file, table="origin_premiums"),
        f"{sheet.label} {place}",
        {"range": place} | ({"sheet": sheet.name} if file.book and file.book.names[1:] else {}),
        sheet=sheet.name or "",
        headers=list(cells.texts[header, side : column + 1]),
    )
    return [part]


def _origins(cells: Cells, header: int, column: int) -> tuple[int, range] | None:
    """The nearest column of origins to the left, and its rows."""
    for side in reversed(range(column)):
        if axis_in(cells.texts[header, side]) == "origin":
            rows = run_down(cells, cells.months, header, side)
            return (side, rows) if len(rows) > 1 else None
    return None


def beside_one_line(premiums: list[Part], triangles: list[Part]) -> list[Part]:
    """Where several lines share a sheet, nothing says whose the premium is."""
    read = [part for part in triangles if not part.skipped]
    kept = [part for part in premiums if part.sheet in {own.sheet for own in read}]
    is_by_sheet = len(kept) > 1 and all(known_line(part.sheet) for part in kept)
    for part in kept:
        measures = [
            own.entry.get("measure") for own in read if not is_by_sheet or own.sheet == part.sheet
        ]
        if len(set(measures)) < len(measures) or (len(kept) > 1 and not is_by_sheet):
            part.skipped = "it is premium, but does not say of which line"
    return kept
