"""ILFs that need no curve: from losses limited by policy limit, and tests of any ILF table."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.names import own, own_columns
from lossworks.data_contracts.severity import ILF_CONSISTENCY, ILF_TABLES, INCREASED_LIMIT_FACTORS
from lossworks.transforms.findings import segment_name
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.notes import Note
from lossworks.transforms.results import Results
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.steps import AnyOf, Step

# Rounding error in a factor is not an inconsistency.
_CRUMB = 1e-9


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


def _check(
    increased_limit_factors: pl.DataFrame | None,
    ilf_tables: pl.DataFrame | None,
    chosen: SeveritySettings,
) -> Consistency:
    factors = ["model", "subline", "aggregate_limit", "policy_limit", "ilf"]
    tables = [ILF_CONSISTENCY.empty().select(factors)]
    if increased_limit_factors is not None:
        segments = own_columns(increased_limit_factors.columns)
        tables.append(increased_limit_factors.select(*segments, "model", "policy_limit", "ilf"))
    if ilf_tables is not None:
        named = map(own, ["line"] if chosen.segment_by is None else chosen.segment_by)
        segments = [column for column in dict.fromkeys(named) if column in ilf_tables.columns]
        theirs = with_defaults(ilf_tables, ILF_TABLES).with_columns(model=pl.lit("user_table"))
        tables.append(theirs.select(*segments, *factors))

    rows = pl.concat(tables, how="diagonal_relaxed").drop_nulls("ilf")
    by = own_columns(rows.columns)
    tested = _test_consistency(rows, [*by, "model", "subline", "aggregate_limit"])
    return Consistency(ILF_CONSISTENCY.shape(tested, by), notes=_inconsistent(tested, by))


def _test_consistency(rows: pl.DataFrame, table: list[str]) -> pl.DataFrame:
    """The cost of each further unit of limit may not rise, or be negative: Miccolis (1977)."""
    ilf, width = pl.col("ilf"), pl.col("policy_limit").diff()
    rate = ilf.diff() / width
    on_chord = ilf.shift(2) + ilf.diff(2) * width.shift() / (width + width.shift())
    tested = rows.sort(*table, "policy_limit", "ilf").with_columns(
        marginal_rate=(1000 * rate).over(table),
        lowest_ilf=ilf.shift().over(table),
        highest_ilf=(ilf.shift() + rate.shift().clip(lower_bound=0) * width).over(table),
        lowest_previous_ilf=on_chord.over(table),
    )
    too_low = (ilf < pl.col("lowest_ilf") - _CRUMB).fill_null(False)
    too_high = (ilf > pl.col("highest_ilf") + _CRUMB).fill_null(False)
    return tested.with_columns(consistent=~too_low & ~too_high)


def _inconsistent(tested: pl.DataFrame, by: list[str]) -> list[Note]:
    failed = tested.filter(~pl.col("consistent"), model="user_table")
    first = failed.with_columns(segment=segment_name(by)).unique(
        "segment", keep="first", maintain_order=True
    )
    return [
        Note(
            "warning",
            f"ilf_tables{f' for {segment}' if segment else ''} fails the consistency test at a "
            f"limit of {limit:,.0f}. ilf_consistency has the factors that would pass.",
            segment,
        )
        for segment, limit in first.select("segment", "policy_limit").rows()
    ]


CHECK_ILFS = Step(
    name="check_ilfs",
    title="ILF consistency tests",
    work=_check,
    settings=SeveritySettings,
    needs=(AnyOf((INCREASED_LIMIT_FACTORS, ILF_TABLES)),),
    writes=(ILF_CONSISTENCY,),
    segments_from=(ILF_TABLES, INCREASED_LIMIT_FACTORS),
)


def check_ilfs(
    increased_limit_factors: Frame | None = None, ilf_tables: Frame | None = None, **settings: Any
) -> Consistency:
    """The consistency test: the cost of each further unit of limit may not rise, or be negative."""
    return CHECK_ILFS.call(
        settings, increased_limit_factors=increased_limit_factors, ilf_tables=ilf_tables
    )
