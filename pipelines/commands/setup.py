"""What `validate` checks beyond the data: the schedule, the alerts and the user's views."""

import json
from datetime import UTC, datetime
from pathlib import Path

from lossworks.data_contracts.errors import SettingsError
from lossworks.pipelines.alerts import address_problems
from lossworks.pipelines.judging.deliveries import deliveries_suite
from lossworks.pipelines.judging.judge import OWN_DELIVERIES
from lossworks.pipelines.settings import ScheduleSettings, load_settings
from lossworks.pipelines.warehouse.connection import connect
from lossworks.pipelines.warehouse.database import fill
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.views import broken_views, user_views


def check_setup(project: Path) -> None:
    settings = load_settings(project).project
    problems = [*address_problems(settings.alerts), *_view_problems(Warehouse(project))]
    try:
        _check_schedule(project, settings.schedule)
    except SettingsError as error:
        problems.append(str(error))
    if problems:
        raise SettingsError("\n".join(problems))


def _check_schedule(project: Path, schedule: ScheduleSettings) -> None:
    if schedule.cron is None:
        return
    from lossworks.pipelines.flows.schedule import deployment_of, next_time

    deployment_of(project, schedule)
    try:
        due = next_time(schedule, datetime.now(UTC))
    except ValueError:
        due = None
    if due is None:
        raise SettingsError(f"schedule.cron: '{schedule.cron}' never comes.")
    print(f"The schedule is next due at {due:%Y-%m-%d %H:%M} ({schedule.timezone}).")


def _view_problems(warehouse: Warehouse) -> list[str]:
    if not user_views(warehouse.project):
        return []
    if (run_id := warehouse.published()) is None:
        print("The views in sql/ can be checked once a run has been published.")
        return []
    with connect() as db:
        fill(db, warehouse, run_id, {run_id: warehouse.run(run_id)}, copy=False)
        return broken_views(db)


def write_suite(project: Path) -> None:
    if (path := project / OWN_DELIVERIES).exists():
        raise SettingsError(f"{OWN_DELIVERIES} is there already. Remove it to start again.")
    suite = {"expectations": deliveries_suite(load_settings(project).project.checks)}
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps(suite, indent=2) + "\n", encoding="utf-8")
    print(f"Wrote {OWN_DELIVERIES}. Runs now use it in place of their own.")
