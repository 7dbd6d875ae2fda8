"""Keys made of content: the code, the libraries, and what each piece of work is given."""

import hashlib
import json
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from importlib.resources import files
from pathlib import Path

import polars as pl
from pydantic import BaseModel

from lossworks.pipelines.run import count_rows

_PACKAGES = ("data_contracts", "models", "transforms", "pipelines")
_LIBRARIES = ("polars", "numpy", "scipy", "glum", "duckdb", "python-calamine", "great-expectations")
# A larger table costs too much to hash, and is known by the work that made it.
_MOST_HASHED_ROWS = 100_000


@cache
def _code() -> str:
    """Every file that could move a result, since a version number does not change with each."""
    digest = hashlib.sha256(json.dumps([sys.version, *map(_version, _LIBRARIES)]).encode())
    for package in _PACKAGES:
        paths = Path(str(files(f"lossworks.{package}"))).rglob("*.*")
        for path in sorted(own for own in paths if own.suffix in (".py", ".csv", ".json")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _version(library: str) -> str | None:
    try:
        return version(library)
    except PackageNotFoundError:
        return None


def key_of(*parts: object) -> str:
    text = json.dumps([_code(), *parts], default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    """A default that is typed may act otherwise than one that is not."""
    if isinstance(value, BaseModel):
        return [value.model_dump(mode="json"), value.model_dump(mode="json", exclude_unset=True)]
    return repr(value)


def table_key(rows: pl.LazyFrame, *made_by: object) -> str:
    """By its rows where it is small, so that a change which leaves it alone goes no further."""
    return key_of(*made_by) if count_rows(rows) > _MOST_HASHED_ROWS else rows_key(rows)


def rows_key(rows: pl.LazyFrame) -> str:
    frame = rows.drop("run_id", strict=False).collect()
    hashes = frame.hash_rows().to_numpy().tobytes() if frame.width else b""
    return key_of(frame.schema.names(), frame.dtypes, hashlib.sha256(hashes).hexdigest())
