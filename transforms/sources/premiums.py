"""Written, earned and unearned premium and exposure by calendar period."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from lossworks.data_contracts.names import own, own_columns
from lossworks.data_contracts.records import MONTHLY_PREMIUMS, PREMIUM_LEDGER, RECONCILIATION
from lossworks.data_contracts.sources import PREMIUMS
from lossworks.transforms.calendar import (
    MONTHS,
    first_day,
    last_day,
    latest_date,
    month_of,
    period_of,
)
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.results import Results
from lossworks.transforms.sources.cover.earning import MEASURES, earn_by_month, earned
from lossworks.transforms.sources.cover.rows import PREMIUM
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class Premiums(Results):
    premiums: pl.DataFrame
    reconciliation: pl.DataFrame


def derive_premiums(
    premium_ledger: pl.DataFrame, monthly_premiums: pl.DataFrame | None, chosen: ClaimSettings
) -> Premiums:
    """Where triangles were derived, the premium is theirs: of their segments, and to their date."""
    if monthly_premiums is None:
        named = ["line"] if chosen.segment_by is None else chosen.segment_by
        by = [own(name) for name in dict.fromkeys(named) if own(name) in premium_ledger.columns]
        ends = pl.concat([premium_ledger["end"], premium_ledger["booked"]])
        as_of = chosen.valuation or latest_date(ends) or date.min
        monthly_premiums = earn_by_month(premium_ledger, by, as_of)
    else:
        as_of = latest_date(monthly_premiums["as_of"]) or date.min
    premiums = _by_period(
        monthly_premiums,
        own_columns(monthly_premiums.columns),
        MONTHS[chosen.origin_grain],
        chosen.fiscal_year_start,
    ).with_columns(pl.col("period_end").clip(upper_bound=as_of))
    if "exposure" not in premium_ledger.columns:
        premiums = premiums.with_columns(pl.col("^(written|earned|unearned)_exposure$") * None)
    items = earned_from_cover(premium_ledger, as_of)
    return Premiums(premiums, reconcile(PREMIUMS, premiums, "earned_premium", items))


def earned_from_cover(ledger: pl.DataFrame, as_of: date) -> dict[str, float]:
    """The first items of a reconciliation."""
    unearned = total_of(ledger, PREMIUM - earned("written_premium", as_of))
    return {"premium in cover": total_of(ledger, PREMIUM), f"not earned by {as_of}": -unearned}


def _by_period(
    monthly: pl.DataFrame, segment_by: Sequence[str], length: int, fiscal_year_start: int
) -> pl.DataFrame:
    by = list(segment_by)
    periods = (
        monthly.group_by(
            *by, period=first_day(period_of(pl.col("month"), length, fiscal_year_start))
        )
        .agg(pl.col("^(written|earned)_(premium|exposure)$").sum())
        .with_columns(period_end=last_day(month_of(pl.col("period")) + length - 1))
        .sort(*by, "period")
    )
    return PREMIUMS.shape(
        periods.with_columns(
            (pl.col(f"written_{name}") - pl.col(f"earned_{name}"))
            .cum_sum()
            .over(by or pl.lit(0))
            .alias(f"unearned_{name}")
            for name in MEASURES.values()
        ),
        segment_by,
    )


DERIVE_PREMIUMS = Step(
    name="derive_premiums",
    title="premiums",
    work=derive_premiums,
    settings=ClaimSettings,
    needs=(PREMIUM_LEDGER,),
    uses=(MONTHLY_PREMIUMS,),
    writes=(PREMIUMS, RECONCILIATION),
    segments_from=(PREMIUM_LEDGER,),
)
