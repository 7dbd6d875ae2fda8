"""Writing and earning premium and exposure, day by day."""

from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import POLICIES, PREMIUMS
from lossworks.transforms.calendar import first_day, month_of, period_of
from lossworks.transforms.sources.terms import TERM, date_policy_rows

_AMOUNTS = {"written_premium": "premium", "exposure": "exposure"}


def book_premium(policies: pl.DataFrame) -> pl.DataFrame:
    """Dated policy rows, with a pro rata return added for each cancellation that books none."""
    rows = date_policy_rows(with_defaults(policies, POLICIES, "exposure"))
    if not rows["cancellation_date"].count():
        return rows
    cancelled = pl.col("cancellation_date")
    returns = rows.with_columns(cancelled.min().over(TERM)).filter(cancelled < pl.col("__until"))
    booked = (pl.col("written_premium") < 0) & (pl.col("__from") >= cancelled)
    start = pl.max_horizontal(cancelled, "__from")
    unused = _days(start, pl.col("__until")) / _days(pl.col("__from"), pl.col("__until"))
    returns = returns.filter(~booked.any().over(TERM)).with_columns(
        -pl.col(*_AMOUNTS) * unused, __from=start
    )
    return pl.concat([rows, returns])


def earn_by_month(policies: pl.DataFrame, segment_by: Sequence[str], as_of: date) -> pl.DataFrame:
    """Written and earned amounts by segment, policy month and calendar month, up to as_of."""
    start, end, month = pl.col("__from"), pl.col("__until"), pl.col("month")
    by = [*segment_by, "policy_month"]
    # Policies with the same dates earn alike, so only their totals are spread over months.
    spread = (
        book_premium(policies)
        .filter(start <= as_of)
        .with_columns(policy_month=month_of(pl.col("policy_effective_date")))
        .group_by(*by, "__from", "__until", maintain_order=True)
        .agg(pl.col(*_AMOUNTS).sum())
        .with_columns(__until=pl.max_horizontal(end, start + timedelta(days=1)))
        .with_columns(__stop=pl.min_horizontal(end, as_of + timedelta(days=1)))
        .with_columns(
            month=pl.int_ranges(
                month_of(start), month_of(pl.col("__stop") - timedelta(days=1)) + 1, dtype=pl.Int32
            )
        )
        .explode("month")
    )
    days = _days(
        pl.max_horizontal(start, first_day(month)),
        pl.min_horizontal("__stop", first_day(month + 1)),
    )
    shares = {"written": month == month_of(start), "earned": days / _days(start, end)}
    return spread.group_by(*by, "month", maintain_order=True).agg(
        (pl.col(column) * share).sum().alias(f"{stage}_{name}")
        for column, name in _AMOUNTS.items()
        for stage, share in shares.items()
    )


def summarise_premiums(
    monthly: pl.DataFrame, segment_by: Sequence[str], length: int, fiscal_year_start: int
) -> pl.DataFrame:
    by = list(segment_by)
    periods = (
        monthly.group_by(
            *by, period=first_day(period_of(pl.col("month"), length, fiscal_year_start))
        )
        .agg(pl.col("^(written|earned)_(premium|exposure)$").sum())
        .sort(*by, "period")
    )
    return PREMIUMS.shape(
        periods.with_columns(
            (pl.col(f"written_{name}") - pl.col(f"earned_{name}"))
            .cum_sum()
            .over(by or pl.lit(0))
            .alias(f"unearned_{name}")
            for name in _AMOUNTS.values()
        ),
        segment_by,
    )


def _days(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return (end - start).dt.total_days()
