"""The credibility of claim-free years, after Bailey and Simon (1959)."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.credibility import MERIT_CREDIBILITY, MERIT_EXPERIENCE
from lossworks.data_contracts.frames import Frame, conform
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.results import Results
from lossworks.transforms.segments import segment_columns


@dataclass(frozen=True)
class Merit(Results):
    merit_credibility: pl.DataFrame


def weigh_claim_free_years(merit_experience: Frame, **settings: Any) -> Merit:
    """A claim-free risk's own ratio is 0, so its mod is 1 - Z."""
    rows = conform(merit_experience, MERIT_EXPERIENCE)
    by = segment_columns(
        CredibilitySettings.parse(settings, "credibility").segment_by, rows.columns
    )
    segment = [pl.col(name) for name in by] or [pl.lit(0)]
    frequency = pl.col("claim_count").cum_sum(reverse=True) / pl.col("exposure").cum_sum(
        reverse=True
    )
    found = (
        rows.group_by(*by, "claim_free_years")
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
