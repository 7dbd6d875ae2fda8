"""The closes that a warehouse holds, each in one file that is never changed."""

from datetime import date
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import LossworksError
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.transforms.calendar import valuation_month

_COLUMNS = {c.name: c.dtype for c in (*BOOKED_RESERVES.columns, *BOOKED_RESERVES.added)}
_MONTH = valuation_month(pl.col("as_of"))


def _read(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path, glob=False, hive_partitioning=False)
    except pl.exceptions.PolarsError:
        raise LossworksError(f"{path} is damaged. Put it back from a backup.") from None


def booked_reserves(warehouse: Warehouse, run_folder: Path | None = None) -> pl.DataFrame:
    """Every close, after any past bookings that the run read. A month's last close stands."""
    paths = [warehouse.closes / f"{close_id}.parquet" for close_id in warehouse.close_ids()]
    if run_folder and (supplied := run_folder / f"{BOOKED_RESERVES.name}.parquet").exists():
        paths.insert(0, supplied)
    blank = pl.DataFrame(schema=_COLUMNS | {"run_id": pl.String()})
    rows = pl.concat([blank, *map(_read, paths)], how="diagonal_relaxed")
    close = pl.col("close_id").fill_null("")
    return rows.with_columns(superseded=close != close.max().over(_MONTH))


def list_closes(warehouse: Warehouse) -> pl.DataFrame:
    kept = ("close_id", "run_id", "as_of", "closed_by", "closed_at", "superseded")
    return booked_reserves(warehouse).select(kept).unique().sort("close_id")


def closes_before(warehouse: Warehouse, as_of: date | None) -> pl.DataFrame:
    """Those that a run of this date builds on."""
    is_earlier = valuation_month(pl.lit(as_of, pl.Date)) > _MONTH
    return list_closes(warehouse).filter(~pl.col("superseded"), is_earlier)
