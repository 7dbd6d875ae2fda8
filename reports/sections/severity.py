"""The sections on limits, charges and loss-sensitive quotes."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.panels import Group, axis, by_segment, series, stacked
from lossworks.reports.stored import Stored


def severity(run: Stored, most: int) -> Iterator[Group]:
    group = by_segment(
        "Severity and increased limits", run, "severity_fits", pl.max("claim_count"), most
    )
    best = run["severity_fits"].filter("selected").select(*group.by, "model")
    compared = (
        run["severity_comparison"]
        .join(best, on=[*group.by, "model"], nulls_equal=True, maintain_order="left")
        .filter(pl.col("loss") > 0)
    )
    above = (
        stacked(compared, empirical="empirical_cdf", fitted="fitted_cdf")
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
        factors.with_columns(
            cost_per_claim=pl.col("limited_severity")
            + pl.sum_horizontal("alae", "ulae", "risk_load")
        ),
        "policy_limit",
        "model",
        "limited_severity",
        "alae",
        "ulae",
        "risk_load",
        "cost_per_claim",
        "ilf",
        "ilf_low",
        "ilf_high",
        "excess_ratio",
        "flags",
        note="Each ILF is the cost per claim over that at the basic limit.",
    )
    group.table(
        "Curves", run["severity_fits"], "model", "selected", "claim_count", "mean", "aic", "flags"
    )
    yield group


def charges(run: Stored, most: int) -> Iterator[Group]:
    group = by_segment("Insurance charges", run, "size_groups", pl.sum("risk_count"), most)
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


def plan_quotes(run: Stored, most: int) -> Iterator[Group]:
    quotes = Group("Loss-sensitive quotes")
    largest = run["retro_quotes"].sort("standard_premium", "plan_id", descending=True)
    quotes.table(
        "Retro plans, the largest 15",
        largest.head(15),
        "plan_id",
        "charge_basis",
        "standard_premium",
        "expense_in_basic",
        "net_insurance_charge",
        "basic_premium_factor",
        "flags",
    )
    quotes.table(
        "Large deductibles, the largest 15",
        run["deductible_quotes"]
        .with_columns(expenses_and_tax=pl.col("premium") - pl.col("loss_cost"))
        .sort("standard_premium", "plan_id", descending=True)
        .head(15),
        "plan_id",
        "standard_premium",
        "excess_losses",
        "aggregate_losses",
        "loss_cost",
        "expenses_and_tax",
        "premium",
        "flags",
    )
    yield quotes
