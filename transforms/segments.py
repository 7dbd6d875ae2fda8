"""Segments as an array axis."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lossworks.data_contracts.names import LINE_SEGMENT, own, own_columns, plain
from lossworks.models.arrays import Array
from lossworks.transforms.settings import require_known


def segment_columns(segment_by: Sequence[str] | None, columns: Sequence[str]) -> list[str]:
    """The columns that a step's frame has for these names."""
    if segment_by is None:
        return [LINE_SEGMENT] if LINE_SEGMENT in columns else []
    require_known(segment_by, map(plain, own_columns(columns)), "segment_by column")
    return [own(name) for name in dict.fromkeys(segment_by)]


def segment_key(columns: Sequence[str]) -> pl.Expr:
    """A segment as JSON, which still says what it is after segment_by has changed."""
    if not columns:
        return pl.lit("{}")
    values = (pl.col(column).cast(pl.String).alias(plain(column)) for column in sorted(columns))
    return pl.struct(values).struct.json_encode()


def starts_stretch(columns: Sequence[str]) -> pl.Expr:
    """True on the first row, and wherever one of these columns differs from the row before."""
    changes = (pl.col(c).ne_missing(pl.col(c).shift()) for c in columns)
    return pl.any_horizontal(*changes, pl.int_range(pl.len()) == 0)


def index_segments(frame: pl.DataFrame, by: Sequence[str]) -> tuple[pl.DataFrame, Array]:
    """The distinct keys in order, and each row's place among them. No key means one segment."""
    if not by:
        return pl.DataFrame(), np.zeros(frame.height, dtype=np.intp)
    columns = frame.select(by)
    # A segment's rows usually lie together, so only the first of each stretch needs a lookup.
    starts = columns.select(starts_stretch(by).arg_true()).to_series()
    heads = columns[starts]
    keys = heads.unique().sort(pl.all(), nulls_last=True)
    place = heads.join(
        keys.with_row_index("__place"), on=list(by), nulls_equal=True, maintain_order="left"
    )["__place"]
    lengths: Array = np.diff(starts.to_numpy().astype(np.intp), append=frame.height)
    return keys, np.repeat(place.to_numpy().astype(np.intp), lengths)


def count_segments(keys: pl.DataFrame) -> int:
    return keys.height if keys.width else 1


def keyed(keys: pl.DataFrame, segment: Array, /, **columns: object) -> pl.DataFrame:
    """A frame of these columns, each row led by its segment's key. A scalar fills its column."""
    frame = pl.DataFrame({"__segment": segment}) if not keys.width else keys[segment]
    return frame.with_columns(_column(name, values) for name, values in columns.items()).drop(
        "__segment", strict=False
    )


def _column(name: str, values: object) -> pl.Series | pl.Expr:
    if isinstance(values, np.ndarray):
        return pl.Series(name, values.ravel(), nan_to_null=True)
    return values.alias(name) if isinstance(values, pl.Series) else pl.lit(values).alias(name)


def join_on(
    left: pl.DataFrame, right: pl.DataFrame, on: Sequence[str], inner: bool = False
) -> pl.DataFrame:
    """A left join that keeps order, matches NULL keys, and allows no key at all."""
    if not on:
        if right.height or inner:
            return left.join(right, how="cross", maintain_order="left")
        return left.join(right.clear(1), how="cross")
    how = "inner" if inner else "left"
    return left.join(right, on=list(on), how=how, nulls_equal=True, maintain_order="left")  # type: ignore[arg-type]


def may_repeat(rows: pl.DataFrame, keys: Sequence[str | pl.Expr]) -> pl.Series:
    """True wherever a key may stand twice. Sorted hashes tell far sooner than grouping does."""
    hashes = rows.select(keys).hash_rows()
    ordered = hashes.sort()
    return hashes.is_in(ordered.filter(ordered == ordered.shift()).implode())


def sum_repeats(rows: pl.DataFrame, keys: Sequence[str], *rules: pl.Expr) -> pl.DataFrame:
    """One row for each key: the rules' totals, and otherwise the first. Most keys stand once."""
    if not (shared := may_repeat(rows, keys)).any():
        return rows
    by_key = rows.filter(shared).group_by(keys, maintain_order=True)
    merged = by_key.agg(*rules)
    merged = merged.hstack(by_key.first().drop(merged.columns))
    return pl.concat([rows.filter(~shared), merged.select(rows.columns)], how="vertical_relaxed")


def prefer(rows: pl.DataFrame, test: pl.Expr, within: Sequence[str]) -> pl.DataFrame:
    """Of each group, the rows that pass the test, or all of them if none does."""
    passes = pl.col("__passes")
    marked = rows.with_columns(__passes=test.fill_null(False))
    return marked.filter(passes | ~passes.any().over(within)).drop("__passes")
