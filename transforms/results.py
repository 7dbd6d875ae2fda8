"""What an analysis returns, and the flags on its rows."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Literal, NamedTuple

import numpy as np
import polars as pl

from lossworks.data_contracts.catalog import FLAG_MEANINGS
from lossworks.data_contracts.table import Table
from lossworks.models.arrays import Array

Flags = dict[str, Array]


class Note(NamedTuple):
    kind: Literal["skipped", "guess", "warning"]
    message: str


@dataclass(frozen=True)
class Results:
    """Result tables as attributes, and notes on whatever was skipped or assumed."""

    notes: list[Note] = field(default_factory=list, kw_only=True)

    def tables(self) -> dict[str, pl.DataFrame]:
        values = {entry.name: getattr(self, entry.name) for entry in fields(self)}
        return {name: value for name, value in values.items() if isinstance(value, pl.DataFrame)}


def gather(table: Table, keys: pl.DataFrame, parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Works out the parts of a result table, and stacks them in its published form."""
    # Overflow and 0/0 in one segment become flagged NULLs; they must not disturb the rest.
    with np.errstate(all="ignore"):
        shaped = [table.shape(part, keys.columns if table.segmented else ()) for part in parts]
    return pl.concat(shaped, rechunk=False) if shaped else table.empty(keys)


def merge_flags(*sets: Flags) -> Flags:
    merged: Flags = {}
    for flags in sets:
        for name, mask in flags.items():
            merged[name] = merged[name] | mask if name in merged else mask
    return merged


def flag_column(flags: Flags, shape: tuple[int, ...], rows: Array | None = None) -> pl.Series:
    """The flags of each row as text, NULL for none. `rows` indexes the flattened shape."""
    if undefined := set(flags) - set(FLAG_MEANINGS):
        raise KeyError(f"flags with no definition: {undefined}")
    raised = [name for name in sorted(flags) if np.any(flags[name])]
    bits = np.zeros(shape, dtype=np.min_scalar_type(2 ** len(raised)))
    for place, name in enumerate(raised):
        bits |= np.asarray(flags[name]).astype(bits.dtype) << place
    codes = pl.Series("flags", bits.ravel() if rows is None else bits.ravel()[rows])
    seen = codes.unique().sort()
    texts = ["; ".join(n for i, n in enumerate(raised) if c >> i & 1) or None for c in seen]
    return pl.Series("flags", texts, pl.String).gather(seen.search_sorted(codes))


def flag_rows(frame: pl.DataFrame, flags: Mapping[str, pl.Expr]) -> pl.DataFrame:
    """Adds the flags column from a test for each flag."""
    masks = frame.with_columns(test.fill_null(False).alias(f"__{n}") for n, test in flags.items())
    arrays = {name: masks[f"__{name}"].to_numpy() for name in flags}
    return frame.with_columns(flag_column(arrays, (frame.height,)))


def floats(frame: pl.DataFrame, column: str, default: float = np.nan) -> Array:
    """A column as an array of floats, with the default where it is NULL or absent."""
    if column not in frame.columns:
        return np.full(frame.height, default)
    values = frame[column].cast(pl.Float64)
    return (values if np.isnan(default) else values.fill_null(default)).to_numpy()


def known_sum(name: str) -> pl.Expr:
    """A total that is blank, not zero, when nothing is known."""
    return pl.when(pl.col(name).count() > 0).then(pl.sum(name))


def whole_sum(name: str) -> pl.Expr:
    """A total that is blank if any part of it is."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.sum(name))
