"""One-way relativities, and differentials by the loss ratio method."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import suggest
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.ratemaking.relativities import ONE_WAY_RELATIVITIES, RATING_DATA
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.design import levels_of, looked_up
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, gather, whole_sum
from lossworks.transforms.segments import join_on, segment_columns
from lossworks.transforms.settings import require_column
from lossworks.transforms.steps import Setting, Step


@dataclass(frozen=True)
class OneWay(Results):
    one_way_relativities: pl.DataFrame


def _relate(rating_data: pl.DataFrame, chosen: RatemakingSettings) -> OneWay:
    require_column("losses", rating_data.columns, "rating_data column")
    by = segment_columns(chosen.segment_by, rating_data.columns)
    exposure = pl.col("exposure") if "exposure" in rating_data.columns else pl.lit(1.0)
    # A constant key lets a book with no segments be grouped like one with them.
    segment = [*by, "__all"]
    rows = with_defaults(rating_data, RATING_DATA, "premium").with_columns(
        __all=0, exposure=exposure
    )
    rows = rows.drop_nulls(["losses", "exposure"])

    tables, notes = [], _unused_differentials(chosen)
    rerated = rows["premium"]
    for variable in chosen.variables:
        levels = levels_of(rows[require_column(variable, rows.columns, "rating_data column")])
        records = rows.select(*segment, "losses", "exposure", "premium", level=levels)
        table = _by_level(records, variable, segment, chosen)
        tables.append(table)
        notes += _unknown_levels(variable, table["level"], chosen)
        if variable in chosen.current_differentials:
            moved = join_on(records, table, [*segment, "level"])
            rerated = rerated * (moved["indicated_differential"] / moved["current_differential"])

    is_known = ~pl.col("__rerated").has_nulls() & bool(chosen.current_differentials)
    off_balance = (
        rows.with_columns(__rerated=rerated)
        .group_by(segment)
        .agg(off_balance=pl.when(is_known).then(pl.sum("premium") / pl.sum("__rerated")))
    )
    balanced = (join_on(table, off_balance, segment) for table in tables)
    return OneWay(gather(ONE_WAY_RELATIVITIES, rows.select(by), balanced), notes=notes)


def _by_level(
    records: pl.DataFrame, variable: str, segment: list[str], chosen: RatemakingSettings
) -> pl.DataFrame:
    current, loss_ratio = pl.col("current_differential"), pl.col("loss_ratio")
    is_base = (current == 1) | (current != 1).all()
    if variable in chosen.base_levels:
        is_base = pl.col("level") == chosen.base_levels[variable]
    # Of several levels that could be the base, the largest is.
    base_loss_ratio = loss_ratio.filter(is_base).sort_by(pl.col("exposure").filter(is_base)).last()
    indicated = current / current.filter(is_base).first() * loss_ratio / base_loss_ratio
    overall = (pl.sum("losses") / pl.sum("exposure")).over(segment)

    table = (
        records.group_by(*segment, "level", maintain_order=True)
        .agg(pl.sum("losses", "exposure"), whole_sum("premium"))
        .sort(*segment, "level")
    )
    return table.with_columns(
        variable=pl.lit(variable),
        pure_premium=pl.col("losses") / pl.col("exposure"),
        loss_ratio=pl.col("losses") / pl.col("premium"),
        current_differential=looked_up(
            table["level"], chosen.current_differentials.get(variable, {})
        ),
    ).with_columns(
        relativity=pl.col("pure_premium") / overall, indicated_differential=indicated.over(segment)
    )


def _unused_differentials(chosen: RatemakingSettings) -> list[Note]:
    typed = {
        "current_differentials": list(chosen.current_differentials),
        "base_levels": list(chosen.base_levels),
    }
    return [
        Note("warning", f"ratemaking.{setting}.{name} is not used. Add it to variables.")
        for setting, by_variable in typed.items()
        for name in by_variable
        if name not in chosen.variables and not _is_modelled(name, setting, chosen)
    ]


def _is_modelled(name: str, setting: str, chosen: RatemakingSettings) -> bool:
    return setting == "base_levels" and any(name in model.categorical for model in chosen.models)


def _unknown_levels(variable: str, levels: pl.Series, chosen: RatemakingSettings) -> list[Note]:
    """A base that no record has, and levels that have no differential, leave blanks."""
    seen = levels.drop_nulls().unique().sort().to_list()
    problems = []
    if (base := chosen.base_levels.get(variable)) and base not in seen:
        problems.append(f"ratemaking.base_levels: no {variable} is '{base}'. {suggest(base, seen)}")
    listed = chosen.current_differentials.get(variable, seen)
    if lacking := [level for level in seen if level not in listed]:
        problems.append(
            f"ratemaking.current_differentials.{variable} lacks '{lacking[0]}'. Add it."
        )
    return [Note("warning", problem) for problem in problems]


WITH_VARIABLES = Setting[RatemakingSettings]("variables", lambda s: s.variables)

RELATE_ONE_WAY = Step(
    name="relate_one_way",
    title="one-way relativities",
    work=_relate,
    settings=RatemakingSettings,
    needs=(RATING_DATA, WITH_VARIABLES),
    writes=(ONE_WAY_RELATIVITIES,),
    segments_from=(RATING_DATA,),
)


def relate_one_way(rating_data: Frame, **settings: Any) -> OneWay:
    """Each of `variables`, within each segment, with the settings of [ratemaking] as keywords."""
    return RELATE_ONE_WAY.call(settings, rating_data=rating_data)
