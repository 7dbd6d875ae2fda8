"""Joins a table to those that it refers to, so that its link rules can be tested."""

from collections.abc import Mapping
from datetime import timedelta

import polars as pl

from lossworks.data_contracts.table import Table
from lossworks.transforms.reserving.book import with_ages
from lossworks.transforms.sources.history import is_closed, with_case_reserve
from lossworks.transforms.sources.terms import attach_terms


def link_rows(table: Table, rows: pl.DataFrame, others: Mapping[str, pl.LazyFrame]) -> pl.DataFrame:
    """`others` may hold `cover` (see list_cover), `wc_class_values` and `last_loss_run`."""
    if "claim_id" in table.by_name:
        if table.name == "claims":
            rows = _mark_vanished(rows, others["last_loss_run"].collect())
        return attach_terms(rows, others["cover"].collect()) if "cover" in others else rows
    if table.name == "triangles":
        axes = [c for c in ("age", "valuation_date") if c in rows.columns]
        rows = rows.with_columns(__undated=pl.all_horizontal(pl.col(axes).is_null()))
        if len(axes) == 2:
            rows = rows.with_columns(__misdated=rows["age"] != with_ages(rows.drop("age"))["age"])
    if table.name == "payrolls":
        for other, on, mark in (
            ("cover", ["policy_id"], "__policy_found"),
            ("wc_class_values", ["state", "class_code"], "__class_found"),
        ):
            if other in others:
                known = others[other].select(on).unique().with_columns(pl.lit(True).alias(mark))
                rows = rows.join(known.collect(), on=on, how="left", maintain_order="left")
                rows = rows.with_columns(pl.col(mark).fill_null(False))
    return rows


def _mark_vanished(rows: pl.DataFrame, last_run: pl.DataFrame) -> pl.DataFrame:
    """Marks the last row of each claim that was open there, yet is not on the latest loss run."""
    claim, valued = pl.col("claim_id"), pl.col("valuation_date")
    if (last := last_run.item()) is None:
        return rows
    current = rows.filter(valued > last - timedelta(days=25))["claim_id"]
    gone = rows.with_row_index("__at").filter(~claim.is_in(current.implode()))
    ends = with_case_reserve(gone.filter(valued == valued.max().over(claim)))
    reserved = pl.col("case_reserve") > 0.005 if "case_reserve" in ends.columns else pl.lit(False)
    still_open = ends.filter(pl.coalesce(~is_closed(ends.columns), reserved))["__at"]
    return rows.with_columns(
        __vanished=pl.int_range(pl.len(), dtype=pl.UInt32).is_in(still_open.implode())
    )
