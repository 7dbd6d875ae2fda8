"""Rates every risk under NCCI's plan, and says why each mod is what it is."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.experience import mods as contracts
from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.data_contracts.sources import POLICIES
from lossworks.models.arrays import ratio
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.period import date_risks
from lossworks.transforms.experience.review import explain_changes, try_past_mods
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.experience.worksheet import NcciBook, Worksheets
from lossworks.transforms.results import Flags, Results, flag_column, floats


@dataclass(frozen=True)
class Mods(Results):
    experience_mods: pl.DataFrame
    mod_payroll_lines: pl.DataFrame
    mod_claim_lines: pl.DataFrame
    mod_causes: pl.DataFrame
    mod_trials: pl.DataFrame


def rate_experience(
    policies: Frame,
    payrolls: Frame,
    claims: Frame | None = None,
    *,
    wc_class_values: Frame,
    wc_state_values: Frame,
    wc_weights: Frame,
    wc_ballasts: Frame,
    wc_split_points: Frame | None = None,
    claim_transactions: Frame | None = None,
    quarantine: pl.DataFrame | None = None,
    **settings: Any,
) -> Mods:
    """A mod for every risk with payroll, with the settings of [experience_rating] as keywords."""
    chosen = ExperienceSettings.parse(settings, "experience_rating")
    payroll = with_defaults(
        conform(payrolls, contracts.PAYROLLS), contracts.PAYROLLS, "effective_date"
    )
    terms = Terms.of(_compensation_policies(conform(policies, POLICIES), payroll))
    term, risk = terms.find(payroll["policy_id"], payroll["effective_date"])
    payroll = payroll.select("policy_id", "state", "class_code", "payroll", term=term, risk=risk)
    bands = {
        "weight": conform(wc_weights, contracts.WC_WEIGHTS),
        "ballast": conform(wc_ballasts, contracts.WC_BALLASTS),
    }
    if wc_split_points is not None:
        bands["sized_split"] = conform(wc_split_points, contracts.WC_SPLIT_POINTS)
    class_values = conform(wc_class_values, contracts.WC_CLASS_VALUES)
    book = NcciBook(
        terms,
        Claims.of(claims, claim_transactions, terms, chosen.as_of),
        payroll.filter(pl.col("risk") >= 0),
        class_values.select(
            c for c in class_values.columns if c in contracts.WC_CLASS_VALUES.by_name
        ),
        conform(wc_state_values, contracts.WC_STATE_VALUES),
        bands,
        chosen,
    )
    with np.errstate(all="ignore"):
        sheets = book.rate(date_risks(terms, chosen))
        flags = sheets.flags | quarantined_risks(quarantine, terms)
        mods = sheets.risks.with_columns(
            terms.risk_ids, flag_column(flags, (sheets.risks.height,)), plan=pl.lit("ncci")
        )
        lines = sheets.payroll.with_columns(
            terms.risk_ids.gather(sheets.payroll["risk"]),
            effective_date=terms.rows["policy_effective_date"].gather(sheets.payroll["term"]),
        )
        return Mods(
            contracts.EXPERIENCE_MODS.shape(mods),
            contracts.MOD_PAYROLL_LINES.shape(lines),
            contracts.MOD_CLAIM_LINES.shape(_claim_lines(book, sheets)),
            contracts.MOD_CAUSES.shape(explain_changes(book, sheets)),
            contracts.MOD_TRIALS.shape(try_past_mods(book)),
        )


def _compensation_policies(policies: pl.DataFrame, payroll: pl.DataFrame) -> pl.DataFrame:
    """Policies with payroll, and their risks' others of the same line, whose payroll is missing."""
    has_payroll = policies["policy_id"].is_in(payroll["policy_id"].implode())
    if has_payroll.all() or "risk_id" not in policies.columns:
        return policies.filter(has_payroll)
    alike = [name for name in ("risk_id", "line") if name in policies.columns]
    beside = pl.col("__paid").any().over(alike) & pl.col("risk_id").is_not_null()
    return policies.with_columns(__paid=has_payroll).filter(pl.col("__paid") | beside)


def quarantined_risks(quarantine: pl.DataFrame | None, terms: Terms) -> Flags:
    if quarantine is None:
        return {}
    touched = terms.rows.filter(pl.col("policy_id").is_in(quarantine["policy_id"].implode()))
    return {"quarantined_rows": terms.any_of(touched["risk"])}


def _claim_lines(book: NcciBook, sheets: Worksheets) -> pl.DataFrame:
    """Each claim, and how far the mod would fall without its primary and excess loss."""
    claims, terms, risks = sheets.claims, book.terms, sheets.risks
    risk = claims["risk"].to_numpy()
    formula, cap, weight = (
        floats(risks, c)[risk] for c in ("unrounded_mod", "maximum_mod", "weight")
    )
    size = (floats(risks, "expected_losses") + floats(risks, "ballast"))[risk]
    share = ratio(floats(claims, "primary_loss") + weight * floats(claims, "excess_loss"), size)
    points = np.minimum(formula, cap) - np.minimum(formula - share, cap)
    rating = risks["rating_date"].gather(terms.rows["risk"])
    expiring = terms.rows.filter(pl.col("policy_effective_date") < rating)
    expiring = expiring.filter(pl.col("term_end") == pl.max("term_end").over("risk"))
    premium = terms.total(expiring["risk"], expiring["written_premium"])
    flags = book.cautions(claims) | {
        n: claims[n].to_numpy() for n in ("excluded_claim", "claim_limited")
    }
    return claims.with_columns(
        terms.risk_ids.gather(risk),
        flag_column(flags, risk.shape),
        mod_points=points,
        premium_cost=points * premium[risk],
    )
