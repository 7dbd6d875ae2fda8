"""Coded catastrophes, and loss above the claim cap, each reserved apart from the rest."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving.development import at_age
from lossworks.models.reserving.expected import bornhuetter_ferguson
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.pattern import SETTLED
from lossworks.transforms.reserving.review import Review, once

# Events fall at different times of year, so one or two, or a quarter of the amount, are no pattern.
_LEAST_EVENTS, _LEAST_CREDIBILITY = 3, 0.25
# With so many times the share unpaid, an event has further to go than the earlier ones had.
_FAR_YOUNGER = 3
# More development than this should not rest on one or two origins.
_LONE_FACTOR = 1.25
_THIN = {"catastrophe": "few_catastrophes", "above_cap": "few_large_losses"}


@dataclass(frozen=True)
class Layer:
    """Arrays by (origin, segment), which are 0 where there is none."""

    paid: Array
    reported: Array
    ultimate: Array
    # Where its own triangle cannot say what is to come, so that it stands at its latest amount.
    lacks_ibnr: Array
    # Where it can, but on very little.
    is_thin: Array


def _measure(review: Review, kind: str) -> str | None:
    return next(
        (f"{kind}_{m}" for m in LOSSES[::-1] if f"{kind}_{m}" in review.book.triangles), None
    )


def _layer(review: Review, kind: str, measure: str, ultimate: Array, is_due: Array) -> Layer:
    """`is_due` is where the layer has, or may yet have, any loss."""
    book, pattern = review.book, review.pattern(measure)
    latest, age = book.latest[measure]
    last_seen = book.ages[
        np.where(pattern.settled, 0, np.arange(1, len(book.ages))[:, None]).max(axis=0, initial=0)
    ]
    # Past its own evidence, a layer still develops if the rest of the book does.
    ordinary = review.projection(measure.removeprefix(f"{kind}_")).factor
    is_unseen = (age >= last_seen) & (pattern.tail == 1) & ~(np.abs(ordinary - 1) <= SETTLED)
    paid, reported = (book.latest_value(f"{kind}_{own}") for own in LOSSES)
    lacks_ibnr = is_due & (np.isnan(ultimate) | is_unseen)
    return Layer(
        paid, reported, known_or(known_or(ultimate, latest), 0), lacks_ibnr, np.array(False)
    )


@once
def catastrophes(review: Review) -> Layer | None:
    """By the chain ladder on earlier events. No event is expected that has not happened."""
    if (measure := _measure(review, "catastrophe")) is None:
        return None
    to_date = review.projection(measure)
    latest, (volume, count) = to_date.latest, _behind_factors(review, measure)
    # Small events lend a larger one the amount that they moved by, and not their factor.
    credibility = np.minimum(known_or(ratio(volume, latest), 1), 1)
    youth = _youth(review)
    ibnr = np.minimum(credibility, youth) * latest * (_event_factor(review, measure) - 1)
    ultimate = np.where(latest == 0, 0, latest + ibnr)
    is_thin = (count < _LEAST_EVENTS) | (credibility < _LEAST_CREDIBILITY)
    layer = _layer(review, "catastrophe", measure, ultimate, np.abs(latest) > 0)
    is_thin = (is_thin & (np.abs(ibnr) > SETTLED * np.abs(latest))) | (youth > _FAR_YOUNGER)
    return replace(layer, is_thin=is_thin)


def event_age(review: Review, measure: str) -> Array:
    """Until an origin ends, its triangle also grows by new events. So its own count as that old."""
    book, age = review.book, review.book.latest[measure][1]
    ended = book.origin_months + 12 * (book.spread > 0)
    return np.where((age > 0) & ~review.pattern(measure).judged, np.maximum(age, ended), age)


def _event_factor(review: Review, measure: str) -> Array:
    pattern = review.pattern(measure)
    typed = review.projection(measure).factor * review.share_run
    return np.where(pattern.judged, typed, pattern.at(event_age(review, measure)))


def _youth(review: Review) -> Array:
    """The share of each origin's events that is unpaid, over earlier events' share at its age.

    Events fall at any time of year, so their origin's age says less of them than this does.
    """
    book = review.book
    if not {f"catastrophe_{measure}" for measure in LOSSES} <= book.columns:
        return np.ones(book.shape)
    paid, reported = (book.triangles[f"catastrophe_{measure}"][:, :-1] for measure in LOSSES)
    used = review.pattern("catastrophe_reported").used
    by_age = ratio(total(reported - paid, 0, used), total(reported, 0, used))
    paid, reported = (book.latest_value(f"catastrophe_{measure}") for measure in LOSSES)
    age = event_age(review, "catastrophe_reported")
    link = np.maximum(np.searchsorted(book.ages, age, side="right") - 1, 0)
    theirs = at_age(np.vstack([by_age, np.full(book.shape[1], np.nan)]), link)
    is_typed = review.pattern("catastrophe_reported").judged
    return np.where(is_typed, 1, known_or(ratio(ratio(reported - paid, reported), theirs), 1))


def _behind_factors(review: Review, measure: str) -> tuple[Array, Array]:
    """The least amount, and the fewest origins, behind the data's factors ahead of each origin."""
    book, pattern = review.book, review.pattern(measure)
    start = np.where(pattern.used, book.triangles[measure][:, :-1], 0)
    is_ahead = book.ages[1:, None, None] > event_age(review, measure)
    matters = (pattern.factors == pattern.averages) & (np.abs(pattern.factors - 1) > SETTLED)
    volume, count = (
        np.where(is_ahead & matters[:, None], own[:, None], np.inf).min(axis=0, initial=np.inf)
        for own in (start.sum(axis=0), (start > 0).sum(axis=0))
    )
    return volume, count


def above_cap(review: Review, capped: Array) -> Layer | None:
    """By Cape Cod on its own pattern, with the capped ultimates in the place of premium."""
    if (measure := _measure(review, "above_cap")) is None:
        return None
    to_date = review.projection(measure)
    factor = to_date.factor * review.share_run
    used_up = ratio(capped, factor)
    known = ~np.isnan(used_up + to_date.latest)
    load = ratio(total(to_date.latest, 0, known), total(used_up, 0, known))
    ultimate = bornhuetter_ferguson(to_date.latest, factor, load * capped)
    layer = _layer(review, "above_cap", measure, ultimate, ~np.isnan(to_date.latest))
    # One late claim can set a factor that reaches every younger origin.
    pattern, cells = review.pattern(measure), review.book.triangles[measure]
    is_lone = (pattern.used & (cells[:, :-1] > 0)).sum(axis=0) < _LEAST_EVENTS
    by_few = np.where(is_lone & (pattern.factors == pattern.averages), pattern.factors, 1)
    is_ahead = review.book.ages[1:, None, None] > review.book.latest[measure][1]
    return replace(
        layer, is_thin=np.where(is_ahead, by_few[:, None], 1).prod(axis=0) > _LONE_FACTOR
    )


def tabulate_large_losses(review: Review, selected: Array) -> Iterator[pl.DataFrame]:
    book = review.book
    for kind, layer in (
        ("catastrophe", catastrophes(review)),
        ("above_cap", above_cap(review, selected)),
    ):
        if layer is None:
            continue
        has_any = total(np.abs(layer.ultimate), 0) > 0
        yield book.by_origin(
            kind=kind,
            in_selection=np.array(kind == "catastrophe"),
            paid=layer.paid,
            reported=layer.reported,
            ultimate=layer.ultimate,
            ibnr=layer.ultimate - layer.reported,
            unpaid=layer.ultimate - layer.paid,
            flags=flag_column(
                {"no_large_loss_ibnr": layer.lacks_ibnr, _THIN[kind]: layer.is_thin},
                book.shape,
                book.rows,
            ),
        ).filter(book.column(has_any | (kind == "above_cap")))


def half_coded(reviews: list[Review]) -> Iterator[Note]:
    for measure in dict.fromkeys(m for review in reviews for m in review.book.uncoded_measures):
        message = (
            f"triangles has no catastrophe_{measure}, so catastrophes stay in every factor and "
            "prior. Add that column."
        )
        yield Note("warning", message)
