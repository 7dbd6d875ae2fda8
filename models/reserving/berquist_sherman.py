"""Berquist and Sherman (1977), Loss Reserve Adequacy Testing: restating a triangle's history."""

import numpy as np

from lossworks.models.arrays import Array, known_or, last_true, log, median, pick, ratio, total
from lossworks.models.reserving.blend import weighted_median

# A curve through two points is carried this many times the distance between them, at most.
_FURTHEST = 1
# A cell has half its weight at so many times the median miss, which is two standard deviations.
_FAR = 3
# Each fit has settled to a point or so by then.
_POLISHES, _REWEIGHTINGS = 3, 8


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


def adequacy_index(average: Array, open_count: Array, diagonal: Array) -> Array:
    """The latest diagonal's level of detrended average case reserves, over each cell's diagonal's.

    Levels are fitted with one for each age, so a large claim stays in its own cell. They start
    from Tukey's median polish, and then have Cauchy weights. `diagonal` numbers each (origin, age).
    """
    place = np.unique(diagonal, return_inverse=True)[1].reshape(diagonal.shape)
    values, count = np.full((2, place.max() + 1, *average.shape[1:]), np.nan)
    age = np.arange(average.shape[1])
    values[place, age], count[place, age] = log(average), open_count
    count = np.where(np.isnan(values) | ~(count > 0), 0, count)
    values = np.where(count > 0, values, np.nan)

    level = np.zeros_like(values[:, :1])
    for _ in range(_POLISHES):
        by_age = weighted_median(values - level, np.sqrt(count))
        level = weighted_median(*(a.swapaxes(0, 1) for a in (values - by_age, np.sqrt(count))))[
            :, None
        ]
    miss = np.abs(values - level - by_age) * np.sqrt(count)
    # The polish fits some cells exactly, so their misses say nothing of the noise.
    misses = np.where(miss > 0, miss, np.nan).reshape(-1, miss.shape[2])
    far = _FAR * known_or(median(misses), 0) + 1e-9
    for _ in range(_REWEIGHTINGS):
        weight = known_or(count / (1 + count * ((values - level - by_age) / far) ** 2), 0)
        by_age = ratio(total(weight * (values - level), 0), weight.sum(axis=0))
        level = ratio(total(weight * (values - by_age), 1), weight.sum(axis=1))[:, None]
    latest = pick(level[:, 0], last_true(~np.isnan(level[:, 0]), axis=0), axis=0)
    return np.asarray(np.exp(latest - level[place, 0]))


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
    each = ratio(paid, closed)
    # Two points with few closings between them say little of what lies far outside.
    nearest = np.where(along < 0, (x0, y0), (x1, y1))
    by_average = nearest[1] * ratio(restated_closed, nearest[0])
    is_far = np.abs(along - 0.5) > _FURTHEST + 0.5
    restated = np.where(is_far, known_or(by_average, restated), restated)
    if rule in ("ratio", "severity"):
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
