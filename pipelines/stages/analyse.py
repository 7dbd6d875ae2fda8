"""Stage: runs each planned step on the book, in parts if its tables are large."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.names import own
from lossworks.data_contracts.runs import FINDINGS
from lossworks.pipelines.run import Executor, Run, RunNote, count_rows, scan, scatter, sink
from lossworks.pipelines.stages.book import DatedBook, cut_book, supplied_tables
from lossworks.pipelines.stages.plan import Task, explain_skips, plan_tasks, skipped_line
from lossworks.transforms.catalog import STEP_BY_NAME
from lossworks.transforms.findings import findings_of_flags, in_order
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.notes import Note
from lossworks.transforms.settings import StepSettings
from lossworks.transforms.sources.settings import Basis, ClaimSettings
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class Done:
    """What a task made, in a folder of its own."""

    paths: dict[str, Path]
    notes: list[RunNote]
    # From the flags on its tables.
    findings: pl.DataFrame


@dataclass(frozen=True)
class Analysed:
    notes: list[RunNote]
    findings: pl.DataFrame


def analyse_book(run: Run, executor: Executor) -> Analysed:
    """Runs every step that the inputs allow, and puts the results in the run's folder."""
    supplied = [table.name for table in supplied_tables(run)]
    tasks = plan_tasks(run, supplied)
    books = {}
    for as_of in dict.fromkeys(task.as_of for task in tasks):
        read = {table.name for task in tasks if task.as_of == as_of for table in task.step.reads}
        label = "cut the book" + (f" at {as_of.last_day}" if as_of else "")
        books[as_of] = executor.stage(label, cut_book, run, as_of, read)
    done: dict[Task, Done] = {}
    for task in tasks:
        inputs = _inputs(task, books[task.as_of], done)
        # A step upstream may have found nothing from which to derive its table.
        if not task.step.lacks(inputs, run.settings.sections[task.step.settings.section]):
            done[task] = executor.stage(task.label, run_task, run, task, inputs, executor)

    published = {task: made for task, made in done.items() if task.is_published}
    executor.stage("gather the results", gather_results, run, list(published.values()))
    notes = [note for book in books.values() for note in book.notes]
    notes += [note for made in published.values() for note in made.notes]
    notes += _other_dates(run, published)
    notes += _skips(run, supplied, books, published, notes)
    return Analysed(list(dict.fromkeys(notes)), _first_reported(published))


def _inputs(task: Task, book: DatedBook, done: Mapping[Task, Done]) -> dict[str, list[Path]]:
    """Where each table that the step reads lies. Several steps may each write some of one."""
    places = [book.paths, *(done[other].paths for other in task.upstream if other in done)]
    found = {
        t.name: [paths[t.name] for paths in places if t.name in paths] for t in task.step.reads
    }
    return {name: paths for name, paths in found.items() if paths}


def _other_dates(run: Run, tasks: Iterable[Task]) -> list[RunNote]:
    """The run is published under the project's date, which these results are not of."""
    dated = {task.step.settings.section: task.as_of for task in tasks if task.as_of != run.as_of}
    return [
        RunNote(
            "as_of",
            "warning",
            f"The results of [{section}] are as of {as_of.last_day}, not the run's "
            f"{run.as_of.last_day}. If that is not meant, set as_of at the top level alone.",
        )
        for section, as_of in dated.items()
        if as_of and run.as_of and as_of.valuation != run.as_of.valuation
    ]


def _skips(
    run: Run,
    supplied: list[str],
    books: Mapping[AsOf | None, DatedBook],
    published: Mapping[Task, Done],
    said: list[RunNote],
) -> list[RunNote]:
    ran = {task.step_name for task in published}
    # A table that a cut emptied has its own warning.
    known = [name for name in supplied if all(name in book.paths for book in books.values())]
    present = {*known, *(name for made in published.values() for name in made.paths)}
    notes = explain_skips(run.settings, known, present, ran)
    return notes + skipped_line([*said, *notes], ran)


def _first_reported(published: Mapping[Task, Done]) -> pl.DataFrame:
    """A warning that a result inherits is on its rows, but is a finding only where it arose."""

    def raised_before(task: Task) -> pl.DataFrame:
        earlier = [published[t].findings for t in _ancestors(task) if t in published]
        return pl.concat([FINDINGS.empty(), *earlier]).filter(severity="warning")

    return in_order(
        made.findings.join(
            raised_before(task), on=["segment", "flag"], how="anti", nulls_equal=True
        )
        for task, made in published.items()
    )


def _ancestors(task: Task) -> set[Task]:
    return {*task.upstream, *(earlier for other in task.upstream for earlier in _ancestors(other))}


def run_task(run: Run, task: Task, inputs: Mapping[str, list[Path]], executor: Executor) -> Done:
    step, folder = task.step, run.scratch / task.label.replace(" ", "-")
    tables = {name: scan(paths) for name, paths in inputs.items()}
    chosen, notes = _settings_for(run, task, tables)
    parts = _split(run, step, inputs, tables, chosen)
    calls = [(run, step.name, part, chosen, folder / str(n)) for n, part in enumerate(parts)]

    pieces: dict[str, list[Path]] = defaultdict(list)
    for written, said in executor.map(_work, calls):
        notes += said
        for name, path in written.items():
            pieces[name].append(path)
    paths = {name: _stack(files, folder / files[0].name) for name, files in pieces.items()}
    notes += step.check_settings(tables, chosen) if step.check_settings else []
    results = {RESULTS[name]: scan(path) for name, path in paths.items() if name in RESULTS}
    return Done(
        paths, [RunNote.of(step.name, n) for n in notes], findings_of_flags(step.name, results)
    )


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


def _stack(files: list[Path], target: Path) -> Path:
    """One file from several."""
    if len(files) == 1:
        return files[0]
    sink(pl.concat(map(scan, files), how="diagonal_relaxed"), target)
    return target


def gather_results(run: Run, published: list[Done]) -> None:
    """Moves each table that is kept into the run's folder. A retry finds some there already."""
    for name in (*INPUTS, *RESULTS):
        files = [made.paths[name] for made in published if name in made.paths]
        if files and not run.has(name):
            _stack(files, run.path(name)).replace(run.path(name))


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
