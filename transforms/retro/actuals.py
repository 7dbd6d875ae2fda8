"""Each plan on its policy's actual claims, valuation by valuation."""

import numpy as np
import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import CLAIMS
from lossworks.transforms.flags import flag_rows, joined_flags
from lossworks.transforms.results import floats
from lossworks.transforms.retro.quotes import plan_terms
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.sources.history import claim_history, occurrence_key, on_policies
from lossworks.transforms.sources.terms import TERM, list_terms

_VALUED = pl.col("valuation_date")
_START = pl.col("policy_effective_date")
_PLAN_AT = ["plan_id", "valuation_date"]


def value_plans(
    plans: pl.DataFrame,
    claims: pl.LazyFrame | None,
    transactions: pl.LazyFrame | None,
    policies: pl.DataFrame | None,
    chosen: RetroSettings,
) -> pl.DataFrame | None:
    """The plans at each valuation, with losses and limited_losses. None if none names a policy."""
    plans = plans.drop_nulls("policy_id")
    source = transactions if claims is None else claims
    if source is None or not plans.height or "policy_id" not in source.collect_schema():
        return None

    plans, on = _with_terms(plans, policies)
    valued = _at_adjustments(plans, chosen) if claims is None else _at_loss_runs(plans, claims)
    history = claim_history(
        on_policies(claims, plans["policy_id"]), on_policies(transactions, plans["policy_id"])
    )
    totals = _plan_losses(valued, history, on)
    rows = valued.join(totals, on=_PLAN_AT, how="left").sort(_PLAN_AT)

    known = pl.col("__term_known")
    rows = rows.with_columns(
        pl.when(known).then(pl.col("losses", "limited_losses").fill_null(0)), __quote_flags="flags"
    )
    return flag_rows(rows, {"term_unknown": ~known, "no_case_reserves": pl.col("__unreserved")})


def _with_terms(
    plans: pl.DataFrame, policies: pl.DataFrame | None
) -> tuple[pl.DataFrame, list[str]]:
    """Each plan with its term, and the columns on which a claim belongs to a plan."""
    if policies is None:
        # With no terms to go by, every claim on the policy is the plan's.
        return plans.with_columns(policy_effective_date="effective_date", __term_known=True), [
            "policy_id"
        ]
    named = policies.filter(pl.col("policy_id").is_in(plans["policy_id"].implode()))
    terms = list_terms(named).select(TERM)
    only_terms = terms.filter(pl.len().over("policy_id") == 1)
    dated = plans.join(only_terms, on="policy_id", how="left").with_columns(
        policy_effective_date=pl.coalesce("effective_date", "policy_effective_date")
    )
    found = dated.join(terms.with_columns(__term_known=True), on=TERM, how="left")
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


def _plan_losses(valued: pl.DataFrame, history: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """A claim that has dropped off the loss runs stands at its last value."""
    history = with_defaults(history, CLAIMS, "case_reserve")
    occurrence = occurrence_key(history.columns)
    claims = history.filter("is_latest").select("claim_id", *on, *occurrence)
    amounts = history.select(
        "claim_id",
        "valuation_date",
        losses=pl.col("paid") + pl.col("case_reserve").fill_null(0),
        __unreserved=pl.col("case_reserve").is_null(),
    )
    by_claim = (
        valued.select(*_PLAN_AT, "loss_limit", *on)
        .join(claims, on=on)
        .sort("valuation_date", "claim_id")
        .join_asof(
            amounts.sort("valuation_date"),
            on="valuation_date",
            by="claim_id",
            check_sortedness=False,
        )
    )
    sums = [pl.sum("losses"), pl.col("__unreserved").any()]
    occurrence_columns = [key.meta.output_name() for key in occurrence]
    return (
        by_claim.group_by(*_PLAN_AT, "loss_limit", *occurrence_columns, maintain_order=True)
        .agg(sums)
        .group_by(_PLAN_AT)
        .agg(*sums, limited_losses=pl.min_horizontal("losses", "loss_limit").sum())
    )


def adjust_retros(valued: pl.DataFrame) -> pl.DataFrame:
    standard = floats(valued, "standard_premium")
    loss_ratio = floats(valued, "limited_losses") / standard
    factor = plan_terms(valued).premium(floats(valued, "basic_premium_factor"), loss_ratio)
    premium = np.where(np.isnan(loss_ratio), np.nan, factor * standard)
    now = pl.col("retro_premium")
    return valued.with_columns(retro_premium=pl.Series(premium, nan_to_null=True)).with_columns(
        adjustment=now - now.shift().over("plan_id").fill_null(pl.col("standard_premium")),
        flags=joined_flags("flags", "__quote_flags"),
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
