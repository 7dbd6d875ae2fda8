"""Gives a grid's columns their contract types."""

from collections.abc import Callable, Collection, Mapping

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import NUMERIC, Column, Table, unread
from lossworks.transforms.gate.formats import Field, Survey
from lossworks.transforms.gate.numbers import LOOKS_GROUPED, MARKS, is_blank, parse_number

# More failed cells than this are not looked at one by one.
_FEW = 10_000


# Keeps rows so that they are worked out only once: on disk for a file, in memory for a frame.
Store = Callable[[pl.LazyFrame], pl.LazyFrame]


def sort_columns(
    table: Table,
    cells: Mapping[str, str],
    headers: Mapping[str, str],
    schema: pl.Schema,
    as_text: Collection[str],
) -> tuple[list[Field], list[pl.Expr]]:
    """The columns to read, and the user's own typed ones, which are kept as they are."""
    fields, untouched = [], []
    for name, at in cells.items():
        if name in table.by_name or name in as_text or schema[at] == pl.String:
            column = table.by_name.get(name, Column(name, "text", ""))
            fields.append(Field(column, headers.get(name, name), at, schema[at]))
        else:
            untouched.append(pl.col(at).alias(name))
    return fields, untouched


def type_columns(
    survey: Survey, fields: list[Field], extras: list[pl.Expr], store: Store
) -> pl.LazyFrame:
    """Reads every column plainly, in one pass. Only if that leaves doubt is the grid surveyed."""
    schema = survey.rows.collect_schema()
    numeric = [f for f in fields if f.column.kind in NUMERIC and f.dtype == pl.String]
    grouped = (
        [] if survey.grid.point_is_usual else [f.text.str.contains(LOOKS_GROUPED) for f in numeric]
    )

    def write(better: dict[str, list[pl.Expr]]) -> pl.LazyFrame:
        columns = []
        for f in fields:
            value, *failed = better.get(f.column.name) or f.plainly()
            if failed and (operand := f"__failed_{f.column.name}") in schema:
                failed = [pl.coalesce(operand, failed[0]).alias(unread(f.column.name))]
            columns += [value, *failed]
        doubt = pl.any_horizontal(False, *grouped).alias("__grouped")
        return store(survey.rows.select(*columns, *extras, doubt))

    typed = write({})
    checked = [f for f in fields if f.column.kind != "text"]
    counts = typed.select(
        pl.col("__grouped").any(), *(pl.col(unread(f.column.name)).count() for f in checked)
    )
    failures = counts.collect().row(0, named=True)
    doubtful = [
        f
        for f in checked
        if (failures[unread(f.column.name)] and not (f in numeric and _only_junk(typed, f)))
        or (f.column.kind in ("origin", "valuation") and survey.fiscal_start != 1)
    ]
    if survey.source.decimal == "," or failures["__grouped"] or any(f in numeric for f in doubtful):
        doubtful += [f for f in numeric if f not in doubtful]
    if doubtful and (better := survey.readings(doubtful)):
        return write(better).drop("__grouped")
    clean = [unread(f.column.name) for f in checked if not failures[unread(f.column.name)]]
    return typed.drop("__grouped", *clean)


def _only_junk(typed: pl.LazyFrame, field: Field) -> bool:
    """Whether the cells that failed are numbers in no format, so that a survey would not help."""
    text = pl.col(unread(field.column.name))
    failed = typed.select(text).drop_nulls().head(_FEW + 1).collect()
    hopeful = pl.any_horizontal(
        is_blank(text), *(parse_number(text, m).is_not_null() for m in MARKS)
    )
    return failed.height <= _FEW and not failed.select(hopeful.any()).item()


def settle_blanks(
    typed: pl.LazyFrame, fields: list[Field], survey: Survey, kept: Collection[str]
) -> pl.LazyFrame:
    """An optional column with nothing in it is absent. In some others, a blank cell is zero."""
    schema = typed.collect_schema()
    blanks = {
        f.column.name: pl.all_horizontal(
            pl.col(c).is_null() for c in (f.column.name, unread(f.column.name)) if c in schema
        )
        for f in fields
    }
    counts = typed.select(
        pl.len().alias("__rows"), **{n: blank.sum() for n, blank in blanks.items()}
    )
    found = counts.collect().row(0, named=True)
    for f in fields:
        name = f.column.name
        if found[name] == found["__rows"] > 0 and not f.column.required:
            typed = typed.drop(name, unread(name), strict=False)
        elif found[name] and f.column.blank_is_zero and name not in kept:
            # Where each row names its own measure, the others are blank by nature.
            if not f.cell.startswith("__value"):
                survey.guesses.append(f"{found[name]:,} blank cells of '{f.header}' are read as 0.")
            typed = typed.with_columns(pl.when(blanks[name]).then(0.0).otherwise(name).alias(name))
    if lacking := survey.table.lacks(typed.collect_schema().names()):
        raise DataError(
            f"{survey.grid.label}: every cell of {' and '.join(lacking[0][:2])} is blank. "
            "Fill one in."
        )
    return typed


def scaled(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    if survey.source.scale == 1:
        return rows
    present = rows.collect_schema()
    money = [c.name for c in survey.table.columns if c.kind == "money" and c.name in present]
    return rows.with_columns(pl.col(money) * survey.source.scale)
