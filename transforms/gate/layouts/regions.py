"""The part of a sheet that the settings name."""

from dataclasses import replace

from lossworks.data_contracts.errors import DataError
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.layouts.blocks import Block, Cells
from lossworks.transforms.gate.layouts.labels import could_head_triangle
from lossworks.transforms.gate.layouts.sheet import (
    HEAD_ROWS,
    HeaderFinder,
    Sheet,
    title_lines,
    under_header,
)
from lossworks.transforms.gate.layouts.titles import Titled, block_named, titled_blocks


def grid_in(sheet: Sheet, finder: HeaderFinder) -> Grid:
    source, place = finder.source, f"sources.{finder.table.name}"
    part = sheet.within(source.range) if source.range else sheet
    if not any(map(any, part.rows)):
        raise DataError(f"{sheet.label} has nothing in {source.range}. Correct {place}.range.")
    if source.names_block:
        return block_named(part, source, place).grid()
    if source.header_rows == 0:
        return _bare(part).grid()
    refuse_several_blocks(part, finder)
    grid = under_header(part, finder)
    if not source.range:
        return grid
    is_list = finder.score(grid.headers) >= 2 and not could_head_triangle(grid.headers)
    if finder.table.is_triangle and not is_list and len(blocks := titled_blocks(part)) == 1:
        grid = blocks[0].grid()
    above = title_lines([row[part.left :] for row in sheet.rows[: part.top]])
    return replace(
        grid,
        headings=[*grid.headings, *reversed(above)],
        warnings=[*grid.warnings, *_below(sheet, part)],
    )


def _bare(sheet: Sheet) -> Titled:
    """Every cell is an amount."""
    cells = Cells(sheet)
    height, width = (size - 1 for size in cells.shape)
    return Titled(sheet, cells, Block(range(height), range(width), None, None), [], [], {})


def _below(sheet: Sheet, part: Sheet) -> list[str]:
    """A range does not grow with its table."""
    end = part.top + len(part.rows)
    labels = [row[part.left] for row in sheet.rows[end - 1 : end + 1] if len(row) > part.left]
    if len(labels) < 2 or not all(any(map(str.isdigit, label)) for label in labels):
        return []
    return [
        f"Row {end + 1}, '{labels[1]}', is below range and is not read, but it looks like more of "
        "the table. Widen range, or name the triangle with block."
    ]


def refuse_several_blocks(sheet: Sheet, finder: HeaderFinder) -> None:
    """Read as one table, they would run into each other."""
    source = finder.source
    if not finder.table.is_triangle or source.header_row or source.last_row:
        return
    if (
        not any(map(could_head_triangle, sheet.rows[:HEAD_ROWS]))
        and finder.find(sheet.rows[:HEAD_ROWS], None).score > 1
    ):
        return
    blocks = titled_blocks(sheet)
    if len(blocks) > 1 and any(b.titles and b.titles != blocks[0].titles for b in blocks[1:]):
        shown = "; ".join(f"'{b.title}' at {b.place}" for b in blocks[:4])
        raise DataError(
            f"{sheet.label} holds {len(blocks)} triangles: {shown}. Give each that you want a "
            "[[sources.triangles]] entry with its title as block."
        )
