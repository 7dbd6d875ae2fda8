"""How much of a term's losses a plan can see, where its valuation is still to come."""

from dataclasses import replace
from datetime import date

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.transforms.calendar import DAYS_IN_MONTH, latest_date
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.own_development import age_at, limited
from lossworks.transforms.experience.period import add_months, date_risks, experience_terms
from lossworks.transforms.experience.settings import ExperienceSettings, OwnPlan
from lossworks.transforms.results import floats

_VALUED = pl.col("plan_valuation")
# The book is rated again as it stood so many years ago.
_YEARS_AGO = (1, 2)


def shares_seen(
    period: pl.DataFrame, terms: Terms, book: Claims, plan: OwnPlan, chosen: ExperienceSettings
) -> Array:
    """By term, the share that terms of its age once showed, so many months before their valuation.

    It is NaN where a valuation is still to come, and the book has no such history.
    """
    # It is slow to import, and most runs do not need it.
    from scipy.optimize import isotonic_regression

    today = latest_date(terms.rows["valued_to"])
    if today is None or not period.height:
        return np.ones(period.height)
    rows = _timed(period, today)
    shares = np.where(rows["months_short"].to_numpy() > 0, np.nan, 1.0)
    if not np.isnan(shares).any():
        return shares
    past = pl.concat(_replay(terms, book, plan, chosen, today, years) for years in _YEARS_AGO)
    cells = past.group_by("age", "months_short").sum().filter(pl.col("whole") > 0)
    for (age,), own in cells.sort("months_short").group_by("age"):
        whole = floats(own, "whole")
        # The longer the wait, the less is seen.
        seen = isotonic_regression(floats(own, "seen") / whole, weights=whole, increasing=False).x
        is_of_age = rows["age"].to_numpy() == age
        months = floats(rows, "months_short")[is_of_age]
        shares[is_of_age] = np.interp(months, floats(own, "months_short"), seen)
    return np.where(shares > 0, shares, np.nan)


def _timed(period: pl.DataFrame, today: date) -> pl.DataFrame:
    short = ((_VALUED - today).dt.total_days() / DAYS_IN_MONTH).round()
    return period.select(age=age_at(_VALUED), months_short=short)


def _replay(
    terms: Terms, book: Claims, plan: OwnPlan, chosen: ExperienceSettings, today: date, years: int
) -> pl.DataFrame:
    """Each term's losses as they were `seen` then, and as the plan later had them `whole`."""
    then = add_months(pl.Series([today]), -12 * years).item()
    valued = pl.col("valuation_date")
    is_last = pl.col("is_latest") | (valued.shift(-1) > then)
    known = replace(book, rows=book.rows.with_columns(is_latest=is_last).filter(valued <= then))
    period, _ = experience_terms(terms, book, date_risks(terms, chosen, years), chosen)
    period = period.filter(today >= _VALUED, known.rows.height > 0)
    losses = {}
    for name, own in (("seen", known), ("whole", book)):
        claims = own.at(period, terms)
        by_term = np.bincount(claims["term"], limited(claims, plan), terms.rows.height)
        losses[name] = by_term[period["term"].to_numpy()].astype(float)
    return _timed(period, then).with_columns(**losses)
