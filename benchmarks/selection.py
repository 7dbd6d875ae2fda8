"""The selected reserve on simulated books whose truth is known.

Give a number to try only so many families, drawn at random. The whole grid takes hours.
"""

import random
import sys

import numpy as np
import polars as pl
from harness import ROOT, report

from lossworks.transforms import reserve

sys.path.insert(0, str(ROOT / "tests"))
from ordinary_books import errors, families, simulate


def miss_with_no_noise(family):
    rows, truth = simulate(family)
    found = reserve(rows, **family.settings).selected_reserves["ultimate"].to_numpy().sum()
    return abs(found - truth["ultimate"]) / truth["unpaid"]


def score(family):
    selection, rivals = errors(reserve, family)
    allowed = 0.1 if family.is_off_cycle else 0.05
    return vars(family) | {
        "miss_over_allowed": miss_with_no_noise(family) / allowed,
        "over_best_rival": selection / min(error for error in rivals.values() if error is not None),
    }


grid = list(families())
tried = random.Random(0).sample(grid, int(sys.argv[1])) if sys.argv[1:] else grid
scores = pl.DataFrame(map(score, tried))
beyond = scores.filter((pl.col("miss_over_allowed") > 1) | (pl.col("over_best_rival") > 1.1))
with pl.Config(float_precision=2, tbl_rows=-1, tbl_cols=-1):
    print(beyond.sort("over_best_rival", descending=True))
report(
    "With no noise, the worst miss over that allowed",
    np.max(scores["miss_over_allowed"].to_numpy()),
    at_most=1,
)
report(
    "With noise, the worst family over its best rival", scores["over_best_rival"].max(), at_most=1.1
)
