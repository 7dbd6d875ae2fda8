"""Delimited text: compression, encoding, delimiter and header."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.limits import (
    MAX_CELL_LENGTH,
    MAX_FILE_BYTES,
    check_size,
    check_width,
)
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.layouts.blocks import MOST_ROWS
from lossworks.transforms.gate.layouts.regions import grid_in, refuse_several_blocks
from lossworks.transforms.gate.layouts.sheet import (
    HEAD_ROWS,
    Header,
    HeaderFinder,
    Rows,
    Sheet,
    from_rows,
    title_lines,
)

_DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "pipes"}
_NO_DELIMITER = "\x1f"
_BLOCK = 1 << 22
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Text:
    """A text file as UTF-8, with its first rows."""

    path: Path
    delimiter: str
    head: Sheet
    header: Header
    guesses: list[str]
    decided: dict[str, Any]


def look_at_text(file: InputFile, finder: HeaderFinder, scratch: Path) -> Text:
    guesses: list[str] = []
    path, encoding = _as_utf8(file, _unzipped(file, scratch), scratch, guesses)
    delimiter, head, header = _find_layout(file, path, finder)
    check_width(file.label, max(map(len, head[:HEAD_ROWS])))
    if delimiter not in (",", _NO_DELIMITER, file.source.delimiter):
        guesses.append(f"Cells are separated by {_DELIMITERS[delimiter]}.")
    decided = {"encoding": encoding, "delimiter": delimiter if delimiter != _NO_DELIMITER else None}
    return Text(path, delimiter, Sheet(file.label, head), header, guesses, decided)


def open_text(file: InputFile, finder: HeaderFinder, scratch: Path) -> Grid:
    text, source = look_at_text(file, finder, scratch), file.source
    if source.names_block or source.range or source.header_rows == 0:
        with text.path.open(encoding="utf-8-sig", newline="") as stream:
            rows = _parse(stream, text.delimiter, None)
        grid = grid_in(Sheet(file.label, rows), finder)
    else:
        refuse_several_blocks(text.head, finder)
        grid = _whole_file(file, text, scratch)
    return replace(
        grid, point_is_usual=text.delimiter == ",", guesses=text.guesses, decided=text.decided
    )


def _whole_file(file: InputFile, text: Text, scratch: Path) -> Grid:
    path, delimiter, header = text.path, text.delimiter, text.header
    width, skip = len(header.texts), header.index + 1
    one_line_each = not any("\n" in text for row in text.head.rows[:skip] for text in row)
    if one_line_each and _is_regular(path, delimiter, width, skip):
        rows = pl.scan_csv(
            path,
            has_header=False,
            separator=delimiter,
            skip_lines=skip,
            schema={cell(i): pl.String for i in range(width)},
            raise_if_empty=False,
            glob=False,
        ).with_row_index("source_row", skip + 1)
        rows = rows.with_columns(pl.col("source_row").cast(pl.Int64))
    else:
        rows = _read_irregular(file, path, delimiter, width, skip, scratch)
    titles = title_lines(text.head.rows[: skip - header.height])
    return Grid(file.label, header.texts, rows, skip, titles, header_height=header.height)


def _blocks(stream: io.BufferedIOBase) -> Iterator[bytes]:
    return iter(lambda: stream.read(_BLOCK), b"")


def _unzipped(file: InputFile, scratch: Path) -> Path:
    with file.path.open("rb") as stream:
        if stream.read(2) != b"\x1f\x8b":
            return file.path
    target = scratch / "unzipped.txt"
    try:
        with gzip.open(file.path) as packed, target.open("wb") as plain:
            for block in _blocks(packed):
                plain.write(block)
                check_size(file.label, plain.tell(), MAX_FILE_BYTES)
    except (EOFError, gzip.BadGzipFile, zlib.error):
        raise DataError(
            f"{file.label} is a damaged or unfinished gzip file. Copy it again."
        ) from None
    return target


def _as_utf8(file: InputFile, path: Path, scratch: Path, guesses: list[str]) -> tuple[Path, str]:
    """The text as UTF-8, and the encoding that it had."""
    with path.open("rb") as stream:
        start = stream.read(1 << 16)
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), file.source.encoding)
    if encoding is None and start.count(0) > len(start) // 3:
        encoding = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    elif encoding is None and 0 in start:
        raise DataError(f"{file.label} is not text. Save it as CSV, xlsx or Parquet.")
    if encoding in (None, "utf-8"):
        fault = _first_fault(path, "utf-8")
        if fault is None and (b"\n" in start or b"\r" not in start):
            return path, "utf-8"
        if fault is not None and encoding is None and _looks_western(path):
            encoding = "cp1252"
            guesses.append(
                f"Row {fault} is not UTF-8, so it is read as cp1252. To change that, set encoding."
            )
    encoding = encoding or "utf-8"
    if (fault := _first_fault(path, encoding)) is not None:
        raise DataError(
            f"{file.label}, row {fault}: the text is not {encoding}. "
            f"Set sources.{file.table}.encoding, or save the file as UTF-8."
        )
    if encoding.startswith(("utf-16", "utf-32")) and not file.source.encoding:
        guesses.append(f"The text is {encoding}.")
    target = scratch / "utf8.txt"
    with (
        path.open(encoding=encoding) as text,
        target.open("w", encoding="utf-8", newline="") as copy,
    ):
        while block := text.read(_BLOCK):
            copy.write(block)
    return target, encoding


def _looks_western(path: Path) -> bool:
    """Western text has lone accents. Runs of high bytes are another script, or UTF-8 in part."""
    other = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\x80-\xff]{3}")
    with path.open("rb") as stream:
        return all(block.isascii() or not other.search(block) for block in _blocks(stream))


def _first_fault(path: Path, encoding: str) -> int | None:
    """The first row that does not decode."""
    decoder = codecs.getincrementaldecoder(encoding)()
    with path.open("rb") as stream:
        try:
            for block in _blocks(stream):
                decoder.decode(block)
            decoder.decode(b"", final=True)
        except UnicodeError as error:
            before = error.object[: error.start] if isinstance(error, UnicodeDecodeError) else b""
            blocks = max(stream.tell() - 1, 0) // _BLOCK
            stream.seek(0)
            rows = sum(block.count(b"\n") for block in islice(_blocks(stream), blocks))
            return rows + before.count(b"\n") + 1
    return None


def _find_layout(file: InputFile, path: Path, finder: HeaderFinder) -> tuple[str, Rows, Header]:
    """The delimiter that gives the best header, the first rows, and that header."""
    with path.open(encoding="utf-8-sig", newline="") as stream:
        start = stream.read(1 << 20)
    if not start.strip():
        raise DataError(f"{file.label} is empty. Add a header row and data, or remove the file.")
    given, layouts = file.source.header_row, {}
    searched = max(HEAD_ROWS, given or 0)
    for delimiter in file.source.delimiter or _DELIMITERS:
        head = _parse(io.StringIO(start, newline=""), delimiter, searched) or [[start[:40]]]
        layouts[delimiter] = finder.find(head, given)
    delimiter, header = max(
        layouts.items(), key=lambda layout: (layout[1].score, layout[1].width, len(layout[1].texts))
    )
    rows = _parse(io.StringIO(start, newline=""), delimiter, max(searched, MOST_ROWS))
    # In a file of one column, a comma belongs to the number.
    if len(header.texts) == 1 and not file.source.delimiter:
        delimiter = _NO_DELIMITER
    return delimiter, rows or [header.texts], header


def _parse(lines: Iterable[str], delimiter: str, most: int | None) -> list[list[str]]:
    """As many rows as can be read. Reading the table itself reports what stopped it."""
    rows: list[list[str]] = []
    with suppress(csv.Error):
        rows.extend(islice(csv.reader(lines, delimiter=delimiter, skipinitialspace=True), most))
    return rows


def _is_regular(path: Path, delimiter: str, width: int, skip: int) -> bool:
    """Whether every line has exactly the header's cells, tidily quoted, so Polars can read it."""
    if width > 200 or not delimiter.isascii():
        return False
    mark = f"\\x{ord(delimiter):02x}"
    one = f'(?:[^"\\r{mark}]*|"(?:[^"]|"")*")'
    line = pl.col("line")
    fits = line.str.contains(f"^{one}(?:{mark}{one}){{{width - 1}}}\\r?$")
    short = line.str.len_bytes() <= MAX_CELL_LENGTH
    lines = pl.scan_lines(path, name="line", glob=False).slice(skip)
    return bool(lines.select((fits & short).all() & (pl.len() > 0)).collect().item())


def _read_irregular(
    file: InputFile, path: Path, delimiter: str, width: int, skip: int, scratch: Path
) -> pl.LazyFrame:
    """Reads with the csv module, which counts each row's cells and allows stray quotes."""
    parts: list[Path] = []
    row, limit = skip + 1, csv.field_size_limit(MAX_CELL_LENGTH)
    with path.open(encoding="utf-8-sig", newline="") as stream:
        skipper = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
        reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=True)
        batch: list[list[str]] = []
        try:
            list(islice(skipper, skip))
            while not parts or batch:
                batch = []
                batch.extend(islice(reader, 2_000_000 // width))
                parts.append(scratch / f"rows-{len(parts)}.parquet")
                from_rows(batch, width, row).write_parquet(parts[-1], compression="lz4")
                row += len(batch)
        except csv.Error as error:
            problem = (
                f"a cell is longer than {MAX_CELL_LENGTH:,} characters, or a quote is not closed"
                if "limit" in str(error)
                else "a quote is not closed, or text follows a closing quote"
            )
            raise DataError(
                f"{file.label}, row {row + len(batch)}: {problem}. Correct the cell."
            ) from None
        finally:
            csv.field_size_limit(limit)
    return pl.scan_parquet(parts, glob=False)
