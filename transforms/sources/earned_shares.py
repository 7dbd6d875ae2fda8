"""How much of each origin's exposure had run at each valuation, by the policies."""

from datetime import date

import polars as pl

from lossworks.transforms.calendar import MONTHS, latest_date, month_number, month_of, period_of
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.earning import earn_by_month
from lossworks.transforms.sources.settings import ClaimSettings

_PREMIUM = pl.col("earned_premium")


def with_earned_shares(
    triangles: pl.DataFrame, ledger: pl.DataFrame, by: list[str], as_of: date, chosen: ClaimSettings
) -> pl.DataFrame:
    """Adds earned_share, unless every cell's is 1.

    An origin with policies still to be written takes the earlier origins' share at its age.
    """
    length, by_policy = MONTHS[chosen.origin_grain], chosen.origin_basis == "policy"
    if not by_policy and (triangles["age"] >= length).all():
        return triangles
    known = ledger.filter(pl.col("booked") <= as_of)
    months = earn_by_month(known, by, max(latest_date(known["end"]) or as_of, as_of))
    start = period_of(
        pl.col("policy_month" if by_policy else "cover_month"), length, chosen.fiscal_year_start
    )
    complete = (
        months.with_columns(first_month=start)
        .filter(pl.col("first_month") + length - 1 <= month_number(as_of), _PREMIUM != 0)
        .group_by(*by, "first_month", reached=pl.col("cover_month") - pl.col("first_month") + 1)
        .agg(_PREMIUM.sum())
    )
    cells = triangles.with_columns(first_month=month_of(pl.col("origin")))
    own, usual = (_share_by_age(cells, complete, on) for on in ([*by, "first_month"], by))
    share = pl.when(_PREMIUM.is_not_null()).then(pl.coalesce(pl.lit(own), pl.lit(usual)))
    return triangles.with_columns(earned_share=share.round(9).clip(0, 1))


def _share_by_age(cells: pl.DataFrame, months: pl.DataFrame, on: list[str]) -> pl.Series:
    ages = cells.select(*on, "age").unique()
    earned = _PREMIUM.filter(pl.col("reached") <= pl.col("age")).sum()
    shares = (
        join_on(ages, months.group_by(*on, "reached").agg(_PREMIUM.sum()), on, inner=True)
        .group_by(*on, "age")
        .agg(share=pl.when(_PREMIUM.sum() > 0).then(earned / _PREMIUM.sum()))
    )
    return join_on(cells.select(*on, "age"), shares, [*on, "age"])["share"]
