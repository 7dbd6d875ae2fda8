"""`lossworks serve`: the schedule as a Prefect deployment, on a real Prefect server."""

import hashlib
import os
import re
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.flows.launch import prefect_api
from lossworks.pipelines.settings import load_settings

_START_SECONDS = 180


def serve_project(project: Path, say: Callable[[str], None]) -> None:
    schedule = load_settings(project).project.schedule
    if schedule.cron is None:
        raise SettingsError(
            'There is no schedule. Add to lossworks.toml: [schedule] cron = "0 6 * * *"'
        )
    api = prefect_api()
    own = (
        {}
        if api
        else {
            "PREFECT_API_URL": f"http://127.0.0.1:{schedule.port}/api",
            "PREFECT_HOME": str(project / ".prefect"),
        }
    )
    os.environ.update(own)

    from prefect import serve
    from prefect.context import refresh_global_settings_context
    from prefect.schedules import Cron
    from prefect.types.entrypoint import EntrypointType

    from lossworks.pipelines.flows.flow import require_api, scheduled_run

    refresh_global_settings_context()
    # Two projects on one server must not take over each other's deployment.
    name = re.sub(r"\W+", "-", project.name) + "-" + hashlib.sha256(bytes(project)).hexdigest()[:6]
    try:
        deployment = scheduled_run.to_deployment(
            name,
            schedule=Cron(schedule.cron, timezone=schedule.timezone),
            parameters={"project": str(project)},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
    except ValueError as error:
        raise SettingsError(f"schedule.cron or schedule.timezone: {error}") from None

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        if own:
            stack.enter_context(_local_server(project / ".prefect", schedule.port))
        require_api()
        say(
            f"Serving '{schedule.cron}' ({schedule.timezone}) on {api or own['PREFECT_API_URL']}. "
            f"Ctrl+C stops it."
        )
        serve(deployment, limit=1, print_starting_message=False)  # type: ignore[arg-type]
    say("Stopped.")


@contextmanager
def _local_server(home: Path, port: int) -> Iterator[None]:
    with socket.socket() as probe:
        if probe.connect_ex(("127.0.0.1", port)) == 0:
            raise SettingsError(
                f"Port {port} is in use. Set schedule.port, or PREFECT_API_URL to use that server."
            )
    home.mkdir(exist_ok=True)
    command = [
        sys.executable,
        "-m",
        "prefect",
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
    ]
    with (home / "server.log").open("w") as log:
        # In a session of its own, Ctrl+C reaches it only after the schedule has been paused.
        server = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, start_new_session=True
        )
    try:
        _wait_for(server, port, home / "server.log")
        yield
    finally:
        server.terminate()
        try:
            server.wait(30)
        except subprocess.TimeoutExpired:
            server.kill()
            server.wait()


def _wait_for(server: "subprocess.Popen[bytes]", port: int, log: Path) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + _START_SECONDS
    while server.poll() is None and time.monotonic() < deadline:
        with suppress(OSError), direct.open(f"http://127.0.0.1:{port}/api/health", timeout=5):
            return
        time.sleep(0.25)
    raise LossworksError(f"The Prefect server did not start. See {log}.")
