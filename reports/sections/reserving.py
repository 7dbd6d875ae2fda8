"""The reserves section."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.panels import Group, axis, by_segment, names, series, stacked
from lossworks.reports.stored import Stored
from lossworks.transforms.results import known_sum


def reserves(run: Stored, most: int) -> Iterator[Group]:
    group = by_segment("Reserves", run, "selected_reserves", pl.sum("ultimate"), most)
    selected = run["selected_reserves"]
    group.table(
        "Selected reserves",
        selected,
        "origin",
        "earned_premium",
        "paid",
        "reported",
        "ultimate",
        "ibnr",
        "unpaid",
        "basis",
        "flags",
    )
    group.table("Range", run["selected_quantiles"], "probability", "ibnr", "unpaid")
    _compare_methods(group, run)
    _show_development(group, run)
    _show_link_ratios(group, run)
    yield group


def _compare_methods(group: Group, run: Stored) -> None:
    selected = run["selected_reserves"]
    totals = (
        run["reserve_estimates"]
        .group_by(*group.by, "measure", "method", maintain_order=True)
        .agg(
            pl.when(~pl.col("ultimate").has_nulls())
            .then(pl.coalesce(known_sum("unpaid"), known_sum("ibnr")))
            .alias("reserve")
        )
    )
    what = "Unpaid" if selected.select(pl.col("unpaid").count()).collect().item() else "IBNR"
    bars = {"color": series("measure"), "yOffset": {"field": "measure"}, "y": names("method")}
    group.chart(
        "Methods side by side", totals, "bar", x=axis("reserve", f"{what} (currency)"), **bars
    )
    group.chart(
        "Backtest error, a year ahead",
        run["backtest_scores"].filter(horizon=12),
        "bar",
        x=axis("error", "Absolute error (lower is better)", ".1%"),
        **bars,
    )


def _show_development(group: Group, run: Stored) -> None:
    selected = run["selected_reserves"]
    developed = (
        run["development_factors"]
        .filter(pl.col("measure").is_in(["paid", "reported"]))
        .with_columns(share=1 / pl.col("cumulative_factor"))
    )
    group.chart(
        "Development",
        developed,
        "line+points",
        x=axis("age", "Age (months)", "d"),
        y=axis("share", "Share of ultimate", ".0%"),
        color=series("measure"),
    )
    group.chart(
        "Ultimate and losses to date",
        stacked(selected, paid="paid", reported="reported", ultimate="ultimate"),
        "line+points",
        x=names("origin", "Origin"),
        y=axis("amount", "Losses (currency)"),
        color=series("basis"),
    )


def _show_link_ratios(group: Group, run: Stored) -> None:
    for measure in ("paid", "reported"):
        ratio, column = pl.col("link_ratio"), [*group.by, "age"]
        links = (
            run["link_ratios"]
            .filter(measure=measure)
            .with_columns(rank=((ratio.rank() - 0.5) / ratio.count()).over(column))
        )
        shade = {
            "field": "rank",
            "type": "quantitative",
            "title": "Rank at its age",
            "legend": {"format": ".0%"},
            "scale": {
                "domain": [0, 0.5, 1],
                "range": ["#8cc4e8", "#f7f7f7", "#f2bd55"],
                "interpolate": "rgb",
            },
        }
        group.heat_map(f"Link ratios, {measure}", links.drop_nulls("link_ratio"), shade)
