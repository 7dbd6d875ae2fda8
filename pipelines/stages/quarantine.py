"""Turns broken rules into messages that name the file, row, column, value and fix."""

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.runs import DATA_WARNINGS, QUARANTINE
from lossworks.data_contracts.table import Table
from lossworks.pipelines.readers.read import Reading
from lossworks.transforms.gate.grid import cell

LISTED_WARNINGS = 1_000
_PLACE = ["source_file", "source_row", "__header"]


def _with_messages(table: Table, broken: pl.DataFrame, readings: list[Reading]) -> pl.DataFrame:
    headers = pl.DataFrame(
        [(r.grid.label, name, header) for r in readings for name, header in r.headers.items()],
        schema=dict.fromkeys(("source_file", "column", "header"), pl.String),
        orient="row",
    ).unique(["source_file", "column"])
    header = pl.coalesce("header", "__header", "column")
    value = pl.col("value").str.slice(0, 80)
    subject = pl.when(value == "").then(pl.lit("the cell")).otherwise(pl.format("'{}'", value))
    about_cell = pl.format("Column '{}': {} {}.", header, subject, "problem")
    return (
        broken.join(headers, on=["source_file", "column"], how="left")
        .with_columns(
            source_table=pl.lit(table.name),
            message=pl.when(pl.col("column") == "")
            .then(pl.col("problem") + ".")
            .otherwise(about_cell),
        )
        .sort(*_PLACE, "column", "rule")
    )


def describe_rows(rows: pl.DataFrame, most: int = 3) -> str:
    spots = rows.select("source_file", "source_row", "message").head(most).rows()
    more = f"\n  and {rows.height - most:,} more." if rows.height > most else ""
    return "".join(f"\n  {file}, row {row}. {message}" for file, row, message in spots) + more


def stop_on_broken_rules(table: Table, broken: pl.DataFrame, readings: list[Reading]) -> None:
    action = pl.col("action")
    if (stops := broken.filter(action == "stop")).height:
        rules = ", ".join(stops["rule"].unique().sort())
        rows = describe_rows(_with_messages(table, stops, readings))
        raise DataError(f"{table.name} breaks {rules}, which is set to stop the run:{rows}")
    if (gaps := broken.filter(action == "quarantine", "__incremental")).height:
        rows = describe_rows(_with_messages(table, gaps, readings))
        raise DataError(f"An increment cannot be left out, as every later total needs it:{rows}")


def list_quarantine(table: Table, broken: pl.DataFrame, readings: list[Reading]) -> pl.DataFrame:
    failed = _with_messages(table, broken.filter(pl.col("action") == "quarantine"), readings)
    rows = failed.group_by(*_PLACE, "__row", maintain_order=True).agg(
        pl.col("source_table", "policy_id").first(),
        pl.first("__amount").alias("amount"),
        pl.col("rule").str.join("; "),
        pl.col("message").str.join(" "),
    )
    by_label = {reading.grid.label: reading for reading in readings}
    raw = [_raw_rows(by_label[label], own) for (label,), own in rows.group_by("source_file")]
    if raw:
        rows = rows.join(
            pl.concat(raw), on=["source_file", "source_row"], how="left", maintain_order="left"
        )
    return QUARANTINE.shape(rows)


def _raw_rows(reading: Reading, failed: pl.DataFrame) -> pl.DataFrame:
    grid = reading.grid
    names: list[str] = []
    for number, header in enumerate(grid.headers, 1):
        names.append(header if header and header not in names else f"{header} ({number})")
    cells = [pl.col(cell(i)) for i in range(len(names))]
    if "__beyond" in grid.rows.collect_schema():
        names, cells = [*names, "(further cells)"], [*cells, pl.col("__beyond")]
    return grid.fetch(failed["source_row"]).select(
        "source_row",
        source_file=pl.lit(grid.label),
        raw_row=pl.struct(cells).struct.rename_fields(names).struct.json_encode(),
    )


def list_warnings(table: Table, broken: pl.DataFrame, readings: list[Reading]) -> pl.DataFrame:
    failed = broken.filter(pl.col("action") != "warn")
    kept = (
        broken.filter(pl.col("action") == "warn")
        .join(failed, on=_PLACE, how="anti", nulls_equal=True)
        .sort(_PLACE)
        .with_columns(row_count=pl.len().over("rule"))
        .filter(pl.int_range(pl.len()).over("rule") < LISTED_WARNINGS)
    )
    return DATA_WARNINGS.shape(_with_messages(table, kept, readings))
