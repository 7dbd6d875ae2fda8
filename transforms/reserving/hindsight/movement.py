"""With no close: what happened since the last diagonal, against what was expected then."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, any_along, known_or, ratio
from lossworks.transforms.calendar import first_days
from lossworks.transforms.flags import flag_column
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import prior
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.selection import inherited_flags, select


@once
def _before(review: Review) -> Review | None:
    earlier = review.book.valuations()
    return review.until(int(earlier[-1])) if len(earlier) else None


def _with_a_past(rows: pl.DataFrame, review: Review, before: Review) -> pl.DataFrame:
    """Leaves out the segments that began after the last valuation."""
    return rows.filter(review.book.column(any_along(before.book.shown, 0)))


def _last_ultimates(
    review: Review, before: Review, booked: pl.DataFrame | None
) -> tuple[Array, Array]:
    """Those that the user supplies, where there are any, and those that today's settings give."""
    refitted = np.where(before.book.shown, select(before).ultimate, np.nan)
    if booked is None:
        return refitted, refitted
    return known_or(
        np.where(before.book.shown, review.book.align(booked, "ultimate"), np.nan), refitted
    ), refitted


def _emergence(
    review: Review, before: Review, measure: str, ultimate: Array
) -> tuple[Array, Array]:
    """Actual and expected change: the last reserve, times the part of it that was due by now."""
    (now, age), then = review.book.latest[measure], before.projection(measure)
    was, due = 1 / then.factor, 1 / before.pattern(measure).at(age)
    # An ultimate cut to the part of its origin that had run is grown back to the part run now.
    cut = select(before).flags.get("scaled_to_date", False)
    whole = np.where(cut, ratio(ultimate, before.share_run), ultimate)
    expected = np.where(
        np.abs(1 - was) < 1e-9, whole * (due - was), (whole - then.latest) * (due - was) / (1 - was)
    )
    return now - then.latest, expected


def expected_to_date(review: Review, measure: str) -> Array:
    return np.asarray(prior(review, measure)[1] / review.projection(measure).factor)


def _valued_on(review: Review) -> Array:
    return np.asarray(first_days(np.array([[review.book.valuation + 1]])) - 1)


def tabulate_emergence(review: Review, booked: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    if (before := _before(review)) is None:
        return
    book, ultimate = review.book, _last_ultimates(review, before, booked)[0]
    for measure in (m for m in LOSSES if m in book.triangles):
        actual, expected = _emergence(review, before, measure, ultimate)
        flags = {
            "new_origin": ~before.book.shown,
            "no_factor": before.book.shown & np.isnan(expected),
        }
        yield book.by_origin(
            measure=measure,
            prior_valuation=_valued_on(before),
            actual=actual,
            expected=expected,
            difference=actual - expected,
            latest=book.latest_value(measure),
            expected_to_date=expected_to_date(review, measure),
            flags=flag_column(flags, book.shape, book.rows),
        ).pipe(_with_a_past, review, before)


def tabulate_walk(review: Review, booked: pl.DataFrame | None) -> Iterator[pl.DataFrame]:
    measure = next((m for m in LOSSES[::-1] if m in review.book.triangles), None)
    if (before := _before(review)) is None or measure is None:
        return
    book, ultimate = review.book, select(review).ultimate
    last, refitted = _last_ultimates(review, before, booked)
    actual, expected = _emergence(review, before, measure, refitted)
    is_new = ~before.book.shown
    cut = select(before).flags.get("scaled_to_date", False)
    added = np.where(cut, refitted * (ratio(review.share_run, before.share_run) - 1), 0)
    steps = {
        "prior_ultimate": last,
        "change_of_basis": refitted - last,
        "experience": actual - expected,
        "re_estimation": ultimate - refitted - (actual - expected) - added,
    }
    flags = {
        "new_origin": is_new,
        "not_computable": np.isnan(np.where(is_new, ultimate, steps["re_estimation"])),
        **inherited_flags(review),
    }
    yield book.by_origin(
        **{name: np.where(is_new, 0, values) for name, values in steps.items()},
        new_exposure=np.where(is_new, ultimate, added),
        ultimate=ultimate,
        prior_valuation=_valued_on(before),
        start="refitted" if booked is None else "prior_reserves",
        flags=flag_column(flags, book.shape, book.rows),
    ).pipe(_with_a_past, review, before)
