"""What the page shows for each analysis."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.panels import Group, axis, names, series
from lossworks.reports.stored import Stored, known_sum


def _by_segment(title: str, run: Stored, table: str, size: pl.Expr, most: int) -> Group:
    return Group.of(title, "Segment", run[table], run.segments(table), size, most)


def _stacked(rows: pl.LazyFrame, **columns: str) -> pl.LazyFrame:
    """One row for each of these columns, named in `basis`, with its value in `amount`."""
    return pl.concat(
        rows.with_columns(basis=pl.lit(name), amount=pl.col(column))
        for name, column in columns.items()
    )


def reserves(run: Stored, most: int) -> Iterator[Group]:
    group = _by_segment("Reserves", run, "selected_reserves", pl.sum("ultimate"), most)
    by, selected = group.by, run["selected_reserves"]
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
    totals = (
        run["reserve_estimates"]
        .group_by(*by, "measure", "method", maintain_order=True)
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
        _stacked(selected, paid="paid", reported="reported", ultimate="ultimate"),
        "line+points",
        x=names("origin", "Origin"),
        y=axis("amount", "Losses (currency)"),
        color=series("basis"),
    )
    for measure in ("paid", "reported"):
        ratio, column = pl.col("link_ratio"), [*by, "age"]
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
    yield group


def severity(run: Stored, most: int) -> Iterator[Group]:
    group = _by_segment(
        "Severity and increased limits", run, "severity_fits", pl.max("claim_count"), most
    )
    best = run["severity_fits"].filter("selected").select(*group.by, "model")
    compared = (
        run["severity_comparison"]
        .join(best, on=[*group.by, "model"], nulls_equal=True, maintain_order="left")
        .filter(pl.col("loss") > 0)
    )
    above = (
        _stacked(compared, empirical="empirical_cdf", fitted="fitted_cdf")
        .with_columns(amount=1 - pl.col("amount"))
        .filter(pl.col("amount") > 1e-7)
    )
    group.chart(
        "Fitted against empirical",
        above,
        "line",
        x=axis("loss", "Loss (currency, log scale)", type="log"),
        y=axis("amount", "Chance of a larger loss (log scale)", "~%", type="log"),
        color=series("basis"),
        strokeDash={"field": "basis", "legend": None},
    )
    factors = run["increased_limit_factors"].join(
        best, on=[*group.by, "model"], nulls_equal=True, maintain_order="left"
    )
    band = {
        "mark": {"type": "area", "opacity": 0.2},
        "encoding": {"y": {"field": "ilf_low"}, "y2": {"field": "ilf_high"}},
    }
    group.chart(
        "ILFs, with their sampling band",
        factors,
        "line+points",
        band,
        x=axis("policy_limit", "Limit (currency)"),
        y=axis("ilf", "Factor", ".2f", zero=False),
    )
    group.table(
        "Increased limit factors",
        factors,
        "policy_limit",
        "model",
        "limited_severity",
        "ilf",
        "ilf_low",
        "ilf_high",
        "excess_ratio",
        "flags",
    )
    group.table(
        "Curves", run["severity_fits"], "model", "selected", "claim_count", "mean", "aic", "flags"
    )
    yield group


def charges(run: Stored, most: int) -> Iterator[Group]:
    group = _by_segment("Insurance charges", run, "size_groups", pl.sum("risk_count"), most)
    rows = run["table_m"].filter(
        pl.col("entry_ratio") <= 5, (pl.col("entry_ratio") * 100).round() % 5 == 0
    )
    ratio, sizes = axis("entry_ratio", "Entry ratio", ".1f"), series("size_group", ordered=True)
    group.chart("Table M", rows, "line", x=ratio, y=axis("charge", "Charge", ".1f"), color=sizes)
    group.chart(
        "Lee diagram",
        rows,
        "line",
        x=axis("share_below", "Share of risks", ".0%"),
        y=ratio,
        color=sizes,
        order={"field": "entry_ratio"},
    )
    group.table(
        "Size groups",
        run["size_groups"],
        "size_group",
        "size_from",
        "size_to",
        "risk_count",
        "flags",
    )
    yield group
    quotes = Group("Loss-sensitive quotes")
    largest = run["retro_quotes"].sort("standard_premium", "plan_id", descending=True)
    quotes.table(
        "Retro plans, the largest 15",
        largest.head(15),
        "plan_id",
        "charge_basis",
        "standard_premium",
        "net_insurance_charge",
        "basic_premium_factor",
        "flags",
    )
    quotes.table(
        "Large deductibles, the largest 15",
        run["deductible_quotes"].sort("standard_premium", "plan_id", descending=True).head(15),
        "plan_id",
        "standard_premium",
        "loss_cost",
        "premium",
        "flags",
    )
    yield quotes


def mods(run: Stored, most: int) -> Iterator[Group]:
    rated = run["experience_mods"]
    group = Group.of("Experience mods", "Plan", rated, ["plan"], pl.len(), most)
    spread = (
        rated.group_by("plan", low=((pl.col("mod") + 1e-9) * 20).floor() / 20)
        .agg(risks=pl.len())
        .with_columns(high=pl.col("low") + 0.05, none=0)
        .sort("low")
    )
    group.chart(
        "The spread of mods",
        spread,
        "bar",
        x=axis("low", "Mod", ".2f", zero=False),
        x2={"field": "high"},
        y=axis("risks", "Risks", ",d"),
        y2={"field": "none"},
    )
    tested = _stacked(
        run["mod_quintiles"].filter(size_group=0),
        manual="manual_loss_ratio",
        standard="standard_loss_ratio",
    )
    group.chart(
        "Quintiles test, out of sample",
        tested,
        "line+points",
        x=names("quintile", "Quintile of mod"),
        y=axis("amount", "Losses over expected", ".2f"),
        color=series("basis"),
    )
    group.table(
        "Efficiency by size (group 0 is all risks)",
        run["plan_scores"],
        "size_group",
        "risks",
        "average_mod",
        "efficiency",
        "flags",
    )
    yield group
    ncci = rated.filter(plan="ncci")
    sheet = Group.of("NCCI worksheet", "Risk", ncci, ["risk_id"], pl.max("expected_losses"), most)
    sheet.table(
        "The mod",
        ncci,
        "rating_date",
        "expected_losses",
        "expected_primary",
        "actual_primary",
        "actual_excess",
        "weight",
        "ballast",
        "loss_free_mod",
        "mod",
        "flags",
    )
    sheet.table(
        "Why it changed", run["mod_causes"], *run["mod_causes"].collect_schema().names()[1:]
    )
    sheet.table(
        "Payroll",
        run["mod_payroll_lines"],
        "effective_date",
        "state",
        "class_code",
        "payroll",
        "expected_loss_rate",
        "d_ratio",
        "expected_losses",
    )
    costly = (
        run["mod_claim_lines"]
        .join(sheet.keys.lazy(), on="risk_id")
        .sort("mod_points", "loss", "claim_id", descending=True)
    )
    sheet.table(
        "The 15 costliest claims",
        costly.filter(pl.int_range(pl.len()).over("risk_id") < 15),
        "claim_id",
        "accident_date",
        "loss",
        "primary_loss",
        "excess_loss",
        "mod_points",
        "premium_cost",
        "flags",
    )
    yield sheet


def rates(run: Stored, most: int) -> Iterator[Group]:
    weighed = _by_segment("Credibility", run, "credibility_estimates", pl.sum("exposure"), most)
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
    group = _by_segment("Rate indication", run, "indication_lines", pl.sum("ordinary_losses"), most)
    group.table(
        "Indication",
        run["rate_indications"],
        "method",
        "experience",
        "loss_and_lae",
        "fixed_expense",
        "permissible_ratio",
        "indicated_change",
        "credibility",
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
        "projected_premium",
        "ordinary_losses",
        "loss_trend_factor",
        "projected_losses",
        "loss_ratio",
        "weight",
    )
    yield group
    models = Group.of(
        "Relativities", "Model", run["model_fits"], ["model"], pl.max("fitted_records"), most
    )
    lift = _stacked(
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


def quality(run: Stored, most: int) -> Iterator[Group]:
    group = Group("Data quality")
    group.table("Rows to fix", run["quarantine"], "source_file", "source_row", "message", "amount")
    group.table(
        "Rows kept with a warning", run["data_warnings"], "source_file", "source_row", "message"
    )
    group.table(
        "Checks that failed",
        run["batch_checks"].filter(~pl.col("success")),
        "source_table",
        "check_name",
        "message",
    )
    group.table(
        "Skipped or assumed",
        run["run_notes"].filter(pl.col("kind") != "warning"),
        "kind",
        "step",
        "message",
    )
    group.table(
        "Files read",
        run["input_files"],
        "source_file",
        "rows_read",
        "rows_accepted",
        "rows_quarantined",
    )
    yield group


SECTIONS = (reserves, severity, charges, mods, rates, quality)
