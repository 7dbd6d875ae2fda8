"""Files that were read before, and tables that were checked before."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, replace
from pathlib import Path

import polars as pl

from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.read import Reading
from lossworks.pipelines.readers.totals import ControlTotal
from lossworks.pipelines.reuse.cache import Cache, Facts
from lossworks.pipelines.reuse.keys import key_of
from lossworks.pipelines.run import scan, sink
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.intake import Gate

_PLAIN = ("row_count", "headers", "guesses", "warnings")


def file_key(file: InputFile, hashes: Mapping[str, str], gate: Gate) -> str:
    named = [(own.label, hashes[own.label], own.source) for own in file.with_details()]
    return key_of("file", file.table, named, file.outdated, asdict(gate))


def read_once(
    cache: Cache, key: str, file: InputFile, scratch: Path, read: Callable[[], list[Reading]]
) -> list[Reading]:
    """One that is taken from the cache has its typed rows, and only the name of its grid."""
    if found := cache.take(key, scratch / "kept"):
        paths, facts = found
        return [
            _restored(file, path, own)
            for path, own in zip(paths.values(), facts["readings"], strict=True)
        ]
    readings = read()
    paths = {f"{n}.parquet": scratch / "kept" / f"{n}.parquet" for n in range(len(readings))}
    for reading, path in zip(readings, paths.values(), strict=True):
        sink(reading.rows, path, compression="zstd")
    cache.put(key, paths, {"readings": list(map(_described, readings))})
    return readings


def _described(reading: Reading) -> Facts:
    plain = {name: getattr(reading, name) for name in _PLAIN}
    return plain | {"label": reading.grid.label, "totals": list(map(asdict, reading.totals))}


def _restored(file: InputFile, path: Path, facts: Facts) -> Reading:
    grid = Grid(facts["label"], [], pl.LazyFrame(), 0)
    totals = [ControlTotal(**own) for own in facts["totals"]]
    plain = {name: facts[name] for name in _PLAIN}
    return Reading(file, grid, scan(path), totals=totals, decided={}, own_grid=grid, **plain)


def with_grids(
    readings: Sequence[Reading], labels: pl.Series, open_again: Callable[[InputFile], list[Grid]]
) -> list[Reading]:
    """A row in quarantine is shown as it was written, so its file is opened after all."""

    def opened(reading: Reading) -> Reading:
        if reading.grid.headers or reading.grid.label not in labels:
            return reading
        grid = next(own for own in open_again(reading.file) if own.label == reading.grid.label)
        return replace(reading, grid=grid)

    return list(map(opened, readings))
