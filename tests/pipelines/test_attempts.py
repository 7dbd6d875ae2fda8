"""Every attempt is recorded, and someone is told."""

import json
import threading
import time

import pytest

from lossworks.pipelines import job
from lossworks.pipelines.flows.launch import launch
from lossworks.pipelines.stages import batch
from servers import PASSWORD, webhook
from support import TRIANGLE

BAD = TRIANGLE.replace("paid", "nothing")


def status(project, code=0):
    result = project.cli("status", "--format", "json")
    assert result.exit_code == code, result.output
    return json.loads(result.stdout)


def test_status_follows_each_outcome(project):
    assert status(project) == {
        "published": None,
        "last_attempt": None,
        "running_since": None,
        "attempts": [],
    }
    project.write("data/triangles.csv", TRIANGLE).run()
    project.run()
    project.run("--draft")
    project.settings("nonsense = 1").refusal(status=2)
    found = status(project, 1)
    assert [own["outcome"] for own in found["attempts"]] == [
        "failed",
        "draft",
        "unchanged",
        "published",
    ]
    assert (
        found["published"]["as_of"] == "2023-12-31" and "nonsense" in found["last_attempt"]["error"]
    )
    assert "unknown key 'nonsense'" in project.cli("status").stdout


def test_a_run_under_way_and_one_that_was_stopped(project):
    def look_and_stop(stage):
        assert status(project)["running_since"]
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        launch(
            project.write("data/triangles.csv", TRIANGLE).folder, None, job.Options(), look_and_stop
        )
    assert "stopped" in status(project, 1)["last_attempt"]["error"]


def test_alerts_on_failure_on_new_warnings_and_on_success(project, monkeypatch):
    with webhook() as (address, received):
        monkeypatch.setenv("LOSSWORKS_ALERTS", address)
        project.write("data/triangles.csv", TRIANGLE).run()
        project.write("data/triangles.csv", TRIANGLE + "\n").run()
        project.settings('alerts.on = ["success", "failure"]').run("--force")
        project.run()
        project.settings("as_of = ").refusal(status=2)
    assert [own["type"] for own in received] == ["warning", "success", "failure"]
    assert "no tail" in received[0]["message"] and "unpaid" in received[1]["message"]
    stored = (path.read_bytes() for path in project.folder.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in content for content in stored)


def test_an_alert_that_cannot_be_sent_is_reported_without_its_address(project, monkeypatch):
    with webhook(status=500) as (address, _):
        monkeypatch.setenv("LOSSWORKS_ALERTS", f"nonsense://{PASSWORD} {address}")
        said = project.write("data/triangles.csv", BAD).refusal()
    assert "Address 1 of LOSSWORKS_ALERTS is not one" in said and "Address 2" in said
    assert PASSWORD not in said and len(status(project, 1)["last_attempt"]["problems"]) == 2


def scheduled(project):
    return launch(project.folder, None, job.Options(is_scheduled=True), lambda stage: None)


def test_a_file_that_comes_during_the_quiet_wait_is_read(project):
    project.write("data/triangles/a.csv", TRIANGLE).settings("schedule.quiet_seconds = 2")
    late = threading.Timer(
        0.7, project.write, ["data/triangles/b.csv", "origin,age,paid\n2020,12,9\n"]
    )
    started = time.time()
    late.start()
    scheduled(project)
    assert project.one("select count(*) from input_files") == 2 and time.time() - started > 2.7


def test_a_scheduled_run_starts_again_if_an_input_changes(project, monkeypatch):
    project.write("data/triangles.csv", TRIANGLE).settings(
        "[schedule]\nquiet_seconds = 0\nretry_seconds = 0"
    )
    ingest, changes = batch.ingest, [TRIANGLE.replace("1400", "2400")]

    def racing(*arguments):
        while changes:
            project.write("data/triangles.csv", changes.pop())
        return ingest(*arguments)

    monkeypatch.setattr(batch, "ingest", racing)
    scheduled(project)
    assert round(project.unpaid()) == 1740


def test_retention_can_apply_itself(project):
    project.write("data/triangles.csv", TRIANGLE).settings(
        "[retention]\nkeep_runs = 1\nautomatic = true"
    ).run()
    project.run("--force")
    assert project.one("select count(*) from runs") == 1


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ('cron = "0 25 * * *"', "schedule.cron"),
        ('cron = "0 6 30 2 *"', "schedule.cron"),
        ('cron = "0 6 * * *"\ntimezone = "Chicago"', "schedule.timezone"),
    ],
)
def test_validate_checks_the_schedule(project, settings, said):
    project.write("data/triangles.csv", TRIANGLE).settings(f"[schedule]\n{settings}")
    assert said in project.refusal("validate", status=2)


def test_each_restatement_is_news(project, monkeypatch):
    project.write("data/triangles.csv", TRIANGLE).run()
    with webhook() as (address, received):
        monkeypatch.setenv("LOSSWORKS_ALERTS", address)
        for amount in ("1420", "1900"):
            project.write("data/triangles.csv", TRIANGLE.replace("1400", amount)).run()
    assert ["restated" in own["message"] for own in received] == [True, True]


def test_a_draft_does_not_clear_a_failure(project):
    project.write("data/triangles.csv", BAD).refusal()
    project.write("data/triangles.csv", TRIANGLE).run("--draft")
    assert status(project, 1)["last_attempt"]["outcome"] == "draft"
