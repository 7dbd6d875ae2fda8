"""The main job, top to bottom. The command line and the Prefect flow both call it."""

import tempfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.judging.judge import enforce, judge, judge_results
from lossworks.pipelines.run import Executor, Run, RunNote
from lossworks.pipelines.settings import Settings
from lossworks.pipelines.stages import record
from lossworks.pipelines.stages.analyse import analyse_book
from lossworks.pipelines.stages.book import date_run
from lossworks.pipelines.stages.check import check_run
from lossworks.pipelines.stages.ingest import Ingested, ingest
from lossworks.pipelines.stages.inputs import Inputs, gather_inputs
from lossworks.pipelines.stages.report import write_report
from lossworks.pipelines.warehouse.damage import set_aside_damaged
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.publish import keep, publish, repair, writing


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


def run_job(project: Path, settings: Settings, options: Options, executor: Executor) -> Outcome:
    started, warehouse = datetime.now(UTC), Warehouse(project)
    with writing(warehouse):
        damage = [RunNote("warehouse", "warning", text) for text in set_aside_damaged(warehouse)]
        waiting = (options.quiet_seconds, warehouse.staging / "queries")
        inputs = executor.stage("find inputs", gather_inputs, project, settings, *waiting)
        published = warehouse.published()
        must_run = options.force or options.draft or damage
        if published and not must_run and record.is_current(warehouse, published, inputs):
            repair(warehouse, published)
            return Outcome(published, unchanged=True)
        run = _start(project, settings, record.new_run_id(started), warehouse.staging)
        last = warehouse.run(published) if published else None
        run = _work(
            run, replace(inputs, notes=inputs.notes + damage), last, options, executor, started
        )
        executor.stage("write the report", write_report, run, last, options.draft)
        if options.draft:
            executor.stage("keep the draft", keep, run.folder, warehouse.drafts / run.run_id)
        else:
            executor.stage("publish", publish, warehouse, run.run_id, run.folder)
    return Outcome(run.run_id, unchanged=False)


def _work(
    run: Run,
    inputs: Inputs,
    last: Path | None,
    options: Options,
    executor: Executor,
    started: datetime,
) -> Run:
    """Fills the run's folder with its tables. `last` is the folder of the published run."""
    batch = _ingest_all(run, inputs, executor)
    checks = executor.stage(
        "judge the batch", judge, run, batch, last, options.accept_changes, None
    )
    notes = inputs.notes + record.data_notes(batch) + enforce(checks)
    run = date_run(run)
    analysed = analyse_book(run, executor)
    executor.stage("check the results", check_run, run)
    moved_from = None if options.accept_changes else last
    later = executor.stage(
        "judge the results", judge_results, run, batch, moved_from, inputs.hashes
    )
    found = (pl.concat([checks, later]), notes + enforce(later), analysed)
    executor.stage("record the run", record.record_run, run, inputs, batch, *found, started)
    return run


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
        batch = _ingest_all(run, inputs, executor)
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


def _ingest_all(run: Run, inputs: Inputs, executor: Executor) -> list[Ingested]:
    try:
        read = [
            executor.stage(f"ingest {t}", ingest, run, files, executor)
            for t, files in inputs.files.items()
        ]
    finally:
        # A half-written file may look like bad data; say the true cause.
        inputs.check_unchanged()
    if not (batch := [table for table in read if table]):
        raise DataError("The input files hold headers but no rows. Fill one in.")
    run.write("quarantine", pl.concat(table.quarantine for table in batch))
    return batch
