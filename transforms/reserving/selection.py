"""One ultimate for each segment and origin: the default, then weights, then overrides."""

from collections.abc import Iterator
from copy import copy
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.reserving.reserves import MEASURES
from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.models.reserving.development import latest_diagonal
from lossworks.transforms.findings import segment_name
from lossworks.transforms.flags import Flags, flag_column, merge_flags, warnings_of
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.large_losses import above_cap
from lossworks.transforms.reserving.methods.catalog import estimate, runnable
from lossworks.transforms.reserving.review import Estimate, Review, once
from lossworks.transforms.reserving.settings import Override, Weighting
from lossworks.transforms.resolver import labelled, matches


@dataclass
class Selection:
    ultimate: Array
    # Each cell's place in `bases`, which describe where an ultimate came from.
    source: Array
    bases: list[str | None]
    flags: Flags

    def take(self, cells: Array, ultimate: Array | float, basis: str, flags: Flags) -> None:
        np.copyto(self.ultimate, ultimate, where=cells)
        self.source[cells] = len(self.bases)
        self.bases.append(basis)
        kept = {name: mask & ~cells for name, mask in self.flags.items() if mask.any()}
        self.flags = merge_flags(
            kept, {name: mask & cells for name, mask in flags.items() if mask.any()}
        )


@once
def select(review: Review) -> Selection:
    selection = copy(before_overrides(review))
    selection.ultimate, selection.source = selection.ultimate.copy(), selection.source.copy()
    selection.bases = list(selection.bases)
    for override in review.settings.overrides:
        cells = overridden(review, override)
        selection.take(
            cells, override.ultimate, f"override: {override.reason}", {"overridden": cells}
        )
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


@once
def before_overrides(review: Review) -> Selection:
    book = review.book
    selection = Selection(
        np.full(book.shape, np.nan), np.zeros(book.shape, dtype=np.intp), [None], {}
    )
    _take_default(review, selection)
    _raise_to_paid(review, selection)
    for weighting in review.settings.selection:
        _take_weights(review, selection, weighting)
    if review.settings.partial_origin == "to_date" and "partial_origin" in selection.flags:
        selection.flags["scaled_to_date"] = selection.flags.pop("partial_origin")
    return selection


def _selectable(review: Review, measure: str, method: str) -> Estimate:
    """Of an origin under way, what is known and what is expected on the part that has run."""
    found = estimate(review, measure, method)
    if review.settings.partial_origin != "to_date" or found.to_date is None:
        return found
    known = np.fmax(*(review.book.latest_value(own) for own in LOSSES))
    # Leaving out the accidents to come never takes an estimate below what is known.
    return replace(found, ultimate=np.fmax(found.to_date, np.minimum(known, found.ultimate)))


def _raise_to_paid(review: Review, selection: Selection) -> None:
    """Unless the segment's own payments are seen to reverse."""
    paid = review.book.latest_value("paid")
    if not (is_below := selection.ultimate < paid).any():
        return
    cells = review.book.triangles["paid"]
    has_fallen = any_along(np.diff(cells, axis=1) < 0, (0, 1))
    has_fallen |= any_along(paid < latest_diagonal(cells)[0], 0)
    np.copyto(selection.ultimate, paid, where=is_below & ~has_fallen)
    selection.flags = selection.flags | {"raised_to_paid": is_below & ~has_fallen}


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
            found = _selectable(review, measure, method)
            cells = wanting & np.isfinite(found.ultimate)
            if not last_resort and "zero_latest" in found.flags:
                cells &= ~found.flags["zero_latest"]
            flags = found.flags | {"paid_only": np.array(measure == "paid")}
            selection.take(cells, found.ultimate, f"{measure} {method}", flags)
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


def _take_weights(review: Review, selection: Selection, weighting: Weighting) -> None:
    book, cells = review.book, weighted(review, weighting)
    weights = {(m, name): w for m, own in weighting.weights.items() for name, w in own.items() if w}
    amount, weight, gaps = np.zeros((3, *book.shape))
    flags: Flags = {"paid_only": np.array(all(measure == "paid" for measure, _ in weights))}
    for (measure, method), share in weights.items():
        if (measure, method) not in runnable(review):
            if review.net_share is not None:
                gaps += 1
                continue
            raise SettingsError(
                f"reserving.selection weights {measure} {method}, which cannot run on this data "
                "and these settings. Give it what it needs, or take its weight away."
            )
        found = _selectable(review, measure, method)
        known = np.isfinite(found.ultimate)
        amount += share * np.where(known, found.ultimate, 0)
        weight += share * known
        gaps += ~known
        flags = merge_flags(flags, {name: mask & known for name, mask in found.flags.items()})
    basis = ", ".join(
        f"{share:.4g} {measure} {method}" for (measure, method), share in weights.items()
    )
    selection.take(
        cells & (weight > 0), ratio(amount, weight), basis, flags | {"weights_rescaled": gaps > 0}
    )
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
    for segment, unpaid in rows.select(segment_name(book.keys.columns), "__unpaid").rows():
        message = (
            f"Selected reserves{f' for {segment}' if segment else ''} are of capped claims. They "
            f"leave out {unpaid:,.0f} unpaid above claims.claim_cap, which is in large_losses."
        )
        yield Note("warning", message, segment, unpaid)
