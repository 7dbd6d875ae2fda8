"""Sets what an earlier review expected beside what followed."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, last_true, pick
from lossworks.transforms.reserving.pattern import Pattern
from lossworks.transforms.reserving.review import Review


@dataclass(frozen=True)
class Outcome:
    """Arrays by (origin, segment), zero where `seen` is false."""

    seen: Array
    actual: Array
    # By the pattern alone: the change to that age, and to ultimate.
    due: Array
    reserve: Array
    # The share of the development then outstanding that was due by that age.
    share: Array

    def expected(self, reserve: Array) -> Array:
        """The change that a reserve implied. Its gap from the pattern's own emerges pro rata."""
        return np.where(self.seen, self.due + (reserve - self.reserve) * self.share, 0)


def outcome(
    now: Review, then: Review, measure: str, pattern: Pattern, months: int | None = None
) -> Outcome:
    """The change over so many months or, with none given, as far as both reviews reach.

    The earlier pattern stops at the last age known then, so later ages are never scored.
    """
    book, triangle = now.book, now.book.triangles[measure]
    latest, age = then.book.latest[measure]
    within = np.arange(len(book.ages))[:, None] <= pattern.last_age
    if months is not None:
        within = within & (book.valued == then.book.valuation + months)[..., None]
    index = last_true(within & ~np.isnan(triangle), axis=1)
    later = np.where(index >= 0, book.ages[index], 0)
    before, after = pattern.at(age), pattern.at(later)
    seen = (age > 0) & (later > age) & ~np.isnan(before + after)
    share = np.clip(known_or((before / after - 1) / (before - 1), 1), 0, 1)
    parts = (
        pick(triangle, index, axis=1) - latest,
        latest * (before / after - 1),
        latest * (before - 1),
        share,
    )
    actual, due, reserve, share = (np.where(seen, part, 0) for part in parts)
    return Outcome(seen, actual, due, reserve, share)
