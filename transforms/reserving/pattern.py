"""A measure's development pattern under the chosen settings."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, pick
from lossworks.models.reserving import development, tails
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.settings import Development, Exclusion
from lossworks.transforms.resolver import BySegment, labelled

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


def choose_links(book: Book, triangle: Array, chosen: BySegment[Development]) -> Array:
    """The latest periods first, then the named exclusions, then the highs and lows."""
    used = development.observed_links(triangle)
    for periods, mask in chosen.choices(lambda s: s.periods):
        if periods:
            used[..., mask] = development.latest_links(used[..., mask], periods)
    for exclusions, mask in chosen.choices(lambda s: s.exclude):
        for exclusion in exclusions:
            used &= ~(excluded_links(book, exclusion)[..., None] & mask)
    medial = chosen.where(lambda s: s.average == "medial")
    high = np.maximum(chosen.numbers(lambda s: s.exclude_high), medial)
    low = np.maximum(chosen.numbers(lambda s: s.exclude_low), medial)
    if high.any() or low.any():
        used = development.without_extremes(development.link_ratios(triangle), used, high, low)
    return used


def fit_pattern(book: Book, triangle: Array, chosen: BySegment[Development]) -> Pattern:
    """Averages the chosen links, applies the benchmark and typed factors, and adds the tail."""
    used = choose_links(book, triangle, chosen)
    exponential = chosen.where(lambda s: s.interpolation == "exponential")
    benchmark = _benchmark(book.ages, chosen, exponential)
    factors, judged = _apply_judgment(book, _average(triangle, used, chosen), benchmark, chosen)

    last_age = last_true(any_along(~np.isnan(triangle), 0), axis=0)
    link = np.arange(len(factors))[:, None]
    beyond = link >= last_age
    all_zero, emptied = _explain_blanks(triangle, used, np.isnan(factors) & ~beyond)
    # A company that began late has only zeros at the oldest ages: its history ends earlier.
    last_link = last_true(~(all_zero | beyond), axis=0)
    assumed = (link > last_link) & ~beyond & (last_link >= 0)
    settled = beyond | assumed
    factors = np.where(settled, 1.0, factors)
    unknown = np.full(len(last_link), np.nan)
    last_factor = pick(np.vstack([unknown, factors]), last_link + 1, axis=0)

    tail, flags = _tail(book, np.where(settled, np.nan, factors), last_factor, last_age, chosen)
    if benchmark is not None:
        tail = known_or(tail, pick(benchmark, last_age, axis=0))
    tail = _with_late_factors(tail, book.ages[last_age], chosen)
    flags |= {
        "assumed_no_development": any_along(assumed, 0),
        "all_links_excluded": emptied,
        "no_tail": np.isnan(tail) & ~(np.abs(last_factor - 1) <= SETTLED) & (last_age >= 0),
    }
    tail = known_or(tail, 1)
    return Pattern(
        ages=book.ages,
        used=used,
        factors=factors,
        settled=settled,
        tail=tail,
        cumulative=development.cumulative_factors(factors, tail),
        last_age=last_age,
        exponential=exponential,
        judged=judged,
        flags=flags,
    )


def _average(triangle: Array, used: Array, chosen: BySegment[Development]) -> Array:
    factors = development.volume_factors(triangle, used)
    for average, mask in chosen.choices(lambda s: s.average):
        if average != "volume":
            factors[:, mask] = development.average_factors(
                triangle[..., mask], used[..., mask], average
            )
    return factors


def _apply_judgment(
    book: Book, factors: Array, benchmark: Array | None, chosen: BySegment[Development]
) -> tuple[Array, Array]:
    """The factors after the benchmark and typed ones, and the segments that have either."""
    judged = chosen.where(lambda s: s.average == "geometric")
    if benchmark is not None:
        theirs = benchmark[:-1] / benchmark[1:]
        weighted = factors + chosen.numbers(lambda s: s.benchmark_weight) * (theirs - factors)
        factors = known_or(known_or(weighted, theirs), factors)
        judged |= ~np.isnan(benchmark[0])
    if chosen.is_set(lambda s: s.factors):
        typed = chosen.by_age(lambda s: s.factors, book.ages[:-1])
        factors = known_or(typed, factors)
        judged |= any_along(~np.isnan(typed), 0)
    return factors, judged


def _explain_blanks(triangle: Array, used: Array, blank: Array) -> tuple[Array, Array]:
    """The blank factors whose links are all zero, and the segments where exclusions made one."""
    if not blank.any():
        return blank, np.zeros(blank.shape[1], dtype=bool)
    any_used = any_along(used, 0)
    observed = any_along(development.observed_links(triangle), 0)
    start, end = development.link_sums(np.abs(triangle), used)
    return blank & any_used & (start == 0) & (end == 0), any_along(blank & observed & ~any_used, 0)


def _with_late_factors(tail: Array, last_age: Array, chosen: BySegment[Development]) -> Array:
    """Typed factors from the last age on are part of the tail."""
    for table, mask in chosen.choices(lambda s: s.factors):
        for age, factor in table.items():
            tail = np.where(mask & (age >= last_age), known_or(tail, 1) * factor, tail)
    return tail


def _benchmark(ages: Array, chosen: BySegment[Development], exponential: Array) -> Array | None:
    """Cumulative factors at the book's ages, (age, segment). Past its end, the last one holds."""
    if not chosen.is_set(lambda s: s.benchmark):
        return None
    found = np.full((len(ages), len(exponential)), np.nan)
    for table, mask in chosen.choices(lambda s: s.benchmark):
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
    book: Book, factors: Array, last_factor: Array, last_age: Array, chosen: BySegment[Development]
) -> tuple[Array, Flags]:
    """NaN where no tail is set, or its curve cannot be fitted."""
    tail = chosen.numbers(lambda s: s.tail)
    failed, skips, slow = np.zeros((3, len(tail)), dtype=bool)
    for curve, mask in chosen.choices(lambda s: s.tail):
        if curve == "bondy":
            tail[mask] = tails.bondy_tail(last_factor, chosen.numbers(lambda s: s.bondy_exponent))[
                mask
            ]
        elif isinstance(curve, str):
            fitted = np.where(
                book.ages[:-1, None] >= chosen.numbers(lambda s: s.tail_fit_from), factors, np.nan
            )
            periods = book.ages / book.age_months
            for years, own in chosen.choices(lambda s: s.tail_years):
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
