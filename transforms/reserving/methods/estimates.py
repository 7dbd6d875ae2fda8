"""The tables of link ratios, factors and each method's estimates."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.data_contracts.flags import ERRORS
from lossworks.data_contracts.reserving.reserves import DEVELOPED
from lossworks.models.reserving.development import link_ratios, observed_links
from lossworks.transforms.flags import any_raised, flag_column
from lossworks.transforms.reserving.methods.berquist_sherman import tabulate_restated
from lossworks.transforms.reserving.methods.catalog import (
    RESTATEMENTS,
    estimate,
    runnable,
    selectable,
)
from lossworks.transforms.reserving.pattern import admitted_links
from lossworks.transforms.reserving.review import Estimate, Review, once, without_selections
from lossworks.transforms.segments import keyed


def tabulate_links(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for measure in (m for m in DEVELOPED if m in book.triangles):
        triangle, chosen = book.triangles[measure], without_selections(review).development(measure)
        reasons = [
            pl.when(~pl.col(test)).then(pl.lit(name))
            for test, name in (
                ("admitted", "exclude"),
                ("averaged", "averaging"),
                ("used", "selections"),
            )
        ]
        yield book.by_cell(
            observed_links(triangle),
            measure=measure,
            age=book.ages[:-1, None],
            from_value=triangle[:, :-1],
            to_value=triangle[:, 1:],
            link_ratio=link_ratios(triangle),
            used=review.pattern(measure).used,
            admitted=admitted_links(book, triangle, chosen),
            averaged=without_selections(review).pattern(measure).used,
        ).with_columns(
            flags=pl.when(pl.col("link_ratio").is_null()).then(pl.lit("no_factor")),
            left_out_by=pl.when(~pl.col("used")).then(pl.coalesce(reasons)),
        )


def tabulate_factors(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    age = np.arange(len(book.ages))[:, None]
    for measure in (m for m in DEVELOPED if m in book.triangles):
        pattern = review.pattern(measure)
        factor = np.where(
            age == pattern.last_age, pattern.tail, np.vstack([pattern.factors, pattern.tail])
        )
        segment, index = np.nonzero((age <= pattern.last_age).T)
        rows = index * book.shape[1] + segment
        flags = pattern.flags | {"no_factor": np.isnan(pattern.cumulative)}
        yield keyed(
            book.keys,
            segment,
            measure=measure,
            age=book.ages[index],
            factor=factor.ravel()[rows],
            cumulative_factor=pattern.cumulative.ravel()[rows],
            flags=flag_column(flags, factor.shape, rows),
        )


def tabulate_adjusted(review: Review) -> Iterator[pl.DataFrame]:
    for method in dict.fromkeys(name for _, name in runnable(review) if name in RESTATEMENTS):
        yield tabulate_restated(review, method, *RESTATEMENTS[method])


def tabulate_estimates(review: Review) -> Iterator[pl.DataFrame]:
    for measure, method in runnable(review):
        whole, to_date = estimate(review, measure, method), selectable(review, measure, method)
        yield estimate_rows(review, measure, method, whole).with_columns(
            ultimate_to_date="ultimate"
            if to_date is whole
            else review.book.column(to_date.ultimate)
        )


@once
def _position(review: Review, measure: str) -> pl.DataFrame:
    latest, age = review.book.latest[measure]
    rows = review.book.by_origin(measure=measure, age=age, latest=latest)
    return rows.with_columns(pl.when(pl.col("age") > 0).then("age"))


def estimate_rows(review: Review, measure: str, method: str, found: Estimate) -> pl.DataFrame:
    book, flags = review.book, dict(found.flags)
    if measure in ("paid", "reported") and "paid" in book.latest:
        paid = book.latest_value("paid")
        flags["below_paid"] = found.ultimate < paid - 1e-9 * np.abs(paid)
    if (blank := ~np.isfinite(found.ultimate)).any():
        flags["not_computable"] = blank & ~any_raised(flags, ERRORS)
    ultimate = book.column(found.ultimate)
    optional = {
        name: ultimate - _position(review, other)["latest"]
        for name, other in (("ibnr", "reported"), ("unpaid", "paid"))
        if other in book.latest
    }
    if found.loss_ratio is not None:
        optional["expected_loss_ratio"] = book.column(found.loss_ratio)
    return _position(review, measure).with_columns(
        flag_column(flags, book.shape, book.rows),
        method=pl.lit(method),
        ultimate=ultimate,
        **optional,
    )
