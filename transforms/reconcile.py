"""States how a table's total follows from the records, and checks that it does."""

from collections.abc import Mapping

import polars as pl

from lossworks.data_contracts.errors import ResultError
from lossworks.data_contracts.records import RECONCILIATION
from lossworks.data_contracts.table import Table

# Tables round to a hundredth of a cent a row, and sums of millions of terms drift less than this.
_A_ROW, _RELATIVE = 0.005, 1e-9


def total_of(rows: pl.DataFrame, amount: str | pl.Expr) -> float:
    value = pl.col(amount) if isinstance(amount, str) else amount
    return float(rows.select(value.sum()).item() or 0)


def reconcile(
    table: Table, rows: pl.DataFrame, column: str, items: Mapping[str, float]
) -> pl.DataFrame:
    """The first item is where the column starts. None may be a balancing item."""
    stated, found = sum(items.values()), total_of(rows, column)
    size = sum(map(abs, items.values()))
    if not abs(stated - found) <= _A_ROW * (rows.height + 1) + _RELATIVE * size:
        raise ResultError(
            f"{table.name}.{column} comes to {found:,.2f}, but should be {stated:,.2f} by "
            f"{dict(items)}. This is a fault in Lossworks, not in your data. Please report it."
        )
    listed = pl.DataFrame({"item": list(items), "amount": list(items.values())})
    numbered = listed.with_row_index("item_number", offset=1)
    shown = numbered.filter((pl.col("item_number") == 1) | (pl.col("amount").abs() > _A_ROW))
    return RECONCILIATION.shape(
        shown.with_columns(
            pl.col("amount").round(2), table_name=pl.lit(table.name), column_name=pl.lit(column)
        )
    )
