"""Transactions that take each claim's details from a second file."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import Table
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.opening import open_grids
from lossworks.transforms.gate.casts import as_text
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import spellings, wider_name
from lossworks.transforms.gate.layouts.loss_parts import part_in
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import simplify

_KEY = "__claim"


def with_details(grid: Grid, file: InputFile, table: Table, scratch: Path) -> Grid:
    """The grid with a further column for each detail. Of several files, the last has the say."""
    source = file.source
    own = {_name(table, source, header) for header in grid.headers}
    parts = [
        _details(other, table, source, own, scratch / str(n))
        for n, other in enumerate(file.details)
    ]
    details = pl.concat(parts, how="diagonal_relaxed").unique(_KEY, keep="last")
    headers = details.columns[1:]
    places = {header: cell(len(grid.headers) + n) for n, header in enumerate(headers)}
    rows = grid.rows.with_columns(_claim(grid, table, source)).join(
        details.rename(places).lazy(), on=_KEY, how="left", maintain_order="left"
    )
    # Each row is as wide as it was in its own file.
    if "__cells" in rows.collect_schema():
        rows = rows.with_columns(pl.col("__cells") + len(headers))
    return replace(grid, headers=[*grid.headers, *headers], rows=rows.drop(_KEY))


def _name(table: Table, source: Source, header: str) -> str:
    """The column that a header stands for, or else the header itself."""
    word = simplify(header)
    typed = {simplify(text): name for name, text in source.columns.items()}
    return typed.get(word) or spellings(table).get(word) or wider_name(table, header) or word


def _claim(grid: Grid, table: Table, source: Source) -> pl.Expr:
    names = [_name(table, source, header) for header in grid.headers]
    if "claim_id" not in names:
        raise DataError(
            f"{grid.header_place}: there is no column for claim_id, by which transactions find "
            "their details. Head it Claim Number in both files."
        )
    at = cell(names.index("claim_id"))
    return as_text(pl.col(at), grid.rows.collect_schema()[at]).str.strip_chars().alias(_KEY)


def _details(
    file: InputFile, table: Table, source: Source, own: set[str], scratch: Path
) -> pl.DataFrame:
    """A claim's totals to date would count again on each transaction, so amounts stay behind."""
    grid = open_grids(file, table, scratch)[0]
    amounts = {c.name for c in table.columns if c.kind == "money" and c.adds_up}
    wanted = {
        header.strip(): pl.col(cell(index))
        for index, header in enumerate(grid.headers)
        if header.strip()
        and not part_in(header)
        and _name(table, source, header) not in own | amounts
    }
    rows = (
        grid.rows.select(_claim(grid, table, source), **wanted)
        .drop_nulls(_KEY)
        .filter(pl.col(_KEY) != "")
    )
    details = rows.unique(maintain_order=True).collect()
    if (twice := details.filter(pl.col(_KEY).is_duplicated())).height:
        raise DataError(
            f"{grid.label}: claim '{twice[_KEY][0]}' has rows that differ, so its transactions "
            "could take either's details. Give each claim one row."
        )
    return details
