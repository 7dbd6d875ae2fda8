"""Joins a table to those that it refers to, so that its link rules can be tested."""

from collections.abc import Mapping
from datetime import date, timedelta

import polars as pl

from lossworks.data_contracts.table import Table
from lossworks.transforms.reserving.lay_out import with_ages
from lossworks.transforms.sources.history import in_claim_order, is_closed, with_case_reserve
from lossworks.transforms.sources.terms import attach_terms


def link_rows(table: Table, rows: pl.DataFrame, others: Mapping[str, pl.LazyFrame]) -> pl.DataFrame:
    """`others` may hold `cover` (see list_cover), `wc_class_values` and `last_loss_run`."""
    if "claim_id" in table.by_name:
        day = "valuation_date" if table.name == "claims" else "transaction_date"
        rows = in_claim_order(rows, day)
        if "cover" in others:
            rows = attach_terms(rows, others["cover"].collect())
        if table.name == "claims" and (last := others["last_loss_run"].collect().item()):
            rows = _follow_claims(rows, last)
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


def _follow_claims(rows: pl.DataFrame, last_run: date) -> pl.DataFrame:
    """Marks open claims that are not on the latest loss run, and keeps each claim in one risk."""
    claim, valued = pl.col("claim_id"), pl.col("valuation_date")
    is_last = claim.ne_missing(claim.shift(-1))
    known = with_case_reserve(rows)
    reserved = pl.col("case_reserve") > 0.005 if "case_reserve" in known.columns else pl.lit(False)
    still_open = pl.coalesce(~is_closed(known.columns), reserved)
    gone = is_last & still_open & (valued < last_run - timedelta(days=25))
    rows = rows.with_columns(known.select(__vanished=gone).to_series())
    risk = pl.col("risk_id")
    if (
        "risk_id" in rows.columns
        and rows.select((~is_last & risk.ne_missing(risk.shift(-1))).any()).item()
    ):
        # Work is cut up by risk, so a claim that moved policy must not be left in two parts.
        current = risk.filter(valued <= last_run).last().over(claim)
        rows = rows.with_columns(risk_id=current)
    return rows
