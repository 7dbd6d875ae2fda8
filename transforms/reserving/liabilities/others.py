"""Projections of ALAE, recoveries and claim counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.models.arrays import ratio
from lossworks.models.reserving import expected
from lossworks.transforms.flags import merge_flags
from lossworks.transforms.reserving.methods.estimates import estimate_rows
from lossworks.transforms.reserving.methods.standard import develop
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
        # Like the loss that it stands beside, an origin under way is for the part that has run.
        now = review.projection(measure)
        if review.settings.partial_origin == "to_date":
            flags = dict(now.flags)
            flags["scaled_to_date"] = flags.pop("partial_origin")
            now = replace(now, factor=now.factor * review.share_run, flags=flags)
        loss, found = select(review).ultimate, {"chain_ladder": develop(now)}
        if setting and review.assumptions.is_set(setting):
            wanted = review.by_origin(setting) * loss
            flags = merge_flags(now.flags, inherited_flags(review))
            flags["no_expected_loss_ratio"] = np.isnan(wanted)
            both = expected.bornhuetter_ferguson(now.latest, now.factor, wanted)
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
