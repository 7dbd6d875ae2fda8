"""The selected reserve gross, ceded and net."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.reserving.reserves import EXPOSURES
from lossworks.models.arrays import Array, known_or, log, ratio, total
from lossworks.models.reserving.outliers import carried, counted_share
from lossworks.transforms.flags import Flags, flag_column, merge_flags
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.selection import before_overrides, inherited_flags, select

# A net share this far above 1 is no rounding error.
_CRUMB = 1e-9
# A step this large in the share kept, in the last two origins, could be one claim or a new treaty.
_NEW_TREATY = 0.2


def netted_measures(book: Book) -> list[str]:
    return [measure for measure in LOSSES if {measure, f"net_{measure}"} <= book.columns]


@once
def by_basis(review: Review) -> dict[str, tuple[dict[str, Array], Flags]]:
    """Paid, reported and ultimate loss with their flags. Empty with no reinsurance."""
    book, netted = review.book, netted_measures(review.book)
    if not netted and not review.assumptions.is_set(lambda s: s.quota_share):
        return {}
    gross = {"ultimate": select(review).ultimate} | {m: book.latest_value(m) for m in LOSSES}
    net, net_flags = _net_of_excess(review, gross, netted[-1]) if netted else (gross, {})
    retained = 1 - review.by_origin(lambda s: s.quota_share, 0.0)
    net = {name: values * retained for name, values in net.items()}
    ceded = {name: gross[name] - net[name] for name in gross}
    for measure in netted:
        # Amounts of different dates have no difference to speak of.
        is_in_step = book.latest[measure][1] == book.latest[f"net_{measure}"][1]
        ceded[measure] = np.where(is_in_step, ceded[measure], np.nan)
    return {"gross": (gross, {}), "ceded": (ceded, net_flags), "net": (net, net_flags)}


def tabulate_reinsurance(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for basis, (amounts, own_flags) in by_basis(review).items():
        flags = merge_flags(inherited_flags(review), own_flags)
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
    kept = _proportion_kept(review.book)
    gross, known = gross * kept, ~np.isnan(net + gross)
    # One ceded claim says little of what the other origins will cede.
    counted = gross * counted_share(ratio(gross, net), times_second=1)
    share = np.clip(known_or(ratio(total(net, 0, known), total(counted, 0, known)), 1), 0, 1)
    book = _with_net_catastrophes(review.book).net()
    volumes = {
        n: (book.latest[n][0] * kept, book.latest[n][1]) for n in EXPOSURES if n in book.latest
    }
    return replace(
        review, book=replace(book, latest=book.latest | volumes), net_share=share, past={}
    )


def _coded_gross_only(book: Book) -> list[str]:
    return [
        measure
        for measure in LOSSES
        if {measure, f"net_{measure}", f"catastrophe_{measure}"} <= book.columns
        and f"net_catastrophe_{measure}" not in book.columns
    ]


def _with_net_catastrophes(book: Book) -> Book:
    """Other claims are retained as in the nearest origin with no event. The rest is the event's."""
    triangles, latest = dict(book.triangles), dict(book.latest)
    for measure in _coded_gross_only(book):
        names = (measure, f"net_{measure}", f"catastrophe_{measure}")
        gross, net, events = map(book.latest_value, names)
        quiet = np.where(known_or(events, 0) == 0, ratio(net, gross), np.nan)
        kept = known_or(known_or(carried(quiet), carried(quiet[::-1])[::-1]), ratio(net, gross))
        cells = (book.triangles[name] for name in names)
        triangles[f"net_catastrophe_{measure}"] = _net_of_events(kept[:, None], *cells)
        age = book.latest[f"net_{measure}"][1]
        latest[f"net_catastrophe_{measure}"] = _net_of_events(kept, gross, net, events), age
    return replace(book, triangles=triangles, latest=latest)


def _net_of_events(kept: Array, gross: Array, net: Array, events: Array) -> Array:
    return np.asarray(np.clip(net - kept * (gross - events), 0, np.maximum(events, 0)))


def _proportion_kept(book: Book) -> Array:
    """Each origin's highest share of net in gross. An excess cover cedes later, and leaves it 1."""
    netted = netted_measures(book)
    shares = [ratio(book.latest_value(f"net_{m}"), book.latest_value(m)) for m in netted]
    shares += [
        np.fmax.reduce(ratio(book.triangles[f"net_{m}"], book.triangles[m]), axis=1) for m in netted
    ]
    highest = np.fmax.reduce(shares)
    return np.minimum(known_or(carried(np.where(highest >= 0, highest, np.nan)), 1), 1)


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
    # What the reinsurer has paid is not given back.
    ceded_paid = known_or(np.maximum(gross["paid"] - net["paid"], 0), 0)
    most = gross["ultimate"] - np.where(is_above, ceded_to_date, ceded_paid)
    net["ultimate"] = np.minimum(np.maximum(np.minimum(ultimate, most), 0), gross["ultimate"])
    blank = np.isnan(net["ultimate"])
    flags = {n: mask & blank if n in ERRORS else mask for n, mask in selected.flags.items()}
    steps = np.diff(log(_proportion_kept(review.book)), axis=0, prepend=np.nan)
    has_changed = (np.abs(steps) > _NEW_TREATY) & (np.arange(len(steps)) >= len(steps) - 2)[:, None]
    guessed = [review.book.latest_value(f"catastrophe_{m}") for m in _coded_gross_only(review.book)]
    return net, flags | {
        "net_above_gross": is_above,
        "retention_changed": has_changed,
        "override_shared": is_overridden & ~np.isnan(gross["ultimate"]),
        "net_catastrophes_guessed": np.any(np.abs(guessed) > 0, axis=0),
    }
