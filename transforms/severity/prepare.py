"""From claims to claim sizes, and from claim sizes to ground-up losses."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.models.severity.sample import Claims
from lossworks.transforms.results import Flags, Results, floats
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.sources.history import occurrence_key


@dataclass(frozen=True)
class ClaimSizes(Results):
    claim_sizes: pl.DataFrame


def derive_claim_sizes(latest_claims: pl.DataFrame, **settings: Any) -> ClaimSizes:
    """One row for each occurrence at its latest value, since limits apply per occurrence."""
    columns = latest_claims.columns
    by = segment_columns(settings.get("segment_by"), columns)
    term = [c for c in ("policy_id", "policy_effective_date") if c in columns]
    cover = [c for c in ("policy_limit", "deductible") if c in columns and c not in by]
    sizes = latest_claims.group_by(*by, *term, *occurrence_key(columns), maintain_order=True).agg(
        pl.col("loss").sum().round(8),
        *(pl.max(c) for c in cover),
        pl.when(pl.col("alae").count() > 0).then(pl.sum("alae").round(8)),
        pl.min("accident_date"),
        pl.col("is_open").any(),
    )
    return ClaimSizes(sizes.drop(*term, "occurrence_id", "__claim", strict=False))


def ground_up(
    sizes: pl.DataFrame, segment: Array, segments: int, chosen: SeveritySettings
) -> tuple[Claims, Flags]:
    """Each claim as a ground-up loss, truncated at its deductible and censored at its limit."""
    deductible, weight = floats(sizes, "deductible", 0), floats(sizes, "count", 1)
    loss = floats(sizes, "loss") + (0 if chosen.ground_up else deductible)
    limit = floats(sizes, "policy_limit", np.inf)
    cap = np.where(limit > 0, limit + (0 if chosen.limit_before_deductible else deductible), np.inf)
    stated = floats(sizes, "censored")
    # A ground-up loss above its limit was plainly not capped, and its full size is known.
    above = loss > cap * (1 + 1e-9)
    reached = (loss >= cap * (1 - 1e-9)) & ~(above & chosen.ground_up)
    censored = np.where(np.isnan(stated), reached, stated > 0)
    excess = above & reached & np.isnan(stated)
    loss = np.where(excess, cap, loss)
    usable = (loss > deductible) & (weight > 0)

    def anywhere(mask: Array) -> Array:
        return np.bincount(segment[mask], minlength=segments) > 0

    flags = {
        "claims_left_out": anywhere(~usable & (weight > 0)),
        "loss_above_limit": anywhere(excess),
        "open_claims": anywhere(usable & (floats(sizes, "is_open", 0) > 0)),
    }
    columns = (loss, deductible, censored, weight, segment)
    kept = columns if usable.all() else tuple(column[usable] for column in columns)
    return Claims(kept[0], kept[1], kept[2], kept[3], kept[4], segments), flags
