"""The top of the page: the answer, what moved, and what needs attention."""

import polars as pl

from lossworks.data_contracts.catalog import FLAG_MEANINGS
from lossworks.reports.panels import Group, Json
from lossworks.reports.stored import Stored
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on

_FLAGGED = (
    "selected_reserves",
    "experience_mods",
    "retro_quotes",
    "rate_indications",
    "model_fits",
)


def _total(run: Stored, column: str) -> float | None:
    total: float | None = run["selected_reserves"].select(known_sum(column)).collect().item()
    return total


def figures(run: Stored, previous: Stored | None) -> list[Json]:
    found = []
    column, measure, title = (
        ("unpaid", "paid", "Unpaid claims")
        if _total(run, "unpaid") is not None
        else ("ibnr", "reported", "IBNR")
    )
    if (total := _total(run, column)) is not None:
        lacking = run["selected_reserves"].select(pl.col(column).null_count()).collect().item()
        detail = (
            f"Leaves out {lacking:,} origins with no estimate"
            if lacking
            else f"Of an ultimate of {_total(run, 'ultimate'):,.0f}"
        )
        found.append({"id": "reserve", "title": title, "value": f"{total:,.0f}", "detail": detail})
        points = (
            run["portfolio_quantiles"]
            .filter(measure=measure, method="calibrated")
            .drop_nulls("reserve")
            .sort("probability")
            .collect()
        )
        inner = points.filter(pl.col("probability") <= 0.95)
        if (points := inner if inner.height > 1 else points).height > 1:
            low, high = points.row(0, named=True), points.row(-1, named=True)
            risk = (
                run["portfolio_risk"]
                .filter(measure=measure, method="calibrated", correlation=low["correlation"])
                .collect()
                .row(0, named=True)
            )
            detail = (
                f"Percentiles {100 * low['probability']:g} to {100 * high['probability']:g}, "
                f"around the {measure} blend's {risk['reserve']:,.0f}"
            )
            if (
                run["reserve_risk"]
                .filter(pl.col("flags").str.contains("not_calibrated"), measure=measure)
                .head(1)
                .collect()
                .height
            ):
                detail += ". Too little history to calibrate it all, so some is Mack's error"
            if risk["segments_left_out"]:
                detail += f". Leaves out {risk['segments_left_out']:,} segments"
            found.append(
                {
                    "id": "range",
                    "title": "Range",
                    "value": f"{low['reserve']:,.0f} to {high['reserve']:,.0f}",
                    "detail": detail,
                }
            )
        was = None if previous is None else _total(previous, column)
        value, detail = (
            ("n/a", "No earlier run has a reserve")
            if was is None
            else (f"{total - was:+,.0f}", f"From {was:,.0f}")
        )
        found.append(
            {"id": "change", "title": "Change since the last run", "value": value, "detail": detail}
        )
    elif risks := run.count("experience_mods"):
        rated = run["experience_mods"].select(pl.col("mod").count()).collect().item()
        found.append(
            {
                "id": "mods",
                "title": "Mods",
                "value": f"{rated:,}",
                "detail": f"{risks - rated:,} more not rated",
            }
        )
    return found


def summary(run: Stored, previous: Stored | None) -> Group:
    group, by = Group("Summary"), run.segments("selected_reserves")
    if run.count("selected_reserves"):
        totals = run.reserve_totals().collect()
        if previous is not None and previous.segments("selected_reserves") == by:
            was = (
                previous.reserve_totals()
                .select(pl.col(by).cast(pl.String), __was="unpaid")
                .collect()
            )
            totals = join_on(totals.with_columns(pl.col(by).cast(pl.String)), was, by)
            moved = totals.select(
                *by,
                unpaid_before="__was",
                unpaid_now="unpaid",
                unpaid_change=pl.col("unpaid") - pl.col("__was"),
            )
            moved = moved.filter(pl.col("unpaid_change").abs() >= 0.5).sort(
                pl.col("unpaid_change").abs(), descending=True, maintain_order=True
            )
            group.table("What moved most", moved.head(10).lazy())
        largest = totals.drop("__was", "origins_without_estimate", strict=False).sort(
            "ultimate", descending=True, nulls_last=True, maintain_order=True
        )
        group.table(
            "Reserves by segment" + f": the largest 15 of {totals.height:,}" * (totals.height > 15),
            largest.head(15).lazy(),
        )
    if previous is not None:
        both = run["experience_mods"].join(
            previous["experience_mods"].select("risk_id", "plan", previous_mod="mod"),
            on=["risk_id", "plan"],
        )
        change = (pl.col("mod") - pl.col("previous_mod")).abs()
        group.table(
            "Mods that moved most",
            both.filter(change > 0).sort(change, "risk_id", descending=True).head(10),
            "risk_id",
            "plan",
            "previous_mod",
            "mod",
        )
    notes = run["run_notes"].filter(kind="warning").select(where="step", what="message").head(10)
    attention = [notes.with_columns(rows=pl.lit(None, pl.Int64))]
    for table in _FLAGGED:
        flags = (
            run[table]
            .select(flag=pl.col("flags").drop_nulls().str.split("; ").explode())
            .drop_nulls()
            .group_by("flag")
            .len()
            .sort("len", "flag", descending=True)
        )
        what = pl.col("flag") + ": " + pl.col("flag").replace(FLAG_MEANINGS)
        attention.append(
            flags.select(where=pl.lit(table), what=what, rows=pl.col("len").cast(pl.Int64))
        )
    group.table("Needs attention", pl.concat(attention))
    return group
