"""Columns that the settings compute from a file's own."""

import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.table import DATED, Column, Kind, unread
from lossworks.transforms.gate import dates, numbers
from lossworks.transforms.gate.formats import Field, Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.headers import locate
from lossworks.transforms.gate.layouts.loss_parts import row_gap, sum_of

# Holds the first of a row's totals that its parts do not add up to.
OFF_TOTAL = "__off_total"


def add_computed(survey: Survey) -> tuple[pl.LazyFrame, dict[str, str]]:
    """The rows with a column for each computed or constant one, and where each of these is."""
    source, table, rows, added = survey.source, survey.table, survey.rows, {}
    for name, value in source.constants.items():
        added[name] = f"__constant_{name}"
        rows = rows.with_columns(pl.lit(value).alias(added[name]))
    for name, formula in source.computed.items():
        place = f"sources.{table.name}.computed.{name}"
        kind = table.by_name[name].kind if name in table.by_name else "text"
        added[name] = f"__computed_{name}"
        try:
            expression = pl.sql_expr(formula)
            headers = set(expression.meta.root_names()) - {"source_row"}
            fields = [_operand(survey, header, kind, place) for header in sorted(headers)]
            rows = _worked(survey, rows, fields, _with_failure(name, expression, fields))
            rows.head(100).collect()
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
            raise SettingsError(f'{place}: cannot compute "{formula}": {reason}') from None
    if source.sums or source.row_totals:
        rows = _with_sums(survey, rows)
    return rows, added | {name: f"__computed_{name}" for name in source.sums}


def _worked(
    survey: Survey, rows: pl.LazyFrame, fields: list[Field], results: list[pl.Expr]
) -> pl.LazyFrame:
    better = survey.readings(fields)
    readings = [part for f in fields for part in better.get(f.column.name) or f.plainly()]
    operands = [reading.meta.output_name() for reading in readings]
    return rows.with_columns(readings).with_columns(results).drop(operands)


def _with_failure(name: str, value: pl.Expr, fields: list[Field]) -> list[pl.Expr]:
    """The value, and the text of any operand that could not be read."""
    failures = [unread(f.column.name) for f in fields if f.column.kind != "text"]
    failed = pl.coalesce(*failures, pl.lit(None, pl.String))
    return [value.alias(f"__computed_{name}"), failed.alias(f"__failed_{name}")]


def _with_sums(survey: Survey, rows: pl.LazyFrame) -> pl.LazyFrame:
    source, schema = survey.source, survey.rows.collect_schema()
    fields = {}
    for header in source.headers_summed():
        where = cell(locate(survey.grid, header, f"sources.{survey.table.name}.sums"))
        fields[header] = Field(Column(header, "money", ""), header, where, schema[where])
    results = []
    for name, parts in source.sums.items():
        own = [fields[header.removeprefix("-")] for header in parts]
        results += _with_failure(name, sum_of(parts), own)
    off = [
        pl.when(row_gap(total, parts) != 0).then(pl.lit(total))
        for total, parts in source.row_totals.items()
    ]
    results += [pl.coalesce(off).alias(OFF_TOTAL)] if off else []
    return _worked(survey, rows, list(fields.values()), results)


def _operand(survey: Survey, header: str, target: Kind, place: str) -> Field:
    """Operands of a number are numbers, and of a date are dates, if their cells mostly are."""
    where = cell(locate(survey.grid, header, place))
    dtype = survey.rows.collect_schema()[where]
    text = pl.col(where).cast(pl.String)
    sample = survey.rows.select(text).filter(~numbers.is_blank(text)).head(1000).collect()
    kind: Kind = "text"
    if target != "text":
        tidied = sample.select(dates.tidy(text)).to_series()
        days = dates.parse_dates(tidied, "date", "mdy").fill_null(
            dates.parse_dates(tidied, "date", "dmy")
        )
        amounts = sample.select(pl.coalesce(numbers.parse_number(text, m) for m in numbers.MARKS))
        if target not in DATED and 2 * amounts.to_series().count() >= sample.height:
            kind = "number"
        elif 2 * days.count() > sample.height:
            kind = "date"
    return Field(Column(header, kind, ""), header, where, dtype)
