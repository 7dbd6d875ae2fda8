"""How far a plan's limited losses have developed at each of its valuations."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.settings import OwnPlan
from lossworks.transforms.results import floats

_START, _VALUED = pl.col("policy_effective_date"), pl.col("plan_valuation")
_YEAR = 365
# Within the limits that plans use, losses have all but settled by this many years.
_OLDEST = 10


def limited(claims: pl.DataFrame, plan: OwnPlan) -> Array:
    return np.clip(floats(claims, "loss"), 0, plan.loss_limit)


def valued_at(age: int) -> pl.Expr:
    """Plans value a term 18, 30, 42, ... months after it starts, at the ages 1, 2, 3, ..."""
    return _START.dt.offset_by(f"{12 * age + 6}mo")


def age_at(day: pl.Expr) -> pl.Expr:
    return (day - _START).dt.total_days() // _YEAR


def _factors(losses: Array, used: Array) -> Array:
    return ratio(*(np.sum(own, axis=1, where=used) for own in (losses[1:], losses[:-1])))


@dataclass(frozen=True)
class Development:
    # The share of ultimate at each age from 0, by the chain ladder on the book's own terms.
    by_age: Array
    # The first loss run. NULL for transactions.
    first_run: pl.Expr
    has_history: bool

    @classmethod
    def of(cls, terms: Terms, book: Claims, plan: OwnPlan) -> "Development":
        days = book.rows["valuation_date"].unique().sort()
        first = pl.lit(None if book.from_transactions else days.min(), pl.Date)
        # A loss run stands for each valuation until the next would be due.
        usual_gap = None if book.from_transactions else days.diff().median()
        stands_to = pl.col("valued_to") + (usual_gap or timedelta(days=1))
        losses = np.full((_OLDEST + 1, terms.rows.height), np.nan)
        is_due = np.zeros(losses.shape, dtype=bool)
        for age in range(1, _OLDEST + 1):
            seen = terms.rows.with_columns(plan_valuation=valued_at(age)).filter(
                ~pl.any_horizontal("is_early", "is_late"),
                (first <= _VALUED).fill_null(True),
                stands_to > _VALUED,
            )
            if seen.height:
                claims, term = book.at(seen, terms), seen["term"].to_numpy()
                by_term = np.bincount(claims["term"], limited(claims, plan), terms.rows.height)
                losses[age, term] = by_term[term]
                is_due[age, term] = seen.select(
                    pl.col("valued_to") + timedelta(days=1) >= _VALUED
                ).to_series()
        both = ~np.isnan(losses[:-1] + losses[1:])
        # A valuation that is still to come has not all its claims, so it is the last resort.
        factors = known_or(_factors(losses, both & is_due[1:]), _factors(losses, both))
        to_ultimate = np.cumprod(known_or(factors, 1)[::-1])[::-1]
        return cls(np.append(1 / to_ultimate, 1), first, not np.isnan(factors).all())

    def share(self, rows: pl.DataFrame, day: pl.Expr) -> Array:
        """Of each of these terms' losses, as they were known on that day."""
        first = self.first_run
        has_waited = (first - day).dt.total_days() >= _YEAR
        ages = rows.select(age_at(pl.when(has_waited).then(first).otherwise(day))).to_series()
        return np.asarray(self.by_age[ages.fill_null(1).clip(1, _OLDEST).to_numpy()])
