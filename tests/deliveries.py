"""Simulated deliveries, sound and faulty, from books of every size and kind."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.transforms.deliveries.compare import compare_valuations
from lossworks.transforms.deliveries.movement import MEASURES

TABLES = ("claims", "claim_transactions", "triangles")
# Mean months to report, and then to settle.
SPEEDS = ((1, 4), (3, 14), (8, 36))


@dataclass(frozen=True)
class Book:
    claims_a_year: int
    years: int
    months_apart: int
    valuations: int
    # A loss run may list every claim, the open ones, or the last few years.
    lists: str
    lines: int
    seed: int

    @classmethod
    def random(cls, seed, most=3000):
        rng = np.random.default_rng(seed)
        years, apart = int(rng.integers(2, 10)), int(rng.choice([1, 3, 12]))
        return cls(
            claims_a_year=int(np.exp(rng.uniform(np.log(3), np.log(most)))),
            years=years,
            months_apart=apart,
            valuations=int(rng.integers(2, min(7, 12 * years // apart) + 1)),
            lists=str(rng.choice(["all", "all", "all", "open", "recent"])),
            lines=int(rng.integers(1, 5)),
            seed=seed,
        )


def _day(month):
    return pl.date(2016 + month // 12, month % 12 + 1, 1)


def _line(book, rng, name):
    """Sizes with a long tail, reserves that start far off, nil claims and a storm now and then."""
    months, growth = 12 * book.years, rng.uniform(-0.1, 0.25)
    rate = book.claims_a_year * rng.uniform(0.2, 1) / 12 * (1 + growth) ** (np.arange(months) / 12)
    rate *= 1 + 6 * (rng.random(months) < 0.01)
    month = np.repeat(np.arange(months), rng.poisson(rate))
    count, (to_report, to_settle) = len(month), SPEEDS[rng.integers(3)]
    size = rng.lognormal(9, rng.uniform(1, 2), count)
    first = np.sqrt(size * np.exp(9)) * rng.lognormal(0, 0.7, count)
    reports = month + rng.random(count) + rng.exponential(to_report, count)
    claims = pl.DataFrame(
        {
            "claim_id": [f"{name}-{n}" for n in range(count)],
            "month": month,
            "day": rng.integers(0, 28, count),
            "reports": reports,
            "lasts": rng.exponential(to_settle, count) * (size / np.exp(9)) ** 0.15,
            "size": size * (rng.random(count) > 0.15),
            "first": first,
            "learns": rng.random(count),
        },
        schema_overrides={"claim_id": pl.String},
    )
    ends = pl.DataFrame({"end": months - book.months_apart * np.arange(book.valuations)})
    along = ((pl.col("end") - pl.col("reports")) / pl.col("lasts")).clip(0, 1)
    estimate = pl.when(along > pl.col("learns")).then("size").otherwise("first")
    paid = pl.when(along == 1).then("size").otherwise(0.4 * along**2 * pl.col("size"))
    return (
        claims.join(ends, how="cross")
        .filter(pl.col("end") > pl.col("reports"))
        .select(
            "claim_id",
            line=pl.lit(name),
            accident_date=_day(pl.col("month")) + pl.duration(days="day"),
            valuation_date=_day(pl.col("end") - 1).dt.month_end(),
            paid=paid.round(2),
            case_reserve=pl.when(along < 1).then((estimate - paid).clip(500)).otherwise(0).round(2),
        )
    )


def loss_runs(book):
    rng = np.random.default_rng(book.seed)
    return pl.concat(_line(book, rng, f"L{n}") for n in range(book.lines))


def as_table(book, runs, table):
    valued = pl.col("valuation_date")
    if table == "claim_transactions":
        amounts = pl.col("paid", "case_reserve")
        changes = runs.sort("valuation_date").with_columns(
            (amounts - amounts.shift(fill_value=0)).over("claim_id")
        )
        return changes.rename({"valuation_date": "transaction_date"})
    if table == "triangles":
        origin = pl.col("accident_date").dt.truncate("1y").alias("origin")
        age = 12 * (valued.dt.year() - origin.dt.year()) + valued.dt.month()
        cells = runs.group_by("line", origin, age.alias("age"))
        return cells.agg(pl.sum("paid"), reported=(pl.col("paid") + pl.col("case_reserve")).sum())
    is_recent = valued.dt.year() - pl.col("accident_date").dt.year() < 3
    is_open = pl.col("case_reserve") > 0
    return runs.filter(
        {"all": pl.lit(True), "open": is_open, "recent": is_recent | is_open}[book.lists]
    )


_PAID, _CASE = pl.col("paid"), pl.col("case_reserve")
FAULTS = {
    "case reserves in cents": lambda rows: rows.with_columns(_CASE * 100),
    "all in cents": lambda rows: rows.with_columns(_PAID * 100, _CASE * 100),
    "all in thousands": lambda rows: rows.with_columns(_PAID / 1000, _CASE / 1000),
    "case reserves blank": lambda rows: rows.with_columns(case_reserve=0.0),
    "paid and case swapped": lambda rows: rows.with_columns(paid=_CASE, case_reserve=_PAID),
    "cut short by half": lambda rows: rows.sort("accident_date").head(rows.height // 2),
    "renumbered": lambda rows: rows.with_columns(claim_id="N" + pl.col("claim_id")),
    "a line left out": lambda rows: rows.filter(pl.col("line") != "L0"),
}


def delivery(book, table, fault=None):
    """The table as it was published, and with its newest valuation."""
    runs = loss_runs(book)
    is_new = pl.col("valuation_date") == date(2015 + book.years, 12, 31)
    old, new = runs.filter(~is_new), runs.filter(is_new)
    now = pl.concat([old, FAULTS[fault](new) if fault else new])
    return as_table(book, old, table), as_table(book, now, table)


def failed_checks(table, before, now):
    """As the suite judges them."""
    rows = compare_valuations(INPUTS[table], now.lazy(), before.lazy(), ["line"])
    failed = []
    for name in MEASURES:
        low = rows.get_column(f"{name}_low", default=rows[name])
        high = rows.get_column(f"{name}_high", default=rows[name])
        if ((rows[name] > high) | (rows[name] < low)).any():
            failed.append(name)
    return failed
