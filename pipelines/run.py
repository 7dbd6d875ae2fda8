"""A run in progress: its settings and where its tables lie. Stages pass this, not data."""

import shutil
import uuid
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeVar

import polars as pl
from filelock import FileLock

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.pipelines.reuse.cache import Cache
from lossworks.pipelines.settings import Settings
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.notes import Note, NoteKind

T = TypeVar("T")
Mapper = Callable[[Callable[..., Any], Sequence[tuple[Any, ...]]], list[Any]]
_MOST_PARTS = 256
# The step of a note that is about no one step.
WHOLE_RUN = "run"


class RunNote(NamedTuple):
    """A note, with the step, table or file that it comes from."""

    step: str
    kind: NoteKind
    message: str
    segment: str | None = None
    amount: float | None = None

    @classmethod
    def of(cls, step: str, note: Note) -> "RunNote":
        return cls(step, note.kind, note.message, note.segment, note.amount)


def map_here(function: Callable[..., T], calls: Sequence[tuple[Any, ...]]) -> list[T]:
    return [function(*arguments) for arguments in calls]


@dataclass
class Executor:
    """How stages and partitions are called. The Prefect flow makes each stage a task."""

    announce: Callable[[str], None]
    map: Mapper = map_here

    def stage(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        self.announce(name)
        return function(*arguments)

    def parts(
        self, name: str, function: Callable[..., T], calls: Sequence[tuple[Any, ...]]
    ) -> list[T]:
        """Here, each part is announced. A cluster is given them all at once."""
        if self.map is not map_here or len(calls) == 1:
            return self.map(function, calls)
        done = []
        for number, arguments in enumerate(calls, 1):
            self.announce(f"{name}, part {number} of {len(calls)}")
            done.append(function(*arguments))
        return done


@dataclass(frozen=True)
class Run:
    project: Path
    settings: Settings
    run_id: str
    # What will be kept, and what is thrown away at the end.
    folder: Path
    scratch: Path
    as_of: AsOf | None = None
    # None where nothing may be kept, as in `validate`.
    cache: Cache | None = None

    @property
    def published_as_of(self) -> date | None:
        return self.as_of.day if self.as_of else None

    @property
    def facts(self) -> Path:
        """What the gate has learnt from one table, and checks another against."""
        return self.scratch / "facts"

    def path(self, table: str) -> Path:
        """Kept tables are Parquet. Working ones are Arrow files, which cost far less to write."""
        kept = table in INPUTS or table in RESULTS
        return self.folder / f"{table}.parquet" if kept else self.scratch / f"{table}.arrow"

    def has(self, table: str) -> bool:
        return self.path(table).exists()

    def scan(self, table: str) -> pl.LazyFrame:
        return scan(self.path(table)).drop("run_id", strict=False)

    def columns(self, table: str) -> list[str]:
        return self.scan(table).collect_schema().names()

    def write(self, table: str, rows: pl.DataFrame | pl.LazyFrame) -> None:
        self.write_to(self.path(table), table, rows)

    def write_to(self, path: Path, table: str, rows: pl.DataFrame | pl.LazyFrame) -> None:
        stamp = {"run_id": pl.lit(self.run_id)} if table in RESULTS else {}
        sink(rows.lazy().with_columns(**stamp), path)

    def part_count(self, rows: int) -> int:
        return min(max(-(-rows // self.settings.project.scale.partition_rows), 1), _MOST_PARTS)

    def parts_folder(self, table: Path, key: str, parts: int) -> Path:
        """Where a table's parts lie, so that two stages which split it alike can share them."""
        return self.scratch / f"{table.parent.name}-{table.stem}-by-{key}-{parts}"


def scan(paths: Path | Iterable[Path]) -> pl.LazyFrame:
    listed = [paths] if isinstance(paths, Path) else list(paths)
    read = pl.scan_parquet if listed[0].suffix == ".parquet" else pl.scan_ipc
    return read(listed, glob=False, hive_partitioning=False)


def sink(rows: pl.LazyFrame, path: Path, compression: Literal["snappy", "zstd"] = "snappy") -> None:
    """Writes under another name first, so that a task run twice never leaves half a file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{uuid.uuid4().hex}.draft")
    try:
        if path.suffix == ".parquet":
            rows.sink_parquet(draft, compression=compression)
        else:
            rows.sink_ipc(draft, compression="lz4")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def count_rows(rows: pl.LazyFrame) -> int:
    return int(rows.select(pl.len()).collect().item())


def scatter(rows: pl.LazyFrame, key: pl.Expr, parts: int, folder: Path) -> list[pl.LazyFrame]:
    """Streams rows into parts on disk, so that equal keys share a part. Done once for a folder."""
    if parts == 1:
        return [rows]
    done = folder / "done"
    # Two steps that run side by side may want the same parts.
    with FileLock(folder.with_name(f"{folder.name}.lock")):
        if not done.exists():
            target = pl.PartitionBy(
                folder, key="__part", include_key=False, approximate_bytes_per_file=None
            )
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            rows.with_columns(__part=key.hash() % parts).sink_ipc(
                target, mkdir=True, compression="lz4"
            )
            done.touch()
    files = [sorted((folder / f"__part={i}").glob("*")) for i in range(parts)]
    return [scan(found) if found else rows.clear() for found in files]
