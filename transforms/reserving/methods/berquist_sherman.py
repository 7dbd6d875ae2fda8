"""Berquist-Sherman: restate the history for today's claims handling, then use chain ladder."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.models.reserving.berquist_sherman import (
    adequacy_index,
    is_linear,
    restate_case_reserves,
    restate_closed_counts,
    restate_paid,
)
from lossworks.models.reserving.development import observed_links
from lossworks.models.reserving.gaps import extend
from lossworks.models.reserving.outliers import Links
from lossworks.transforms.findings import segment_name
from lossworks.transforms.flags import Flags
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder, develop
from lossworks.transforms.reserving.pattern import fit_pattern
from lossworks.transforms.reserving.review import Estimate, Review, once
from lossworks.transforms.reserving.shifts import case_index, case_index_off_cycle, shift_flags

# A restatement that makes the links this much rougher has found a change in the counts alone.
# Links that differ by under half a percent are smooth.
_ROUGHER, _SMOOTH = 2, 0.005**2


@once
def restate(
    review: Review, case: bool, settlement: bool, best_fit: bool = False
) -> tuple[dict[str, Array], Flags]:
    """The restated triangles, and flags for each segment.

    With `best_fit`, case reserves are restated by diagonal, and paid is interpolated as suits the
    segment, unless the settings say how.
    """
    book = review.book
    given = book.triangles
    # A blank count at either end of an origin is estimated, so that its amounts are not lost.
    has_amounts = ~np.isnan(given["paid"])
    restated: dict[str, Array] = {}
    restated_open = open_count = extend(book.open_count, has_amounts)
    flags = {"no_counts": np.asarray(np.isnan(open_count).all(axis=(0, 1)))}
    if settlement:
        reported, closed = (
            extend(given[f"{own}_count"], has_amounts) for own in ("reported", "closed")
        )
        ultimate_count = chain_ladder(review, "reported_count").ultimate
        restated["closed_count"] = restate_closed_counts(closed, ultimate_count)
        restated["paid"] = np.full(closed.shape, np.nan)
        rules: list[tuple[str, Array]] = list(
            review.assumptions.choices(lambda s: s.paid_interpolation)
        )
        if best_fit:
            is_unset = review.assumptions.where(
                lambda s: "paid_interpolation" not in s.model_fields_set
            )
            rules.append(("linear", is_unset & is_linear(given["paid"], closed)))
        for rule, mask in rules:
            paid, outside = restate_paid(given["paid"], closed, restated["closed_count"], rule)
            np.copyto(restated["paid"], paid, where=mask)
        restated_open = np.maximum(reported - restated["closed_count"], 0)
        flags["extrapolated"] = np.asarray(outside.any(axis=(0, 1)))
    if case:
        trend = review.assumptions.numbers(lambda s: s.severity_trend)
        counts = given["reported"] - given["paid"], open_count, restated_open
        if best_fit:
            reserves = _by_diagonal(review, *counts, trend)
        else:
            reserves = restate_case_reserves(*counts, book.years, trend)
        paid = restated.get("paid", given["paid"])
        restated["reported"] = np.where(np.isnan(trend), np.nan, paid + _as_today(review, reserves))
        flags["no_severity_trend"] = np.isnan(trend)
    return restated, flags


def _by_diagonal(
    review: Review, case: Array, open_count: Array, restated_open: Array, trend: Array
) -> Array:
    """Each cell keeps its own claims, at today's adequacy if that has shifted."""
    book = review.book
    years = book.years[:, None, None] - book.years[0]
    average = ratio(case, open_count)
    # An odd last age has no diagonal of its own, and takes the next one's.
    diagonal = book.origins[:, None] + book.ages[0] + np.arange(len(book.ages)) * book.age_months
    index = known_or(
        adequacy_index(average / (1 + trend) ** years, open_count * book.is_uneventful, diagonal), 1
    )
    index = np.where(shift_flags(review)["case_adequacy_shift"], index, 1)
    return np.asarray(known_or(average * restated_open, case) * index)


def _as_today(review: Review, reserves: Array) -> Array:
    """With any change in adequacy since the triangle's last diagonal."""
    is_earlier = (review.book.valued < review.book.valuation)[..., None]
    return np.asarray(reserves * np.where(is_earlier, case_index_off_cycle(review), 1))


@dataclass(frozen=True)
class History:
    """Paid and reported, restated where claims handling has shifted and that can be done."""

    triangles: dict[str, Array]
    is_restated: dict[str, Array]
    flags: Flags


@once
def restated_history(review: Review) -> History:
    book, found = review.book, shift_flags(review)
    triangles = {
        measure: book.triangles[measure] for measure in LOSSES if measure in book.triangles
    }
    no_shift = np.zeros(book.shape[1], dtype=bool)
    case, speed = (
        found.get(kind, no_shift) for kind in ("case_adequacy_shift", "settlement_shift")
    )

    unfounded = dict.fromkeys(LOSSES, no_shift)

    def take(measure: str, wanted: Array, settlement: bool) -> Array:
        """Restates the measure where that is wanted and loses no cell, and says where."""
        if measure not in triangles or "paid" not in triangles or not wanted.any():
            return no_shift
        cells = restate(review, measure == "reported", settlement, best_fit=True)[0][measure]
        done = wanted & ~any_along(np.isnan(cells) & ~np.isnan(triangles[measure]), (0, 1))
        is_false = done & (_roughness(cells) > _ROUGHER * _roughness(triangles[measure]))
        unfounded[measure], done = unfounded[measure] | is_false, done & ~is_false
        triangles[measure] = np.where(done, cells, triangles[measure])
        return np.asarray(done)

    speed_mended = take("paid", speed, settlement=True)
    case_mended = take("reported", speed_mended, settlement=True)
    case_mended = case_mended | take("reported", case & ~case_mended, settlement=False)
    flags = {
        "restated_history": speed_mended | case_mended,
        "case_adequacy_shift": case & ~case_mended & ~unfounded["reported"],
        "settlement_shift": speed & ~speed_mended & ~unfounded["paid"],
        "counts_changed": (speed & unfounded["paid"])
        | (case & unfounded["reported"] & ~case_mended),
    }
    return History(triangles, {"paid": speed_mended, "reported": case_mended}, flags)


def _roughness(triangle: Array) -> Array:
    """By segment, the variance of the links about their factors. A true restatement lowers it."""
    links, used = Links.of(triangle), observed_links(triangle)
    miss = links.end - links.factors(used) * links.start
    return total(ratio(miss**2, links.start), (0, 1)) + _SMOOTH * total(np.abs(triangle), (0, 1))


def restatements(review: Review) -> Iterator[Note]:
    """An actuary must know that the history was rewritten, and what that did."""
    book, history = review.book, restated_history(review)
    for measure, cells in history.triangles.items():
        if history.is_restated[measure].any():
            rows = book.by_segment(__change=_change(review, measure, cells))
            for segment, change in (
                rows.filter(history.is_restated[measure])
                .select(segment_name(book.keys.columns), "__change")
                .rows()
            ):
                message = (
                    f"Claims handling{f' for {segment}' if segment else ''} has shifted, so the "
                    f"blend restates its {measure} history, which moves that chain ladder by "
                    f"{change or 0:+,.0f}. Check reserving_tests. If only the counting of claims "
                    "changed, leave the counts out of triangles."
                )
                yield Note("warning", message, segment, abs(change or 0))


def _change(review: Review, measure: str, cells: Array) -> Array:
    """By segment, what these restated cells do to the chain ladder."""
    pattern = fit_pattern(review.book, cells, review.development(measure))
    restated = develop(review.project(measure, pattern)).ultimate
    return total((restated - chain_ladder(review, measure).ultimate) * review.share_run, 0)


def unmended_shifts(review: Review) -> Iterator[Note]:
    """What is at stake, by restating reported history for the shift's own size."""
    book = review.book
    has_trend = ~np.isnan(review.assumptions.numbers(lambda s: s.severity_trend))
    wanting = shift_flags(review).get("case_adequacy_shift", np.array(False)) & ~has_trend
    if not wanting.any():
        return
    paid, reported = (book.triangles[measure] for measure in LOSSES)
    cells = paid + _as_today(review, (reported - paid) * case_index(review))
    change = _change(review, "reported", cells)
    size = case_index(review).reshape(-1, book.shape[1])[0] * case_index_off_cycle(review) - 1
    rows = book.by_segment(__size=size, __change=change).filter(wanting)
    for segment, size, change in rows.select(
        segment_name(book.keys.columns), "__size", "__change"
    ).rows():
        message = (
            f"Average case reserves{f' for {segment}' if segment else ''} have shifted by about "
            f"{size:+.0%}. Restated for that, the reported chain ladder would move by "
            f"{change:+,.0f}. Set reserving.severity_trend, so that the selection uses "
            "Berquist-Sherman."
        )
        yield Note("warning", message, segment, abs(change))


def berquist_sherman(review: Review, measure: str, case: bool, settlement: bool) -> Estimate:
    triangles, flags = restate(review, case and measure == "reported", settlement)
    triangle = triangles[measure]
    pattern = fit_pattern(review.book, triangle, review.development(measure))
    estimate = develop(review.project(measure, pattern))
    # Where the restatement lost the oldest ages, the pattern would stop short without a word.
    short = pattern.last_age < review.pattern(measure).last_age
    ultimate = np.where(short, np.nan, estimate.ultimate)
    return Estimate(ultimate, estimate.flags | flags).flagged(no_factor=short)


def tabulate_restated(review: Review, method: str, case: bool, settlement: bool) -> pl.DataFrame:
    book = review.book
    triangles = {name: book.triangles.get(name, np.nan) for name in ("paid", "closed_count")}
    triangles |= restate(review, case, settlement)[0]
    filled = ~np.isnan(book.triangles["paid"])
    cells = {name: np.broadcast_to(values, filled.shape) for name, values in triangles.items()}
    return book.by_cell(filled, method=method, age=book.ages[:, None], **cells)
