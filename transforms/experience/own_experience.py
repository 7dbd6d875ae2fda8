"""The experience that a company's own plan rates, and what followed it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.flags import ERRORS
from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.credibility.weighting import credibility
from lossworks.models.experience.plans import primary_loss
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.own_development import Development, age_at, limited, valued_at
from lossworks.transforms.experience.own_shortfall import shares_seen
from lossworks.transforms.experience.period import date_risks, experience_terms, following_terms
from lossworks.transforms.experience.settings import CredibilityCurve, ExperienceSettings, OwnPlan
from lossworks.transforms.flags import Flags, any_raised
from lossworks.transforms.results import floats

_START, _VALUED = pl.col("policy_effective_date"), pl.col("plan_valuation")
_YEAR = 365
# With fewer terms that have a loss, a line would mostly be set beside its own experience.
_ENOUGH_TERMS = 20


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


@dataclass(frozen=True)
class PlanBook:
    """The terms and claims that a plan rates, and their development if it needs that."""

    terms: Terms
    claims: Claims
    development: Development | None

    @classmethod
    def of(cls, terms: Terms, claims: Claims, plan: OwnPlan) -> "PlanBook":
        is_needed = plan.expected_loss_ratio is not None
        return cls(terms, claims, Development.of(terms, claims, plan) if is_needed else None)


def experience_at(
    own: PlanBook, plan: OwnPlan, chosen: ExperienceSettings, years_ago: int
) -> Experience:
    terms, book, development = own.terms, own.claims, own.development
    dates = date_risks(terms, chosen, years_ago)
    period, flags = experience_terms(terms, book, dates, chosen)
    # A risk whose claims are not all known has no mod, and must not lower the book's loss ratio.
    period = period.filter(~any_raised(flags, ERRORS)[period["risk"].to_numpy()])
    if not years_ago:
        shares = shares_seen(period, terms, book, plan, chosen)
        flags["valued_early"] = terms.any_of(period["risk"].filter(np.isnan(shares)))
        period = period.with_columns(pl.col("written_premium") * pl.Series(known_or(shares, 1)))
    later = following_terms(terms, book, dates)
    claims, later_claims = book.at(period, terms), book.latest(later)
    if development is None or plan.expected_loss_ratio is None:
        loss_ratio = _like_terms_ratio(period, claims, terms, book, plan)
        later_ratio = _loss_ratios(later, later_claims, terms, plan, pl.lit(0))
    else:
        # The plan sees only part of an ultimate loss ratio.
        loss_ratio = plan.expected_loss_ratio * development.share(period, _VALUED)
        later_ratio = plan.expected_loss_ratio * development.share(later, pl.col("valued_to"))
        is_open = (claims["case_reserve"] > 0).any() and not development.has_history
        flags["expected_at_ultimate"] = terms.any_of(period["risk"]) & is_open
    return Experience(
        dates=dates,
        risk=claims["risk"].to_numpy(),
        loss=limited(claims, plan),
        expected=terms.total(period["risk"], floats(period, "written_premium") * loss_ratio),
        later_expected=terms.total(later["risk"], floats(later, "written_premium") * later_ratio),
        later_losses=terms.total(later_claims["risk"], limited(later_claims, plan)),
        flags=flags,
    )


def _loss_ratios(
    rows: pl.DataFrame, claims: pl.DataFrame, terms: Terms, plan: OwnPlan, alike: pl.Expr
) -> Array:
    """For each term, the loss ratio of all the terms that are `alike`, and of its own lines.

    Beside a quick line, a slow one's late reporting would pass for good experience.
    """
    term = rows["term"].to_numpy()
    by_term = np.bincount(claims["term"], limited(claims, plan), term.max(initial=0) + 1)
    sums, of_lines = pl.sum("loss", "written_premium"), ("alike", "first_line", "last_line")
    lines = terms.rows.select("first_line", "last_line")[term]
    totals = rows.with_columns(*lines, loss=by_term[term], alike=alike).select(
        pl.when((pl.col("loss") > 0).sum().over(of_lines) >= _ENOUGH_TERMS)
        .then(sums.over(of_lines))
        .otherwise(sums.over("alike"))
    )
    return ratio(floats(totals, "loss"), floats(totals, "written_premium"))


def _like_terms_ratio(
    period: pl.DataFrame, claims: pl.DataFrame, terms: Terms, book: Claims, plan: OwnPlan
) -> Array:
    """The book's loss ratio at each term's maturity.

    A term that was due to be valued well before the first loss run is older than the plan
    supposes, so it is set beside all the terms of its own year.
    """
    first_run = None if book.from_transactions else book.rows["valuation_date"].min()
    waited = (pl.lit(first_run, pl.Date) - _VALUED).dt.total_days()
    period = period.with_columns(
        age=age_at(_VALUED),
        is_overdue=(waited >= _YEAR).fill_null(False),
    )
    found = np.array(_loss_ratios(period, claims, terms, plan, pl.struct("age", "is_overdue")))
    for (age,), overdue in period.with_row_index().filter("is_overdue").group_by("age"):
        peers = terms.rows.filter(
            _START.dt.year().is_in(overdue["policy_effective_date"].dt.year().implode()),
            ~pl.col("is_early"),
            ~pl.col("is_late") | pl.col("term").is_in(overdue["term"].implode()),
        ).with_columns(plan_valuation=valued_at(age))
        ratios = _loss_ratios(peers, book.at(peers, terms), terms, plan, _START.dt.year())
        found[overdue["index"]] = ratios[peers["term"].search_sorted(overdue["term"])]
    return found


def credibility_at(curve: CredibilityCurve | None, expected: Array) -> Array:
    if curve is None:
        return np.zeros_like(expected)
    if curve.table:
        sizes, values = zip(*sorted(curve.table.items()), strict=True)
        return np.append(0, values)[np.searchsorted(sizes, expected, "right")]
    if curve.k is None:
        raise SettingsError("experience_rating.plans: a credibility curve needs k, or a table.")
    return credibility(expected + curve.i, (curve.j - 1) * expected + curve.k - curve.i)
