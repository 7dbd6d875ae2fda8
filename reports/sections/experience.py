"""The sections on mods."""

from collections.abc import Iterator

import polars as pl

from lossworks.data_contracts.experience.mods import MOD_CAUSES
from lossworks.reports.panels import Group, axis, names, series, stacked
from lossworks.reports.stored import Stored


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
    tested = stacked(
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


def worksheets(run: Stored, most: int) -> Iterator[Group]:
    ncci = run["experience_mods"].filter(plan="ncci")
    sheet = Group.of("NCCI worksheet", "Risk", ncci, ["risk_id"], pl.max("expected_losses"), most)
    if not sheet.ran:
        return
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
        "Why it changed",
        run["mod_causes"],
        *(column for column in MOD_CAUSES.by_name if column != "risk_id"),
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
