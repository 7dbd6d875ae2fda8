"""Unpaid unallocated loss adjustment expense."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or
from lossworks.models.reserving import liabilities
from lossworks.models.reserving.development import increments
from lossworks.transforms.flags import flag_column
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.methods.standard import prior
from lossworks.transforms.reserving.review import LOSSES, Review, by_review, whole_book_assumptions
from lossworks.transforms.reserving.selection import inherited_flags, select
from lossworks.transforms.resolver import by_period


def tabulate_ulae(reviews: list[Review]) -> Iterator[pl.DataFrame]:
    for review, paid_ulae in by_review(_share_paid_ulae(reviews), reviews):
        if not set(LOSSES) <= review.book.columns:
            continue
        ratios = {}
        if review.assumptions.is_set(lambda s: s.ulae_ratio):
            ratios["selected_ratio"] = review.assumptions.numbers(lambda s: s.ulae_ratio)
        if review.assumptions.is_set(lambda s: s.paid_ulae):
            ratios |= _ulae_ratios(review, paid_ulae)
        for method, ulae_ratio in ratios.items():
            yield _unpaid_ulae(review, method, ulae_ratio)


def _unpaid_ulae(review: Review, method: str, ulae_ratio: Array) -> pl.DataFrame:
    book = review.book
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    unpaid = liabilities.unpaid_ulae(
        ulae_ratio,
        ibnr=select(review).ultimate - reported,
        case=reported - paid,
        multiplier=review.assumptions.numbers(lambda s: s.ulae_multiplier),
    )
    flags = {
        "no_ulae_ratio": np.isnan(ulae_ratio),
        "not_computable": np.isnan(unpaid) & ~np.isnan(ulae_ratio),
    }
    return book.by_origin(
        method=method,
        ulae_ratio=ulae_ratio,
        unpaid_ulae=unpaid,
        flags=flag_column(inherited_flags(review) | flags, book.shape, book.rows),
    )


def calendar_years(book: Book) -> Array:
    """The first month of each twelve that end at the valuation, or whole years before it."""
    return np.arange(book.valuation - 11, book.origins[0] - 12, -12)


def _share_paid_ulae(reviews: list[Review]) -> Array:
    """(year, segment) over the whole book, the latest year first."""
    chosen = whole_book_assumptions(reviews)
    years = max((calendar_years(review.book) for review in reviews), key=len)
    if not chosen.is_set(lambda s: s.paid_ulae):
        return np.full((len(years), chosen.segment_count), np.nan)

    paid = np.hstack([_paid_by_year(review, len(years)) for review in reviews])

    def share(year: int) -> Array:
        return chosen.share_out(lambda s: by_period(s.paid_ulae, years)[year], paid[year])

    return np.stack([share(year) for year in range(len(years))])


def _paid_by_year(review: Review, years: int) -> Array:
    """The payments that are known, so that a gap in one segment leaves the others a share."""
    if "paid" not in review.book.triangles:
        return np.zeros((years, review.book.shape[1]))
    return _by_calendar_year(review, known_or(increments(review.book.triangles["paid"]), 0), years)


def _by_calendar_year(review: Review, cells: Array, years: int) -> Array:
    """Totals of a triangle of increments: (year, segment), the latest year first."""
    book = review.book
    due = (book.valued <= book.valuation)[..., None] & book.shown[:, None]
    due &= np.arange(len(book.ages))[:, None] <= review.pattern("paid").last_age
    years_back = (book.valuation - book.valued) // 12
    counted = np.where(due, cells, 0)
    return np.stack([counted[years_back == year].sum(axis=0) for year in range(years)])


def _ulae_ratios(review: Review, paid_ulae: Array) -> dict[str, Array]:
    book, years = review.book, len(paid_ulae)
    paid, reported = (
        _by_calendar_year(review, increments(book.triangles[measure]), years) for measure in LOSSES
    )
    expected = known_or(prior(review, "paid")[1], select(review).ultimate)
    expected_paid = increments(expected[:, None] / review.pattern("paid").cumulative)
    ratios = liabilities.ulae_ratios(
        paid_ulae, paid, reported, _by_calendar_year(review, expected_paid, years)
    )
    # With a latest diagonal off the cycle, the last year's payments would be incomplete.
    incomplete = review.off_grid("paid").any(axis=0)
    return {method: np.where(incomplete, np.nan, values) for method, values in ratios.items()}
