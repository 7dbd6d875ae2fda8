"""A judgment that touches nothing is probably mistyped, and must not pass in silence."""

from collections.abc import Iterator, Mapping

import numpy as np

from lossworks.data_contracts.errors import SettingsError
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.liabilities.ulae import calendar_years
from lossworks.transforms.reserving.pattern import excluded_links
from lossworks.transforms.reserving.review import Review, whole_book_keys
from lossworks.transforms.reserving.selection import overridden, select
from lossworks.transforms.reserving.settings import Development, ReservingAssumptions
from lossworks.transforms.resolver import labelled, unmatched


def check_judgments(reviews: list[Review]) -> list[Note]:
    chosen = reviews[0].settings
    books = [review.book for review in reviews]
    keys = whole_book_keys(reviews)
    notes = unmatched(keys, chosen.segments, "reserving.segments")
    notes += unmatched(keys, chosen.selection, "reserving.selection")

    idle = list(_idle_overrides(reviews))
    for layer in (chosen, *chosen.segments):
        idle += _idle_periods(layer, books)
        idle += _idle_development(layer, books)
        for measure, development in layer.measures.items():
            if any(measure in book.triangles for book in books):
                idle += _idle_development(development, books)
            else:
                idle.append(f"measures.{measure}")

    if chosen.selection:
        # Weights on a method that cannot run are refused now, not when the table is first read.
        with np.errstate(all="ignore"):
            for review in reviews:
                select(review)
    fix = "Correct it under [reserving], or remove it."
    return notes + [
        Note("warning", f"{what} fits nothing in the triangles. {fix}") for what in idle
    ]


def _idle_overrides(reviews: list[Review]) -> Iterator[str]:
    for override in reviews[0].settings.overrides:
        count = sum(int(overridden(review, override).sum()) for review in reviews)
        if count > 1:
            raise SettingsError(
                f"reserving.overrides: '{override.reason}' fits {count} segments and origins. "
                "Narrow its where, or give its origin as a date."
            )
        if not count:
            where = f" where {override.where}" if override.where else ""
            yield f"the override '{override.reason}' for {override.origin}{where}"


def _idle_development(development: Development, books: list[Book]) -> Iterator[str]:
    for exclusion in development.exclude:
        if not any(excluded_links(book, exclusion).any() for book in books):
            yield f"exclude {exclusion.model_dump(exclude_none=True)}"
    for age in development.factors:
        # A factor past the last age is part of the tail.
        if all(age not in book.ages and age < book.ages[-1] for book in books):
            yield f"the factor at age {age}"


def _idle_periods(layer: ReservingAssumptions, books: list[Book]) -> Iterator[str]:
    """Labels that name no origin. Next year's is allowed, since it may be set in advance."""
    origins = np.concatenate([book.origins for book in books])
    origins = np.append(origins, origins + 12)
    tables = {
        "expected_loss_ratio": layer.expected_loss_ratio,
        "premium_adjustment": layer.premium_adjustment,
        "loss_adjustment": layer.loss_adjustment,
        "alae_ratio": layer.alae_ratio,
        "recovery_ratio": layer.recovery_ratio,
        "quota_share": layer.quota_share,
    }
    named = [
        (setting, label)
        for setting, table in tables.items()
        if isinstance(table, Mapping)
        for label in table
    ]
    if layer.expected_loss_ratio_at:
        named.append(("expected_loss_ratio_at", layer.expected_loss_ratio_at))
    for setting, label in named:
        if not labelled(origins, label).any():
            yield f"{setting} for {label}"

    years = np.concatenate([calendar_years(book) for book in books])
    for label in layer.paid_ulae:
        if not labelled(years, label).any():
            yield f"paid_ulae for {label}"
