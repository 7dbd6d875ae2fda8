"""The quintiles and efficiency tests of each plan's past mods."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.experience.mods import MOD_QUINTILES, MOD_TRIALS, PLAN_SCORES
from lossworks.data_contracts.frames import Frame
from lossworks.models.validation import efficiency, quantile_groups
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.steps import Step

_FEW = 100


@dataclass(frozen=True)
class PlanScores(Results):
    mod_quintiles: pl.DataFrame
    plan_scores: pl.DataFrame


def _score(mod_trials: pl.DataFrame, chosen: ExperienceSettings) -> PlanScores:
    rows = mod_trials.filter(pl.col("expected_losses") > 0, pl.col("mod") > 0)
    rows = rows.sort("plan", "mod", "expected_losses", "losses")
    manual, standard = pl.sum("expected_losses"), (pl.col("expected_losses") * pl.col("mod")).sum()
    sums = {
        "risks": pl.len(),
        "expected_losses": manual,
        "losses": pl.sum("losses"),
        "average_mod": standard / manual,
        "manual_loss_ratio": pl.sum("losses") / manual,
        "standard_loss_ratio": pl.sum("losses") / standard,
    }
    quintiles, scores = [], []
    for (plan,), tried in rows.group_by("plan", maintain_order=True):
        size = floats(tried, "expected_losses")
        band = (
            quantile_groups(size, size, 3)
            if chosen.size_bands is None
            else np.searchsorted(sorted(chosen.size_bands), size, "right")
        )
        for group in (0, *np.unique(band) + 1):
            part = tried.filter(band == group - 1) if group else tried
            labels = {"plan": pl.lit(plan), "size_group": pl.lit(int(group))}
            quintile = quantile_groups(floats(part, "mod"), floats(part, "expected_losses"), 5) + 1
            table = (
                part.with_columns(quintile=quintile)
                .group_by("quintile", maintain_order=True)
                .agg(**sums)
            )
            quintiles.append(
                flag_rows(table.with_columns(**labels), {"few_risks": pl.col("risks") < _FEW})
            )
            score = part.select(
                **labels,
                risks=pl.len(),
                expected_losses_from=pl.min("expected_losses"),
                average_mod=standard / manual,
                efficiency=efficiency(
                    floats(table, "manual_loss_ratio"), floats(table, "standard_loss_ratio")
                ),
            )
            scores.append(flag_rows(score, {"few_risks": pl.col("risks") < 5 * _FEW}))
    return PlanScores(
        gather(MOD_QUINTILES, pl.DataFrame(), quintiles),
        gather(PLAN_SCORES, pl.DataFrame(), scores),
    )


SCORE_PLANS = Step(
    name="score_plans",
    title="tests of rating plans",
    work=_score,
    settings=ExperienceSettings,
    needs=(MOD_TRIALS,),
    writes=(MOD_QUINTILES, PLAN_SCORES),
)


def score_plans(mod_trials: Frame, **settings: Any) -> PlanScores:
    """From rows of plan, mod, expected_losses (or manual premium) and the losses that followed."""
    return SCORE_PLANS.call(settings, mod_trials=mod_trials)
