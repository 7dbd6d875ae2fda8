"""Notices a triangle that a file has gained since its entries were written."""

from collections.abc import Iterator
from pathlib import Path

from lossworks.data_contracts.reserving.reserves import TRIANGLES
from lossworks.pipelines.readers.excel import is_workbook, open_book
from lossworks.pipelines.readers.files import InputFile, stem_of
from lossworks.pipelines.readers.text import look_at_text
from lossworks.transforms.gate.layouts.sheet import HeaderFinder
from lossworks.transforms.gate.layouts.titles import titled_blocks
from lossworks.transforms.gate.words import measure_in


def count_triangles(file: InputFile, scratch: Path) -> int:
    """Those that say what they hold, by their title, their sheet or their file."""
    if is_workbook(file.path):
        book = file.book or open_book(file.path, file.label)
        sheets = [book.sheet(name) for name in book.names if name not in book.hidden]
    else:
        scratch.mkdir(parents=True, exist_ok=True)
        sheets = [look_at_text(file, HeaderFinder(TRIANGLES, file.source), scratch).head]
    return sum(
        any(map(measure_in, (block.title, sheet.name or "", stem_of(file.path))))
        for sheet in sheets
        if any(sheet.rows)
        for block in titled_blocks(sheet)
    )


def gained_triangles(files: list[InputFile], scratch: Path) -> Iterator[tuple[str, str]]:
    """Each such file, with its warning."""
    for file in {own.path: own for own in files if own.source.triangles_in_file}.values():
        count, known = count_triangles(file, scratch), file.source.triangles_in_file or 0
        if count > known:
            warning = (
                f"It has {count} triangles, where its entries know of {known}, so the new ones are "
                "not read. Move it out of the project, and pass it to `lossworks add`."
            )
            yield file.label, warning
