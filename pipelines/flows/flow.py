"""The job as a Prefect flow, with a task for each stage and analysis."""

import logging
from collections.abc import Callable
from datetime import date
from functools import partial
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.artifacts import create_markdown_artifact
from prefect.client.orchestration import get_client

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.attempt import attempt_run
from lossworks.pipelines.commands.summary import summarise
from lossworks.pipelines.flows.cluster import mapper_for
from lossworks.pipelines.flows.tasks import PrefectExecutor, as_task
from lossworks.pipelines.job import Options, Outcome, run_job
from lossworks.pipelines.settings import Settings
from lossworks.pipelines.warehouse.layout import Warehouse

FLOW_NAME = "lossworks"


def job_in_flow(
    project: Path, settings: Settings, options: Options, announce: Callable[[str], None]
) -> Outcome:
    """The body of the flow: the job, then its summary as an artifact."""
    schedule = settings.project.schedule
    with mapper_for(settings.project.scale.dask_scheduler, partial(as_task, schedule)) as mapper:
        outcome = run_job(
            project, settings, options, PrefectExecutor(announce, mapper, schedule=schedule)
        )
    summary = summarise(Warehouse(project), outcome.run_id)
    lines = (
        ["Nothing has changed, so no work was done."] * outcome.unchanged
        + summary.results
        + [outcome.reused]
        + summary.warnings
    )
    # Indented lines are code in Markdown, so users' text stays text.
    text = "\n".join(f"    {line}" for entry in lines for line in entry.splitlines())
    create_markdown_artifact(text, key="lossworks-summary", description=f"Run {outcome.run_id}")
    return outcome


@flow(name=FLOW_NAME, persist_result=False)
def scheduled_run(
    project: str, as_of: date | None = None, draft: bool = False, accept_changes: bool = False
) -> str:
    """Checks the project's data, runs every analysis that it allows, and publishes."""
    options = Options(accept_changes=accept_changes, draft=draft, is_scheduled=True)
    job = partial(job_in_flow, Path(project), announce=lambda stage: None)
    outcome = attempt_run(Path(project), as_of, options, job)
    for problem in outcome.problems:
        get_run_logger().warning(problem)
    return outcome.run_id


def require_api() -> None:
    with get_client(sync_client=True) as client:
        if error := client.api_healthcheck():
            raise LossworksError(
                f"The Prefect API at {client.api_url} does not answer ({error}). Start it, or "
                "set PREFECT_API_URL to nothing to run without Prefect."
            )


def run_flow(
    project: Path, settings: Settings, options: Options, announce: Callable[[str], None]
) -> Outcome:
    require_api()

    @flow(name=FLOW_NAME, persist_result=False)
    def run() -> Outcome:
        return job_in_flow(project, settings, options, announce)

    # The command prints its own progress and errors; Prefect's would add tracebacks.
    console = [h for h in logging.getLogger().handlers if isinstance(h, logging.StreamHandler)]
    for handler in console:
        handler.addFilter(lambda record: not record.name.startswith("prefect"))
    return run()
