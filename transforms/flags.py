"""Raising flags on rows, and passing warnings on to what is built from them."""

from collections.abc import Collection, Mapping

import numpy as np
import polars as pl

from lossworks.data_contracts.flags import FLAG_BY_NAME, WARNINGS
from lossworks.data_contracts.flags.flag import SEPARATOR
from lossworks.data_contracts.names import own_columns
from lossworks.models.arrays import Array
from lossworks.transforms.segments import join_on

Flags = dict[str, Array]


def merge_flags(*sets: Flags) -> Flags:
    merged: Flags = {}
    for flags in sets:
        for name, mask in flags.items():
            merged[name] = merged[name] | mask if name in merged else mask
    return merged


def flag_column(flags: Flags, shape: tuple[int, ...], rows: Array | None = None) -> pl.Series:
    """The flags of each row as text, NULL for none. `rows` indexes the flattened shape."""
    if undefined := set(flags) - set(FLAG_BY_NAME):
        raise KeyError(f"flags with no definition: {undefined}")
    raised = [name for name in sorted(flags) if np.any(flags[name])]
    bits = np.zeros(shape, dtype=np.min_scalar_type(2 ** len(raised)))
    for place, name in enumerate(raised):
        bits |= np.asarray(flags[name]).astype(bits.dtype) << place
    codes = pl.Series("flags", bits.ravel() if rows is None else bits.ravel()[rows])
    seen = codes.unique().sort()
    texts = [SEPARATOR.join(n for i, n in enumerate(raised) if c >> i & 1) or None for c in seen]
    return pl.Series("flags", texts, pl.String).gather(seen.search_sorted(codes))


def flag_rows(frame: pl.DataFrame, flags: Mapping[str, pl.Expr]) -> pl.DataFrame:
    """Adds the flags column from a test for each flag."""
    masks = frame.with_columns(test.fill_null(False).alias(f"__{n}") for n, test in flags.items())
    arrays = {name: masks[f"__{name}"].to_numpy() for name in flags}
    return frame.with_columns(flag_column(arrays, (frame.height,)))


def has_flag(name: str) -> pl.Expr:
    return (
        pl.col("flags").str.split(SEPARATOR).list.contains(FLAG_BY_NAME[name].name).fill_null(False)
    )


def any_raised(flags: Flags, among: Collection[str]) -> Array:
    """Where any of these flags is raised."""
    raised = np.array(False)
    for name in set(flags) & set(among):
        raised = raised | flags[name]
    return raised


def warnings_of(flags: Flags) -> Flags:
    return {name: mask for name, mask in flags.items() if name in WARNINGS}


def joined_flags(*columns: str | pl.Expr) -> pl.Expr:
    """Several columns of flags as one, each flag once."""
    names = pl.concat_str(columns, separator=SEPARATOR, ignore_nulls=True).str.split(SEPARATOR)
    text = names.list.unique().list.sort().list.join(SEPARATOR)
    return pl.when(text != "").then(text)


def inherit(rows: pl.DataFrame, source: pl.DataFrame | None, *also_on: str) -> pl.DataFrame:
    """Adds the warnings that `source` has in the same segment, and for the same `also_on`."""
    if source is None or "flags" not in source.columns or not source["flags"].count():
        return rows
    on = [*(c for c in own_columns(source.columns) if c in rows.columns), *also_on]
    carried = (
        source.select(*on, __carried=pl.col("flags").cast(pl.String))
        .unique()
        .with_columns(pl.col("__carried").str.split(SEPARATOR))
        .explode("__carried")
        .filter(pl.col("__carried").is_in(sorted(WARNINGS)))
    )
    if not carried.height:
        return rows
    if "flags" not in rows.columns:
        rows = rows.with_columns(flags=pl.lit(None, pl.String))
    listed = pl.col("__carried").str.join(SEPARATOR)
    by_key = carried.group_by(on).agg(listed) if on else carried.select(listed)
    # Few combinations are distinct, so each is put together once.
    keys = rows.select(*on, "flags").unique()
    typed = by_key.cast({column: rows.schema[column] for column in on}, strict=False)
    merged = join_on(keys, typed, on).select(*on, "flags", __all=joined_flags("flags", "__carried"))
    return join_on(rows, merged, [*on, "flags"]).with_columns(flags="__all").drop("__all")
