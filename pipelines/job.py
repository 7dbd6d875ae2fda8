"""The main job, top to bottom. The command line and the Prefect flow both call it."""

import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.judging.judge import enforce, judge, judge_if_new, judge_results
from lossworks.pipelines.reuse.cache import Cache
from lossworks.pipelines.run import Executor, Run, RunNote
from lossworks.pipelines.settings import Settings
from lossworks.pipelines.side_by_side import Job
from lossworks.pipelines.stages import record
from lossworks.pipelines.stages.analyse import Analysed, analyse_book
from lossworks.pipelines.stages.batch import Batch, take_in
from lossworks.pipelines.stages.book import date_run
from lossworks.pipelines.stages.check import check_run
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.inputs import Inputs, gather_inputs
from lossworks.pipelines.stages.report import write_report
from lossworks.pipelines.warehouse.bookings import list_closes
from lossworks.pipelines.warehouse.damage import damage_warnings, set_aside_damaged
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.publish import keep, publish, recover, repair, writing
from lossworks.pipelines.warehouse.sharing import share_inputs


@dataclass(frozen=True)
class Options:
    force: bool = False
    accept_changes: bool = False
    quiet_seconds: float = 0
    draft: bool = False
    is_scheduled: bool = False


@dataclass(frozen=True)
class Outcome:
    run_id: str
    unchanged: bool
    # What went wrong afterwards, such as an alert or a copy.
    problems: Sequence[str] = ()
    # In words, what it took from earlier runs.
    reused: str = ""


def run_job(project: Path, settings: Settings, options: Options, executor: Executor) -> Outcome:
    warehouse = Warehouse(project)
    with writing(warehouse):
        is_damaged = set_aside_damaged(warehouse)
        try:
            return _run_once(warehouse, settings, options, executor, is_damaged)
        except (pl.exceptions.PolarsError, pl.exceptions.PanicException):
            # Damage inside a file shows only when it is read.
            read = [_last_run(warehouse), *list_closes(warehouse)["run_id"]]
            if not set_aside_damaged(warehouse, list(filter(None, read))):
                raise
        recover(warehouse)
        return _run_once(warehouse, settings, options, executor, True)


def _last_run(warehouse: Warehouse) -> str | None:
    """The published run or, if that is lost, the latest that is kept."""
    return warehouse.published() or max(warehouse.run_ids(), default=None)


def _run_once(
    warehouse: Warehouse,
    settings: Settings,
    options: Options,
    executor: Executor,
    is_damaged: bool,
) -> Outcome:
    started, project, published = datetime.now(UTC), warehouse.project, warehouse.published()
    waiting = (options.quiet_seconds, warehouse.staging / "queries")
    inputs = executor.stage("find inputs", gather_inputs, project, settings, *waiting)
    must_run = options.force or options.draft or is_damaged
    if published and not must_run and record.is_current(warehouse, published, inputs):
        repair(warehouse, published)
        return Outcome(published, unchanged=True)

    inputs = replace(
        inputs,
        notes=inputs.notes
        + [RunNote("warehouse", "warning", text) for text in damage_warnings(warehouse)],
    )
    run = _start(project, settings, record.new_run_id(started), warehouse.staging)
    cache = Cache(warehouse.cache, run.scratch, is_read=not options.force)
    last = warehouse.run(earlier) if (earlier := _last_run(warehouse)) else None
    run, reused = _work(replace(run, cache=cache), inputs, last, options, executor, started)
    cache.tidy("draft" if options.draft else "published")
    report = partial(executor.stage, "write the report", write_report, run, last, options.draft)
    if options.draft:
        report()
        executor.stage("keep the draft", keep, run.folder, warehouse.drafts / run.run_id)
    else:
        with ThreadPoolExecutor(1) as pool:
            written = pool.submit(copy_context().run, report)
            executor.stage("publish", publish, warehouse, run.run_id, run.folder, written.result)
        if published and settings.project.retention.share_inputs:
            share_inputs(warehouse, published, run.run_id)
    return Outcome(run.run_id, unchanged=False, reused=reused)


def _work(
    run: Run,
    inputs: Inputs,
    last: Path | None,
    options: Options,
    executor: Executor,
    started: datetime,
) -> tuple[Run, str]:
    """Fills the run's folder with its tables, and says what was reused for them."""
    batch, judged = take_in(run, inputs, executor), list[pl.DataFrame]()

    def judge_batch() -> None:
        judged.append(
            executor.stage(
                "judge the batch", judge_if_new, run, batch, last, options.accept_changes
            )
        )
        enforce(judged[0])

    try:
        run = date_run(run)
    except LossworksError:
        # A bad batch is the likelier cause, and has the better message.
        judge_batch()
        raise
    analysed = analyse_book(run, executor, batch.keys, Job((), judge_batch))
    executor.stage("check the results", check_run, run)
    moved_from = None if options.accept_changes else last
    judged.append(
        executor.stage(
            "judge the results", judge_results, run, batch.tables, moved_from, inputs.hashes
        )
    )
    checks = pl.concat(judged)
    notes = inputs.notes + record.data_notes(batch.tables) + enforce(checks)
    executor.stage(
        "record the run",
        record.record_run,
        run,
        inputs,
        batch.tables,
        checks,
        notes,
        analysed,
        started,
    )
    return run, _reused(inputs, batch, analysed)


def _reused(inputs: Inputs, batch: Batch, analysed: Analysed) -> str:
    files = {label for table in batch.tables for label in table.reused}
    every = {file.label for own in inputs.files.values() for file in own}
    steps = sum(analysed.reused.values())
    if not (files or steps):
        return ""
    of_files, of_steps = f"{len(files):,} of {len(every):,}", f"{steps} of {len(analysed.reused)}"
    said = f"Reused {of_files} files and {of_steps} steps."
    again = [name.replace("_", " ") for name, is_reused in analysed.reused.items() if not is_reused]
    return said + f" Worked again: {', '.join(again)}." * bool(steps and again)


@dataclass(frozen=True)
class Validation:
    batch: list[Ingested]
    checks: pl.DataFrame
    notes: list[RunNote]


def validate_project(
    project: Path, settings: Settings, data_docs: Path | None, executor: Executor
) -> Validation:
    """Ingests and checks in a temporary folder. The warehouse is only read."""
    warehouse = Warehouse(project)
    # Dask workers can reach the project, but not this machine's temporary folder.
    shared = project if settings.project.scale.dask_scheduler else None
    with tempfile.TemporaryDirectory(
        prefix=".lossworks-", dir=shared, ignore_cleanup_errors=True
    ) as folder:
        inputs = gather_inputs(project, settings, 0, Path(folder) / "queries")
        run = _start(project, settings, "validate", Path(folder))
        batch = take_in(run, inputs, executor).tables
        last = warehouse.run(published) if (published := warehouse.published()) else None
        checks = executor.stage("judge the batch", judge, run, batch, last, False, data_docs)
        if checks["success"].all():
            date_run(run)
    return Validation(batch, checks, inputs.notes + record.data_notes(batch))


def _start(project: Path, settings: Settings, run_id: str, staging: Path) -> Run:
    run = Run(project, settings, run_id, staging / "run", staging / "scratch")
    for folder in (run.folder, run.scratch):
        folder.mkdir(parents=True)
    return run
