"""Starts the job: directly, or as a Prefect flow when a Prefect API is configured."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from lossworks.pipelines.attempt import attempt_run
from lossworks.pipelines.flows.cluster import mapper_for
from lossworks.pipelines.job import Options, Outcome, Validation, run_job, validate_project
from lossworks.pipelines.run import Executor
from lossworks.pipelines.settings import Settings, load_settings


def launch(
    project: Path, as_of: date | None, options: Options, announce: Callable[[str], None]
) -> Outcome:
    def job(settings: Settings, options: Options) -> Outcome:
        if prefect_api():
            from lossworks.pipelines.flows.flow import run_flow

            return run_flow(project, settings, options, announce)
        with executor_for(settings, announce) as executor:
            return run_job(project, settings, options, executor)

    return attempt_run(project, as_of, options, job)


def launch_validation(
    project: Path, data_docs: Path | None, announce: Callable[[str], None]
) -> Validation:
    settings = load_settings(project)
    with executor_for(settings, announce) as executor:
        return validate_project(project, settings, data_docs, executor)


@contextmanager
def executor_for(settings: Settings, announce: Callable[[str], None]) -> Iterator[Executor]:
    with mapper_for(settings.project.scale.dask_scheduler) as mapper:
        yield Executor(announce, mapper)


def prefect_api() -> str | None:
    """The configured API. Prefect imports slowly, so it is asked only if a file might set one."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    home = Path(os.environ.get("PREFECT_HOME", Path.home() / ".prefect"))
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    places = (profiles, Path("prefect.toml"), Path(".env"))
    if not any(path.is_file() and b"url" in path.read_bytes().lower() for path in places):
        return None
    from prefect.settings import get_current_settings

    return get_current_settings().api.url
