"""Changes in claims handling: in the adequacy of case reserves, and in the speed of settlement."""

from dataclasses import astuple, dataclass, replace

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_or, last_true, log, median, pick, ratio, total
from lossworks.models.reserving import diagnostics
from lossworks.models.reserving.closure import closure_rates
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import Review, once

# Many starts and lengths are tried, so the bar is well above the usual 2; a small shift is no news.
_SCORE, _SIZE = 3.3, 0.10
# At this score a shift is as likely as not, though it is too faint to be reported.
_EVEN_ODDS = 2.7
# A shift may have begun so long ago, and have taken so long to build.
_YEARS_BACK, _MONTHS_TO_BUILD = 5, (24, 36)
# Between origins, large claims and a trend that is a few points out give shifts of up to this.
_SIZE_IN_LEVELS = 0.45
# The mean of fewer open claims is too skewed for its logarithm to be tested.
_LEAST_OPEN = 5
# Off the cycle, the usual change to that age is itself an estimate.
_SIZE_OFF_CYCLE = 0.20


@dataclass(frozen=True)
class Shift:
    """By segment: the whole change as a logarithm, its z score, and when it came."""

    change: Array
    score: Array
    first_month: Array
    last_month: Array
    least_size: Array | float = _SIZE

    @property
    def is_significant(self) -> Array:
        is_large = np.abs(self.change) > np.log1p(self.least_size)
        return np.asarray((np.abs(self.score) > _SCORE) & is_large)

    @property
    def chance(self) -> Array:
        """That the shift is real. Its log odds rise with the square of the score."""
        is_large = np.abs(self.change) > np.log1p(self.least_size)
        return np.where(is_large, special.expit(known_or(self.score, 0) ** 2 - _EVEN_ODDS**2), 0)

    def unless(self, other: "Shift") -> "Shift":
        """The other shift, where it is the likelier and this one is in doubt."""
        is_other = ((other.chance > self.chance) & ~self.is_significant) | np.isnan(self.score)
        return Shift(
            *(np.where(is_other, b, a) for a, b in zip(astuple(self), astuple(other), strict=True))
        )


def _windows(review: Review) -> Array:
    """Each (first month, last month) over which a shift may have come."""
    book = review.book
    is_recent = (book.valued <= book.valuation) & (book.valued > book.valuation - 12 * _YEARS_BACK)
    months = np.unique(book.valued[is_recent & book.is_regular])
    lengths = sorted({book.age_months, 12, *_MONTHS_TO_BUILD})
    spans = [(first, first + length - book.age_months) for length in lengths for first in months]
    return np.array([span for span in spans if span[1] <= book.valuation]).reshape(-1, 2)


def _largest(
    values: Array, weight: Array, candidates: Array, windows: Array, drift: Array | None = None
) -> Shift:
    change, score, number = diagnostics.largest_shift(values, weight, candidates, drift)
    first, last = np.vstack([windows, [-1, -1]])[known_or(number, -1).astype(int)].T
    return Shift(change, score, first, last)


def _built_up(review: Review, windows: Array) -> Array:
    """The share of each window's shift that had come by each cell: (window, origin, age)."""
    step = review.book.age_months
    first, last = windows.T[..., None, None]
    return np.asarray(np.clip((review.book.valued - first + step) / (last - first + step), 0, 1))


@once
def _case_jumps(review: Review) -> tuple[Array, Array, Array]:
    """Average case reserves as logarithms, their change over each link, and its weight.

    Within an origin that change is free of trend, and nearly so of large claims.
    """
    cells, count = review.book.triangles, review.book.open_count * review.book.is_uneventful
    average = log(
        ratio(cells["reported"] - cells["paid"], np.where(count >= _LEAST_OPEN, count, 0))
    )
    return average, np.diff(average, axis=1), np.minimum(count[:, 1:], count[:, :-1])


def _in_levels(review: Review, built_up: Array, windows: Array) -> Shift:
    """Berquist and Sherman's own test: average case reserves down each age, beside the trend."""
    book, trend = review.book, review.assumptions.numbers(lambda s: s.severity_trend)
    years = book.years[:, None, None] - book.years[0]
    levels = _case_jumps(review)[0] - np.log1p(known_or(trend, 0)) * years
    drift = years * np.isnan(trend) if np.isnan(trend).any() else None
    found = _largest(levels, book.open_count, built_up, windows, drift)
    return replace(found, least_size=_SIZE_IN_LEVELS)


@once
def shifts(review: Review) -> dict[str, Shift]:
    """By flag."""
    if review.unjudged is not review:
        return shifts(review.unjudged)
    book = review.book
    found: dict[str, Shift] = {}
    has_case, has_closings = (
        set(own) <= book.columns
        for own in ((*LOSSES, "open_count"), ("reported_count", "closed_count"))
    )
    if not has_case and not has_closings:
        return found
    windows = _windows(review)
    built_up = _built_up(review, windows)
    if has_case:
        _, jumps, weight = _case_jumps(review)
        in_jumps = _largest(jumps, weight, np.diff(built_up, axis=2), windows)
        found["case_adequacy_shift"] = in_jumps.unless(_in_levels(review, built_up, windows))
    if has_closings:
        closing, unclosed = closure_rates(
            book.triangles["closed_count"], chain_ladder(review, "reported_count").ultimate
        )
        speed = log(-log(1 - ratio(closing, unclosed) - 1e-12))
        weight = closing * (1 - ratio(closing, unclosed))
        # At ages where hardly any stay open, the rate is too coarse to test.
        weight = weight * book.is_uneventful * (median(unclosed - closing) >= _LEAST_OPEN)
        found["settlement_shift"] = _largest(speed, weight, built_up, windows)
    evidence = np.sqrt(book.share_observed)
    return {kind: replace(own, score=own.score * evidence) for kind, own in found.items()}


@once
def shift_since_last_diagonal(review: Review) -> Shift:
    """In case adequacy, where the latest valuation is off the triangle's cycle."""
    book = review.book
    average, jumps, weight = _case_jumps(review)
    weight = np.where(np.isnan(jumps) | ~(weight > 0), 0, weight)
    usual = ratio(total(jumps * weight, 0), weight.sum(axis=0))
    freedom = (weight > 0).sum(axis=(0, 1)) - (weight > 0).any(axis=0).sum(axis=0)
    noise = ratio(np.maximum(total(weight * (jumps - usual) ** 2, (0, 1)), 1e-9), freedom)

    (paid, age), count = book.latest["paid"], book.latest_open_count
    link = last_true(~np.isnan(average), axis=1)
    gone = (age - book.ages[link]) / book.age_months
    usual = np.take_along_axis(np.vstack([usual, np.full_like(noise, np.nan)]), link, axis=0)
    now = log(ratio(book.latest_value("reported") - paid, count))
    surprise = now - pick(average, link, axis=1) - gone * usual
    counted = (gone > 0) & (gone < 1) & ~np.isnan(surprise) & (count >= _LEAST_OPEN)
    counted &= known_or(book.latest_value("catastrophe_reported"), 0) == 0
    volume = total(count, 0, counted)
    change = ratio(total(surprise * count, 0, counted), volume)
    month = np.full(len(change), book.valuation)
    score = diagnostics.as_normal(change * np.sqrt(volume / noise), freedom)
    return Shift(change, score, month, month, _SIZE_OFF_CYCLE)


@once
def shift_flags(review: Review) -> Flags:
    flags = {kind: shift.is_significant for kind, shift in shifts(review).items()}
    if "case_adequacy_shift" in flags and review.off_grid("reported").any():
        flags["case_adequacy_shift"] |= shift_since_last_diagonal(review).is_significant
    return flags


def case_index(review: Review) -> Array:
    """Today's adequacy over each cell's, by the shift that was found: (origin, age, segment)."""
    shift, step = shifts(review)["case_adequacy_shift"], review.book.age_months
    to_come = (shift.last_month - review.book.valued[..., None]) / (
        shift.last_month - shift.first_month + step
    )
    return np.asarray(
        np.exp(np.where(shift.is_significant, shift.change, 0) * np.clip(to_come, 0, 1))
    )


def case_index_off_cycle(review: Review) -> Array:
    """By segment: today's adequacy over that of the triangle's last diagonal."""
    if not review.off_grid("reported").any():
        return np.ones(1)
    shift = shift_since_last_diagonal(review)
    return np.asarray(np.exp(np.where(shift.is_significant, shift.change, 0)))
