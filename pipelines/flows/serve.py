"""`lossworks serve`: watches over the Prefect server and the process that runs the schedule."""

import os
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.alerts import address_problems, send_alert
from lossworks.pipelines.flows.launch import prefect_api
from lossworks.pipelines.flows.server import local_server
from lossworks.pipelines.settings import ScheduleSettings, load_settings

# Another's server is asked so often, and may be away so long, as when it restarts.
_ASK_SECONDS, _AWAY_SECONDS = 5, 60
# A run has this long to stop by itself.
_STOP_SECONDS = 20
Process = subprocess.Popen[bytes]


def serve_project(project: Path, say: Callable[[str], None]) -> None:
    settings = load_settings(project).project
    if settings.schedule.cron is None:
        raise SettingsError(
            'There is no schedule. Add to lossworks.toml: [schedule] cron = "0 6 * * *"'
        )
    for problem in address_problems(settings.alerts):
        say(f"Warning: {problem}")
    try:
        _serve(project, settings.schedule, say)
    except LossworksError as error:
        title = f"Lossworks, {project.name}: the schedule has stopped"
        for problem in send_alert(settings.alerts, "failure", title, [str(error)]):
            error.add_note(problem)
        raise
    # After a hangup there may be no terminal to say it on.
    with suppress(OSError):
        say("Stopped.")


def _serve(project: Path, schedule: ScheduleSettings, say: Callable[[str], None]) -> None:
    if is_own := not prefect_api():
        os.environ["PREFECT_API_URL"] = f"http://127.0.0.1:{schedule.port}/api"
        os.environ["PREFECT_HOME"] = str(project / ".prefect")
    from prefect.context import refresh_global_settings_context

    refresh_global_settings_context()
    from lossworks.pipelines.flows import schedule as scheduling
    from lossworks.pipelines.flows.flow import require_api

    deployment = scheduling.deployment_of(project, schedule)
    with _stop_signals() as stop, ExitStack() as stack:
        server = (
            stack.enter_context(local_server(project / ".prefect", schedule.port))
            if is_own
            else None
        )
        require_api()
        scheduling.settle_runs(deployment)
        if scheduling.has_missed_a_run(project, schedule):
            say("A run was missed, and is made up now.")
            scheduling.run_now(deployment)
        say(f"Serving '{schedule.cron}' ({schedule.timezone}) on {prefect_api()}. Ctrl+C stops it.")
        with _runner(project) as runner:
            _watch(stop, runner, server, require_api)
        scheduling.settle_runs(deployment)


@contextmanager
def _stop_signals() -> Iterator[threading.Event]:
    stop = threading.Event()
    numbers = [getattr(signal, n) for n in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, n)]
    # Under nohup, a hangup is meant to be ignored.
    numbers = [n for n in numbers if n == signal.SIGINT or signal.getsignal(n) != signal.SIG_IGN]
    earlier = {number: signal.signal(number, lambda *_: stop.set()) for number in numbers}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)


@contextmanager
def _runner(project: Path) -> Iterator[Process]:
    """In a session of its own, so that it can be ended with every run that it has started."""
    command = [sys.executable, "-m", "lossworks.pipelines.flows.schedule", str(project)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as runner:
        try:
            yield runner
            runner.terminate()
            with suppress(subprocess.TimeoutExpired):
                runner.wait(_STOP_SECONDS)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(runner.pid, signal.SIGKILL) if os.name == "posix" else runner.kill()


def _watch(
    stop: threading.Event, runner: Process, server: Process | None, ask: Callable[[], None]
) -> None:
    answered = time.monotonic()
    while not stop.wait(_ASK_SECONDS if server is None else 1):
        if server is not None and server.poll() is not None:
            raise LossworksError("The Prefect server has stopped. See .prefect/server.log.")
        if runner.poll() is not None:
            raise LossworksError(f"Prefect's runner has stopped, with status {runner.returncode}.")
        try:
            if server is None:
                ask()
            answered = time.monotonic()
        except LossworksError:
            if time.monotonic() - answered > _AWAY_SECONDS:
                raise
