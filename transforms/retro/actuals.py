"""Each plan on its policy's actual claims, valuation by valuation."""

from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.sources import CLAIMS
from lossworks.transforms.flags import flag_rows, joined_flags
from lossworks.transforms.results import floats
from lossworks.transforms.retro.quotes import plan_terms
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.sources.cover.rows import TERM
from lossworks.transforms.sources.history import FEATURE, claim_history, on_policies
from lossworks.transforms.sources.losses import WITHIN_LIMITS, LossBasis, occurrence_key, share_of

_VALUED = pl.col("valuation_date")
_START = pl.col("policy_effective_date")
_PLAN_AT = ["plan_id", "valuation_date"]
_WITH_ALAE = pl.col("includes_alae")
_DOUBTS = ("no_case_reserves", "no_alae", "claim_line_unknown", "small_claims_unseen")


def value_plans(
    plans: pl.DataFrame,
    claims: pl.LazyFrame | None,
    transactions: pl.LazyFrame | None,
    ledger: pl.DataFrame | None,
    basis: LossBasis,
    chosen: RetroSettings,
) -> pl.DataFrame | None:
    """The plans at each valuation, with losses and limited_losses. None if none names a policy."""
    plans = plans.drop_nulls("policy_id")
    source = transactions if claims is None else claims
    if source is None or not plans.height or "policy_id" not in source.collect_schema():
        return None

    plans, on = _with_terms(plans.with_columns(_WITH_ALAE.fill_null(False)), ledger)
    valued = _at_adjustments(plans, chosen) if claims is None else _at_loss_runs(plans, claims)
    history = claim_history(
        on_policies(claims, plans["policy_id"]), on_policies(transactions, plans["policy_id"])
    )
    totals = _plan_losses(_plan_claims(valued, history, on), basis)
    rows = valued.join(totals, on=_PLAN_AT, how="left").sort(_PLAN_AT)

    known = pl.col("__term_known") & ~pl.col("claim_line_unknown").fill_null(False)
    cap = None if basis.net_of_deductible else WITHIN_LIMITS
    with_alae, without = (replace(basis, include_alae=alae).describe(cap) for alae in (True, False))
    rows = rows.with_columns(
        pl.when(known).then(pl.col("losses", "limited_losses").fill_null(0)),
        loss_basis=pl.when(_WITH_ALAE).then(pl.lit(with_alae)).otherwise(pl.lit(without)),
        __quote_flags="flags",
    )
    doubts = {name: pl.col(name) for name in _DOUBTS}
    return flag_rows(rows, doubts | {"term_unknown": ~pl.col("__term_known")})


def _with_terms(plans: pl.DataFrame, ledger: pl.DataFrame | None) -> tuple[pl.DataFrame, list[str]]:
    """Each plan with its term, and the columns on which a claim belongs to a plan.

    `rated_line` is the plan's line, where that is one of several on its policy.
    """
    if ledger is None:
        # With no terms to go by, every claim on the policy is the plan's.
        undated = plans.with_columns(
            policy_effective_date="effective_date",
            __term_known=True,
            rated_line=pl.lit(None, pl.String),
        )
        return undated, ["policy_id"]
    named = ledger.filter(pl.col("policy_id").is_in(plans["policy_id"].implode()))
    terms = named.select(TERM).unique()
    only_terms = terms.filter(pl.len().over("policy_id") == 1)
    dated = plans.join(only_terms, on="policy_id", how="left").with_columns(
        policy_effective_date=pl.coalesce("effective_date", "policy_effective_date")
    )
    lines = named.select(*TERM, line="cover_line", rated_line="cover_line").unique()
    found = dated.join(terms.with_columns(__term_known=True), on=TERM, how="left").join(
        lines.filter(pl.len().over(TERM) > 1, pl.col("line") != BLANK),
        on=[*TERM, "line"],
        how="left",
    )
    return found.with_columns(pl.col("__term_known").fill_null(False)), TERM


def _at_loss_runs(plans: pl.DataFrame, claims: pl.LazyFrame) -> pl.DataFrame:
    loss_runs = claims.select(_VALUED.unique()).collect()
    return plans.join(loss_runs, how="cross").filter((_START <= _VALUED).fill_null(True))


def _at_adjustments(plans: pl.DataFrame, chosen: RetroSettings) -> pl.DataFrame:
    """Transactions can be valued at any date: each yearly adjustment, and today."""
    today = pl.lit(chosen.as_of, pl.Date)
    first = _START.dt.offset_by(f"{chosen.first_adjustment_months}mo")
    days = pl.concat_list(pl.date_ranges(first, today, "1y").fill_null([]), today)
    return plans.with_columns(valuation_date=days).explode("valuation_date").unique(_PLAN_AT)


def _plan_claims(valued: pl.DataFrame, history: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """Each plan's features at each valuation. One that has dropped off stands at its last value."""
    amounts = ("paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries")
    history = with_defaults(
        history, CLAIMS, *amounts, "deductible", "policy_limit", "occurrence_id"
    )
    line = pl.col("cover_line") if "cover_line" in history.columns else pl.lit(None, pl.String)
    features = history.filter("is_latest").select(
        *FEATURE, *on, "occurrence_id", "deductible", "policy_limit", cover_line=line
    )
    is_rated = (pl.col("rated_line") == pl.col("cover_line")).fill_null(True)
    return (
        valued.select(*_PLAN_AT, "loss_limit", "includes_alae", "rated_line", *on)
        .join(features, on=on)
        .filter(is_rated)
        .sort("valuation_date", *FEATURE)
        .join_asof(
            history.select(*FEATURE, "valuation_date", *amounts).sort("valuation_date"),
            on="valuation_date",
            by=FEATURE,
            check_sortedness=False,
        )
        .drop_nulls("paid")
    )


def _measure(claims: pl.DataFrame, basis: LossBasis) -> pl.DataFrame:
    if basis.net_of_deductible:
        return basis.measure(claims, *_PLAN_AT)
    # The deductible is taken off once for an accident, so it is added back once.
    by_accident = claims.drop("cover_line", "policy_limit")
    measured = claims.with_columns(basis.measure(by_accident, *_PLAN_AT)["loss"])
    # Neither party to the plan pays what is above the policy's limit.
    most = pl.when(pl.col("policy_limit") > 0).then(pl.col("deductible") + pl.col("policy_limit"))
    on_one_limit = [*_PLAN_AT, *occurrence_key(claims.columns)]
    return measured.with_columns(
        loss=share_of(
            lambda x: pl.min_horizontal(x, most),
            pl.col("loss"),
            lambda x: x.sum().over(on_one_limit),
        )
    )


def _plan_losses(claims: pl.DataFrame, basis: LossBasis) -> pl.DataFrame:
    if not basis.net_of_deductible:
        # A deductible plan's limit is the deductible, where the policy states none.
        claims = claims.with_columns(deductible=pl.coalesce("deductible", "loss_limit"))
    alae = pl.sum_horizontal("alae_paid", "alae_reserve") * _WITH_ALAE
    features = _measure(claims, basis).with_columns(
        losses=pl.col("loss") + alae,
        no_case_reserves=pl.col("case_reserve").is_null(),
        no_alae=_WITH_ALAE & pl.col("alae_paid").is_null(),
        claim_line_unknown=pl.col("rated_line").is_not_null() & pl.col("cover_line").is_null(),
        small_claims_unseen=(pl.col("deductible") > 0) & basis.is_grossed_up,
    )
    sums = [pl.sum("losses"), pl.col(_DOUBTS).any()]
    # A plan's limit is for an accident, whichever of its lines that touches.
    accident = occurrence_key(["claim_id", "occurrence_id"])
    return (
        features.group_by(*_PLAN_AT, "loss_limit", *accident, maintain_order=True)
        .agg(sums)
        .group_by(_PLAN_AT)
        .agg(*sums, limited_losses=pl.min_horizontal("losses", "loss_limit").sum())
    )


def adjust_retros(valued: pl.DataFrame, chosen: RetroSettings) -> pl.DataFrame:
    standard = floats(valued, "standard_premium")
    loss_ratio = floats(valued, "limited_losses") / standard
    factor = plan_terms(valued).premium(floats(valued, "basic_premium_factor"), loss_ratio)
    premium = np.where(np.isnan(loss_ratio), np.nan, factor * standard)
    # A valuation on the last day of the month is in time.
    due = _START.dt.offset_by(f"{chosen.first_adjustment_months}mo") - pl.duration(days=1)
    is_early = (due > _VALUED).fill_null(False)
    billed = pl.when(is_early).then("standard_premium").otherwise("retro_premium")
    return valued.with_columns(retro_premium=pl.Series(premium, nan_to_null=True)).with_columns(
        adjustment=billed - billed.shift().over("plan_id").fill_null(pl.col("standard_premium")),
        flags=joined_flags("flags", "__quote_flags", pl.when(is_early).then(pl.lit("not_due"))),
    )


def share_deductibles(valued: pl.DataFrame) -> pl.DataFrame:
    insured = pl.when(pl.col("losses").is_not_null()).then(
        pl.min_horizontal("limited_losses", "aggregate_deductible")
    )
    shares = {"insured": insured, "insurer": pl.col("losses") - insured}
    return valued.with_columns(
        *(share.alias(f"{party}_share") for party, share in shares.items()),
        *(
            (share - share.shift(fill_value=0).over("plan_id")).alias(f"{party}_change")
            for party, share in shares.items()
        ),
    )
