"""Puts risks into groups of like size."""

import numpy as np
import polars as pl

from lossworks.transforms.aggregate.settings import AggregateSettings


def assign_size_groups(
    risks: pl.DataFrame, by: list[str], chosen: AggregateSettings
) -> pl.DataFrame:
    """Adds size_group, from the given bands or from quantiles of each segment's sizes."""
    if "size_group" in risks.columns and risks["size_group"].count():
        return risks.with_columns(pl.col("size_group").fill_null("(blank)"))
    if not risks["expected_losses"].count():
        return risks.with_columns(size_group=pl.lit("all"))
    size = pl.col("expected_losses")
    if chosen.size_bands is not None:
        edges = sorted(set(chosen.size_bands))
        band = pl.Series(np.searchsorted(edges, risks["expected_losses"].to_numpy(), side="right"))
    else:
        groups = (pl.len() // chosen.minimum_risks).clip(1, chosen.size_groups)
        quantile = (size.rank("min") - 1).cast(pl.Int64) * groups // pl.len()
        band = risks.select(quantile.over(list(by)) if by else quantile).to_series()
    width = len(str(band.max()) if band.len() else "")
    return risks.with_columns(size_group=(band + 1).cast(pl.String).str.zfill(width))
