"""Premium liabilities: the cost of the policies that have not expired."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import known_or
from lossworks.models.reserving import liabilities
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.settings import PremiumLiability
from lossworks.transforms.results import flag_column, floats
from lossworks.transforms.segments import join_on


def tabulate_premium_liabilities(
    review: Review, premiums: pl.DataFrame | None
) -> Iterator[pl.DataFrame]:
    book = review.book
    chosen = review.assumptions.inner(PremiumLiability(), lambda layer: layer.premium_liability)
    if not chosen.is_set("loss_ratio"):
        return
    unearned, by = chosen.array("unearned_premium"), book.keys.columns
    if premiums is not None and set(by) <= set(premiums.columns):
        left = (pl.sum("written_premium") - pl.sum("earned_premium")).alias("__left")
        totals = premiums.group_by(by).agg(left) if by else premiums.select(left)
        unearned = known_or(
            unearned, floats(join_on(book.by_segment(__one=1), totals, by), "__left")
        )
    value = chosen.array
    losses = value("loss_ratio") * unearned
    parts = {
        "unearned_premium": np.stack([unearned, unearned * (1 - value("ceded_premium_share"))]),
        "expected_losses": np.stack([losses, losses * (1 - value("ceded_loss_share"))]),
        "expenses": np.stack(
            [losses * value("ulae_ratio") + unearned * value("maintenance_expense_ratio")] * 2
        ),
        "reinsurance_cost": np.stack([0 * unearned, unearned * value("reinsurance_cost_ratio")]),
    }
    owed = parts["expected_losses"] + parts["expenses"] + parts["reinsurance_cost"]
    commission = unearned * value("ceded_premium_share") * value("ceding_commission")
    equity, most = liabilities.equity_in_unearned_premium(
        parts["unearned_premium"], owed, commission
    )
    for side, basis in enumerate(("gross", "net")):
        yield book.by_segment(
            **{name: values[side] for name, values in parts.items()},
            basis=basis,
            premium_liabilities=owed[side],
            equity=equity[side],
            premium_deficiency=np.maximum(-equity[side], 0),
            maximum_deferrable=most,
            deferrable_expense=np.minimum(most, unearned * value("acquisition_expense_ratio")),
            flags=flag_column(
                {
                    "no_premium": np.isnan(unearned),
                    "no_expected_loss_ratio": np.isnan(value("loss_ratio")),
                },
                most.shape,
            ),
        )
