"""Reserves every segment at once."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import reserving as contracts
from lossworks.data_contracts.frames import Frame, conform
from lossworks.transforms.reserving.book import lay_out
from lossworks.transforms.reserving.methods import METHODS
from lossworks.transforms.reserving.pattern import tabulate_pattern
from lossworks.transforms.reserving.review import LOSSES, Estimate, Review
from lossworks.transforms.reserving.selection import Estimates, select
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import Note, Results, flag_column
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.settings import require_known, unmatched


@dataclass(frozen=True)
class Reserves(Results):
    development_factors: pl.DataFrame
    reserve_estimates: pl.DataFrame
    selected_reserves: pl.DataFrame


def reserve(triangles: Frame, **settings: Any) -> Reserves:
    """Projects ultimates for every segment, with the settings of [reserving] as keywords."""
    chosen = ReservingSettings.parse(settings, "reserving")
    require_known(chosen.methods or (), METHODS, "reserving method")
    rows = conform(triangles, contracts.TRIANGLES)
    by = segment_columns(chosen.segment_by, rows.columns)
    books = lay_out(rows, by, chosen.as_of)
    keys = pl.concat(book.keys for book in books)
    notes = unmatched(keys, chosen.segments, "reserving.segments")
    parts: dict[str, list[pl.DataFrame]] = defaultdict(list)
    reviews = [Review(book, chosen) for book in books]
    methods = _runnable(reviews, chosen, notes)
    # Overflow and 0/0 in one segment become flagged NULLs; they must not disturb the rest.
    with np.errstate(all="ignore"):
        for review in reviews:
            for name, frame in _tabulate(review, methods):
                parts[name].append(frame)
    tables = {
        table.name: pl.concat([table.shape(part, by) for part in parts[table.name]], rechunk=False)
        if parts[table.name]
        else table.empty(keys)
        for table in contracts.RESULTS
    }
    return Reserves(**tables, notes=notes)


def _runnable(reviews: list[Review], chosen: ReservingSettings, notes: list[Note]) -> list[str]:
    wanted = list(dict.fromkeys(METHODS if chosen.methods is None else chosen.methods))
    skipped: dict[str, list[str]] = defaultdict(list)
    for name in wanted:
        if lacking := min((METHODS[name].lacks(review) for review in reviews), key=len):
            skipped[", ".join(lacking)].append(name)
    notes += [
        Note("skipped", f"{', '.join(names)}: needs {why}.") for why, names in skipped.items()
    ]
    return [name for name in wanted if not any(name in names for names in skipped.values())]


def _tabulate(review: Review, methods: list[str]) -> Iterator[tuple[str, pl.DataFrame]]:
    book = review.book
    estimates: Estimates = {}
    for measure in (m for m in LOSSES if m in book.triangles):
        yield "development_factors", tabulate_pattern(book, measure, review.pattern(measure))
        latest, age = book.latest[measure]
        position = book.by_origin(
            measure=measure, age=np.where(age > 0, age, np.nan), latest=latest
        )
        for name in methods:
            if measure in METHODS[name].measures:
                estimates[measure, name] = estimate = METHODS[name].estimate(review, measure)
                yield "reserve_estimates", _estimate_rows(review, position, name, estimate)
    yield "selected_reserves", select(review, estimates)


def _estimate_rows(
    review: Review, position: pl.DataFrame, method: str, estimate: Estimate
) -> pl.DataFrame:
    book, ultimate = review.book, estimate.ultimate
    paid = book.latest_value("paid")
    flags = estimate.flags | {"below_paid": ultimate < paid - 1e-9 * np.abs(paid)}
    if (unexplained := ~np.isfinite(ultimate)).any():
        for name, mask in flags.items():
            if name.startswith("no_") and name != "no_tail":
                unexplained = unexplained & ~mask
        flags["not_computable"] = unexplained
    optional = {
        "ibnr": ultimate - book.latest["reported"][0] if "reported" in book.latest else None,
        "unpaid": ultimate - paid if "paid" in book.latest else None,
        "expected_loss_ratio": estimate.loss_ratio,
    }
    return position.with_columns(
        flag_column(flags, book.shape, book.rows),
        method=pl.lit(method),
        ultimate=book.column(ultimate),
        **{name: book.column(values) for name, values in optional.items() if values is not None},
    )
