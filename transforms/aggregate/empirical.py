"""Table M and Table L from the book's own risks."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES, TABLE_L, TABLE_M
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.models.aggregate.charges import group_mean, savings_table, table_lengths
from lossworks.models.arrays import known_or, ratio
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.aggregate.size_groups import assign_size_groups
from lossworks.transforms.results import Note, Results, flag_column, floats
from lossworks.transforms.segments import index_segments, keyed, segment_columns

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class ChargeTables(Results):
    table_m: pl.DataFrame
    table_l: pl.DataFrame


def build_table_m(risk_losses: Frame, **settings: Any) -> ChargeTables:
    """Table M and Table L by size group, with the settings of [aggregate] as keywords."""
    chosen = AggregateSettings.parse(settings, "aggregate")
    risks = with_defaults(
        conform(risk_losses, RISK_LOSSES),
        RISK_LOSSES,
        *("period", "expected_losses", "loss_limit", "limited_loss", "developed"),
    )
    by = segment_columns(chosen.segment_by, risks.columns)
    segment = by or pl.lit(0)
    size = pl.col("expected_losses")
    unsized = (size.count() > 0).over(segment) & ~(size > 0).fill_null(False)
    risks = risks.with_columns(__left_out=unsized.any().over(segment)).filter(~unsized)
    risks = assign_size_groups(risks, by, chosen)
    limited = risks.drop_nulls(["loss_limit", "limited_loss"])
    once = _each_risk_once(risks, by)
    notes = (
        []
        if limited.height
        else [
            Note(
                "skipped",
                "table_l: needs the setting loss_limits, or the columns loss_limit and "
                "limited_loss.",
            )
        ]
    )
    return ChargeTables(
        TABLE_M.shape(_charges(once, [*by, "size_group"], "loss", chosen), by),
        TABLE_L.shape(
            _charges(limited, [*by, "size_group", "loss_limit"], "limited_loss", chosen), by
        ),
        notes=notes,
    )


def _each_risk_once(risks: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """A risk that is listed once for each loss limit counts once in Table M."""
    same = [*by, "risk_id", "period", "loss"]
    first, *others = risks.partition_by("loss_limit") or [risks]
    if all(other.select(same).equals(first.select(same)) for other in others):
        return first
    numbered = risks.with_columns(__copy=pl.int_range(pl.len()).over(*same, "loss_limit"))
    return numbered.filter(pl.struct(*same, "__copy").is_first_distinct())


def _charges(
    risks: pl.DataFrame, by: list[str], loss: str, chosen: AggregateSettings
) -> pl.DataFrame:
    keys, group = index_segments(risks, by)
    groups, size = keys.height, floats(risks, "expected_losses", 1)
    scale = group_mean(floats(risks, "loss") / size, group, groups)
    entry_ratio = known_or(ratio(floats(risks, loss) / size, scale[group]), 0)
    lengths = table_lengths(entry_ratio, group, groups, chosen.maximum_entry_ratio)
    if lengths.sum() > MAX_ROWS:
        raise DataError(
            f"The charge tables would have {lengths.sum():,} rows. Set maximum_entry_ratio."
        )
    row, r, savings = savings_table(entry_ratio, group, lengths)
    count = np.bincount(group, minlength=groups)
    flags = {
        "no_losses": ~(scale > 0),
        "thin_group": count < chosen.minimum_risks,
        "undeveloped": group_mean(floats(risks, "developed", 0), group, groups) < 1,
        "risks_left_out": group_mean(floats(risks, "__left_out"), group, groups) > 0,
    }
    excess_ratio = np.where(scale > 0, 1 - group_mean(entry_ratio, group, groups), np.nan)
    excess_ratio = np.maximum(excess_ratio, 0) * (loss != "loss")
    return keyed(
        keys,
        row,
        entry_ratio=r,
        charge=np.maximum(savings + 1 - r, excess_ratio[row]),
        savings=np.where(scale[row] > 0, savings, np.nan),
        excess_ratio=excess_ratio[row],
        risk_count=count[row],
        flags=flag_column(flags, (groups,), row),
    )
