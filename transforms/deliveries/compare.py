"""Finds the valuations that are new since the published run, and measures each."""

from collections.abc import Iterator
from functools import lru_cache

import polars as pl

from lossworks.data_contracts.batch_checks import DELIVERIES
from lossworks.data_contracts.table import Table
from lossworks.transforms.calendar import last_day
from lossworks.transforms.deliveries.ledgers import USUAL_STEPS, ledger_steps
from lossworks.transforms.deliveries.limits import usual_movement, with_limits
from lossworks.transforms.deliveries.movement import movement
from lossworks.transforms.deliveries.positions import LEDGER, at_tick, positions

# A valuation that was published is judged again if its totals have changed by this share.
_MUCH_CHANGED = 0.1
_MONTH, _ON = pl.col("month"), ["segment", "month"]


def compare_valuations(
    table: Table, rows: pl.LazyFrame, published: pl.LazyFrame, by: list[str]
) -> pl.DataFrame:
    """Rows of `deliveries`. `by` are the segment columns that both have."""
    now, then = (positions(table, own, by) for own in (rows, published))
    is_ledger, of_claims = table.name == LEDGER, not table.is_triangle
    steps = ledger_steps(now, then) if is_ledger else _snapshot_steps(now, then)
    if not (new := steps.filter("is_new")).height:
        return DELIVERIES.empty()
    old = steps.filter(~pl.col("is_new"), pl.col("segment").is_in(new["segment"].implode()))
    old = old.filter(pl.col("tick").rank(descending=True).over("segment") <= USUAL_STEPS)
    moves = pl.concat(_measure(pl.concat([old, new]), now, then, is_ledger, of_claims))
    usual = usual_movement(moves.filter(~pl.col("is_new")))
    judged = with_limits(moves.filter("is_new"), usual, of_claims).with_columns(
        pl.col("segment").replace("", None), source_table=pl.lit(table.name)
    )
    return DELIVERIES.shape(judged.sort("tick", "segment"))


def _totals(rows: pl.LazyFrame) -> pl.DataFrame:
    files = pl.col("source_file").unique().sort().head(3).str.join(", ")
    return rows.group_by(_ON).agg(files, pl.sum("paid", "case", "reported")).collect()


def _snapshot_steps(now: pl.LazyFrame, then: pl.LazyFrame) -> pl.DataFrame:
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
    return steps.with_columns(
        tick=_MONTH,
        valuation=last_day(_MONTH),
        previous=last_day(pl.col("before")),
        may_be_idle=False,
        leanest_month=pl.lit(None, pl.Float64),
    )


def _absent(every: pl.DataFrame, published: pl.Series) -> pl.DataFrame:
    """The segments that were in the last published valuation, and are not in the newest."""
    newest = every.filter(_MONTH.max() == _MONTH, published.max() < _MONTH)
    ended = every.filter(_MONTH.max().over("segment") == _MONTH, published.max() <= _MONTH)
    gone = ended.join(newest, on="segment", how="anti").select("segment")
    return gone.join(newest.drop("segment").head(1), how="cross").select(every.columns)


def _measure(
    steps: pl.DataFrame, now: pl.LazyFrame, then: pl.LazyFrame, is_ledger: bool, of_claims: bool
) -> Iterator[pl.DataFrame]:
    @lru_cache(maxsize=2)
    def read(tick: int) -> pl.DataFrame:
        rows = at_tick(now, tick, is_ledger)
        return rows if rows.height else at_tick(then, tick, is_ledger)

    for (before, tick), own in steps.sort("tick").group_by("before", "tick", maintain_order=True):
        restated = read(before)
        was = at_tick(then, before, True) if is_ledger and own["is_new"].any() else restated
        moved = movement(was, read(tick), of_claims, restated)
        yield own.join(moved, on="segment").with_columns(length=tick - before)
