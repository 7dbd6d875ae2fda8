"""What each file seems to hold, before any of it is read in full."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, Question, suggest
from lossworks.pipelines.adding.blocks import block_parts
from lossworks.pipelines.adding.lists import (
    Listed,
    claims_or_transactions,
    development_header,
    find_sections,
    is_by_claim,
)
from lossworks.pipelines.adding.part import HIDDEN, Part
from lossworks.pipelines.adding.premiums import beside_one_line, premium_parts
from lossworks.pipelines.adding.tables import (
    USUAL,
    describes_claims,
    fitting_tables,
    names_in,
    table_named,
)
from lossworks.pipelines.readers.files import InputFile, stem_of
from lossworks.pipelines.readers.opening import is_parquet, open_grids
from lossworks.pipelines.readers.text import look_at_text
from lossworks.transforms.gate.layouts.blocks import MOST_ROWS
from lossworks.transforms.gate.layouts.labels import could_head_triangle
from lossworks.transforms.gate.layouts.sheet import (
    HEAD_ROWS,
    Header,
    HeaderFinder,
    Rows,
    Sheet,
    title_lines,
)
from lossworks.transforms.gate.layouts.titles import titled_blocks
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import measure_in

# With one of these, the user has said where the table is.
_LOCATORS = ("range", "block", "block_number", "header_row", "header_rows", "last_row")
_OF_TEXT = ("encoding", "delimiter")
NO_TABLE = "it holds no table that is known by its headers"


def propose(file: InputFile, answers: Mapping[str, Any], scratch: Path) -> list[Part]:
    """`answers` are those for every part."""
    given = {key: answers[key] for key in (*_LOCATORS, *_OF_TEXT) if key in answers}
    source, wanted = Source.parse({"files": [], **given}, "--set"), answers.get("table")
    parts, blocks, premiums = [], [], []
    for sheet in _sheets(replace(file, source=source), answers.get("sheet"), scratch):
        within = sheet.within(source.range) if source.range else sheet
        part = _list_on(file, within, source, wanted)
        may_be_wide = wanted in (None, "triangles") and not _is_known_list(part, sheet)
        if may_be_wide and given.keys() & {*_LOCATORS}:
            part.file, part.skipped = replace(file, table="triangles"), ""
        elif may_be_wide and (found := titled_blocks(sheet)):
            blocks.append(found)
            premiums += premium_parts(file, found)
            continue
        parts.append(part)
    triangles = block_parts(file, blocks)
    return _in_sheet_order(file, [*parts, *triangles, *beside_one_line(premiums, triangles)])


def _in_sheet_order(file: InputFile, parts: list[Part]) -> list[Part]:
    book = file.book
    if book is None:
        return parts
    for part in parts:
        if part.sheet in book.hidden and not part.skipped:
            part.skipped = HIDDEN
    return sorted(parts, key=lambda part: book.names.index(part.sheet))


def _sheets(file: InputFile, named: str | None, scratch: Path) -> list[Sheet]:
    if book := file.book:
        if named is not None and named not in book.names:
            raise DataError(f"{file.label} has no sheet '{named}'. {suggest(named, book.names)}")
        sheets = map(book.sheet, book.names if named is None else [named])
        return [sheet for sheet in sheets if any(sheet.rows)]
    scratch.mkdir(parents=True, exist_ok=True)
    if is_parquet(file.path):
        return [Sheet(file.label, [open_grids(file, INPUTS["claims"], scratch)[0].headers])]
    finders = (HeaderFinder(INPUTS[table], file.source) for table in USUAL)
    texts = (look_at_text(replace(file, table=f.table.name), f, scratch) for f in finders)
    return [max(texts, key=lambda text: (text.header.score, text.header.width)).head]


def _headers(sheet: Sheet, source: Source) -> list[Header]:
    """Where each usual table would have its header, and then the first row."""
    given = source.header_row and source.header_row - sheet.top
    finders = [HeaderFinder(INPUTS[table], source) for table in (*USUAL, "origin_premiums")]
    found = [finder.find(sheet.rows[: max(HEAD_ROWS, given or 0)], given) for finder in finders]
    first = next((i for i, row in enumerate(sheet.rows[:HEAD_ROWS]) if sum(map(bool, row)) > 1), 0)
    return [*found, Header(0, 0, first, list(sheet.rows[first] if sheet.rows else ()))]


def _list_on(file: InputFile, sheet: Sheet, source: Source, wanted: str | None) -> Part:
    """The sheet as one list of rows."""
    options = [(header, fitting_tables(header.texts)) for header in _headers(sheet, source)]
    header, fits = max(
        options, key=lambda option: option[1][0].rank if option[1] else (-9, option[0].score)
    )
    titles = title_lines(sheet.rows[: max(header.index + 1 - header.height, 0)])
    part = Part(
        file, sheet.label, titles=titles[::-1], sheet=sheet.name or "", headers=header.texts
    )
    is_one_of_many = file.book is not None and len(file.book.names) > 1
    if is_one_of_many:
        part.entry["sheet"] = sheet.name
    stem = stem_of(file.path)
    named = table_named(sheet.name or "") or (None if is_one_of_many else table_named(stem))
    tables = _by_rows(part, [fit.table for fit in fits], sheet.rows[header.index + 1 :], wanted)
    part.is_typed = wanted is not None
    if {"claims", "claim_transactions", "policies"} & set(tables):
        find_sections(part, sheet.rows[header.index + 1 :])
    if wanted and (not is_one_of_many or wanted in tables or header.score > 1):
        part.file = replace(file, table=wanted)
    elif wanted:
        part.skipped = f"it does not hold {wanted}"
    elif named and (named in tables or not tables or named not in USUAL):
        part.file = replace(file, table=named)
        part.evidence.append(f"It is named for {named}.")
    elif len(tables) == 1:
        part.file = replace(file, table=tables[0])
    elif tables:
        answers = tuple({"table": table} for table in tables)
        part.questions.append(
            Question(f"{sheet.label} could hold {' or '.join(tables)}.", "", answers)
        )
    else:
        part.skipped = NO_TABLE
    return part


def _by_rows(part: Part, tables: list[str], rows: Rows, wanted: str | None) -> list[str]:
    listed = Listed(part.headers, rows[:MOST_ROWS])
    if wanted is None and "triangles" in tables and is_by_claim(listed):
        part.evidence.append("Its accidents fall on any day, so its rows are claims.")
        is_ledger = "transaction_date" in names_in(INPUTS["claim_transactions"], part.headers)
        tables = ["claim_transactions" if is_ledger else "claims"]
    if wanted is None and tables in (["claims"], ["claim_transactions"]):
        return [claims_or_transactions(part, listed, tables[0])]
    if (
        wanted in (None, "triangles")
        and not set(tables) & {*USUAL}
        and (found := development_header(listed))
    ):
        name, header = found
        part.entry["columns"] = {name: header.strip()}
        part.evidence.append(
            f"'{header}' makes a triangle with the origins, so it is read as {name}."
        )
        return ["triangles"]
    return tables


def _is_known_list(part: Part, sheet: Sheet) -> bool:
    """Premium by year may as well be a column beside a triangle, and so may a list of workings."""
    fits = fitting_tables(part.headers)
    whole = [fit.table for fit in fits if not fit.lacking and fit.table != "origin_premiums"]
    if whole == ["triangles"] and not all(part.headers) and _has_named_block(sheet):
        return False
    return bool(whole) and not could_head_triangle(part.headers)


def _has_named_block(sheet: Sheet) -> bool:
    return any(measure_in(b.title) for b in titled_blocks(sheet) if b.block.header is not None)


def pair_details(parts: list[Part]) -> None:
    """A list of claims beside transactions gives their details, if either is of no use alone."""
    ledgers = [part for part in parts if part.table == "claim_transactions" and not part.skipped]
    lists = [p for p in parts if p.table != "claim_transactions" and describes_claims(p.headers)]
    if len(lists) != 1:
        return
    for ledger in ledgers:
        if lists[0].table != "claims" or lists[0].skipped or not describes_claims(ledger.headers):
            ledger.details = lists[0]
            ledger.evidence.append(f"Each claim's details come from {lists[0].place}.")
            lists[0].skipped, lists[0].questions = f"it gives the details of {ledger.place}", []
