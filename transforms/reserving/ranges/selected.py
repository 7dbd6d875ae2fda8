"""The range around the selected reserve: for each segment, and for the whole book."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, known_or, total
from lossworks.models.reserving.errors import add_offsets
from lossworks.transforms.flags import Flags, flag_column, joined_flags, warnings_of
from lossworks.transforms.reserving import library
from lossworks.transforms.reserving.blend.weights import tail_of, untailed, weights_of
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.ranges.calibrated import error_scale, typed_effect
from lossworks.transforms.reserving.ranges.chain_ladder import segment_flags
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.selection import select
from lossworks.transforms.segments import keyed

# Less than this share of the ultimate is rounding, and no judgment.
_CRUMB = 1e-5
# The reference seldom lowers a reserve by so much, unless the line is slower than its patterns.
_LOWERED = 0.15
# A smaller share of the book's reserve would hardly widen its range.
_MUCH_OF_BOOK = 0.05


@dataclass(frozen=True)
class Selected:
    """Totals over origins, by segment, and the scale of their error."""

    amounts: dict[str, Array]
    scale: Array
    volume: Array
    flags: Flags

    def at(self, probabilities: Array) -> tuple[Array, dict[str, Array]]:
        """The standard error, and each amount's quantiles: (probability, segment)."""
        error, offsets = library.calibration().errors(self.scale, self.volume, probabilities)
        return error, {name: amount + offsets for name, amount in self.amounts.items()}


def _totals(review: Review) -> dict[str, Array]:
    """As selected_reserves sums: an origin with no amount is left out."""
    ultimate, book = select(review).ultimate, review.book
    by_origin = {
        "ultimate": ultimate,
        "ibnr": ultimate - book.latest_value("reported"),
        "unpaid": ultimate - book.latest_value("paid"),
    }
    return {
        name: np.where(any_along(~np.isnan(amount), 0), total(amount, 0), np.nan)
        for name, amount in by_origin.items()
    }


def _open_catastrophes(review: Review) -> Array:
    paid, reported = (review.book.latest_value(f"catastrophe_{measure}") for measure in LOSSES)
    return known_or(np.maximum(reported - paid, 0), 0) * (review.ordinary is not review)


@once
def selected_range(review: Review) -> Selected:
    """The blend's error, with that of whatever the selection adds to the blend."""
    plain, selection = review.ordinary, select(review)
    scale, volume, judged = np.full((3, review.book.shape[1]), np.nan)
    for measure in (own for own in LOSSES if own in review.book.triangles):
        blended = untailed(plain, measure, True) * tail_of(plain, measure)
        known = review.book.latest_value(measure) - plain.book.latest_value(measure)
        expected = np.where(np.isnan(weights_of(plain, measure)[0]), np.nan, blended + known)
        added = selection.ultimate - known_or(expected, review.book.latest_value(measure))
        has_measure = any_along(review.book.latest[measure][1] > 0, 0)
        found = (
            *error_scale(plain, measure, added, _open_catastrophes(review)),
            total(np.abs(added), 0) + np.abs(typed_effect(plain, measure)),
        )
        scale, volume, judged = np.where(has_measure, found, (scale, volume, judged))
    flags = segment_flags(review, warnings_of(selection.flags)) | {
        "no_variance": np.isnan(scale),
        "origins_left_out": any_along(np.isnan(selection.ultimate) & review.book.shown, 0),
        "judgment_error": judged > _CRUMB * total(np.abs(selection.ultimate), 0),
    }
    return Selected(_totals(review), scale, volume, flags)


def tabulate_totals(review: Review) -> Iterator[pl.DataFrame]:
    found = selected_range(review)
    error, medians = found.at(np.array([0.5]))
    alone = _totals(replace(review, has_reference=False, past={}))
    reserve, unborrowed = (known_or(own["unpaid"], own["ibnr"]) for own in (found.amounts, alone))
    is_lowered = unborrowed - reserve > _LOWERED * np.fmax(np.abs(unborrowed), found.volume)
    yield review.book.by_segment(
        **found.amounts,
        **{f"median_{name}": medians[name][0] for name in ("ibnr", "unpaid")},
        **{f"{name}_without_reference": alone[name] for name in ("ibnr", "unpaid")},
        standard_error=error,
        flags=flag_column(found.flags | {"lowered_by_reference": is_lowered}, error.shape),
    )


def mark_unranged(totals: pl.DataFrame) -> pl.DataFrame:
    """The segments that the book's range takes as certain, where that is much of the book."""
    reserve, lacks = pl.coalesce("unpaid", "ibnr").abs(), pl.col("standard_error").is_null()
    matters = ~lacks.all() & ((reserve * lacks).sum() > _MUCH_OF_BOOK * reserve.sum())
    mark = pl.when(matters, lacks, reserve > 0).then(pl.lit("not_in_range"))
    return totals.with_columns(flags=joined_flags("flags", mark))


def tabulate_quantiles(review: Review) -> Iterator[pl.DataFrame]:
    found, probabilities = selected_range(review), np.array(review.settings.probabilities)
    count = len(found.scale)
    segment = np.repeat(np.arange(count), len(probabilities))
    yield keyed(
        review.book.keys,
        segment,
        probability=np.tile(probabilities, count),
        **{name: quantiles.T for name, quantiles in found.at(probabilities)[1].items()},
        flags=flag_column(found.flags, (count,), segment),
    )


def _total(
    ranges: list[Selected], name: str, probabilities: Array, correlation: float
) -> tuple[Array, Array]:
    """The standard error and quantiles of the segments that have this amount.

    One with no range counts at its selection.
    """
    amount, scale, volume = np.hstack(
        [(own.amounts[name], own.scale, own.volume) for own in ranges]
    )
    counted = ~np.isnan(amount + scale)
    errors, offsets = library.calibration().errors(scale[counted], volume[counted], probabilities)
    found = add_offsets(np.vstack([errors, offsets]), correlation)
    found = np.where(counted.any(), found, np.nan)
    return found[0], total(amount, 0) + found[1:]


def total_quantiles(reviews: list[Review]) -> pl.DataFrame:
    """Around the book's own totals."""
    chosen, ranges = reviews[0].settings, [selected_range(review) for review in reviews]
    typed, probabilities = chosen.correlation, np.array(chosen.probabilities)
    correlation = library.calibration().correlation if typed is None else typed
    found = {name: _total(ranges, name, probabilities, correlation) for name in ranges[0].amounts}
    lacking = np.concatenate([np.isnan(own.scale) for own in ranges])
    flags = {name: mask.any() for own in ranges for name, mask in own.flags.items() if mask.any()}
    flags |= {"no_variance": lacking.all(), "segments_left_out": lacking.any() & ~lacking.all()}
    return pl.DataFrame({name: at for name, (_, at) in found.items()}).with_columns(
        flag_column({name: np.asarray(mask) for name, mask in flags.items()}, probabilities.shape),
        probability=probabilities,
        correlation=correlation,
        standard_error=float(found["ultimate"][0]),
        segments_left_out=lacking.sum(),
    )
