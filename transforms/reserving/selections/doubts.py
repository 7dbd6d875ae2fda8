"""Selections that no longer fit, that lack a reason, or that the settings contradict."""

import json
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.transforms.calendar import month_of, valuation_month
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.catalog import runnable
from lossworks.transforms.reserving.review import Review, without_selections
from lossworks.transforms.reserving.selection import before_overrides, overridden, weighted
from lossworks.transforms.reserving.selections.placing import IN_FORCE, SUPERSEDED, UNFIT

_KIND, _STATUS, _VALUE = pl.col("judgment"), pl.col("status"), pl.col("value")
# Thirds typed to two places add up to 0.99.
_ROUNDING = 0.011
# Judgment seldom moves a figure so many times over. A slip of one digit does.
_SLIP = 5
_CONFIRM = "Change it, or change its reason to confirm it."


def doubt_selections(placed: pl.DataFrame, reviews: list[Review]) -> Iterator[Note]:
    in_force = placed.filter(status=IN_FORCE)
    yield from _warn(
        placed.filter(status=UNFIT),
        "fits nothing in today's triangles, and is not used. Correct it, or withdraw it.",
    )
    yield from _warn(_overruled(placed), "is not used: a later workbook has another. Remove one.")
    yield from _warn(_without_reason(in_force), "has no reason. Give one.")
    yield from _warn(
        in_force.filter(_KIND == "tail", pl.col("age") != pl.col("at_age")),
        f"now starts at {{at_age}} months, the triangle's last age. {_CONFIRM}",
    )
    weights = in_force.filter(_KIND == "weight")
    whole = _VALUE.sum().over("segment_key", "origin")
    yield from _warn(
        weights.filter((whole - 1).abs() > _ROUNDING).unique(
            ["segment_key", "origin"], keep="first"
        ),
        "is among weights that do not add up to 1, and are scaled so that they do. Correct them.",
    )
    for review in (own for own in reviews if not own.judgments.rows.is_empty()):
        yield from _warn(
            _cannot_run(review), "is for a method that cannot run on this data. Take it away."
        )
        yield from _warn(
            _for_part_year(review),
            f"was chosen before the origin had all run, and more has run since. {_CONFIRM}",
        )
        yield from _warn(
            _outsize(review), "is far from the {usual:,.2f} that it replaces. Check its digits."
        )
        yield from _warn(
            _against_settings(review), "wins over what [reserving] gives there. Remove one."
        )


def _warn(rows: pl.DataFrame, problem: str) -> Iterator[Note]:
    """Once for each row of the input, however many places it reaches."""
    for row in rows.unique("number", keep="first").sort("number").iter_rows(named=True):
        segment = segment_of(row)
        said = problem.format_map(row)
        yield Note("warning", f"{describe(row, segment)} ({row['source']}) {said}", segment)


def segment_of(row: dict[str, Any]) -> str | None:
    return " / ".join(filter(None, json.loads(row["segment_key"]).values())) or None


def describe(row: dict[str, Any], segment: str | None) -> str:
    kind = "exclusion" if row["judgment"] == "exclude" else row["judgment"]
    origin = row["origin"] and row["origin"].removesuffix("-01-01")
    parts = (
        f"The {row['measure']}" if row["measure"] else "The",
        row["method"] and row["method"].replace("_", " "),
        kind,
        None if row["value"] is None else f"of {row['value']:,.10g}",
        segment and f"for {segment}",
        origin and f"in {origin}",
        row["age"] and f"from {row['age']} months",
    )
    return " ".join(filter(None, parts))


def _overruled(placed: pl.DataFrame) -> pl.DataFrame:
    """What was typed in one file, and a later workbook replaces without having shown it."""
    place = ["segment_key", "judgment", "measure", "method", "origin"]
    rows = placed.with_columns(link=pl.when(_KIND != "tail").then("age"))
    winners = rows.filter(_STATUS != SUPERSEDED, pl.col("exported_at").is_not_null()).select(
        *place,
        "link",
        known=pl.concat_list(
            pl.col("replaces").fill_null("").str.split(" ").cast(pl.List(pl.Float64), strict=False),
            _VALUE,
        ),
    )
    losers = rows.filter(_STATUS == SUPERSEDED, ~pl.col("carried"), _VALUE.is_not_null())
    both = losers.join(winners, on=[*place, "link"], nulls_equal=True)
    return both.filter(~pl.col("known").list.contains(_VALUE))


def _without_reason(in_force: pl.DataFrame) -> pl.DataFrame:
    """An origin's weights need one between them."""
    given = pl.col("reason").is_not_null()
    of_set = given.any().over("segment_key", "judgment", "origin") & (_KIND == "weight")
    return in_force.filter(~given, ~of_set)


def _cannot_run(review: Review) -> pl.DataFrame:
    can = [f"{measure} {method}" for measure, method in runnable(review)]
    named = pl.format("{} {}", "measure", "method")
    return review.judgments.of("weight").filter(~named.is_in(can), _VALUE > 0)


def _for_part_year(review: Review) -> pl.DataFrame:
    book, chosen_at = review.book, valuation_month(pl.col("as_of"))
    ultimates = review.judgments.of("ultimate")
    if review.settings.partial_origin != "to_date":
        return ultimates.clear()
    months = book.origin_months + 12 * bool(book.spread.any())
    ends = month_of(pl.col("origin").str.to_date()) + months - 1
    return ultimates.filter(chosen_at < ends, chosen_at < book.valuation)


def _outsize(review: Review) -> pl.DataFrame:
    rows = review.judgments.of("ultimate", "factor")
    segment, row, age = (
        rows[name].fill_null(0).to_numpy() for name in ("segment", "row", "at_age")
    )
    usual = before_overrides(review).ultimate[row, segment]
    for measure in (own for own in LOSSES if own in review.book.triangles):
        averages = np.vstack([review.pattern(measure).averages, np.zeros(review.book.shape[1])])
        is_own = (rows["measure"] == measure).fill_null(False).to_numpy()
        usual = np.where(is_own, averages[np.searchsorted(review.book.ages, age), segment], usual)
    times = _VALUE / pl.col("usual")
    rows = rows.with_columns(usual=pl.Series(usual, nan_to_null=True)).filter(pl.col("usual") > 0)
    return rows.filter(~times.is_between(1 / _SLIP, _SLIP))


def _against_settings(review: Review) -> pl.DataFrame:
    """Only where a setting types the same thing, and gives another value."""
    plain, book = without_selections(review), review.book
    rows = review.judgments.rows
    segment, row = (rows[name].fill_null(0).to_numpy() for name in ("segment", "row"))
    link = np.searchsorted(book.ages, rows["at_age"].fill_null(0).to_numpy())
    ultimates = np.full(book.shape, np.nan)
    for override in review.settings.overrides:
        ultimates[overridden(review, override)] = override.ultimate
    is_weighted = ~np.isnan(ultimates)
    for weighting in review.settings.selection:
        is_weighted |= weighted(review, weighting)
    # A loss ratio for all origins is a default, which one origin's may well refine.
    priors = plain.by_origin(
        lambda s: s.expected_loss_ratio if isinstance(s.expected_loss_ratio, dict) else None
    )

    def differs(kind: str, typed: Array) -> pl.Expr:
        return (kind == _KIND) & (pl.lit(pl.Series(typed, nan_to_null=True)) != _VALUE)

    tests = [
        differs("ultimate", ultimates[row, segment]),
        differs("prior", priors[row, segment]),
        (_KIND == "weight") & pl.lit(pl.Series(is_weighted[row, segment])),
    ]
    for measure in LOSSES:
        chosen = plain.development(measure)
        factors = differs("factor", chosen.by_age(lambda s: s.factors, book.ages)[link, segment])
        tails = differs("tail", chosen.numbers(lambda s: s.tail)[segment])
        tests.append((factors | tails) & (pl.col("measure") == measure))
    clashes = rows.filter(pl.any_horizontal(tests))
    return clashes.unique(["segment", "judgment", "row", "age"], keep="first")
