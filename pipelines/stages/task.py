"""Runs one step at one date: in parts if its tables are large, and not at all if it is kept."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.names import own
from lossworks.data_contracts.runs import FINDINGS
from lossworks.pipelines.reuse.cache import Facts
from lossworks.pipelines.reuse.keys import key_of, table_key
from lossworks.pipelines.run import Executor, Run, RunNote, count_rows, scan, scatter, sink
from lossworks.pipelines.stages.plan import Task
from lossworks.transforms.catalog import STEP_BY_NAME, STEPS
from lossworks.transforms.findings import findings_of_flags
from lossworks.transforms.notes import Note
from lossworks.transforms.settings import StepSettings
from lossworks.transforms.sources.settings import Basis, ClaimSettings
from lossworks.transforms.steps import Step

_READ = {table.name for step in STEPS for table in step.reads}
# With the copies that a step makes as it works, as measured on the large benchmark.
_BYTES_PER_CELL = 16


@dataclass(frozen=True)
class Done:
    """What a task made, in a folder of its own."""

    paths: dict[str, Path]
    notes: list[RunNote]
    # From the flags on its tables.
    findings: pl.DataFrame
    # For each table, a key that changes if its rows do.
    keys: dict[str, str]
    is_reused: bool = False


@dataclass(frozen=True)
class Given:
    """What a task reads. Several steps may each write some of one table."""

    paths: dict[str, list[Path]]
    keys: dict[str, list[str]]


def run_task(run: Run, task: Task, given: Given, executor: Executor) -> Done:
    folder = run.scratch / task.label.replace(" ", "-")
    tables = {name: scan(paths) for name, paths in given.paths.items()}
    chosen, notes = _settings_for(run, task, tables)
    parting = run.settings.project.scale.partition_rows
    key = key_of(task.step_name, task.step.settings_that_count(chosen), given.keys, notes, parting)
    if run.cache and (found := run.cache.take(key, folder)):
        return _restored(*found)
    paths, said = _work_in_parts(run, task, given, chosen, folder, executor)
    results = {RESULTS[name]: scan(path) for name, path in paths.items() if name in RESULTS}
    done = Done(
        paths,
        [RunNote.of(task.step_name, note) for note in (*notes, *said)],
        findings_of_flags(task.step_name, results),
        {name: table_key(scan(path), key, name) for name, path in paths.items() if name in _READ},
    )
    if run.cache:
        facts = {"notes": done.notes, "findings": done.findings.rows(), "keys": done.keys}
        run.cache.put(key, {name + path.suffix: path for name, path in paths.items()}, facts)
    return done


def _restored(paths: dict[str, Path], facts: Facts) -> Done:
    return Done(
        {path.stem: path for path in paths.values()},
        [RunNote(*note) for note in facts["notes"]],
        pl.DataFrame(facts["findings"], FINDINGS.empty().schema, orient="row"),
        facts["keys"],
        is_reused=True,
    )


def _work_in_parts(
    run: Run, task: Task, given: Given, chosen: StepSettings, folder: Path, executor: Executor
) -> tuple[dict[str, Path], list[Note]]:
    step, tables = task.step, {name: scan(paths) for name, paths in given.paths.items()}
    parts = _split(run, step, given.paths, tables, chosen)
    calls = [(run, step.name, part, chosen, folder / str(n)) for n, part in enumerate(parts)]
    pieces: dict[str, list[Path]] = defaultdict(list)
    notes: list[Note] = []
    for written, said in executor.parts(task.label, _work, calls):
        notes += said
        for name, path in written.items():
            pieces[name].append(path)
    paths = {name: stack(files, folder / files[0].name) for name, files in pieces.items()}
    return paths, notes + (step.check_settings(tables, chosen) if step.check_settings else [])


def memory_of(run: Run, task: Task, given: Given) -> float:
    """A rough bound, from the size of what one part of it reads."""
    tables = {name: scan(paths) for name, paths in given.paths.items()}
    rows = {name: count_rows(own) for name, own in tables.items()}
    most = run.settings.project.scale.partition_rows
    cells = sum(min(rows[name], most) * len(own.collect_schema()) for name, own in tables.items())
    return cells * _BYTES_PER_CELL


def _work(
    run: Run, step_name: str, tables: dict[str, pl.LazyFrame], chosen: StepSettings, folder: Path
) -> tuple[dict[str, Path], list[Note]]:
    step = STEP_BY_NAME[step_name]
    results = step.run(tables, chosen)
    paths = {}
    for table in step.writes:
        if (rows := getattr(results, table.name)) is not None:
            paths[table.name] = folder / run.path(table.name).name
            run.write_to(paths[table.name], table.name, rows)
    return paths, results.notes


def stack(files: list[Path], target: Path) -> Path:
    """One file from several."""
    if len(files) == 1:
        return files[0]
    sink(pl.concat(map(scan, files), how="diagonal_relaxed"), target)
    return target


def _settings_for(
    run: Run, task: Task, tables: Mapping[str, pl.LazyFrame]
) -> tuple[StepSettings, list[Note]]:
    """The section's own settings, over those that it shares with the project."""
    project, sections = run.settings.project, run.settings.sections
    section, claims = sections[task.step.settings.section], sections[ClaimSettings.section]
    assert isinstance(claims, ClaimSettings)
    segment_by, notes = _project_segments(run, task.step, tables)
    shared: dict[str, object] = {
        "seed": project.seed,
        "fiscal_year_start": project.fiscal_year_start,
        "segment_by": segment_by,
    }
    if task.step.settings is not ClaimSettings and (basis := _origin_basis(run, claims)):
        shared["origin_basis"] = basis
    unset = set(type(section).model_fields) - section.model_fields_set
    changes = {name: value for name, value in shared.items() if name in unset}
    changes["as_of"] = task.as_of.day if task.as_of else None
    if "segment_by" not in unset:
        notes = []
    return section.model_copy(update=changes), notes


def _origin_basis(run: Run, claims: ClaimSettings) -> str | None:
    """As it is typed, or else as supplied triangles state it. None if their segments differ."""
    is_stated = run.has("triangles") and "origin_basis" in run.columns("triangles")
    if "origin_basis" in claims.model_fields_set or not is_stated:
        return claims.origin_basis
    bases = run.scan("triangles").select(pl.col("origin_basis").unique()).collect().to_series()
    return bases[0] if bases.len() == 1 and bases[0] in get_args(Basis) else None


def _project_segments(
    run: Run, step: Step[Any, Any], tables: Mapping[str, pl.LazyFrame]
) -> tuple[list[str] | None, list[Note]]:
    """The project's segment columns, as far as this step's data has them."""
    wanted = run.settings.project.segment_by
    source = next((table for table in step.segments_from if table.name in tables), None)
    if wanted is None or source is None:
        return wanted, []
    columns = source.worked(tables[source.name], wanted).collect_schema()
    absent = [name for name in wanted if own(name) not in columns]
    notes = []
    # A derived table lacks a column because a supplied one does, and an assumption may serve all.
    if absent and source.money and run.has(source.name):
        notes.append(Note("warning", f"{source.name} has no {' or '.join(absent)} to segment by."))
    return [name for name in wanted if name not in absent], notes


def _split(
    run: Run,
    step: Step[Any, Any],
    inputs: Mapping[str, list[Path]],
    tables: dict[str, pl.LazyFrame],
    chosen: StepSettings,
) -> list[dict[str, pl.LazyFrame]]:
    """The step's tables in parts. Those that it does not split go whole to every part."""
    if (split := step.split) is None:
        return [tables]
    large = {table.name: tables[table.name] for table in split.tables if table.name in tables}
    count = run.part_count(int(max(map(count_rows, large.values())) * split.held_share))
    if count == 1 or any(split.key not in rows.collect_schema() for rows in large.values()):
        return [tables]

    key, label = pl.col(split.key), split.key
    if split.tied and (tied := split.tied(tables, chosen)).len():
        key, label = pl.when(~key.is_in(tied.implode())).then(key), f"{split.key}-tied"
    pieces = {
        name: scatter(rows, key, count, run.parts_folder(inputs[name][0], label, count))
        for name, rows in large.items()
    }
    return [tables | {name: parts[n] for name, parts in pieces.items()} for n in range(count)]
