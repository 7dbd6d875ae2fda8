"""A full disk, and kept runs that can no longer be read."""

import errno
import os
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from lossworks.pipelines.warehouse.layout import Warehouse

_PARQUET_MARK = b"PAR1"
_NO_ROOM = ("no space left", "disk quota exceeded", "not enough space on the disk")


class DiskFull(OSError):
    def __str__(self) -> str:
        return "No space left on the disk. Free some, as `lossworks prune` does, and run again."


@contextmanager
def naming_full_disk() -> Iterator[None]:
    """Polars and DuckDB report it as errors of their own, which a reader may have reworded."""
    try:
        yield
    except Exception as error:
        cause: BaseException | None = error
        while cause is not None:
            if any(words in str(cause).lower() for words in _NO_ROOM):
                raise DiskFull(errno.ENOSPC) from None
            cause = cause.__context__
        raise


def is_whole(folder: Path) -> bool:
    """Whether each of a run's tables starts and ends as Parquet does."""
    needed = {folder / "runs.parquet", folder / "input_files.parquet"}
    return all(map(_is_parquet, needed | set(folder.glob("*.parquet"))))


def _is_parquet(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            start = file.read(len(_PARQUET_MARK))
            file.seek(max(path.stat().st_size - len(_PARQUET_MARK), 1), os.SEEK_SET)
            return start == file.read() == _PARQUET_MARK
    except FileNotFoundError:
        return False


def _can_be_read(folder: Path) -> bool:
    import polars as pl

    try:
        for path in folder.glob("*.parquet"):
            rows = pl.scan_parquet(path, glob=False, hive_partitioning=False)
            rows.select(pl.all().hash().max()).collect()
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError):
        return False
    return True


def set_aside_damaged(warehouse: Warehouse, suspects: Collection[str] = ()) -> bool:
    """Moves such runs out of sight, and says if there were any. The caller holds the lock.

    Every row of the `suspects` is read. That would take too long for the others.
    """
    has_moved = False
    for folder in sorted([*warehouse.root.glob("runs/2*"), *warehouse.drafts.glob("2*")]):
        is_sound = is_whole(folder) and (folder.name not in suspects or _can_be_read(folder))
        if folder.is_dir() and not is_sound:
            target = warehouse.root / "damaged" / folder.name
            while target.exists():
                target = target.with_name(f"{target.name}-again")
            target.parent.mkdir(exist_ok=True)
            folder.rename(target)
            has_moved = True
    return has_moved


def damage_warnings(warehouse: Warehouse) -> list[str]:
    """They last until someone has seen to the folder."""
    return [
        f"Run {folder.name} is damaged, and was moved to warehouse/damaged. Put it back from a "
        "backup, or delete it. New data is judged against the latest whole run, if there is one."
        for folder in sorted(warehouse.root.glob("damaged/2*"))
    ]
