"""Claim sizes as they stood at an earlier date, as far as a table with no history can tell."""

from datetime import date

import polars as pl

from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.intake import Intake
from lossworks.transforms.notes import Note


class ClaimSizes(Intake):
    def last_known(self, as_of: AsOf) -> date:
        """A size is of no month end, so an accident on the day that the user typed counts."""
        return as_of.day

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        cut = super().cut(rows, as_of)
        known, columns = cut.rows if cut else rows, rows.collect_schema()
        if "close_date" not in columns:
            return cut
        closed_later = pl.col("close_date") > as_of.last_day
        if not (count := known.select(closed_later.sum()).collect().item()):
            return cut
        was_open = pl.col("is_open") if "is_open" in columns else pl.lit(None, pl.Boolean)
        reopened = known.with_columns(
            is_open=pl.when(closed_later).then(True).otherwise(was_open),
            close_date=pl.when(~closed_later).then("close_date"),
        )
        message = (
            f"claim_sizes: {count:,} claims closed after {as_of.last_day}. They count as open, but "
            "their amounts are later ones. Supply the sizes as they stood, or set a later as_of."
        )
        return Cut(reopened, [*(cut.notes if cut else []), Note("warning", message)])
