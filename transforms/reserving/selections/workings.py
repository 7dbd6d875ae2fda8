"""The tables from which the review workbook's formulas rebuild the selection."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.models.reserving import development
from lossworks.transforms.reserving.blend.borrowing import factors_of
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.catalog import added_catastrophes, runnable
from lossworks.transforms.reserving.methods.standard import prior
from lossworks.transforms.reserving.pattern import Pattern, admitted_links
from lossworks.transforms.reserving.review import Review, without_selections
from lossworks.transforms.reserving.selection import (
    by_settings,
    least_default,
    overridden,
    weighted,
)
from lossworks.transforms.segments import keyed


def tabulate_choices(review: Review) -> Iterator[pl.DataFrame]:
    return (_choices(review, measure) for measure in LOSSES if measure in review.book.triangles)


def _choices(review: Review, measure: str) -> pl.DataFrame:
    book, pattern = review.book, review.pattern(measure)
    default = without_selections(review, "factor", "tail").pattern(measure)
    segment, link = np.nonzero((np.arange(len(book.ages))[:, None] <= pattern.last_age).T)
    is_tail = link == pattern.last_age[segment]

    def column(links: Array, tail: Array | float = np.nan) -> Array:
        whole = np.vstack([links, np.zeros(book.shape[1])])
        return np.where(
            is_tail, np.broadcast_to(tail, book.shape[1])[segment], whole[link, segment]
        )

    kinds, takers = zip(*pattern.chosen.choices(lambda s: s.average), strict=True)
    is_blank = np.isnan(default.factors) & np.isnan(default.averages)
    is_average = column((default.factors == default.averages) | is_blank, 0) > 0
    basis = np.where(is_average, np.argmax(takers, axis=0)[segment], len(kinds))
    return keyed(
        book.keys,
        segment,
        measure=measure,
        age=book.ages[link],
        to_age=column(book.ages[1:, None] + np.zeros(book.shape[1])),
        **{name: column(links) for name, links in _averages(review, measure).items()},
        default_factor=column(default.factors, default.tail),
        default_basis=pl.Series([*kinds, "settings"]).gather(basis),
        factor=column(pattern.factors, pattern.tail),
        cumulative_factor=pattern.cumulative[link, segment],
    )


def _averages(review: Review, measure: str) -> dict[str, Array]:
    triangle = review.book.triangles[measure]
    admitted = admitted_links(review.book, triangle, review.development(measure))
    observed, one = development.observed_links(triangle), np.ones(review.book.shape[1])
    middle = development.without_extremes(development.link_ratios(triangle), admitted, one, one)
    found = {
        "volume_all": development.volume_factors(triangle, admitted),
        "simple_all": development.average_factors(triangle, admitted, "simple"),
        "without_high_low": development.average_factors(triangle, middle, "simple"),
    }
    for count in (5, 3):
        latest = admitted & development.latest_links(observed, count)
        found[f"volume_latest_{count}"] = development.volume_factors(triangle, latest)
    if (measure, "blend") in runnable(review):
        found["reference"] = factors_of(review, measure)[0].reference
    return found


def tabulate_inputs(whole: Review) -> Iterator[pl.DataFrame]:
    review = whole.ordinary
    book = review.book
    for measure in (own for own in LOSSES if own in book.triangles):
        latest, age = book.latest[measure]
        after = np.searchsorted(book.ages, age)
        is_between = review.off_grid(measure) & (after < len(book.ages))
        ages = np.array([*book.ages, np.nan])
        first_link, weight = review.first_link(measure)
        yield book.by_origin(
            measure=measure,
            age=np.where(age > 0, age, np.nan),
            latest=latest,
            catastrophes=added_catastrophes(whole),
            cumulative_factor=review.projection(measure).factor,
            earned_share=review.share_run,
            premium=review.premium[0],
            default_loss_ratio=prior(without_selections(review, "prior"), measure)[0],
            volume=review.volume[0],
            cost_level=review.cost_level,
            volume_level=review.volume_level,
            in_priors=~review.excluded_origins(measure),
            decay=review.assumptions.numbers(lambda s: s.decay),
            iterations=np.array(review.settings.benktander_iterations),
            age_before=np.where(is_between, ages[after - 1], np.nan),
            age_after=np.where(is_between, ages[after], np.nan),
            origin_months=np.array(book.origin_months),
            spread=book.spread,
            first_link=first_link,
            first_link_weight=np.where(np.isnan(first_link), np.nan, weight),
            earning_factor=review.earning_factor(measure),
            needs_run=_needs_run(review, review.pattern(measure)),
        )


def _needs_run(review: Review, pattern: Pattern) -> pl.Series:
    """A setting that reacts to a judgment in a way that no formula follows."""
    chosen, assumed, book = pattern.chosen, review.assumptions, review.book
    last_typed = chosen.numbers(lambda s: max(s.factors, default=0))
    tests = {
        "average": chosen.where(lambda s: s.average in ("medial", "geometric")),
        "exclude_high or exclude_low": chosen.where(lambda s: s.exclude_high + s.exclude_low > 0),
        "benchmark": chosen.where(lambda s: bool(s.benchmark)),
        "minimum_factor": chosen.where(lambda s: s.minimum_factor is not None),
        "tail": chosen.where(lambda s: isinstance(s.tail, str)),
        "factors": last_typed >= book.ages[pattern.last_age],
        "expected_loss_ratio": assumed.where(lambda s: s.expected_loss_ratio == "experience"),
        "pool_prior": assumed.where(lambda s: s.pool_prior),
    }
    first = np.select(list(tests.values()), np.arange(len(tests)), len(tests))
    return pl.Series([*tests, None]).gather(book.column(first))


def tabulate_defaults(review: Review) -> Iterator[pl.DataFrame]:
    book, selection = review.book, by_settings(review)
    typed = np.full(book.shape, np.nan)
    for override in review.settings.overrides:
        typed[overridden(review, override)] = override.ultimate
    floor = least_default(review)
    for weighting in review.settings.selection:
        floor = np.where(weighted(review, weighting), np.nan, floor)
    overrides = book.by_origin(method="override", weight=np.array(1.0), ultimate=typed)
    yield overrides.drop_nulls("ultimate")
    for source, weights in enumerate(selection.weights):
        is_own = book.column((selection.source == source) & np.isnan(typed))
        for (measure, method), weight in weights.items():
            yield book.by_origin(
                measure=measure, method=method, weight=np.array(float(weight)), at_least=floor
            ).filter(is_own)
