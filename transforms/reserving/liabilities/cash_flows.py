"""When the selected unpaid amounts will be paid, and their present value."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving import liabilities
from lossworks.transforms.calendar import first_days
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import select


def tabulate_cash_flows(review: Review) -> Iterator[pl.DataFrame]:
    book, chosen = review.book, review.settings
    if "paid" not in book.triangles:
        return
    pattern, step = review.pattern("paid"), book.age_months
    paid, age = book.latest["paid"]
    ultimate = select(review).ultimate
    last, run_off = book.ages[pattern.last_age], 12 * chosen.tail_payout_years
    # The selection may run past the paid pattern, as when case reserves stay open at the last age.
    oldest = ~np.isnan(ultimate) & (age >= last)
    reach = np.clip(
        known_or(ratio(total(paid, 0, oldest), total(ultimate, 0, oldest)), 1 / pattern.tail),
        1e-6,
        1,
    )

    def developed(months: Array) -> Array:
        within = pattern.tail / pattern.at(np.minimum(months, last) * (age > 0)) * reach
        after = np.clip((months - np.maximum(age, last)) / run_off, 0, 1)
        return np.asarray(within + (1 - within) * after)

    ahead = np.arange(0, book.ages[-1] + run_off + step, step)
    shares = liabilities.payment_shares(np.stack([developed(age + months) for months in ahead]))
    payment = (shares * (ultimate - paid)).transpose(1, 0, 2)
    years = (ahead[1:, None] - step / 2 * (chosen.payment_timing == "middle")) / 12
    untimed = np.isnan(payment).any(axis=1, keepdims=True) & (ultimate != paid)[:, None]
    first = (np.arange(len(shares)) == 0)[:, None]
    filled = (
        np.where(untimed, first, np.abs(payment) > 1e-9 * np.abs(ultimate - paid)[:, None])
        & book.shown[:, None]
    )
    payment = np.where(untimed, np.nan, payment)
    yield book.by_cell(
        filled,
        period_end=first_days(book.valuation + ahead[1:, None] + 1) - 1,
        payment=payment,
        present_value=payment / (1 + review.assumptions.array("discount_rate")) ** years,
    ).with_columns(
        flags=pl.when(pl.col("payment").is_null())
        .then(pl.lit("no_factor"))
        .when(pl.col("present_value").is_null())
        .then(pl.lit("no_discount_rate"))
    )
