"""A measure's development pattern under the chosen settings."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, pick
from lossworks.models.reserving import development, tails
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.settings import Exclusion
from lossworks.transforms.results import Flags
from lossworks.transforms.settings import Assumptions, labelled

# A last factor this close to 1 moves a reserve by less than its rounding in most exhibits.
SETTLED = 0.001


@dataclass(frozen=True)
class Pattern:
    ages: Array
    # The links behind the averages: (origin, link, segment).
    used: Array
    # (link, segment). `settled` marks links past a segment's history, whose factors are 1.
    factors: Array
    settled: Array
    tail: Array
    cumulative: Array
    last_age: Array
    exponential: Array
    # Segments whose factors are not a plain average that Mack's model describes.
    judged: Array
    flags: Flags

    def at(self, age: Array) -> Array:
        """The cumulative factor at each origin's age in months; NaN where the age is 0."""
        months = np.arange(age.max() + 1)
        index = np.searchsorted(self.ages, months, side="right") - 1
        on_grid = development.at_age(self.cumulative, index[age])
        between = (months > 0) & (months != self.ages[index]) & (months < self.ages[-1])
        if not (odd := between[age]).any():
            return on_grid
        before = index[age]
        after = np.minimum(before + 1, len(self.ages) - 1)
        start = np.where(before >= 0, self.ages[before], 0)
        along = (age - start) / np.maximum(self.ages[after] - start, 1)
        ends = np.where(before >= 0, on_grid, np.inf), development.at_age(self.cumulative, after)
        return np.where(odd, development.interpolate(*ends, along, self.exponential), on_grid)


def excluded_links(book: Book, exclusion: Exclusion) -> Array:
    """(origin, link)"""
    hit = np.ones((len(book.origins), len(book.ages) - 1), dtype=bool)
    if exclusion.origin:
        hit &= labelled(book.origins, exclusion.origin)[:, None]
    if exclusion.age:
        hit &= book.ages[:-1] == exclusion.age
    if exclusion.valuation:
        hit &= labelled(book.valued[:, 1:], exclusion.valuation)
    return hit


def choose_links(book: Book, triangle: Array, chosen: Assumptions) -> Array:
    """The latest periods first, then the named exclusions, then the highs and lows."""
    used = development.observed_links(triangle)
    for periods, mask in chosen.choices("periods"):
        if periods:
            used[..., mask] = development.latest_links(used[..., mask], periods)
    for exclusions, mask in chosen.choices("exclude"):
        for exclusion in exclusions:
            used &= ~(excluded_links(book, exclusion)[..., None] & mask)
    medial = chosen.equals("average", "medial")
    high, low = (np.maximum(chosen.array(name), medial) for name in ("exclude_high", "exclude_low"))
    if high.any() or low.any():
        used = development.without_extremes(development.link_ratios(triangle), used, high, low)
    return used


def fit_pattern(book: Book, triangle: Array, chosen: Assumptions) -> Pattern:
    used = choose_links(book, triangle, chosen)
    factors = development.volume_factors(triangle, used)
    for average, mask in chosen.choices("average"):
        if average != "volume":
            factors[:, mask] = development.average_factors(
                triangle[..., mask], used[..., mask], average
            )
    last_age = last_true(any_along(~np.isnan(triangle), 0), axis=0)
    link = np.arange(len(factors))[:, None]
    beyond = link >= last_age
    exponential = chosen.equals("interpolation", "exponential")
    judged = chosen.equals("average", "geometric")

    benchmark = _benchmark(book.ages, chosen, exponential)
    if benchmark is not None:
        theirs, weight = benchmark[:-1] / benchmark[1:], chosen.array("benchmark_weight")
        factors = known_or(known_or(factors + weight * (theirs - factors), theirs), factors)
        judged |= ~np.isnan(benchmark[0])
    if chosen.is_set("factors"):
        typed = chosen.by_age("factors", book.ages[:-1])
        factors = known_or(typed, factors)
        judged |= any_along(~np.isnan(typed), 0)

    # A company that began late has only zeros at the oldest ages: its history ends earlier.
    silent = np.isnan(factors) & ~beyond
    emptied = np.zeros(len(last_age), dtype=bool)
    if silent.any():
        observed = any_along(development.observed_links(triangle), 0)
        emptied = any_along(silent & observed & ~any_along(used, 0), 0)
        start, end = development.link_sums(np.abs(triangle), used)
        silent &= (start == 0) & (end == 0) & any_along(used, 0)
    informed = last_true(~(silent | beyond), axis=0)
    idle = (link > informed) & ~beyond & (informed >= 0)
    factors = np.where(beyond | idle, 1.0, factors)

    last_factor = pick(np.vstack([np.full(len(informed), np.nan), factors]), informed + 1, axis=0)
    tail, flags = _tail(
        book, np.where(beyond | idle, np.nan, factors), last_factor, last_age, chosen
    )
    if benchmark is not None:
        tail = known_or(tail, pick(benchmark, last_age, axis=0))
    for table, mask in chosen.choices("factors"):
        for age, factor in table.items():
            past = mask & (age >= book.ages[last_age])
            tail = np.where(past, known_or(tail, 1) * factor, tail)
    flags |= {
        "assumed_no_development": any_along(idle, 0),
        "all_links_excluded": emptied,
        "no_tail": np.isnan(tail) & ~(np.abs(last_factor - 1) <= SETTLED) & (last_age >= 0),
    }
    tail = known_or(tail, 1)
    cumulative = development.cumulative_factors(factors, tail)
    return Pattern(
        book.ages,
        used,
        factors,
        beyond | idle,
        tail,
        cumulative,
        last_age,
        exponential,
        judged,
        flags,
    )


def _benchmark(ages: Array, chosen: Assumptions, exponential: Array) -> Array | None:
    """Cumulative factors at the book's ages, (age, segment). Past its end, the last one holds."""
    if not chosen.is_set("benchmark"):
        return None
    found = np.full((len(ages), len(exponential)), np.nan)
    for table, mask in chosen.choices("benchmark"):
        if table:
            given = np.array([(0, np.inf), *sorted(table.items())])
            after = np.minimum(np.searchsorted(given[:, 0], ages), len(table))
            (start, early), (end, late) = given[after - 1].T, given[after].T
            along = np.minimum((ages - start) / (end - start), 1)
            found[:, mask] = development.interpolate(
                early[:, None], late[:, None], along[:, None], exponential[mask]
            )
    return found


def _tail(
    book: Book, factors: Array, last_factor: Array, last_age: Array, chosen: Assumptions
) -> tuple[Array, Flags]:
    """NaN where no tail is set, or its curve cannot be fitted."""
    tail = chosen.array("tail")
    failed, skips, slow = np.zeros((3, len(tail)), dtype=bool)
    for curve, mask in chosen.choices("tail"):
        if curve == "bondy":
            tail[mask] = tails.bondy_tail(last_factor, chosen.array("bondy_exponent"))[mask]
        elif isinstance(curve, str):
            fitted = np.where(
                book.ages[:-1, None] >= chosen.array("tail_fit_from"), factors, np.nan
            )
            periods = book.ages / book.age_months
            for years, own in chosen.choices("tail_years"):
                own = own & mask
                steps = years * 12 // book.age_months
                tail[own], slope = tails.curve_tail(
                    fitted[:, own],
                    periods[:-1],
                    periods[last_age[own]],
                    steps,
                    curve == "inverse_power",
                )
                slow[own] = (tail[own] > 2) | ((slope > -1) & (curve == "inverse_power"))
            skips |= mask & any_along(fitted <= tails.LEAST_FITTED, 0)
        failed |= mask & isinstance(curve, str) & np.isnan(tail)
    return tail, {
        "tail_not_fitted": failed,
        "tail_skips_factors": skips & ~failed,
        "tail_unstable": slow,
    }
