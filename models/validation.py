"""Tests of a prediction against what happened, shared by experience rating and ratemaking."""

import numpy as np

from lossworks.models.arrays import Array, ratio


def quantile_groups(score: Array, weight: Array, groups: int) -> Array:
    """Groups of about equal weight, by rising score. Equal scores stay together."""
    _, place = np.unique(score, return_inverse=True)
    held = np.bincount(place, weight)
    middle = (held.cumsum() - held / 2) / held.sum()
    return np.asarray(np.minimum(middle * groups, groups - 1).astype(np.intp)[place])


def efficiency(manual: Array, standard: Array) -> float:
    """The variance of standard loss ratios over that of manual ones. Lower is better."""
    return float(ratio(np.var(standard), np.var(manual)))


def lorenz(score: Array, weight: Array, loss: Array) -> tuple[Array, Array, float]:
    """Cumulative shares of weight and of loss by rising score, and the Gini index."""
    _, place = np.unique(score, return_inverse=True)
    x, y = (ratio(np.append(0, np.bincount(place, v).cumsum()), v.sum()) for v in (weight, loss))
    return x, y, float(1 - (np.diff(x) * (y[1:] + y[:-1])).sum())


def confusion(score: Array, happened: Array, thresholds: Array) -> tuple[Array, ...]:
    """True and false positives, false and true negatives. At the threshold is positive."""
    yes, no = np.sort(score[happened]), np.sort(score[~happened])
    missed, cleared = np.searchsorted(yes, thresholds), np.searchsorted(no, thresholds)
    return len(yes) - missed, len(no) - cleared, missed, cleared
