"""The job as a Prefect flow, with a task for each stage and analysis."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from prefect import Task, flow
from prefect.artifacts import create_markdown_artifact
from prefect.cache_policies import NO_CACHE
from prefect.client.orchestration import get_client

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.job import Options, Outcome, run_job
from lossworks.pipelines.run import Executor
from lossworks.pipelines.settings import ScheduleSettings, Settings
from lossworks.pipelines.summary import summarise
from lossworks.pipelines.warehouse.layout import Warehouse

T = TypeVar("T")
FLOW_NAME = "lossworks"


def _is_passing(task: Any, task_run: Any, state: Any) -> bool:
    """I/O errors may pass. Bad data and bad settings will not."""
    return isinstance(state.result(raise_on_failure=False), OSError)


class PrefectExecutor(Executor):
    def __init__(self, announce: Callable[[str], None], schedule: ScheduleSettings) -> None:
        super().__init__(announce)
        self.schedule = schedule

    def stage(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        self.announce(name)
        # The closure keeps Prefect from walking the arguments in search of futures.
        task: Task[[], T] = Task(
            lambda: function(*arguments),
            name=name,
            task_run_name=name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=self.schedule.retries,
            retry_delay_seconds=self.schedule.retry_seconds,
            retry_condition_fn=_is_passing,
        )
        return task()


def job_in_flow(
    project: Path, settings: Settings, options: Options, announce: Callable[[str], None]
) -> Outcome:
    """The body of the flow: the job, then its summary as an artifact."""
    outcome = run_job(
        project, settings, options, PrefectExecutor(announce, settings.project.schedule)
    )
    summary = summarise(Warehouse(project))
    lines = (
        ["Nothing has changed, so no work was done."] * outcome.unchanged
        + summary.results
        + summary.warnings
    )
    # Indented lines are code in Markdown, so users' text stays text.
    text = "\n".join(f"    {line}" for entry in lines for line in entry.splitlines())
    create_markdown_artifact(text, key="lossworks-summary", description=f"Run {outcome.run_id}")
    return outcome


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

    return run()
