"""The chain ladder's ranges for each segment's total reserve."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, total
from lossworks.models.reserving import bootstrap, mack
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.pattern import excluded_links
from lossworks.transforms.reserving.review import Review, once

# With this kurtosis, the standard error of 1,000 draws itself moves by a tenth between seeds.
_HIGHEST_KURTOSIS = 40


@dataclass(frozen=True)
class Range:
    """Arrays by segment. With no quantiles of its own, a range is taken as lognormal."""

    reserve: Array
    standard_error: Array
    flags: Flags
    quantiles: Array | None = None
    degenerate: Array | None = None
    shared_error: Array | None = None


def segment_flags(review: Review, flags: Flags) -> Flags:
    """The flags that any of a segment's origins has."""
    return {
        name: any_along(mask & review.book.shown, 0) for name, mask in flags.items() if mask.any()
    }


@once
def _chain_ladder_total(review: Review, measure: str) -> tuple[Array, Flags]:
    """The total reserve over the origins that have data, and the flags of any origin."""
    found, (latest, age) = chain_ladder(review, measure), review.book.latest[measure]
    flags = segment_flags(review, found.flags)
    flags["off_cycle"] = flags.pop("interpolated", np.array(False))
    flags["tail_without_error"] = review.pattern(measure).tail != 1
    reserve = total(found.ultimate - latest, 0, age > 0)
    return np.where(any_along(age > 0, 0), reserve, np.nan), flags


def _analytic(review: Review, measure: str, variance: Array) -> Range:
    reserve, flags = _chain_ladder_total(review, measure)
    pattern, triangle = review.pattern(measure), review.book.triangles[measure]
    error = np.where(flags["off_cycle"] | np.isnan(reserve), np.nan, np.sqrt(variance))
    from_nothing = pattern.used & (triangle[:, :-1] <= 0)
    if from_nothing.any():
        from_nothing &= triangle[:, 1:] != 0
    own = {
        "no_variance": np.isnan(variance) & ~np.isnan(reserve),
        "judged_factors": pattern.judged,
        "growth_from_zero": any_along(from_nothing, (0, 1)),
        "normal_quantiles": (reserve <= 0) & (error > 0),
    }
    return Range(reserve, error, flags | own)


@once
def grid_diagonal(review: Review, measure: str) -> tuple[Array, Array]:
    """Latest values and their age indexes, -1 for those that are not on the grid."""
    latest, age = review.book.latest[measure]
    index = np.full(max(age.max(), review.book.ages[-1]) + 1, -1)
    index[review.book.ages] = np.arange(len(review.book.ages))
    return latest, index[age]


def mack_range(review: Review, measure: str) -> Range:
    variance = mack.mack_variance(*grid_diagonal(review, measure), review.variances(measure))
    return _analytic(review, measure, variance * review.pattern(measure).tail ** 2)


def one_year_range(review: Review, measure: str) -> Range:
    ultimate, steps = chain_ladder(review, measure).ultimate, 12 // review.book.age_months
    model = review.variances(measure)
    return _analytic(
        review,
        measure,
        mack.one_year_variance(*grid_diagonal(review, measure), ultimate, model, steps),
    )


def _unexcluded(review: Review, measure: str) -> Array:
    """An excluded link spoils the fit of its whole origin. If most have one, only its cell goes."""
    book = review.book
    cells = np.zeros(book.triangles[measure].shape, dtype=bool)
    for exclusions, mask in review.development(measure).choices(lambda s: s.exclude):
        for exclusion in exclusions:
            cells[:, 1:] |= excluded_links(book, exclusion)[..., None] & mask
    origins = (cells & ~np.isnan(book.triangles[measure])).any(axis=1, keepdims=True)
    return ~np.where(origins.mean(axis=0) > 1 / 2, cells, origins)


def bootstrap_range(review: Review, measure: str) -> Range:
    chosen, pattern = review.settings, review.pattern(measure)
    reserve, flags = _chain_ladder_total(review, measure)
    drawn = bootstrap.simulate(
        review.book.triangles[measure],
        pattern.used,
        _unexcluded(review, measure),
        pattern.factors,
        pattern.settled,
        pattern.tail,
        chosen.draws,
        chosen.seed,
        np.array(chosen.probabilities),
    )
    # When most draws fail, those that remain are no fair sample.
    has_failed = drawn.degenerate > chosen.draws / 2
    is_unsteady = drawn.kurtosis > _HIGHEST_KURTOSIS
    blank = np.where(flags["off_cycle"] | has_failed | is_unsteady, np.nan, 1)
    own = {
        "no_variance": np.isnan(drawn.degenerate),
        "unsteady_draws": is_unsteady,
        "degenerate_draws": drawn.degenerate > chosen.draws / 100,
        "volume_factors": pattern.judged
        | ~review.development(measure).where(lambda s: s.average == "volume"),
        "far_from_chain_ladder": np.abs(drawn.mean - reserve)
        > np.maximum(0.25 * np.abs(reserve), 0.1 * drawn.deviation) + 1e-9,
    }
    return Range(
        drawn.mean * blank,
        drawn.deviation * blank,
        flags | own,
        drawn.quantiles * blank,
        drawn.degenerate,
    )
