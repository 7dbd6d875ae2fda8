"""Prices loss-sensitive plans."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import retro as contracts
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform, conform_optional, with_defaults
from lossworks.data_contracts.table import Table
from lossworks.transforms.results import Results
from lossworks.transforms.retro import actuals, cash_flows
from lossworks.transforms.retro.lookup import find_tables
from lossworks.transforms.retro.quotes import quote_deductibles, quote_retros
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.segments import segment_columns


@dataclass(frozen=True)
class PlanPrices(Results):
    retro_quotes: pl.DataFrame
    deductible_quotes: pl.DataFrame
    retro_adjustments: pl.DataFrame
    deductible_shares: pl.DataFrame
    plan_cash_flows: pl.DataFrame


def price_plans(
    retro_plans: Frame | None = None,
    deductible_plans: Frame | None = None,
    size_groups: pl.DataFrame | None = None,
    table_m: pl.DataFrame | None = None,
    limited_table_m: pl.DataFrame | None = None,
    table_l: pl.DataFrame | None = None,
    modelled_charges: pl.DataFrame | None = None,
    severity_curves: pl.DataFrame | None = None,
    supplied_table_m: Frame | None = None,
    aggregate_loss_factors: Frame | None = None,
    plan_exposures: Frame | None = None,
    plan_patterns: Frame | None = None,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    policies: Frame | None = None,
    **settings: Any,
) -> PlanPrices:
    """Quotes every plan at once, with the settings of [retro] as keywords.

    The book's own tables are those of `build_table_m(...).tables()` and `model_charges(...)`.
    """
    chosen = RetroSettings.parse(settings, "retro")
    given = {
        "size_groups": size_groups,
        "table_m": table_m,
        "limited_table_m": limited_table_m,
        "table_l": table_l,
        "modelled_charges": modelled_charges,
        "severity_curves": severity_curves,
        "aggregate_loss_factors": conform_optional(
            aggregate_loss_factors, contracts.AGGREGATE_LOSS_FACTORS
        ),
    }
    if (own := conform_optional(supplied_table_m, contracts.SUPPLIED_TABLE_M)) is not None:
        own = with_defaults(own, contracts.SUPPLIED_TABLE_M, "loss_limit", "expected_losses_from")
        given |= {
            "supplied_table_m": own.filter(pl.col("loss_limit").is_null()),
            "supplied_limited_table_m": own.drop_nulls("loss_limit"),
        }
    tables = {name: rows for name, rows in given.items() if rows is not None}
    exposures = conform_optional(plan_exposures, contracts.PLAN_EXPOSURES)
    patterns = conform_optional(plan_patterns, contracts.PLAN_PATTERNS)

    parts: dict[Table, list[pl.DataFrame]] = {table: [] for table in contracts.RESULTS[:5]}
    by: list[str] = []
    with np.errstate(all="ignore"):
        for table, frame in (
            (contracts.RETRO_PLANS, retro_plans),
            (contracts.DEDUCTIBLE_PLANS, deductible_plans),
        ):
            if frame is None:
                continue
            plans, is_retro = _read_plans(frame, table, exposures), table is contracts.RETRO_PLANS
            by = by or segment_columns(chosen.segment_by, plans.columns)
            plans = plans.with_columns(
                pl.lit(None, pl.String).alias(c) for c in by if c not in plans.columns
            )
            found = find_tables(plans, tables)
            quotes = (
                quote_retros(plans, found, chosen) if is_retro else quote_deductibles(plans, found)
            )
            parts[contracts.RETRO_QUOTES if is_retro else contracts.DEDUCTIBLE_QUOTES].append(
                quotes
            )
            if (
                valued := actuals.value_plans(quotes, claims, claim_transactions, policies, chosen)
            ) is not None:
                settled = (
                    actuals.adjust_retros(valued) if is_retro else actuals.share_deductibles(valued)
                )
                parts[
                    contracts.RETRO_ADJUSTMENTS if is_retro else contracts.DEDUCTIBLE_SHARES
                ].append(settled)
            if patterns is not None:
                parts[contracts.PLAN_CASH_FLOWS].append(
                    cash_flows.retro_cash_flows(quotes, patterns, chosen.first_adjustment_months)
                    if is_retro
                    else cash_flows.deductible_cash_flows(quotes, patterns)
                )
    empty = pl.DataFrame(schema=dict.fromkeys(by, pl.String))
    stacked = {
        table.name: table.shape(pl.concat(own or [empty], how="diagonal_relaxed"), by)
        for table, own in parts.items()
    }
    return PlanPrices(**stacked, notes=[])


def _read_plans(frame: Frame, table: Table, exposures: pl.DataFrame | None) -> pl.DataFrame:
    plans = with_defaults(
        conform(frame, table), table, *(name for name in table.by_name if name != "line")
    )
    if (twice := plans.filter(pl.col("plan_id").is_duplicated())).height:
        raise DataError(
            f"{table.name}: plan_id '{twice['plan_id'][0]}' is on two rows. Give each its own."
        )
    if exposures is not None:
        losses = pl.col("expected_losses")
        totals = exposures.group_by("plan_id").agg(
            __excess=(losses * pl.col("excess_ratio")).sum() / losses.sum(),
            __claims=(losses / pl.col("average_cost")).sum(),
        )
        plans = plans.join(totals, on="plan_id", how="left", maintain_order="left").with_columns(
            excess_ratio=pl.coalesce("excess_ratio", "__excess"),
            expected_claims=pl.coalesce("expected_claims", "__claims"),
        )
    limit = pl.col("loss_limit" if "loss_limit" in table.by_name else "deductible")
    return plans.with_columns(
        expected_losses=pl.col("standard_premium") * pl.col("expected_loss_ratio"),
        loss_limit=pl.when(limit > 0).then(limit),
    )


@dataclass(frozen=True)
class Discounts(Results):
    coverage_discounts: pl.DataFrame


def discount_coverages(coverage_options: Frame, **settings: Any) -> Discounts:
    """D = f k (E + expenses that fall with loss) / (1 - variable expense): Gillam and Snader."""
    RetroSettings.parse(settings, "retro")
    table = contracts.COVERAGE_OPTIONS
    rows = with_defaults(conform(coverage_options, table), table, *table.by_name)
    removed = pl.col("eliminated_share") * pl.col("medical_share").fill_null(1)
    falling = pl.col("expected_loss_ratio") + pl.col("eliminated_expense_ratio").fill_null(0)
    rows = rows.with_columns(
        loss_elimination_ratio=removed,
        discount=pl.col("safety_factor").fill_null(1)
        * removed
        * falling
        / (1 - pl.col("variable_expense_ratio")),
        loss_conversion_factor=1 + (pl.col("loss_conversion_factor") - 1) / (1 - removed),
    )
    return Discounts(contracts.COVERAGE_DISCOUNTS.shape(rows))
