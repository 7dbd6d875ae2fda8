"""A whole run on 1 million policies and 12 million claim rows, and the runs that follow it.

With a number, the book is of that scale in place of 50.
"""

import sys
import tempfile
from pathlib import Path

import duckdb
from harness import in_process, prepare, report

WRITE = """
import pathlib, sys
from lossworks.pipelines.demo.write import write_demo
write_demo(pathlib.Path(sys.argv[1]), "commercial", float(sys.argv[2]))
"""
# The demo has a few bad rows, which DuckDB is allowed to skip.
CONVERT = """
import duckdb, pathlib, sys
for path in pathlib.Path(sys.argv[1]).glob("data/*.csv"):
    rows = f"read_csv('{path}', ignore_errors = true)"
    duckdb.sql(f"COPY (FROM {rows}) TO '{sys.argv[1]}/copy.parquet'")
"""
OVERRIDE = """
[[reserving.overrides]]
where = {{ line = "property" }}
origin = 2024
ultimate = {}
reason = "Benchmark"
"""


def write(folder, scale):
    in_process([sys.executable, "-c", WRITE, folder, str(scale)])
    return folder


def run(folder, *options):
    return in_process([sys.executable, "-m", "lossworks.pipelines", "run", "-p", folder, *options])


def selected(folder):
    rows = f"'{folder}/warehouse/current/selected_reserves.parquet'"
    query = f"SELECT ultimate FROM {rows} WHERE line = 'property' AND year(origin) = 2024"
    return duckdb.sql(query).fetchone()[0]


def as_loss_runs(folder):
    """A file for each valuation, outside the project as yet."""
    claims, inbox = folder / "data/claims.csv", folder / "inbox"
    rows = f"SELECT *, valuation_date AS day FROM read_csv('{claims}', all_varchar = true)"
    duckdb.sql(f"COPY ({rows}) TO '{inbox}' (FORMAT csv, PARTITION_BY day)")
    claims.unlink()
    (folder / "data/claims").mkdir()
    return sorted(inbox.glob("*/*.csv"))


def deliver(folder, path):
    path.rename(folder / "data/claims" / f"{path.parent.name[4:]}-{path.name}")


def main(scale):
    prepare("duckdb", "great_expectations")
    with tempfile.TemporaryDirectory() as scratch:
        tenth = run(write(Path(scratch, "tenth"), scale / 10))[0]
        book = write(Path(scratch, "whole"), scale)
        whole, memory, _ = run(book)
        convert = min(in_process([sys.executable, "-c", CONVERT, book])[0] for _ in range(2))
        detail = f"{whole:.1f} s, {convert:.1f} s"
        report("Run over conversion", whole / convert, at_most=7, detail=detail)
        report("Peak memory, GB", memory, at_most=4)
        report("Growth from a tenth", whole / tenth, at_most=12, detail=f"{tenth:.1f} s")

        with (book / "lossworks.toml").open("a") as settings:
            settings.write(OVERRIDE.format(1.02 * selected(book)))
        again = run(book)[0]
        report(
            "One override, over a whole run", again / whole, at_most=0.35, detail=f"{again:.1f} s"
        )

        *earlier, newest = as_loss_runs(book)
        for path in earlier:
            deliver(book, path)
        run(book, "--accept-changes")
        deliver(book, newest)
        again = run(book)[0]
        report("One more loss run, likewise", again / whole, at_most=0.65, detail=f"{again:.1f} s")


if __name__ == "__main__":
    main(float(sys.argv[1]) if sys.argv[1:] else 50)
