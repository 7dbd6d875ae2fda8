"""A whole run on 1 million policies and over 10 million claim rows, beside DuckDB's conversion."""

import sys
import tempfile
from pathlib import Path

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


def timed_run(folder, scale):
    in_process([sys.executable, "-c", WRITE, folder, str(scale)])
    return in_process([sys.executable, "-m", "lossworks.pipelines", "run", "-p", folder])


prepare("duckdb", "great_expectations")
with tempfile.TemporaryDirectory() as scratch:
    tenth, _, _ = timed_run(Path(scratch) / "tenth", 5)
    whole, memory, output = timed_run(Path(scratch) / "whole", 50)
    convert = min(
        in_process([sys.executable, "-c", CONVERT, f"{scratch}/whole"])[0] for _ in range(2)
    )
print(output)
report("Run over conversion", whole / convert, at_most=10, detail=f"{whole:.1f} s, {convert:.1f} s")
report("Peak memory, GB", memory, at_most=6)
report("Growth from a tenth of the size", whole / tenth, at_most=12, detail=f"{tenth:.1f} s")
