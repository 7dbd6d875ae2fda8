"""Loss runs, transactions and triangles in one form: where each item stood at each date."""

import polars as pl

from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.table import Table
from lossworks.transforms.calendar import month_of, valuation_month

LEDGER = "claim_transactions"
VALUED_TABLES = ("claims", LEDGER, "triangles")


def segment_name(by: list[str]) -> pl.Expr:
    names = [pl.col(column).cast(pl.String).fill_null(BLANK) for column in by]
    return (pl.concat_str(names, separator=" / ") if by else pl.lit("")).alias("segment")


def positions(table: Table, rows: pl.LazyFrame, by: list[str]) -> pl.LazyFrame:
    """An `item` is a claim or a segment's origin. Transactions are still only changes."""
    held = rows.collect_schema()

    def amount(name: str) -> pl.Expr:
        return pl.col(name) if name in held else pl.lit(None, pl.Float64)

    paid, case = amount("paid"), amount("case_reserve")
    if table.is_triangle:
        reported = amount("reported")
        paid, case = pl.coalesce(paid, reported - case), pl.coalesce(reported - paid, case)
        item, day = pl.concat_str(segment_name(by), "origin"), pl.col("origin")
        month = month_of(day) + pl.col("age") - 1
        whole = pl.coalesce(reported, paid + case)
        rows = rows.filter(pl.coalesce(paid, whole).is_not_null())
    else:
        item, day, whole = pl.col("claim_id"), pl.col("accident_date"), paid + case
        month = valuation_month(
            pl.col("valuation_date" if "valuation_date" in table.key else "transaction_date")
        )
    return rows.select(
        segment_name(by),
        source_file=pl.col("source_file") if "source_file" in held else pl.lit(""),
        month=month.cast(pl.Int64),
        # A ledger may be delivered on any day, so its steps are in days.
        tick=(pl.col("transaction_date") if table.name == LEDGER else month).cast(pl.Int64),
        item=item.hash(),
        accident_date=day,
        paid=paid,
        case=case,
        reported=whole,
    )


def at_tick(rows: pl.LazyFrame, tick: int, is_ledger: bool) -> pl.DataFrame:
    """One row for each item in each segment."""
    amounts = (
        pl.when(pl.col(name).count() > 0).then(pl.sum(name))
        for name in ("paid", "case", "reported")
    )
    known = rows.filter(pl.col("tick") <= tick if is_ledger else pl.col("tick") == tick)
    return known.group_by("segment", "item").agg(pl.first("accident_date"), *amounts).collect()
