"""ILFs that need no curve: from losses limited by policy limit, and tests of any ILF table."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.data_contracts.severity import ILF_CONSISTENCY, ILF_TABLES, INCREASED_LIMIT_FACTORS
from lossworks.transforms.results import Results, flag_rows
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.severity.settings import SeveritySettings


def chain_limited_losses(rows: pl.DataFrame, chosen: SeveritySettings) -> pl.DataFrame:
    """Each step up in limit is measured only on the policies whose own limit reaches it."""
    by = segment_columns(chosen.segment_by, rows.columns)
    group, limit = by or pl.lit(0), pl.col("loss_limit")
    cells = (
        rows.filter(limit <= pl.col("policy_limit"))
        .group_by(*by, "policy_limit", "loss_limit")
        .agg(pl.sum("loss"))
    )
    cells = cells.sort("loss_limit", "policy_limit").with_columns(
        __rank=limit.rank("dense").over(group)
    )
    policy = [*by, "policy_limit"]
    below = pl.when(pl.col("__rank").diff().over(policy) == 1).then(
        pl.col("loss").shift().over(policy)
    )
    steps = (
        cells.with_columns(__below=below)
        .group_by(*by, "loss_limit", maintain_order=True)
        .agg(
            __step=pl.col("loss").filter(pl.col("__below").is_not_null()).sum() / pl.sum("__below")
        )
    )
    level = pl.when(limit == limit.min()).then(1).otherwise("__step").cum_prod()
    factors = steps.with_columns(
        ilf=(level / level.filter(limit == chosen.basic_limit).first()).over(group)
    )
    factors = factors.with_columns(
        model=pl.lit("by_policy_limit"),
        policy_limit=limit,
        loss_ilf="ilf",
        selected=pl.col("ilf").is_finite().fill_null(False),
    )
    return INCREASED_LIMIT_FACTORS.shape(
        flag_rows(factors.sort(*by, "policy_limit"), {"not_computable": ~pl.col("selected")}), by
    )


@dataclass(frozen=True)
class Consistency(Results):
    ilf_consistency: pl.DataFrame


def check_ilfs(
    increased_limit_factors: pl.DataFrame | None = None,
    ilf_tables: Frame | None = None,
    **settings: Any,
) -> Consistency:
    """The consistency test: the cost of each further unit of limit may not rise, or be negative."""
    chosen, tables, by = SeveritySettings.parse(settings, "severity"), [], []
    if increased_limit_factors is not None:
        by = increased_limit_factors.columns[: increased_limit_factors.columns.index("model")]
        tables.append(increased_limit_factors.select(*by, "model", "policy_limit", "ilf"))
    if ilf_tables is not None:
        own = with_defaults(
            conform(ilf_tables, ILF_TABLES), ILF_TABLES, "subline", "aggregate_limit"
        )
        keys = [
            c
            for c in (["line"] if chosen.segment_by is None else chosen.segment_by)
            if c in own.columns
        ]
        by = list(dict.fromkeys([*by, *keys]))
        tables.append(
            own.select(
                *keys,
                "subline",
                "aggregate_limit",
                "policy_limit",
                "ilf",
                model=pl.lit("user_table"),
            )
        )
    rows = with_defaults(
        pl.concat(tables or [ILF_CONSISTENCY.empty()], how="diagonal_relaxed"),
        ILF_TABLES,
        "subline",
        "aggregate_limit",
    )
    table = [*by, "model", "subline", "aggregate_limit"]
    ilf, width = pl.col("ilf"), pl.col("policy_limit").diff()
    rate = ilf.diff() / width
    tested = (
        rows.drop_nulls("ilf")
        .sort(*table, "policy_limit")
        .with_columns(
            marginal_rate=(1000 * rate).over(table),
            lowest_ilf=ilf.shift().over(table),
            highest_ilf=(ilf.shift() + rate.shift().clip(lower_bound=0) * width).over(table),
            lowest_previous_ilf=(
                ilf.shift(2) + ilf.diff(2) * width.shift() / (width + width.shift())
            ).over(table),
        )
    )
    within = (ilf >= pl.col("lowest_ilf") - 1e-9).fill_null(True) & (
        ilf <= pl.col("highest_ilf") + 1e-9
    ).fill_null(True)
    return Consistency(ILF_CONSISTENCY.shape(tested.with_columns(consistent=within), by))
