"""A six-row triangle, beside the first release.

python benchmarks/small_run.py OLD_ENV, where that virtual environment has commit 0561f7e installed.
"""

import sys
import tempfile
from pathlib import Path

from harness import in_process, prepare, report

TRIANGLE = (
    "origin,age,paid\n2021,12,10\n2021,24,15\n2021,36,16\n2022,12,12\n2022,24,18\n2023,12,14\n"
)


def first_and_changed(program):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").mkdir()
        Path(folder, "data/triangles.csv").write_text(TRIANGLE)
        first = in_process([program, "run", "-p", folder])[0]
        Path(folder, "lossworks.toml").write_text("reserving.tail = 1.05")
        return first, in_process([program, "run", "-p", folder])[0]


prepare("duckdb", "great_expectations")
programs = Path(sys.executable).with_name("lossworks"), Path(sys.argv[1], "bin/lossworks")
rounds = [[first_and_changed(program) for program in programs] for _ in range(5)]
for n, (name, target) in enumerate((("First run", 0.75), ("After a change of settings", 0.45))):
    ours, theirs = (min(own[side][n] for own in rounds) for side in (0, 1))
    report(name, ours / theirs, at_most=target, detail=f"{ours:.2f} s, {theirs:.2f} s")
