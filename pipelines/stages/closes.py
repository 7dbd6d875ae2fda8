"""What a run takes from the closes before it."""

import hashlib
from datetime import date
from pathlib import Path

import polars as pl

from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES, CLOSED
from lossworks.pipelines.run import Run, sink
from lossworks.pipelines.warehouse.bookings import booked_reserves, closes_before
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.reports.stored import Stored


def with_closes(fingerprint: str, warehouse: Warehouse, as_of: date | None) -> str:
    """A close changes the runs of later dates, and leaves its own as it was."""
    if not (close_ids := closes_before(warehouse, as_of)["close_id"].to_list()):
        return fingerprint
    return hashlib.sha256(" ".join([fingerprint, *close_ids]).encode()).hexdigest()


def recall_closes(run: Run, folder: Path) -> dict[str, Path]:
    """Writes the bookings, and what each closed run assumed, where the steps can read them."""
    warehouse = Warehouse(run.project)
    if not warehouse.close_ids():
        return {}
    tables = {BOOKED_RESERVES.name: booked_reserves(warehouse, run.folder).lazy()}
    closes = closes_before(warehouse, run.published_as_of).select("close_id", "run_id").rows()
    for table, result in CLOSED.items() if closes else ():
        tables[table.name] = pl.concat(
            (
                Stored(warehouse.run(run_id))[result].with_columns(close_id=pl.lit(close_id))
                for close_id, run_id in closes
            ),
            how="diagonal_relaxed",
        )
    paths = {name: folder / "closes" / f"{name}.arrow" for name in tables}
    for name, rows in tables.items():
        sink(rows, paths[name])
    return paths
