"""Earns premium and exposure, day by day. Nothing else does."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.calendar import first_day, month_of
from lossworks.transforms.sources.cover.rows import AMOUNTS, END, START, days

MEASURES = dict(zip(AMOUNTS, ("premium", "exposure"), strict=True))
_BOOKED = pl.col("booked")


def _share_before(day: pl.Expr) -> pl.Expr:
    """The share of an entry's days that come before this one. A lump has one day."""
    return (days(START, day) / days(START, END).clip(lower_bound=1)).clip(0, 1)


def earned(amount: str, as_of: date | None) -> pl.Expr:
    """What each entry of the ledger had earned by the end of that day. With none, all of it."""
    if as_of is None:
        return pl.col(amount)
    share = _share_before(pl.lit(as_of + timedelta(days=1)))
    return pl.col(amount) * share * (as_of >= _BOOKED)


def earn_by_month(ledger: pl.DataFrame, segment_by: Sequence[str], as_of: date) -> pl.DataFrame:
    """Written and earned amounts by segment, policy month, `cover_month` and `month`.

    An amount is earned in the month of its cover, unless it is booked later, as an audit is.
    """
    by = [*segment_by, "policy_month"]
    cover_month, stop = pl.col("cover_month"), pl.lit(as_of + timedelta(days=1))
    # Entries with the same dates earn alike, so only their totals are spread over months.
    alike = (
        with_defaults(ledger, POLICIES, "exposure")
        .filter(as_of >= _BOOKED)
        .with_columns(policy_month=month_of(pl.col("policy_effective_date")))
        .group_by(*by, "start", "end", booked_month=month_of(_BOOKED), maintain_order=True)
        .agg(pl.col(*AMOUNTS).sum())
    )
    written = alike.select(
        *by,
        *(pl.col(column).alias(f"written_{name}") for column, name in MEASURES.items()),
        cover_month="booked_month",
        month="booked_month",
    )
    last_day = pl.max_horizontal(START, pl.min_horizontal(END, stop) - timedelta(days=1))
    months = pl.int_ranges(month_of(START), month_of(last_day) + 1, dtype=pl.Int32)
    month_end = pl.min_horizontal(first_day(cover_month + 1), stop)
    share = _share_before(month_end) - _share_before(first_day(cover_month))
    spread = alike.filter(as_of >= START).with_columns(cover_month=months).explode("cover_month")
    earnings = spread.select(
        *by,
        *((pl.col(column) * share).alias(f"earned_{name}") for column, name in MEASURES.items()),
        cover_month,
        month=pl.max_horizontal(cover_month, "booked_month"),
    )
    both = pl.concat([written, earnings], how="diagonal")
    return both.group_by(*by, "cover_month", "month", maintain_order=True).sum()
