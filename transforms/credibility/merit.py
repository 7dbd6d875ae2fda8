"""The credibility of claim-free years, after Bailey and Simon (1959)."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.credibility import MERIT_CREDIBILITY, MERIT_EXPERIENCE
from lossworks.data_contracts.frames import Frame
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.results import Results
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class Merit(Results):
    merit_credibility: pl.DataFrame


def _weigh(merit_experience: pl.DataFrame, chosen: CredibilitySettings) -> Merit:
    by = segment_columns(chosen.segment_by, merit_experience.columns)
    segment = [pl.col(name) for name in by] or [pl.lit(0)]
    frequency = pl.col("claim_count").cum_sum(reverse=True) / pl.col("exposure").cum_sum(
        reverse=True
    )
    found = (
        merit_experience.group_by(*by, "claim_free_years")
        .agg(pl.sum("exposure", "claim_count"))
        .sort(*by, "claim_free_years")
        .with_columns(mod=(frequency / frequency.first()).over(segment))
        .filter((pl.col("claim_free_years") > pl.min("claim_free_years")).over(segment))
        .with_columns(credibility=1 - pl.col("mod"))
        .with_columns(
            relative_credibility=(pl.col("credibility") / pl.first("credibility")).over(segment)
        )
    )
    return Merit(MERIT_CREDIBILITY.shape(found, by))


WEIGH_CLAIM_FREE_YEARS = Step(
    name="weigh_claim_free_years",
    title="claim-free credibility",
    work=_weigh,
    settings=CredibilitySettings,
    needs=(MERIT_EXPERIENCE,),
    writes=(MERIT_CREDIBILITY,),
    segments_from=(MERIT_EXPERIENCE,),
)


def weigh_claim_free_years(merit_experience: Frame, **settings: Any) -> Merit:
    """A claim-free risk's own ratio is 0, so its mod is 1 - Z."""
    return WEIGH_CLAIM_FREE_YEARS.call(settings, merit_experience=merit_experience)
