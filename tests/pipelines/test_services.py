"""Against a real Prefect server and a real Dask cluster, all on loopback."""

import json
import os
import shutil
import signal
import socket
import sqlite3
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest
import yaml

from lossworks.pipelines.warehouse.layout import Warehouse
from servers import free_port, mail_server, wait_until, webhook
from support import COMMAND, ROOT, TRIANGLE, Project, assert_same_results, cli

pytestmark = pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")


@contextmanager
def started(command, **options):
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.terminate()
        process.wait(90)


FLAKY = """
import sys
from lossworks.pipelines import cli
from lossworks.pipelines.stages import batch
ingest, calls = batch.ingest, []
def flaky(*arguments):
    calls.append(print("attempt"))
    if len(calls) == 1:
        raise OSError("the share is away")
    return ingest(*arguments)
batch.ingest = flaky
cli.main()
"""


def test_the_schedule_fires_and_publishes_a_new_file(project, tmp_path):
    from distributed import LocalCluster

    port = free_port()
    api = f"http://127.0.0.1:{port}/api"
    project.write("data/triangles/early.csv", TRIANGLE)
    project.settings(f'[schedule]\ncron = "* * * * * */10"\nquiet_seconds = 1\nport = {port}')
    warehouse = Warehouse(project.folder)
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "2"}
    with started([*COMMAND, "serve", "-p", project.folder], env=environment) as serve:
        first = wait_until(warehouse.published)
        project.write("data/triangles/late.csv", "origin,age,paid\n2022,36,1980\n2023,24,2100\n")
        wait_until(lambda: warehouse.published() != first)
        assert round(project.unpaid()) == 210

        def listed(kind, field):
            return " ".join(
                row[field] for row in httpx.post(f"{api}/{kind}/filter", trust_env=False).json()
            )

        wait_until(lambda: "unpaid 210" in listed("artifacts", "data"))
        assert all(
            name in listed("task_runs", "name")
            for name in ("ingest triangles", "reserve", "publish")
        )

        # With an API configured, `run` is a flow: an I/O error is retried, and bad data is not.
        # Its partitions are tasks on Dask.
        cluster = LocalCluster(
            n_workers=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            env={"PREFECT_HOME": str(tmp_path / "home")},
        )
        other = Project(tmp_path / "other").settings(
            f'schedule.retry_seconds = 0\nscale.dask_scheduler = "{cluster.scheduler_address}"'
        )
        other.write("data/triangles.csv", "origin,paid\n2020,1\n")
        command = [sys.executable, "-c", FLAKY, "run", "-p", other.folder]
        flow = os.environ | {"PREFECT_API_URL": api, "PREFECT_HOME": str(tmp_path / "home")}
        with cluster:
            result = subprocess.run(command, env=flow, capture_output=True, text=True)
        assert (result.returncode, result.stdout.count("attempt")) == (1, 2)
        assert "no column for age" in result.stderr and "Traceback" not in result.stderr
    assert serve.returncode == 0
    with socket.socket() as probe:
        assert probe.connect_ex(("127.0.0.1", port)) != 0


def flow_runs(port):
    found = httpx.post(f"http://127.0.0.1:{port}/api/flow_runs/filter", trust_env=False).json()
    return [run["state_type"] for run in found]


def test_a_missed_run_is_made_up_a_failure_is_told_and_a_dead_server_ends_serve(project):
    port = free_port()
    project.write("data/triangles.csv", "origin,paid\n2020,1\n")
    project.settings(f'[schedule]\ncron = "0 0 1 1 *"\nquiet_seconds = 0\nport = {port}')
    earlier = {"started_at": "2020-06-01T00:00:00+00:00", "outcome": "published"}
    project.write("warehouse/attempts/2020.json", json.dumps(earlier))
    with webhook() as (hook, posted), mail_server() as (mail, mailed):
        environment = os.environ | {"LOSSWORKS_ALERTS": f"{hook} {mail}"}
        with started([*COMMAND, "serve", "-p", project.folder], env=environment) as serve:
            wait_until(lambda: mailed and "FAILED" in flow_runs(port))
            assert "no column for age" in posted[0]["message"] and b"failed" in mailed[0]
            children = Path(f"/proc/{serve.pid}/task/{serve.pid}/children").read_text().split()
            os.kill(int(children[0]), signal.SIGKILL)
            assert serve.wait(30) == 1
    assert ["has stopped" in own["title"] for own in posted] == [False, True]


def test_a_hangup_stops_a_run_and_leaves_no_flow_running(project):
    port = free_port()
    project.write("data/triangles.csv", TRIANGLE)
    project.settings(f'[schedule]\ncron = "* * * * * */5"\nquiet_seconds = 600\nport = {port}')
    environment = os.environ | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    with started([*COMMAND, "serve", "-p", project.folder], env=environment) as serve:
        wait_until(lambda: "Running since" in project.cli("status").stdout)
        serve.send_signal(signal.SIGHUP)
        assert serve.wait(90) == 0
    with sqlite3.connect(project.folder / ".prefect/prefect.db") as db:
        states = {state for (state,) in db.execute("select state_type from flow_run")}
    assert states and not states & {"RUNNING", "PENDING", "CANCELLING"}
    assert project.cli("status").exit_code == 1


def test_serve_needs_a_schedule(project):
    assert "There is no schedule" in project.refusal("serve", status=2)


def test_dask_gives_the_results_of_a_local_run_even_when_a_worker_is_killed(tmp_path):
    from distributed import Client

    assert cli("demo", tmp_path / "local", "--scale", 0.1).exit_code == 0
    local = Project(tmp_path / "local")
    whole = Project(shutil.copytree(local.folder, tmp_path / "whole"))
    settings = (local.folder / "lossworks.toml").read_text() + "\n[scale]\npartition_rows = 1500\n"
    local.settings(settings).run("--force")
    assert_same_results(whole, local, check_row_order=False, rel_tol=1e-4, abs_tol=1e-6)

    remote = Project(shutil.copytree(local.folder, tmp_path / "remote", symlinks=True))
    port, dask = free_port(), [sys.executable, "-m", "dask"]
    address = f"tcp://127.0.0.1:{port}"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    worker = [*dask, "worker", address, "--nthreads", 1, "--no-nanny", "--memory-limit", 0, *quiet]
    remote.settings(settings + f'dask_scheduler = "{address}"')
    with (
        started([*dask, "scheduler", "--port", port, *quiet]),
        started([*worker, "--name", "doomed"]) as doomed,
        started(worker),
        Client(address, timeout=120, set_as_default=False) as client,
    ):
        client.wait_for_workers(2, timeout=120)
        remote.run("--force")
        assert_same_results(local, remote, check_exact=True)

        victim = next(
            a for a, w in client.scheduler_info()["workers"].items() if w["name"] == "doomed"
        )
        with started([*COMMAND, "run", "--force", "-p", remote.folder]) as run:
            wait_until(lambda: len(client.processing()[victim]) > 1)
            doomed.send_signal(signal.SIGKILL)
            assert run.wait(240) == 0
    assert remote.one("select count(*) from runs") == 4
    assert_same_results(local, remote, check_exact=True)


def test_compose_publishes_ports_on_loopback_only_and_the_image_is_not_root():
    services = yaml.safe_load((ROOT / "docker/compose.yaml").read_text())["services"]
    ports = [port for service in services.values() for port in service.get("ports", [])]
    assert ports and all(port.startswith("127.0.0.1:") for port in ports)
    assert "\nUSER lossworks\n" in (ROOT / "docker/Dockerfile").read_text()
