"""The list of range methods, and the tables made from them."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.models.reserving import mack
from lossworks.models.reserving.risk import lognormal_quantiles, total_standard_error
from lossworks.transforms.flags import flag_column, flag_rows, inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.ranges.calibrated import calibrated_range
from lossworks.transforms.reserving.ranges.chain_ladder import (
    Range,
    bootstrap_range,
    grid_diagonal,
    mack_range,
    one_year_range,
)
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.results import floats
from lossworks.transforms.segments import keyed

# The bootstrap holds four bytes for each cell and draw, so this is a gigabyte.
MAX_RESAMPLED_CELLS = 250_000_000

RANGES: dict[str, Callable[[Review, str], Range]] = {
    "mack": mack_range,
    "merz_wuthrich": one_year_range,
    "odp_bootstrap": bootstrap_range,
    "calibrated": calibrated_range,
}


@once
def ranges(review: Review) -> dict[tuple[str, str], Range]:
    return {
        (measure, name): RANGES[name](review, measure)
        for measure in LOSSES
        for name in _wanted(review)
        if measure in review.book.triangles and (name != "odp_bootstrap" or _draws_fit(review))
    }


def _wanted(review: Review) -> list[str]:
    listed = review.settings.methods
    return [name for name in RANGES if listed is None or name in listed]


def _most_draws(review: Review) -> int:
    book = review.book
    return MAX_RESAMPLED_CELLS // max(int((book.valued <= book.valuation).sum()), 1)


def _draws_fit(review: Review) -> bool:
    return review.settings.draws <= _most_draws(review)


def check_draws(reviews: list[Review]) -> list[Note]:
    """Draws that the user asked for are refused. The default only loses the bootstrap."""
    largest = min(reviews, key=_most_draws)
    if "odp_bootstrap" not in _wanted(largest) or _draws_fit(largest):
        return []
    limit = (
        f"draws times the cells of one triangle may be at most {MAX_RESAMPLED_CELLS:,}. "
        f"Set reserving.draws to {_most_draws(largest):,} or fewer, or use a coarser grain."
    )
    if "draws" in largest.settings.model_fields_set:
        raise SettingsError(f"reserving.draws: {limit}")
    return [Note("skipped", f"odp_bootstrap: {limit}")]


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


def total_risk(risk: pl.DataFrame, correlation: float | None) -> Iterator[pl.DataFrame]:
    """Each measure and method, totalled over the segments that have a standard error."""
    correlations = np.array([0.0, 1.0] if correlation is None else [correlation])
    for (measure, method), segments in risk.group_by("measure", "method", maintain_order=True):
        counted = segments.drop_nulls("standard_error")
        rows = pl.DataFrame({"correlation": correlations}).with_columns(
            measure=pl.lit(measure),
            method=pl.lit(method),
            segment_count=counted.height,
            segments_left_out=segments.height - counted.height,
        )
        if counted.height:
            errors, shared = floats(counted, "standard_error"), floats(counted, "shared_error", 0)
            rows = rows.with_columns(
                reserve=pl.lit(counted["reserve"].sum()),
                standard_error=total_standard_error(errors, shared, correlations),
            )
        rows = flag_rows(rows, {"segments_left_out": pl.col("segments_left_out") > 0})
        yield inherit(rows, counted.select("flags"))


def total_quantiles(totals: pl.DataFrame, probabilities: list[float]) -> pl.DataFrame:
    quantiles = lognormal_quantiles(
        floats(totals, "reserve"), floats(totals, "standard_error"), np.array(probabilities)
    )
    rows = np.repeat(np.arange(totals.height), len(probabilities))
    return keyed(
        totals, rows, probability=np.tile(probabilities, totals.height), reserve=quantiles.T
    )
