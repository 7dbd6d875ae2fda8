"""Table M, limited Table M and Table L from the book's own risks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import (
    CHARGES_BY_SIZE,
    LIMITED_TABLE_M,
    RISK_LOSSES,
    SIZE_GROUPS,
    TABLE_L,
    TABLE_M,
)
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.table import Table
from lossworks.models.aggregate.charges import table_lengths, tabulate_charges
from lossworks.models.aggregate.smoothing import Neighbourhoods
from lossworks.models.arrays import Array, extreme, known_or, ratio
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.aggregate.size_groups import Risks, group_risks
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.resolver import unmatched
from lossworks.transforms.results import Results, gather
from lossworks.transforms.segments import count_segments, keyed
from lossworks.transforms.steps import Step

MAX_ROWS = 20_000_000
# Fewer risks, or a narrower span of sizes, cannot show how spread changes with size.
_LEAST_SMOOTHED, _LEAST_SPAN = 100, 1.5
# No plan's maximum lies beyond this entry ratio.
_SMOOTHED_TO = 10


@dataclass(frozen=True)
class ChargeTables(Results):
    """Each table is worked out when it is first asked for."""

    _segments: pl.DataFrame
    _unlimited: Risks
    _limited: dict[float, Risks]
    _settings: AggregateSettings
    _risk_losses: pl.DataFrame

    @cached_property
    def _inherited(self) -> pl.DataFrame:
        """The distinct flags of each segment's risks."""
        flags = pl.selectors.by_name("flags", require_all=False)
        return self._risk_losses.select(*self._segments.columns, flags).unique()

    @cached_property
    def size_groups(self) -> pl.DataFrame:
        groups = self._unlimited.describe(self._settings)
        return gather(SIZE_GROUPS, self._segments, [groups], self._inherited)

    @cached_property
    def table_m(self) -> pl.DataFrame:
        charges = _charges(self._unlimited, self._unlimited.unlimited, None, self._settings)
        return gather(TABLE_M, self._segments, [charges], self._inherited)

    @cached_property
    def limited_table_m(self) -> pl.DataFrame:
        return self._at_limits(LIMITED_TABLE_M)

    @cached_property
    def table_l(self) -> pl.DataFrame:
        return self._at_limits(TABLE_L)

    @cached_property
    def charges_by_size(self) -> pl.DataFrame:
        """None where the user grouped the risks."""
        chosen, rows = self._settings, self._risk_losses
        is_grouped = chosen.size_bands is not None or (
            "size_group" in rows and rows["size_group"].count() > 0
        )
        every = [(None, self._unlimited), *self._limited.items()]
        parts = (
            _by_size(risks, limit, self._segments, chosen)
            for limit, risks in every
            if not is_grouped
        )
        return gather(CHARGES_BY_SIZE, self._segments, parts, self._inherited)

    def _at_limits(self, table: Table) -> pl.DataFrame:
        parts = (
            _charges(
                risks,
                risks.limited,
                risks.unlimited if table is TABLE_L else None,
                self._settings,
            ).with_columns(loss_limit=limit)
            for limit, risks in self._limited.items()
        )
        return gather(table, self._segments, parts, self._inherited)


def _build(risk_losses: pl.DataFrame, chosen: AggregateSettings) -> ChargeTables:
    segments, unlimited, limited = group_risks(risk_losses, chosen)
    notes = unmatched(segments, chosen.segments, "aggregate.segments")
    if not limited:
        lacking = "the setting loss_limits, or the columns loss_limit and limited_loss"
        notes.append(Note("skipped", f"table_l: needs {lacking}."))
    return ChargeTables(segments, unlimited, limited, chosen, risk_losses, notes=notes)


def _charges(
    risks: Risks, losses: Array, scaled_by: Array | None, chosen: AggregateSettings
) -> pl.DataFrame:
    """`losses` are over expected. They are scaled to their own mean, or to that of `scaled_by`."""
    scale = risks.mean(losses if scaled_by is None else scaled_by)
    factor = known_or(ratio(1.0, scale), 0)[risks.group]
    entry_ratio = losses * factor
    lengths = table_lengths(entry_ratio, risks.group, risks.keys.height, chosen.maximum_entry_ratio)
    if lengths.sum() > MAX_ROWS:
        raise DataError(
            f"The charge tables would have {lengths.sum():,} rows. Set maximum_entry_ratio."
        )
    found = tabulate_charges(
        entry_ratio, entry_ratio if scaled_by is None else scaled_by * factor, risks.group, lengths
    )
    row, segments = found.group, risks.keys.height // risks.bands
    known = np.where(scale > 0, 1, np.nan)
    excess = found.excess_ratio
    if scaled_by is None and losses is not risks.unlimited:
        excess = np.maximum(1 - ratio(scale, risks.mean(risks.unlimited)), 0)
    flags = risks.flags | {
        "no_losses": ~(scale > 0),
        "thin_group": found.risks < chosen.minimum_risks,
    }
    return keyed(
        risks.keys,
        row,
        entry_ratio=found.entry_ratio,
        charge=found.charge * known[row],
        savings=np.maximum(found.charge + found.entry_ratio - 1, 0) * known[row],
        standard_error=found.standard_error * known[row],
        share_below=found.share_below,
        excess_ratio=(excess * known)[row],
        segment_excess_ratio=risks.segment_excess_ratio(segments)[row // (len(scale) // segments)],
        risk_count=found.risks[row],
        flags=flag_column(flags, scale.shape, row),
    ).filter(pl.col("risk_count") > 0)


def _by_size(
    risks: Risks, limit: float | None, segments: pl.DataFrame, chosen: AggregateSettings
) -> pl.DataFrame:
    """For the segments with many risks of several sizes."""
    segment, count = risks.segment, count_segments(segments)
    is_sized = risks.size > 0
    smallest, largest = (
        extreme(own, risks.size[is_sized], segment[is_sized], count)
        for own in (np.minimum, np.maximum)
    )
    is_varied = (np.bincount(segment[is_sized], minlength=count) >= _LEAST_SMOOTHED) & (
        largest > _LEAST_SPAN * smallest
    )
    is_varied &= np.bincount(segment, risks.limited, count) > 0
    if not (kept := is_sized & is_varied[segment]).any():
        return segments.clear()
    near = Neighbourhoods.of(risks.size[kept], segment[kept])
    entry_ratio = near.entry_ratios(risks.limited[kept])
    lengths = table_lengths(
        entry_ratio, near.table, len(near.size), chosen.maximum_entry_ratio or _SMOOTHED_TO
    )
    found = tabulate_charges(entry_ratio, entry_ratio, near.table, lengths)
    owner = near.segment[found.group]
    flags = {
        name: np.bincount(segment, mask[risks.group], count) > 0
        for name, mask in risks.flags.items()
    }
    flags["thin_group"] = np.bincount(segment, minlength=count) < chosen.minimum_risks
    return keyed(
        segments,
        owner,
        size=near.size[found.group],
        entry_ratio=found.entry_ratio,
        charge=found.charge,
        savings=np.maximum(found.charge + found.entry_ratio - 1, 0),
        excess_ratio=risks.segment_excess_ratio(count)[owner],
        risk_count=found.risks[found.group],
        flags=flag_column(flags, (count,), owner),
    ).with_columns(loss_limit=pl.lit(limit, pl.Float64), size_by=pl.lit(chosen.size_by))


BUILD_TABLE_M = Step(
    name="build_table_m",
    title="Tables M and L",
    work=_build,
    settings=AggregateSettings,
    needs=(RISK_LOSSES,),
    writes=(SIZE_GROUPS, TABLE_M, LIMITED_TABLE_M, TABLE_L, CHARGES_BY_SIZE),
    segments_from=(RISK_LOSSES,),
    takes_entries=True,
)


def build_table_m(risk_losses: Frame, **settings: Any) -> ChargeTables:
    """Charge tables by size group, with the settings of [aggregate] as keywords."""
    return BUILD_TABLE_M.call(settings, risk_losses=risk_losses)
