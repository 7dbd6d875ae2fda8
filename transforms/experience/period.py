"""Which policy terms make up each risk's experience period."""

from datetime import date

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.transforms.calendar import DAYS_IN_MONTH
from lossworks.transforms.experience.book import Terms
from lossworks.transforms.experience.settings import ExperienceSettings

_START = pl.col("policy_effective_date")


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


def experience_terms(terms: Terms, dates: pl.Series, chosen: ExperienceSettings) -> pl.DataFrame:
    """The terms that count, each with the date at which the plan values its claims."""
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


def following_terms(terms: Terms, dates: pl.Series, known_to: date | None) -> pl.DataFrame:
    """The terms that a mod of each date applied to, if they have run their course."""
    rating = dates.gather(terms.rows["risk"])
    return terms.rows.with_columns(rating_date=rating, __next=add_months(rating, 12)).filter(
        _START.is_between("rating_date", "__next", closed="left"),
        pl.col("term_end") <= pl.lit(known_to, pl.Date) + pl.duration(days=1),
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
