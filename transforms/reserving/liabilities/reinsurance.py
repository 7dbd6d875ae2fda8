"""The selected reserve gross, ceded and net."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import ratio
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import LOSSES, Review
from lossworks.transforms.reserving.selection import select
from lossworks.transforms.results import flag_column


def tabulate_reinsurance(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    netted = [m for m in LOSSES if {m, f"net_{m}"} <= book.columns]
    if not netted and not review.assumptions.is_set(lambda s: s.quota_share):
        return
    gross = {"ultimate": select(review).ultimate} | {m: book.latest_value(m) for m in LOSSES}
    net, flags = dict(gross), {}
    if netted:
        # The net triangle develops less than the gross; the selection keeps that proportion.
        ours, whole = (chain_ladder(review, name) for name in (f"net_{netted[-1]}", netted[-1]))
        share = np.where(ours.ultimate == whole.ultimate, 1, ratio(ours.ultimate, whole.ultimate))
        net = {m: book.latest_value(f"net_{m}") for m in LOSSES}
        ceded_to_date = gross[netted[-1]] - net[netted[-1]]
        most = gross["ultimate"] - np.maximum(ceded_to_date, 0) * (share > 1)
        net["ultimate"], flags = (
            np.minimum(gross["ultimate"] * share, most),
            ours.flags | {"net_above_gross": share > 1 + 1e-9},
        )
    kept = 1 - review.by_origin(lambda s: s.quota_share, 0.0)
    net = {name: values * kept for name, values in net.items()}
    ceded = {name: gross[name] - net[name] for name in gross}
    for basis, own in (("gross", gross), ("ceded", ceded), ("net", net)):
        marks = ({} if basis == "gross" else flags) | {"not_computable": np.isnan(own["ultimate"])}
        yield book.by_origin(
            **own,
            basis=basis,
            ibnr=own["ultimate"] - own["reported"],
            unpaid=own["ultimate"] - own["paid"],
            flags=flag_column(marks, book.shape, book.rows),
        )
