"""Table M, limited Table M and Table L from the book's own risks."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import aggregate as contracts
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.table import Table
from lossworks.models.aggregate.charges import table_lengths, tabulate_charges
from lossworks.models.arrays import Array, known_or, ratio
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.aggregate.size_groups import Risks, group_risks
from lossworks.transforms.results import Note, Results, flag_column, gather
from lossworks.transforms.segments import keyed

MAX_ROWS = 20_000_000


@dataclass(frozen=True)
class ChargeTables(Results):
    """Each table is worked out when it is first asked for."""

    _segments: pl.DataFrame
    _unlimited: Risks
    _limited: dict[float, Risks]
    _settings: AggregateSettings

    def tables(self) -> dict[str, pl.DataFrame]:
        return {
            name: getattr(self, name)
            for name in ("size_groups", "table_m", "limited_table_m", "table_l")
        }

    @cached_property
    def size_groups(self) -> pl.DataFrame:
        return gather(
            contracts.SIZE_GROUPS, self._segments, [self._unlimited.describe(self._settings)]
        )

    @cached_property
    def table_m(self) -> pl.DataFrame:
        risks = self._unlimited
        return gather(
            contracts.TABLE_M,
            self._segments,
            [_charges(risks, risks.unlimited, None, self._settings)],
        )

    @cached_property
    def limited_table_m(self) -> pl.DataFrame:
        return self._at_limits(contracts.LIMITED_TABLE_M)

    @cached_property
    def table_l(self) -> pl.DataFrame:
        return self._at_limits(contracts.TABLE_L)

    def _at_limits(self, table: Table) -> pl.DataFrame:
        parts = (
            _charges(
                risks,
                risks.limited,
                risks.unlimited if table is contracts.TABLE_L else None,
                self._settings,
            ).with_columns(loss_limit=limit)
            for limit, risks in self._limited.items()
        )
        return gather(table, self._segments, parts)


def build_table_m(risk_losses: Frame, **settings: Any) -> ChargeTables:
    """Charge tables by size group, with the settings of [aggregate] as keywords."""
    chosen = AggregateSettings.parse(settings, "aggregate")
    segments, unlimited, limited = group_risks(conform(risk_losses, contracts.RISK_LOSSES), chosen)
    lacking = "table_l: needs the setting loss_limits, or the columns loss_limit and limited_loss."
    return ChargeTables(
        segments, unlimited, limited, chosen, notes=[] if limited else [Note("skipped", lacking)]
    )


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
    row, known = found.group, np.where(scale > 0, 1, np.nan)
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
        risk_count=found.risks[row],
        flags=flag_column(flags, scale.shape, row),
    ).filter(pl.col("risk_count") > 0)
