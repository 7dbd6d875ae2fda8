"""The files that a run reads: finding them, hashing them, and seeing that they hold still."""

import hashlib
import json
import time
from collections.abc import Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, suggest
from lossworks.pipelines.readers.files import (
    ENDINGS,
    InputFile,
    files_under,
    find_files,
    is_data,
    is_template,
    label_of,
    review_workbooks,
)
from lossworks.pipelines.readers.limits import MAX_FILE_BYTES, check_size
from lossworks.pipelines.readers.review import is_review_workbook
from lossworks.pipelines.readers.reviews import passed_over, rows_in_force
from lossworks.pipelines.run import RunNote
from lossworks.pipelines.settings import Settings
from lossworks.pipelines.warehouse.views import user_views
from lossworks.transforms.gate.source import Source

# A file that never rests must not hold the schedule for ever.
_MOST_WAITS = 20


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
            if _stamp(path) != stamp:
                raise StillBeingWritten(
                    f"{path} changed during the run. Run again once it is complete."
                )


def gather_inputs(project: Path, settings: Settings, quiet_seconds: float, scratch: Path) -> Inputs:
    """The rows of any queries are written in `scratch`."""
    _wait_for_quiet(project, settings, quiet_seconds)
    listed, sources = _list_files(project, settings), settings.project.sources
    stamps = _stamps(listed)
    files = {
        name: kept
        for name, found in listed.items()
        if (
            kept := [f for f in found if not is_template(f.path, name)]
            + _queried(name, sources.get(name, []), scratch)
        )
    }
    every = [own for found in files.values() for file in found for own in file.with_details()]
    notes = _unused(project, {file.path for file in every})
    if not every:
        raise DataError(
            f"No data in {project / 'data'}. Use `lossworks add FILE`, or put one there that is "
            "named for its table, such as triangles.csv. `lossworks init` and `lossworks demo` "
            "also start a project." + "".join(f"\n{note.step}: {note.message}" for note in notes)
        )
    for file in every:
        check_size(file.label, file.path.stat().st_size, MAX_FILE_BYTES)
    hashes = {file.label: _hash(file.path) for file in every}
    unread = {note.step: note.message for note in notes}
    fingerprint = _fingerprint(project, settings, _contents(every, hashes) | unread)
    inputs = Inputs(files, stamps, hashes, fingerprint, notes)
    inputs.check_unchanged()
    return inputs


def suite_files(project: Path) -> list[Path]:
    return sorted((project / "expectations").glob("*.json"))


def _list_files(project: Path, settings: Settings) -> dict[str, list[InputFile]]:
    sources = settings.project.sources
    return {name: find_files(project, name, sources.get(name, [])) for name in INPUTS}


def _stamps(files: dict[str, list[InputFile]]) -> dict[Path, tuple[int, int]]:
    every = (own for found in files.values() for file in found for own in file.with_details())
    return {file.path: _stamp(file.path) for file in every}


def _wait_for_quiet(project: Path, settings: Settings, seconds: float) -> None:
    """A delivery may be of several files, so each wait is followed by another look."""
    if not seconds:
        return
    stamps = _stamps(_list_files(project, settings))
    age = time.time() - max((modified for _, modified in stamps.values()), default=0) / 1e9
    wait = min(seconds - age, seconds)
    for _ in range(_MOST_WAITS):
        time.sleep(max(wait, 0))
        earlier, stamps = stamps, _stamps(_list_files(project, settings))
        if stamps == earlier:
            return
        wait = seconds
    raise StillBeingWritten("The input files are still changing. Run again once they are complete.")


def _queried(table: str, sources: list[Source], scratch: Path) -> list[InputFile]:
    if not any(source.query for source in sources):
        return []
    from lossworks.pipelines.databases.fetching import fetch_query

    return [fetch_query(table, own, n, scratch) for n, own in enumerate(sources) if own.query]


def _fingerprint(project: Path, settings: Settings, contents: dict[str, object]) -> str:
    paths = (*user_views(project), *suite_files(project))
    own = {path.relative_to(project).as_posix(): _hash(path) for path in paths}
    whole = [contents, own, settings.in_force(), settings.typed(), version("lossworks")]
    return hashlib.sha256(json.dumps(whole, sort_keys=True).encode()).hexdigest()


# What a judgment says, whichever workbook it is in.
_JUDGED = (
    "segment_key",
    "judgment",
    "measure",
    "method",
    "origin",
    "age",
    "value",
    "reason",
    "selected_by",
    "exported_at",
)


def _contents(files: list[InputFile], hashes: dict[str, str]) -> dict[str, object]:
    """Review workbooks count by their judgments, so that exporting one again changes nothing."""
    reviews = {file.label: file for file in files if is_review_workbook(file.path)}
    contents: dict[str, object] = {n: digest for n, digest in hashes.items() if n not in reviews}
    for label, file in reviews.items():
        rows = rows_in_force(file.path, label, file.outdated).select(_JUDGED)
        contents |= dict.fromkeys(map(repr, rows.to_dicts()))
    return contents


def _stamp(path: Path) -> tuple[int, int]:
    try:
        status = path.stat()
    except FileNotFoundError:
        raise StillBeingWritten(f"{path} went away during the run. Run again.") from None
    return status.st_size, status.st_mtime_ns


def _hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _unused(project: Path, used: set[Path]) -> list[RunNote]:
    folders = {parent for path in used for parent in path.parents}
    reviews = review_workbooks(project)
    strays = (
        (path, _why_unused(path)) for path in _strays(project / "data", used | {*reviews}, folders)
    )
    return [
        RunNote(label_of(project, path), "warning", why)
        for path, why in (*strays, *passed_over(reviews))
    ]


def _strays(folder: Path, used: set[Path], used_folders: set[Path]) -> Iterator[Path]:
    """A folder of which nothing is read is named once, and not each file in it."""
    for path in sorted(p for p in folder.glob("*") if is_data(p) and p not in used):
        if path in used_folders:
            yield from _strays(path, used, used_folders)
        elif path.is_dir():
            yield from [path] * bool(files_under(path))
        elif path.suffix.lower() in ENDINGS and not is_template(path, path.stem):
            yield path


def _why_unused(path: Path) -> str:
    name = path.stem.lower()
    if name in INPUTS or path.parent.name != "data":
        return "Not read: no [[sources]] entry names it. `lossworks add` writes one."
    return (
        f"Not read: it is named for no input table. {suggest(name, INPUTS)} Or pass it to "
        "`lossworks add`."
    )
