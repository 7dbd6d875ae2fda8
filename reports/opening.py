"""The top of the page: the answer, what moved, and what needs attention."""

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.reports.panels import Group, Json
from lossworks.reports.stored import Stored
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on

_MOST_FINDINGS = 25
# The headline range stops here; higher quantiles are for capital, not for a range of estimates.
_HIGHEST_SHOWN = 0.95


def _total(run: Stored, column: str) -> float | None:
    total: float | None = run["selected_reserves"].select(known_sum(column)).collect().item()
    return total


def figures(run: Stored, previous: Stored | None) -> list[Json]:
    """The reserve with its range and its change or, where there is none, the mods."""
    column, title = "unpaid", "Unpaid claims"
    if _total(run, column) is None:
        column, title = "ibnr", "IBNR"
    if (total := _total(run, column)) is None:
        return _mods_figure(run)

    lacking = run["selected_reserves"].select(pl.col(column).null_count()).collect().item()
    detail = f"Of an ultimate of {_total(run, 'ultimate'):,.0f}"
    if lacking:
        detail = f"Leaves out {lacking:,} origins with no estimate"
    was = None if previous is None else _total(previous, column)
    change, since = "n/a", "No earlier run has a reserve"
    if was is not None:
        change, since = f"{total - was:+,.0f}", f"From {was:,.0f}"
    return [
        {"id": "reserve", "title": title, "value": f"{total:,.0f}", "detail": detail},
        *_range_figure(run, column),
        {"id": "change", "title": "Change since the last run", "value": change, "detail": since},
    ]


def _range_figure(run: Stored, column: str) -> list[Json]:
    points = run["book_quantiles"].drop_nulls(column).sort("probability").collect()
    if (inner := points.filter(pl.col("probability") <= _HIGHEST_SHOWN)).height > 1:
        points = inner
    if points.height < 2:
        return []

    low, high = points.row(0, named=True), points.row(-1, named=True)
    detail = f"Percentiles {100 * low['probability']:g} to {100 * high['probability']:g}"
    if (middle := points.filter(probability=0.5)).height:
        detail += f", with a median of {middle[column].item():,.0f}"
    if run.count("selected_totals") > 1:
        detail += f", at a correlation of {low['correlation']:g} between segments"
    if low["segments_left_out"]:
        detail += f". Takes {low['segments_left_out']:,} segments with no range as certain"
    value = f"{low[column]:,.0f} to {high[column]:,.0f}"
    return [{"id": "range", "title": "Range", "value": value, "detail": detail}]


def _mods_figure(run: Stored) -> list[Json]:
    if not (risks := run.count("experience_mods")):
        return []
    rated = run["experience_mods"].select(pl.col("mod").count()).collect().item()
    detail = f"{risks - rated:,} more not rated"
    return [{"id": "mods", "title": "Mods", "value": f"{rated:,}", "detail": detail}]


def summary(run: Stored, previous: Stored | None) -> Group:
    group = Group("Summary")
    attention = run["findings"].filter(pl.col("severity") != "note")
    count = attention.select(pl.len()).collect().item()
    group.table(
        "Needs attention" + f": the first {_MOST_FINDINGS} of {count:,}" * (count > _MOST_FINDINGS),
        attention.head(_MOST_FINDINGS).select(
            "severity", "segment", at_stake="amount", what="message"
        ),
    )
    if run.count("selected_reserves"):
        totals = run.reserve_totals().collect()
        if previous is not None:
            group.table("What moved most", _reserves_moved(totals, previous))
        largest = totals.drop("origins_without_estimate").sort(
            "ultimate", descending=True, nulls_last=True, maintain_order=True
        )
        group.table(
            "Reserves by segment" + f": the largest 15 of {totals.height:,}" * (totals.height > 15),
            largest.head(15).lazy(),
        )
    if previous is not None:
        group.table("Mods that moved most", _mods_moved(run, previous))
    return group


def _reserves_moved(totals: pl.DataFrame, previous: Stored) -> pl.LazyFrame:
    by = own_columns(totals.columns)
    if previous.segments("selected_reserves") != by:
        return pl.LazyFrame()
    as_text = pl.col(by).cast(pl.String)
    before = previous.reserve_totals().select(as_text, unpaid_before="unpaid").collect()
    change = pl.col("unpaid") - pl.col("unpaid_before")
    return (
        join_on(totals.with_columns(as_text), before, by)
        .filter(change.abs() >= 0.5)
        .sort(change.abs(), descending=True, maintain_order=True)
        .select(*by, "unpaid_before", unpaid_now="unpaid", unpaid_change=change)
        .head(10)
        .lazy()
    )


def _mods_moved(run: Stored, previous: Stored) -> pl.LazyFrame:
    before = previous["experience_mods"].select("risk_id", "plan", previous_mod="mod")
    change = (pl.col("mod") - pl.col("previous_mod")).abs()
    return (
        run["experience_mods"]
        .join(before, on=["risk_id", "plan"])
        .filter(change > 0)
        .sort(change, "risk_id", descending=True)
        .select("risk_id", "plan", "previous_mod", "mod")
        .head(10)
    )
