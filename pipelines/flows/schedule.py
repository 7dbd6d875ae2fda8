"""The deployment and its schedule. Run as a module, it serves them until its parent has gone."""

import asyncio
import hashlib
import os
import re
import signal
import sys
import threading
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from prefect import serve
from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.schedules import Cron
from prefect.states import Cancelled, Crashed
from prefect.types.entrypoint import EntrypointType

from lossworks.data_contracts.errors import SettingsError
from lossworks.pipelines.flows.flow import scheduled_run
from lossworks.pipelines.settings import ScheduleSettings, load_settings
from lossworks.pipelines.warehouse.attempts import list_attempts
from lossworks.pipelines.warehouse.layout import Warehouse

_UNDER_WAY = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]


def deployment_of(project: Path, schedule: ScheduleSettings) -> Any:
    # Two projects on one server must not take over each other's deployment.
    name = re.sub(r"\W+", "-", project.name) + "-" + hashlib.sha256(bytes(project)).hexdigest()[:6]
    try:
        return scheduled_run.to_deployment(
            name,
            schedule=Cron(schedule.cron or "", timezone=schedule.timezone),
            parameters={"project": str(project)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError as error:
        reason = " ".join(
            re.sub(r"\[type=.*|.*validation error.*|.*For further.*", "", str(error)).split()
        )
        raise SettingsError(f"schedule.cron or schedule.timezone: {reason[:300]}") from None


def next_time(schedule: ScheduleSettings, after: datetime) -> datetime | None:
    """As the server works it out."""
    from prefect.server.schemas.schedules import CronSchedule

    cron = CronSchedule(cron=schedule.cron or "", timezone=schedule.timezone)
    return next(iter(asyncio.run(cron.get_dates(n=1, start=after))), None)


def has_missed_a_run(project: Path, schedule: ScheduleSettings) -> bool:
    """One that was cut off is missed too."""
    attempts = list_attempts(Warehouse(project))
    if not (attempts := [own for own in attempts if own.outcome != "draft"]):
        return False
    due = next_time(schedule, datetime.fromisoformat(attempts[0].started_at))
    return attempts[0].was_stopped or (due is not None and due <= datetime.now(UTC))


def settle_runs(deployment: Any) -> None:
    """With nothing serving, none of its flows is running, and the late ones must not all start."""
    own = filters.DeploymentFilter(name=filters.DeploymentFilterName(any_=[deployment.name]))
    kinds = filters.FlowRunFilterStateType(any_=[*_UNDER_WAY, StateType.SCHEDULED])
    unfinished = filters.FlowRunFilter(state=filters.FlowRunFilterState(type=kinds))
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(deployment_filter=own, flow_run_filter=unfinished):
            is_late = run.expected_start_time and run.expected_start_time < datetime.now(UTC)
            if run.state_type in _UNDER_WAY:
                client.set_flow_run_state(run.id, Crashed(message="serve was stopped."), force=True)
            elif is_late and run.auto_scheduled:
                client.set_flow_run_state(run.id, Cancelled(message="It was missed."), force=True)


def run_now(deployment: Any) -> None:
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(deployment.apply())


def _stop_with_parent() -> None:
    """It holds the other end of standard input."""
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    own = deployment_of(folder, load_settings(folder).project.schedule)
    serve(own, limit=1, print_starting_message=False)
