"""Books a run as the close for its date."""

from dataclasses import dataclass
from datetime import UTC, date, datetime

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.pipelines.run import scan
from lossworks.pipelines.warehouse.bookings import list_closes
from lossworks.pipelines.warehouse.damage import set_aside_damaged
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.publish import keep, publish, writing
from lossworks.reports.stored import Stored
from lossworks.transforms.calendar import last_day, month_of, valuation_month
from lossworks.transforms.results import known_sum
from lossworks.transforms.segments import join_on


@dataclass(frozen=True)
class Close:
    run_id: str
    as_of: date
    rows: pl.DataFrame
    # The close of the same date that it supersedes.
    earlier: pl.DataFrame


def close_run(warehouse: Warehouse, name: str | None, by: str, note: str | None) -> Close:
    run_id = warehouse.named_or_published(name)
    with writing(warehouse):
        set_aside_damaged(warehouse)
        rows = _to_book(warehouse, run_id)
        as_of, closes = rows["as_of"][0], list_closes(warehouse)
        now = datetime.now(UTC).replace(tzinfo=None)
        # Numbered, so that their order does not rest on the clock.
        close_id = f"{max(map(_number, warehouse.close_ids()), default=0) + 1:06d}-{as_of}"
        rows = rows.with_columns(
            closed_by=pl.lit(by),
            note=pl.lit(note, pl.String),
            closed_at=now,
            close_id=pl.lit(close_id),
            run_id=pl.lit(run_id),
        )
        warehouse.staging.mkdir()
        with (staged := warehouse.staging / "close.parquet").open("wb") as file:
            rows.write_parquet(file)
        keep(staged, warehouse.closes / f"{close_id}.parquet")
        if published := warehouse.published():
            publish(warehouse, published)
    is_same_date = valuation_month(pl.col("as_of")) == valuation_month(pl.lit(as_of))
    return Close(run_id, as_of, rows, closes.filter(is_same_date, ~pl.col("superseded")))


def _number(close_id: str) -> int:
    return int(close_id.partition("-")[0])


def _to_book(warehouse: Warehouse, run_id: str) -> pl.DataFrame:
    run = Stored(warehouse.run(run_id))
    selected, by = run["selected_reserves"].collect(), run.segments("selected_reserves")
    if not selected["ultimate"].count():
        raise DataError(f"Run {run_id} has no selected reserves, so there is nothing to book.")
    # The reserves may be of an earlier diagonal than the run's own date.
    month = (month_of(pl.col("origin")) + pl.col("age")).max() - 1
    dated = pl.lit(scan(run.folder / "runs.parquet").select("as_of").collect().item(), pl.Date)
    as_of = pl.when(valuation_month(dated) == month).then(dated).otherwise(last_day(month))
    rows = selected.with_columns(liability=pl.lit(None, pl.Float64))
    # A run of an earlier version has no liabilities.
    if run.count("liabilities"):
        gross = run["liabilities"].filter(basis="gross").group_by(*by, "origin")
        whole = gross.agg(liability=known_sum("unpaid")).collect()
        rows = join_on(selected, whole, [*by, "origin"])
    return BOOKED_RESERVES.published(
        rows.select(
            *by,
            *("origin", "paid", "reported", "ultimate", "unpaid"),
            *("liability", "earned_share", "loss_basis"),
            as_of=as_of,
            is_override=pl.col("basis").str.starts_with("override").fill_null(False),
        )
    )
