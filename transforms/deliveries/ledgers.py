"""The steps of a ledger of transactions, which has no valuations of its own."""

from datetime import date, timedelta

import polars as pl

from lossworks.transforms.calendar import last_day, month_number

# So many earlier steps show what is usual.
USUAL_STEPS = 4
# With fewer rows a month, one may have none by chance.
_USUAL_ROWS = 20
# A shorter step may be idle, as over a holiday.
_LEAST_BUSY_DAYS = 20
_MONTH, _DAY = pl.col("month"), pl.col("tick").cast(pl.Date)


def ledger_steps(now: pl.LazyFrame, then: pl.LazyFrame) -> pl.DataFrame:
    """From the published run's last day to today's, and earlier steps of that length."""
    first, last = then.select(first=_DAY.min(), last=_DAY.max()).collect().row(0)
    new = now.filter(last < _DAY).group_by("source_file").agg(day=_DAY.max()).collect()
    latest = max([last, *new["day"]])
    days = (
        [day for day in (latest, *_earlier_days(last, latest)) if day >= first]
        if new.height
        else []
    )
    ends = pl.DataFrame(
        {"valuation": days[:-1], "previous": days[1:]},
        dict.fromkeys(("valuation", "previous"), pl.Date),
    )
    ends = ends.with_columns(
        source_file=pl.lit(", ".join(new["source_file"].sort().head(3))),
        is_new=pl.col("valuation") > last,
        tick=pl.col("valuation").cast(pl.Int64),
        before=pl.col("previous").cast(pl.Int64),
        may_be_idle=(latest - last).days < _LEAST_BUSY_DAYS,
    )
    steps = then.select("segment").unique().collect().join(ends, how="cross")
    return steps.join(_leanest_months(now, month_number(last)), on="segment", how="left")


def _earlier_days(last: date, latest: date) -> list[date]:
    """By whole months where the step is, since a ledger may date everything at month ends."""
    back, months = range(1, USUAL_STEPS + 1), month_number(latest) - month_number(last)
    if min(last.day, latest.day) < _LEAST_BUSY_DAYS or not months:
        return [last, *(last - n * max(latest - last, timedelta(1)) for n in back)]
    ends = pl.Series([month_number(last) - n * months for n in back])
    return [last, *pl.select(last_day(pl.lit(ends))).to_series()]


def _leanest_months(now: pl.LazyFrame, last: int) -> pl.DataFrame:
    """Where a ledger has rows every month, the fewest in a new month, over the usual number."""
    counts = now.group_by("segment", "month").len().collect()
    earlier = counts.filter(_MONTH.is_between(last - USUAL_STEPS + 1, last))
    usual = earlier.group_by("segment").agg(months=pl.len(), usual=pl.median("len"))
    # The newest month may have only begun.
    between = counts.select(_MONTH.max()).item() - last - 1
    whole = counts.filter(_MONTH.is_between(last + 1, last + between)).group_by("segment")
    fewest = whole.agg(fewest=pl.when(pl.len() == between).then(pl.min("len")))
    rows = usual.filter(
        pl.col("months") == USUAL_STEPS, pl.col("usual") >= _USUAL_ROWS, between > 0
    )
    rows = rows.join(fewest, on="segment", how="left")
    return rows.select("segment", leanest_month=pl.col("fewest").fill_null(0) / pl.col("usual"))
