"""A folder for each key, holding links to the files that the work made. It is safe to delete."""

import json
import os
import shutil
import uuid
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Facts = dict[str, Any]
_INDEX = "index.json"
_CHUNK_BYTES = 2**22


def link(source: Path, target: Path) -> None:
    """No file is ever changed in place, so two names may share one."""
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:
        shutil.copyfile(source, target)


def _checksum(path: Path) -> int:
    total = 0
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK_BYTES):
            total = zlib.crc32(chunk, total)
    return total


@dataclass(frozen=True)
class Cache:
    folder: Path
    # The run's own, where any worker can write.
    scratch: Path
    is_read: bool = True

    @property
    def used(self) -> Path:
        return self.scratch / "used"

    @property
    def waiting(self) -> Path:
        return self.scratch / "waiting"

    def take(self, key: str, target: Path) -> tuple[dict[str, Path], Facts] | None:
        """Links the entry's files into `target`. None if there is none, or it is damaged."""
        if not self.is_read or (index := self._sound_index(self.folder / key)) is None:
            return None
        paths = {name: target / name for name in index["files"]}
        for name, path in paths.items():
            link(self.folder / key / name, path)
        self.keep([key])
        return paths, index["facts"]

    def _sound_index(self, entry: Path) -> Facts | None:
        try:
            checksum, _, text = (entry / _INDEX).read_bytes().partition(b"\n")
            if int(checksum) != zlib.crc32(text):
                return None
            index: Facts = json.loads(text)
            is_whole = all(_checksum(entry / name) == own for name, own in index["files"].items())
        except (OSError, ValueError):
            return None
        return index if is_whole else None

    def put(self, key: str, paths: Mapping[str, Path], facts: Facts) -> None:
        """The entry waits with the run until `admit`."""
        entry = self.waiting / f"{key}-{uuid.uuid4().hex}"
        entry.mkdir(parents=True)
        for name, path in paths.items():
            link(path, entry / name)
        checksums = {name: _checksum(entry / name) for name in paths}
        text = json.dumps({"files": checksums, "facts": facts}).encode()
        (entry / _INDEX).write_bytes(b"%d\n%s" % (zlib.crc32(text), text))
        self.keep([key])

    def admit(self) -> None:
        """Once the files are known not to have changed while they were read."""
        self.folder.mkdir(exist_ok=True)
        for index in self.waiting.glob(f"*/{_INDEX}"):
            target = self.folder / index.parent.name.partition("-")[0]
            shutil.rmtree(target, ignore_errors=True)
            index.parent.rename(target)

    def keep(self, keys: Iterable[str]) -> None:
        self.used.mkdir(parents=True, exist_ok=True)
        for key in keys:
            (self.used / key).touch()

    def tidy(self, kind: str) -> None:
        """Keeps what the last run of each kind used, so that a draft costs the next run nothing."""
        self.admit()
        (self.folder / f"{kind}.txt").write_text(
            " ".join(path.name for path in self.used.glob("*"))
        )
        self.drop_unlisted()

    def drop_unlisted(self) -> None:
        lists = (path.read_text(errors="replace") for path in self.folder.glob("*.txt"))
        wanted = {key for text in lists for key in text.split()}
        for entry in self.folder.glob("*"):
            if entry.is_dir() and entry.name not in wanted:
                shutil.rmtree(entry, ignore_errors=True)
