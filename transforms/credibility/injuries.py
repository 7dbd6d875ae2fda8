"""Each class's mix of injury types, after Couret and Venter (2008)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.credibility import INJURY_COUNTS, INJURY_RATIOS
from lossworks.data_contracts.frames import Frame
from lossworks.models.arrays import known_or
from lossworks.models.credibility.buhlmann import Groups, injury_weights
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.flags import flag_column
from lossworks.transforms.results import Results, floats
from lossworks.transforms.segments import index_segments, keyed
from lossworks.transforms.settings import require_known
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class InjuryRatios(Results):
    injury_ratios: pl.DataFrame


def _weigh(injury_counts: pl.DataFrame, chosen: CredibilitySettings) -> InjuryRatios:
    rows = injury_counts
    kinds, kind = index_segments(rows, ["injury_type"])
    types = kinds["injury_type"].to_list()
    require_known([chosen.base_injury_type], types, "credibility.base_injury_type")
    cells, cell = index_segments(rows, ["hazard_group", "class_code", "period"])
    classes, group = index_segments(cells, ["hazard_group", "class_code"])
    counts = np.zeros((len(types), cells.height))
    np.add.at(counts, (kind, cell), floats(rows, "claim_count"))
    base, pool = (
        counts[types.index(chosen.base_injury_type)],
        index_segments(classes, ["hazard_group"])[1],
    )
    others = [t for t in types if t != chosen.base_injury_type]
    named = [t for estimated, row in chosen.injury_weights.items() for t in (estimated, *row)]
    require_known([*named, *chosen.injury_costs], others, "injury type")
    if not others:
        return InjuryRatios(INJURY_RATIOS.empty(pl.DataFrame()))
    ratios = [Groups.of(group, pool, base, counts[types.index(t)]) for t in others]
    observed, mean = (
        np.stack([r.mean for r in ratios], 1),
        np.stack([r.average(r.volume) for r in ratios], 1),
    )
    weights = injury_weights(ratios)
    for estimated, row in chosen.injury_weights.items():
        weights[:, others.index(estimated)] = [row.get(t, 0) for t in others]
    estimate = mean + (weights @ known_or(observed - mean, 0)[..., None])[..., 0]
    flags = {"too_little_history": np.isnan(estimate), "negative_estimate": estimate < 0}
    found = keyed(
        classes,
        np.repeat(np.arange(classes.height), len(others)),
        injury_type=pl.Series(others * classes.height),
        observed=observed,
        complement=mean,
        estimate=estimate,
        expected_cost=estimate * [chosen.injury_costs.get(t, np.nan) for t in others],
        flags=flag_column(flags, estimate.shape),
    )
    return InjuryRatios(INJURY_RATIOS.shape(found))


WEIGH_INJURY_TYPES = Step(
    name="weigh_injury_types",
    title="injury ratios",
    work=_weigh,
    settings=CredibilitySettings,
    needs=(INJURY_COUNTS,),
    writes=(INJURY_RATIOS,),
)


def weigh_injury_types(injury_counts: Frame, **settings: Any) -> InjuryRatios:
    """Rare types borrow from commoner ones, with the settings of [credibility] as keywords."""
    return WEIGH_INJURY_TYPES.call(settings, injury_counts=injury_counts)
