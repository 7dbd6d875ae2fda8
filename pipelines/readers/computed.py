"""Columns that the settings compute from a file's own."""

import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.table import DATED, Column, Kind, Table, unread
from lossworks.transforms.gate import dates, numbers
from lossworks.transforms.gate.formats import Field, Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.headers import locate


def add_computed(survey: Survey, table: Table) -> tuple[pl.LazyFrame, dict[str, str]]:
    """The rows with a column for each computed or constant one, and where each of these is."""
    source, rows, added = survey.source, survey.rows, {}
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
            better = survey.readings(fields)
            typed = rows.with_columns(
                reading for f in fields for reading in better.get(f.column.name) or f.plainly()
            )
            failures = [unread(f.column.name) for f in fields if f.column.kind != "text"]
            rows = typed.with_columns(
                expression.alias(added[name]),
                pl.coalesce(*failures, pl.lit(None, pl.String)).alias(f"__failed_{name}"),
            ).drop(*(f.column.name for f in fields), *failures)
            rows.head(100).collect()
        except pl.exceptions.PolarsError as error:
            reason = str(error).splitlines()[0]
            raise SettingsError(f'{place}: cannot compute "{formula}": {reason}') from None
    return rows, added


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
