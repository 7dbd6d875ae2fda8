"""Writing and earning premium and exposure, day by day."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import own, own_columns
from lossworks.data_contracts.sources import MONTHLY_PREMIUMS, POLICIES, PREMIUMS
from lossworks.transforms.calendar import MONTHS, first_day, latest_date, month_of, period_of
from lossworks.transforms.results import Results
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.sources.terms import TERM, date_policy_rows, over_repeats
from lossworks.transforms.steps import Step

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


@dataclass(frozen=True)
class Premiums(Results):
    premiums: pl.DataFrame


def derive_premiums(
    policies: pl.DataFrame, monthly_premiums: pl.DataFrame | None, chosen: ClaimSettings
) -> Premiums:
    """Where triangles were derived, the premium is theirs: of their segments, and to their date."""
    if monthly_premiums is None:
        named = ["line"] if chosen.segment_by is None else chosen.segment_by
        by = [own(name) for name in dict.fromkeys(named) if own(name) in policies.columns]
        as_of = chosen.valuation or latest_date(policies["expiration_date"]) or date.min
        monthly_premiums = earn_by_month(policies, by, as_of)
    premiums = _by_period(
        monthly_premiums,
        own_columns(monthly_premiums.columns),
        MONTHS[chosen.origin_grain],
        chosen.fiscal_year_start,
    )
    if "exposure" not in policies.columns:
        premiums = premiums.with_columns(pl.col("^(written|earned|unearned)_exposure$") * None)
    return Premiums(premiums)


def _by_period(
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


def expired_rows(policies: pl.DataFrame, valued: date) -> pl.DataFrame:
    """The booked rows of each term that had run its course by the valuation."""
    rows = book_premium(policies)
    term_end = over_repeats(rows, pl.col("__until"), "max", TERM)
    return rows.filter(term_end <= valued + timedelta(days=1))


DERIVE_PREMIUMS = Step(
    name="derive_premiums",
    title="premiums",
    work=derive_premiums,
    settings=ClaimSettings,
    needs=(POLICIES,),
    uses=(MONTHLY_PREMIUMS,),
    writes=(PREMIUMS,),
    segments_from=(POLICIES,),
)
