"""Which policy terms make up each risk's experience period."""

from datetime import timedelta

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.transforms.calendar import DAYS_IN_MONTH
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.flags import Flags

_START = pl.col("policy_effective_date")
_A_DAY = timedelta(days=1)


def add_months(days: pl.Series, months: int) -> pl.Series:
    """Calendar arithmetic is slow and few dates are distinct, so each is moved once."""
    distinct = days.drop_nulls().unique()
    return days.replace_strict(
        distinct, distinct.dt.offset_by(f"{months}mo"), default=None, return_dtype=pl.Date
    )


def date_risks(terms: Terms, chosen: ExperienceSettings, years_ago: int = 0) -> pl.Series:
    """Each risk's rating date: the one set, or else the end of its latest term."""
    days = pl.repeat(chosen.rating_date, len(terms.risk_ids), dtype=pl.Date, eager=True)
    if chosen.rating_date is None:
        # A renewal that lies ahead is the one to be rated.
        begun = terms.rows.filter(chosen.as_of >= _START) if chosen.as_of else terms.rows
        ends = begun.group_by("risk").agg(pl.max("term_end"))
        days = days.scatter(ends["risk"], ends["term_end"])
    return add_months(days, -12 * years_ago).alias("rating_date")


def experience_terms(
    terms: Terms, claims: Claims, dates: pl.Series, chosen: ExperienceSettings
) -> tuple[pl.DataFrame, Flags]:
    """The terms that count, and each risk's flags for what the data does not tell of them."""
    period = _in_period(terms, dates, chosen)
    is_unclear = np.isin(period["term"].to_numpy(), claims.unclear_terms)
    doubtful = {
        "before_claims_begin": period.filter("is_early"),
        "after_last_loss_run": period.filter("is_late"),
        "provisional": period.filter(pl.col("plan_valuation") > pl.col("valued_to") + _A_DAY),
        "plan_line_unknown": period.filter("plan_line_unknown"),
        "claim_line_unknown": period.filter(is_unclear),
        "small_claims_unseen": period.filter(pl.col("has_deductible") & claims.basis.is_grossed_up),
    }
    flags = {name: terms.any_of(rows["risk"]) for name, rows in doubtful.items()}
    return period.filter(~pl.col("is_early")), flags


def _in_period(terms: Terms, dates: pl.Series, chosen: ExperienceSettings) -> pl.DataFrame:
    """Each term with the date at which the plan values its claims."""
    rating = pl.col("rating_date")
    window = _START.is_between(
        rating.dt.offset_by(f"-{chosen.oldest_months}mo"),
        rating.dt.offset_by(f"-{chosen.newest_months}mo"),
    )
    lead = rating.dt.offset_by(f"-{chosen.valuation_lead_months}mo")
    reports = [
        _START.dt.offset_by(f"{months}mo") for months in range(18, chosen.oldest_months + 1, 12)
    ]
    valued = pl.coalesce(
        *(pl.when(day <= lead).then(day) for day in reversed(reports)), _START.dt.offset_by("18mo")
    )
    rows = terms.rows.select(
        "term",
        "risk",
        _START,
        "term_end",
        "written_premium",
        *("valued_to", "is_early", "is_late", "plan_line_unknown", "has_deductible"),
        rating_date=dates.gather(terms.rows["risk"]),
    )
    pairs = rows.select(_START, rating).unique().filter(window)
    pairs = pairs.with_columns(
        plan_valuation=valued, __reach=_START.dt.offset_by(f"{chosen.maximum_months}mo")
    )
    return (
        rows.join(pairs, on=["policy_effective_date", "rating_date"], maintain_order="left")
        .with_columns(period_end=pl.max("term_end").over("risk"))
        .filter(pl.col("period_end") <= pl.col("__reach"))
        .drop("__reach")
    )


def following_terms(terms: Terms, claims: Claims, dates: pl.Series) -> pl.DataFrame:
    """The terms that a mod of each date applied to, if all their claims are known."""
    rating = dates.gather(terms.rows["risk"])
    return terms.rows.with_columns(rating_date=rating, __next=add_months(rating, 12)).filter(
        _START.is_between("rating_date", "__next", closed="left"),
        ~pl.any_horizontal("is_early", "is_late"),
        ~np.isin(terms.rows["term"].to_numpy(), claims.unclear_terms),
    )


def is_eligible(period: pl.DataFrame, terms: Terms, two_years: Array, average: Array) -> Array:
    """By the premium of the latest 24 months, or the yearly average of a longer period."""
    if np.isnan(two_years).all() and np.isnan(average).all():
        return np.ones(len(average), dtype=bool)
    risk, premium = period["risk"], period["written_premium"]
    recent = period["policy_effective_date"] >= add_months(period["period_end"], -24)
    months = terms.total(
        risk,
        (
            (period["term_end"] - period["policy_effective_date"]).dt.total_days() / DAYS_IN_MONTH
        ).round(),
    )
    longer = (months > 24) & (12 * terms.total(risk, premium) >= average * months)
    return np.asarray(
        (terms.total(risk, premium * recent) >= two_years)
        | longer
        | (np.isnan(two_years) & np.isnan(average))
    )
