"""How case reserves run off, which also links a paid estimate to a reported one."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, pick, ratio, total
from lossworks.models.reserving.development import at_age
from lossworks.models.reserving.outliers import Links, carried, lumpy_cases
from lossworks.models.reserving.paid_and_case import run_off
from lossworks.models.reserving.pooled import Noise
from lossworks.transforms.reserving.blend.borrowing import borrow, link_weights
from lossworks.transforms.reserving.blend.evidence import evidence_of
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.blend.reference import Reference, references
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.review import Review, once

# About half of a case reserve moves in a year, which sets the scale of the pool's spread.
_TYPICAL_MOVEMENT = np.array(0.5)


@dataclass(frozen=True)
class RunOff:
    """From one unit of each origin's case reserves: paid by the last age, and then left open."""

    spent: Array
    left: Array
    # False where some age's run-off is not seen, but taken to be at face value.
    is_seen: Array

    @property
    def share_paid(self) -> Array:
        whole = self.spent + self.left
        return np.clip(np.where(whole <= 0, 1, self.spent / whole), 0, 1)


@once
def case_run_off(review: Review) -> RunOff:
    """From the data alone. NaN where paid and reported have no history in common."""
    if review.unjudged is not review:
        return case_run_off(review.unjudged)
    book = review.book
    paid, reported = (evidence_of(review, measure).triangle for measure in LOSSES)
    case, settled = reported - paid, pattern_of(review, "reported").settled
    pays, has_links = _per_unit_of_case(
        review, np.diff(paid, axis=1), case, references(review)["pays"]
    )
    remains, _ = _per_unit_of_case(review, case[:, 1:], case, references(review)["remains"])
    is_unseen = np.isnan(pays) & ~settled
    # Where there never were any reserves, those of today are paid as they stand.
    pays = np.where(settled, 0, np.where(is_unseen & has_links, 1, pays))
    remains = np.where(settled, 1, np.where(is_unseen & has_links, 0, np.maximum(remains, 0)))
    spent, left = run_off(pays, remains)
    # Reserves that never last until such an age do not rest on it.
    assumed, _ = run_off(is_unseen.astype(float), remains)

    age = book.latest["reported"][1]
    place = np.interp(age, book.ages, np.arange(len(book.ages)))
    place = np.where((age == book.latest["paid"][1]) & (age > 0), place, -1)
    low, high, along = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp), place % 1

    def read(by_age: Array) -> Array:
        return np.asarray(at_age(by_age, low) * (1 - along) + at_age(by_age, high) * along)

    return RunOff(read(spent), read(left), (read(assumed) == 0) & ~review.off_grid("reported"))


def _per_unit_of_case(
    review: Review, later: Array, case: Array, reference: Reference
) -> tuple[Array, Array]:
    """(link, segment), and whether the link was ever observed."""
    paid, reported = (evidence_of(review, measure) for measure in LOSSES)
    earlier, noise = case[:, :-1], Noise(paid.noise.dispersion, _TYPICAL_MOVEMENT)
    is_lumpy = lumpy_cases(paid.triangle, reported.triangle)
    observed = link_weights(review, "reported") * (paid.used & ~np.isnan(later + earlier))
    weight = observed * ~(reported.is_wild | is_lumpy[:, 1:] | is_lumpy[:, :-1])
    found = borrow(review, Links(earlier, later), weight, noise, reference, "case")
    # An age whose only links hold a large claim runs off as the one before.
    is_lost = any_along(observed > 0, 0) & ~any_along(weight > 0, 0)
    value = np.where(is_lost, carried(found.value), found.value)
    return value, pools_of(review)[0].count(any_along(observed > 0, 0)) > 0


@once
def paid_share_at_last_age(review: Review) -> Array:
    """By segment: paid over reported, at the oldest age that has both. 1 where none does."""
    paid, reported = (review.book.triangles[measure] for measure in LOSSES)
    both = ~np.isnan(paid + reported) & ~lumpy_cases(paid, reported)
    by_age = ratio(total(paid, 0, both), total(reported, 0, both))
    share = pick(by_age, last_true(by_age > 0, axis=0), axis=0)
    return np.minimum(known_or(np.where(share > 0, share, np.nan), 1), 1)
