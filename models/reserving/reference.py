"""Finds the patterns of a library that develop most like each segment."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, log, median, quantile, ratio
from lossworks.models.reserving.exposure import average_age, share_earned

# The ages of a Schedule P accident year, in months.
AGES = np.arange(12, 121, 12)
# Schedule P has no line as quick as property or as slow as excess casualty, so each pattern is
# read at these speeds.
SPEEDS = (0.5, 1, 2, 4)
# The years that the quickest reading needs, and the library's usual decay from one to the next.
_YEARS_ON, _DECAY = np.arange(1, 31), 0.6
# Enough patterns for a steady median.
NEIGHBOURS = 30
# Like patterns differ by this share of the library's interquartile range, and by at least so much.
_LIKENESS, _LEAST_DIFFERENCE = 0.25, 0.003


@dataclass(frozen=True)
class Library:
    """Paid and reported as shares of reported at 120 months: (age, pattern)."""

    paid: Array
    reported: Array

    def at(
        self, ages: Array, origin_months: int, spread: float, speeds: Sequence[float] = SPEEDS
    ) -> "Library":
        """On another calendar, by the average age of its accidents, at each of the speeds.

        NaN outside the library's ages.
        """
        # It is slow to import, and most runs do not need it.
        from scipy.interpolate import PchipInterpolator

        months = ages.astype(float)
        known, wanted = average_age(AGES * 1.0, 12, 0), average_age(months, origin_months, spread)
        is_inside = (wanted >= known[0]) & (wanted <= known[-1]) & (ages <= AGES[-1])
        earned = np.where(is_inside, share_earned(months, origin_months, spread), np.nan)
        knots = log(np.concatenate([known[:1] / 2, known, known[-1] + 12 * _YEARS_ON]))
        read_at = log(np.multiply.outer(speeds, np.clip(wanted, known[0], known[-1])))
        paid, reported = (
            np.hstack(PchipInterpolator(knots, _extended(shares))(read_at)) * earned[:, None]
            for shares in (self.paid, self.reported)
        )
        return Library(paid, reported)

    def factors(self, measure: str) -> Array:
        shares = self.paid if measure == "paid" else self.reported
        return ratio(shares[1:], shares[:-1])

    def run_off(self) -> tuple[Array, Array]:
        """For each unit of case reserve, what is paid over each link, and what is left."""
        case = self.reported - self.paid
        return ratio(np.diff(self.paid, axis=0), case[:-1]), ratio(case[1:], case[:-1])


def _extended(shares: Array) -> Array:
    """Other speeds pass the library's ends: back to 3 months as a power of age, and on by decay."""
    earlier = shares[0] * np.minimum(shares[0] / shares[1], 1) ** (np.log(2) / np.log(3))
    rise = np.maximum(shares[-1] - shares[-3], 0) / 2
    return np.vstack([earlier, shares, shares[-1] + rise * np.cumsum(_DECAY**_YEARS_ON)[:, None]])


def nearest(own: Array, noise: Array, theirs: Array, emphasis: Array) -> Array:
    """The patterns nearest each segment: (neighbour, segment).

    `own` and its sampling variance, `noise`, are (trait, segment), and `theirs` is (trait,
    pattern). A trait counts less the noisier it is, and not at all where it is unknown.
    """
    width = _LIKENESS * (quantile(theirs.T, 0.75) - quantile(theirs.T, 0.25)) + _LEAST_DIFFERENCE
    weight = known_or(emphasis[:, None] / (noise + width[:, None] ** 2), 0) * ~np.isnan(own)
    own, theirs = known_or(own, 0), known_or(theirs, 0)
    distance = weight.T @ theirs**2 - 2 * (weight * own).T @ theirs
    return np.asarray(np.argpartition(distance, NEIGHBOURS, axis=1)[:, :NEIGHBOURS].T)


def among(values: Array, neighbours: Array) -> tuple[Array, Array]:
    """The neighbours' median of (link, pattern) values, and the range of the middle 60%."""
    theirs = values[:, neighbours].swapaxes(0, 1)
    return median(theirs), quantile(theirs, 0.8) - quantile(theirs, 0.2)
