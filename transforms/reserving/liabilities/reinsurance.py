"""The selected reserve gross, ceded and net."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, ratio
from lossworks.transforms.flags import Flags, flag_column, merge_flags
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import LOSSES, Review
from lossworks.transforms.reserving.selection import inherited_flags, select

# A net share this far above 1 is no rounding error.
_CRUMB = 1e-9


def tabulate_reinsurance(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    netted = [measure for measure in LOSSES if {measure, f"net_{measure}"} <= book.columns]
    if not netted and not review.assumptions.is_set(lambda s: s.quota_share):
        return
    gross = {"ultimate": select(review).ultimate} | {m: book.latest_value(m) for m in LOSSES}
    net, net_flags = _net_of_excess(review, gross, netted[-1]) if netted else (gross, {})
    retained = 1 - review.by_origin(lambda s: s.quota_share, 0.0)
    net = {name: values * retained for name, values in net.items()}
    ceded = {name: gross[name] - net[name] for name in gross}
    for basis, amounts in (("gross", gross), ("ceded", ceded), ("net", net)):
        flags = merge_flags(inherited_flags(review), {} if basis == "gross" else net_flags)
        flags["not_computable"] = np.isnan(amounts["ultimate"])
        yield book.by_origin(
            **amounts,
            basis=basis,
            ibnr=amounts["ultimate"] - amounts["reported"],
            unpaid=amounts["ultimate"] - amounts["paid"],
            flags=flag_column(flags, book.shape, book.rows),
        )


def _net_of_excess(
    review: Review, gross: dict[str, Array], measure: str
) -> tuple[dict[str, Array], Flags]:
    """The net triangle develops less than the gross; the selection keeps that proportion."""
    projected_net = chain_ladder(review, f"net_{measure}")
    projected_gross = chain_ladder(review, measure).ultimate
    share = ratio(projected_net.ultimate, projected_gross)
    share = np.where(projected_net.ultimate == projected_gross, 1, share)

    net = {name: review.book.latest_value(f"net_{name}") for name in LOSSES}
    ceded_to_date = np.maximum(gross[measure] - net[measure], 0)
    most = gross["ultimate"] - ceded_to_date * (share > 1)
    net["ultimate"] = np.minimum(gross["ultimate"] * share, most)
    return net, projected_net.flags | {"net_above_gross": share > 1 + _CRUMB}
