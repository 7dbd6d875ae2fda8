"""Reading from a real PostgreSQL and from SQLite, and copying the reporting tables."""

import shutil
import sqlite3
import threading
from datetime import date

import polars as pl
import pytest
from pytest import approx

from servers import PASSWORD, Postgres, wait_until
from support import TRIANGLE, TRIANGLE_UNPAID, Project, hostile_book

COPIED = '[reporting]\ndatabase = "BOOK_DB"\n'
UNPAID = "select sum(unpaid) from reporting.reserves"
LATER = TRIANGLE.replace("1400", "1600")


@pytest.fixture
def postgres(monkeypatch):
    with Postgres() as server:
        monkeypatch.setenv("BOOK_DB", server.address)
        yield server


def from_query(table, query):
    return f'[[sources.{table}]]\ndatabase = "BOOK_DB"\nquery = """{query}"""\n'


def assert_no_password(project, *said):
    stored = (path.read_bytes() for path in project.folder.rglob("*") if path.is_file())
    assert not any(PASSWORD.encode() in content for content in stored)
    assert not any(PASSWORD[:6] in text or PASSWORD[7:] in text for text in said)


def test_a_query_passes_the_gate_with_each_type_as_the_database_shows_it(project, postgres):
    postgres.execute(
        "create table run (claim_no uuid, loss_date timestamptz, valued date, paid numeric(12,3), "
        "case_reserve money, line char(8))",
        "insert into run values ('00000000-0000-0000-0000-00000000000a', '2024-12-31 23:30', "
        "'2025-12-31', 1.234, 56.78, 'auto'), (gen_random_uuid(), null, '2025-12-31', 0, 0, 'auto')",
    )
    postgres.execute("alter database postgres set timezone = '+06:00'")
    query = "select claim_no, loss_date, valued as valuation_date, paid, case_reserve, line, 'infinity'::date as close_date, interval '1 day' as lag from run; -- all"
    project.settings("checks.quarantined_rows = 0.5\n" + from_query("claims", query)).run()
    kept = "select claim_id, accident_date, paid, case_reserve, line from claims"
    assert project.sql(kept).rows() == [
        ("00000000-0000-0000-0000-00000000000a", date(2024, 12, 31), 1.234, 56.78, "auto")
    ]
    assert project.one("select source_file from quarantine") == "query 1 of sources.claims"
    assert "Nothing has changed" in project.run().output
    postgres.execute("update run set paid = 1.3 where paid > 0")
    project.run()
    assert project.one("select paid from claims") == 1.3
    assert_no_password(project)


def test_a_query_may_not_write(project, postgres):
    postgres.execute("create sequence s")
    project.settings(from_query("claim_sizes", "select nextval('s') as loss"))
    assert "read-only" in project.refusal()
    assert postgres.execute("select nextval('s')") == [(1,)]


@pytest.mark.parametrize("wrong", ["{}x", "x@{}", "{}%zz", "a/{}"])
def test_no_failure_shows_the_password(project, postgres, monkeypatch, wrong):
    address = postgres.address.replace(PASSWORD, wrong.format(PASSWORD))
    # Where a slip makes the password look like a host, libpq must still go to loopback.
    monkeypatch.setenv("BOOK_DB", f"{address}?hostaddr=127.0.0.1&port={postgres.port}")
    said = project.settings(from_query("triangles", "select 1")).refusal()
    assert "query 1 of sources.triangles failed" in said
    assert_no_password(project, said)


def test_an_address_typed_in_the_settings_is_refused_unrepeated(project):
    settings = from_query("claims", "select 1").replace("BOOK_DB", f"postgresql://u:{PASSWORD}@h/d")
    said = project.settings(settings).refusal(status=2)
    assert "environment variable" in said and PASSWORD not in said


def test_other_databases_go_through_sqlalchemy(project, tmp_path, monkeypatch):
    with sqlite3.connect(tmp_path / "book.db") as db:
        db.execute("create table t (origin, age, paid)")
        rows = pl.read_csv(TRIANGLE.encode()).rows()
        db.executemany("insert into t values (?, ?, ?)", [(*row[:2], row[2] + 0.0) for row in rows])
    monkeypatch.setenv("BOOK_DB", f"sqlite:///{tmp_path / 'book.db'}")
    project.settings(from_query("triangles", "select * from t where 'a:b%' <> ''")).run()
    assert project.unpaid() == approx(TRIANGLE_UNPAID)


def test_the_copy_keeps_views_grants_and_readers_and_matches_types(project, postgres):
    postgres.execute("create schema reporting", "create table reporting.run (warnings float8)")
    project.write("data/triangles.csv", TRIANGLE).settings(COPIED).run()
    before = project.one(UNPAID)
    assert postgres.execute(UNPAID) == [(approx(before),)]
    assert postgres.execute("select warnings from reporting.run") == [
        (project.one("select warnings from reporting.run"),)
    ]
    postgres.execute(
        f"create view mine as {UNPAID}",
        "create role viewer",
        "grant select on reporting.reserves to viewer",
    )
    with postgres.connect() as reader, reader.cursor() as cursor:
        cursor.execute("set transaction isolation level repeatable read")
        cursor.execute("select * from mine")
        cursor.fetchall()
        assert "PostgreSQL" not in project.write("data/triangles.csv", LATER).run().stderr
        cursor.execute("select * from mine")
        assert cursor.fetchall() == [(approx(before),)]
    assert postgres.execute("select * from mine") == [(approx(project.one(UNPAID)),)]
    assert postgres.execute(
        "select has_table_privilege('viewer', 'reporting.reserves', 'select')"
    ) == [(True,)]
    project.cli("close", "--by", "Reviewer")
    assert postgres.execute("select count(*) from reporting.reserves_by_close") == [(3,)]
    project.settings(f"nonsense = 1\n{COPIED}").cli("rollback")
    assert postgres.execute(UNPAID) == [(approx(before),)]


def test_a_new_segment_column_is_added_and_text_stays_text(project, postgres):
    project.write("data/triangles.csv", hostile_book().with_columns(pl.lit("N").alias('a"zone')))
    project.settings(COPIED).run()
    project.settings(f"""segment_by = ["line", 'a"zone']\n{COPIED}""").run()
    query = 'select segment, "a""zone", paid from reporting.reserves order by 1, 3'
    assert sorted(postgres.execute(query)) == sorted(project.sql(query).rows())


def test_a_server_that_stops_part_way_keeps_the_old_copy_until_the_next_run(project, postgres):
    project.write("data/triangles.csv", TRIANGLE).settings(COPIED).run()
    before = project.one(UNPAID)

    def stop_when_waiting():
        wait_until(
            lambda: postgres.execute("select count(*) from pg_locks where not granted")[0][0]
        )
        postgres.stop()

    # The copy has replaced the reserves by the time that it comes to this table.
    holder = postgres.connect()
    holder.cursor().execute("lock table reporting.run in exclusive mode")
    stopper = threading.Thread(target=stop_when_waiting)
    stopper.start()
    said = project.write("data/triangles.csv", LATER).run().stderr
    stopper.join()
    assert "The copy to PostgreSQL failed" in said and "copy to" in project.cli("status").output
    postgres.start()
    assert postgres.execute(UNPAID) == [(approx(before),)] != [(approx(project.one(UNPAID)),)]
    assert "Nothing has changed" in project.run().output
    assert postgres.execute(UNPAID) == [(approx(project.one(UNPAID)),)]
    assert_no_password(project, said)


def test_a_second_project_does_not_write_over_the_first(project, postgres, tmp_path):
    project.write("data/triangles.csv", TRIANGLE).settings(COPIED).run()
    other = Project(shutil.copytree(project.folder, tmp_path / "other", symlinks=True)).write(
        "data/triangles.csv", LATER
    )
    assert "another warehouse's copy" in other.run().stderr
    assert postgres.execute(UNPAID) == [(approx(project.one(UNPAID)),)]
