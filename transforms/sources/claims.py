"""Boils claims down to monthly movements and latest positions. Each claim stands alone here."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.sources import (
    CLAIM_MOVEMENTS,
    CLAIM_TRANSACTIONS,
    CLAIMS,
    LATEST_CLAIMS,
)
from lossworks.transforms.calendar import MONTHS, month_of, period_of, valuation_month
from lossworks.transforms.results import Results
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.sources.history import NIL, claim_history, loss_amounts
from lossworks.transforms.sources.settings import Basis, ClaimSettings
from lossworks.transforms.steps import AnyOf, Split, Step

ORIGIN_DATES: dict[Basis, str] = {
    "accident": "accident_date",
    "policy": "policy_effective_date",
    "report": "report_date",
}


@dataclass(frozen=True)
class ClaimSummary(Results):
    claim_movements: pl.DataFrame
    latest_claims: pl.DataFrame


def summarise_claims(
    claims: pl.LazyFrame | None, claim_transactions: pl.LazyFrame | None, chosen: ClaimSettings
) -> ClaimSummary:
    """Changes by segment, origin and month, so a claim that drops off a loss run stays counted."""
    history = claim_history(claims, claim_transactions)
    by = segment_columns(chosen.segment_by, history.columns)
    amounts = loss_amounts(history.columns, chosen.include_alae, chosen.net_of_recoveries)
    reserved = amounts.get("reported", amounts["paid"]) - amounts["paid"] > NIL
    history = history.with_columns(is_open=pl.coalesce(~pl.col("closed"), reserved, False))
    latest = _latest_positions(history, amounts, chosen)

    measures = _measures(history, amounts, chosen)
    # A transaction belongs to its own month, and a loss run to the month end that it counts as.
    month = month_of if claims is None else valuation_month
    changes = _changes(history, measures).with_columns(month=month(pl.col("valuation_date")))
    # A claim's whole history goes where its latest row puts it, so a correction moves all of it.
    placed = latest.select(*by, "origin")[changes["__claim"]]
    movements = (
        changes.hstack(placed)
        .group_by(*by, "origin", "month", maintain_order=True)
        .agg(pl.col(*measures).sum(), pl.max("valuation_date"))
        .with_columns(from_loss_runs=claims is not None)
    )
    return ClaimSummary(movements, latest)


def _changes(history: pl.DataFrame, measures: dict[str, pl.Expr]) -> pl.DataFrame:
    """How far each measure moved since the claim's row before."""
    is_first = pl.col("is_latest").shift(fill_value=True)

    def change(position: pl.Expr) -> pl.Expr:
        before = pl.when(is_first).then(0).otherwise(position.shift())
        return (position - before).cast(pl.Float64)

    return history.select(
        *(change(position.fill_null(0)).alias(name) for name, position in measures.items()),
        "valuation_date",
        __claim=is_first.cum_sum() - 1,
    )


def _latest_positions(
    history: pl.DataFrame, amounts: dict[str, pl.Expr], chosen: ClaimSettings
) -> pl.DataFrame:
    latest = history.filter("is_latest")
    dated_by = ORIGIN_DATES[chosen.origin_basis]
    undated = (
        latest if dated_by not in latest.columns else latest.filter(pl.col(dated_by).is_null())
    )
    if undated.height:
        fix = "report_date" if chosen.origin_basis == "report" else "a policy_id with a term"
        raise DataError(
            f"origin_basis is '{chosen.origin_basis}', but {undated.height:,} claims, such as "
            f"'{undated['claim_id'][0]}', lack {fix}. Supply it, or quarantine them under [rules]."
        )
    month = month_of(pl.col(dated_by))
    alae = [c for c in ("alae_paid", "alae_reserve") if c in latest.columns]
    return latest.drop(
        "is_latest", "closed", "source_file", "source_row", strict=False
    ).with_columns(
        loss=pl.coalesce(reversed(amounts.values())),
        paid=amounts["paid"],
        alae=pl.sum_horizontal(alae) if alae else pl.lit(None, pl.Float64),
        origin=period_of(month, MONTHS[chosen.origin_grain], chosen.fiscal_year_start),
    )


def _measures(
    history: pl.DataFrame, amounts: dict[str, pl.Expr], chosen: ClaimSettings
) -> dict[str, pl.Expr]:
    cap = chosen.claim_cap
    measures = {
        name: amount.clip(upper_bound=cap) if cap else amount for name, amount in amounts.items()
    }
    for name in amounts if chosen.retention else ():
        ceded = (measures[name] - chosen.retention).clip(0, chosen.reinsurance_limit)
        measures[f"net_{name}"] = measures[name] - ceded
    measures["reported_count"] = pl.col("claim_id").is_not_null().cast(pl.Float64)
    if history["closed"].count() or {"close_date", "status"} & set(history.columns):
        measures["closed_count"] = pl.col("closed").cast(pl.Float64)
    for name in ("alae_paid", "recoveries"):
        if name in history.columns:
            measures[name] = pl.col(name)
    if {"alae_paid", "alae_reserve"} <= set(history.columns):
        measures["alae_reported"] = pl.col("alae_paid") + pl.col("alae_reserve")
    # One claim with an unknown amount makes its whole cell unknown.
    gaps = history.select(value.has_nulls().alias(name) for name, value in measures.items())
    unknown = {
        f"unknown_{n}": v.is_null().cast(pl.Float64) for n, v in measures.items() if gaps[n][0]
    }
    return measures | unknown | {"still_open": pl.col("is_open").cast(pl.Float64)}


ANY_CLAIMS: AnyOf[Any] = AnyOf((CLAIMS, CLAIM_TRANSACTIONS))

SUMMARISE_CLAIMS = Step(
    name="summarise_claims",
    title="claim summaries",
    work=summarise_claims,
    settings=ClaimSettings,
    needs=(ANY_CLAIMS,),
    writes=(CLAIM_MOVEMENTS, LATEST_CLAIMS),
    segments_from=(CLAIMS, CLAIM_TRANSACTIONS),
    split=Split("claim_id", (CLAIMS, CLAIM_TRANSACTIONS)),
)
