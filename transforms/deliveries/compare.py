"""Finds the valuations that are new since the published run, and measures each."""

from collections.abc import Callable
from functools import lru_cache

import polars as pl

from lossworks.data_contracts.batch_checks import DELIVERIES
from lossworks.data_contracts.table import Table
from lossworks.transforms.calendar import last_day
from lossworks.transforms.deliveries.limits import usual_movement, with_limits
from lossworks.transforms.deliveries.movement import movement
from lossworks.transforms.deliveries.positions import at_month, positions

# So many earlier steps show what is usual.
_USUAL_STEPS = 4
# A valuation that was published is judged again if its totals have changed by this share.
_MUCH_CHANGED = 0.1
_MONTH, _ON = pl.col("month"), ["segment", "month"]
Reader = Callable[[int], pl.DataFrame]


def compare_valuations(
    table: Table, rows: pl.LazyFrame, published: pl.LazyFrame, by: list[str]
) -> pl.DataFrame:
    """Rows of `deliveries`. `by` are the segment columns that both have."""
    now, then = (positions(table, own, by) for own in (rows, published))
    is_ledger = table.name == "claim_transactions"
    steps, read = (_ledger_steps if is_ledger else _snapshot_steps)(now, then)
    if not (new := steps.filter("is_new")).height:
        return DELIVERIES.empty()
    old = steps.filter(~pl.col("is_new"), pl.col("segment").is_in(new["segment"].implode()))
    old = old.filter(_MONTH.rank(descending=True).over("segment") <= _USUAL_STEPS)
    moves = _measure(pl.concat([old, new]), lru_cache(maxsize=2)(read), not table.is_triangle)
    usual = usual_movement(moves.filter(~pl.col("is_new")))
    judged = with_limits(moves.filter("is_new"), usual, not table.is_triangle).with_columns(
        pl.col("segment").replace("", None),
        source_table=pl.lit(table.name),
        valuation=last_day(_MONTH),
        previous=last_day(pl.col("before")),
    )
    return DELIVERIES.shape(judged.sort("month", "segment"))


def _totals(rows: pl.LazyFrame) -> pl.DataFrame:
    files = pl.col("source_file").unique().sort().head(3).str.join(", ")
    return rows.group_by(_ON).agg(files, pl.sum("paid", "case", "reported")).collect()


def _snapshot_steps(now: pl.LazyFrame, then: pl.LazyFrame) -> tuple[pl.DataFrame, Reader]:
    """A file may have been written over, so that only the published run has the one before."""
    ours, theirs = _totals(now), _totals(then)
    differs = (
        (pl.col(name) - pl.col(f"{name}_right")).abs()
        > _MUCH_CHANGED * pl.col(f"{name}_right").abs()
        for name in ("paid", "case", "reported")
    )
    marked = ours.join(theirs, on=_ON, how="left").select(
        *_ON, "source_file", is_new=pl.any_horizontal(differs).fill_null(True)
    )
    lost = theirs.filter(~_MONTH.is_in(ours["month"].implode()))
    every = pl.concat([marked, lost.select(*_ON, "source_file", is_new=False)])
    every = pl.concat([every, _absent(every, theirs["month"])]).sort(_ON)
    steps = every.with_columns(before=_MONTH.shift().over("segment")).drop_nulls("before")
    # What is new in a segment's early history, as when it is first added, is no delivery.
    steps = steps.filter(pl.col("segment").is_in(theirs["segment"].implode()))
    return steps, lambda month: at_month(then if month in lost["month"] else now, month, False)


def _absent(every: pl.DataFrame, published: pl.Series) -> pl.DataFrame:
    """The segments that were in the last published valuation, and are not in the newest."""
    newest = every.filter(_MONTH.max() == _MONTH, published.max() < _MONTH)
    ended = every.filter(_MONTH.max().over("segment") == _MONTH, published.max() <= _MONTH)
    gone = ended.join(newest, on="segment", how="anti").select("segment")
    return gone.join(newest.drop("segment").head(1), how="cross").select(every.columns)


def _ledger_steps(now: pl.LazyFrame, then: pl.LazyFrame) -> tuple[pl.DataFrame, Reader]:
    """From the published run's last month to today's, and earlier steps of that length."""
    ours, theirs = _totals(now), _totals(then)
    first, last = theirs.select(first=_MONTH.min(), last=_MONTH.max()).row(0)
    latest = max(ours.select(_MONTH.max()).item(), last)
    months = range(latest, first, -max(latest - last, 1))[: _USUAL_STEPS + 1]
    files = ours.filter(last < _MONTH)["source_file"].unique().sort().head(3).str.join(", ").item()
    ends = pl.DataFrame({"month": list(months)}, schema={"month": pl.Int64}).with_columns(
        source_file=pl.lit(files), is_new=last < _MONTH, before=_MONTH + months.step
    )
    steps = theirs.select("segment").unique().join(ends, how="cross")
    return steps, lambda month: at_month(now if month > last else then, month, True)


def _measure(steps: pl.DataFrame, read: Reader, of_claims: bool) -> pl.DataFrame:
    parts = []
    for (before, month), own in steps.sort("month").group_by(
        "before", "month", maintain_order=True
    ):
        parts.append(own.join(movement(read(before), read(month), of_claims), on="segment"))
    return pl.concat(parts).with_columns(months=_MONTH - pl.col("before"))
