"""Each month's claims are last month's and one more file. Earlier runs share the latest table.

Such a run has `claims.shared.parquet`, a link to it, in place of `claims.parquet`. Its own rows are
those of the files that its input_files lists. Each step here is one rename.
"""

import os
from contextlib import suppress
from pathlib import Path

import polars as pl

from lossworks.pipelines.run import count_rows, scan, sink
from lossworks.pipelines.warehouse.bookings import list_closes
from lossworks.pipelines.warehouse.layout import Warehouse

SHARED_TABLES = ("claims", "claim_transactions")
SHARED = ".shared"
# A smaller table is not worth the trouble.
LEAST_SHARED_ROWS = 50_000


def own_files(folder: Path, table: str) -> list[str]:
    listed = scan(folder / "input_files.parquet").filter(source_table=table)
    return listed.select("source_file").collect().to_series().to_list()


def _shared(folder: Path, table: str) -> Path:
    return folder / f"{table}{SHARED}.parquet"


def share_inputs(warehouse: Warehouse, earlier: str, later: str) -> None:
    """A close keeps a table of its own. Where links are not allowed, so does every run."""
    closed = set(list_closes(warehouse)["run_id"])
    folders = [warehouse.run(own) for own in warehouse.run_ids() if own not in closed]
    for table in SHARED_TABLES:
        old, new = (warehouse.run(own) / f"{table}.parquet" for own in (earlier, later))
        with suppress(OSError, pl.exceptions.PolarsError):
            if _is_within(old, new):
                paths = (path for own in folders for path in own.glob(f"{table}.*parquet"))
                for path in [path for path in paths if path.samefile(old)]:
                    _point(path, new, warehouse.root / ".next.link")


def _is_within(old: Path, new: Path) -> bool:
    if old.samefile(new) or count_rows(scan(new)) < LEAST_SHARED_ROWS:
        return False
    files = own_files(old.parent, old.stem)
    if not set(files) <= set(own_files(new.parent, new.stem)):
        return False
    was, now = scan(old), scan(new).filter(pl.col("source_file").is_in(files))
    return was.collect_schema() == now.collect_schema() and _digest(was) == _digest(now)


def _digest(rows: pl.LazyFrame) -> tuple[int, ...]:
    """The same in any order of the rows."""
    hashed = rows.select(hash=pl.struct(pl.all()).hash())
    return hashed.select(pl.len(), pl.col("hash").cast(pl.Int128).sum()).collect().row(0)


def _point(path: Path, table: Path, spare: Path) -> None:
    os.link(table, spare)
    shared = path.rename(_shared(path.parent, table.stem))
    spare.replace(shared)


def unshare(folder: Path) -> None:
    """A run that is published has whole tables, since current/ is read as it is."""
    for table in SHARED_TABLES:
        if (shared := _shared(folder, table)).exists():
            sink(scan(shared).filter(pl.col("source_file").is_in(own_files(folder, table))), shared)
            shared.rename(folder / f"{table}.parquet")
