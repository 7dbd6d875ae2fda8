"""The experience that a company's own plan rates, and what followed it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.flags import ERRORS
from lossworks.models.arrays import Array, ratio
from lossworks.models.credibility.weighting import credibility
from lossworks.models.experience.plans import primary_loss
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.period import date_risks, experience_terms, following_terms
from lossworks.transforms.experience.settings import CredibilityCurve, ExperienceSettings, OwnPlan
from lossworks.transforms.flags import Flags, any_raised
from lossworks.transforms.results import floats


@dataclass(frozen=True)
class Experience:
    """At one date: the claims, and for each risk what was expected and what followed."""

    dates: pl.Series
    risk: Array
    loss: Array
    expected: Array
    later_expected: Array
    later_losses: Array
    flags: Flags

    def split(self, plan: OwnPlan, split_point: float) -> tuple[Array, Array, float]:
        part = primary_loss(self.loss, plan.kind, split_point, plan.discount)
        primary, whole = (np.bincount(self.risk, v, len(self.expected)) for v in (part, self.loss))
        d_ratio = float(ratio(primary.sum(), whole.sum())) if plan.d_ratio is None else plan.d_ratio
        return primary, whole - primary, 1.0 if plan.kind == "no_split" else d_ratio


def experience_at(
    terms: Terms, book: Claims, plan: OwnPlan, chosen: ExperienceSettings, years_ago: int
) -> Experience:
    dates = date_risks(terms, chosen, years_ago)
    period, flags = experience_terms(terms, book, dates, chosen)
    # A risk whose claims are not all known has no mod, and must not lower the book's loss ratio.
    period = period.filter(~any_raised(flags, ERRORS)[period["risk"].to_numpy()])
    later = following_terms(terms, book, dates)

    def measure(rows: pl.DataFrame, claims: pl.DataFrame, maturity: Array) -> tuple[Array, Array]:
        loss, premium = (
            np.clip(floats(claims, "loss"), 0, plan.loss_limit),
            floats(rows, "written_premium"),
        )
        by_term = np.bincount(claims["term"], loss, terms.rows.height)[rows["term"].to_numpy()]
        own = ratio(np.bincount(maturity, by_term), np.bincount(maturity, premium))[maturity]
        return loss, terms.total(rows["risk"], premium * (plan.expected_loss_ratio or own))

    claims, later_claims = book.at(period, terms), book.latest(later)
    age = (period["plan_valuation"] - period["policy_effective_date"]).dt.total_days() // 365
    loss, expected = measure(period, claims, age.to_numpy())
    later_loss, later_expected = measure(later, later_claims, np.zeros(later.height, np.intp))
    return Experience(
        dates,
        claims["risk"].to_numpy(),
        loss,
        expected,
        later_expected,
        terms.total(later_claims["risk"], later_loss),
        flags,
    )


def credibility_at(curve: CredibilityCurve | None, expected: Array) -> Array:
    if curve is None:
        return np.zeros_like(expected)
    if curve.table:
        sizes, values = zip(*sorted(curve.table.items()), strict=True)
        return np.append(0, values)[np.searchsorted(sizes, expected, "right")]
    if curve.k is None:
        raise SettingsError("experience_rating.plans: a credibility curve needs k, or a table.")
    return credibility(expected + curve.i, (curve.j - 1) * expected + curve.k - curve.i)
