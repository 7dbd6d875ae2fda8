"""Prices loss-sensitive plans."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.aggregate import (
    CHARGES_BY_SIZE,
    LIMITED_TABLE_M,
    MODELLED_CHARGES,
    SIZE_GROUPS,
    TABLE_L,
    TABLE_M,
)
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.data_contracts.retro import (
    AGGREGATE_LOSS_FACTORS,
    DEDUCTIBLE_PLANS,
    DEDUCTIBLE_QUOTES,
    DEDUCTIBLE_SHARES,
    PLAN_CASH_FLOWS,
    PLAN_EXPOSURES,
    PLAN_PATTERNS,
    RETRO_ADJUSTMENTS,
    RETRO_PLANS,
    RETRO_QUOTES,
    SUPPLIED_TABLE_M,
)
from lossworks.data_contracts.severity import SEVERITY_CURVES
from lossworks.data_contracts.sources import CLAIM_TRANSACTIONS, CLAIMS
from lossworks.data_contracts.table import Table
from lossworks.transforms.results import Results
from lossworks.transforms.retro import actuals, cash_flows
from lossworks.transforms.retro.doubts import doubt_quotes, has_deductible
from lossworks.transforms.retro.lookup import find_tables
from lossworks.transforms.retro.quotes import quote_deductibles, quote_retros
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.segments import join_on, segment_columns
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.records import RECORDS
from lossworks.transforms.steps import AnyOf, Step


@dataclass(frozen=True)
class PlanPrices(Results):
    retro_quotes: pl.DataFrame
    deductible_quotes: pl.DataFrame
    retro_adjustments: pl.DataFrame
    deductible_shares: pl.DataFrame
    plan_cash_flows: pl.DataFrame


def _price(
    retro_plans: pl.DataFrame | None,
    deductible_plans: pl.DataFrame | None,
    size_groups: pl.DataFrame | None,
    table_m: pl.DataFrame | None,
    limited_table_m: pl.DataFrame | None,
    table_l: pl.DataFrame | None,
    charges_by_size: pl.DataFrame | None,
    modelled_charges: pl.DataFrame | None,
    severity_curves: pl.DataFrame | None,
    supplied_table_m: pl.DataFrame | None,
    aggregate_loss_factors: pl.DataFrame | None,
    plan_exposures: pl.DataFrame | None,
    plan_patterns: pl.DataFrame | None,
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    premium_ledger: pl.DataFrame | None,
    claim_extract: pl.DataFrame | None,
    chosen: RetroSettings,
) -> PlanPrices:
    given = {
        "size_groups": size_groups,
        "table_m": table_m,
        "limited_table_m": limited_table_m,
        "table_l": table_l,
        "charges_by_size": charges_by_size,
        "modelled_charges": modelled_charges,
        "severity_curves": severity_curves,
        "aggregate_loss_factors": aggregate_loss_factors,
        **_supplied_tables(supplied_table_m),
    }
    tables = {name: rows for name, rows in given.items() if rows is not None}
    columns = [
        c for rows in (retro_plans, deductible_plans) if rows is not None for c in rows.columns
    ]
    by = segment_columns(chosen.segment_by, columns) if columns else []
    parts: dict[Table, list[pl.DataFrame]] = defaultdict(list)

    def doubted(
        quotes: pl.DataFrame, plans: pl.DataFrame, ground_up: pl.Series | bool
    ) -> pl.DataFrame:
        listed = claim_transactions if claims is None else claims
        return doubt_quotes(quotes, plans, premium_ledger, claim_extract, by, listed, ground_up)

    def valued(quotes: pl.DataFrame, is_net: bool) -> list[pl.DataFrame]:
        if claim_extract is None:
            return []
        basis = Extract(claim_extract).basis(net_of_deductible=is_net, include_alae=False)
        rows = actuals.value_plans(
            quotes, claims, claim_transactions, premium_ledger, basis, chosen
        )
        return [] if rows is None else [rows]

    if retro_plans is not None:
        plans = _complete(with_defaults(retro_plans, RETRO_PLANS), "loss_limit", plan_exposures, by)
        quotes = quote_retros(plans, find_tables(plans, tables), chosen)
        first_dollar = ~has_deductible(plans, premium_ledger)
        parts[RETRO_QUOTES].append(doubted(quotes, plans, first_dollar))
        parts[RETRO_ADJUSTMENTS] += [
            actuals.adjust_retros(rows, chosen) for rows in valued(quotes, is_net=True)
        ]
        if plan_patterns is not None:
            months = chosen.first_adjustment_months
            parts[PLAN_CASH_FLOWS].append(
                cash_flows.retro_cash_flows(quotes, plan_patterns, months)
            )
    if deductible_plans is not None:
        plans = _complete(
            with_defaults(deductible_plans, DEDUCTIBLE_PLANS), "deductible", plan_exposures, by
        )
        quotes = quote_deductibles(plans, find_tables(plans, tables))
        parts[DEDUCTIBLE_QUOTES].append(doubted(quotes, plans, True))
        parts[DEDUCTIBLE_SHARES] += map(actuals.share_deductibles, valued(quotes, is_net=False))
        if plan_patterns is not None:
            parts[PLAN_CASH_FLOWS].append(cash_flows.deductible_cash_flows(quotes, plan_patterns))

    def stacked(table: Table) -> pl.DataFrame:
        keys = pl.DataFrame(schema=dict.fromkeys(by, pl.String))
        return table.shape(pl.concat(parts[table] or [keys], how="diagonal_relaxed"), by)

    return PlanPrices(
        retro_quotes=stacked(RETRO_QUOTES),
        deductible_quotes=stacked(DEDUCTIBLE_QUOTES),
        retro_adjustments=stacked(RETRO_ADJUSTMENTS),
        deductible_shares=stacked(DEDUCTIBLE_SHARES),
        plan_cash_flows=stacked(PLAN_CASH_FLOWS),
    )


def _supplied_tables(supplied: pl.DataFrame | None) -> dict[str, pl.DataFrame]:
    if supplied is None:
        return {}
    rows = with_defaults(supplied, SUPPLIED_TABLE_M)
    return {
        "supplied_table_m": rows.filter(pl.col("loss_limit").is_null()),
        "supplied_limited_table_m": rows.drop_nulls("loss_limit"),
    }


def _complete(
    plans: pl.DataFrame, limited_by: str, exposures: pl.DataFrame | None, by: list[str]
) -> pl.DataFrame:
    """Adds expected losses and the loss limit, and what the plan's exposures imply."""
    if exposures is not None:
        losses = pl.col("expected_losses")
        totals = exposures.group_by("plan_id").agg(
            __excess=(losses * pl.col("excess_ratio")).sum() / losses.sum(),
            __claims=(losses / pl.col("average_cost")).sum(),
        )
        plans = join_on(plans, totals, ["plan_id"]).with_columns(
            excess_ratio=pl.coalesce("excess_ratio", "__excess"),
            expected_claims=pl.coalesce("expected_claims", "__claims"),
        )
    return plans.with_columns(
        *(pl.lit(None, pl.String).alias(column) for column in by if column not in plans.columns),
        expected_losses=pl.col("standard_premium") * pl.col("expected_loss_ratio"),
        loss_limit=pl.when(pl.col(limited_by) > 0).then(limited_by),
    )


PRICE_PLANS = Step(
    name="price_plans",
    title="retro and deductible quotes",
    work=_price,
    settings=RetroSettings,
    needs=(AnyOf((RETRO_PLANS, DEDUCTIBLE_PLANS)),),
    uses=(
        SIZE_GROUPS,
        TABLE_M,
        LIMITED_TABLE_M,
        TABLE_L,
        CHARGES_BY_SIZE,
        MODELLED_CHARGES,
        SEVERITY_CURVES,
        SUPPLIED_TABLE_M,
        AGGREGATE_LOSS_FACTORS,
        PLAN_EXPOSURES,
        PLAN_PATTERNS,
        CLAIMS,
        CLAIM_TRANSACTIONS,
        PREMIUM_LEDGER,
        CLAIM_EXTRACT,
    ),
    records=RECORDS,
    writes=(RETRO_QUOTES, DEDUCTIBLE_QUOTES, RETRO_ADJUSTMENTS, DEDUCTIBLE_SHARES, PLAN_CASH_FLOWS),
    segments_from=(RETRO_PLANS, DEDUCTIBLE_PLANS),
)


def price_plans(
    retro_plans: Frame | None = None,
    deductible_plans: Frame | None = None,
    size_groups: Frame | None = None,
    table_m: Frame | None = None,
    limited_table_m: Frame | None = None,
    table_l: Frame | None = None,
    modelled_charges: Frame | None = None,
    severity_curves: Frame | None = None,
    supplied_table_m: Frame | None = None,
    aggregate_loss_factors: Frame | None = None,
    plan_exposures: Frame | None = None,
    plan_patterns: Frame | None = None,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    policies: Frame | None = None,
    charges_by_size: Frame | None = None,
    **settings: Any,
) -> PlanPrices:
    """Quotes every plan at once, with the settings of [retro] as keywords.

    The book's own tables are those of `build_table_m(...).tables()` and `model_charges(...)`.
    """
    return PRICE_PLANS.call(
        settings,
        retro_plans=retro_plans,
        deductible_plans=deductible_plans,
        size_groups=size_groups,
        table_m=table_m,
        limited_table_m=limited_table_m,
        table_l=table_l,
        charges_by_size=charges_by_size,
        modelled_charges=modelled_charges,
        severity_curves=severity_curves,
        supplied_table_m=supplied_table_m,
        aggregate_loss_factors=aggregate_loss_factors,
        plan_exposures=plan_exposures,
        plan_patterns=plan_patterns,
        claims=claims,
        claim_transactions=claim_transactions,
        policies=policies,
    )
