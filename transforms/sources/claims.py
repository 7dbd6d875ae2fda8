"""The record of claims: each feature as last valued, and the monthly movements of them all."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.records import CLAIM_FEATURES, CLAIM_MOVEMENTS, LATEST_CLAIMS
from lossworks.data_contracts.sources import CLAIM_TRANSACTIONS, CLAIMS
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import MONTHS, first_day, month_of, period_of, valuation_month
from lossworks.transforms.results import Results
from lossworks.transforms.segments import may_repeat, segment_columns
from lossworks.transforms.sources.balances import check_transactions
from lossworks.transforms.sources.history import (
    claim_history,
    is_medical_only,
)
from lossworks.transforms.sources.losses import Total, alone, occurrence_key, share_of
from lossworks.transforms.sources.settings import Basis, ClaimSettings
from lossworks.transforms.steps import AnyOf, Split, Step

ORIGIN_DATES: dict[Basis, str] = {
    "accident": "accident_date",
    "policy": "policy_effective_date",
    "report": "report_date",
}
# Systems fill the code of an ordinary claim with a blank, a zero or a no.
IS_CATASTROPHE = (
    ~pl.col("catastrophe_code").str.contains(r"(?i)^(0*|-+|no?|n/?a|none|false|non.?cat.*)$")
).fill_null(False)
_POSITION = (
    *("feature", "valuation_date", "closed", "is_open", "policy_limit", "deductible"),
    *("paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries"),
)


@dataclass(frozen=True)
class ClaimSummary(Results):
    claim_movements: pl.DataFrame
    latest_claims: pl.DataFrame
    claim_features: pl.DataFrame


def summarise_claims(
    claims: pl.LazyFrame | None, claim_transactions: pl.LazyFrame | None, chosen: ClaimSettings
) -> ClaimSummary:
    """Changes by segment, origin and month, so a claim that drops off a loss run stays counted."""
    history = claim_history(claims, claim_transactions)
    by = segment_columns(chosen.segment_by, history.columns)
    chosen.loss_basis.require(history.columns)
    amounts = chosen.loss_basis.amounts(history.columns)
    reserved = amounts.get("reported", amounts["paid"]) - amounts["paid"] > NIL
    history = history.with_columns(
        is_open=pl.coalesce(~pl.col("closed"), reserved, False),
        feature=pl.col("is_latest").shift(fill_value=False).cum_sum(),
    )
    latest = _latest_positions(history, chosen)

    positions = _positions(history, latest, chosen)
    measures = [name for name in positions.columns if name not in ("feature", "valuation_date")]
    # A transaction belongs to its own month, and a loss run to the month end that it counts as.
    month = month_of if claims is None else valuation_month
    changes = _changes(positions, measures).with_columns(month=month(pl.col("valuation_date")))
    # A feature's whole history goes where its latest row puts it, so a correction moves all of it.
    placed = latest.select(*by, "origin")[changes["feature"]]
    movements = (
        changes.hstack(placed)
        .group_by(*by, "origin", "month", maintain_order=True)
        .agg(pl.col(measures).sum(), pl.max("valuation_date"))
        .with_columns(from_loss_runs=claims is not None)
    )
    return ClaimSummary(movements, latest, _features(latest, by, chosen))


def _changes(positions: pl.DataFrame, measures: list[str]) -> pl.DataFrame:
    """How far each measure moved since the feature's row before."""
    position = pl.col(measures).cast(pl.Float64).fill_null(0)
    follows = positions["feature"].eq_missing(positions["feature"].shift()).cast(pl.Float64)
    return positions.with_columns(position - position.shift(fill_value=0) * pl.lit(follows))


def _latest_positions(history: pl.DataFrame, chosen: ClaimSettings) -> pl.DataFrame:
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
    unwanted = ("is_latest", "feature", "closed", "source_file", "source_row")
    return chosen.loss_basis.measure(latest.drop(unwanted, strict=False)).with_columns(
        medical_only=is_medical_only(latest.columns),
        origin=period_of(month, MONTHS[chosen.origin_grain], chosen.fiscal_year_start),
    )


def _features(latest: pl.DataFrame, by: list[str], chosen: ClaimSettings) -> pl.DataFrame:
    named = ["occurrence_id"] if "occurrence_id" in latest.columns else []
    rows = latest.with_columns(
        occurrence=pl.coalesce(*named, pl.lit("claim ") + pl.col("claim_id")),
        origin=first_day(pl.col("origin")),
        loss_basis=pl.lit(chosen.loss_basis.describe()),
    )
    return CLAIM_FEATURES.shape(rows, [c for c in by if plain(c) not in CLAIM_FEATURES.by_name])


def _positions(history: pl.DataFrame, latest: pl.DataFrame, chosen: ClaimSettings) -> pl.DataFrame:
    """Each measure of the triangles, for each feature at each of its dates."""
    basis, columns = chosen.loss_basis, history.columns
    rows = history.select(pl.selectors.by_name(_POSITION, require_all=False))
    if basis.restates(rows):
        occurrences = latest.select(occurrence_key(columns))
        rows = _jointly(rows, occurrences, lambda total: basis.restated(columns, total))
    amounts = basis.amounts(columns)
    rows = rows.with_columns(**amounts)
    losses = list(amounts)
    if chosen.claim_cap or chosen.retention:
        claims = latest.select(pl.selectors.by_name("claim_id", "line", require_all=False))
        rows = _jointly(rows, claims, lambda total: _capped(losses, total, chosen))
        losses += [f"net_{name}" for name in amounts if chosen.retention]

    measures = {name: pl.col(name) for name in losses} | _other_measures(history)
    if chosen.claim_cap:
        measures |= {f"above_cap_{name}": pl.col(f"above_cap_{name}") for name in amounts}
    if "catastrophe_code" in columns:
        is_coded = pl.lit(latest.select(IS_CATASTROPHE).to_series().gather(rows["feature"]))
        for name in losses:
            measure = (
                name.replace("net_", "net_catastrophe_")
                if "net_" in name
                else f"catastrophe_{name}"
            )
            measures[measure] = pl.when(is_coded).then(name).otherwise(0)
        if chosen.claim_cap:
            above = pl.coalesce(f"above_cap_{name}" for name in reversed(amounts))
            measures["catastrophe_above_cap"] = pl.when(is_coded).then(above).otherwise(0)
    # One claim with an unknown amount makes its whole cell unknown.
    gaps = rows.select(value.has_nulls().alias(name) for name, value in measures.items())
    unknown = {f"unknown_{n}": value.is_null() for n, value in measures.items() if gaps[n][0]}
    return rows.select("feature", "valuation_date", **measures, **unknown, still_open="is_open")


def _capped(losses: list[str], total: Total, chosen: ClaimSettings) -> Iterable[pl.Expr]:
    def capped(whole: pl.Expr) -> pl.Expr:
        return whole.clip(upper_bound=chosen.claim_cap) if chosen.claim_cap else whole

    def retained(whole: pl.Expr) -> pl.Expr:
        ceded = (capped(whole) - chosen.retention).clip(0, chosen.reinsurance_limit)
        return capped(whole) - ceded

    for name in losses:
        within = share_of(capped, pl.col(name), total)
        yield within.alias(name)
        yield (pl.col(name) - within).alias(f"above_cap_{name}")
        if chosen.retention:
            yield share_of(retained, pl.col(name), total).alias(f"net_{name}")


def _other_measures(history: pl.DataFrame) -> dict[str, pl.Expr]:
    measures = {"reported_count": pl.col("feature").is_not_null()}
    if history["closed"].count() or {"close_date", "status"} & set(history.columns):
        measures["closed_count"] = pl.col("closed")
    for name in ("alae_paid", "recoveries"):
        if name in history.columns:
            measures[name] = pl.col(name)
    if {"alae_paid", "alae_reserve"} <= set(history.columns):
        measures["alae_reported"] = pl.col("alae_paid") + pl.col("alae_reserve")
    return measures


def _jointly(
    rows: pl.DataFrame, keys: pl.DataFrame, work: Callable[[Total], Iterable[pl.Expr]]
) -> pl.DataFrame:
    """Adds what `work` makes of the totals of features with one key. `keys` has a row for each.

    Such features each get a row on every day on which any of them moved.
    """
    candidates = keys.with_row_index("feature").filter(may_repeat(keys, keys.columns))
    if not candidates.height:
        return rows.with_columns(work(alone))
    groups = candidates.select("feature", group=pl.min("feature").over(keys.columns))
    is_joint = rows["feature"].is_in(groups["feature"].implode())
    others = rows.filter(~is_joint).with_columns(work(alone))

    joint = rows.filter(is_joint).sort("valuation_date")
    days = joint.join(groups, on="feature").select("group", "valuation_date").unique()
    joint = (
        days.join(groups, on="group")
        .sort("valuation_date")
        .join_asof(joint, on="valuation_date", by="feature", check_sortedness=False)
        .drop_nulls("is_open")
        .sort("feature", "valuation_date")
        .with_columns(work(lambda amount: amount.sum().over("group", "valuation_date")))
    )
    return pl.concat([others, joint.select(others.columns)])


def _claims_that_share_a_deductible(
    tables: Mapping[str, pl.LazyFrame], chosen: ClaimSettings
) -> pl.Series:
    rows = tables["claims"] if "claims" in tables else tables["claim_transactions"]
    if chosen.net_of_deductible is not False or "occurrence_id" not in rows.collect_schema():
        return pl.Series(dtype=pl.String)
    pairs = rows.select("occurrence_id", "claim_id").drop_nulls().unique()
    return pairs.filter(pl.len().over("occurrence_id") > 1).collect()["claim_id"]


ANY_CLAIMS: AnyOf[Any] = AnyOf((CLAIMS, CLAIM_TRANSACTIONS))

SUMMARISE_CLAIMS = Step(
    name="summarise_claims",
    title="claim features",
    work=summarise_claims,
    settings=ClaimSettings,
    needs=(ANY_CLAIMS,),
    writes=(CLAIM_MOVEMENTS, LATEST_CLAIMS, CLAIM_FEATURES),
    segments_from=(CLAIMS, CLAIM_TRANSACTIONS),
    split=Split("claim_id", (CLAIMS, CLAIM_TRANSACTIONS), tied=_claims_that_share_a_deductible),
    check_settings=check_transactions,
)
