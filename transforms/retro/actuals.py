"""Each plan on its policy's actual claims, valuation by valuation."""

import polars as pl

from lossworks.data_contracts.frames import Checked, Frame, conform, with_defaults
from lossworks.data_contracts.sources import CLAIMS, POLICIES
from lossworks.transforms.calendar import latest_date
from lossworks.transforms.results import flag_rows, floats
from lossworks.transforms.retro.quotes import plan_terms
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.sources.history import claim_history, occurrence_key
from lossworks.transforms.sources.terms import TERM, list_terms

_VALUED = pl.col("valuation_date")


def value_plans(
    plans: pl.DataFrame,
    claims: Frame | None,
    transactions: Frame | None,
    policies: Frame | None,
    chosen: RetroSettings,
) -> pl.DataFrame | None:
    """The plans at each valuation, with losses and limited_losses. None if none names a policy."""
    plans, source = plans.drop_nulls("policy_id"), transactions if claims is None else claims
    if source is None or not plans.height:
        return None
    dated_by = "transaction_date" if claims is None else "valuation_date"
    days = None
    if isinstance(source, Checked) and "policy_id" in source.rows.collect_schema():
        days = source.rows.select(pl.col(dated_by).unique()).collect().to_series()
        source = Checked(
            source.rows.filter(pl.col("policy_id").is_in(plans["policy_id"].implode()))
        )
    runs, ledger = (None, source) if claims is None else (source, None)
    history = claim_history(runs, ledger, policies, [], chosen.as_of)
    if "policy_id" not in history.columns:
        return None
    days = (
        (history["valuation_date"] if days is None else days)
        .unique()
        .sort()
        .alias("valuation_date")
    )
    days = days.filter(days <= chosen.as_of) if chosen.as_of else days

    start = pl.col("effective_date")
    if policies is None:
        # With no terms to go by, every claim on the policy is the plan's.
        plans, on = plans.with_columns(__known=True), ["policy_id"]
    else:
        rows = conform(policies, POLICIES).filter(
            pl.col("policy_id").is_in(plans["policy_id"].implode())
        )
        terms = list_terms(rows).select(TERM)
        lone = terms.filter(pl.len().over("policy_id") == 1)
        plans = plans.join(lone, on="policy_id", how="left").with_columns(
            policy_effective_date=pl.coalesce(start, "policy_effective_date")
        )
        plans, on = plans.join(terms.with_columns(__known=True), on=TERM, how="left"), TERM
        start = pl.col("policy_effective_date")
    if claims is not None:
        valued = plans.join(days.to_frame(), how="cross").filter((start <= _VALUED).fill_null(True))
    else:
        last, first = (
            chosen.as_of or latest_date(days),
            start.dt.offset_by(f"{chosen.first_adjustment_months}mo"),
        )
        valued = plans.with_columns(
            valuation_date=pl.concat_list(
                pl.date_ranges(first, pl.lit(last), "1y").fill_null([]), pl.lit(last)
            )
        )
        valued = valued.explode("valuation_date").unique(["plan_id", "valuation_date"])

    # A claim that has dropped off the loss runs stands at its last value.
    history = with_defaults(history, CLAIMS, "case_reserve")
    owners = history.filter("is_latest").select("claim_id", *on, *occurrence_key(history.columns))
    amounts = history.select(
        "claim_id",
        "valuation_date",
        losses=pl.col("paid") + pl.col("case_reserve").fill_null(0),
        __unreserved=pl.col("case_reserve").is_null(),
    )
    totals = (
        valued.select("plan_id", "valuation_date", "loss_limit", *on)
        .join(owners, on=on)
        .sort("valuation_date", "claim_id")
        .join_asof(
            amounts.sort("valuation_date"),
            on="valuation_date",
            by="claim_id",
            check_sortedness=False,
        )
        .group_by(
            "plan_id",
            "valuation_date",
            "loss_limit",
            pl.col("^(occurrence_id|__claim)$"),
            maintain_order=True,
        )
        .agg(pl.sum("losses"), pl.col("__unreserved").any())
        .group_by("plan_id", "valuation_date")
        .agg(
            pl.sum("losses"),
            pl.col("__unreserved").any(),
            limited_losses=pl.min_horizontal("losses", "loss_limit").sum(),
        )
    )
    rows = valued.join(totals, on=["plan_id", "valuation_date"], how="left").sort(
        "plan_id", "valuation_date"
    )
    known = pl.col("__known").fill_null(False)
    rows = rows.with_columns(
        pl.when(known).then(pl.col("losses", "limited_losses").fill_null(0)), __quote_flags="flags"
    )
    return flag_rows(rows, {"term_unknown": ~known, "no_case_reserves": pl.col("__unreserved")})


def adjust_retros(valued: pl.DataFrame) -> pl.DataFrame:
    standard = floats(valued, "standard_premium")
    loss = floats(valued, "limited_losses") / standard
    premium = (
        plan_terms(valued).premium(floats(valued, "basic_premium_factor"), loss) * standard
        + 0 * loss
    )
    now = pl.col("retro_premium")
    return valued.with_columns(retro_premium=pl.Series(premium, nan_to_null=True)).with_columns(
        adjustment=now - now.shift().over("plan_id").fill_null(pl.col("standard_premium")),
        flags=pl.coalesce("flags", pl.when(now.is_null()).then("__quote_flags")),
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
