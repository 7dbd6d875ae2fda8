"""One-way relativities, and differentials by the loss ratio method."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.data_contracts.ratemaking.relativities import ONE_WAY_RELATIVITIES, RATING_DATA
from lossworks.transforms.ratemaking.design import levels_of, looked_up
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, gather, whole_sum
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.settings import require_known


@dataclass(frozen=True)
class OneWay(Results):
    one_way_relativities: pl.DataFrame


def relate_one_way(rating_data: Frame, **settings: Any) -> OneWay:
    """Each of `variables`, within each segment, with the settings of [ratemaking] as keywords."""
    chosen, rows = (
        RatemakingSettings.parse(settings, "ratemaking"),
        conform(rating_data, RATING_DATA),
    )
    require_known([*chosen.variables, "losses"], rows.columns, "rating_data column")
    by = segment_columns(chosen.segment_by, rows.columns)
    rows = with_defaults(rows, RATING_DATA, "premium").with_columns(
        __all=0, exposure=pl.col("exposure") if "exposure" in rows.columns else 1.0
    )
    rows, segment, parts = rows.drop_nulls(["losses", "exposure"]), [*by, "__all"], []
    rerated = rows.select(*segment, "premium", __new="premium")
    for variable in chosen.variables:
        level, current = pl.col("level"), pl.col("current_differential")
        own = rows.select(
            *segment, "losses", "exposure", "premium", level=levels_of(rows[variable])
        )
        is_base = (
            level == chosen.base_levels[variable]
            if variable in chosen.base_levels
            else (current == 1) | (current != 1).all()
        )
        base = (
            pl.col("loss_ratio").filter(is_base).sort_by(pl.col("exposure").filter(is_base)).last()
        )
        table = (
            own.group_by(*segment, "level", maintain_order=True)
            .agg(
                pl.sum("losses", "exposure"),
                whole_sum("premium"),
            )
            .sort(*segment, "level")
        )
        table = table.with_columns(
            variable=pl.lit(variable),
            pure_premium=pl.col("losses") / pl.col("exposure"),
            loss_ratio=pl.col("losses") / pl.col("premium"),
            current_differential=looked_up(
                table["level"], chosen.current_differentials.get(variable, {})
            ),
        ).with_columns(
            relativity=pl.col("pure_premium")
            / (pl.sum("losses") / pl.sum("exposure")).over(segment),
            indicated_differential=(
                current / current.filter(is_base).first() * pl.col("loss_ratio") / base
            ).over(segment),
        )
        parts.append(table)
        if variable in chosen.current_differentials:
            moved = own.join(
                table, on=[*segment, "level"], how="left", nulls_equal=True, maintain_order="left"
            )
            rerated = rerated.with_columns(
                pl.col("__new") * (moved["indicated_differential"] / moved["current_differential"])
            )
    known = ~pl.col("__new").has_nulls() & bool(chosen.current_differentials)
    balance = rerated.group_by(segment).agg(
        off_balance=pl.when(known).then(pl.sum("premium") / pl.sum("__new"))
    )
    joined = (
        part.join(balance, on=segment, nulls_equal=True, maintain_order="left") for part in parts
    )
    return OneWay(gather(ONE_WAY_RELATIVITIES, rows.select(by), joined))
