"""Joins the checked rows of triangle files into one cumulative triangle."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import EXPOSURES, MEASURES
from lossworks.transforms.calendar import month_of
from lossworks.transforms.reserving.lay_out import describe_repeats, with_ages
from lossworks.transforms.segments import join_on

_VALUED = month_of(pl.col("origin")) + pl.col("age")


def assemble(rows: pl.DataFrame, segment_by: Sequence[str], as_of: date | None) -> pl.DataFrame:
    """`__incremental` is true, false or NULL for each row, as its source declares."""
    by = [column for column in segment_by if column in rows.columns]
    measures = [m for m in MEASURES if m in rows.columns and rows[m].count()]
    rows = with_ages(rows)
    key = [*by, "origin", "age"]
    repeats = rows.select(key).n_unique() < rows.height if rows.height else False
    if repeats:
        clash = pl.any_horizontal(
            *(pl.col(m).count().over(key) > 1 for m in measures),
            *(
                pl.col(e).drop_nulls().n_unique().over(key) > 1
                for e in EXPOSURES
                if e in rows.columns
            ),
        )
        if (clashing := rows.filter(clash)).height:
            raise DataError(describe_repeats(clashing, by))
    for measure in measures:
        cells = rows.filter(pl.col(measure).is_not_null())
        _refuse_undeclared_increments(cells.filter(pl.col("__incremental").is_null()), by, measure)
        if as_of is None:
            _refuse_zeros_for_the_future(cells, by, measure)
    increments = pl.col("__incremental").fill_null(False)
    if rows.select(increments.any()).item():
        summed = _accumulate(rows.filter(increments), by, measures)
        rows, repeats = pl.concat([rows.filter(~increments), summed], how="diagonal"), True
    if repeats:
        # Files that hold different measures of the same cells.
        rows = rows.group_by(key, maintain_order=True).agg(pl.all().first(ignore_nulls=True))
    return rows.drop("__incremental")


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


def _links(cells: pl.DataFrame, by: list[str], measure: str) -> pl.DataFrame:
    earlier = pl.col(measure).shift().over([*by, "origin"])
    return cells.sort("age").with_columns(__earlier=earlier).filter(pl.col("__earlier") > 0)


def _refuse_undeclared_increments(cells: pl.DataFrame, by: list[str], measure: str) -> None:
    if measure in ("case_reserve", "open_count"):
        return
    links = _links(cells, by, measure).filter(pl.col(measure) != 0)
    falls = links.filter(pl.col(measure) < 0.9 * pl.col("__earlier"))
    # Increments rise at early ages too, so a third of the links falling is already telling.
    share = 0.5 if "reported" in measure else 0.3
    if falls.height >= 2 and falls.height > share * links.height:
        first = falls.row(0, named=True)
        raise DataError(
            f"{first['source_file']}, row {first['source_row']}: {measure} falls from "
            f"{first['__earlier']:,.0f} to {first[measure]:,.0f}, as it does at "
            f"{falls.height:,} of "
            f"{links.height:,} steps, so the amounts look incremental. Set [sources.triangles] "
            "incremental = true, or false if they are cumulative."
        )


def _refuse_zeros_for_the_future(cells: pl.DataFrame, by: list[str], measure: str) -> None:
    """Spreadsheets often show 0 or a dash below the diagonal, which would wipe out reserves."""
    last = cells.filter(pl.col(measure) != 0).select(_VALUED.max()).item()
    later = cells.filter(last < _VALUED) if last is not None else cells.clear()
    if later.height and measure not in ("case_reserve", "open_count"):
        first = later.sort("source_row").row(0, named=True)
        year, month = divmod(last, 12)
        end = date.fromordinal(date(year, month + 1, 1).toordinal() - 1)
        raise DataError(
            f"{first['source_file']}, row {first['source_row']}: {measure} is 0 at age "
            f"{first['age']}, and so is every cell after {end}. If those cells are in the future, "
            f"clear them or set as_of = {end}. If they are real zeros, set as_of to their date."
        )
