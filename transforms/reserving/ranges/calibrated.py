"""A range around the blend, with the width and skew of its errors on Schedule P."""

from dataclasses import replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, ratio, total
from lossworks.models.reserving.errors import calendar_variance, small_sample_load
from lossworks.models.reserving.outliers import Links, counted_share, large_open_claims, tame_links
from lossworks.transforms.reserving import library
from lossworks.transforms.reserving.blend.borrowing import factors_of, years_ago
from lossworks.transforms.reserving.blend.components import components
from lossworks.transforms.reserving.blend.evidence import Evidence, evidence_of, noise_of, sizes_of
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.blend.weights import (
    blend,
    movement_ahead,
    reliabilities,
    tail_of,
    untailed,
    weights_of,
)
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.pattern import admitted_links
from lossworks.transforms.reserving.ranges.chain_ladder import Range, segment_flags
from lossworks.transforms.reserving.review import Review, once

# No data tests a tail or an override, so each is taken to be out by this share of what it adds.
# In Mack's (1999) example, a tail of 1.05 has a standard error of 0.02.
JUDGMENT_ERROR = 0.4
# Nor can a triangle test one large claim's case reserve, which is itself a judgment.
CASE_ERROR = JUDGMENT_ERROR
# With fewer links to spare, as in three years' triangle, their noise is itself a guess.
_LEAST_FREEDOM = 3


def _measures(review: Review) -> list[str]:
    return [measure for measure in LOSSES if measure in review.book.triangles]


@once
def volume_of(review: Review, measure: str) -> Array:
    """What is unpaid at the last age or, with no paid amounts, what has still to move."""
    book, ultimate = review.book, untailed(review, measure, True)
    ahead = movement_ahead(review, measure, book.latest[measure][1]) - (1 - review.share_run)
    to_move = np.maximum(ahead, 0) / review.share_run * ultimate
    return total(np.abs(known_or(ultimate - book.latest_value("paid"), to_move)), 0)


@once
def error_terms(review: Review, measure: str) -> Array:
    """Variances that may explain the error, (term, segment). NaN where too few links show noise."""
    evidence = [_untrimmed(review, own) for own in _measures(review)]
    years = years_ago(review.book)[..., 0].astype(int)
    calendar = [calendar_variance(e.links, e.used, e.noise.movement, years) for e in evidence]
    has_links = [any_along(seen.used, (0, 1)) for seen in evidence]
    shared = ratio(np.sum(calendar, axis=0), np.sum(has_links, axis=0))
    unseen = np.fmin.reduce([_unseen_noise(review, own) for own in _measures(review)])
    terms = [
        _process_variance(review, measure) * unseen,
        np.fmin.reduce([_factor_variance(review, measure, own) for own in _measures(review)])
        * unseen,
        _disagreement(review, measure),
        shared * volume_of(review, measure) ** 2,
    ]
    freedom = np.max(
        [e.used.sum(axis=(0, 1)) - e.used.any(axis=0).sum(axis=0) for e in evidence], axis=0
    )
    return np.where(freedom >= _LEAST_FREEDOM, np.stack(terms), np.nan)


@once
def _untrimmed(review: Review, measure: str) -> Evidence:
    """With every link that is not excluded by name. Choosing fewer does not quieten the future."""
    seen = evidence_of(review, measure)
    every = admitted_links(review.book, seen.triangle, review.development(measure))
    if np.array_equal(seen.used, every):
        return seen
    links, _ = tame_links(Links.of(seen.triangle), every, sizes_of(review))
    noise = noise_of(review, links, every)
    noise = replace(noise, dispersion=noise.dispersion / review.book.share_observed)
    return replace(seen, links=links, used=every, noise=noise)


def _unseen_noise(review: Review, measure: str) -> Array:
    """The variance of the future over that of the links used, which may be few or trimmed."""
    seen, every = evidence_of(review, measure), _untrimmed(review, measure)
    trimming = np.fmax(ratio(every.noise.dispersion, seen.noise.dispersion), 1)
    moved = seen.noise.movement / pattern_of(review, measure).cumulative[:-1]
    return np.asarray(trimming * small_sample_load(moved, every.used.sum(axis=0)))


@once
def _large_open_claims(review: Review) -> Array:
    """By origin. They are known, but what they will cost is not."""
    book = review.book
    if not set(LOSSES) <= book.columns:
        return np.zeros(book.shape)
    link = np.searchsorted(book.ages, book.latest["reported"][1], side="right") - 1
    return large_open_claims(
        book.triangles["reported"] - book.triangles["paid"],
        book.latest_value("reported") - book.latest_value("paid"),
        np.maximum(link, 0),
        review.volume[0],
    )


@once
def _exposed(review: Review, measure: str) -> Array:
    """Each origin's size, without any large claim that is known already, or 0 if it has settled."""
    book, ultimate = review.book, np.abs(untailed(review, measure, True))
    moves = [np.abs(np.diff(book.triangles[own], axis=1)) > 0 for own in _measures(review)]
    last_move = book.ages[last_true(np.any(moves, axis=(0, 1)), axis=0) + 1]
    is_open = np.abs(book.latest_value("reported") - book.latest_value("paid")) > 0
    is_settled = (book.latest[measure][1] >= last_move) & ~is_open
    return np.where(is_settled, 0, ultimate * counted_share(ultimate))


def _process_variance(review: Review, measure: str) -> Array:
    """That of the origins' own noise and priors, by which the blend weighs paid and reported."""
    ultimate = _exposed(review, measure)
    typical = ratio(total(ultimate, 0), (ultimate > 0).sum(axis=0))
    precision = np.stack([1 / own.variance for own in reliabilities(review, measure).values()])
    return total(ratio(typical * ultimate, total(precision, 0)), 0)


def _factor_variance(review: Review, measure: str, of: str) -> Array:
    """That from estimating one measure's factors, which all the younger origins share."""
    seen, pattern, age = evidence_of(review, of), pattern_of(review, of), review.book.latest[of][1]
    noise = ratio(
        seen.noise.dispersion * seen.noise.movement, total(seen.links.start, 0, seen.used)
    )
    variance = noise * factors_of(review, of)[0].credibility / pattern.factors**2
    is_ahead = (age > 0) & (age < review.book.ages[1:, None, None])
    exposed = (is_ahead * known_or(_exposed(review, measure), 0)).sum(axis=1)
    found = total(variance * exposed**2 * ~pattern.settled, 0)
    return np.where(np.isnan(seen.noise.dispersion), np.nan, found)


def _disagreement(review: Review, measure: str) -> Array:
    """The variance among the components' totals, by their weights."""
    ultimate = untailed(review, measure, True)
    to_date = known_or(review.book.latest_value("paid"), review.book.latest_value(measure))
    reserve = np.abs(ultimate - to_date)
    # A component that one large claim has thrown is no measure of the error.
    gaps = total(np.clip(components(review, True)[measure] - ultimate, -reserve, reserve), 1)
    emphasis = total(weights_of(review, measure) * reserve, 1)
    return known_or(ratio(total(emphasis * gaps**2, 0), emphasis.sum(axis=0)), 0)


def typed_effect(review: Review, measure: str) -> Array:
    """By segment, what typed factors, tails and loss ratios add to the blend."""
    judged = untailed(review, measure, True) * tail_of(review, measure)
    plain = untailed(review.unjudged, measure, True)
    return total(judged - known_or(plain, untailed(review, measure, True)), 0)


def error_scale(
    review: Review, measure: str, judged: Array | float = 0.0, events: Array | float = 0.0
) -> tuple[Array, Array]:
    """The scale of the error with its tail, and the volume that it is of.

    `judged` is what the selection adds to each origin's blend, and `events` the case reserves of
    its catastrophes.
    """
    tail, added = tail_of(review, measure), known_or(np.zeros(review.book.shape) + judged, 0)
    blended = untailed(review, measure, True)
    in_tail = np.abs(total(blended, 0) * (tail - 1))
    # What is taken off a reserve is out by no more than is left of it.
    left = np.abs(blended * tail + added + events - review.book.latest_value("paid"))
    doubted = np.where(added < 0, np.fmin(-added, left), added)
    still_open = np.maximum(_large_open_claims(review) + np.minimum(added, 0), 0)
    # A large claim that an override settles takes its part of the blend's error with it.
    settled = ratio(total(_large_open_claims(review) - still_open, 0), volume_of(review, measure))
    size = tail * (1 - np.minimum(known_or(settled, 0), 1))
    variance = library.calibration().multipliers @ error_terms(review, measure) * size**2
    variance += JUDGMENT_ERROR**2 * (typed_effect(review, measure) ** 2 + total(doubted**2, 0))
    open_events = np.maximum(events + np.minimum(added, 0), 0)
    variance += CASE_ERROR**2 * total(still_open**2 + open_events**2, 0)
    return np.sqrt(variance), np.maximum(
        volume_of(review, measure) + in_tail + total(added + events, 0), 0
    )


def calibrated_range(review: Review, measure: str) -> Range:
    found, (latest, age) = blend(review, measure), review.book.latest[measure]
    reserve = np.where(any_along(age > 0, 0), total(found.ultimate - latest, 0, age > 0), np.nan)
    scale, volume = error_scale(review, measure)
    # A whole period under way has accidents to come, which are taken to be as uncertain.
    to_come = total(
        np.abs(found.ultimate - untailed(review, measure, True) * tail_of(review, measure)), 0
    )
    whole = 1 + known_or(ratio(to_come, volume), 0)
    error, offsets = library.calibration().errors(
        np.where(np.isnan(reserve), np.nan, scale * whole),
        volume + to_come,
        np.array(review.settings.probabilities),
    )
    calendar = library.calibration().multipliers[-1] * error_terms(review, measure)[-1]
    shared = np.where(pools_of(review)[1], error * ratio(np.sqrt(calendar), scale), np.nan)
    flags = {"no_variance": np.isnan(error), "judgment_error": typed_effect(review, measure) != 0}
    flags = segment_flags(review, found.flags) | flags
    return Range(reserve, error, flags, reserve + offsets, shared_error=shared)
