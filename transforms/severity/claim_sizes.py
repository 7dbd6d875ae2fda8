"""From claims to claim sizes: one row for each occurrence, since limits apply per occurrence."""

from dataclasses import dataclass, replace

import polars as pl

from lossworks.data_contracts.names import SOURCE_SUFFIX, column_named, own
from lossworks.data_contracts.records import (
    CLAIM_EXTRACT,
    LATEST_CLAIMS,
    MATURED_CLAIMS,
    MATURED_SIZES,
    RECONCILIATION,
)
from lossworks.data_contracts.retro import DEDUCTIBLE_PLANS
from lossworks.data_contracts.severity import CLAIM_SIZES
from lossworks.data_contracts.table import NIL
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.results import Results, known_sum
from lossworks.transforms.segments import segment_columns, sum_repeats
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.sources.cover.rows import TERM
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import LossBasis, occurrence_key
from lossworks.transforms.steps import Step

_READ = (
    *("claim_id", "occurrence_id", "policy_id", "policy_effective_date", "cover_line", "line"),
    *("policy_limit", "deductible", "accident_date", "close_date", "is_open"),
    *("loss", "paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries"),
)


@dataclass(frozen=True)
class ClaimSizes(Results):
    claim_sizes: pl.DataFrame
    matured_sizes: pl.DataFrame
    reconciliation: pl.DataFrame


def derive_claim_sizes(
    latest_claims: pl.LazyFrame,
    matured_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    deductible_plans: pl.DataFrame | None,
    chosen: SeveritySettings,
) -> ClaimSizes:
    """Amounts stay on the side of the deductible on which they were recorded, and say which."""
    by = segment_columns(chosen.segment_by, latest_claims.collect_schema().names())
    read = pl.selectors.by_name(*_READ, *by, require_all=False)
    features = latest_claims.select(read).collect()
    insurers = Extract(claim_extract).basis()
    is_net = not chosen.ground_up if chosen.says_ground_up else insurers.recorded_net
    basis = replace(
        insurers,
        recorded_net=is_net,
        net_of_deductible=is_net is not False,
        include_alae=chosen.include_alae,
    )
    basis.require(features.columns)
    sizes = _sizes(features, by, basis)
    matured = _sizes(matured_claims.select(read).collect(), by, basis)
    start = total_of(features, "loss")
    items = {
        "loss in claim_features": start,
        "ALAE and deductibles, where loss_basis differs": total_of(basis.measure(features), "loss")
        - start,
    }
    notes = _at_odds(insurers.recorded_net, is_net, features, deductible_plans)
    return ClaimSizes(
        CLAIM_SIZES.published(sizes),
        matured,
        reconcile(CLAIM_SIZES, sizes, "loss", items),
        notes=notes,
    )


def _sizes(features: pl.DataFrame, by: list[str], basis: LossBasis) -> pl.DataFrame:
    measured = basis.measure(features)
    if (
        alae := [c for c in ("alae_paid", "alae_reserve") if c in features]
    ) and not basis.include_alae:
        measured = measured.with_columns(alae=pl.sum_horizontal(alae))
    else:
        measured = measured.with_columns(alae=pl.lit(None, pl.Float64))
    sizes = combine_occurrences(measured, by)
    if basis.net_of_recoveries and "policy_limit" in sizes.columns:
        gross = combine_occurrences(replace(basis, net_of_recoveries=False).measure(measured), by)
        sizes = sizes.with_columns(gross.select(censored=_reached_limit(gross.columns, basis)))
        sizes = sizes.with_columns(pl.when(pl.col("loss") < gross["loss"]).then("censored"))
    # A fit's last figures follow the order of its claims, which must not be that of the parts.
    return sizes.sort("loss", "accident_date").with_columns(
        ground_up=not basis.net_of_deductible, loss_basis=pl.lit(basis.describe())
    )


def _reached_limit(columns: list[str], basis: LossBasis) -> pl.Expr:
    """A limit caps the payment before any of it is recovered."""
    limit, loss = pl.col("policy_limit"), pl.col("loss")
    if basis.net_of_deductible:
        return (limit > 0) & (loss >= limit - NIL)
    deductible = pl.col("deductible").fill_null(0) if "deductible" in columns else 0
    # Above its limit, a ground-up loss was plainly not capped.
    return (limit > 0) & ((loss - deductible - limit).abs() <= NIL)


def _at_odds(
    recorded_net: bool | None, is_net: bool | None, claims: pl.DataFrame, plans: pl.DataFrame | None
) -> list[Note]:
    """Where two analyses take the same amounts for different things."""
    if recorded_net is not None and recorded_net != is_net:
        message = "severity.ground_up contradicts claims.net_of_deductible, and wins. Remove one."
        return [Note("warning", message)]
    if recorded_net is not None or is_net is False or plans is None:
        return []
    if "policy_id" not in plans or "policy_id" not in claims or not plans["policy_id"].count():
        return []
    message = (
        "Severity takes claim amounts as net of the deductible, but deductible_shares takes them "
        "as ground-up. Say which they are with claims.net_of_deductible."
    )
    return [Note("warning", message)]


def combine_occurrences(claims: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """A user's own claim_sizes may name the claim and its term too, in columns of their own."""
    claim_id = column_named("claim_id", claims.columns)
    claims = claims.with_columns(claim_id=pl.col(claim_id) if claim_id else pl.int_range(pl.len()))
    term = [own(name) for name in TERM if own(name) in claims.columns]
    term += [own(name + SOURCE_SUFFIX) for name in TERM if own(name + SOURCE_SUFFIX) in claims]
    largest = (
        "policy_limit",
        "deductible",
        "close_date",
        "is_open",
        "censored",
        "ground_up",
        "count",
    )
    combined = {
        **{name: known_sum(name).round(8) for name in ("loss", "alae")},
        **{name: pl.max(name) for name in largest},
        "accident_date": pl.min("accident_date"),
    }
    kept = {name: rule for name, rule in combined.items() if name in claims.columns}
    rows = claims.select(*dict.fromkeys([*by, *term]), *occurrence_key(claims.columns), *kept)
    key = [name for name in rows.columns if name not in kept]
    return sum_repeats(rows, key, *kept.values()).select(*by, *kept)


DERIVE_CLAIM_SIZES = Step(
    name="derive_claim_sizes",
    title="claim sizes",
    work=derive_claim_sizes,
    settings=SeveritySettings,
    needs=(LATEST_CLAIMS, MATURED_CLAIMS, CLAIM_EXTRACT),
    uses=(DEDUCTIBLE_PLANS,),
    writes=(CLAIM_SIZES, MATURED_SIZES, RECONCILIATION),
    segments_from=(LATEST_CLAIMS,),
)
