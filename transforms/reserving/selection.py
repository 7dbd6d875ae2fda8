"""One ultimate for each segment and origin."""

import numpy as np
import polars as pl

from lossworks.transforms.reserving.review import Estimate, Review
from lossworks.transforms.results import Flags, flag_column, merge_flags

Estimates = dict[tuple[str, str], Estimate]


def select(review: Review, estimates: Estimates) -> pl.DataFrame:
    """The first usable estimate: reported before paid, so that open case reserves are kept."""
    book = review.book
    order = sorted(estimates, key=lambda key: key[0] != "reported")
    ultimate, source = np.full(book.shape, np.nan), np.full(book.shape, -1)
    # An ultimate that is zero only because nothing has emerged yet is the last resort.
    for last_resort in (False, True):
        for place, key in enumerate(order):
            estimate = estimates[key]
            take = (source < 0) & np.isfinite(estimate.ultimate)
            if not last_resort and "zero_latest" in estimate.flags:
                take &= ~estimate.flags["zero_latest"]
            np.copyto(ultimate, estimate.ultimate, where=take)
            source[take] = place

    flags: Flags = {"not_computable": source < 0}
    for place, key in enumerate(order):
        if (taken := np.maximum(source, 0) == place).any():
            own = {name: mask & taken for name, mask in estimates[key].flags.items()}
            flags = merge_flags(flags, own, {"paid_only": (source == place) & (key[0] == "paid")})
    paid, reported = book.latest_value("paid"), book.latest_value("reported")
    if review.settings.partial_origin == "to_date" and "partial_origin" in flags:
        flags["scaled_to_date"] = cut = flags.pop("partial_origin")
        floor = np.minimum(np.fmax(paid, reported), ultimate)
        ultimate = np.where(cut, np.fmax(ultimate * review.share_run, floor), ultimate)
    flags["below_paid"] = ultimate < paid - 1e-9 * np.abs(paid)
    names = pl.Series(
        [None, *(f"{measure} {method}" for measure, method in order)], dtype=pl.String
    )
    return book.by_origin(
        age=np.minimum(review.age_now, np.max([age for _, age in book.latest.values()], axis=0)),
        earned_premium=book.latest_value("earned_premium"),
        paid=paid,
        reported=reported,
        ultimate=ultimate,
        ibnr=ultimate - reported,
        unpaid=ultimate - paid,
        basis=names.gather(book.column(source + 1)),
        flags=flag_column(flags, book.shape, book.rows),
    )
