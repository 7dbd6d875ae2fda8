"""One ultimate for each segment and origin: the default, then weights, then overrides."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.reserving.reserves import MEASURES
from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.models.reserving.development import latest_diagonal
from lossworks.transforms.findings import segment_name
from lossworks.transforms.flags import Flags, flag_column, merge_flags, warnings_of
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.large_losses import above_cap
from lossworks.transforms.reserving.methods.catalog import estimate, runnable, selectable
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.selections.in_force import Weights
from lossworks.transforms.reserving.settings import Override, Weighting
from lossworks.transforms.resolver import labelled, matches


@dataclass
class Selection:
    ultimate: Array
    # Each cell's place in `bases`, which describe where an ultimate came from, and in `weights`.
    source: Array
    bases: list[str | None]
    weights: list[Weights]
    flags: Flags

    def copy(self) -> "Selection":
        return Selection(
            self.ultimate.copy(), self.source.copy(), [*self.bases], [*self.weights], self.flags
        )

    def take(
        self, cells: Array, ultimate: Array | float, basis: str, weights: Weights, flags: Flags
    ) -> None:
        np.copyto(self.ultimate, ultimate, where=cells)
        self.source[cells] = len(self.bases)
        self.bases.append(basis)
        self.weights.append(weights)
        kept = {name: mask & ~cells for name, mask in self.flags.items() if mask.any()}
        self.flags = merge_flags(
            kept, {name: mask & cells for name, mask in flags.items() if mask.any()}
        )

    def override(self, cells: Array, ultimate: float, reason: str) -> None:
        self.take(cells, ultimate, f"override: {reason}", {}, {"overridden": cells})


@once
def select(review: Review) -> Selection:
    selection = before_overrides(review).copy()
    _take_overrides(review, selection)
    # An estimate that was not needed, such as a prior for a settled origin, is no error.
    blank, paid = np.isnan(selection.ultimate), review.book.latest_value("paid")
    needed = {name: selection.flags[name] & blank for name in ERRORS & set(selection.flags)}
    selection.flags = (
        selection.flags
        | needed
        | {
            "not_computable": blank,
            "measure_behind": _is_behind(review),
            "below_paid": selection.ultimate < paid - 1e-9 * np.abs(paid),
            "override_below_reported": selection.flags.get("overridden", np.array(False))
            & (selection.ultimate < review.book.latest_value("reported") - NIL),
            "capped": np.array(any(f"above_cap_{m}" in review.book.triangles for m in LOSSES)),
        }
    )
    return selection


def _is_behind(review: Review) -> Array:
    """Origins whose paid is older than their reported, or missing, where others' is not."""
    if not set(LOSSES) <= review.book.columns:
        return np.array(False)
    paid, reported = (review.book.latest[measure][1] for measure in LOSSES)
    return np.asarray((paid < reported) & any_along(paid > 0, 0))


def _take_overrides(review: Review, selection: Selection) -> None:
    """The settings' first, except where selections give weights, and then the selections'."""
    shape = review.book.shape
    is_weighted = np.zeros(shape, dtype=bool)
    for cells, _ in review.judgments.weightings(shape):
        is_weighted |= cells
    for override in review.settings.overrides:
        cells = overridden(review, override) & ~is_weighted
        selection.override(cells, override.ultimate, override.reason)
    for typed in review.judgments.of("ultimate").iter_rows(named=True):
        cells = np.zeros(shape, dtype=bool)
        cells[typed["row"], typed["segment"]] = True
        selection.override(cells, typed["value"], typed["reason"] or "no reason given")


@once
def by_settings(review: Review) -> Selection:
    """The default, under the settings' own weights."""
    shape = review.book.shape
    selection = Selection(np.full(shape, np.nan), np.zeros(shape, dtype=np.intp), [None], [{}], {})
    _take_default(review, selection)
    is_below = selection.ultimate < (floor := least_default(review))
    np.copyto(selection.ultimate, floor, where=is_below)
    selection.flags = selection.flags | {"raised_to_paid": is_below}
    for weighting in review.settings.selection:
        _take_weights(review, selection, weighted(review, weighting), _weights(review, weighting))
    return selection


@once
def before_overrides(review: Review) -> Selection:
    selection = by_settings(review).copy()
    for cells, weights in review.judgments.weightings(review.book.shape):
        _take_weights(review, selection, cells & review.book.shown, weights)
    if review.settings.partial_origin == "to_date" and "partial_origin" in selection.flags:
        selection.flags = dict(selection.flags)
        selection.flags["scaled_to_date"] = selection.flags.pop("partial_origin")
    return selection


@once
def least_default(review: Review) -> Array:
    """Paid to date, or NaN where the segment's own payments are seen to reverse."""
    paid = review.book.latest_value("paid")
    if "paid" not in review.book.triangles:
        return paid
    cells = review.book.triangles["paid"]
    has_fallen = any_along(cells[:, 1:] < cells[:, :-1], (0, 1))
    has_fallen |= any_along(paid < latest_diagonal(cells)[0], 0)
    return np.where(has_fallen, np.nan, paid)


def share_selected(review: Review) -> Array:
    """The share of each origin that its selected ultimate is for."""
    return review.share_run if review.settings.partial_origin == "to_date" else np.ones((1, 1))


def overridden(review: Review, override: Override) -> Array:
    book = review.book
    return np.asarray(
        book.shown
        & labelled(book.origins, override.origin)[:, None]
        & matches(book.keys, override.where)
    )


def _take_default(review: Review, selection: Selection) -> None:
    """The first usable estimate: reported before paid, so that open case reserves are kept."""
    order = sorted(runnable(review), key=lambda key: (key[0] != "reported", key[1] != "blend"))
    if review.settings.methods is None:
        order = [key for key in order if key[1] == "blend"]
    if not order:
        order = [(m, "chain_ladder") for m in LOSSES[::-1] if m in review.book.triangles]
    # An ultimate that is zero only because nothing has emerged yet is the last resort.
    for last_resort in (False, True):
        for measure, method in order:
            if not (wanting := np.isnan(selection.ultimate) & review.book.shown).any():
                return
            found = selectable(review, measure, method)
            cells = wanting & np.isfinite(found.ultimate)
            if not last_resort and "zero_latest" in found.flags:
                cells &= ~found.flags["zero_latest"]
            flags = found.flags | {"paid_only": np.array(measure == "paid")}
            selection.take(
                cells, found.ultimate, f"{measure} {method}", {(measure, method): 1}, flags
            )
    if order:
        why = {
            name: mask & np.isnan(selection.ultimate)
            for name, mask in estimate(review, *order[0]).flags.items()
        }
        selection.flags = merge_flags(selection.flags, why)


def weighted(review: Review, weighting: Weighting) -> Array:
    age = review.age_now
    in_band = (age >= weighting.from_age) & (age <= (weighting.to_age or np.inf))
    if weighting.origins:
        named = [labelled(review.book.origins, label) for label in weighting.origins]
        in_band = in_band & np.logical_or.reduce(named)[:, None]
    return np.asarray(in_band & matches(review.book.keys, weighting.where))


def _weights(review: Review, weighting: Weighting) -> Weights:
    weights: Weights = {
        (m, name): w for m, own in weighting.weights.items() for name, w in own.items() if w
    }
    for measure, method in weights if review.net_share is None else ():
        if (measure, method) not in runnable(review):
            raise SettingsError(
                f"reserving.selection weights {measure} {method}, which cannot run on this data "
                "and these settings. Give it what it needs, or take its weight away."
            )
    return weights


def _take_weights(review: Review, selection: Selection, cells: Array, weights: Weights) -> None:
    book = review.book
    amount, weight, gaps = np.zeros((3, *book.shape))
    flags: Flags = {"paid_only": np.array(all(measure == "paid" for measure, _ in weights))}
    for (measure, method), share in weights.items():
        if (measure, method) not in runnable(review):
            gaps += 1
            continue
        found = selectable(review, measure, method)
        known = np.isfinite(found.ultimate)
        amount += share * np.where(known, found.ultimate, 0)
        weight += share * known
        gaps += ~known
        flags = merge_flags(flags, {name: mask & known for name, mask in found.flags.items()})
    basis = ", ".join(
        f"{share:.4g} {measure} {method}" for (measure, method), share in weights.items()
    )
    flags["weights_rescaled"] = gaps > 0
    selection.take(cells & (weight > 0), ratio(amount, weight), basis, weights, flags)
    selection.flags = merge_flags(selection.flags, {"weights_unusable": cells & (weight == 0)})


def tabulate_selection(review: Review, alae: Array | None = None) -> pl.DataFrame:
    book, selection = review.book, select(review)
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    age = np.max([ages for name, (_, ages) in book.latest.items() if name in MEASURES], axis=0)
    return book.by_origin(
        age=np.where(age > 0, age, np.nan),
        earned_premium=book.latest_value("earned_premium"),
        paid=paid,
        reported=reported,
        ultimate=selection.ultimate,
        ibnr=selection.ultimate - reported,
        unpaid=selection.ultimate - paid,
        ultimate_alae=np.array(np.nan) if alae is None else alae,
        basis=pl.Series(selection.bases, dtype=pl.String).gather(book.column(selection.source)),
        flags=flag_column(selection.flags, book.shape, book.rows),
        earned_share=share_selected(review),
    )


def inherited_flags(review: Review) -> Flags:
    """The selection's warnings, for the results that are built on it."""
    return warnings_of(select(review).flags)


def left_out_of_totals(reviews: list[Review]) -> Iterator[Note]:
    """A segment that lacks a measure which others have is in one of the book's totals only."""
    for measure, other, amount in (("paid", "reported", "unpaid"), ("reported", "paid", "IBNR")):
        has = [any_along(~np.isnan(r.book.latest_value(measure)), 0) for r in reviews]
        if not np.concatenate(has).any():
            continue
        for review, has_measure in zip(reviews, has, strict=True):
            book = review.book
            if has_measure.all():
                continue
            rows = book.by_segment(__amount=total(book.latest_value(other), 0)).filter(~has_measure)
            for segment, at_stake in rows.select(
                segment_name(book.keys.columns), "__amount"
            ).rows():
                message = (
                    f"{segment} has no {measure} amounts, so the total {amount} leaves it out. "
                    f"Add {measure} to its triangles."
                )
                yield Note("warning", message, segment, at_stake)


def above_the_cap(review: Review) -> Iterator[Note]:
    """The selection is of capped claims, and must not be booked as the whole."""
    book = review.book
    if not any(f"above_cap_{measure}" in book.triangles for measure in LOSSES):
        return
    layer = above_cap(review, select(review).ultimate)
    assert layer is not None
    rows = book.by_segment(__unpaid=total(layer.ultimate - known_or(layer.paid, 0), 0))
    rows = rows.filter(pl.col("__unpaid").abs().fill_null(1) >= 0.5)
    for segment, unpaid in rows.select(segment_name(book.keys.columns), "__unpaid").rows():
        message = (
            f"Selected reserves{f' for {segment}' if segment else ''} are of capped claims. They "
            f"leave out {unpaid:,.0f} unpaid above claims.claim_cap, which is in large_losses."
        )
        yield Note("warning", message, segment, unpaid)
