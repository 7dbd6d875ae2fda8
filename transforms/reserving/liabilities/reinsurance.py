"""The selected reserve gross, ceded and net."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.data_contracts.flags import ERRORS
from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving.outliers import counted_share
from lossworks.transforms.flags import Flags, flag_column, merge_flags
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import before_overrides, inherited_flags, select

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


def _net_review(review: Review, measure: str) -> Review:
    """The same review on the net triangles. An override is of gross, so it is left for later."""
    plain = review.unjudged
    net, gross = (chain_ladder(plain, name).ultimate for name in (f"net_{measure}", measure))
    if np.isnan(net + gross).all():
        net, gross = (review.book.latest_value(name) for name in (f"net_{measure}", measure))
    known = ~np.isnan(net + gross)
    # One ceded claim says little of what the other origins will cede.
    counted = gross * counted_share(ratio(gross, net), times_second=1)
    share = np.clip(known_or(ratio(total(net, 0, known), total(counted, 0, known)), 1), 0, 1)
    return replace(review, book=review.book.net(), net_share=share, past={})


def _net_of_excess(
    review: Review, gross: dict[str, Array], measure: str
) -> tuple[dict[str, Array], Flags]:
    net = {name: review.book.latest_value(f"net_{name}") for name in LOSSES}
    selected, unjudged = before_overrides(_net_review(review, measure)), before_overrides(review)
    # What an override adds is retained in the same share as the rest of its origin.
    retained = np.clip(known_or(ratio(selected.ultimate, unjudged.ultimate), 1), 0, 1)
    is_overridden = gross["ultimate"] != unjudged.ultimate
    from_override = known_or(selected.ultimate, net[measure]) + retained * (
        gross["ultimate"] - known_or(unjudged.ultimate, gross[measure])
    )
    ultimate = np.where(is_overridden, from_override, selected.ultimate)

    is_above = ultimate > gross["ultimate"] + _CRUMB * np.abs(gross["ultimate"])
    ceded_to_date = np.maximum(gross[measure] - net[measure], 0)
    most = gross["ultimate"] - ceded_to_date * is_above
    net["ultimate"] = np.minimum(np.maximum(np.minimum(ultimate, most), 0), gross["ultimate"])
    blank = np.isnan(net["ultimate"])
    flags = {n: mask & blank if n in ERRORS else mask for n, mask in selected.flags.items()}
    return net, flags | {"net_above_gross": is_above}
