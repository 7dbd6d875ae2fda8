"""From claims to claim sizes, and from claim sizes or size bands to ground-up samples."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.models.arrays import Array, known_or, pad, ratio
from lossworks.models.reserving.development import (
    cumulative_factors,
    observed_links,
    volume_factors,
)
from lossworks.models.severity.sample import Bands, Claims
from lossworks.transforms.calendar import latest_date
from lossworks.transforms.resolver import BySegment, resolve
from lossworks.transforms.results import Flags, Results, floats
from lossworks.transforms.segments import count_segments, index_segments, segment_columns
from lossworks.transforms.severity.settings import SeverityAssumptions, SeveritySettings
from lossworks.transforms.sources.history import occurrence_key

_YEAR = 365.25


@dataclass(frozen=True)
class ClaimSizes(Results):
    claim_sizes: pl.DataFrame


def derive_claim_sizes(latest_claims: pl.DataFrame, **settings: Any) -> ClaimSizes:
    """One row for each occurrence at its latest value, since limits apply per occurrence."""
    by = segment_columns(settings.get("segment_by"), latest_claims.columns)
    return ClaimSizes(combine_occurrences(latest_claims, by))


def combine_occurrences(claims: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    if "claim_id" not in claims.columns:
        claims = claims.with_row_index("claim_id")
    term = [c for c in ("policy_id", "policy_effective_date") if c in claims.columns]
    how = {
        **{c: pl.when(pl.col(c).count() > 0).then(pl.sum(c).round(8)) for c in ("loss", "alae")},
        **{
            c: pl.max(c)
            for c in ("policy_limit", "deductible", "close_date", "is_open", "censored", "count")
        },
        "accident_date": pl.min("accident_date"),
    }
    kept = {name: rule for name, rule in how.items() if name in claims.columns and name not in by}
    key = [*by, *term, *occurrence_key(claims.columns)]
    return claims.group_by(key, maintain_order=True).agg(**kept).select(*by, *kept)


@dataclass(frozen=True)
class Sample:
    """Claims or size bands, or neither where a curve is supplied. Arrays are by segment."""

    keys: pl.DataFrame
    claims: Claims | None
    bands: Bands | None
    count: Array
    floor: Array
    largest: Array
    mean_alae: Array
    flags: Flags


def no_sample() -> Sample:
    unknown = np.full(1, np.nan)
    return Sample(pl.DataFrame(), None, None, unknown, unknown, unknown, unknown, {})


def sample_claims(sizes: pl.DataFrame, chosen: SeveritySettings) -> Sample:
    """Each claim as a ground-up loss, truncated at its deductible and censored at its limit."""
    if chosen.as_of and "accident_date" in sizes.columns:
        sizes = sizes.filter((pl.col("accident_date") <= chosen.as_of).fill_null(True))
    if not sizes.height:
        raise DataError("claim_sizes has no rows on or before as_of.")
    by = segment_columns(chosen.segment_by, sizes.columns)
    if "occurrence_id" in sizes.columns:
        sizes = combine_occurrences(sizes, by)
    keys, segment = index_segments(sizes, by)
    segments, assumed = count_segments(keys), resolve(chosen, chosen.segments, keys)

    deductible, weight = floats(sizes, "deductible", 0), floats(sizes, "count", 1)
    loss = floats(sizes, "loss") + (0 if chosen.ground_up else deductible)
    limit = floats(sizes, "policy_limit", np.inf)
    cap = np.where(limit > 0, limit + (0 if chosen.limit_before_deductible else deductible), np.inf)
    stated, is_open = floats(sizes, "censored"), floats(sizes, "is_open", 0) > 0
    # A ground-up loss above its limit was plainly not capped, and its full size is known.
    above = loss > cap * (1 + 1e-9)
    reached = (loss >= cap * (1 - 1e-9)) & ~(above & chosen.ground_up)
    censored = np.where(np.isnan(stated), reached, stated > 0)
    excess = above & reached & np.isnan(stated)
    loss = np.where(excess, cap, loss)
    usable = (loss > deductible) & (weight > 0)
    marks = {"claims_left_out": ~usable & (weight > 0), "loss_above_limit": excess}

    if assumed.is_set(lambda s: s.open_claim_factors):
        factor = _open_factors(_years(sizes, chosen.as_of, "open_claim_factors"), segment, assumed)
        grows = is_open & ~censored & ~np.isnan(factor)
        loss = np.where(grows, deductible + (loss - deductible) * factor, loss)
        capped = grows & (loss >= cap) & ~above
        loss, censored, is_open = (
            np.where(capped, cap, loss),
            censored | capped,
            is_open & np.isnan(factor),
        )
    if chosen.lag_weights:
        weight = weight * _lag_weights(sizes, segment, segments, weight * usable * ~is_open, chosen)
        usable &= ~is_open & (weight > 0)
    if (trend := assumed.numbers(lambda s: s.trend)).any():
        # What was capped or cut off was so in the money of its day, so those points move too.
        factor = (1 + trend[segment]) ** _years(sizes, chosen.trend_to or chosen.as_of, "trend")
        loss, deductible = loss * factor, deductible * factor
    marks["open_claims"] = usable & is_open

    alae, rows = floats(sizes, "alae"), slice(None) if usable.all() else usable
    claims = Claims(
        loss[rows], deductible[rows], censored[rows], weight[rows], segment[rows], segments
    )
    mean_alae = np.full(segments, np.nan)
    if "alae" in sizes.columns:
        mean_alae = ratio(
            claims.total(known_or(alae[rows], 0)), claims.total(~np.isnan(alae[rows]))
        )
    flags = {
        name: np.bincount(segment[mask], minlength=segments) > 0 for name, mask in marks.items()
    }
    flags["all_censored"] = (claims.count > 0) & (claims.uncensored_count == 0)
    return Sample(keys, claims, None, claims.count, claims.floor, claims.largest, mean_alae, flags)


def _years(sizes: pl.DataFrame, until: date | None, setting: str) -> Array:
    if "accident_date" not in sizes.columns or sizes["accident_date"].has_nulls():
        raise DataError(f"severity.{setting} needs an accident_date on every row of claim_sizes.")
    end = pl.lit(until or latest_date(sizes["accident_date"]))
    return (
        sizes.select((end - pl.col("accident_date")).dt.total_days() / _YEAR).to_series().to_numpy()
    )


def _open_factors(years: Array, segment: Array, assumed: BySegment[SeverityAssumptions]) -> Array:
    factor = np.full(len(years), np.nan)
    for table, mask in assumed.choices(lambda s: s.open_claim_factors):
        if table:
            ages, values = np.array(sorted(table.items())).T
            factor = np.where(
                mask[segment], np.append(values, 1)[np.searchsorted(ages, 12 * years)], factor
            )
    return factor


def _lag_weights(
    sizes: pl.DataFrame, segment: Array, segments: int, count: Array, chosen: SeveritySettings
) -> Array:
    """Large claims settle late, and recent years have not reached their late lags.

    Each lag's ultimate share comes from the chain ladder on closed counts, and a claim's weight
    is that over the lag's share of the closed claims seen.
    """
    if "close_date" not in sizes.columns:
        raise DataError("severity.lag_weights needs a close_date column in claim_sizes or claims.")
    end = chosen.as_of or latest_date(sizes["close_date"])
    back = _years(sizes, end, "lag_weights").astype(np.intp)
    closed = (
        floats(
            sizes.select((pl.lit(end) - pl.col("close_date")).dt.total_days().alias("days")), "days"
        )
        / _YEAR
    )
    settled = closed >= 0
    lag, size = np.clip(back - known_or(closed, 0).astype(np.intp), 0, back), int(back.max()) + 1
    shape = (size, size, segments)
    cell = np.ravel_multi_index((back, lag, segment), shape)
    closings = np.bincount(cell, count * settled, int(np.prod(shape))).reshape(shape)
    triangle = np.where(np.tri(size, dtype=bool)[..., None], closings.cumsum(axis=1), np.nan)
    factors = known_or(volume_factors(triangle, observed_links(triangle)), 1)
    share = np.diff(1 / cumulative_factors(factors, np.ones(segments)), axis=0, prepend=0)
    seen = closings.sum(axis=0)
    return np.asarray(known_or(ratio(share * seen.sum(axis=0), seen), 0)[lag, segment] * settled)


def bands_from_layers(layers: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """A layer's claims that go no further are a size band; so the layer and size methods agree."""
    group = by or pl.lit(0)
    top, reaching = pl.col("layer_to"), pl.col("count")
    bottom = (
        top.shift()
        .over(group)
        .fill_null(pl.when(pl.col("layer_from") > 1).then("layer_from").otherwise(0))
    )
    onward = reaching.shift(-1).over(group).fill_null(0)
    ending = reaching - onward
    return layers.sort("layer_from").with_columns(
        size_from=bottom,
        size_to=top,
        count=ending,
        loss=pl.col("loss") + bottom * ending - (onward * (top - bottom)).fill_null(0),
    )


def sample_bands(rows: pl.DataFrame, chosen: SeveritySettings, table: str) -> Sample:
    by = segment_columns(chosen.segment_by, rows.columns)
    rows = (bands_from_layers(rows, by) if table == "loss_layers" else rows).sort("size_from")
    keys, segment = index_segments(rows, by)
    order, segments = np.argsort(segment, kind="stable"), count_segments(keys)
    low, high, count, loss, alae = (
        pad(floats(rows, name, default)[order], segment[order], segments, blank)
        for name, default, blank in (
            ("size_from", 0, np.inf), ("size_to", np.inf, np.inf), ("count", 0, 0),
            ("loss", np.nan, 0), ("alae", np.nan, 0),
        )
    )  # fmt: skip
    # Printed bands start a unit above the last one's end: 1 to 100, then 101 to 500.
    before = np.hstack([np.zeros((segments, 1)), high[:, :-1]])
    wrong = np.asarray(((low < before) | (count < 0)).any(axis=1))
    odd = ((loss < (low - 1) * count) | (loss > high * np.maximum(count, 1e-9))).any(axis=1)
    low = np.where(low <= before + 1, before, low)
    count = np.where(wrong[:, None], 0, count)
    largest = np.where(
        count > 0, np.where(np.isinf(high), np.fmax(low, ratio(loss, count)), high), 0
    ).max(axis=1)
    total = count.sum(axis=1)
    flags = {"overlapping_bands": wrong, "inconsistent_bands": odd}
    return Sample(
        keys,
        None,
        Bands(low, high, count, loss),
        total,
        low[:, 0],
        largest,
        ratio(alae.sum(axis=1), total),
        flags,
    )
