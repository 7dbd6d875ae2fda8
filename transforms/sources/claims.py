"""Boils claims down to monthly movements and latest positions. Each claim stands alone here."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame
from lossworks.transforms.calendar import MONTHS, month_of, period_of, valuation_month
from lossworks.transforms.results import Results
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.sources.history import claim_history, loss_amounts
from lossworks.transforms.sources.settings import Basis, ClaimSettings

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
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    policies: Frame | None = None,
    **settings: Any,
) -> ClaimSummary:
    """Changes by segment, origin and month, so a claim that drops off a loss run stays counted."""
    chosen = ClaimSettings.parse(settings, "claims")
    history = claim_history(
        claims,
        claim_transactions,
        policies,
        ["line"] if chosen.segment_by is None else chosen.segment_by,
        chosen.as_of,
    )
    by = segment_columns(chosen.segment_by, history.columns)
    amounts = loss_amounts(history.columns, chosen.include_alae, chosen.net_of_recoveries)
    reserved = amounts.get("reported", amounts["paid"]) - amounts["paid"] > 0.005
    history = history.with_columns(is_open=pl.coalesce(~pl.col("closed"), reserved, False))
    latest = _latest_positions(history, amounts, chosen)

    measures = _measures(history, amounts, chosen)
    is_first = pl.col("is_latest").shift(fill_value=True)
    valued = pl.col("valuation_date")
    changes = history.select(
        *(
            (value.fill_null(0) - pl.when(is_first).then(0).otherwise(value.fill_null(0).shift()))
            .cast(pl.Float64)
            .alias(name)
            for name, value in measures.items()
        ),
        "valuation_date",
        month=month_of(valued) if claims is None else valuation_month(valued),
        __claim=is_first.cum_sum() - 1,
    )
    # A claim's whole history goes where its latest row puts it, so a correction moves all of it.
    placed = latest.select(*by, "origin")[changes["__claim"]]
    movements = (
        changes.hstack(placed)
        .group_by(*by, "origin", "month", maintain_order=True)
        .agg(pl.col(*measures).sum(), valued.max())
        .with_columns(from_loss_runs=claims is not None)
    )
    return ClaimSummary(movements, latest)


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
    measures["reported_count"] = pl.lit(1.0) + pl.col("paid") * 0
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
