"""The files that a run reads: finding them, hashing them, and seeing that they hold still."""

import hashlib
import json
import time
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, suggest
from lossworks.pipelines.readers.files import ENDINGS, InputFile, find_files, is_data
from lossworks.pipelines.readers.sheets import MAX_FILE_BYTES, check_size
from lossworks.pipelines.run import RunNote
from lossworks.pipelines.settings import Settings
from lossworks.pipelines.stages.judge import suite_files
from lossworks.pipelines.warehouse.views import user_views


class StillBeingWritten(OSError):
    """An input changed while it was read. It passes, so a scheduled run tries again."""


@dataclass(frozen=True)
class Inputs:
    files: dict[str, list[InputFile]]
    stamps: dict[Path, tuple[int, int]]
    hashes: dict[str, str]
    fingerprint: str
    notes: list[RunNote]

    def check_unchanged(self) -> None:
        for path, stamp in self.stamps.items():
            if not path.exists() or _stamp(path) != stamp:
                raise StillBeingWritten(
                    f"{path} changed during the run. Run again once it is complete."
                )


def gather_inputs(project: Path, settings: Settings, quiet_seconds: float) -> Inputs:
    sources = settings.project.sources
    listed = {name: find_files(project, name, sources.get(name, [])) for name in INPUTS}
    files = {
        name: kept
        for name, found in listed.items()
        if (kept := [f for f in found if not _is_template(f)])
    }
    every = [file for found in files.values() for file in found]
    notes = _unused(project, {file.path for found in listed.values() for file in found})
    if not every:
        raise DataError(
            f"No data in {project / 'data'}. Add one named for its table, such as "
            "triangles.csv or claims.xlsx, or start with `lossworks init` or `lossworks demo`."
            + "".join(f"\n{note.step}: {note.message}" for note in notes)
        )
    for file in every:
        check_size(file.label, file.path.stat().st_size, MAX_FILE_BYTES)
    stamps = {file.path: _stamp(file.path) for file in every}
    age = time.time() - max(modified for _, modified in stamps.values()) / 1e9
    time.sleep(min(max(quiet_seconds - age, 0), quiet_seconds))
    hashes = {file.label: _hash(file.path) for file in every}
    own = {
        path.relative_to(project).as_posix(): _hash(path)
        for path in (*user_views(project), *suite_files(project))
    }
    whole = json.dumps([hashes, own, settings.in_force(), version("lossworks")], sort_keys=True)
    inputs = Inputs(files, stamps, hashes, hashlib.sha256(whole.encode()).hexdigest(), notes)
    inputs.check_unchanged()
    return inputs


def _is_template(file: InputFile) -> bool:
    """Whether it is a header that `lossworks init` wrote, with nothing filled in."""
    if file.path.stat().st_size > 4096:
        return False
    return file.path.read_bytes().strip() == ",".join(INPUTS[file.table].by_name).encode()


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _unused(project: Path, used: set[Path]) -> list[RunNote]:
    folders = {parent for path in used for parent in path.parents}
    return [
        RunNote(
            f"data/{path.name}",
            "warning",
            f"Not read: it is named for no input table. {suggest(path.stem.lower(), INPUTS)}",
        )
        for path in sorted((project / "data").glob("*"))
        if is_data(path)
        and path not in used | folders
        and (path.is_dir() or path.suffix.lower() in ENDINGS)
    ]
