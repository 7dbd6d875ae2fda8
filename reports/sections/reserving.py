"""The reserves section."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.exhibits import (
    claims_of,
    liabilities_by,
    runoff_of,
    walk_of,
    walk_title,
    with_total,
)
from lossworks.reports.panels import STRUCK, Group, axis, by_segment, names, series, stacked
from lossworks.reports.stored import AVERAGES, Stored, decimals, in_words, leading_methods
from lossworks.transforms.calendar import last_day, month_of
from lossworks.transforms.reserving.methods.catalog import METHODS
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on

# More columns than this would not fit the page, nor more claims be read.
_MOST_AGES, _MOST_CLAIMS = 16, 15


def reserves(run: Stored, most: int) -> Iterator[Group]:
    group = by_segment("Reserves", run, "selected_reserves", pl.sum("ultimate"), most)
    if not group.ran:
        return
    group.note = f"{run.banner(loss=True)} {group.note}"
    _show_selection(group, run)
    _show_change(group, run)
    _compare_methods(group, run)
    _show_development(group, run)
    for measure in ("paid", "reported"):
        _show_triangle(group, run, measure)
    yield group


def _show_selection(group: Group, run: Stored) -> None:
    selected = run["selected_reserves"].with_columns(selected_from=_basis_in_words())
    amounts = ("earned_premium", "paid", "reported", "ultimate", "ibnr", "unpaid")
    rows = with_total(
        group.keyed(selected.select(*group.by, "origin", *amounts, "selected_from", "flags")),
        "origin",
        "__key",
    )
    # A total's loss ratio needs every origin's premium and ultimate.
    is_whole = (
        pl.col("ultimate").is_null().eq(pl.col("earned_premium").is_null()).all().over("__key")
    )
    loss_ratio = pl.when(is_whole | (pl.col("origin") != "Total")).then(
        pl.col("ultimate") / pl.col("earned_premium")
    )
    rows = rows.insert_column(
        5, pl.when(loss_ratio.is_finite()).then(loss_ratio).alias("loss_ratio")
    )
    group.exhibit("Selected reserves", rows, total=True)

    estimates = group.keyed(run["reserve_estimates"])
    beside = rows.filter(pl.col("origin") != "Total").select("__key", "origin", Selected="ultimate")
    for measure, method in leading_methods(estimates):
        own = estimates.filter(measure=measure, method=method)
        title = f"{in_words(method)}, {measure}"
        beside = join_on(
            beside,
            own.select("__key", "origin", pl.col("ultimate_to_date").alias(title)),
            ["__key", "origin"],
        )
    beside = with_total(
        beside.select(pl.exclude("Selected"), "Selected"), "origin", "__key", whole=True
    )
    group.exhibit("Ultimate by method", beside, total=True)
    if run.count("liabilities"):
        whole = liabilities_by(run, *group.by, "basis").with_columns(
            pl.col("basis").str.to_titlecase()
        )
        group.exhibit("The whole liability", group.keyed(whole.lazy()))
    points = run["selected_quantiles"].with_columns(percentile=100 * pl.col("probability"))
    group.table(
        "Range of the loss",
        points.with_columns(pl.col("percentile").round(6).cast(pl.String).str.strip_suffix(".0")),
        "percentile",
        "ibnr",
        "unpaid",
    )
    judged = (
        run["judgments"]
        .filter(status="in force")
        .with_columns(pl.col("origin").str.strip_suffix("-01-01"))
    )
    group.table(
        "Judgments",
        judged,
        "judgment",
        "measure",
        "method",
        "origin",
        "age",
        "value",
        "reason",
        "selected_by",
        "as_of",
    )


def _basis_in_words() -> pl.Expr:
    basis = pl.col("basis")
    words = basis.str.replace_many(
        {name: in_words(name) for name in sorted(METHODS, key=len, reverse=True)}, leftmost=True
    )
    return pl.when(basis.str.starts_with("override")).then(basis).otherwise(words)


def _show_change(group: Group, run: Stored) -> None:
    if run.count("ultimate_walk"):
        walk = group.keyed(run["ultimate_walk"])
        rows = with_total(walk_of(walk, "origin", "__key"), "origin", "__key")
        group.exhibit(walk_title(run["ultimate_walk"].head(1).collect()), rows, total=True)
    if run.count("ultimate_runoff"):
        group.exhibit(
            "Ultimate at each close", runoff_of(group.keyed(run["ultimate_runoff"]), "__key")
        )
    if run.count("claim_changes"):
        claims = group.keyed(run["claim_changes"].drop_nulls("claim_id"))
        largest = claims.sort(-pl.col("change").abs(), "claim_id")
        largest = largest.filter(pl.int_range(pl.len()).over("__key") < _MOST_CLAIMS)
        group.exhibit("The claims that moved most", claims_of(largest, "__key"))
    allocated = run["allocated_reserves"]
    if named := [c for c in run.segments("allocated_reserves") if c not in group.by]:
        sums = map(known_sum, ("earned_premium", "paid", "case_reserve", "ibnr", "unpaid"))
        parts = allocated.group_by(*group.by, *named).agg(sums).sort(named)
        if run.count("allocated_reserves"):
            group.table(
                "Allocated reserves",
                parts,
                *(c for c in parts.collect_schema() if c not in group.by),
                total=True,
            )


def _show_triangle(group: Group, run: Stored, measure: str) -> None:
    """Those of very many ages are left to the workbook."""
    choices = group.keyed(run["factor_choices"].filter(measure=measure))
    if not choices.height or choices["age"].n_unique() > _MOST_AGES:
        return
    title = measure.capitalize()
    cells = group.keyed(
        run.triangles().drop_nulls(measure).select(*group.by, "origin", "age", measure)
    )
    across, by = "age", "age in months"
    if cells["age"].n_unique() > _MOST_AGES or not set(cells["age"]) <= set(choices["age"]):
        valued = last_day(month_of(pl.col("origin")) + pl.col("age") - 1).alias("valued")
        cells = group.keyed(
            run.triangles().drop_nulls(measure).select(*group.by, "origin", measure, valued)
        )
        cells = cells.filter(pl.col("valued").rank("dense", descending=True) <= _MOST_AGES)
        across, by = "valued", "valuation date"
    group.exhibit(
        f"{title} loss, by {by}", _wide(cells, "origin", across, measure), decimals(cells[measure])
    )

    span = pl.format("{}-{}", "age", pl.col("to_age").cast(pl.String).fill_null("ult")).alias(
        "span"
    )
    choices = choices.with_columns(span).sort("age", "to_age", nulls_last=True)
    links = group.keyed(run["link_ratios"].filter(measure=measure).drop_nulls("link_ratio"))
    links = links.join(choices.select("__key", "age", "span"), on=["__key", "age"])
    shown = pl.col("link_ratio").round(3).cast(pl.Decimal(38, 3), strict=False).cast(pl.String)
    links = links.with_columns(text=pl.when("used").then(shown).otherwise(pl.lit(STRUCK) + shown))
    rows = [links.sort("origin").select("__key", "span", "text", row="origin")]
    for name, words in (
        AVERAGES | {"factor": "Selected", "cumulative_factor": "To ultimate"}
    ).items():
        own = choices.drop_nulls(name).with_columns(link_ratio=name)
        rows.append(own.select("__key", "span", text=shown, row=pl.lit(words)))
    table = pl.concat(rows).pivot("span", index=["__key", "row"], values="text")
    spans = [own for own in choices["span"].unique(maintain_order=True) if own in table.columns]
    table = table.select("__key", pl.col("row").alias("origin"), *spans)
    note = "Link ratios that are struck out are not in the selected factor's average."
    group.exhibit(f"{title} link ratios and factors", table, factors=STRUCK, note=note)


def _wide(cells: pl.DataFrame, down: str, across: str, value: str) -> pl.DataFrame:
    return cells.sort(across).pivot(across, index=["__key", down], values=value).sort("__key", down)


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
    group.chart("Methods side by side", totals, "bar", x=axis("reserve", what), **bars)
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
        y=axis("amount", "Losses"),
        color=series("basis"),
    )
