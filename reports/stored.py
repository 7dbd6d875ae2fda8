"""Reads one run's tables for the page and the workbook."""

import json
import re
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.names import BLANK, own_columns, plain
from lossworks.data_contracts.reserving.reserves import TRIANGLES
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import last_day, latest_date, month_of
from lossworks.transforms.results import known_sum

_CAPITALS = {
    "ibnr": "IBNR",
    "ilf": "ILF",
    "ulae": "ULAE",
    "alae": "ALAE",
    "lae": "LAE",
    "id": "ID",
    "aic": "AIC",
    "roc": "ROC",
    "d": "D",
}
# A name that is money in one table and a factor in another is judged by its values.
_COLUMNS = [column for table in RESULTS.values() for column in table.columns]
_MONEY = {c.name for c in _COLUMNS if c.kind == "money"} - {
    c.name for c in _COLUMNS if c.kind != "money"
}
PERCENTAGES = ("indicated_change", "complement_change", "weighted_change")
# The columns of factor_choices that stand above the selected row.
AVERAGES = {
    "volume_all": "Volume-weighted, all",
    "volume_latest_5": "Volume-weighted, latest 5",
    "volume_latest_3": "Volume-weighted, latest 3",
    "simple_all": "Simple, all",
    "without_high_low": "Simple, less high and low",
    "reference": "Reference pattern",
    "last_close": "Last close",
}
_NAMES = {
    "bornhuetter_ferguson": "Bornhuetter-Ferguson",
    "cape_cod": "Cape Cod",
    "berquist_sherman": "Berquist-Sherman",
    "berquist_sherman_case": "Berquist-Sherman, case",
    "berquist_sherman_settlement": "Berquist-Sherman, settlement",
    "frequency_severity": "Frequency-severity",
    "clark_ldf": "Clark LDF",
    "clark_cape_cod": "Clark Cape Cod",
    "table_m": "Table M",
    "table_l": "Table L",
    "limited_table_m": "Limited Table M",
    "ncci": "NCCI",
}
_LEADING = ("chain_ladder", "bornhuetter_ferguson", "cape_cod")


_VALUED = last_day(month_of(pl.col("origin")) + pl.col("age") - 1)


@dataclass(frozen=True)
class Stored:
    folder: Path

    def __getitem__(self, name: str) -> pl.LazyFrame:
        """A result table, with its segment columns kept apart from ours. It may be empty."""
        blank, path = RESULTS[name].empty().lazy(), self.folder / f"{name}.parquet"
        if not path.exists():
            return blank
        rows = RESULTS[name].worked(pl.scan_parquet(path, glob=False, hive_partitioning=False))
        held = rows.collect_schema()
        return rows.with_columns(
            pl.lit(None, c.dtype).alias(c.name) for c in RESULTS[name].columns if c.name not in held
        )

    def segments(self, name: str) -> list[str]:
        return own_columns(self[name].collect_schema())

    def count(self, name: str) -> int:
        return int(self[name].select(pl.len()).collect().item())

    def triangles(self) -> pl.LazyFrame:
        """Up to the reserves' date, with whichever of paid and reported the others imply."""
        by = list(map(plain, self.segments("selected_reserves")))
        stored = pl.scan_parquet(
            self.folder / "triangles.parquet", glob=False, hive_partitioning=False
        )
        blank = TRIANGLES.empty().drop("line").lazy()
        rows = pl.concat([TRIANGLES.worked(stored, by), blank], how="diagonal_relaxed")
        paid, reported, case = map(pl.col, ("paid", "reported", "case_reserve"))
        return rows.filter(pl.lit(self.reserves_date()) >= _VALUED).with_columns(
            pl.coalesce(paid, reported - case), pl.coalesce(reported, paid + case)
        )

    def reserves_date(self) -> date | None:
        """The latest diagonal's, which may be earlier than the run's own."""
        return latest_date(
            Stored(self.folder)["selected_reserves"].select(_VALUED).collect().to_series()
        )

    def units(self) -> str:
        typed = json.loads(self["runs"].select("settings").collect().item()).get("units")
        return f"Amounts in {typed or 'the units of the input files'}."

    def loss_basis(self) -> str:
        bases = (
            self["selected_reserves"].select(pl.col("loss_basis").unique().drop_nulls()).collect()
        )
        return (
            f"Loss is {bases.item()}." if bases.height == 1 else "Loss is as the triangles give it."
        )

    def liability_basis(self) -> str:
        return re.sub(
            r"each claim capped at ([\d,]*\d)", r"with all above the cap of \1", self.loss_basis()
        )

    def banner(self, loss: bool = False) -> str:
        """The date and units and, for an exhibit of reserves, the basis."""
        day = (loss and self.reserves_date()) or self["runs"].select("as_of").collect().item()
        parts = [f"Valued at {day}."] * bool(day) + [self.units()]
        return " ".join(
            [*parts, *[self.loss_basis(), "Before reinsurance and discounting."] * loss]
        )

    def reserve_totals(self) -> pl.LazyFrame:
        by, amounts = (
            self.segments("selected_reserves"),
            ("earned_premium", "paid", "reported", "ultimate", "ibnr", "unpaid"),
        )
        sums = [known_sum(name) for name in amounts] + [
            pl.col("ultimate").null_count().alias("origins_without_estimate")
        ]
        rows = self["selected_reserves"]
        return rows.group_by(by, maintain_order=True).agg(sums) if by else rows.select(sums)


def heading(column: str) -> str:
    words = " ".join(_CAPITALS.get(word, word) for word in plain(column).split("_"))
    return words[:1].upper() + words[1:]


def in_words(name: str) -> str:
    """One of our own identifiers, such as a method's."""
    return _NAMES.get(name) or heading(name)


def leading_methods(estimates: pl.DataFrame) -> list[tuple[str, str]]:
    """Those that stand beside the selection, by measure and method. The others are further on."""
    ran = set(estimates.drop_nulls("ultimate").select("measure", "method").unique().rows())
    classical = [(measure, name) for name in _LEADING for measure in ("paid", "reported")]
    blend = ("reported" if ("reported", "blend") in ran else "paid", "blend")
    return [method for method in (*classical, blend) if method in ran]


def label(values: tuple[Any, ...]) -> str:
    return " / ".join(BLANK if value is None else str(value) for value in values) or "All"


def decimals(column: pl.Series) -> int:
    """Large amounts are whole. A column that holds any factor has three places."""
    if not column.dtype.is_float():
        return 0
    size = np.abs(column.drop_nulls().to_numpy())
    largest, smallest = size.max(initial=0), size[size > 0].min(initial=np.inf)
    # An exhibit's own headings start with a capital, and are over money.
    is_money = column.name in _MONEY or column.name[0].isupper()
    if is_money and largest < NIL:
        return 0
    if largest >= 10 and (is_money or smallest >= 10):
        return 0 if largest >= 1000 else 2
    return 2 if column.name == "entry_ratio" else 3


def name_origins(rows: pl.DataFrame) -> pl.DataFrame:
    """Calendar years as 2024, and other origins as 2024-07."""
    if rows.schema.get("origin") != pl.Date:
        return rows
    return rows.with_columns(
        pl.col("origin").dt.strftime("%Y" if (rows["origin"].dt.month() == 1).all() else "%Y-%m")
    )
