import errno
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import crashing
import pytest
from filelock import FileLock

from lossworks.data_contracts.catalog import RESULTS
from lossworks.pipelines.stages import batch
from lossworks.pipelines.warehouse import publish
from lossworks.pipelines.warehouse.layout import Warehouse
from support import TRIANGLE

OLD, NEW = 1090, 1740
LATER = TRIANGLE.replace("1400", "2400")


@pytest.fixture
def changed(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    return project.write("data/triangles.csv", LATER)


def whole_run(project):
    """The published unpaid total, once every table is seen to come from one run."""
    listed = " union ".join(f"select run_id from {name}" for name in RESULTS if name != "runs")
    run_id = project.one(listed)
    assert Warehouse(project.folder).published() == run_id
    assert Warehouse(project.folder).run_ids() == project.sql("from runs")["run_id"].to_list()
    current = f"read_parquet('{project.warehouse}/current/*.parquet', union_by_name = true)"
    assert project.one(f"select count(distinct run_id) from {current}") == 1
    return round(project.unpaid())


def assert_clean(project):
    assert {path.name for path in project.warehouse.glob(".*")} <= {".lock"}
    assert (
        sorted(p.name for p in (project.warehouse / "runs").iterdir())
        == project.sql("from runs")["run_id"].to_list()
    )
    assert (project.warehouse / "current").resolve().name == project.one(
        "select run_id from warehouse"
    )


@pytest.mark.skipif(os.name != "posix", reason="uses a fork server")
def test_a_kill_at_each_step_of_publishing_leaves_one_whole_run(changed):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["great_expectations", "lossworks.pipelines.flows.launch"])
    first, seen = changed.one("select run_id from runs"), []
    for step in range(1, 40):
        process = context.Process(target=crashing.run_and_die, args=(changed.folder, step))
        process.start()
        process.join(120)
        process.kill()
        assert process.exitcode is not None, "the forked run hung"
        seen.append(whole_run(changed))
        assert changed.cli("rollback", first).exit_code == 0
        assert_clean(changed)
        if process.exitcode == 0:
            break
        assert process.exitcode == -9
    assert seen == sorted(seen)
    assert seen.count(OLD) >= 3 and seen.count(NEW) >= 3 and process.exitcode == 0


@pytest.mark.parametrize("failing", ["build_database", "_flush", "_write_json", "_swap_database"])
def test_a_full_disk_leaves_the_last_run(changed, monkeypatch, failing):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(publish, failing, full)
        assert "No space left" in changed.refusal()
    assert whole_run(changed) == OLD
    changed.run()
    assert whole_run(changed) == NEW
    assert_clean(changed)


def test_a_second_writer_is_told(changed):
    with FileLock(changed.warehouse / ".lock"):
        assert "Another Lossworks command is writing" in changed.refusal()


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_dashboard_blocks_nothing_and_sees_one_run(changed, read_only):
    script = f"""
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only={read_only})
if not {read_only}:
    db.execute("create table mine as select 1")
for _ in sys.stdin:
    print(db.sql("select round(sum(unpaid)), (select max(paid) from triangles) from selected_reserves").fetchall(), flush=True)
"""
    command = [sys.executable, "-c", script, changed.warehouse / "lossworks.duckdb"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as dashboard:

        def look():
            print(file=dashboard.stdin, flush=True)
            return dashboard.stdout.readline().strip()

        assert look() == "[(1090.0, 1800.0)]"
        assert "1,090" in changed.cli("sql", "from reserves_by_segment").stdout
        changed.run()
        assert look() == "[(1090.0, 1800.0)]"
    assert whole_run(changed) == NEW


def test_where_an_open_file_cannot_be_replaced_the_new_database_waits(changed, monkeypatch):
    replace = Path.replace

    def like_windows(source, target):
        if Path(target).name == "lossworks.duckdb":
            raise PermissionError("in use")
        return replace(source, target)

    def no_links(*arguments, **options):
        raise OSError("not permitted")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", like_windows)
        patch.setattr(Path, "symlink_to", no_links)
        patch.setattr(publish.time, "sleep", lambda seconds: None)
        assert "lossworks-waiting.duckdb" in changed.run().stderr
        assert round(changed.unpaid()) == OLD
        assert "1,740" in changed.cli("sql", "from reserves_by_segment").stdout
    assert "Nothing has changed" in changed.run().stdout
    assert whole_run(changed) == NEW


def test_a_file_that_changes_while_it_is_read_is_not_published(changed, monkeypatch):
    ingest = batch.ingest

    def racing(*arguments):
        changed.write("data/triangles.csv", LATER + "2020,12,")
        return ingest(*arguments)

    monkeypatch.setattr(batch, "ingest", racing)
    assert "changed during the run" in changed.refusal()
    assert whole_run(changed) == OLD
