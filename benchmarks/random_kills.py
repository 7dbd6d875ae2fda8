"""Kills a run at 100 random moments. Each time, the warehouse must hold one run, whole.

Half of the kills fall anywhere in the run, and half in the short time in which it publishes.
POSIX only: each run is forked, so that its time is not all spent on imports.
"""

import multiprocessing
import random
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import duckdb

from lossworks.pipelines.flows.launch import launch
from lossworks.pipelines.job import Options


def run(project, publishing):
    launch(project, None, Options(), lambda stage: stage == "publish" and publishing.set())


def start(context, project, amount):
    rows = f"origin,age,paid\n2021,12,100\n2021,24,150\n2022,12,{amount}\n"
    (project / "data/triangles.csv").write_text(rows)
    publishing = context.Event()
    process = context.Process(target=run, args=(project, publishing))
    process.start()
    return process, publishing


def published_amount(project):
    """The amount that the published run was given, once its tables are seen to agree."""
    warehouse = project / "warehouse"
    with duckdb.connect(warehouse / "lossworks.duckdb", read_only=True) as db:
        listing = (
            "FROM duckdb_columns() SELECT table_name WHERE column_name = 'run_id' "
            "AND schema_name = 'main' AND table_name NOT IN ('runs', 'booked_reserves')"
        )
        ids = {
            i
            for (t,) in db.sql(listing).fetchall()
            for (i,) in db.sql(f"SELECT run_id FROM {t}").fetchall()
        }
        ((amount, unpaid, kept, in_history),) = db.sql(
            """SELECT (SELECT paid FROM triangles WHERE origin = '2022-01-01'),
            (SELECT sum(unpaid) FROM reserve_estimates WHERE method = 'chain_ladder'),
            (SELECT count(*) FROM runs),
            (SELECT count(DISTINCT run_id) FROM history.selected_reserves
             SEMI JOIN runs USING (run_id))"""
        ).fetchall()
        current = f"read_parquet('{warehouse}/current/*.parquet', union_by_name = true)"
        ((in_current,),) = db.sql(f"SELECT count(DISTINCT run_id) FROM {current}").fetchall()
    assert len(ids) == in_current == 1 and unpaid == amount / 2 and kept == in_history
    return amount


def main(kills):
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["great_expectations", "lossworks.pipelines.flows.launch"])
    rng, outcomes = random.Random(0), Counter()
    with tempfile.TemporaryDirectory() as folder:
        project = Path(folder)
        (project / "data").mkdir()
        for amount in (999, 1000):
            process, publishing = start(context, project, amount)
            began = time.perf_counter()
            publishing.wait()
            checking = time.perf_counter() - began
            process.join()
            whole = time.perf_counter() - began
        before = published_amount(project)
        in_publishing = 0
        while outcomes["old", "killed"] + outcomes["new", "killed"] < kills:
            amount += 1
            process, publishing = start(context, project, amount)
            if amount % 2:
                publishing.wait(60)
            time.sleep(rng.uniform(0, 1.05) * (whole - checking * (amount % 2)))
            in_publishing += publishing.is_set() and process.is_alive()
            process.kill()
            process.join()
            after = published_amount(project)
            assert after in (before, amount)
            outcomes[
                "new" if after == amount else "old", "killed" if process.exitcode else "finished"
            ] += 1
            before = after
        process, publishing = start(context, project, 2000)
        process.join()
        assert published_amount(project) == 2000
        assert [path.name for path in (project / "warehouse").glob(".*")] in ([], [".lock"])
    print(f"{kills} kills left a whole run every time: {dict(outcomes)}")
    print(f"{in_publishing} of them fell while it was publishing.")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 100)
