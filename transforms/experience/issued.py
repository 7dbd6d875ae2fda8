"""Sets the mods that were issued beside ours."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.experience.mods import (
    EXPERIENCE_MODS,
    ISSUED_MODS,
    MOD_CAUSES,
    MOD_DIFFERENCES,
    MOD_TRIALS,
)
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.results import Results
from lossworks.transforms.steps import Step

_MOD = ["risk_id", "plan", "rating_date", "mod"]
# Half of the last place in an ISO mod.
_SAME = 0.0005


@dataclass(frozen=True)
class Differences(Results):
    mod_differences: pl.DataFrame


def _compare(
    issued_mods: pl.DataFrame,
    experience_mods: pl.DataFrame,
    mod_causes: pl.DataFrame | None,
    mod_trials: pl.DataFrame | None,
    chosen: ExperienceSettings,
) -> Differences:
    issued = with_defaults(issued_mods, ISSUED_MODS).select(_MOD).with_row_index()
    day, plan = pl.col("rating_date"), pl.col("plan")
    ours = (
        issued.join(
            _our_mods(experience_mods, mod_causes, mod_trials), on="risk_id", suffix="_ours"
        )
        .filter(
            (day == pl.col("rating_date_ours")).fill_null(pl.col("is_todays")),
            (plan.str.to_lowercase() == pl.col("plan_ours").str.to_lowercase()).fill_null(True),
        )
        .sort(pl.col("plan_ours") != "ncci", "plan_ours")
        .unique("index", keep="first")
        .select("index", pl.selectors.ends_with("_ours"))
    )
    rows = issued.join(ours, on="index", how="left").select(
        "risk_id",
        plan=pl.coalesce("plan_ours", plan),
        rating_date=pl.coalesce("rating_date_ours", day),
        issued_mod="mod",
        mod="mod_ours",
        difference=(pl.col("mod_ours") - pl.col("mod")).round(9),
    )
    flags = {
        "differs_from_issued": pl.col("difference").abs() > _SAME,
        "issued_not_rated": pl.col("mod").is_null(),
    }
    listed = flag_rows(rows, flags).drop_nulls("flags").sort("risk_id", "plan", "rating_date")
    return Differences(MOD_DIFFERENCES.shape(listed))


def _our_mods(
    todays: pl.DataFrame, causes: pl.DataFrame | None, trials: pl.DataFrame | None
) -> pl.DataFrame:
    """Today's, last year's, and those of the years that test the plans."""
    earlier = [] if trials is None else [trials.select(_MOD)]
    if causes is not None:
        last_years = todays.filter(plan="ncci").join(causes, on="risk_id")
        earlier.append(
            last_years.select(
                "risk_id", "plan", pl.col("rating_date").dt.offset_by("-1y"), mod="previous_mod"
            )
        )
    past = (rows.with_columns(is_todays=False) for rows in earlier)
    return pl.concat([todays.select(*_MOD, is_todays=True), *past])


COMPARE_MODS = Step(
    name="compare_mods",
    title="differences from issued mods",
    work=_compare,
    settings=ExperienceSettings,
    needs=(ISSUED_MODS, EXPERIENCE_MODS),
    uses=(MOD_CAUSES, MOD_TRIALS),
    writes=(MOD_DIFFERENCES,),
)


def compare_mods(
    issued_mods: Frame,
    experience_mods: Frame,
    mod_causes: Frame | None = None,
    mod_trials: Frame | None = None,
    **settings: Any,
) -> Differences:
    """Lists the issued mods that ours differ from. `mod_causes` and `mod_trials` add past dates."""
    return COMPARE_MODS.call(
        settings,
        issued_mods=issued_mods,
        experience_mods=experience_mods,
        mod_causes=mod_causes,
        mod_trials=mod_trials,
    )
