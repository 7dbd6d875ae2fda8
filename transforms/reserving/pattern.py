"""A measure's development pattern under the chosen settings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, pick
from lossworks.models.reserving import development
from lossworks.models.reserving.curve import Curve
from lossworks.models.reserving.reference import AGES
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.book import Book
from lossworks.transforms.reserving.library import LineBenchmark
from lossworks.transforms.reserving.settings import Development, Exclusion
from lossworks.transforms.reserving.tails import Tail, fit_tail_curve
from lossworks.transforms.resolver import BySegment, labelled

# A last factor this close to 1 moves a reserve by less than its rounding in most exhibits.
SETTLED = 0.001
# A fitted tail that more than doubles a measure is mostly guess.
_LARGEST_TAIL = 2


@dataclass(frozen=True)
class Pattern:
    book: Book
    chosen: BySegment[Development]
    # The links behind the averages: (origin, link, segment).
    used: Array
    # (link, segment). `settled` marks links past a segment's history, whose factors are 1.
    averages: Array
    factors: Array
    settled: Array
    # NaN where there is no link and no judgment, so that nothing says development has ended.
    tail: Array
    beyond: Tail
    cumulative: Array
    last_age: Array
    # Segments whose factors are not a plain average that Mack's model describes.
    judged: Array
    flags: Flags

    @property
    def ages(self) -> Array:
        return self.book.ages

    def at(self, age: Array) -> Array:
        """The cumulative factor at each origin's age in months; NaN where the age is 0."""
        months = np.arange(age.max() + 1)
        index = np.searchsorted(self.ages, months, side="right") - 1
        on_grid = development.at_age(self.cumulative, index[age])
        between = (months > 0) & (months != self.ages[index]) & (months < self.ages[-1])
        if not (odd := between[age]).any():
            return on_grid
        return np.where(odd, _interpolate(self._curve, self.cumulative, age, self.chosen), on_grid)

    @cached_property
    def _curve(self) -> Curve:
        shaped_by = np.where(self.settled, np.nan, known_or(self.averages, self.factors))
        return self.book.curve_through(self.ages, shaped_by)


def _interpolate(
    curve: Curve, cumulative: Array, age: Array, chosen: BySegment[Development]
) -> Array:
    """Cumulative factors on the curve's ages, read at others. Past the last, that one holds."""
    on_curve = chosen.where(lambda s: s.interpolation == "curve")
    found = curve.factor_at(cumulative, age)
    if on_curve.all():
        return found
    ages = np.append(0, curve.ages)
    factors = np.vstack([np.full(len(on_curve), np.inf), cumulative])
    after = np.broadcast_to(np.clip(np.searchsorted(ages, age), 1, len(ages) - 1), found.shape)
    along = np.minimum((age - ages[after - 1]) / (ages[after] - ages[after - 1]), 1)
    start, end = (np.take_along_axis(factors, index, axis=0) for index in (after - 1, after))
    exponential = chosen.where(lambda s: s.interpolation == "exponential")
    return np.where(on_curve, found, development.interpolate(start, end, along, exponential))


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


def admitted_links(book: Book, triangle: Array, chosen: BySegment[Development]) -> Array:
    """All but the links that are excluded by name."""
    used = development.observed_links(triangle)
    for exclusions, mask in chosen.choices(lambda s: s.exclude):
        for exclusion in exclusions:
            used &= ~(excluded_links(book, exclusion)[..., None] & mask)
    return used


def choose_links(book: Book, triangle: Array, chosen: BySegment[Development]) -> Array:
    """The latest periods first, then the named exclusions, the bounds, and the highs and lows."""
    used, starts = admitted_links(book, triangle, chosen), book.ages[:-1]
    if chosen.is_set(lambda s: s.periods):
        observed = development.observed_links(triangle)
        used &= development.latest_links(observed, periods_at(chosen, starts))
    if chosen.is_set(lambda s: s.exclude_above or s.exclude_below):
        ratios = development.link_ratios(triangle)
        used &= ~(ratios > _at_each_age(chosen, lambda s: s.exclude_above, starts))
        used &= ~(ratios < _at_each_age(chosen, lambda s: s.exclude_below, starts))
    medial = chosen.where(lambda s: s.average == "medial")
    high = np.maximum(chosen.numbers(lambda s: s.exclude_high), medial)
    low = np.maximum(chosen.numbers(lambda s: s.exclude_low), medial)
    if high.any() or low.any():
        used = development.without_extremes(development.link_ratios(triangle), used, high, low)
    return used


def periods_at(chosen: BySegment[Development], ages: Array) -> Array:
    return known_or(_at_each_age(chosen, lambda s: s.periods, ages), np.inf)


def _at_each_age(
    chosen: BySegment[Development],
    setting: Callable[[Development], float | Mapping[int, float] | None],
    ages: Array,
) -> Array:
    """(age, segment), from one number or a table in which each holds until the next. Else NaN."""
    numbers = np.full((len(ages), chosen.segment_count), np.nan)
    for value, segments in chosen.choices(setting):
        table = value if isinstance(value, Mapping) else {} if value is None else {0: value}
        for start, number in sorted(table.items()):
            numbers[np.ix_(ages >= start, segments)] = number
    return numbers


def average_links(triangle: Array, used: Array, chosen: BySegment[Development]) -> Array:
    factors = development.volume_factors(triangle, used)
    for average, mask in chosen.choices(lambda s: s.average):
        if average != "volume":
            factors[:, mask] = development.average_factors(
                triangle[..., mask], used[..., mask], average
            )
    return factors


def fit_pattern(book: Book, triangle: Array, chosen: BySegment[Development]) -> Pattern:
    used = choose_links(book, triangle, chosen)
    return judge_pattern(book, triangle, used, average_links(triangle, used, chosen), chosen)


def judge_pattern(
    book: Book, triangle: Array, used: Array, averages: Array, chosen: BySegment[Development]
) -> Pattern:
    """From averages to a pattern: the benchmark, the floor, typed factors, and then the tail.

    Averages may reach past the triangle's own last age, where a pool lends them.
    """
    benchmark = _benchmark(book, chosen)
    factors = _weigh_in(book, averages, benchmark, chosen)
    typed = chosen.by_age(lambda s: s.factors, book.ages[:-1])
    has_cells = any_along(~np.isnan(triangle), 0)
    has_cells[1:] |= ~np.isnan(averages)
    last_age = last_true(has_cells, axis=0)
    settled, flags = _end_of_history(triangle, used, known_or(typed, factors), last_age)

    # A last link that is short, to an odd age, is set beside the others at their length.
    to_a_step = book.age_months / np.diff(book.ages)[:, None]
    curve = fit_tail_curve(
        book, np.where(settled, np.nan, known_or(typed, factors) ** to_a_step), chosen
    )
    if chosen.is_set(lambda s: s.tail_from):
        fitted = curve.factors(book.ages[:-1, None] / book.age_months) ** (1 / to_a_step)
        is_attached = book.ages[:-1, None] >= chosen.numbers(lambda s: s.tail_from)
        factors = np.where(is_attached, known_or(fitted, factors), factors)
    factors = np.where(settled, 1.0, known_or(typed, factors))

    unknown = np.full(len(last_age), np.nan)
    last_factor = pick(np.vstack([unknown, factors**to_a_step]), last_true(~settled, 0) + 1, axis=0)
    of_benchmark = unknown if benchmark is None else pick(benchmark, last_age, axis=0)
    beyond = Tail(book.age_months, book.ages[last_age], last_factor, curve, chosen, of_benchmark)
    tail = beyond.factor()
    is_slow = (tail > _LARGEST_TAIL) | (curve.is_power & (curve.slope > -1))
    has_evidence = any_along(development.observed_links(triangle), (0, 1)) | any_along(
        ~np.isnan(factors) & ~settled, 0
    )
    flags |= curve.flags | {
        "tail_not_fitted": chosen.where(lambda s: isinstance(s.tail, str)) & np.isnan(tail)
        | curve.flags["tail_not_fitted"],
        "old_benchmark": chosen.where(lambda s: isinstance(s.benchmark, LineBenchmark)),
        "tail_unstable": is_slow & ~np.isnan(curve.slope),
        "no_tail": np.isnan(tail) & ~(np.abs(last_factor - 1) <= SETTLED) & has_evidence,
    }
    tail = known_or(tail, np.where(has_evidence, 1, np.nan))
    is_judged = chosen.where(lambda s: s.average == "geometric") | any_along(
        ~settled & (factors != averages) & ~np.isnan(factors), 0
    )
    return Pattern(
        book=book,
        chosen=chosen,
        used=used,
        averages=averages,
        factors=factors,
        settled=settled,
        tail=tail,
        beyond=beyond,
        cumulative=development.cumulative_factors(factors, tail),
        last_age=last_age,
        judged=is_judged,
        flags=flags,
    )


def _weigh_in(
    book: Book, averages: Array, benchmark: Array | None, chosen: BySegment[Development]
) -> Array:
    factors = averages
    if benchmark is not None:
        theirs = benchmark[:-1] / benchmark[1:]
        # Past its last age a Schedule P line says nothing, so the segment's own links stand.
        is_line = chosen.where(lambda s: isinstance(s.benchmark, LineBenchmark))
        is_silent = is_line & (book.ages[1:, None] > AGES[-1])
        weight = chosen.numbers(lambda s: s.benchmark_weight) * ~is_silent
        weighted = averages + weight * (theirs - averages)
        factors = known_or(known_or(weighted, theirs), averages)
    floor = chosen.numbers(lambda s: s.minimum_factor)
    return np.where(factors < floor, floor, factors)


def _end_of_history(
    triangle: Array, used: Array, factors: Array, last_age: Array
) -> tuple[Array, Flags]:
    """The links past it. A company that began late has only zeros at the oldest ages."""
    link = np.arange(len(factors))[:, None]
    beyond = link >= last_age
    all_zero, emptied = _explain_blanks(triangle, used, np.isnan(factors) & ~beyond)
    last_link = last_true(~(all_zero | beyond), axis=0)
    assumed = (link > last_link) & ~beyond & (last_link >= 0)
    flags = {"assumed_no_development": any_along(assumed, 0), "all_links_excluded": emptied}
    return beyond | assumed, flags


def _explain_blanks(triangle: Array, used: Array, blank: Array) -> tuple[Array, Array]:
    """The blank factors whose links are all zero, and the segments where exclusions made one."""
    if not blank.any():
        return blank, np.zeros(blank.shape[1], dtype=bool)
    any_used = any_along(used, 0)
    observed = any_along(development.observed_links(triangle), 0)
    start, end = development.link_sums(np.abs(triangle), used)
    return blank & any_used & (start == 0) & (end == 0), any_along(blank & observed & ~any_used, 0)


def _benchmark(book: Book, chosen: BySegment[Development]) -> Array | None:
    """Cumulative factors at the book's ages, (age, segment). Past its end, the last one holds."""
    if not chosen.is_set(lambda s: s.benchmark):
        return None
    found = np.full((len(book.ages), chosen.segment_count), np.nan)
    for table, mask in chosen.choices(lambda s: s.benchmark):
        if table and isinstance(table, Mapping):
            ages, given = map(np.array, zip(*sorted(table.items()), strict=True))
            cumulative = np.repeat(given[:, None].astype(float), len(mask), axis=1)
            curve = book.curve_through(ages, cumulative[:-1] / cumulative[1:])
            between = _interpolate(curve, cumulative, book.ages[:, None], chosen)
            typed = np.array([table.get(age, np.nan) for age in book.ages])[:, None]
            found[:, mask] = known_or(typed + np.zeros_like(between), between)[:, mask]
    return found
