"""Which policy terms make up each risk's experience period."""

import polars as pl

from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.sources.terms import TERM

_START = pl.col("policy_effective_date")


def place_payroll(payrolls: pl.DataFrame, terms: pl.DataFrame) -> pl.DataFrame:
    """Gives each payroll line its risk and term. The term is NULL where no single one fits."""
    policies = terms.group_by("policy_id").agg(
        pl.col("risk_id").max_by(_START).alias("__any_risk"),
        __only=pl.when(pl.len() == 1).then(_START.first()),
    )
    lines = payrolls.select("policy_id", "state", "class_code", "payroll", "effective_date")
    dated = (
        lines.join(policies, on="policy_id")
        .with_columns(pl.coalesce("effective_date", "__only"))
        .sort("effective_date", nulls_last=True)
        .join_asof(
            terms.select(*TERM, "risk_id", "term_end").sort(_START),
            left_on="effective_date",
            right_on="policy_effective_date",
            by="policy_id",
            check_sortedness=False,
        )
    )
    inside = (pl.col("effective_date") < pl.col("term_end")) | (pl.col("effective_date") == _START)
    return dated.select(
        "policy_id",
        pl.when(inside).then(_START),
        pl.coalesce("risk_id", "__any_risk"),
        *("state", "class_code", "payroll", "effective_date"),
    )


def date_risks(terms: pl.DataFrame, chosen: ExperienceSettings) -> pl.DataFrame:
    """Each risk's rating date: the one set, or else the end of its latest term."""
    if chosen.rating_date is not None:
        return terms.select("risk_id", rating_date=chosen.rating_date).unique()
    begun = chosen.as_of >= _START if chosen.as_of else pl.lit(True)
    return terms.filter(begun).group_by("risk_id").agg(rating_date=pl.max("term_end"))


def experience_terms(
    terms: pl.DataFrame, risks: pl.DataFrame, chosen: ExperienceSettings
) -> pl.DataFrame:
    """The terms that count, each with the date at which the plan values its claims."""
    rating = pl.col("rating_date")
    window = _START.is_between(
        rating.dt.offset_by(f"-{chosen.oldest_months}mo"),
        rating.dt.offset_by(f"-{chosen.newest_months}mo"),
    )
    reach = _START.dt.offset_by(f"{chosen.maximum_months}mo")
    lead = rating.dt.offset_by(f"-{chosen.valuation_lead_months}mo")
    reports = [
        _START.dt.offset_by(f"{months}mo") for months in range(18, chosen.oldest_months + 1, 12)
    ]
    valued = pl.coalesce(
        *(pl.when(day <= lead).then(day) for day in reversed(reports)), _START.dt.offset_by("18mo")
    )
    return (
        terms.join(risks, on="risk_id")
        .filter(window)
        .filter(pl.max("term_end").over("risk_id") <= reach)
        .with_columns(plan_valuation=valued)
    )
