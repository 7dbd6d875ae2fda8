"""Projections of ALAE, recoveries and claim counts."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import ratio
from lossworks.models.reserving import expected
from lossworks.transforms.flags import merge_flags
from lossworks.transforms.reserving.methods.estimates import estimate_rows
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import Estimate, OriginSetting, Review
from lossworks.transforms.reserving.selection import inherited_flags, select

# Each measure, and its expected ratio to loss.
_OTHERS: dict[str, OriginSetting | None] = {
    "alae_paid": lambda s: s.alae_ratio,
    "alae_reported": lambda s: s.alae_ratio,
    "recoveries": lambda s: s.recovery_ratio,
    "reported_count": None,
}


def tabulate_others(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for measure, setting in _OTHERS.items():
        if measure not in book.triangles:
            continue
        loss, found = select(review).ultimate, {"chain_ladder": chain_ladder(review, measure)}
        if setting and review.assumptions.is_set(setting):
            to_date, wanted = review.projection(measure), review.by_origin(setting) * loss
            flags = merge_flags(to_date.flags, inherited_flags(review))
            flags["no_expected_loss_ratio"] = np.isnan(wanted)
            both = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, wanted)
            found |= {
                "expected_ratio": Estimate(wanted, flags),
                "bornhuetter_ferguson": Estimate(both, flags),
            }
        for method, own in found.items():
            yield estimate_rows(review, measure, method, own).with_columns(
                reserve=pl.col("ultimate") - pl.col("latest"),
                ratio_to_loss=book.column(
                    ratio(own.ultimate, loss) if setting else np.array(np.nan)
                ),
            )
