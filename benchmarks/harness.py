"""Shared by the benchmarks: timing, peak memory and the report of each ratio."""

import compileall
import importlib.util
import os
import platform
import subprocess
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def prepare(*peers):
    """Compiles bytecode, so that no timing includes it, and names the machine."""
    for folder in ("pipelines", "reports", "transforms", "data_contracts", "models"):
        compileall.compile_dir(ROOT / folder, quiet=2)
    for name in ("polars", "numpy", *peers):
        compileall.compile_dir(Path(importlib.util.find_spec(name).origin).parent, quiet=2)
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")


def best_of(repeats, function):
    """The shortest time in seconds, and the last result."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = function()
        times.append(time.perf_counter() - start)
    return min(times), result


def in_process(command):
    """Seconds, peak resident GB and output of a fresh process. Linux only."""
    start = time.perf_counter()
    child = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
    output = child.stdout.read()
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"{command} failed:\n{output}")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9, output


def report(what, figure, at_least=None, at_most=None, detail=""):
    met = figure >= at_least if at_most is None else figure <= at_most
    target = f"at least {at_least:g}" if at_most is None else f"at most {at_most:g}"
    print(
        f"{what}: {figure:.3g} (target {target}: {'met' if met else 'MISSED'}) {detail}", flush=True
    )
