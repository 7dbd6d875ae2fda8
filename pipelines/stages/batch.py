"""Stage: takes in each table, by reading it or from the run before."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.totals import ControlTotal
from lossworks.pipelines.reuse.cache import Cache, link
from lossworks.pipelines.reuse.inputs import file_key
from lossworks.pipelines.reuse.keys import key_of
from lossworks.pipelines.run import Executor, Run, RunNote, scan, sink
from lossworks.pipelines.stages.ingest import Ingested, read_and_check
from lossworks.pipelines.stages.inputs import Inputs
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.gate.intake import Intake

_FRAMES = ("files", "quarantine", "warnings")
_TABLE, _FACT = "table.parquet", "fact-"


@dataclass(frozen=True)
class Batch:
    tables: list[Ingested]
    # For each table, all that its rows and its checks depend on.
    keys: dict[str, str]


def take_in(run: Run, inputs: Inputs, executor: Executor) -> Batch:
    keys, read, gate = dict[str, str](), [], run.settings.gate()
    with _holding_still(run, inputs):
        for name, files in inputs.files.items():
            of_files = [file_key(file, inputs.hashes, gate) for file in files]
            against = [key for other, key in keys.items() if _leaves_facts(other)]
            entries = [file.entry for file in files]
            keys[name] = key_of(
                of_files, entries, against, run.settings.project.scale.partition_rows
            )
            read.append(
                executor.stage(f"ingest {name}", ingest, run, files, of_files, keys[name], executor)
            )
    if not (tables := [table for table in read if table]):
        raise DataError("The input files hold headers but no rows. Fill one in.")
    run.write("quarantine", pl.concat(table.quarantine for table in tables))
    return Batch(tables, keys)


@contextmanager
def _holding_still(run: Run, inputs: Inputs) -> Iterator[None]:
    """A half-written file may look like bad data, and its rows must not be kept under its hash."""
    try:
        yield
    finally:
        inputs.check_unchanged()
    if run.cache:
        run.cache.admit()


def _leaves_facts(name: str) -> bool:
    return type(intake_of(INPUTS[name])).facts_after is not Intake.facts_after


def ingest(
    run: Run, files: list[InputFile], of_files: list[str], key: str, executor: Executor
) -> Ingested | None:
    """None if the table's files hold only headers."""
    if run.cache is None:
        return read_and_check(run, files, [None] * len(files), executor)
    run.cache.keep(of_files)
    if table := _restored(run, run.cache, files[0].table, key):
        return replace(table, reused=tuple(dict.fromkeys(file.label for file in files)))
    # The table itself stands for a lone file, which would otherwise be stored twice.
    is_alone = len({file.path for file in files}) == 1
    table = read_and_check(run, files, [None] * len(files) if is_alone else of_files, executor)
    if table:
        _remember(run, run.cache, table, key)
    return table


def _remember(run: Run, cache: Cache, table: Ingested, key: str) -> None:
    paths = {f"{name}.arrow": run.scratch / key / f"{name}.arrow" for name in _FRAMES}
    for name, path in zip(_FRAMES, paths.values(), strict=True):
        sink(getattr(table, name).lazy(), path)
    if run.has(name := table.table):
        facts = intake_of(INPUTS[name]).facts_after(run.scan(name), run.settings.gate())
        paths |= {f"{_FACT}{fact}.arrow": run.facts / f"{fact}.arrow" for fact in facts}
        paths[_TABLE] = run.path(name)
    cache.put(key, paths, {"totals": list(map(asdict, table.totals)), "notes": table.notes})


def _restored(run: Run, cache: Cache, name: str, key: str) -> Ingested | None:
    if (found := cache.take(key, run.scratch / key)) is None:
        return None
    paths, facts = found
    for own, path in paths.items():
        if own == _TABLE:
            link(path, run.path(name))
        elif own.startswith(_FACT):
            link(path, run.facts / own.removeprefix(_FACT))
    files, quarantine, warnings = (scan(paths[f"{own}.arrow"]).collect() for own in _FRAMES)
    totals = [ControlTotal(**own) for own in facts["totals"]]
    return Ingested(
        name, files, quarantine, warnings, totals, [RunNote(*own) for own in facts["notes"]]
    )
