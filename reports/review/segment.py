"""One segment's rows of the tables behind its sheets."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import polars as pl

from lossworks.reports.review.marks import Mark, place_of
from lossworks.reports.stored import Stored, decimals, label, name_origins
from lossworks.transforms.reserving.selections.placing import IN_FORCE
from lossworks.transforms.segments import segment_key

Row = dict[str, Any]
_TABLES = (
    *("selected_reserves", "reserve_estimates", "link_ratios", "factor_choices", "method_inputs"),
    *("default_selection", "ultimate_walk", "ultimate_runoff", "claim_changes", "judgments"),
)


@dataclass(frozen=True)
class Segment:
    name: str
    key: str
    tables: dict[str, pl.DataFrame]
    # The reason beside each judgment that has been given a cell.
    shown: dict[tuple[Any, ...], str | None] = field(default_factory=dict)

    def __getitem__(self, name: str) -> pl.DataFrame:
        return self.tables[name]

    @cached_property
    def origins(self) -> list[Row]:
        """selected_reserves, with each origin's `label`."""
        rows = self["selected_reserves"]
        return rows.with_columns(label=name_origins(rows)["origin"]).to_dicts()

    @cached_property
    def measures(self) -> list[str]:
        return self["factor_choices"]["measure"].unique().sort().to_list()

    @cached_property
    def money(self) -> str:
        """Its number format."""
        amounts = self["selected_reserves"].select(
            ultimate=pl.coalesce("ultimate", "reported", "paid")
        )
        digits = decimals(amounts.to_series())
        return "#,##0" + ("." + "0" * digits) * bool(digits)

    @cached_property
    def _in_force(self) -> dict[tuple[Any, ...], Mark]:
        return {place_of(row): row for row in self["judgments"].filter(status=IN_FORCE).to_dicts()}

    def judged(self, *places: Mark) -> tuple[list[Mark | None], str | None]:
        """The judgment at each of some places that share a cell for the reason, and that reason."""
        keys = [place_of(place | {"segment_key": self.key}) for place in places]
        found = [self._in_force.get(key) for key in keys]
        reasons = dict.fromkeys(own["reason"] for own in found if own and own["reason"])
        reason = "; ".join(reasons) or None
        self.shown.update({key: reason for key, own in zip(keys, found, strict=True) if own})
        return found, reason


def segments_of(run: Stored, most: int | None) -> Iterator[Segment]:
    """The largest first."""
    by = run.segments("selected_reserves")
    if not run.count("factor_choices"):
        return
    totals = run.reserve_totals().collect().with_columns(key=segment_key(by))
    largest = totals.sort("ultimate", descending=True, nulls_last=True, maintain_order=True)
    largest = largest.head(most or largest.height)
    sources = {name: run[name] for name in _TABLES} | {"triangles": run.triangles()}
    parts = {name: _by_key(rows, by, largest["key"]) for name, rows in sources.items()}
    for row in largest.iter_rows(named=True):
        tables = {name: own.get((row["key"],), own[()]) for name, own in parts.items()}
        yield Segment(label(tuple(row[column] for column in by)), row["key"], tables)


def _by_key(rows: pl.LazyFrame, by: list[str], keys: pl.Series) -> dict[Any, pl.DataFrame]:
    """With no rows under the empty key. A table that was not made may have other segments."""
    if not set(by) <= set(rows.collect_schema()):
        return {(): rows.clear().collect()}
    keyed = rows.with_columns(__key=segment_key(by)).filter(pl.col("__key").is_in(keys.implode()))
    found = keyed.drop(by).collect()
    return {
        (): found.drop("__key").clear(),
        **found.partition_by("__key", include_key=False, as_dict=True),
    }
