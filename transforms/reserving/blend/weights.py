"""The blend: five components, each weighted by how reliable the segment's own data shows it to be.

No weight depends on a typed factor, benchmark, tail or loss ratio, unless the data gives nothing
without it. So each of those moves the blend just as it moves the components.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, known_with, ratio, reverse_cumsum, total
from lossworks.models.reserving import blend as weighting
from lossworks.transforms.flags import merge_flags
from lossworks.transforms.reserving.blend.borrowing import factors_of
from lossworks.transforms.reserving.blend.components import COMPONENTS, components
from lossworks.transforms.reserving.blend.doubts import doubts_of
from lossworks.transforms.reserving.blend.evidence import evidence_of
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.blend.priors import (
    cape_cod_ratio,
    experience_of,
    has_odd_premium,
    stated_losses,
)
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.berquist_sherman import restated_history
from lossworks.transforms.reserving.review import Estimate, Review, once
from lossworks.transforms.reserving.shifts import shifts
from lossworks.transforms.segments import keyed

# The run-off of case reserves takes this much of reported's weight, when new and when mature.
CASE_SHARE = (0.15, 0.3)
# Between two ages the share developed is itself an estimate, which counts as this much more t.
INTERPOLATED_T = 0.1
# Variance for each unit of an ultimate that moves: its least, and with no evidence.
LEAST_DISPERSION, USUAL_DISPERSION = 1e-6, 0.01
# A restated history rests on one noisy diagonal, so it removes only so much of the doubt.
LEFT_BY_RESTATING = 0.5
_LEAST_DEVELOPED = 1e-4


@dataclass(frozen=True)
class Reliability:
    """Of one measure, by (origin, segment)."""

    developed: Array
    # Development's weight against expected losses, and the variance of that mixture.
    z: Array
    variance: Array


def _reliability(review: Review, measure: str, values: Array, dispersion: Array) -> Reliability:
    """`values` has the measure's two components."""
    plain, age = review.unjudged, review.book.latest[measure][1]
    factors = [own.factor(measure, pattern_of(own, measure)) for own in (plain, review)]
    developed = np.clip(1 / known_or(*factors), _LEAST_DEVELOPED, 1)
    ahead = known_or(movement_ahead(plain, measure, age), 1 - developed)
    whole_path = known_or(movement_ahead(plain, measure, np.zeros_like(age)), 1)

    between = weighting.variance_between(experience_of(plain, measure).loss_ratios)
    moved = np.zeros(1)
    if set(LOSSES) <= review.book.columns:
        paid, reported = (experience_of(plain, own).loss_ratios for own in LOSSES)
        moved = weighting.agreed_move(paid, reported, dispersion / developed + between)
    t = weighting.mack_t(dispersion * whole_path, between + moved)
    t = t + INTERPOLATED_T * review.off_grid(measure)
    # A stated loss ratio is a judgment, and the book's own steadiness is no evidence against it.
    t = np.where(np.isnan(stated_losses(review, measure)), t, weighting.USUAL_T)
    z = np.where(np.isnan(values[1]), 1, weighting.credibility(developed, t))
    # Accidents that are still to come are no part of the error.
    run = review.share_run
    future = dispersion * (np.maximum(ahead - (1 - run), 0) + LEAST_DISPERSION) / run**2
    so_far = np.minimum(developed / run, 1)
    variance = weighting.error_variance(future, so_far, z, known_or(between, 0))
    return Reliability(developed, z, np.where(np.isnan(values[0]), np.nan, variance))


def movement_ahead(review: Review, measure: str, age: Array) -> Array:
    """How much of its ultimate a measure has still to move from each age, up or down."""
    pattern, ages = pattern_of(review, measure), review.book.ages
    developed = 1 / pattern.cumulative
    by_link = np.where(
        pattern.settled, 0, evidence_of(review, measure).noise.movement * developed[:-1]
    )
    ahead = reverse_cumsum(np.vstack([developed[:1], by_link, np.zeros_like(developed[:1])]))
    place = np.interp(age, [0, *ages], np.arange(len(ages) + 1))
    low, high = (
        np.take_along_axis(ahead, at(place).astype(np.intp), 0) for at in (np.floor, np.ceil)
    )
    return np.where(place % 1 == 0, low, low + place % 1 * (high - low))


def _dispersions(review: Review, measures: list[str], ultimate: Array) -> dict[str, Array]:
    """Over a typical origin's ultimate. A measure with no evidence is taken as like the other."""
    size = ratio(total(np.abs(ultimate), 0), (np.abs(ultimate) > 0).sum(axis=0))
    found = {m: ratio(evidence_of(review, m).noise.dispersion, size) for m in measures}
    otherwise = known_or(np.fmax.reduce(list(found.values())), USUAL_DISPERSION)
    return {m: known_or(own, otherwise) + LEAST_DISPERSION for m, own in found.items()}


def _doubts(review: Review) -> tuple[Array, Array]:
    """The chance that a shift in claims handling distorts paid, and reported."""
    found, restated = shifts(review), restated_history(review).is_restated
    paid, reported = (
        (found[kind].chance if kind in found else 0)
        * np.where(restated[measure], LEFT_BY_RESTATING, 1)
        for measure, kind in zip(LOSSES, ("settlement_shift", "case_adequacy_shift"), strict=True)
    )
    return paid, reported


def _pair_of(measure: str) -> slice:
    """A measure's two components."""
    return slice(2 * LOSSES.index(measure), 2 * LOSSES.index(measure) + 2)


@once
def _unjudged_components(review: Review, measure: str) -> Array:
    judged, plain = (components(own, True)[measure] for own in (review, review.unjudged))
    return known_with(known_or(plain, judged), judged)


@once
def reliabilities(review: Review, measure: str) -> dict[str, Reliability]:
    """Of paid and of reported, as evidence of this measure's ultimate."""
    values = _unjudged_components(review, measure)
    measures = [own for own in LOSSES if own in review.book.triangles]
    size = np.fmax.reduce([review.book.latest_value(own) for own in measures])
    typical = known_or(weighting.weighted_median(values, np.isfinite(values) * 1.0), size)
    dispersions = _dispersions(review, measures, typical)
    return {m: _reliability(review, m, values[_pair_of(m)], dispersions[m]) for m in measures}


@once
def weights_of(review: Review, measure: str) -> Array:
    """(component, origin, segment), NaN where there is no component."""
    values, found = _unjudged_components(review, measure), reliabilities(review, measure)
    shares = weighting.by_reliability(np.stack([own.variance for own in found.values()]))
    if len(found) == 2:
        shares = weighting.away_from_doubt(shares, *_doubts(review))
    weights = np.zeros_like(values)
    for (name, own), share in zip(found.items(), shares, strict=True):
        weights[_pair_of(name)] = known_or(share * np.stack([own.z, 1 - own.z]), 0)
    if len(found) == 2:
        maturity = known_or(found["paid"].developed, 0)
        case_share = np.interp(maturity, (0, 1), CASE_SHARE) * np.isfinite(values[-1])
        weights[-1] = shares[1] * case_share
        weights[_pair_of("reported")] *= 1 - case_share
    return weighting.without_outliers(values, weights, review.book.latest_value("paid"))


def untailed(review: Review, measure: str, to_date: bool = False) -> Array:
    values = components(review, to_date)[measure]
    return np.asarray((weights_of(review, measure) * known_or(values, 0)).sum(axis=0))


def tail_of(review: Review, measure: str) -> Array:
    """A measure with no history of its own may still be estimated from the other's."""
    return known_or(pattern_of(review, measure).tail, 1)


def blend(review: Review, measure: str) -> Estimate:
    pattern, (latest, age) = pattern_of(review, measure), review.book.latest[measure]
    tail = np.where(age > 0, tail_of(review, measure), np.nan)
    ultimate, to_date = (untailed(review, measure, cut) * tail for cut in (False, True))
    restated, evidence = restated_history(review), evidence_of(review, measure)
    flags = review.data_flags(measure) | _pattern_flags(review, measure) | restated.flags
    flags |= {
        "no_factor": np.isnan(ultimate) & (age > 0),
        **doubts_of(review),
        "odd_premium": has_odd_premium(review),
        "interpolated": review.off_grid(measure),
        "zero_latest": (latest == 0) & (ultimate == 0) & (pattern.at(age) != 1),
        "not_pooled": ~pools_of(review)[1],
        "fixed_weights": np.isnan(evidence.noise.dispersion),
    }
    flags = merge_flags(flags, *(evidence_of(review, own).flags for own in restated.triangles))
    return Estimate(ultimate, flags, to_date=to_date)


def _pattern_flags(review: Review, measure: str) -> dict[str, Array]:
    """Those of the measure's own pattern or, where it has none, of the other's."""
    pattern = pattern_of(review, measure)
    flags = dict(pattern.flags)
    if measure == "paid":
        flags["no_tail"] = flags["no_tail"] | review.is_open_at_last_age & (pattern.tail == 1)
    elif "paid" in review.book.triangles and (unseen := np.isnan(pattern.tail)).any():
        theirs = pattern_of(review, "paid").flags
        flags = {name: np.where(unseen, theirs[name], mask) for name, mask in flags.items()}
    return flags


def tabulate_weights(review: Review, measure: str, added: Array) -> Iterator[pl.DataFrame]:
    """`added` is what the blend has beside its components, such as catastrophes."""
    book, tail = review.book, tail_of(review, measure)
    has_blend = book.latest[measure][1] > 0
    for name, value, weight in zip(
        COMPONENTS, components(review)[measure], weights_of(review, measure), strict=True
    ):
        priors = {}
        if name.endswith("cape_cod") and (own := name.split("_")[0]) in book.triangles:
            prior = cape_cod_ratio(review, own)
            is_used = np.isnan(stated_losses(review, own)) & ~review.is_on_exposure
            priors = {
                "own_loss_ratio": np.where(is_used, prior.own, np.nan),
                "pool_loss_ratio": np.where(is_used, prior.pool, np.nan),
                "credibility": np.where(is_used, prior.credibility, np.nan),
            }
        yield book.by_origin(
            measure=measure,
            component=name,
            ultimate=value * tail + added,
            weight=weight * has_blend,
            backtest_credibility=np.array(0.0),
            **priors,
        ).filter(pl.col("weight") > 0)


def tabulate_patterns(review: Review, measure: str) -> Iterator[pl.DataFrame]:
    book, pattern = review.book, pattern_of(review, measure)
    factors, speed_change = factors_of(review, measure)
    segment, link = np.nonzero(~pattern.settled.T)
    yield keyed(
        book.keys,
        segment,
        measure=measure,
        age=book.ages[link],
        own_factor=factors.own[link, segment],
        pool_factor=factors.pool[link, segment],
        reference_factor=factors.reference[link, segment],
        credibility=factors.credibility[link, segment],
        speed_change=speed_change[segment],
        factor=pattern.factors[link, segment],
    )
