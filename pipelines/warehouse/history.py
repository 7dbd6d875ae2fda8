"""Listing, republishing and pruning kept runs."""

from datetime import UTC, datetime, timedelta

import polars as pl

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.reuse.cache import Cache
from lossworks.pipelines.run import scan
from lossworks.pipelines.warehouse.bookings import list_closes
from lossworks.pipelines.warehouse.damage import is_whole, set_aside_damaged
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.publish import discard, publish, repair, writing


def list_runs(warehouse: Warehouse) -> pl.DataFrame:
    """Drafts too, oldest first."""
    drafts = warehouse.draft_ids()
    published = warehouse.published() if drafts else warehouse.require_published()
    run_ids = sorted([*warehouse.run_ids(), *drafts])
    rows = [scan(own / "runs.parquet") for own in map(warehouse.run, run_ids) if is_whole(own)]
    if not rows:
        raise LossworksError("Every kept run is damaged. Run `lossworks run`.")
    run_id = pl.col("run_id")
    return (
        pl.concat(rows, how="diagonal")
        .with_columns(
            published=run_id.eq_missing(published),
            draft=run_id.is_in(drafts),
            closed=run_id.is_in(list_closes(warehouse)["run_id"].to_list()),
        )
        .collect()
    )


def run_before(warehouse: Warehouse, run_id: str) -> str:
    earlier = [own for own in warehouse.run_ids() if own < run_id and is_whole(warehouse.run(own))]
    if not earlier:
        raise LossworksError(f"No kept run is older than {run_id}. `lossworks runs` lists them.")
    return earlier[-1]


def roll_back(warehouse: Warehouse, name: str | None) -> str:
    published = warehouse.require_published()
    with writing(warehouse):
        run_id = warehouse.find_run(name) if name else run_before(warehouse, published)
        if warehouse.is_draft(run_id):
            raise SettingsError(
                f"Run {run_id} is a draft, and is never published. Run again without --draft."
            )
        if not is_whole(warehouse.run(run_id)):
            raise LossworksError(f"Run {run_id} is damaged. `lossworks runs` lists the others.")
        set_aside_damaged(warehouse)
        publish(warehouse, run_id)
    return run_id


def prune_runs(warehouse: Warehouse, keep_runs: int, keep_days: float, dry_run: bool) -> list[str]:
    """Keeps the latest, the young, the published and the closed. Drafts are counted apart."""
    list_runs(warehouse)
    with writing(warehouse):
        now = datetime.now(UTC).replace(tzinfo=None)
        old = pl.lit(now) - pl.col("started_at") >= timedelta(days=min(keep_days, 100_000))
        is_early = pl.int_range(pl.len(), 0, -1).over("draft") > keep_runs
        expired = list_runs(warehouse).filter(
            is_early, old, ~pl.col("published"), ~pl.col("closed")
        )
        if not dry_run:
            # Deleting comes first, since a full disk has no room for the new database.
            for run_id in expired["run_id"]:
                discard(warehouse, run_id)
            # What a failed run left in the cache may be what filled the disk.
            Cache(warehouse.cache, warehouse.staging).drop_unlisted()
            set_aside_damaged(warehouse)
            if published := warehouse.published():
                repair(warehouse, published)
    return expired["run_id"].to_list()
