"""Puts risks into groups of like size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.table import SOURCE_COLUMNS
from lossworks.models.arrays import Array, extreme, ratio
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.flags import Flags, flag_column
from lossworks.transforms.results import floats
from lossworks.transforms.segments import (
    count_segments,
    index_segments,
    join_on,
    keyed,
    segment_columns,
)


@dataclass(frozen=True)
class Risks:
    """Arrays by risk, with losses over expected losses. `keys` and `flags` are by group."""

    keys: pl.DataFrame
    group: Array
    size: Array
    unlimited: Array
    limited: Array
    expected: Array
    flags: Flags
    # Each segment has so many groups, in a row.
    bands: int

    @property
    def segment(self) -> Array:
        return np.asarray(self.group // self.bands)

    def segment_excess_ratio(self, segments: int) -> Array:
        """From all of a segment's claims, since one group has too few large ones."""
        within, whole = (
            np.bincount(self.segment, own * self.expected, segments)
            for own in (self.limited, self.unlimited)
        )
        return np.asarray(np.maximum(1 - ratio(within, whole), 0))

    @cached_property
    def count(self) -> Array:
        return np.bincount(self.group, minlength=self.keys.height)

    def mean(self, values: Array) -> Array:
        return ratio(np.bincount(self.group, values, self.keys.height), self.count)

    def describe(self, chosen: AggregateSettings) -> pl.DataFrame:
        groups = self.keys.height
        flags = self.flags | {"thin_group": self.count < chosen.minimum_risks}
        return self.keys.with_columns(
            flag_column(flags, (groups,)),
            size_by=pl.lit(chosen.size_by),
            size_from=extreme(np.minimum, self.size, self.group, groups),
            size_to=extreme(np.maximum, self.size, self.group, groups),
            risk_count=self.count,
        ).filter(pl.col("risk_count") > 0)


def group_risks(
    rows: pl.DataFrame, chosen: AggregateSettings
) -> tuple[pl.DataFrame, Risks, dict[float, Risks]]:
    """The segments, every risk once, and the risks at each loss limit."""
    by = segment_columns(chosen.segment_by, rows.columns)
    if chosen.size_by != "expected_losses" and chosen.size_by not in rows.columns:
        raise DataError(
            f"aggregate.size_by is {chosen.size_by}, but risk_losses has no such column."
        )
    parts = _by_limit(rows)
    every, places = _each_risk_once(parts)
    segments, segment = index_segments(every, by)
    count = count_segments(segments)
    expected = floats(every, "expected_losses")
    sized = np.bincount(segment[~np.isnan(expected)], minlength=count) > 0
    usable = ~sized[segment] | (expected > 0)
    expected, size = np.where(sized[segment], expected, 1), floats(every, chosen.size_by)
    labels, band = _bands(every, np.where(usable, size, np.nan), segment, count, chosen)
    group, slots = segment * len(labels) + band, np.arange(count * len(labels))
    keys = keyed(segments, slots // len(labels), size_group=labels.gather(slots % len(labels)))
    flags = {
        "undeveloped": np.bincount(group[floats(every, "developed", 0) == 0], minlength=len(slots))
        > 0,
        "risks_left_out": (np.bincount(segment[~usable], minlength=count) > 0)[
            slots // len(labels)
        ],
    }
    unlimited = ratio(floats(every, "loss"), expected)

    def risks(at: slice | Array, limited: Array) -> Risks:
        kept = usable[at] & ~np.isnan(limited)
        own = slice(None) if kept.all() else kept
        return Risks(
            keys,
            group[at][own],
            size[at][own],
            unlimited[at][own],
            limited[own],
            expected[at][own],
            flags,
            len(labels),
        )

    at_limits = {
        limit: risks(
            places[limit],
            floats(part, "limited_loss") / np.where(usable, expected, 1)[places[limit]],
        )
        for limit, part in parts.items()
        if limit is not None and "limited_loss" in part.columns
    }
    return segments, risks(slice(None), unlimited), dict(sorted(at_limits.items()))


def _each_risk_once(
    parts: dict[float | None, pl.DataFrame],
) -> tuple[pl.DataFrame, dict[float | None, slice | Array]]:
    """A risk that is listed at several limits counts once in Table M.

    Gives the risks, and for each limit the places of its rows among them.
    """
    first, *others = parts.values()
    same = [c for c in first.columns if c not in ("loss_limit", "limited_loss", *SOURCE_COLUMNS)]
    if all(part.select(same).equals(first.select(same)) for part in others):
        return first, dict.fromkeys(parts, slice(None))

    key = [*same, "__copy"]
    numbered = {
        limit: part.with_columns(__copy=pl.int_range(pl.len()).over(same))
        for limit, part in parts.items()
    }
    every = pl.concat(numbered.values()).unique(key, keep="first", maintain_order=True)
    listed = every.select(key).with_row_index("__at")
    return every, {
        limit: join_on(part.select(key), listed, key)["__at"].to_numpy()
        for limit, part in numbered.items()
    }


def _by_limit(rows: pl.DataFrame) -> dict[float | None, pl.DataFrame]:
    if "loss_limit" not in rows.columns or not rows.height:
        return {None: rows}
    stretches = rows["loss_limit"].rle().struct.unnest()
    if stretches["value"].n_unique() < stretches.height:
        return {
            limit: part for (limit,), part in rows.partition_by("loss_limit", as_dict=True).items()
        }
    # Each limit's rows already lie together, so nothing is copied.
    starts = stretches["len"].cum_sum() - stretches["len"]
    return {
        limit: rows.slice(start, length)
        for (length, limit), start in zip(stretches.rows(), starts, strict=True)
    }


def _bands(
    rows: pl.DataFrame, size: Array, segment: Array, segments: int, chosen: AggregateSettings
) -> tuple[pl.Series, Array]:
    """The labels, and each risk's: the user's own, from the set bands, or by segment quantiles."""
    if "size_group" in rows.columns and rows["size_group"].count():
        labels, band = index_segments(
            rows.select(pl.col("size_group").fill_null(BLANK)), ["size_group"]
        )
        return labels.to_series(), band
    if np.isnan(size).all():
        return pl.Series(["all"]), np.zeros(len(size), dtype=np.intp)
    if chosen.size_bands is not None:
        edges = np.unique(chosen.size_bands)[:, None] * np.ones(segments)
    else:
        known = ~np.isnan(size)
        count = np.bincount(segment[known], minlength=segments)
        ordered = (
            np.sort(size[known])
            if segments == 1
            else size[known][np.lexsort((size[known], segment[known]))]
        )
        groups, cut = (
            np.clip(count // chosen.minimum_risks, 1, chosen.size_groups),
            np.arange(1, chosen.size_groups)[:, None],
        )
        place = np.minimum(count.cumsum() - count + count * cut // groups, len(ordered) - 1)
        edges = np.where(cut < groups, ordered[place], np.inf)
    band = sum(
        (size >= (edge[segment] if segments > 1 else edge) for edge in edges),
        np.zeros(len(size), dtype=np.intp),
    )
    return pl.Series(np.arange(1, len(edges) + 2)).cast(pl.String).str.zfill(
        len(str(len(edges) + 1))
    ), band
