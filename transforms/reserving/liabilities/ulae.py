"""Unpaid unallocated loss adjustment expense."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or
from lossworks.models.reserving import liabilities
from lossworks.models.reserving.development import increments
from lossworks.transforms.flags import Flags, flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.large_losses import above_cap
from lossworks.transforms.reserving.methods.standard import prior
from lossworks.transforms.reserving.review import Review, by_review, whole_book_assumptions
from lossworks.transforms.reserving.selection import inherited_flags, select
from lossworks.transforms.reserving.settings import ReservingAssumptions
from lossworks.transforms.resolver import by_period


def tabulate_ulae(reviews: list[Review]) -> Iterator[pl.DataFrame]:
    shares = _share_paid_ulae(reviews)
    # These shares would be unknown, if a gap in any sharer's payments were not taken as nothing.
    rough = ~np.isnan(shares) & np.isnan(_share_paid_ulae(reviews, gap=np.nan))
    for review, (paid_ulae, is_rough) in by_review(np.stack([shares, rough]), reviews):
        if not set(LOSSES) <= review.book.columns:
            continue
        selected = review.assumptions.numbers(lambda s: s.ulae_ratio)
        has_ratio, has_paid = (
            ~np.isnan(selected),
            review.assumptions.where(lambda s: bool(s.paid_ulae)),
        )
        # A segment that asks for one method has no rows of the other.
        if has_ratio.any():
            yield _unpaid_ulae(review, "selected_ratio", selected, {}, has_ratio | ~has_paid)
        if has_paid.any():
            flags = {"ulae_share_uncertain": np.asarray(is_rough.any(axis=0))}
            for method, ulae_ratio in _ulae_ratios(review, paid_ulae).items():
                yield _unpaid_ulae(review, method, ulae_ratio, flags, has_paid | ~has_ratio)


def check_paid_ulae(reviews: list[Review]) -> Iterator[Note]:
    chosen, years = whole_book_assumptions(reviews), _years(reviews)
    if not chosen.is_set(lambda s: s.paid_ulae):
        return
    for year, shares in enumerate(_share_paid_ulae(reviews)):
        what = f"reserving.paid_ulae for {years[year] // 12}"
        yield from chosen.unmet(partial(_typed_for, years[year]), shares, what)


def _typed_for(first_month: int, layer: ReservingAssumptions) -> float:
    return float(by_period(layer.paid_ulae, np.array([first_month]))[0])


def _unpaid_ulae(
    review: Review, method: str, ulae_ratio: Array, flags: Flags, shown: Array
) -> pl.DataFrame:
    book = review.book
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    ultimate = select(review).ultimate
    # A ratio that is typed is to all loss. One that is worked out is to the loss of the triangles.
    if method == "selected_ratio" and (layer := above_cap(review, ultimate)):
        paid, reported = paid + known_or(layer.paid, 0), reported + known_or(layer.reported, 0)
        ultimate = ultimate + layer.ultimate
    unpaid = liabilities.unpaid_ulae(
        ulae_ratio,
        ibnr=ultimate - reported,
        case=reported - paid,
        multiplier=review.assumptions.numbers(lambda s: s.ulae_multiplier),
    )
    flags = flags | {
        "no_ulae_ratio": np.isnan(ulae_ratio),
        "not_computable": np.isnan(unpaid) & ~np.isnan(ulae_ratio),
    }
    return book.by_origin(
        method=method,
        ulae_ratio=ulae_ratio,
        unpaid_ulae=unpaid,
        flags=flag_column(inherited_flags(review) | flags, book.shape, book.rows),
    ).filter(book.column(shown))


def calendar_years(book: Book) -> Array:
    """The first month of each twelve that end at the valuation, or whole years before it."""
    return np.arange(book.valuation - 11, book.origins[0] - 12, -12)


def _years(reviews: list[Review]) -> Array:
    return max((calendar_years(review.book) for review in reviews), key=len)


def _share_paid_ulae(reviews: list[Review], gap: float = 0) -> Array:
    """(year, segment) over the whole book, the latest year first."""
    chosen, years = whole_book_assumptions(reviews), _years(reviews)
    if not chosen.is_set(lambda s: s.paid_ulae):
        return np.full((len(years), chosen.segment_count), np.nan)
    paid = np.hstack([_paid_by_year(review, len(years), gap) for review in reviews])
    # An entry with an empty table takes its segments out of the sharing.
    takes_part = chosen.where(lambda s: bool(s.paid_ulae))
    paid = np.where(takes_part, paid, 0)
    shares = np.stack(
        [
            chosen.share_out(partial(_typed_for, first_month), weight)
            for first_month, weight in zip(years, paid, strict=True)
        ]
    )
    return np.where(takes_part, shares, np.nan)


def _paid_by_year(review: Review, years: int, gap: float) -> Array:
    """`gap` stands for each payment that is not known."""
    if "paid" not in review.book.triangles:
        return np.full((years, review.book.shape[1]), gap)
    payments = known_or(increments(review.book.triangles["paid"]), gap)
    by_year = _by_calendar_year(review, payments, years)
    return np.where(np.isnan(review.book.latest_value("paid")).all(axis=0), gap, by_year)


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
