"""A range around the blend, with the width and skew of the portfolio's own past errors."""

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.models.reserving.learning import LEAST_ERRORS, PastErrors
from lossworks.models.reserving.risk import lognormal_quantiles
from lossworks.transforms.reserving.blend.components import components
from lossworks.transforms.reserving.blend.patterns import evidence_of, pattern_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.blend.weights import blend, tail_of, untailed, weights_of
from lossworks.transforms.reserving.hindsight.outcome import outcome
from lossworks.transforms.reserving.ranges.chain_ladder import Range, mack_range, segment_flags
from lossworks.transforms.reserving.review import Review

_LEAST_VALUATIONS = 3


def _terms(review: Review, measure: str, share: Array) -> Array:
    """What may explain an error's size: noise, volume and the components' disagreement.

    (term, segment), for this share of each origin's remaining development.
    """
    book, pattern, noise = (
        review.book,
        pattern_of(review, measure),
        evidence_of(review, measure).noise,
    )
    value, weights = untailed(review, measure), weights_of(review, measure)
    age = book.latest[measure][1]
    by_age = noise.movement / pattern.cumulative[:-1] * ~pattern.settled
    ahead = np.stack(
        [total(by_age, 0, book.ages[:-1, None] >= own) for own in age - book.age_months + 1]
    )
    unpaid = np.abs(value - book.latest_value(measure))
    if "paid" in book.triangles:
        unpaid = known_or(np.abs(untailed(review, "paid") - book.latest_value("paid")), unpaid)
    volume = total(share * (unpaid + 0.25 * ahead * np.abs(value)), 0)
    volume = np.where(volume > 1e-9 * total(np.abs(book.triangles[measure]), (0, 1)), volume, 0)
    gaps = total((components(review)[measure] - value) * share, 1)
    emphasis = total(weights * unpaid * share, 1)
    disagreement = np.sqrt(known_or(ratio(total(emphasis * gaps**2, 0), emphasis.sum(axis=0)), 0))
    dispersion = known_or(noise.dispersion, pools_of(review)[0].median(noise.dispersion))
    return np.stack([np.sqrt(dispersion * volume), volume, disagreement])


def _past_errors(review: Review, measure: str) -> PastErrors | None:
    pools = pools_of(review)[0]
    parts = []
    for then in review.history:
        found = outcome(review, then, measure, pattern_of(then, measure))
        reserve = untailed(then, measure) - then.book.latest_value(measure)
        error, terms = (
            (found.actual - found.expected(reserve)).sum(axis=0),
            _terms(then, measure, found.share),
        )
        usable = np.isfinite(error + terms.sum(axis=0)) & (terms[1] > 0) & pools_of(then)[1]
        if usable.any():
            shared = pools.median(np.where(usable, error / terms[1], np.nan))
            # A valuation with a longer triangle is more like today's.
            weight = np.full(len(error), float(then.book.valuation - then.book.origins[0]) ** 2)
            parts.append(np.vstack([error - shared * terms[1], shared, weight, terms])[:, usable])
    if len(parts) < _LEAST_VALUATIONS or sum(part.shape[1] for part in parts) < LEAST_ERRORS:
        return None
    cases = np.hstack(parts)
    return PastErrors(cases[0], cases[1], cases[2], cases[3:])


def calibrated_range(review: Review, measure: str) -> Range:
    book, found = review.book, blend(review, measure)
    latest, age = book.latest[measure]
    reserve = np.where(any_along(age > 0, 0), total(found.ultimate - latest, 0, age > 0), np.nan)
    probabilities = np.array(review.settings.probabilities)
    error = mack_range(review, measure).standard_error
    quantiles = lognormal_quantiles(reserve, error, probabilities)
    calibrated, shared = np.zeros(len(reserve), dtype=bool), np.full(len(reserve), np.nan)
    tail = tail_of(review, measure)
    if book.shape[1] * len(review.history) >= LEAST_ERRORS and (
        past := _past_errors(review, measure)
    ):
        terms = _terms(review, measure, (age > 0).astype(float)) * tail
        calibrated = pools_of(review)[1] & (terms[1] > 0) & np.isfinite(terms[0] + reserve)
        error[calibrated], shared[calibrated], offsets = past.predict(
            terms[:, calibrated], probabilities
        )
        quantiles[:, calibrated] = reserve[calibrated] + offsets
    flags = {
        "not_calibrated": ~calibrated,
        "no_variance": np.isnan(error),
        "tail_without_error": tail != 1,
    }
    return Range(
        reserve, error, segment_flags(review, found.flags) | flags, quantiles, shared_error=shared
    )
