"""Puts claims and premium on the segments and origins of the reserves."""

import numpy as np
import polars as pl

from lossworks.data_contracts.names import own_columns, plain
from lossworks.transforms.calendar import first_day, month_of, months_of, period_of
from lossworks.transforms.sources.claims import ORIGIN_DATES
from lossworks.transforms.sources.settings import Basis


def origin_of(month: pl.Expr, reserves: pl.DataFrame) -> pl.Expr:
    """The first day of the origin that holds this month."""
    starts = np.unique(months_of(reserves["origin"]))
    length = int(np.gcd.reduce([12, *np.diff(starts)]))
    return first_day(period_of(month, length, int(starts[0]) % 12 + 1))


def claim_origin(basis: Basis, reserves: pl.DataFrame) -> pl.Expr:
    return origin_of(month_of(pl.col(ORIGIN_DATES[basis])), reserves)


def lacking_columns(claims: pl.LazyFrame, by: list[str], basis: Basis) -> list[str]:
    """Those without which claims cannot be set beside supplied triangles."""
    return [plain(c) for c in (*by, ORIGIN_DATES[basis]) if c not in claims.collect_schema()]


def keys_like(reserves: pl.DataFrame) -> list[pl.Expr]:
    by = own_columns(reserves.columns)
    return [pl.col(column).cast(reserves.schema[column], strict=False) for column in by]
