"""Standard errors and quantiles of each segment's total reserve, and of the portfolio's."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import special

from lossworks.models.arrays import Array, any_along, ratio, total
from lossworks.models.reserving import bootstrap, mack
from lossworks.transforms.reserving.review import LOSSES, Review, once
from lossworks.transforms.reserving.standard import chain_ladder
from lossworks.transforms.results import Flags, flag_column, flag_rows, floats
from lossworks.transforms.segments import keyed


@dataclass(frozen=True)
class Range:
    """Arrays by segment. With no quantiles of its own, a range is taken as lognormal."""

    reserve: Array
    standard_error: Array
    flags: Flags
    quantiles: Array | None = None
    degenerate: Array | None = None


def lognormal_quantiles(mean: Array, deviation: Array, probabilities: Array) -> Array:
    """(probability, ...) with this mean and deviation; normal where the mean is not positive."""
    z = special.ndtri(probabilities)[:, None]
    variance = np.log1p(ratio(deviation, mean) ** 2)
    return np.where(
        mean > 0, mean * np.exp(z * np.sqrt(variance) - variance / 2), mean + z * deviation
    )


@once
def _chain_ladder_total(review: Review, measure: str) -> tuple[Array, Flags]:
    """The total reserve over the origins that have data, and the flags of any origin."""
    book, found = review.book, chain_ladder(review, measure)
    latest, age = book.latest[measure]
    flags = {
        name: any_along(mask & book.shown, 0) for name, mask in found.flags.items() if mask.any()
    }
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
def _diagonal(review: Review, measure: str) -> tuple[Array, Array]:
    """Latest values and their age indexes, -1 for those that are not on the grid."""
    latest, age = review.book.latest[measure]
    index = np.full(max(age.max(), review.book.ages[-1]) + 1, -1)
    index[review.book.ages] = np.arange(len(review.book.ages))
    return latest, index[age]


def mack_range(review: Review, measure: str) -> Range:
    variance = mack.mack_variance(*_diagonal(review, measure), review.variances(measure))
    return _analytic(review, measure, variance * review.pattern(measure).tail ** 2)


def one_year_range(review: Review, measure: str) -> Range:
    ultimate, steps = chain_ladder(review, measure).ultimate, 12 // review.book.age_months
    model = review.variances(measure)
    return _analytic(
        review, measure, mack.one_year_variance(*_diagonal(review, measure), ultimate, model, steps)
    )


def bootstrap_range(review: Review, measure: str) -> Range:
    chosen, pattern = review.settings, review.pattern(measure)
    reserve, flags = _chain_ladder_total(review, measure)
    drawn = bootstrap.simulate(
        review.book.triangles[measure],
        pattern.used,
        pattern.settled,
        pattern.tail,
        chosen.draws,
        chosen.seed,
        np.array(chosen.probabilities),
    )
    # When most draws fail, those that remain are no fair sample.
    blank = np.where(flags["off_cycle"] | (drawn.degenerate > chosen.draws / 2), np.nan, 1)
    own = {
        "no_variance": np.isnan(drawn.degenerate),
        "degenerate_draws": drawn.degenerate > chosen.draws / 100,
        "volume_factors": pattern.judged | ~review.development(measure).equals("average", "volume"),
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


RANGES: dict[str, Callable[[Review, str], Range]] = {
    "mack": mack_range,
    "merz_wuthrich": one_year_range,
    "odp_bootstrap": bootstrap_range,
}


@once
def ranges(review: Review) -> dict[tuple[str, str], Range]:
    wanted = review.settings.methods
    return {
        (measure, name): method(review, measure)
        for measure in LOSSES
        for name, method in RANGES.items()
        if measure in review.book.triangles and (wanted is None or name in wanted)
    }


def tabulate_risk(review: Review) -> Iterator[pl.DataFrame]:
    for (measure, method), found in ranges(review).items():
        yield review.book.by_segment(
            measure=measure,
            method=method,
            reserve=found.reserve,
            standard_error=found.standard_error,
            degenerate_draws=found.degenerate,
            flags=flag_column(found.flags, found.reserve.shape),
        )


def tabulate_quantiles(review: Review) -> Iterator[pl.DataFrame]:
    probabilities, count = np.array(review.settings.probabilities), review.book.shape[1]
    segment = np.repeat(np.arange(count), len(probabilities))
    for (measure, method), found in ranges(review).items():
        quantiles = found.quantiles
        if quantiles is None:
            quantiles = lognormal_quantiles(found.reserve, found.standard_error, probabilities)
        yield keyed(
            review.book.keys,
            segment,
            measure=measure,
            method=method,
            probability=np.tile(probabilities, count),
            reserve=quantiles.T,
            flags=flag_column(found.flags, (count,), segment),
        )


def tabulate_origin_errors(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for measure in (m for m, method in ranges(review) if method == "mack"):
        found, tail = chain_ladder(review, measure), review.pattern(measure).tail
        variance = mack.mack_variance(
            *_diagonal(review, measure), review.variances(measure), by_origin=True
        )
        between = review.off_grid(measure)
        flags = found.flags | {
            "no_variance": np.isnan(variance),
            "off_cycle": between,
            "tail_without_error": tail != 1,
        }
        yield book.by_origin(
            measure=measure,
            reserve=found.ultimate - book.latest_value(measure),
            standard_error=np.where(
                between | np.isnan(found.ultimate), np.nan, np.sqrt(variance) * tail
            ),
            flags=flag_column(flags, book.shape, book.rows),
        )


def total_risk(risk: pl.DataFrame, correlation: float | None) -> pl.DataFrame:
    """With one correlation r between all pairs, Var = (1 - r) sum se^2 + r (sum se)^2."""
    error, r = pl.col("standard_error"), pl.col("correlation")
    counted = error.is_not_null()
    totals = risk.group_by("measure", "method", maintain_order=True).agg(
        reserve=pl.when(counted.any()).then(pl.col("reserve").filter(counted).sum()),
        __squares=pl.when(counted.any()).then((error**2).sum()),
        __sum=error.sum(),
        segment_count=counted.sum(),
        segments_left_out=(~counted).sum(),
    )
    stated = pl.DataFrame({"correlation": [0.0, 1.0] if correlation is None else [correlation]})
    rows = totals.join(stated, how="cross", maintain_order="left_right").with_columns(
        standard_error=((1 - r) * pl.col("__squares") + r * pl.col("__sum") ** 2).sqrt()
    )
    return flag_rows(rows, {"segments_left_out": pl.col("segments_left_out") > 0})


def total_quantiles(totals: pl.DataFrame, probabilities: list[float]) -> pl.DataFrame:
    quantiles = lognormal_quantiles(
        floats(totals, "reserve"), floats(totals, "standard_error"), np.array(probabilities)
    )
    rows = np.repeat(np.arange(totals.height), len(probabilities))
    return keyed(
        totals, rows, probability=np.tile(probabilities, totals.height), reserve=quantiles.T
    )
