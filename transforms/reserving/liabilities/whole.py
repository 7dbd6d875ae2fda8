"""Loss, ALAE, ULAE and recoveries together: gross, ceded and net."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, any_along, known_or, ratio
from lossworks.transforms.flags import Flags, flag_column, merge_flags, warnings_of
from lossworks.transforms.reserving.large_losses import above_cap
from lossworks.transforms.reserving.liabilities.cash_flows import discount_by_origin
from lossworks.transforms.reserving.liabilities.others import selected_alae, selected_recoveries
from lossworks.transforms.reserving.liabilities.reinsurance import by_basis, netted_measures
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import inherited_flags, select

# A ratio that the user chose comes first, and then the classical method.
_ULAE_METHODS = ("selected_ratio", "paid_to_paid")


@dataclass(frozen=True)
class _Amount:
    unpaid: Array
    # The segments that have any data for it.
    is_there: Array
    flags: Flags = field(default_factory=dict)


def tabulate_liabilities(
    review: Review, ulae: pl.DataFrame, loss_basis: str | None, is_reinsured: bool
) -> Iterator[pl.DataFrame]:
    """With `is_reinsured`, every segment has net rows, so that the net basis can be summed."""
    book, basis = review.book, loss_basis or ""
    gross = {"loss": _loss(review), "ulae": _ulae(review, ulae)}
    if "with ALAE" not in basis:
        gross["alae"] = _still_to_come(review, selected_alae(review), "alae_paid", 1)
    if "net of recoveries" not in basis:
        gross["recoveries"] = _still_to_come(review, selected_recoveries(review), "recoveries", -1)
    discount, has_loss = discount_by_origin(review), ~np.isnan(gross["loss"].unpaid)
    for component, whole in gross.items():
        parts = {"gross": whole} | (_shared(review, component, whole) if is_reinsured else {})
        for name, own in parts.items():
            is_blank = np.isnan(own.unpaid)
            flags = merge_flags(inherited_flags(review), own.flags) | {
                "no_component": is_blank & has_loss,
                "not_computable": is_blank & ~has_loss,
            }
            yield book.by_origin(
                basis=name,
                component=component,
                unpaid=own.unpaid,
                present_value=own.unpaid * discount,
                flags=flag_column(flags, book.shape, book.rows),
            ).filter(book.column(own.is_there))


def _above_cap(review: Review) -> Array:
    layer = above_cap(review, select(review).ultimate)
    return np.zeros((1, 1)) if layer is None else layer.ultimate - known_or(layer.paid, 0)


def _loss(review: Review) -> _Amount:
    above = _above_cap(review)
    unpaid = select(review).ultimate - review.book.latest_value("paid") + above
    return _Amount(unpaid, np.array(True), {"with_above_cap": np.abs(above) > NIL})


def _ulae(review: Review, ulae: pl.DataFrame) -> _Amount:
    book = review.book
    unpaid = np.full(book.shape, np.nan)
    for method in _ULAE_METHODS if ulae.height else ():
        unpaid = known_or(unpaid, book.align(ulae.filter(method=method), "unpaid_ulae"))
    return _Amount(unpaid, review.assumptions.where(lambda s: bool(s.ulae_ratio or s.paid_ulae)))


def _still_to_come(review: Review, ultimate: Array, measure: str, sign: int) -> _Amount:
    book, loss = review.book, select(review).ultimate
    so_far = book.latest_value(measure)
    is_unknown = ~any_along(~np.isnan(so_far), 0)
    as_loss = ultimate * known_or(ratio(book.latest_value("paid"), loss), 0)
    unpaid = ultimate - np.where(is_unknown & ~np.isnan(book.latest_value("paid")), as_loss, so_far)
    is_there = any_along((np.abs(ultimate) > 0) | (np.abs(so_far) > 0), 0)
    return _Amount(sign * unpaid + 0.0, is_there, {"paid_as_loss": is_unknown})


def _shared(review: Review, component: str, gross: _Amount) -> dict[str, _Amount]:
    """A quota share takes its part of all but ULAE. An excess cover takes only loss."""
    quota = review.by_origin(lambda s: s.quota_share, 0.0) * (component != "ulae")
    has_excess = np.array(bool(netted_measures(review.book)))
    ceded, is_ceded = gross.unpaid * quota, any_along(quota > 0, 0)
    flags = gross.flags | {"kept_net": has_excess & (component != "ulae")}
    if component == "loss" and (bases := by_basis(review)):
        (amounts, of_net), above = bases["ceded"], _above_cap(review)
        ceded, is_ceded = amounts["ultimate"] - amounts["paid"] + above * quota, np.array(True)
        flags = gross.flags | warnings_of(of_net)
        flags["above_cap_kept_net"] = has_excess & (np.abs(above) > NIL)
    return {
        "ceded": _Amount(ceded, gross.is_there & is_ceded, flags),
        "net": _Amount(gross.unpaid - ceded, gross.is_there, flags),
    }


def with_whole_liability(
    quantiles: pl.DataFrame, liabilities: pl.DataFrame, unpaid: float
) -> pl.DataFrame:
    """Expense, recoveries and loss above a cap are taken to move in proportion with the loss."""
    whole = float(liabilities.filter(basis="gross")["unpaid"].sum())
    scale = whole / unpaid if unpaid > 0 and whole > 0 else 1
    return quantiles.with_columns(liability=whole + scale * (pl.col("unpaid") - unpaid))
