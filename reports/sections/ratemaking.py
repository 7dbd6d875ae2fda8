"""The sections on credibility, rates, relativities and catastrophes."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.panels import Group, axis, by_segment, names, series, stacked
from lossworks.reports.stored import Stored


def credibility(run: Stored, most: int) -> Iterator[Group]:
    weighed = by_segment("Credibility", run, "credibility_estimates", pl.sum("exposure"), most)
    estimates = (
        run["credibility_estimates"]
        .filter(method="buhlmann_straub")
        .sort("exposure", "group_id", descending=True)
    )
    weighed.table(
        "Bühlmann-Straub estimates",
        estimates,
        "group_id",
        "measure",
        "exposure",
        "observed",
        "credibility",
        "complement",
        "estimate",
        "flags",
    )
    yield weighed


def indication(run: Stored, most: int) -> Iterator[Group]:
    group = by_segment("Rate indication", run, "indication_lines", pl.sum("ordinary_losses"), most)
    group.table(
        "Indication",
        run["rate_indications"],
        "method",
        "experience",
        "large_loss_load",
        "catastrophe_load",
        "ulae_ratio",
        "loss_and_lae",
        "fixed_expense",
        "permissible_ratio",
        "current_rate",
        "indicated_change",
        "credibility",
        "complement_change",
        "weighted_change",
        "flags",
    )
    for column, title, form in (
        ("loss_ratio", "Loss ratio", ".0%"),
        ("pure_premium", "Pure premium", "~s"),
    ):
        group.chart(
            f"Projected {title.lower()}",
            run["indication_lines"],
            "bar",
            x=names("origin", "Origin"),
            y=axis(column, f"{title}, at future levels", form),
        )
    group.table(
        "By origin",
        run["indication_lines"],
        "origin",
        "earned_premium",
        "on_level_factor",
        "premium_trend_factor",
        "projected_premium",
        "ordinary_losses",
        "loss_adjustment",
        "loss_trend_factor",
        "projected_losses",
        "loss_ratio",
        "weight",
    )
    yield group


def relativities(run: Stored, most: int) -> Iterator[Group]:
    models = Group.of(
        "Relativities", "Model", run["model_fits"], ["model"], pl.max("fitted_records"), most
    )
    lift = stacked(
        run["lift_charts"].filter(chart="quantile"), predicted="predicted", actual="actual"
    )
    models.chart(
        "Lift",
        lift,
        "line+points",
        x=names("quantile", "Quantile of prediction"),
        y=axis("amount", "For a unit of weight", ",~g"),
        color=series("basis"),
    )
    even = {
        "mark": {"type": "line", "color": "#999999", "strokeDash": [4, 4]},
        "encoding": {"y": {"field": "weight_share"}},
    }
    models.chart(
        "Lorenz curve",
        run["lorenz_curves"],
        "line",
        even,
        x=axis("weight_share", "Share of weight", ".0%"),
        y=axis("actual_share", "Share of outcome", ".0%"),
    )
    models.table(
        "Fit", run["model_fits"], "fitted_records", "tested_records", "gini", "roc_area", "flags"
    )
    models.table(
        "Rating table",
        run["rating_tables"],
        "variable",
        "level",
        "coefficient",
        "standard_error",
        "relativity",
        "flags",
    )
    yield models


def catastrophes(run: Stored, most: int) -> Iterator[Group]:
    events = Group.of(
        "Catastrophes",
        "Portfolio",
        run["catastrophe_summary"],
        ["portfolio"],
        pl.max("average_annual_loss"),
        most,
    )
    events.chart(
        "Exceedance curve",
        run["exceedance_curves"],
        "line+points",
        x=axis("return_period", "Return period (years, log scale)", "d", type="log", nice=False),
        y=axis("aggregate_loss", "A year's loss (currency)"),
        color=series("cover"),
    )
    events.table(
        "Average annual loss",
        run["catastrophe_summary"],
        "cover",
        "average_annual_loss",
        "standard_deviation",
    )
    yield events
