"""The list of range methods, and the tables made from them."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from lossworks.models.reserving import mack
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.ranges.calibrated import calibrated_range
from lossworks.transforms.reserving.ranges.chain_ladder import (
    Range,
    bootstrap_range,
    grid_diagonal,
    lognormal_quantiles,
    mack_range,
    one_year_range,
)
from lossworks.transforms.reserving.review import LOSSES, Review, once
from lossworks.transforms.results import flag_column, flag_rows, floats
from lossworks.transforms.segments import keyed

RANGES: dict[str, Callable[[Review, str], Range]] = {
    "mack": mack_range,
    "merz_wuthrich": one_year_range,
    "odp_bootstrap": bootstrap_range,
    "calibrated": calibrated_range,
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
            shared_error=found.shared_error,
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
            *grid_diagonal(review, measure), review.variances(measure), by_origin=True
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
    """With one correlation r between all pairs, Var = (1 - r) sum se^2 + r (sum se)^2.

    An error that the segments are known to share is added in full, and r applies to the rest.
    """
    shared, r = pl.col("shared_error").fill_null(0), pl.col("correlation")
    error = (pl.col("standard_error") ** 2 - shared**2).clip(lower_bound=0).sqrt()
    counted = error.is_not_null()
    totals = risk.group_by("measure", "method", maintain_order=True).agg(
        reserve=pl.when(counted.any()).then(pl.col("reserve").filter(counted).sum()),
        __squares=pl.when(counted.any()).then((error**2).sum()),
        __sum=error.sum(),
        __shared=shared.sum(),
        segment_count=counted.sum(),
        segments_left_out=(~counted).sum(),
    )
    stated = pl.DataFrame({"correlation": [0.0, 1.0] if correlation is None else [correlation]})
    rows = totals.join(stated, how="cross", maintain_order="left_right").with_columns(
        standard_error=(
            (1 - r) * pl.col("__squares") + r * pl.col("__sum") ** 2 + pl.col("__shared") ** 2
        ).sqrt()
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
