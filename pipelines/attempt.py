"""One attempt to run: it is recorded whatever happens, and someone is told."""

import time
from collections.abc import Callable
from dataclasses import replace
from datetime import date
from pathlib import Path

from polars.exceptions import PanicException

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.alerts import addresses, new_findings, send_alert
from lossworks.pipelines.commands.summary import describe_findings, summarise
from lossworks.pipelines.job import Options, Outcome
from lossworks.pipelines.settings import (
    AlertSettings,
    ReportingSettings,
    Settings,
    load_alert_settings,
    load_section,
    load_settings,
)
from lossworks.pipelines.stages.inputs import StillBeingWritten
from lossworks.pipelines.warehouse.attempts import FAILED, recording
from lossworks.pipelines.warehouse.damage import damage_warnings, naming_full_disk
from lossworks.pipelines.warehouse.history import prune_runs
from lossworks.pipelines.warehouse.layout import Warehouse

Job = Callable[[Settings, Options], Outcome]


def attempt_run(project: Path, as_of: date | None, options: Options, job: Job) -> Outcome:
    warehouse, alerts = Warehouse(project), load_alert_settings(project)
    with recording(warehouse) as attempt:
        try:
            with naming_full_disk():
                settings = load_settings(project, as_of)
                earlier = warehouse.published()
                outcome = _with_retries(settings, options, job)
        except (Exception, PanicException) as error:
            attempt.outcome, attempt.error = FAILED, _in_words(error)
            damage = damage_warnings(warehouse)
            lines = [attempt.error, *damage]
            attempt.problems = damage + send_alert(
                alerts, "failure", _title(project, "failed"), lines
            )
            for problem in attempt.problems:
                error.add_note(problem)
            raise
        attempt.run_id = outcome.run_id
        attempt.outcome = (
            "draft" if options.draft else "unchanged" if outcome.unchanged else "published"
        )
        if attempt.outcome == "published":
            attempt.problems += _announce(warehouse, alerts, outcome.run_id, earlier)
        attempt.problems += _follow_up(warehouse, settings, options.draft)
    return replace(outcome, problems=attempt.problems)


def _in_words(error: BaseException) -> str:
    return str(error) if isinstance(error, LossworksError | OSError) else repr(error)


def _title(project: Path, what: str) -> str:
    return f"Lossworks, {project.name}: {what}"


def _with_retries(settings: Settings, options: Options, job: Job) -> Outcome:
    """Nobody is there to start a scheduled run again."""
    if not options.is_scheduled:
        return job(settings, options)
    schedule = settings.project.schedule
    options = replace(options, quiet_seconds=schedule.quiet_seconds)
    for _ in range(schedule.retries):
        try:
            return job(settings, options)
        except StillBeingWritten:
            time.sleep(schedule.retry_seconds)
    return job(settings, options)


def _announce(
    warehouse: Warehouse, alerts: AlertSettings, run_id: str, earlier: str | None
) -> list[str]:
    if not (addresses(alerts) or alerts.model_fields_set):
        return []
    results = summarise(warehouse, run_id).results
    new = new_findings(warehouse.run(run_id), warehouse.run(earlier) if earlier else None)
    if new.height and "warnings" in alerts.on:
        title = _title(warehouse.project, f"published, with {new.height:,} new to look at")
        return send_alert(alerts, "warnings", title, [*results, *describe_findings(new)])
    return send_alert(alerts, "success", _title(warehouse.project, "published"), results)


def _follow_up(warehouse: Warehouse, settings: Settings, is_draft: bool) -> list[str]:
    """The run stands, whatever becomes of these."""
    retention = settings.project.retention
    problems = [] if is_draft else _copy(warehouse, settings.project.reporting)
    try:
        if retention.automatic:
            prune_runs(warehouse, retention.keep_runs, retention.keep_days, dry_run=False)
    except (LossworksError, OSError) as error:
        problems.append(f"Old runs were not pruned: {error}")
    return _told(warehouse, settings.project.alerts, problems)


def _told(warehouse: Warehouse, alerts: AlertSettings, problems: list[str]) -> list[str]:
    title = _title(warehouse.project, "published, but needs attention")
    return problems and problems + send_alert(alerts, "failure", title, problems)


def copy_after_command(warehouse: Warehouse) -> list[str]:
    """After a close or a rollback, which work whatever state the settings are in."""
    try:
        problems = _copy(warehouse, load_section(warehouse.project, "reporting", ReportingSettings))
    except SettingsError as error:
        problems = [f"Nothing was copied to any database. {error}"]
    return _told(warehouse, load_alert_settings(warehouse.project), problems)


def _copy(warehouse: Warehouse, reporting: ReportingSettings) -> list[str]:
    """Gives what went wrong."""
    if reporting.database is None:
        return []
    from lossworks.pipelines.databases.copying import copy_reporting

    try:
        copy_reporting(warehouse, reporting)
    except LossworksError as error:
        return [
            f"{str(error).rstrip('.')}. PostgreSQL is as it was, and the next run will catch up."
        ]
    return []
