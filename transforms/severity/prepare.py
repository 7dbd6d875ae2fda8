"""From claim sizes or size bands to ground-up samples."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.severity import CLAIM_SIZES
from lossworks.models.arrays import Array, known_or, pad, ratio
from lossworks.models.severity.lags import settlement_weights
from lossworks.models.severity.sample import Bands, Claims
from lossworks.transforms.calendar import DAYS_IN_YEAR, latest_date
from lossworks.transforms.flags import Flags
from lossworks.transforms.resolver import BySegment, resolve
from lossworks.transforms.results import floats
from lossworks.transforms.segments import count_segments, index_segments, segment_columns
from lossworks.transforms.severity.claim_sizes import combine_occurrences
from lossworks.transforms.severity.settings import SeverityAssumptions, SeveritySettings

# A loss within this share of its limit is at the limit.
_CRUMB = 1e-9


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


@dataclass(frozen=True)
class _Losses:
    """Ground-up losses, one for each claim."""

    size: Array
    deductible: Array
    # The ground-up size at which the claim's limit is reached.
    cap: Array
    censored: Array
    is_open: Array


def sizes_to_fit(
    sizes: pl.DataFrame, matured: pl.DataFrame | None, chosen: SeveritySettings
) -> pl.DataFrame:
    """Matured claims, but in the segments that the settings develop in another way."""
    if matured is None or chosen.lag_weights:
        return sizes

    def is_typed(rows: pl.DataFrame) -> Array:
        keys, segment = index_segments(rows, segment_columns(chosen.segment_by, rows.columns))
        typed = resolve(chosen, chosen.segments, keys).where(lambda s: bool(s.open_claim_factors))
        return np.asarray(typed[segment])

    if not any(layer.open_claim_factors for layer in (chosen, *chosen.segments)):
        return matured
    parts = sizes.filter(is_typed(sizes)), matured.filter(~is_typed(matured))
    return pl.concat(parts, how="diagonal_relaxed")


def sample_claims(sizes: pl.DataFrame, chosen: SeveritySettings) -> Sample:
    """Each claim as a ground-up loss, truncated at its deductible and censored at its limit."""
    if not sizes.height:
        raise DataError("claim_sizes has no rows.")
    by = segment_columns(chosen.segment_by, sizes.columns)
    if "occurrence_id" in sizes.columns:
        sizes = combine_occurrences(sizes, by)
    keys, segment = index_segments(sizes, by)
    segments = count_segments(keys)
    assumed: BySegment[SeverityAssumptions] = resolve(chosen, chosen.segments, keys)

    losses, above_limit = _ground_up(sizes, chosen)
    weight = floats(sizes, "count", 1)
    usable = (losses.size > losses.deductible) & (weight > 0)
    marks = {"claims_left_out": ~usable & (weight > 0), "loss_above_limit": above_limit}
    if assumed.is_set(lambda s: s.open_claim_factors):
        is_developed = assumed.where(lambda s: bool(s.open_claim_factors))[segment]
        years = _years(sizes, chosen.as_of, "open_claim_factors", is_developed)
        losses = _developed(losses, _open_factors(years, segment, assumed))
    if chosen.lag_weights:
        closed = weight * usable * ~losses.is_open
        weight = weight * _lag_weights(sizes, segment, segments, closed, chosen)
        usable &= ~losses.is_open & (weight > 0)
    if (trend := assumed.numbers(lambda s: s.trend)).any():
        # What was capped or cut off was so in the money of its day, so those points move too.
        years = _years(sizes, chosen.trend_to or chosen.as_of, "trend", trend[segment] != 0)
        factor = (1 + trend[segment]) ** years
        losses = replace(losses, size=losses.size * factor, deductible=losses.deductible * factor)
    marks["open_claims"] = usable & losses.is_open

    rows = slice(None) if usable.all() else usable
    parts = (losses.size, losses.deductible, losses.censored, weight, segment)
    size, deductible, censored, weight, kept_segment = (part[rows] for part in parts)
    claims = Claims(size, deductible, censored, weight, kept_segment, segments)
    flags = {
        name: np.bincount(segment[mask], minlength=segments) > 0 for name, mask in marks.items()
    }
    flags["all_censored"] = (claims.count > 0) & (claims.uncensored_count == 0)
    mean_alae = np.full(segments, np.nan)
    if "alae" in sizes.columns:
        alae = floats(sizes, "alae")
        # Claims that are defended and never paid have ALAE too, which the paid ones must carry.
        unpaid = known_or(alae, 0) * floats(sizes, "count", 1) * marks["claims_left_out"]
        spent = claims.total(known_or(alae[rows], 0)) + np.bincount(segment, unpaid, segments)
        mean_alae = ratio(spent, claims.total(~np.isnan(alae[rows])))
    return Sample(keys, claims, None, claims.count, claims.floor, claims.largest, mean_alae, flags)


def _ground_up(sizes: pl.DataFrame, chosen: SeveritySettings) -> tuple[_Losses, Array]:
    """The losses, and which of them were above their limit and have been capped at it."""
    deductible = floats(sizes, "deductible", 0)
    is_ground_up = chosen.ground_up if chosen.says_ground_up else floats(sizes, "ground_up", 0) > 0
    size = floats(sizes, "loss") + np.where(is_ground_up, 0, deductible)
    limit = floats(sizes, "policy_limit", np.inf)
    cap = np.where(limit > 0, limit + (0 if chosen.limit_before_deductible else deductible), np.inf)

    # A ground-up loss above its limit was plainly not capped, and its full size is known.
    above = size > cap * (1 + _CRUMB)
    reached = (size >= cap * (1 - _CRUMB)) & ~(above & is_ground_up)
    stated = floats(sizes, "censored")
    cut_back = above & reached & np.isnan(stated)
    losses = _Losses(
        size=np.where(cut_back, cap, size),
        deductible=deductible,
        cap=np.where(above & ~cut_back, np.inf, cap),
        censored=np.where(np.isnan(stated), reached, stated > 0),
        is_open=floats(sizes, "is_open", 0) > 0,
    )
    return losses, cut_back


def _developed(losses: _Losses, factor: Array) -> _Losses:
    """Open claims times their factor, as far as their limit."""
    grows = losses.is_open & ~losses.censored & ~np.isnan(factor)
    grown = losses.deductible + (losses.size - losses.deductible) * factor
    return replace(
        losses,
        size=np.where(grows, np.minimum(grown, losses.cap), losses.size),
        censored=losses.censored | (grows & (grown >= losses.cap)),
        is_open=losses.is_open & np.isnan(factor),
    )


def _years(
    sizes: pl.DataFrame, until: date | None, setting: str, needed: Array | bool = True
) -> Array:
    """Since each accident. 0 where a row has no date, and needs none."""
    days = with_defaults(sizes, CLAIM_SIZES, "accident_date")["accident_date"]
    if (undated := np.flatnonzero(days.is_null().to_numpy() & needed)).size:
        raise DataError(
            f"severity.{setting} needs an accident_date on every row of claim_sizes that it "
            f"applies to. {undated.size:,} have none. Add the dates, or set it only for the "
            "segments that have them."
        )
    end = pl.lit(until or latest_date(days), pl.Date)
    years = pl.select((end - days).dt.total_days().fill_null(0) / DAYS_IN_YEAR)
    return years.to_series().to_numpy()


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
    if "close_date" not in sizes.columns:
        raise DataError("severity.lag_weights needs a close_date column in claim_sizes or claims.")
    end = chosen.as_of or latest_date(sizes["close_date"])
    years_back = _years(sizes, end, "lag_weights").astype(np.intp)
    since_closing = sizes.select(days=(pl.lit(end) - pl.col("close_date")).dt.total_days())
    years_closed = floats(since_closing, "days") / DAYS_IN_YEAR
    settled = years_closed >= 0
    lag = np.clip(years_back - known_or(years_closed, 0).astype(np.intp), 0, years_back)
    return np.asarray(
        settlement_weights(years_back, lag, segment, segments, count * settled) * settled
    )


def bands_from_layers(layers: pl.DataFrame, chosen: SeveritySettings) -> pl.DataFrame:
    """A layer's claims that go no further are a size band; so the layer and size methods agree."""
    group = segment_columns(chosen.segment_by, layers.columns) or pl.lit(0)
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


def sample_bands(rows: pl.DataFrame, chosen: SeveritySettings) -> Sample:
    by = segment_columns(chosen.segment_by, rows.columns)
    rows = rows.sort("size_from")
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
