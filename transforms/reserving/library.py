"""What is shipped from Schedule P, 1988 to 1997: development patterns, and the blend's errors.

The data is the NAIC's, compiled for the Casualty Actuarial Society by Glenn Meyers and Peng Shi.
benchmarks/build_reference.py makes both files.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np
import polars as pl

from lossworks.models.arrays import median
from lossworks.models.reserving.errors import Calibration
from lossworks.models.reserving.reference import AGES, Library
from lossworks.transforms.reserving.book import LOSSES

PATTERNS_FILE = Path(__file__).with_name("reference_patterns.csv")
ERRORS_FILE = Path(__file__).with_name("reference_errors.json")


class LineBenchmark(dict[int, float]):
    """Cumulative factors that were not typed, but come from a line of Schedule P."""


@cache
def read_patterns() -> pl.DataFrame:
    return pl.read_csv(PATTERNS_FILE.read_bytes())


def patterns(line: str | None = None) -> Library:
    rows = read_patterns() if line is None else read_patterns().filter(line=line)
    return Library(*(rows[[f"{m}_{age}" for age in AGES]].to_numpy().T for m in LOSSES))


def line_benchmark(line: str, measure: str, origin_months: int, spread: float) -> dict[int, float]:
    """Cumulative factors to the library's last age, from the line's median factors."""
    own = patterns(line)
    factors = median(own.factors(measure).T)
    developed = np.append(1 / np.cumprod(factors[::-1])[::-1], 1)[:, None]
    ages = np.arange(1, AGES[-1] + 1)
    shares = Library(developed, developed).at(ages, origin_months, spread, speeds=[1]).paid[:, 0]
    is_known = ~np.isnan(shares) & (ages % 3 == 0)
    return dict(zip(ages[is_known].tolist(), (1 / shares[is_known]).tolist(), strict=True))


@cache
def calibration() -> Calibration:
    stored = json.loads(ERRORS_FILE.read_text(encoding="utf-8"))
    return Calibration(
        multipliers=np.array(list(stored["multipliers"].values())),
        shape=np.array(stored["shape"]),
        correlation=stored["correlation"],
    )
