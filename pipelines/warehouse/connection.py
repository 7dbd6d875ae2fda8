"""Opening DuckDB, and quoting for it."""

from pathlib import Path

import duckdb

Connection = duckdb.DuckDBPyConnection


def connect(path: Path | None = None) -> Connection:
    """In memory, or a file read-only. DuckDB is never allowed to download an extension."""
    config: dict[str, str | bool | int | float | list[str]] = {
        "autoinstall_known_extensions": False
    }
    connection = duckdb.connect(path or ":memory:", read_only=path is not None, config=config)
    connection.execute("SET enable_progress_bar = false")
    return connection


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def unglobbed(path: Path) -> str:
    """A path that DuckDB will not take for a pattern."""
    return "".join(f"[{mark}]" if mark in "[*?" else mark for mark in path.as_posix())
