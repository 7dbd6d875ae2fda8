"""A run does only the work that changed, and gives what a run from nothing would."""

import random
import shutil
import threading
import time
from datetime import date

import polars as pl
import pytest

from deliveries import Book, loss_runs
from lossworks.pipelines.side_by_side import Job, run_jobs
from lossworks.pipelines.stages import ingest
from lossworks.pipelines.warehouse import database, sharing
from support import TRIANGLE, Project, assert_same_results

BOOK = Book(claims_a_year=60, years=6, months_apart=12, valuations=6, lists="all", lines=2, seed=2)
RUNS = loss_runs(BOOK).with_columns(
    policy_id=pl.format("{}-{}", "line", pl.col("accident_date").dt.year())
)
POLICIES = pl.DataFrame(
    {"policy_id": f"{line}-{year}", "line": line, "written_premium": 2e6}
    | {"effective_date": date(year, 1, 1), "expiration_date": date(year + 1, 1, 1)}
    for line in ("L0", "L1")
    for year in range(2016, 2022)
)
SETTINGS = {
    "seed": [1, 2],
    "as_of": ["2019-12-31", "2020-12-31"],
    "segment_by": ["[]", '["line"]'],
    "fiscal_year_start": [1, 7],
    "rules.claims.no_policy": ['"warn"', '"quarantine"'],
    "sources.claims.scale": [1, 2],
    "scale.partition_rows": [400],
    "claims.claim_cap": [50_000],
    "reserving.tail": [1.02, 1.1],
    "reserving.overrides": [
        '[{ where = { line = "L0" }, origin = 2018, ultimate = 2e6, reason = "Why" }]'
    ],
    "reserving.allocate_by": ['["policy_id"]'],
    "severity.basic_limit": [25_000],
}
USUAL = {
    "reserving.draws": 50,
    "severity.models": '["lognormal"]',
    "checks.quarantined_rows": 1,
    "checks.quarantined_money": 1,
}


def run_of(year):
    return RUNS.filter(pl.col("valuation_date").dt.year() == year)


def fill(project, years=range(2016, 2021)):
    for year in years:
        project.write(f"data/claims/{year}.csv", run_of(year))
    return set_out(project.write("data/policies.csv", POLICIES), {})


def set_out(project, settings):
    return project.settings(
        "".join(f"{key} = {value}\n" for key, value in (USUAL | settings).items())
    )


def change(project, settings, rng):
    year = rng.randrange(2017, 2022)
    kind = rng.choice(
        ["setting"] * 4 + ["file", "cell", "bad row", "remove", "policies", "judgment", "close"]
    )
    path = f"data/claims/{year}.csv"
    if kind == "setting":
        key = rng.choice(list(SETTINGS))
        settings[key] = rng.choice(SETTINGS[key])
        settings.pop(rng.choice(list(SETTINGS)), None)
        set_out(project, settings)
    elif kind == "remove":
        (project.folder / path).unlink(missing_ok=True)
    elif kind == "policies":
        project.write("data/policies.csv", POLICIES.sample(10, seed=year))
    elif kind == "judgment":
        project.write("data/selections.csv", f"judgment,value,reason\ntail,1.0{year % 10},Why\n")
    elif kind == "close":
        project.cli("close", "--by", "Reviewer")
    else:
        paid = {"file": pl.col("paid"), "cell": pl.col("paid") + 1, "bad row": pl.lit("pending")}[
            kind
        ]
        project.write(
            path,
            run_of(year).with_columns(
                paid=pl.when(pl.int_range(pl.len()) == 3).then(paid).otherwise("paid")
            ),
        )


@pytest.mark.parametrize("seed", range(3))
def test_after_random_changes_each_run_equals_one_from_nothing(project, tmp_path, seed):
    rng, settings, compared = random.Random(seed), {}, 0
    fill(project).run()
    for number in range(4):
        for _ in range(2):
            change(project, settings, rng)
        fresh = Project(shutil.copytree(project.folder, tmp_path / str(number), symlinks=True))
        shutil.rmtree(fresh.warehouse / "cache")
        again, anew = (own.cli("run", "--accept-changes") for own in (project, fresh))
        assert again.exit_code == anew.exit_code and "Reused" not in anew.output
        if again.exit_code == 0:
            compared += "Reused" in again.output
            assert_same_results(project, fresh, rel_tol=1e-9)
            for table in (
                "claims",
                "quarantine",
                "data_warnings",
                "input_files",
                "findings",
                "run_notes",
            ):
                query = f"select columns(lambda c: c <> 'run_id') from {table} order by all"
                assert (
                    project.sql(query)
                    .select(~pl.selectors.float())
                    .equals(fresh.sql(query).select(~pl.selectors.float()))
                )
    assert compared


def test_a_run_says_what_it_reused_and_force_reuses_nothing(project, monkeypatch):
    fill(project).run()
    read, read_file = [], ingest.read_file
    monkeypatch.setattr(
        ingest, "read_file", lambda file, *rest: read.append(file.label) or read_file(file, *rest)
    )
    said = set_out(project, {"severity.basic_limit": 25_000}).run().stderr
    assert "Reused 6 of 6 files" in said and "fit severity" in said.partition("Worked again")[2]
    assert "reserve," not in said.partition("Worked again")[2] and not read
    assert project.one("select distinct run_id from selected_reserves") == project.one(
        "select run_id from warehouse"
    )
    assert "Reused 6 of 7 files" in project.write("data/claims/2021.csv", run_of(2021)).run().stderr
    assert read == ["data/claims/2021.csv"]
    assert "Reused" not in project.run("--force").stderr and len(read) == 8


def test_a_row_in_quarantine_is_still_shown_as_written_when_its_file_is_reused(project):
    fill(project).write(
        "data/claims/2016.csv",
        run_of(2016).write_csv() + "X,L0,2016-01-05,2016-12-31,pending,0,L0-2016\n",
    ).run()
    project.write("data/claims/2021.csv", run_of(2021)).run()
    assert '"paid":"pending"' in project.one("select raw_row from quarantine")


def test_a_damaged_cache_is_rebuilt(project):
    project.write("data/triangles.csv", TRIANGLE).run()
    before = project.unpaid()
    for damage in (lambda old: old[:-9], lambda old: old.replace(b"1", b"2")):
        for path in [own for own in (project.warehouse / "cache").rglob("*") if own.is_file()]:
            content = damage(path.read_bytes())
            path.unlink()
            path.write_bytes(content)
        assert "Reused" not in project.settings(f"units = '{id(damage)}'").run().stderr
        assert project.unpaid() == before
    assert "Reused 1 of 1 files and 1 of 1 steps" in project.settings("").run().stderr


def test_what_was_read_from_a_file_that_was_changing_is_not_kept(project, monkeypatch):
    project.write("data/triangles.csv", TRIANGLE)
    read_file = ingest.read_file

    def racing(*arguments):
        project.write("data/triangles.csv", TRIANGLE.replace("1400", "2400"))
        return read_file(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(ingest, "read_file", racing)
        project.refusal()
    project.write("data/triangles.csv", TRIANGLE).run()
    assert round(project.unpaid()) == 1090


def test_earlier_runs_share_the_latest_claims_and_each_stays_whole(project, monkeypatch):
    monkeypatch.setattr(sharing, "LEAST_SHARED_ROWS", 1)
    monkeypatch.setattr(database, "COPIED_ROWS", 1)
    fill(project, [2016, 2017])
    counts = {}
    for year in (2018, 2019, 2020):
        project.write(f"data/claims/{year}.csv", run_of(year)).run("--accept-changes")
        counts[project.one("select run_id from warehouse")] = project.one(
            "select count(*) from claims"
        )
    assert (
        len({path.stat().st_ino for path in project.warehouse.glob("runs/*/claims.*parquet")}) == 1
    )
    for run_id, count in counts.items():
        assert (
            project.cli(
                "sql", "select count(*) n from claims", "--run", run_id, "--format", "csv"
            ).stdout
            == f"n\n{count}\n"
        )
    first = min(counts)
    project.cli("rollback", first)
    assert pl.read_parquet(project.warehouse / "current/claims.parquet").height == counts[first]
    project.write("data/claims/2016.csv", run_of(2016).with_columns(pl.col("paid") + 1)).run(
        "--accept-changes"
    )
    assert (project.warehouse / "runs" / first / "claims.parquet").exists()
    project.cli("prune", "--keep", 1)
    shutil.rmtree(project.warehouse / "cache")
    assert project.one("select count(*) from claims") == max(counts.values())


def test_jobs_run_side_by_side_within_the_memory_and_after_what_they_need():
    meeting, log = threading.Barrier(2, timeout=30), []

    def large(name):
        log.append(name)
        time.sleep(0.05)
        log.append(name)

    jobs = {name: Job((), meeting.wait) for name in "ab"}
    jobs |= {name: Job("ab", lambda name=name: large(name), lambda: 6) for name in "cd"}
    run_jobs(jobs, 2, 10)
    assert log == ["c", "c", "d", "d"]


def test_the_first_failure_in_order_is_the_one_raised():
    def fail(name, seconds):
        time.sleep(seconds)
        raise ValueError(name)

    jobs = {
        "a": Job((), lambda: fail("a", 0.1)),
        "b": Job((), lambda: fail("b", 0)),
        "c": Job("b", pytest.fail),
    }
    with pytest.raises(ValueError, match="a"):
        run_jobs(jobs, 2, 1)
