"""The selected reserve and its range on simulated books whose truth is known.

Give a number to try only so many families, drawn at random.
"""

import random
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import polars as pl
from harness import ROOT, report

from lossworks.transforms import reserve
from lossworks.transforms.flags import warnings_of
from lossworks.transforms.reserving.ranges.selected import selected_range
from lossworks.transforms.reserving.selection import select

sys.path.insert(0, str(ROOT / "tests"))
from ordinary_books import families, laid_out, miss, rivals_misses, simulate

BOOKS = 100


def miss_with_no_noise(family):
    rows, truth = simulate(family)
    found = reserve(rows, **family.settings).selected_reserves["ultimate"].to_numpy().sum()
    return abs(found - truth["ultimate"]) / truth["unpaid"]


def is_warned(review):
    """The books with a warning, other than that they have no tail."""
    flags = warnings_of(select(review).flags) | {
        "restated": select(review).flags.get("restated_history", False)
    }
    raised = (
        np.broadcast_to(mask, review.book.shape)
        for name, mask in flags.items()
        if name != "no_tail"
    )
    return np.any(list(raised), axis=(0, 1))


def over_best_rival(review, truth):
    """On the books with no warning that both reserve. Fewer than a fifth of them show nothing."""
    ours, ratios = np.where(is_warned(review), np.nan, miss(review, truth)), []
    for theirs in rivals_misses(review, truth).values():
        both = ~np.isnan(ours + theirs)
        if np.isnan(theirs).mean() <= 0.2 and both.mean() >= 0.2:
            ratios.append(ours[both].mean() / theirs[both].mean())
    return max(ratios, default=None)


@np.errstate(all="ignore")
def score(family):
    review, truth = laid_out(family, BOOKS, seed=0)
    low, high = selected_range(review).at(np.array([0.05, 0.95]))[1]["ultimate"]
    actual = truth["ultimate"].to_numpy()
    return vars(family) | {
        "miss_over_allowed": miss_with_no_noise(family) / (0.1 if family.is_off_cycle else 0.05),
        "over_best_rival": over_best_rival(review, truth),
        "covered": np.mean((low < actual) & (actual < high)),
    }


def summarise(scores):
    rival, covered = pl.col("over_best_rival"), pl.col("covered")
    shares = {
        "families": pl.len(),
        "exact": (pl.col("miss_over_allowed") <= 1).mean(),
        "median_over_rival": rival.median(),
        "within_a_tenth": (rival <= 1.1).mean(),
        "median_covered": covered.median(),
        "covered_under_80": (covered < 0.8).mean(),
        "covered_over_97": (covered > 0.97).mean(),
    }
    with pl.Config(float_precision=3, tbl_rows=-1, tbl_cols=-1, tbl_width_chars=200):
        print(scores.select(**shares))
        print(scores.group_by("shift", "claims").agg(**shares).sort("shift", "claims"))
        print(scores.filter(pl.col("miss_over_allowed") > 1))
        print(scores.top_k(15, by=rival), scores.bottom_k(10, by=covered), sep="\n")
    report(
        "With no noise, the worst miss over that allowed",
        scores["miss_over_allowed"].max(),
        at_most=1,
    )
    report(
        "With noise, the worst family over its best rival",
        scores["over_best_rival"].max(),
        at_most=1.1,
    )


if __name__ == "__main__":
    grid = list(families())
    tried = random.Random(0).sample(grid, int(sys.argv[1])) if sys.argv[1:] else grid
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as workers:
        summarise(pl.DataFrame(workers.map(score, tried, chunksize=8)))
