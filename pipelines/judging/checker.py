"""Great Expectations in a process of its own, which starts up while the run reads its files.

It takes seconds to import, and holds the interpreter while it does. This module imports little, so
that a command can start it first.
"""

import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

_started: list["subprocess.Popen[bytes]"] = []


def may_have_new_data(project: Path) -> bool:
    """Only a guess, by the files' times: a wrong one costs seconds, and changes no result."""
    try:
        published = (project / "warehouse/manifest.json").stat().st_mtime
        paths = (path for name in ("data", "expectations") for path in (project / name).rglob("*"))
        return any(path.stat().st_ctime > published for path in paths)
    except OSError:
        return True


@contextmanager
def checker_ready(is_wanted: bool) -> Iterator[None]:
    if not is_wanted or "great_expectations" in sys.modules:
        yield
        return
    pipes: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "stderr": subprocess.DEVNULL,
    }
    _started.append(process := subprocess.Popen([sys.executable, "-P", "-m", __name__], **pipes))
    try:
        yield
    finally:
        _started.remove(process)
        process.kill()
        process.communicate()


def check(*arguments: Any) -> Any:
    """`run_suites`, in that process if it is there and answers, and otherwise here."""
    for process in _started:
        assert process.stdin is not None and process.stdout is not None
        try:
            pickle.dump(arguments, process.stdin)
            process.stdin.flush()
            outcomes = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.PickleError):
            break
        return outcomes
    from lossworks.data_contracts.suites import run_suites

    return run_suites(*arguments)


def _serve() -> None:
    """It ends on any error, which the run then meets for itself."""
    import gc

    # Importing makes millions of objects, and none is garbage.
    gc.disable()
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    import great_expectations  # noqa: F401

    from lossworks.data_contracts.suites import run_suites

    gc.freeze()
    gc.enable()
    while True:
        pickle.dump(run_suites(*pickle.load(sys.stdin.buffer)), answers)
        answers.flush()


if __name__ == "__main__":
    _serve()
