"""When the selected unpaid amounts will be paid, and their present value."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, known_or, pick, ratio, total
from lossworks.models.reserving import liabilities
from lossworks.transforms.calendar import first_days
from lossworks.transforms.flags import flag_rows, inherit
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.weights import blend, untailed
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.large_losses import catastrophes, event_age
from lossworks.transforms.reserving.pattern import SETTLED, Pattern
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.selection import before_overrides, select, tabulate_selection

# A pattern that pays less of the ultimate than this would divide by nothing.
_LEAST_SHARE = 1e-6
# A tail's payments are followed for at most so long, and its last ten-thousandth is not spread.
_LONGEST_YEARS, _LAST_SHARE = 60, 1e-4
# Smaller shares of the unpaid amount are rounding error, and get no row.
_CRUMB = 1e-9


@dataclass(frozen=True)
class Timing:
    """Arrays are (period, origin, segment), or broadcast to that."""

    months_ahead: Array
    # Of each origin's ordinary unpaid loss.
    shares: Array
    payment: Array
    discount: Array


@once
def timing(review: Review) -> Timing:
    book, step, run_off = review.book, review.book.age_months, _run_off(review)
    months_ahead = np.arange(0, book.ages[-1] + len(run_off) * step, step)
    unpaid = select(review).ultimate - book.latest_value("paid")
    shares_paid = _shares_paid(review, review.pattern("paid"), months_ahead, run_off)
    if np.isnan(shares_paid).any():
        # The blend's pattern ends sooner where exclusions leave the chain ladder without a factor.
        of_blend = _shares_paid(review, pattern_of(review.ordinary, "paid"), months_ahead, run_off)
        shares_paid = np.where(np.isnan(shares_paid).any(axis=0), of_blend, shares_paid)
    shares = liabilities.payment_shares(shares_paid)
    payment = shares * unpaid + _events_sooner(review, shares, months_ahead)
    months = months_ahead[1:] - (step / 2 if review.settings.payment_timing == "middle" else 0)
    return Timing(months_ahead[1:], shares, payment, _discount(review, months / 12)[:, None])


def _discount(review: Review, years: Array) -> Array:
    """(period, segment). NaN where no rate is set."""
    rates = np.full((len(years), review.book.shape[1]), np.nan)
    for rate, segments in review.assumptions.choices(lambda s: s.discount_rate):
        if rate is not None:
            curve = sorted(rate.items()) if isinstance(rate, dict) else [(0, rate)]
            terms, spots = np.array(curve).T
            rates[:, segments] = liabilities.spot_rates(terms, spots, years)[:, None]
    return liabilities.discount_factors(rates, years[:, None])


def discount_by_origin(review: Review) -> Array:
    """The present value of each unit that is unpaid."""
    if "paid" not in review.book.triangles:
        return np.full(review.book.shape, np.nan)
    found = timing(review)
    unpaid = found.payment.sum(axis=0)
    shares = np.where(np.abs(unpaid) > NIL, found.payment / unpaid, found.shares)
    return np.asarray((shares * found.discount).sum(axis=0))


def tabulate_cash_flows(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    if "paid" not in book.triangles:
        return
    found, unpaid = timing(review), select(review).ultimate - book.latest_value("paid")
    payment = found.payment.transpose(1, 0, 2)
    # An origin whose payments cannot be timed has one blank row, so that it is not lost.
    untimed = np.isnan(payment).any(axis=1, keepdims=True) & (unpaid != 0)[:, None]
    is_first = (np.arange(len(found.shares)) == 0)[:, None]
    shown = np.where(untimed, is_first, np.abs(payment) > _CRUMB * np.abs(unpaid)[:, None])
    payment = np.where(untimed, np.nan, payment)
    rows = book.by_cell(
        shown & book.shown[:, None],
        period_end=first_days(book.valuation + found.months_ahead[:, None] + 1) - 1,
        payment=payment,
        present_value=payment * found.discount[:, 0],
    )
    timed = pl.col("payment").is_not_null()
    rows = flag_rows(
        rows, {"no_factor": ~timed, "no_discount_rate": timed & pl.col("present_value").is_null()}
    )
    yield inherit(rows, tabulate_selection(review), "origin")


def _events_sooner(review: Review, shares: Array, months_ahead: Array) -> Array:
    """What moves between periods when catastrophes are paid as the earlier ones were."""
    events = catastrophes(review) if review.ordinary is not review else None
    if events is None:
        return np.zeros_like(shares)
    pattern, age = review.pattern("catastrophe_paid"), event_age(review, "catastrophe_paid")
    paid = np.stack([pattern.tail / pattern.at(age + months) for months in months_ahead])
    moved = (liabilities.payment_shares(paid) - shares) * (events.ultimate - events.paid)
    # An event that has outlasted the earlier ones follows the ordinary claims.
    is_timed = (paid[0] < 1 - SETTLED) & ~np.isnan(moved).any(axis=0) & (paid[-1] >= 1 - _CRUMB)
    return np.where(is_timed, moved, 0)


def _run_off(review: Review) -> Array:
    """Of what is unpaid at the last age, the share paid by each step after: (step, segment).

    It follows paid's typed and fitted tail, or else reported's, or else is even.
    """
    book, chosen = review.book, review.settings
    even_steps = 12 * chosen.tail_payout_years // book.age_months
    tails = [review.pattern(m).beyond for m in LOSSES if m in book.triangles]
    is_timed = "tail_payout_years" not in chosen.model_fields_set and any(
        t.is_timed.any() for t in tails
    )
    steps = 12 * _LONGEST_YEARS // book.age_months if is_timed else even_steps
    shares = np.minimum(np.arange(steps + 1) / even_steps, 1)[:, None] + np.zeros(book.shape[1])
    for tail in tails[::-1] if is_timed else ():
        grown = tail.by_steps(steps) - 1
        shares = np.where(tail.is_timed & (grown[-1] > 0), np.clip(grown / grown[-1], 0, 1), shares)
    shares[shares > 1 - _LAST_SHARE] = 1
    return np.asarray(shares[: (shares < 1).any(axis=1).sum() + 1])


def _paid_by_last_age(review: Review, is_oldest: Array) -> Array:
    """The selection may run past the paid pattern, as when case reserves are open at its end."""
    ultimate, paid = before_overrides(review).ultimate, review.book.latest_value("paid")
    oldest = is_oldest & ~np.isnan(ultimate)
    share = ratio(total(paid, 0, oldest), total(ultimate, 0, oldest))
    share = known_or(share, 1 / review.pattern("paid").tail) + np.zeros(review.book.shape)
    if "reported" in review.book.triangles:
        # One claim that is open in the oldest origin is not expected of every other.
        plain = review.ordinary
        expected = ratio(untailed(plain, "paid"), blend(plain, "reported").ultimate)
        share = np.where(is_oldest, share, np.fmax(share, expected))
    return np.clip(share, _LEAST_SHARE, 1)


def _shares_paid(review: Review, pattern: Pattern, months_ahead: Array, run_off: Array) -> Array:
    """The share of ultimate paid at each future date: (date, origin, segment)."""
    at_last_age = pick(pattern.cumulative, pattern.last_age, axis=0)
    age, last_age = review.book.latest["paid"][1], review.book.ages[pattern.last_age]
    paid_by_last_age = _paid_by_last_age(review, age >= last_age)

    def share_paid(later_age: Array) -> Array:
        factor = pattern.at(np.where(age > 0, np.minimum(later_age, last_age), 0))
        by_pattern = at_last_age / factor * paid_by_last_age
        steps_past = (later_age - np.maximum(age, last_age)) / review.book.age_months
        return liabilities.share_paid(by_pattern, steps_past, run_off)

    return np.stack([share_paid(age + months) for months in months_ahead])
