"""Reads one run's tables for the page and the workbook."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.names import BLANK, own_columns, plain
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


def label(values: tuple[Any, ...]) -> str:
    return " / ".join(BLANK if value is None else str(value) for value in values) or "All"


def decimals(column: pl.Series) -> int:
    """Large amounts are whole. A column that holds any factor has three places."""
    if not column.dtype.is_float():
        return 0
    size = np.abs(column.drop_nulls().to_numpy())
    largest, smallest = size.max(initial=0), size[size > 0].min(initial=np.inf)
    if largest >= 10 and (column.name in _MONEY or smallest >= 10):
        return 0 if largest >= 1000 else 2
    return 2 if column.name == "entry_ratio" else 3


def name_origins(rows: pl.DataFrame) -> pl.DataFrame:
    """Calendar years as 2024, and other origins as 2024-07."""
    if "origin" not in rows.columns:
        return rows
    return rows.with_columns(
        pl.col("origin").dt.strftime("%Y" if (rows["origin"].dt.month() == 1).all() else "%Y-%m")
    )
