"""Listing, republishing and pruning kept runs."""

from datetime import UTC, datetime, timedelta

import polars as pl

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.run import scan
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.publish import publish, writing


def list_runs(warehouse: Warehouse) -> pl.DataFrame:
    published = warehouse.require_published()
    rows = [scan(warehouse.run(run_id) / "runs.parquet") for run_id in warehouse.run_ids()]
    return (
        pl.concat(rows, how="diagonal")
        .with_columns(published=pl.col("run_id") == published)
        .collect()
    )


def run_before(warehouse: Warehouse, run_id: str) -> str:
    earlier = [other for other in warehouse.run_ids() if other < run_id]
    if not earlier:
        raise LossworksError(f"No kept run is older than {run_id}. `lossworks runs` lists them.")
    return earlier[-1]


def roll_back(warehouse: Warehouse, name: str | None) -> str:
    warehouse.require_published()
    with writing(warehouse):
        run_id = (
            warehouse.find_run(name)
            if name
            else run_before(warehouse, warehouse.require_published())
        )
        publish(warehouse, run_id)
    return run_id


def prune_runs(warehouse: Warehouse, keep_runs: int, keep_days: float, dry_run: bool) -> list[str]:
    """Deletes runs that are neither among the latest, nor young, nor published."""
    warehouse.require_published()
    with writing(warehouse):
        now = datetime.now(UTC).replace(tzinfo=None)
        old = pl.lit(now) - pl.col("started_at") >= timedelta(days=min(keep_days, 100_000))
        expired = list_runs(warehouse).head(-keep_runs).filter(old, ~pl.col("published"))
        dropped: list[str] = expired["run_id"].to_list()
        if dropped and not dry_run:
            publish(warehouse, warehouse.require_published(), dropped=dropped)
    return dropped
