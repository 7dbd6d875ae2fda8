"""Damage, full disks, copies and odd paths."""

import json
import os
import shutil
import subprocess
import sys

import duckdb
import polars as pl
import pytest
from pytest import approx

from lossworks.pipelines.warehouse import database
from support import COMMAND, TRIANGLE, TRIANGLE_UNPAID, Project, hostile_book

HISTORY = "select count(distinct run_id) from history.selected_reserves"


@pytest.fixture
def twice(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    project.run("--force")
    return project


@pytest.mark.parametrize("damage", ["cut", "overwritten", "deleted"])
def test_a_damaged_database_is_rebuilt(twice, damage):
    path = twice.warehouse / "lossworks.duckdb"
    content = path.read_bytes()
    path.write_bytes(
        content[:100_000] if damage == "cut" else content[:20_000].ljust(len(content), b"x")
    )
    if damage == "deleted":
        path.unlink()
    assert "1,090" in twice.cli("sql", "from reserves_by_segment").stdout
    assert "Nothing has changed" in twice.run().stdout
    assert twice.unpaid() == approx(TRIANGLE_UNPAID)


@pytest.mark.parametrize("which", [0, 1])
@pytest.mark.parametrize("table", ["runs", "selected_reserves"])
def test_a_damaged_run_blocks_nothing(twice, which, table):
    folder = sorted((twice.warehouse / "runs").iterdir())[which]
    os.truncate(folder / f"{table}.parquet", 50)
    assert twice.cli("runs").exit_code == twice.cli("status").exit_code == 0
    assert f"Run {folder.name} is damaged" in twice.run().stderr
    assert twice.one(HISTORY) == 2 and (twice.warehouse / "damaged" / folder.name).is_dir()


def test_a_view_that_does_not_fit_blocks_nothing(twice):
    twice.write("sql/by_state.sql", "select state from selected_reserves")
    assert "sql/by_state.sql cannot become a view" in twice.refusal("validate", status=2)
    for command in (["run"], ["rollback"], ["close", "--by", "Reviewer"]):
        result = twice.cli(*command)
        assert result.exit_code == 0 and "sql/by_state.sql" in result.stderr


def test_a_copy_never_reads_the_files_of_its_original(project, tmp_path, monkeypatch):
    monkeypatch.setattr(database, "COPIED_ROWS", 1)
    project.write("data/triangles.csv", TRIANGLE).run()
    copy = Project(shutil.copytree(project.folder, tmp_path / "copy? [2]", symlinks=True))
    project.write("data/triangles.csv", TRIANGLE.replace("1400", "1500")).run()
    assert (copy.one(HISTORY), project.one(HISTORY)) == (1, 2)
    for own, count in (
        (project, 2),
        (Project(shutil.copytree(copy.folder, tmp_path / "third", symlinks=True)), 1),
    ):
        with duckdb.connect() as db:
            db.execute(f"attach '{own.warehouse}/lossworks.duckdb' as w (read_only); use w")
            if own is not project:
                with pytest.raises(duckdb.Error, match="moved or copied"):
                    db.sql(HISTORY).fetchall()
                db.execute(f"set variable warehouse = '{own.warehouse}'")
            assert db.sql(HISTORY).fetchall() == [(count,)]
    shutil.rmtree(project.folder)
    assert copy.one("select max(paid) from triangles") == 1800


def test_any_path_works(tmp_path):
    project = Project(tmp_path / "final? [v2] $HOME 'x' 50%*#é")
    project.write("data/triangles.csv", TRIANGLE).run()
    project.run("--force")
    assert project.one(HISTORY) == 2
    for command in (["sql", HISTORY], ["status"], ["diff"], ["export", project.folder / "x.xlsx"]):
        assert project.cli(*command).exit_code == 0


@pytest.fixture(scope="module")
def old_duckdb(tmp_path_factory):
    folder = tmp_path_factory.mktemp("duckdb")
    command = [sys.executable, "-m", "pip", "install", "-q", "--target", folder, "duckdb==1.2.*"]
    if subprocess.run(command, capture_output=True).returncode:
        pytest.skip("DuckDB 1.2 cannot be installed")
    return folder


def test_every_view_opens_in_duckdb_1_2_after_segment_by_changes(project, old_duckdb):
    project.write("data/triangles.csv", hostile_book(["a"]).with_columns(state=7))
    project.write("sql/mine.sql", "from history.selected_reserves")
    for names in (["line"], ["state", "line"], []):
        project.settings(f"segment_by = {names}").run()
    script = """
import duckdb, sys
db = duckdb.connect(sys.argv[1], read_only=True)
views = db.sql("select schema_name, view_name from duckdb_views() where not internal").fetchall()
for view in views:
    db.sql('from {}."{}"'.format(*view)).fetchall()
print(duckdb.__version__[:3], db.sql("select count(distinct run_id) from mine").fetchone()[0])
"""
    command = [sys.executable, "-c", script, project.warehouse / "lossworks.duckdb"]
    done = subprocess.run(
        command, env={"PYTHONPATH": str(old_duckdb)}, capture_output=True, text=True
    )
    assert done.stdout == "1.2 3\n", done.stderr


@pytest.fixture
def small_disk(tmp_path):
    (folder := tmp_path / "disk").mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=48m", "tmpfs", folder], capture_output=True
    ).returncode:
        pytest.skip("a small disk cannot be mounted here")
    yield folder
    subprocess.run(["umount", "-l", folder], check=True)


def test_a_full_disk_gives_one_line_is_recorded_and_can_be_pruned(small_disk):
    project = Project(small_disk / "book").write("data/triangles.csv", TRIANGLE)
    for _ in range(2):
        project.run("--force")
    with pytest.raises(OSError), (small_disk / "filler").open("wb", buffering=0) as file:
        while True:
            file.write(bytes(4096))
    said = project.cli("run", "--force")
    assert said.exit_code == 1 and said.stderr.splitlines()[-1].startswith("Error: No space left")
    assert "No space left" in project.cli("status").stdout
    project.cli("prune", "--keep", 1)
    assert len(list((project.warehouse / "runs").iterdir())) == 1
    (small_disk / "filler").unlink()
    project.run()
    assert project.one("select count(*) from runs") == project.one(HISTORY) == 1


def test_output_is_utf8_and_loses_no_column(project):
    project.write("data/triangles.csv", hostile_book(["火災"])).run()
    command = [
        *COMMAND,
        "sql",
        "-p",
        project.folder,
        "select min(line) a, 2 a from triangles",
        "--format",
    ]
    csv, as_json = (
        subprocess.run(
            [*command, form], env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True
        ).stdout
        for form in ("csv", "json")
    )
    assert csv.decode() == "a,a\n火災,2\n" and json.loads(as_json) == [{"a": "火災", "a_2": 2}]
    assert "empty" in project.refusal("sql", " ; -- nothing", status=2)


def test_the_reporting_tables_are_safe_to_sum(demo):
    def total(column, table):
        return demo.one(f"select sum({column}) from {table}")

    assert total("paid", "reporting.claims") == approx(
        total("paid", "claims where valuation_date = '2025-12-31'")
    )
    assert total("unpaid", "reporting.reserves") == approx(total("unpaid", "selected_reserves"))
    assert total("gross", "reporting.liabilities") == approx(
        total("net + coalesce(ceded, 0)", "reporting.liabilities")
    )
    steps = "new_exposure + experience + changed_assumptions + overrides"
    assert total(steps, "reporting.reserve_changes") == approx(
        total("ultimate", "reporting.reserves") - total("ultimate", "reporting.reserves_by_close")
    )
    columns = demo.sql("from duckdb_columns() where schema_name = 'reporting'")
    assert set(columns["data_type"]) <= {
        "VARCHAR",
        "DOUBLE",
        "BIGINT",
        "BOOLEAN",
        "DATE",
        "TIMESTAMP",
    }
    assert (
        columns.group_by("table_name")
        .agg((pl.col("column_name") == "as_of").any())["column_name"]
        .all()
    )
    assert not columns["comment"].has_nulls()


@pytest.mark.parametrize("is_inside", [True, False])
def test_with_the_published_run_damaged_the_one_before_still_judges(twice, is_inside):
    path = twice.warehouse / "current/triangles.parquet"
    content = path.read_bytes()
    path.unlink()
    path.write_bytes(
        content[:4] + bytes(len(content) // 2) + content[4 + len(content) // 2 :]
        if is_inside
        else b""
    )
    twice.write("data/triangles.csv", TRIANGLE.replace("0\n", "\n"))
    assert "its total fell" in twice.refusal() and "its total fell" in twice.refusal()
    assert "is damaged" in twice.cli("status").stdout
    twice.write("data/triangles.csv", TRIANGLE).run()
