"""Stages and partitions as Prefect tasks.

These are apart from the flow because Prefect reloads a deployed flow's module, and functions
from a reloaded module cannot be sent to Dask workers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from lossworks.pipelines.run import Executor
from lossworks.pipelines.settings import ScheduleSettings
from lossworks.pipelines.stages.inputs import StillBeingWritten

T = TypeVar("T")


def _is_passing(task: Any, task_run: Any, state: Any) -> bool:
    """I/O errors may pass. Bad data will not, and a changed input needs the whole run again."""
    error = state.result(raise_on_failure=False)
    return isinstance(error, OSError) and not isinstance(error, StillBeingWritten)


class _StaysHere(partial[Any]):
    """A stage's call. Prefect sends Dask workers the parent task's arguments, which may hold the
    connection to Dask itself, so this is sent as nothing."""

    def __reduce__(self) -> tuple[Any, ...]:
        return str, ()


def _call(call: Callable[[], T]) -> T:
    # One opaque argument keeps Prefect from searching the stage's own for futures.
    return call()


def as_task(schedule: ScheduleSettings, name: str) -> Task[..., Any]:
    return Task(
        _call,
        name=name,
        task_run_name=name,
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=schedule.retries,
        retry_delay_seconds=schedule.retry_seconds,
        retry_condition_fn=_is_passing,
    )


@dataclass(kw_only=True)
class PrefectExecutor(Executor):
    schedule: ScheduleSettings

    def stage(self, name: str, function: Callable[..., T], *arguments: Any) -> T:
        self.announce(name)
        result: T = as_task(self.schedule, name)(_StaysHere(function, *arguments))
        return result
