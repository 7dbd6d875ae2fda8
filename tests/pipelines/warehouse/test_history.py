import json
import shutil
import zipfile

import duckdb
import pytest
from polars.testing import assert_frame_equal
from pytest import approx

from lossworks.data_contracts.catalog import RESULTS
from lossworks.pipelines.warehouse.layout import FORMAT_VERSION
from support import ROOT, TRIANGLE, TRIANGLE_UNPAID, Project, assert_same_results, cli

LATER = TRIANGLE.replace("1400", "2400")


@pytest.fixture
def two_runs(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    project.write("data/triangles.csv", LATER).settings("reserving.decay = 0.9").run()
    return project


def run_ids(project):
    return project.sql("select run_id from runs")["run_id"].to_list()


def test_an_unchanged_run_does_no_work_unless_forced(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    result = project.settings("# only a comment\nretention.keep_runs = 3").run()
    assert "Nothing has changed" in result.stdout
    assert "ingest" not in result.stderr
    project.run("--force")
    project.settings("seed = 1").run()
    assert len(run_ids(project)) == 3


def test_the_same_inputs_give_exactly_the_same_results(demo, tmp_path):
    shutil.copytree(demo.folder, tmp_path / "again", symlinks=True)
    again = Project(tmp_path / "again")
    again.run("--force")
    assert_same_results(demo, again, check_exact=True)


def test_diff_names_causes_and_moves(two_runs):
    shown = " ".join(two_runs.cli("diff").stdout.split())
    assert "The setting reserving.decay went from 1 to 0.9." in shown
    assert "The file data/triangles.csv changed. It had 6 rows" in shown
    assert "1,090.00 1,740.00 650.00" in shown


def test_sql_reaches_earlier_runs(two_runs):
    first = run_ids(two_runs)[0]
    totals = two_runs.sql(
        "select run_id, sum(unpaid) as unpaid from history.selected_reserves group by 1 order by 1"
    )
    assert totals["unpaid"].to_list() == approx([1090, 1740])
    result = two_runs.cli(
        "sql",
        "select max(paid) filter (age = 12) as p from triangles",
        "--run",
        first,
        "--format",
        "json",
    )
    assert json.loads(result.stdout) == [{"p": 1400}]


def test_rollback_republishes_and_prune_spares_what_is_published(two_runs):
    two_runs.run("--force")
    first, second, third = run_ids(two_runs)
    assert two_runs.cli("rollback", first).exit_code == 0
    assert two_runs.unpaid() == approx(TRIANGLE_UNPAID)
    assert (
        two_runs.one(
            f"select distinct run_id from '{two_runs.warehouse}/current/selected_reserves.parquet'"
        )
        == first
    )
    assert [
        line.split()[0] for line in two_runs.cli("runs").stdout.splitlines() if "published" in line
    ] == [first]
    assert second in two_runs.cli("prune", "--keep", 1, "--dry-run").stdout
    assert (
        "No run"
        in two_runs.settings("retention = { keep_runs = 1, keep_days = 1 }").cli("prune").stdout
    )
    assert two_runs.settings("retention.keep_runs = 1").cli("prune").exit_code == 0
    assert (
        run_ids(two_runs)
        == sorted(p.name for p in (two_runs.warehouse / "runs").iterdir())
        == [first, third]
    )
    assert "does not name one kept run" in two_runs.refusal("rollback", second, status=2)


def test_a_moved_warehouse_still_opens(demo, tmp_path):
    source = tmp_path / "before"
    assert cli("demo", source, "--scale", 0.05).exit_code == 0
    expected = {
        name: Project(source).sql(f"from {name}") for name in (*RESULTS, "reserves_by_segment")
    }
    moved = Project(source.rename(tmp_path / "it's [moved]"))
    for name, rows in expected.items():
        assert_frame_equal(moved.sql(f"from {name}"), rows)
    assert moved.cli("sql", "from history.table_m").exit_code == 0
    assert "Nothing has changed" in moved.run().stdout
    assert moved.one("select count(*) from history.table_m") == expected["table_m"].height


def test_a_deleted_database_is_rebuilt(two_runs):
    (two_runs.warehouse / "lossworks.duckdb").unlink()
    two_runs.run()
    assert len(run_ids(two_runs)) == 2


def test_the_database_has_the_storage_format_of_duckdb_1_2(demo):
    with duckdb.connect(demo.warehouse / "lossworks.duckdb", read_only=True) as db:
        tags = db.sql("select tags['storage_version'] from duckdb_databases() where not internal")
        assert tags.fetchall() == [("v1.2.0+",)]


@pytest.mark.parametrize("number", range(1, FORMAT_VERSION + 1))
def test_a_stored_warehouse_of_each_format_opens_and_takes_new_runs(project, number):
    zipfile.ZipFile(ROOT / f"tests/fixtures/warehouse-format-{number}.zip").extractall(
        project.folder
    )
    first, second = sorted(path.name for path in (project.warehouse / "runs").iterdir())
    assert "1,740" in project.cli("sql", "from reserves_by_segment").stdout
    assert "650" in project.cli("diff").stdout
    project.write("data/triangles.csv", LATER).run("--force")
    assert project.cli("diff", second).exit_code == 0
    assert project.cli("rollback", first).exit_code == 0
    assert project.unpaid() == approx(TRIANGLE_UNPAID)


@pytest.mark.parametrize(
    "command", [["run"], ["sql", "from runs"], ["runs"], ["rollback"], ["prune"]]
)
def test_a_newer_format_is_refused_and_left_alone(project, command):
    project.write("data/triangles.csv", TRIANGLE).write("warehouse/.staging/theirs", "x")
    project.write("warehouse/manifest.json", '{"format_version": 99, "run_id": "x"}')
    assert "has format 99" in project.refusal(*command)
    assert (project.warehouse / ".staging/theirs").exists()
