"""A simulator of ordinary books whose truth is known.

Accidents fall by the month. Each claim is reported, reserved and paid after lags of its own. With
no noise, each month has exactly its expected claims.
"""

import itertools
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import polars as pl

from lossworks.transforms import reserve
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import select
from lossworks.transforms.reserving.settings import ReservingSettings

YEARS, FIRST_YEAR = 10, 2016
MONTHS = 12 * YEARS
YEAR_ENDS = list(range(12, MONTHS + 1, 12))
# Valuations, in months from the first origin's start.
CALENDARS = {
    "year ends": YEAR_ENDS,
    "quarter ends": list(range(3, MONTHS - 5, 3)),
    "then March": [*YEAR_ENDS[:-1], MONTHS - 9],
    "then three quarters": [*YEAR_ENDS[:-1], MONTHS - 9, MONTHS - 6, MONTHS - 3],
    "a missing year": [month for month in YEAR_ENDS if month != MONTHS - 12],
    "a changed year end": [*YEAR_ENDS[:-3], MONTHS - 30, MONTHS - 18, MONTHS - 6],
}
# Mean months to report, and then to settle.
SPEEDS = {"quick": (1.5, 4), "medium": (4, 9), "slow": (8, 13)}
MEASURES = {
    "all": ("paid", "reported", "earned_premium", "reported_count", "closed_count"),
    "no counts": ("paid", "reported", "earned_premium"),
    "no premium": ("paid", "reported"),
    "exposure": ("paid", "reported", "exposure"),
    "paid": ("paid", "earned_premium"),
    "reported": ("reported", "earned_premium"),
}
LOSS_RATIO, SEVERITY, SEVERITY_SIGMA, CASE_SIGMA = 0.65, 10_000, 1.0, 0.5
# How far years differ in their true frequency, beyond chance.
YEAR_SIGMA = 0.08


@dataclass(frozen=True)
class Family:
    grain: int = 12
    calendar: str = "year ends"
    basis: str = "accident"
    growth: float = 0.0
    speed: str = "medium"
    # In the first year.
    claims: int = 500
    measures: str = "no counts"
    # "case" strengthens reserves by 25% a year for three years. "speed" settles 60% faster for two.
    shift: str = "none"

    @property
    def valuations(self):
        return CALENDARS[self.calendar]

    @property
    def is_off_cycle(self):
        return self.calendar not in ("year ends", "quarter ends", "a missing year")

    @property
    def settings(self):
        trend = {"severity_trend": 0} if self.measures == "all" else {}
        return {"origin_basis": self.basis} | trend


def families():
    """Every kind of book. Only one with counts can show a shift."""
    grid = itertools.product(
        (12, 3), CALENDARS, ("accident", "policy"), (0, 0.15, -0.1), SPEEDS, (100, 2000), MEASURES
    )
    for values in grid:
        family = Family(*values)
        yield family
        if family.measures == "all":
            yield from (replace(family, shift=shift) for shift in ("case", "speed"))


def _exposure(family):
    """Expected claims by (origin, month of accident), and each origin's first month."""
    month = np.arange(family.valuations[-1])
    written = family.claims / 12 * (1 + family.growth) ** (month // 12)
    by_month = np.diag(written)
    if family.basis == "policy":
        # A year's policy, begun in the middle of its month, touches thirteen.
        lag = month - month[:, None]
        by_month = (
            written[:, None]
            * np.select([(lag == 0) | (lag == 12), (lag > 0) & (lag < 12)], [0.5, 1])
            / 12
        )
    starts = np.arange(0, len(month), family.grain)
    return np.add.reduceat(by_month, starts), starts


def _settling_clock(family, month):
    """Months of work on claims that have been done by each date."""
    return month + 0.6 * np.maximum(month - (family.valuations[-1] - 24), 0) * (
        family.shift == "speed"
    )


def _adequacy(family, month):
    years = np.clip((month - family.valuations[-1]) / 12 + 3, 0, 3)
    return 0.5 * 1.25**years if family.shift == "case" else 0.8


def _expected_shares(family):
    """Of each month's accidents, the shares reported and settled: (2, accident month, valuation)."""
    to_report, to_settle = SPEEDS[family.speed]
    ticks = np.arange(4 * family.valuations[-1] + 1) / 4
    since = np.maximum(ticks - (np.arange(family.valuations[-1]) + 0.5)[:, None], 0)
    reported = -np.expm1(-since / to_report)
    middles = _settling_clock(family, ticks[1:] - 1 / 8)
    worked = np.maximum(_settling_clock(family, np.array(family.valuations)) - middles[:, None], 0)
    settled = np.diff(reported) @ -np.expm1(-worked / to_settle)
    return reported[:, 4 * np.array(family.valuations)], settled


def _without_noise(family, exposure):
    reported, closed = (exposure @ share for share in _expected_shares(family))
    return (
        reported,
        closed,
        closed * SEVERITY,
        (reported - closed) * SEVERITY,
        exposure.sum(axis=1) * SEVERITY,
    )


def _with_noise(family, exposure, rng):
    to_report, to_settle = SPEEDS[family.speed]
    by_year = rng.lognormal(-(YEAR_SIGMA**2) / 2, YEAR_SIGMA, YEARS)[
        np.arange(exposure.shape[1]) // 12
    ]
    counts = rng.poisson(exposure * by_year)
    origin, month = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])

    def lognormal(sigma):
        return rng.lognormal(-(sigma**2) / 2, sigma, len(origin))

    size = SEVERITY * lognormal(SEVERITY_SIGMA)
    estimate = size * lognormal(CASE_SIGMA)
    reports = month + rng.random(len(origin)) + rng.exponential(to_report, len(origin))
    settles = _settling_clock(family, reports) + rng.exponential(to_settle, len(origin))

    def to_date(days, valuations, amount=None):
        cell = origin * (len(valuations) + 1) + np.searchsorted(valuations, days)
        sums = np.bincount(cell, amount, len(exposure) * (len(valuations) + 1))
        return sums.reshape(len(exposure), -1)[:, :-1].cumsum(axis=1) * 1.0

    valued = np.array(family.valuations)
    clock = _settling_clock(family, valued)
    reported, closed = to_date(reports, valued), to_date(settles, clock)
    case = (to_date(reports, valued, estimate) - to_date(settles, clock, estimate)) * (
        reported > closed
    )
    return (
        reported,
        closed,
        to_date(settles, clock, size),
        case,
        np.bincount(origin, size, len(exposure)),
    )


def simulate(family, rng=None):
    """A book's triangles, and the true ultimate of its accidents to date. With no rng, no noise."""
    exposure, starts = _exposure(family)
    reported, closed, paid, case, ultimates = (
        _without_noise(family, exposure) if rng is None else _with_noise(family, exposure, rng)
    )
    valued = np.array(family.valuations)
    earned = exposure.cumsum(axis=1)[:, valued - 1]
    cells = {
        "paid": paid,
        "reported": paid + case * _adequacy(family, valued),
        "earned_premium": earned * SEVERITY / LOSS_RATIO,
        "exposure": earned,
        "reported_count": reported,
        "closed_count": closed,
    }
    origin, valuation = np.nonzero(starts[:, None] < valued)
    first_days = np.datetime64(date(FIRST_YEAR, 1, 1), "M") + starts[origin]
    rows = pl.DataFrame(
        {"origin": first_days.astype("datetime64[D]"), "age": valued[valuation] - starts[origin]}
        | {name: cells[name][origin, valuation] for name in MEASURES[family.measures]}
    )
    return rows, {"ultimate": ultimates.sum(), "unpaid": ultimates.sum() - paid[:, -1].sum()}


def simulate_many(family, count, seed):
    """Noisy books of one family, each as a line of its own, and their truths."""
    rng = np.random.default_rng(seed)
    books = [simulate(family, rng) for _ in range(count)]
    rows = pl.concat(own.with_columns(line=number) for number, (own, _) in enumerate(books))
    return rows, pl.DataFrame(truth | {"line": number} for number, (_, truth) in enumerate(books))


RIVALS = list(itertools.product(("paid", "reported"), ("chain_ladder", "cape_cod")))


def laid_out(family, count, seed):
    """Noisy books as one review, and their truths in its order."""
    rows, truth = simulate_many(family, count, seed)
    rows = rows.with_columns(pl.col("line").cast(pl.String).str.zfill(6))
    # Rivals are selected on the same layout, which off the cycle is most of the work.
    (review,) = reserve(rows, **family.settings)._reviews
    return review, truth


@np.errstate(all="ignore")
def miss(review, truth, **settings):
    """The mean size of the selection's miss over true unpaid. NaN if some book has no selection."""
    chosen = ReservingSettings(**review.settings.model_dump(exclude_unset=True) | settings)
    found = select(Review(review.book, chosen)).ultimate.sum(axis=0)
    return np.abs(found - truth["ultimate"].to_numpy()) / truth["unpaid"].mean()


def rivals_misses(review, truth):
    has_volume = {"earned_premium", "exposure"} & review.book.columns
    return {
        (measure, method): miss(
            review, truth, methods=[method], selection=[{"weights": {measure: {method: 1}}}]
        )
        for measure, method in RIVALS
        if measure in review.book.columns and (has_volume or method == "chain_ladder")
    }
