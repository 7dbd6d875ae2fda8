"""Premium liabilities: the cost of the policies that have not expired."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving.liabilities import UnexpiredRisk, maximum_deferrable
from lossworks.transforms.calendar import month_of, valuation_month
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.review import Review, by_review, whole_book_assumptions
from lossworks.transforms.reserving.settings import PremiumLiability, ReservingAssumptions
from lossworks.transforms.resolver import BySegment
from lossworks.transforms.results import floats
from lossworks.transforms.segments import join_on


def tabulate_premium_liabilities(
    reviews: list[Review], premiums: pl.DataFrame | None
) -> Iterator[pl.DataFrame]:
    shares = _share_unearned(reviews)
    # These shares would be unknown, if a sharer with no latest premium were not taken as run off.
    rough = ~np.isnan(shares) & np.isnan(_share_unearned(reviews, gap=np.nan))
    for review, (share, is_rough) in by_review(np.stack([shares, rough]), reviews):
        chosen = _of_unexpired_risk(review.assumptions)
        if chosen.is_set(lambda s: s.loss_ratio):
            is_typed = chosen.where(lambda s: s.unearned_premium is not None)
            unearned = np.where(is_typed, share, _from_policies(review, premiums))
            yield from _gross_and_net(review, unearned, chosen, is_rough > 0)


def check_unearned_premium(reviews: list[Review]) -> list[Note]:
    chosen = _of_unexpired_risk(whole_book_assumptions(reviews))
    if not chosen.is_set(lambda s: s.unearned_premium):
        return []
    what = "reserving.premium_liability.unearned_premium"
    return chosen.unmet(lambda s: s.unearned_premium, _share_unearned(reviews), what)


def _share_unearned(reviews: list[Review], gap: float = 0) -> Array:
    weight = np.concatenate([_recent_premium(review, gap) for review in reviews])
    chosen = _of_unexpired_risk(whole_book_assumptions(reviews))
    return chosen.share_out(lambda s: s.unearned_premium, weight)


def _of_unexpired_risk(chosen: BySegment[ReservingAssumptions]) -> BySegment[PremiumLiability]:
    return chosen.within(PremiumLiability(), lambda layer: [layer.premium_liability])


def _recent_premium(review: Review, gap: float) -> Array:
    """A month's premium in the latest year of whole origins, or else in the origin under way.

    A line that earns nothing now has none unearned. `gap` stands for one whose origin is missing.
    """
    book, age = review.book, review.age_now
    premium = np.where(book.shown, book.latest_value("earned_premium"), np.nan)
    length = book.origin_months
    whole = (age >= length) & (age < length + 12) & ~np.isnan(premium)
    latest = (age > 0) & (age <= length) & ~np.isnan(premium)
    months = np.minimum(age, length) * np.ones_like(premium)
    a_month = [ratio(total(premium, 0, part), total(months, 0, part)) for part in (whole, latest)]
    return np.where(np.isnan(a_month[1]), gap, known_or(*a_month) * (a_month[1] > 0))


def _from_policies(review: Review, premiums: pl.DataFrame | None) -> Array:
    book = review.book
    by = book.keys.columns
    if premiums is None or not set(by) <= set(premiums.columns):
        return np.full(book.shape[1], np.nan)
    unearned = (pl.sum("written_premium") - pl.sum("earned_premium")).alias("unearned_premium")
    ends = valuation_month(pl.col("period_end"))
    known = premiums.filter(
        (pl.coalesce(ends, month_of(pl.col("period"))) <= book.valuation).fill_null(True)
    )
    totals = known.group_by(by).agg(unearned) if by else known.select(unearned)
    amounts = floats(join_on(book.by_segment(__one=1), totals, by), "unearned_premium")
    # A balance of another date will not do, unless it had all been earned and no more was written.
    if known.select((ends.max() == book.valuation).fill_null(True)).item():
        return amounts
    return np.where((np.abs(amounts) < NIL) & (known.height == premiums.height), 0, np.nan)


def _gross_and_net(
    review: Review, unearned: Array, chosen: BySegment[PremiumLiability], is_rough: Array
) -> Iterator[pl.DataFrame]:
    loss_ratio = chosen.numbers(lambda s: s.loss_ratio)
    losses = loss_ratio * unearned
    ulae = losses * chosen.numbers(lambda s: s.ulae_ratio)
    maintenance = unearned * chosen.numbers(lambda s: s.maintenance_expense_ratio)
    ceded_premium = unearned * chosen.numbers(lambda s: s.ceded_premium_share)
    gross = UnexpiredRisk(unearned, losses, ulae + maintenance)
    net = UnexpiredRisk(
        unearned_premium=unearned - ceded_premium,
        expected_losses=losses * (1 - chosen.numbers(lambda s: s.ceded_loss_share)),
        expenses=ulae + maintenance,
        reinsurance_cost=unearned * chosen.numbers(lambda s: s.reinsurance_cost_ratio),
        ceding_commission=ceded_premium * chosen.numbers(lambda s: s.ceding_commission),
    )
    deferrable = maximum_deferrable(gross, net)
    acquisition = unearned * chosen.numbers(lambda s: s.acquisition_expense_ratio)
    flags = {
        "no_unearned_premium": np.isnan(unearned),
        "unearned_share_uncertain": is_rough,
        "no_expected_loss_ratio": np.isnan(loss_ratio),
    }
    for basis, risk in (("gross", gross), ("net", net)):
        yield review.book.by_segment(
            basis=basis,
            unearned_premium=risk.unearned_premium,
            expected_losses=risk.expected_losses,
            expenses=risk.expenses,
            reinsurance_cost=np.where(np.isnan(unearned), np.nan, risk.reinsurance_cost),
            premium_liabilities=risk.liabilities,
            equity=risk.equity,
            premium_deficiency=np.maximum(-risk.equity, 0),
            maximum_deferrable=deferrable,
            deferrable_expense=np.minimum(deferrable, acquisition),
            flags=flag_column(flags, unearned.shape),
        )
