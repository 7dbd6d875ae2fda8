"""A run in progress: its settings and where its tables lie. Stages pass this, not data."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.pipelines.settings import Settings

T = TypeVar("T")
_MOST_PARTS = 256


class RunNote(NamedTuple):
    step: str
    kind: str
    message: str


class Executor:
    """Calls stages and partitions here and now. Prefect and Dask have subclasses."""

    def __init__(self, announce: Callable[[str], None] = lambda name: None) -> None:
        self.announce = announce

    def stage(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        self.announce(name)
        return function(*arguments)

    def map(self, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
        return [function(*arguments) for arguments in calls]


@dataclass(frozen=True)
class Run:
    project: Path
    settings: Settings
    run_id: str
    # What will be kept, and what is thrown away at the end.
    folder: Path
    scratch: Path
    as_of: date | None = None

    def path(self, table: str) -> Path:
        kept = table in INPUTS or table in RESULTS
        return (self.folder if kept else self.scratch) / f"{table}.parquet"

    def has(self, table: str) -> bool:
        return self.path(table).exists()

    def scan(self, table: str) -> pl.LazyFrame:
        return scan(self.path(table)).drop("run_id", strict=False)

    def columns(self, table: str) -> list[str]:
        return self.scan(table).collect_schema().names()

    def write(self, table: str, rows: pl.DataFrame | pl.LazyFrame) -> None:
        lazy = rows.lazy()
        if table in RESULTS:
            lazy = lazy.with_columns(run_id=pl.lit(self.run_id))
        lazy.sink_parquet(self.path(table), compression="snappy")

    def part_count(self, rows: int) -> int:
        return min(max(-(-rows // self.settings.project.scale.partition_rows), 1), _MOST_PARTS)

    def parts_folder(self, table: str, key: str, parts: int) -> Path:
        return self.scratch / f"{table}-by-{key}-{parts}"


def scan(paths: Path | Iterable[Path]) -> pl.LazyFrame:
    listed = [paths] if isinstance(paths, Path) else list(paths)
    return pl.scan_parquet(listed, glob=False, hive_partitioning=False)


def count_rows(rows: pl.LazyFrame) -> int:
    return int(rows.select(pl.len()).collect().item())


def scatter(rows: pl.LazyFrame, key: str, parts: int, folder: Path) -> list[pl.LazyFrame]:
    """Streams rows into parts on disk, so that equal keys share a part. Done once for a folder."""
    if parts == 1:
        return [rows]
    done = folder / "done"
    if not done.exists():
        part = (pl.col(key).hash() % parts).alias("part")
        target = pl.PartitionBy(
            folder, key=part, include_key=False, approximate_bytes_per_file=None
        )
        folder.mkdir(exist_ok=True)
        rows.sink_parquet(target, mkdir=True, compression="lz4", statistics=False)
        done.touch()
    files = [sorted((folder / f"part={i}").glob("*.parquet")) for i in range(parts)]
    return [scan(found) if found else rows.clear() for found in files]
