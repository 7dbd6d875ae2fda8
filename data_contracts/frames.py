"""Frames, as callers pass them and as steps fill them out."""

from typing import Any, TypeAlias

import polars as pl

from lossworks.data_contracts.table import Table

# A Polars, pandas or Arrow frame.
Frame: TypeAlias = Any


def with_defaults(frame: pl.DataFrame, table: Table, *names: str) -> pl.DataFrame:
    """Adds, as NULL, each of these optional columns that the frame lacks. Default: all."""
    absent = [table.by_name[name] for name in names or table.by_name if name not in frame.columns]
    return frame.with_columns(pl.lit(None, c.dtype).alias(c.name) for c in absent)
