"""Rates every risk under NCCI's plan, and says why each mod is what it is."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.experience.mods import (
    EXPERIENCE_MODS,
    MOD_CAUSES,
    MOD_CLAIM_LINES,
    MOD_PAYROLL_LINES,
    MOD_TRIALS,
    PAYROLLS,
    WC_BALLASTS,
    WC_CLASS_VALUES,
    WC_SPLIT_POINTS,
    WC_STATE_VALUES,
    WC_WEIGHTS,
)
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.data_contracts.sources import CLAIM_TRANSACTIONS, CLAIMS
from lossworks.models.arrays import ratio
from lossworks.transforms.experience.book import Claims, Terms
from lossworks.transforms.experience.lines import COMPENSATION, unknown_lines
from lossworks.transforms.experience.period import date_risks
from lossworks.transforms.experience.review import explain_changes, try_past_mods
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.experience.worksheet import NcciBook, Worksheets
from lossworks.transforms.flags import Flags, flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.results import Results, floats
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.cover.rows import TERM
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.records import RECORDS
from lossworks.transforms.steps import Split, Step

# Only compensation claims are read, and only some of their columns.
_COMP_SHARE = 0.15
_DETAILS = (
    *("occurrence_id", "accident_date", "close_date", "status"),
    *("state", "medical_only", "injury_type", "catastrophe_code"),
)


@dataclass(frozen=True)
class Mods(Results):
    experience_mods: pl.DataFrame
    mod_payroll_lines: pl.DataFrame
    mod_claim_lines: pl.DataFrame
    mod_causes: pl.DataFrame
    mod_trials: pl.DataFrame


def _rate(
    premium_ledger: pl.DataFrame,
    claim_extract: pl.DataFrame,
    payrolls: pl.DataFrame,
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    wc_class_values: pl.DataFrame,
    wc_state_values: pl.DataFrame,
    wc_weights: pl.DataFrame,
    wc_ballasts: pl.DataFrame,
    wc_split_points: pl.DataFrame | None,
    quarantine: pl.DataFrame | None,
    chosen: ExperienceSettings,
) -> Mods:
    payroll = with_defaults(payrolls, PAYROLLS, "effective_date")
    extract = Extract(claim_extract)
    terms = Terms.of(
        _compensation(premium_ledger, payroll, chosen), extract, chosen.split_long_terms
    )
    basis = extract.basis(
        net_of_deductible=chosen.deductible_reporting == "net", include_alae=False
    )
    payroll = _without_flat_cancellations(payroll, premium_ledger)
    payroll = terms.units.share_payroll(payroll, premium_ledger)
    term, risk = terms.find(payroll["policy_id"], payroll["effective_date"])
    payroll = payroll.select("policy_id", "state", "class_code", "payroll", term=term, risk=risk)
    bands = {"weight": wc_weights, "ballast": wc_ballasts}
    if wc_split_points is not None:
        bands["sized_split"] = wc_split_points
    book = NcciBook(
        terms=terms,
        claims=Claims.of(claims, claim_transactions, terms, basis, ["claimant"], _DETAILS),
        payroll=payroll.filter(pl.col("risk") >= 0),
        class_values=wc_class_values.select(
            pl.selectors.by_name(*WC_CLASS_VALUES.by_name, require_all=False)
        ),
        state_values=wc_state_values,
        bands=bands,
        settings=chosen,
    )

    sheets = book.rate(date_risks(terms, chosen))
    flags = flag_column(sheets.flags | quarantined_risks(quarantine, terms), (sheets.risks.height,))
    mods = sheets.risks.with_columns(
        terms.risk_ids,
        flags,
        plan=pl.lit("ncci"),
        loss_basis=pl.lit(basis.describe("within the plan's limits")),
    )
    lines = sheets.payroll.with_columns(
        terms.risk_ids.gather(sheets.payroll["risk"]),
        effective_date=terms.rows["policy_effective_date"].gather(sheets.payroll["term"]),
    )
    return Mods(
        EXPERIENCE_MODS.shape(mods),
        MOD_PAYROLL_LINES.shape(lines),
        MOD_CLAIM_LINES.shape(_claim_lines(book, sheets)),
        MOD_CAUSES.shape(explain_changes(book, sheets)),
        MOD_TRIALS.shape(try_past_mods(book)),
    )


def _compensation(
    ledger: pl.DataFrame, payroll: pl.DataFrame, chosen: ExperienceSettings
) -> pl.DataFrame:
    """Policies with payroll, and their risks' others of the same line, whose payroll is missing."""
    has_payroll = ledger["policy_id"].is_in(payroll["policy_id"].implode())
    paid = COMPENSATION.choose(ledger.filter(has_payroll), chosen.compensation_lines)
    if has_payroll.all():
        return paid
    alike = ["risk_id", "cover_line"]
    rated = paid.filter("is_rated").select(*alike, "is_rated").unique()
    others = ledger.filter(~has_payroll).join(
        rated, on="risk_id", how="semi", maintain_order="left"
    )
    return pl.concat(
        [paid, join_on(others, rated, alike).with_columns(pl.col("is_rated").fill_null(False))]
    )


def _without_flat_cancellations(payroll: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
    lapsed = ledger.filter(~pl.col("in_force")).select(TERM).unique()
    never = lapsed.join(ledger.filter("in_force"), on=TERM, how="anti")
    on = ["policy_id", "effective_date"]
    return payroll.join(never, left_on=on, right_on=TERM, how="anti", maintain_order="left")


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


def _risks_that_share(tables: Mapping[str, pl.LazyFrame], chosen: ExperienceSettings) -> pl.Series:
    """Risks that have a policy number in common, or a claim that moved from one to another."""
    risk, claim = pl.col("risk_id"), pl.col("claim_id")
    pairs = tables[PREMIUM_LEDGER.name].select("policy_id", risk).unique()
    shared = [pairs.filter(pl.len().over("policy_id") > 1).select(risk)]
    for name in ("claims", "claim_transactions"):
        if name in tables and "risk_id" in tables[name].collect_schema():
            # The gate keeps each claim's rows together.
            moves = tables[name].select(
                claim, risk, before=risk.shift(), same=claim == claim.shift()
            )
            moved = moves.filter("same", risk.ne_missing(pl.col("before")))
            shared.append(moved.select(pl.concat_list(risk, "before").explode()))
    return pl.concat(shared).unique().collect().to_series()


def _unmatched_names(tables: Mapping[str, pl.LazyFrame], chosen: ExperienceSettings) -> list[Note]:
    return [
        *_unknown_exclusions(tables, chosen),
        *unknown_lines(tables, chosen.compensation_lines, "compensation_lines"),
    ]


def _unknown_exclusions(
    tables: Mapping[str, pl.LazyFrame], chosen: ExperienceSettings
) -> list[Note]:
    claims = tables.get("claims", tables.get("claim_transactions"))
    if claims is None or not chosen.excluded_claims:
        return []
    # Excluded claims are matched whatever their case.
    number = pl.col("claim_id").str.to_lowercase()
    listed = [claim.lower() for claim in chosen.excluded_claims]
    found = claims.select(number).filter(number.is_in(listed)).unique().collect().to_series()
    return [
        Note(
            "warning", f"experience_rating.excluded_claims: '{claim}' matches no claim. Correct it."
        )
        for claim in chosen.excluded_claims
        if claim.lower() not in found
    ]


RATE_EXPERIENCE = Step(
    name="rate_experience",
    title="NCCI mods",
    work=_rate,
    settings=ExperienceSettings,
    needs=(
        PREMIUM_LEDGER,
        PAYROLLS,
        WC_CLASS_VALUES,
        WC_STATE_VALUES,
        WC_WEIGHTS,
        WC_BALLASTS,
        ANY_CLAIMS,
        CLAIM_EXTRACT,
    ),
    records=RECORDS,
    uses=(WC_SPLIT_POINTS, QUARANTINE),
    writes=(EXPERIENCE_MODS, MOD_PAYROLL_LINES, MOD_CLAIM_LINES, MOD_CAUSES, MOD_TRIALS),
    split=Split(
        "risk_id", (PREMIUM_LEDGER, CLAIMS, CLAIM_TRANSACTIONS), _COMP_SHARE, _risks_that_share
    ),
    check_settings=_unmatched_names,
)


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
    quarantine: Frame | None = None,
    **settings: Any,
) -> Mods:
    """A mod for every risk with payroll, with the settings of [experience_rating] as keywords."""
    return RATE_EXPERIENCE.call(
        settings,
        policies=policies,
        payrolls=payrolls,
        claims=claims,
        wc_class_values=wc_class_values,
        wc_state_values=wc_state_values,
        wc_weights=wc_weights,
        wc_ballasts=wc_ballasts,
        wc_split_points=wc_split_points,
        claim_transactions=claim_transactions,
        quarantine=quarantine,
    )
