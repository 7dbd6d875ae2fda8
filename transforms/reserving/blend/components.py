"""The five estimates that the blend weighs. Each rises with a factor, a tail or a prior."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, pick, ratio, total
from lossworks.models.reserving.expected import bornhuetter_ferguson
from lossworks.models.reserving.outliers import share_developing
from lossworks.transforms.reserving.blend.case import case_run_off, paid_share_at_last_age
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.priors import (
    cape_cod_losses,
    expected_losses,
    stated_losses,
)
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.review import Review, once

COMPONENTS = (
    "paid_development",
    "paid_cape_cod",
    "reported_development",
    "reported_cape_cod",
    "case_run_off",
)
# Less than this paid by the last age is likelier a stale reserve than the pattern.
_LEAST_PAID_OUT = 0.3
# Where case reserves prove redundant, a floor near them would bias the blend upward. So it gives
# way so many times as fast as reported losses are seen to fall.
_GIVE = 30


@dataclass(frozen=True)
class Pair:
    """A measure at its last age by development, and by expected losses: (2, origin, segment)."""

    whole: Array
    # What each expects of the exposure that has not yet run.
    unearned: Array

    def estimates(self, to_date: bool) -> Array:
        return np.asarray(self.whole - self.unearned) if to_date else self.whole


@once
def share_like_others(review: Review, measure: str) -> Array:
    """With no premium to steady it, the part of an origin beyond all others is a large claim."""
    if review.unjudged is not review:
        return share_like_others(review.unjudged, measure)
    has_volume = any_along(review.volume[0] > 0, 0)
    if has_volume.all():
        return np.ones((1, 1))
    factor = review.factor(measure, pattern_of(review, measure))
    return np.where(has_volume, 1, share_developing(review.book.latest_value(measure) * factor))


def _pair(review: Review, measure: str, expected: Array) -> Pair:
    latest = review.book.latest_value(measure)
    factor = review.factor(measure, pattern_of(review, measure))
    developing = latest * share_like_others(review, measure)
    developed = developing * factor
    whole = np.stack(
        [developed + (latest - developing), bornhuetter_ferguson(latest, factor, expected)]
    )
    to_come = np.stack([developed, expected]) * (1 - review.share_run)
    return Pair(whole, np.where(review.share_run < 1, to_come, 0))


@once
def _own_pair(review: Review, measure: str) -> Pair:
    expected = expected_losses(review, measure, pattern_of(review, measure).tail)
    return _pair(review, measure, expected)


@once
def components(review: Review, to_date: bool = False) -> dict[str, Array]:
    """Each measure at its last age, by each component: (component, origin, segment).

    With `to_date`, of an origin under way only the part that has run.
    """
    if not set(LOSSES) <= review.book.columns:
        (measure,) = set(LOSSES) & review.book.columns
        values = np.full((len(COMPONENTS), *review.book.shape), np.nan)
        place = COMPONENTS.index(f"{measure}_development")
        values[place : place + 2] = _own_pair(review, measure).estimates(to_date)
        return {measure: values}

    paid, reported = (review.book.latest_value(measure) for measure in LOSSES)
    on_reported = _own_pair(review, "reported").estimates(to_date) * _reported_shortfall(review)
    on_paid = _paid_pair(review).estimates(to_date)
    outstanding = known_or(on_reported[1], on_reported[0]) - paid
    run_off = case_run_off(review)
    share = run_off.share_paid
    # With no history of case reserves, the oldest origins show what is still open at the last age.
    at_last_age = paid_share_at_last_age(review)
    paid_as_reported = known_or(on_paid + (1 - share) * outstanding, on_paid / at_last_age)
    reported_as_paid = known_or(paid + share * (on_reported - paid), on_reported * at_last_age)

    # With no case reserves to run off, this component would say that nothing is owed.
    case = np.where(run_off.is_seen & (total(reported - paid, 0) > 0), reported - paid, np.nan)
    earned = review.share_run if to_date else 1
    run_off_paid = (paid + case * run_off.spent) * earned
    run_off_reported = (paid + case * (run_off.spent + run_off.left)) * earned
    return {
        "paid": np.stack([*on_paid, *reported_as_paid, run_off_paid]),
        "reported": np.stack(
            [*_at_least_known(review, paid_as_reported, to_date), *on_reported, run_off_reported]
        ),
    }


@once
def _paid_out(review: Review) -> Array:
    """By segment: the share of reported loss that is paid by the last age."""
    if review.unjudged is not review:
        return _paid_out(review.unjudged)
    paid, (developed, with_prior) = (
        review.book.latest_value("paid"),
        _own_pair(review, "reported").whole,
    )
    ultimate = known_or(with_prior, developed)
    by_then = paid + case_run_off(review).share_paid * (ultimate - paid)
    known = ~np.isnan(by_then)
    share = ratio(total(by_then, 0, known), total(ultimate, 0, known))
    return np.clip(known_or(share, paid_share_at_last_age(review)), _LEAST_PAID_OUT, 1)


@once
def _paid_pair(review: Review) -> Pair:
    """Reported losses say as much as paid of the loss ratio, so paid's prior is their mean."""
    paid_out = _paid_out(review)
    own, other = cape_cod_losses(review, "paid"), paid_out * cape_cod_losses(review, "reported")
    tail = known_or(pattern_of(review, "reported").tail, 1)
    stated = stated_losses(review, "paid") * paid_out / tail + np.zeros(review.book.shape)
    return _pair(review, "paid", known_or(stated, known_or((own + other) / 2, own)))


def _reported_shortfall(review: Review) -> Array:
    """Where reported stops at an earlier age than paid, what paid shows to come after that."""
    paid, reported = (pattern_of(review, measure) for measure in LOSSES)
    later = pick(paid.cumulative, reported.last_age, axis=0) * paid_share_at_last_age(review)
    is_short = (reported.last_age < paid.last_age) & (later > reported.tail)
    return np.where(is_short, later / reported.tail, 1)


def _at_least_known(review: Review, estimates: Array, to_date: bool) -> Array:
    """Paid estimates, as reported ones: with paid's own tail if that is larger, and not below
    what is reported, unless reported losses are seen to fall."""
    paid_tail, tail = (pattern_of(review, measure).tail for measure in LOSSES)
    tail = known_or(tail, 1)
    if (paid_tail > tail).any():
        own = _own_pair(review, "paid").estimates(to_date) * paid_tail / tail
        estimates = np.where(paid_tail > tail, np.maximum(estimates, own), estimates)
    developed = _own_pair(review, "reported").estimates(to_date)[0]
    floor = np.fmin(review.book.latest_value("reported") * _fall_ahead(review) ** _GIVE, developed)
    return np.where(estimates < floor, floor, estimates)


def _fall_ahead(review: Review) -> Array:
    """The product of the reported factors below 1 that each origin has still to pass."""
    falls = np.minimum(known_or(pattern_of(review, "reported").factors, 1), 1)
    is_ahead = review.book.ages[1:, None, None] > review.book.latest["reported"][1]
    return np.asarray(np.where(is_ahead, falls[:, None], 1).prod(axis=0))
