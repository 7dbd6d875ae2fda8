"""A record of every attempt to run, failed ones too. Each is a small JSON file."""

import json
import secrets
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path

from filelock import FileLock, Timeout

from lossworks.pipelines.warehouse.layout import Warehouse

_MOST_KEPT = 1000
# A record is written into room set aside for it, so that a full disk is recorded too.
_RECORD_BYTES, _LONGEST_MESSAGE = 16_384, 2_000
RUNNING, FAILED = "running", "failed"
_STOPPED = "The run was stopped before it finished."


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="microseconds")


@dataclass
class Attempt:
    started_at: str = field(default_factory=_now)
    finished_at: str | None = None
    # published, unchanged, draft or failed.
    outcome: str = RUNNING
    run_id: str | None = None
    error: str | None = None
    # What went wrong afterwards, such as an alert or a copy.
    problems: list[str] = field(default_factory=list)

    @property
    def was_stopped(self) -> bool:
        return self.error == _STOPPED


def _folder(warehouse: Warehouse) -> Path:
    return warehouse.root / "attempts"


@contextmanager
def recording(warehouse: Warehouse) -> Iterator[Attempt]:
    """The caller fills it in. While it runs it holds a lock, which a kill frees."""
    attempt, folder = Attempt(), _folder(warehouse)
    path = folder / f"{datetime.now(UTC):%Y%m%d-%H%M%S-%f}-{secrets.token_hex(2)}.json"
    with ExitStack() as stack:
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            stack.callback(path.with_suffix(".lock").unlink, missing_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(OSError):
            (folder / "spare").rename(path)
        _write(path, attempt)
        try:
            yield attempt
        finally:
            attempt.finished_at = _now()
            if attempt.outcome == RUNNING:
                attempt.outcome, attempt.error = FAILED, _STOPPED
            _write(path, attempt)
            _tidy(folder)


def _write(path: Path, attempt: Attempt) -> None:
    """A record that cannot be written must not hide the run's own result."""
    record = asdict(attempt) | {"error": attempt.error and attempt.error[:_LONGEST_MESSAGE]}
    content = json.dumps(record, ensure_ascii=False).encode(errors="replace")
    with suppress(OSError), path.open("r+b" if path.exists() else "wb") as file:
        file.write(content)
        if attempt.outcome == RUNNING:
            file.write(b" " * (_RECORD_BYTES - len(content)))
        else:
            file.truncate()


def _tidy(folder: Path) -> None:
    with suppress(OSError):
        for path in sorted(folder.glob("*.json"))[:-_MOST_KEPT]:
            path.unlink()
        (folder / "spare").write_bytes(b" " * _RECORD_BYTES)


def list_attempts(warehouse: Warehouse) -> list[Attempt]:
    """The latest to end first."""
    attempts = filter(None, map(_read, _folder(warehouse).glob("*.json")))
    return sorted(attempts, key=lambda own: own.finished_at or own.started_at, reverse=True)


def _read(path: Path) -> Attempt | None:
    is_running = _is_held(path.with_suffix(".lock"))
    try:
        attempt = Attempt(**json.loads(path.read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    if attempt.outcome == RUNNING and not is_running:
        attempt.outcome, attempt.error = FAILED, _STOPPED
    return attempt


def _is_held(lock: Path) -> bool:
    if not lock.exists():
        return False
    try:
        with FileLock(lock, timeout=0):
            return False
    # One who may only read the warehouse cannot try the lock.
    except (Timeout, PermissionError):
        return True
