"""Signs in the latest diagonal that the blend's inputs are not what they seem."""

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, log, median, total
from lossworks.models.reserving.blend import variance_between
from lossworks.models.reserving.diagnostics import count_by_diagonal
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.blend.components import share_like_others
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.priors import experience_of
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.review import Review, once

# Fewer origins than this may all stand still by chance.
_LEAST_MOVING = 3
# Development that is withheld is worth a look from this share of a typical origin.
_WITHHELD = 0.1
# A loss ratio is out of line at so many standard deviations, and never by less than a tenth.
_DEVIATIONS, _LEAST_MISS = 3, 0.1


@once
def doubts_of(review: Review) -> Flags:
    plain = review.unjudged
    measures = [measure for measure in LOSSES if measure in plain.book.triangles]
    return {
        "premium_period_unclear": plain.volume[1]["premium_period_unclear"]
        | _losses_fit_other_reading(plain, measures[-1]),
        "large_latest": np.any([_is_held_back(plain, m) for m in measures], axis=0),
        "case_reserves_vanished": _has_lost_case(plain.book),
        "nothing_moved": _is_copied(plain.book, measures),
    }


def _losses_fit_other_reading(review: Review, measure: str) -> Array:
    """An origin under way whose loss ratio is usual only if its premium is read the other way."""
    is_under_way = review.share_run < 1
    is_known = review.settings.premium_to_date is not None or "earned_share" in review.book.latest
    if is_known or not is_under_way.any():
        return np.array(False)
    ratios = experience_of(review, measure).loss_ratios
    ended = np.where(is_under_way, np.nan, ratios)
    miss = log(ratios) - median(log(ended))
    direction = np.where(review.volume[1]["premium_annualised"], -1, 1)
    otherwise = miss + direction * log(review.share_run)
    noise = _DEVIATIONS * np.sqrt(variance_between(ended) / review.share_run)
    is_out = np.abs(miss) > np.maximum(noise, _LEAST_MISS)
    return np.asarray(is_under_way & is_out & (np.abs(otherwise) < np.abs(miss) / 2))


def _is_held_back(review: Review, measure: str) -> Array:
    latest = review.book.latest_value(measure)
    factor = review.factor(measure, pattern_of(review, measure))
    withheld = latest * (1 - share_like_others(review, measure)) * (factor * review.share_run - 1)
    return np.asarray(withheld > _WITHHELD * median(latest * factor))


def _is_copied(book: Book, measures: list[str]) -> Array:
    """Each origin's latest values repeat those of the valuation before."""
    has_moved, is_compared = np.zeros((2, *book.shape), dtype=bool)
    moves = np.zeros_like(book.triangles[measures[0]][:, 1:], dtype=bool)
    for measure in measures:
        cells, (latest, age) = book.triangles[measure], book.latest[measure]
        before = np.searchsorted(book.ages, age) - 1
        earlier = np.take_along_axis(cells, np.maximum(before, 0)[:, None], axis=1)[:, 0]
        change = np.where(before >= 0, latest - earlier, np.nan)
        has_moved |= np.abs(change) > 0
        is_compared |= ~np.isnan(change)
        moves |= known_or(np.diff(cells, axis=1), 0) != 0
    if not moves.size:
        return np.array(False)
    by_diagonal = count_by_diagonal(moves, book.valued[:, 1:])
    usual = median(np.where(by_diagonal > 0, by_diagonal, np.nan))
    is_still = ~any_along(has_moved, 0) & (total(is_compared * 1.0, 0) >= _LEAST_MOVING)
    return np.asarray(is_compared & is_still & (usual >= _LEAST_MOVING))


def _has_lost_case(book: Book) -> Array:
    """Reported equals paid in every origin, though each earlier one had reserves when young."""
    if not set(LOSSES) <= book.columns:
        return np.array(False)
    case = book.latest_value("reported") - book.latest_value("paid")
    had_case = book.triangles["reported"] - book.triangles["paid"] > 0
    link = np.maximum(np.searchsorted(book.ages, book.latest["reported"][1], "right") - 1, 0)
    others_open = np.take_along_axis(had_case.sum(axis=0), link, axis=0)
    is_due = (case == 0) & (book.latest_value("paid") > 0) & (others_open >= _LEAST_MOVING)
    return np.asarray(is_due & ~any_along(case > 0, 0) & (is_due.sum(axis=0) > 1))
