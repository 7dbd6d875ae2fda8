"""Unpaid unallocated loss adjustment expense."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving import liabilities
from lossworks.models.reserving.development import increments
from lossworks.transforms.reserving.methods.standard import prior
from lossworks.transforms.reserving.review import LOSSES, Review
from lossworks.transforms.reserving.selection import select
from lossworks.transforms.results import flag_column


def tabulate_ulae(review: Review) -> Iterator[pl.DataFrame]:
    book, chosen = review.book, review.assumptions
    if not set(LOSSES) <= book.columns:
        return
    ratios = {"selected_ratio": chosen.array("ulae_ratio")} if chosen.is_set("ulae_ratio") else {}
    if chosen.is_set("paid_ulae"):
        ratios |= _ulae_ratios(review)
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    for method, own in ratios.items():
        unpaid = liabilities.unpaid_ulae(
            own,
            select(review).ultimate - reported,
            reported - paid,
            chosen.array("ulae_multiplier"),
        )
        flags = {
            "no_ulae_ratio": np.isnan(own),
            "not_computable": np.isnan(unpaid) & ~np.isnan(own),
        }
        yield book.by_origin(
            method=method,
            ulae_ratio=own,
            unpaid_ulae=unpaid,
            flags=flag_column(flags, book.shape, book.rows),
        )


def _ulae_ratios(review: Review) -> dict[str, Array]:
    """Paid ULAE over paid loss (classical), its mean with reported (Kittel), or expected paid."""
    book = review.book
    starts = np.arange(book.valuation - 11, book.origins[0] - 12, -12)
    ulae = review.assumptions.by_origin("paid_ulae", starts, np.nan)
    due = (book.valued <= book.valuation)[..., None] & book.shown[:, None]
    due &= np.arange(len(book.ages))[:, None] <= review.pattern("paid").last_age
    year = (book.valuation - book.valued) // 12

    def by_year(cells: Array) -> Array:
        return np.stack(
            [np.where(due, cells, 0)[year == n].sum(axis=0) for n in range(len(starts))]
        )

    paid, reported = (by_year(increments(book.triangles[measure])) for measure in LOSSES)
    level = known_or(prior(review, "paid")[1], select(review).ultimate)
    smooth = by_year(increments(level[:, None] / review.pattern("paid").cumulative))
    given = ~np.isnan(ulae)
    # With a latest diagonal off the cycle, the last year's payments would be incomplete.
    whole = np.where(review.off_grid("paid").any(axis=0), np.nan, total(ulae, 0))
    bases = {"paid_to_paid": paid, "kittel": (paid + reported) / 2, "mango_allen": smooth}
    return {method: ratio(whole, total(base, 0, given)) for method, base in bases.items()}
