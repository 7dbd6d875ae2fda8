"""Finds the valuations that are new since the published run, and measures each."""

from collections.abc import Callable
from functools import lru_cache

import polars as pl

from lossworks.data_contracts.batch_checks import DELIVERIES
from lossworks.data_contracts.table import Table
from lossworks.transforms.calendar import last_day, stands_at
from lossworks.transforms.deliveries.limits import usual_movement, with_limits
from lossworks.transforms.deliveries.movement import movement
from lossworks.transforms.deliveries.positions import at_month, positions

# So many earlier steps show what is usual.
_USUAL_STEPS = 4
# A valuation that was published is judged again if its totals have changed by this share.
_MUCH_CHANGED = 0.1
# With fewer rows a month, one may have none by chance.
_USUAL_ROWS = 20
_LATE_IN_MONTH = 20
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
    moves = moves.join(_leanest_months(now, then, is_ledger), on="segment", how="left")
    usual = usual_movement(moves.filter(~pl.col("is_new")))
    judged = with_limits(moves.filter("is_new"), usual, not table.is_triangle).with_columns(
        pl.col("segment").replace("", None),
        source_table=pl.lit(table.name),
        valuation=last_day(_MONTH),
        previous=last_day(pl.col("before")),
    )
    if is_ledger and _has_only_begun(rows):
        judged = judged.with_columns(activity="leanest_month")
    return DELIVERIES.shape(judged.sort("month", "segment"))


def _has_only_begun(ledger: pl.LazyFrame) -> bool:
    """Whether its last month is too young to be idle, as when files come daily."""
    day = ledger.select(pl.max("transaction_date")).collect().item()
    return bool(stands_at(day).month == day.month and day.day < _LATE_IN_MONTH)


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


def _leanest_months(now: pl.LazyFrame, then: pl.LazyFrame, is_ledger: bool) -> pl.DataFrame:
    """Where a ledger has rows every month, the fewest in a new month, over the usual number."""
    if not is_ledger:
        return pl.DataFrame(schema={"segment": pl.String, "leanest_month": pl.Float64})
    counts, last = now.group_by(_ON).len().collect(), then.select(_MONTH.max()).collect().item()
    earlier = counts.filter(_MONTH.is_between(last - _USUAL_STEPS + 1, last))
    usual = earlier.group_by("segment").agg(months=pl.len(), usual=pl.median("len"))
    # The newest month may have only begun.
    newest = counts.select(_MONTH.max()).item()
    whole = counts.filter(_MONTH.is_between(last, newest, closed="none")).group_by("segment")
    fewest = whole.agg(fewest=pl.when(pl.len() == newest - last - 1).then(pl.min("len")))
    rows = usual.filter(pl.col("months") == _USUAL_STEPS, newest - last > 1).join(
        fewest, on="segment", how="left"
    )
    return rows.select(
        "segment",
        leanest_month=pl.when(pl.col("usual") >= _USUAL_ROWS).then(
            pl.col("fewest").fill_null(0) / pl.col("usual")
        ),
    )


def _measure(steps: pl.DataFrame, read: Reader, of_claims: bool) -> pl.DataFrame:
    parts = []
    for (before, month), own in steps.sort("month").group_by(
        "before", "month", maintain_order=True
    ):
        parts.append(own.join(movement(read(before), read(month), of_claims), on="segment"))
    return pl.concat(parts).with_columns(months=_MONTH - pl.col("before"))
