"""Each risk's developed losses by policy term."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.calendar import first_day, latest_date
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Note, Results
from lossworks.transforms.segments import index_segments, join_on, segment_columns
from lossworks.transforms.sources.history import occurrence_key
from lossworks.transforms.sources.premiums import book_premium
from lossworks.transforms.sources.terms import TERM, over_repeats

_NEEDED = (*TERM, "risk_id", "claim_id", "occurrence_id", "accident_date", "loss", "developed")


@dataclass(frozen=True)
class RiskLosses(Results):
    risk_losses: pl.DataFrame | None


def derive_risk_losses(
    policies: Frame,
    latest_claims: pl.DataFrame,
    selected_reserves: pl.DataFrame | None = None,
    **settings: Any,
) -> RiskLosses:
    """Expired terms, loss-free ones too, with claims developed to the selected ultimates."""
    chosen = AggregateSettings.parse(settings, "aggregate")
    valued = latest_date(latest_claims["valuation_date"])
    if "policy_effective_date" not in latest_claims.columns or valued is None:
        return RiskLosses(None, notes=[Note("skipped", "needs policy_id on claims.")])
    rows = book_premium(conform(policies, POLICIES))
    by = segment_columns(chosen.segment_by, rows.columns)
    keys = [*by, "risk_id", "period"]
    period = pl.col("policy_effective_date").alias("period")
    expired = over_repeats(rows, pl.col("__until"), "max", TERM) <= valued + timedelta(days=1)
    risks = (
        rows.filter(expired)
        .group_by(*keys[:-1], period, maintain_order=True)
        .agg(pl.sum("written_premium"))
    )
    if not risks.height:
        return RiskLosses(None, notes=[Note("skipped", f"needs terms that expired by {valued}.")])

    limited = [f"__limited_{i}" for i in range(len(chosen.loss_limits))]
    claims = (
        _develop(latest_claims, selected_reserves)
        .select(
            c for c in dict.fromkeys([*_NEEDED, *by]) if c in (*latest_claims.columns, "developed")
        )
        .drop_nulls("policy_effective_date")
    )
    claims, notes = _in_policy_segment(claims, rows, by)
    keys_of, segment = index_segments(claims, by)
    if (
        claims.height
        and (trend := resolve(chosen, chosen.segments, keys_of).numbers(lambda s: s.trend)).any()
    ):
        years = (pl.lit(valued) - pl.col("accident_date")).dt.total_days() / 365.25
        claims = claims.with_columns(
            pl.col("loss") * pl.lit(pl.Series(1 + trend[segment])) ** years
        )
    losses = (
        claims.with_columns(period)
        .group_by(*keys, "policy_id", *occurrence_key(latest_claims.columns), maintain_order=True)
        .agg(pl.sum("loss").clip(lower_bound=0), pl.col("developed").all())
        .group_by(keys)
        .agg(
            pl.sum("loss"),
            pl.col("developed").all(),
            (pl.col("loss") > 0).sum().alias("__claims"),
            *(
                pl.col("loss").clip(upper_bound=limit).sum().alias(name)
                for name, limit in zip(limited, chosen.loss_limits, strict=True)
            ),
        )
    )
    year = [*by, pl.col("period").dt.year()]
    loss_ratio = (pl.sum("loss") / pl.sum("written_premium")).over(year)
    risks = (
        join_on(risks, losses, [*by, "risk_id", "period"])
        .with_columns(pl.col("loss", *limited).fill_null(0), pl.col("developed").fill_null(True))
        .with_columns(expected_losses=(pl.col("written_premium") * loss_ratio).fill_nan(0))
        .with_columns(pl.col("loss", "expected_losses", *limited).round(4).clip(lower_bound=0))
    )
    frequency = (pl.sum("__claims") / pl.sum("loss")).over(by or pl.lit(0))
    risks = risks.with_columns(
        expected_claims=(pl.col("expected_losses") * frequency).fill_nan(0).round(8)
    )
    kept = [*keys, "loss", "expected_losses", "expected_claims", "developed"]
    at_limits = [
        risks.select(*kept, loss_limit=pl.lit(limit, pl.Float64), limited_loss=name)
        for name, limit in zip(limited, chosen.loss_limits, strict=True)
    ]
    return RiskLosses(pl.concat(at_limits) if at_limits else risks.select(kept), notes=notes)


def _in_policy_segment(
    claims: pl.DataFrame, policies: pl.DataFrame, by: list[str]
) -> tuple[pl.DataFrame, list[Note]]:
    """A claim goes with its term's premium. Only on a package policy does its own segment count."""
    covers = policies.select(*TERM, "risk_id", *by).unique()
    single = covers.filter(pl.len().over(TERM) == 1)
    placed = [
        claims.drop("risk_id", *by, strict=False).join(single, on=TERM, maintain_order="left")
    ]
    if single.height < covers.height and set(by) <= set(claims.columns):
        rest = claims.join(single, on=TERM, how="anti")
        placed.append(rest.join(covers, on=covers.columns, how="semi"))
    found = pl.concat(placed, how="diagonal")
    lost = f"{claims.height - found.height:,} claims match no segment of their policy."
    return found, [Note("warning", lost)] if found.height < claims.height else []


def _develop(claims: pl.DataFrame, selected: pl.DataFrame | None) -> pl.DataFrame:
    """Scales each claim by its segment and origin's ratio of selected ultimate to date."""
    undeveloped = claims.with_columns(developed=False)
    if selected is None:
        return undeveloped
    by = selected.columns[: selected.columns.index("origin")]
    if not set(by) <= set(claims.columns):
        return undeveloped
    to_date = pl.coalesce("reported", "paid")
    factors = selected.select(
        *by, "origin", __factor=pl.when(to_date > 0).then(pl.col("ultimate") / to_date)
    )
    dated = claims.with_columns(origin=first_day(pl.col("origin")))
    return join_on(dated, factors, [*by, "origin"]).with_columns(
        pl.col("loss") * pl.col("__factor").fill_null(1), developed=pl.col("__factor").is_not_null()
    )
