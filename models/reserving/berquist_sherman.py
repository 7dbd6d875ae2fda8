"""Berquist and Sherman (1977), Loss Reserve Adequacy Testing: restating a triangle's history."""

import numpy as np

from lossworks.models.arrays import Array, known_or, last_true, log, pick, ratio, total


def restate_case_reserves(
    case: Array, open_count: Array, restated_open: Array, years: Array, trend: Array
) -> Array:
    """Open claims times the latest average case reserve at each age, trended back.

    An age whose latest cell has no open claim gives no average, and keeps its own reserves.
    """
    newest = last_true(~np.isnan(case + open_count), axis=0)
    average = pick(ratio(case, open_count), newest, axis=0)
    restated = restated_open * average / (1 + trend) ** (years[newest] - years[:, None, None])
    return np.where(np.isnan(average) & (newest >= 0), case, restated)


def restate_closed_counts(closed: Array, ultimate_count: Array) -> Array:
    """Closed counts as if every origin had settled at the latest disposal rate for each age."""
    disposal = ratio(closed, ultimate_count[:, None])
    latest = pick(disposal, last_true(~np.isnan(disposal), axis=0), axis=0)
    return np.where(np.isnan(closed), np.nan, latest * ultimate_count[:, None])


def restate_paid(
    paid: Array, closed: Array, restated_closed: Array, rule: str
) -> tuple[Array, Array]:
    """Paid at the restated closed counts, read off each origin's own paid-against-closed curve.

    Returns the triangle, and where the count is outside its origin's range. Between two ages
    the curve is linear or exponential (linear where a paid amount is not positive). The rule
    `ratio` keeps each cell's own paid per closed claim, and `severity` uses the latest at its age.
    """
    x0, x1, y0, y1 = np.full((4, *paid.shape), np.nan)
    for age in range(paid.shape[1] - 1):
        points = [a[:, at, None] for a in (closed, paid) for at in (age, age + 1)]
        rises = (points[1] > points[0]) & ~np.isnan(points[2] + points[3])
        take = rises & (np.isnan(x0) | (restated_closed > points[0]))
        for end, point in zip((x0, x1, y0, y1), points, strict=True):
            np.copyto(end, point, where=take)
    along = ratio(restated_closed - x0, x1 - x0)
    linear = y0 + along * (y1 - y0)
    with np.errstate(over="ignore"):
        exponential = y0 * np.exp(along * (log(y1) - log(y0)))
    restated = linear if rule == "linear" else known_or(exponential, linear)
    if rule in ("ratio", "severity"):
        each = ratio(paid, closed)
        latest = pick(each, last_true(~np.isnan(each), axis=0), axis=0)
        restated = restated_closed * (each if rule == "ratio" else latest)
    unmoved = np.isclose(restated_closed, closed, rtol=1e-12, atol=0)
    outside = ~unmoved & ((along < -1e-9) | (along > 1 + 1e-9))
    return np.where(unmoved | np.isnan(paid), paid, restated), outside


def is_linear(paid: Array, closed: Array) -> Array:
    """By segment, whether a line foretells paid from its neighbours better than an exponential."""
    along = ratio(closed[:, 1:-1] - closed[:, :-2], closed[:, 2:] - closed[:, :-2])
    before, actual, after = paid[:, :-2], paid[:, 1:-1], paid[:, 2:]
    linear = np.abs(before + along * (after - before) - actual)
    exponential = np.abs(before * np.exp(along * (log(after) - log(before))) - actual)
    return np.asarray(total(linear - exponential, (0, 1)) < 0)
