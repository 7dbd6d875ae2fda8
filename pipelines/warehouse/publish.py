"""Publishing. One rename of the database commits a run; whatever follows can be redone.

1. Build the new database beside the old one, and flush it and the run's Parquet to disk.
2. Write the intent, which names the run.
3. Move the run's folder into runs/.
4. Rename the new database over the old. This is the commit.
5. Point the manifest, current/ and the report at the run, and drop the intent.

After a crash, an intent with the new database still beside it means undo; without, finish.
"""

import json
import os
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.warehouse.database import build_database
from lossworks.pipelines.warehouse.layout import FORMAT_VERSION, Warehouse, read_json
from lossworks.pipelines.warehouse.sharing import unshare


@contextmanager
def writing(warehouse: Warehouse) -> Iterator[None]:
    """Holds the one writer's lock, and cleans up before and after. A dead holder frees it."""
    warehouse.root.mkdir(exist_ok=True)
    lock = FileLock(warehouse.root / ".lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise LossworksError(
            f"Another Lossworks command is writing to {warehouse.root}. Try again when it ends."
        ) from None
    try:
        warehouse.published()
        recover(warehouse)
        try:
            yield
        finally:
            with suppress(OSError):
                recover(warehouse)
    finally:
        lock.release()


def publish(
    warehouse: Warehouse,
    run_id: str,
    staged: Path | None = None,
    wait: Callable[[], object] = lambda: None,
) -> None:
    """Publishes a staged run or, with no `staged`, a kept one. `wait` is for its report."""
    # A retry picks up where the last try stopped.
    if read_json(warehouse.intent).get("run_id") != run_id:
        folders = {other: warehouse.run(other) for other in warehouse.run_ids()}
        folders |= {run_id: staged} if staged else {}
        unshare(folders[run_id])
        _remove(warehouse.next_database)
        build_database(warehouse, run_id, folders)
        wait()
        for path in (warehouse.next_database, *(staged.iterdir() if staged else ())):
            _flush(path)
        if staged:
            _flush(staged)
        _write_json(warehouse.intent, {"run_id": run_id, "new": bool(staged)})
    if staged and staged.exists():
        warehouse.run(run_id).parent.mkdir(exist_ok=True)
        _rename(staged, warehouse.run(run_id))
    if warehouse.next_database.exists():
        _swap_database(warehouse)
    _finish(warehouse)


def keep(staged: Path, target: Path) -> None:
    """Puts a draft or a close in its place, whole or not at all."""
    for path in (*(staged.iterdir() if staged.is_dir() else ()), staged):
        _flush(path)
    target.parent.mkdir(exist_ok=True)
    _rename(staged, target)


def discard(warehouse: Warehouse, run_id: str) -> None:
    """Out of its place in one step, so that no query sees half a run."""
    _rename(warehouse.run(run_id), old := warehouse.root / f".old-{run_id}")
    _remove(old)


def repair(warehouse: Warehouse, run_id: str) -> None:
    """Publishes the run again if its database is damaged, has been moved, or is out of date."""
    manifest = read_json(warehouse.manifest)
    if any(manifest.get(key) != value for key, value in _state(warehouse).items()):
        publish(warehouse, run_id)


def _state(warehouse: Warehouse) -> dict[str, object]:
    """What the database was built from, and what it came out as."""
    database = warehouse.newest_database
    content = database.read_bytes() if database.exists() else b""
    return {
        "built_at": str(warehouse.root.resolve()),
        "closes": warehouse.close_ids(),
        "runs": warehouse.run_ids(),
        "database_bytes": len(content),
        "database_crc": zlib.crc32(content),
    }


def recover(warehouse: Warehouse) -> None:
    intent = read_json(warehouse.intent)
    if intent and not warehouse.next_database.exists():
        _finish(warehouse)
    elif intent:
        if intent["new"]:
            _remove(warehouse.run(intent["run_id"]))
        warehouse.intent.unlink()
        _flush(warehouse.root)
    for leftover in (
        warehouse.staging,
        *warehouse.root.glob(".next*"),
        *warehouse.root.glob(".old*"),
    ):
        _remove(leftover)
    _admit_waiting(warehouse)


def _swap_database(warehouse: Warehouse) -> None:
    if not warehouse.waiting_database.exists():
        with suppress(PermissionError):
            return _replace_database(warehouse.next_database, warehouse.database)
    # Windows cannot replace an open file, so the new database waits under its own name.
    _rename(warehouse.next_database, warehouse.waiting_database)
    _admit_waiting(warehouse)


def _admit_waiting(warehouse: Warehouse) -> None:
    if warehouse.waiting_database.exists():
        with suppress(PermissionError):
            _replace_database(warehouse.waiting_database, warehouse.database)


def _replace_database(new: Path, database: Path) -> None:
    # A client that wrote to the old file leaves a log that must not be replayed on the new.
    Path(f"{database}.wal").unlink(missing_ok=True)
    _rename(new, database)


def _finish(warehouse: Warehouse) -> None:
    intent = read_json(warehouse.intent)
    folder = warehouse.run(intent["run_id"])
    _point_current(warehouse, folder)
    manifest = {"format_version": FORMAT_VERSION, "run_id": intent["run_id"]}
    _write_json(warehouse.manifest, manifest | _state(warehouse))
    if (folder / "report.html").exists():
        shutil.copyfile(folder / "report.html", warehouse.root / ".next.html")
        with suppress(PermissionError):
            _rename(warehouse.root / ".next.html", warehouse.root / "report.html")
    warehouse.intent.unlink()


def _point_current(warehouse: Warehouse, folder: Path) -> None:
    current, new, old = (
        warehouse.root / name for name in ("current", ".next-current", ".old-current")
    )
    _remove(new)
    try:
        new.symlink_to(folder.relative_to(warehouse.root), target_is_directory=True)
    except OSError:
        # Most Windows users may not make links.
        shutil.copytree(folder, new)
    if os.path.lexists(current) and not (
        os.name == "posix" and current.is_symlink() and new.is_symlink()
    ):
        _remove(old)
        _rename(current, old)
    _rename(new, current)


def _rename(source: Path, target: Path) -> None:
    # Virus scanners and readers hold files briefly on Windows.
    for pause in (0.1, 0.3, 0.6, None):
        try:
            source.replace(target)
            break
        except PermissionError:
            if pause is None:
                raise
            time.sleep(pause)
    _flush(target.parent)


def _write_json(path: Path, content: dict[str, Any]) -> None:
    draft = path.with_name(".next.json")
    draft.write_text(json.dumps(content), encoding="utf-8")
    _flush(draft)
    _rename(draft, path)


def _flush(path: Path) -> None:
    if os.name == "posix" or path.is_file():
        handle = os.open(path, os.O_RDONLY if os.name == "posix" else os.O_RDWR)
        try:
            os.fsync(handle)
        finally:
            os.close(handle)


def _remove(path: Path) -> None:
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)
