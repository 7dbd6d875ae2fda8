"""Joins the checked rows of triangle files into one cumulative triangle."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving.reserves import AMOUNTS, EXPOSURES
from lossworks.transforms.calendar import month_of
from lossworks.transforms.segments import join_on

_VALUED = month_of(pl.col("origin")) + pl.col("age")


def assemble(rows: pl.DataFrame, segment_by: Sequence[str]) -> pl.DataFrame:
    """`__incremental` is true, false or NULL for each row, as its source declares."""
    by = [column for column in segment_by if column in rows.columns]
    repeats = rows.height and rows.select(*by, "origin", "age").n_unique() < rows.height
    if repeats:
        _refuse_clashes(rows, by)
    increments = pl.col("__incremental").fill_null(False)
    if any_increments := rows.select(increments.any()).item():
        summed = _accumulate(rows.filter(increments), by, measures_in(rows))
        rows = pl.concat([rows.filter(~increments), summed], how="diagonal")
    return (_first_known(rows, by) if repeats or any_increments else rows).drop("__incremental")


def merge_cells(rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    """One row for each cell, from rows that give different measures of it."""
    _refuse_clashes(rows, by)
    return _first_known(rows, by)


def measures_in(rows: pl.DataFrame) -> list[str]:
    return [name for name in AMOUNTS if name in rows.columns and rows[name].count()]


def _first_known(rows: pl.DataFrame, by: Sequence[str]) -> pl.DataFrame:
    cells = rows.group_by(*by, "origin", "age", maintain_order=True)
    return cells.agg(pl.all().first(ignore_nulls=True))


def _refuse_clashes(rows: pl.DataFrame, by: Sequence[str]) -> None:
    key = [*by, "origin", "age"]
    exposures = [name for name in EXPOSURES if name in rows.columns]
    clash = pl.any_horizontal(
        False,
        *(pl.col(name).count().over(key) > 1 for name in measures_in(rows)),
        *(pl.col(name).drop_nulls().n_unique().over(key) > 1 for name in exposures),
    )
    if (clashing := rows.filter(clash)).height:
        raise DataError(_describe_repeats(clashing, by))


def _describe_repeats(rows: pl.DataFrame, by: Sequence[str]) -> str:
    """Says which cell is repeated, and which column would tell its rows apart."""
    key = [*by, "origin", "age"]
    repeated = rows.filter(pl.len().over(list(key)) > 1)
    spare = [
        column
        for column in rows.columns
        if column not in (*key, *AMOUNTS, *EXPOSURES, "source_file", "source_row")
        and not column.startswith("__")
    ]
    cells = {c: repeated.select([*key, c]).n_unique() for c in spare}
    best = max(cells, key=lambda c: cells[c], default=None)
    example = repeated.row(0, named=True)
    place = ", ".join(f"{plain(column)} {example[column]}" for column in key)
    if "source_row" in rows.columns:
        twins = repeated.join(repeated.head(1), on=key, how="semi", nulls_equal=True).head(2)
        spots = twins.select("source_file", "source_row").rows()
        place += " (" + " and ".join(f"{file} row {row}" for file, row in spots) + ")"
    if best is not None and cells[best] > repeated.select(key).n_unique():
        fix = (
            f"They differ in '{plain(best)}', which looks like a segment key: add it to segment_by."
        )
    else:
        fix = "Remove the repeats, or add the column that tells them apart to segment_by."
    return f"triangles: {repeated.height:,} rows repeat a cell, such as {place}. {fix}"


def _accumulate(rows: pl.DataFrame, by: list[str], measures: list[str]) -> pl.DataFrame:
    """Running totals. A cell that is absent or blank within the triangle is no movement."""
    series = [*by, "origin"]
    cells = (
        rows.group_by(*series, "age")
        .agg(pl.all().first(ignore_nulls=True))
        .with_columns(__filled=pl.any_horizontal(pl.col(measures).is_not_null()))
    )
    filled = cells.filter("__filled")
    extent = filled.group_by(list(by) or pl.lit(0).alias("__all")).agg(
        *(pl.col(m).count().gt(0).alias(f"__has_{m}") for m in measures),
        __end=_VALUED.max(),
        __ages=pl.col("age").unique(),
    )
    # Only the calendar's own valuations are filled in, not every age at every origin.
    phases = filled.select((_VALUED % 12).unique()).to_series().implode()
    grid = (
        join_on(cells.select(series).unique(), extent, by)
        .explode("__ages")
        .rename({"__ages": "age"})
        .filter(pl.col("__end") >= _VALUED, (_VALUED % 12).is_in(phases))
    )
    return (
        join_on(grid, cells, [*by, "origin", "age"])
        .sort("age")
        .with_columns(
            pl.when(f"__has_{m}").then(pl.col(m).fill_null(0).cum_sum().over(series)).alias(m)
            for m in measures
        )
        .select(rows.columns)
    )
