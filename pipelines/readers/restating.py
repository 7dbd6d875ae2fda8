"""Triangle files that follow one another, each with the history again."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.reserving.reserves import AMOUNTS, EXPOSURES
from lossworks.pipelines.readers.read import Reading
from lossworks.transforms.gate.axes import valued_month
from lossworks.transforms.gate.intake import Gate

_VALUED, _LATER = "__valued", "__later"


def without_restated(readings: list[Reading], gate: Gate) -> list[Reading]:
    """Each reading, less the amounts that a file valued later gives again."""
    if not any(reading.file.source.restates for reading in readings):
        return readings
    cells = [cells_of(reading.rows, gate) for reading in readings]
    ends = [own[_VALUED].drop_nulls().sort().tail(1).to_list() for own in cells]
    kept = []
    for reading, own, end in zip(readings, cells, ends, strict=True):
        later = [
            rows
            for other, rows, other_end in zip(readings, cells, ends, strict=True)
            if other.file.source.restates
            and other_end > end
            and other.file.path != reading.file.path
        ]
        kept.append(
            _less(reading, own, pl.concat(later, how="diagonal_relaxed"), gate)
            if later
            else reading
        )
    return [reading for reading in kept if reading.row_count]


def cells_of(rows: pl.LazyFrame, gate: Gate) -> pl.DataFrame:
    """The rows, with each segment column as text, and the month of each valuation."""
    columns = rows.collect_schema()
    segments = (
        (pl.col(name) if name in columns else pl.lit(None)).cast(pl.String).alias(f"__in_{name}")
        for name in gate.triangles_by
    )
    return rows.with_columns(*segments, valued_month(columns).alias(_VALUED)).collect()


def cell_key(gate: Gate) -> list[str]:
    return [*(f"__in_{name}" for name in gate.triangles_by), "origin", _VALUED]


def _less(reading: Reading, own: pl.DataFrame, later: pl.DataFrame, gate: Gate) -> Reading:
    key, rows = cell_key(gate), own
    names = [name for name in (*AMOUNTS, *EXPOSURES) if name in own]
    for name in (name for name in names if name in later):
        # Premium is of the whole origin, wherever among its cells it is written.
        on = key[:-1] if name in EXPOSURES else key
        given = later.drop_nulls(name).select(on).unique().with_columns(pl.lit(True).alias(_LATER))
        rows = rows.join(given, on=on, how="left", nulls_equal=True, maintain_order="left")
        rows = rows.with_columns(pl.when(pl.col(_LATER).is_null()).then(name)).drop(_LATER)
    had, has = (
        frame.select(pl.any_horizontal(False, pl.col(names).is_not_null())).to_series()
        for frame in (own, rows)
    )
    if rows.equals(own):
        return reading
    left = rows.filter(has | ~had).select(reading.rows.collect_schema().names())
    return replace(reading, rows=left.lazy(), row_count=left.height)
