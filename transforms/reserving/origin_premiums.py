"""Premium or exposure that comes as a table by origin, put beside the triangles."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving.reserves import EXPOSURES
from lossworks.transforms.calendar import first_day, month_number, month_of, months_of, period_of
from lossworks.transforms.notes import Note
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on


def with_origin_premiums(
    triangles: pl.DataFrame, premiums: pl.DataFrame | None, by: Sequence[str]
) -> tuple[pl.DataFrame, list[Note]]:
    """Finer rows are added up. Coarser ones cannot be shared out, so they are not used."""
    if premiums is None:
        return triangles, []
    if why := _unusable(triangles, premiums, by):
        return triangles, [Note("warning", f"origin_premiums is not used: {why}")]
    on = [*(column for column in by if column in premiums), "origin"]
    names = [name for name in EXPOSURES if name in premiums]
    start = month_number(triangles["origin"].sort()[0]) % 12 + 1
    origin = first_day(period_of(month_of(pl.col("origin")), _months_in_origin(triangles), start))
    periods = _months_in_origin(triangles) // _months_in_origin(premiums)
    # Only the origin under way may have premium for part of it.
    is_whole = (pl.col("periods") == periods) | (pl.col("origin") >= triangles["origin"].max())
    totals = (
        premiums.with_columns(pl.col(on[:-1]).cast(pl.String), origin=origin, period="origin")
        .group_by(on)
        .agg(*(known_sum(name).alias(f"__{name}") for name in names), periods=pl.n_unique("period"))
        .filter(is_whole)
        .drop("periods")
        .cast({column: triangles.schema[column] for column in on[:-1]}, strict=False)
    )
    joined = join_on(triangles, totals, on)
    for name in names:
        value = pl.col(f"__{name}")
        if name in triangles:
            has_own = pl.col(name).is_not_null().any().over([*by, "origin"])
            value = pl.when(has_own).then(name).otherwise(value)
        joined = joined.with_columns(value.alias(name))
    lacking = joined.filter(pl.all_horizontal(pl.col(names).is_null())).select(*by, "origin")
    return joined.drop(f"__{name}" for name in names), _unmatched(lacking)


def _months_in_origin(rows: pl.DataFrame) -> int:
    return int(np.gcd.reduce([12, *np.diff(months_of(rows["origin"].unique()))]))


def _unusable(triangles: pl.DataFrame, premiums: pl.DataFrame, by: Sequence[str]) -> str | None:
    for column in by:
        if column not in premiums and triangles[column].n_unique() > 1:
            return f"it has no {plain(column)}, and the triangles have several. Add that column."
    theirs, ours = _months_in_origin(premiums), _months_in_origin(triangles)
    offset = months_of(premiums["origin"])[0] - months_of(triangles["origin"])[0]
    if ours % theirs or offset % theirs:
        return "its periods do not add up to the triangles' origins. Give it by those origins."
    named = [c for c in premiums.columns if c == "origin" or premiums.schema[c] == pl.String]
    if premiums.select(named).drop("source_file", strict=False).is_duplicated().any():
        return "it gives some origins twice. Keep one row for each."
    return None


def _unmatched(lacking: pl.DataFrame) -> list[Note]:
    if not lacking.height:
        return []
    example = ", ".join(map(str, lacking.row(0)))
    message = (
        f"origin_premiums has nothing for {lacking.n_unique():,} origins of the triangles, such "
        f"as {example}. Add them, and spell each segment alike in both."
    )
    return [Note("warning", message)]
