"""Reads each segment's selected severity back from severity_curves."""

import numpy as np
import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.models.arrays import Array, extreme
from lossworks.models.severity.curves import Tabulated
from lossworks.transforms.flags import has_flag
from lossworks.transforms.results import floats
from lossworks.transforms.segments import count_segments, index_segments, join_on


def read_curves(rows: pl.DataFrame) -> tuple[pl.DataFrame, Tabulated, Array]:
    """The segments, their curves, and the largest loss that each one's data speaks for."""
    keys, segment = index_segments(rows, own_columns(rows.columns))
    loss = floats(rows, "loss")
    x, point = np.unique(np.append(0, loss), return_inverse=True)
    above = np.ones((count_segments(keys), len(x)))
    above[segment, point[1:]] = floats(rows, "survival")
    within = ~rows.select(has_flag("beyond_data")).to_series().to_numpy()
    return keys, Tabulated(x, above), extreme(np.maximum, loss[within], segment[within], len(above))


def find_segments(rows: pl.DataFrame, keys: pl.DataFrame) -> Array:
    """Each row's place among the keys, or -1. One segment serves rows that name none."""
    on = [column for column in keys.columns if column in rows.columns]
    if len(on) < keys.width and count_segments(keys) > 1:
        return np.full(rows.height, -1)
    if not on:
        return np.zeros(rows.height, dtype=np.intp)
    as_text = pl.col(on).cast(pl.String)
    found = join_on(rows.select(as_text), keys.select(as_text).with_row_index("__at"), on)
    return floats(found, "__at", -1).astype(np.intp)
