"""From a long frame of triangles to dense arrays on calendar axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import BALANCES, DEVELOPED, EXPOSURES, MEASURES
from lossworks.models.arrays import (
    Array,
    any_along,
    extreme,
    known_or,
    known_with,
    last_true,
    ratio,
    total,
)
from lossworks.models.reserving.development import at_age
from lossworks.models.reserving.exposure import share_earned
from lossworks.models.reserving.gaps import Gaps, fill_balance, fill_cumulative
from lossworks.models.reserving.outliers import false_zeros
from lossworks.transforms.calendar import (
    first_days,
    months_of,
)
from lossworks.transforms.gate.cumulative import merge_cells
from lossworks.transforms.reserving.blend.pools import pool_segments
from lossworks.transforms.reserving.book import LOSSES, Book, latest_with_age
from lossworks.transforms.reserving.calendars import Calendar, find_calendars
from lossworks.transforms.results import floats
from lossworks.transforms.segments import count_segments, index_segments

MAX_ORIGINS = 1_200
MAX_CELLS = 200_000_000


def check_grid_size(origins: Array, ages: int, segments: int, table: str) -> None:
    first, last = first_days(origins[[0, -1]])
    if len(origins) > MAX_ORIGINS or len(origins) * ages * segments > MAX_CELLS:
        raise DataError(
            f"{table}: {segments:,} segments of {len(origins):,} origins ({first} to {last}) and "
            f"{ages:,} ages pass the limits of {MAX_ORIGINS:,} origins and {MAX_CELLS:,} cells. "
            "Correct any mistyped year, or use a coarser grain or fewer segments."
        )


@dataclass(frozen=True)
class _Cells:
    """Every segment on the axes of all: arrays are (origin, age, segment)."""

    keys: pl.DataFrame
    origins: Array
    ages: Array
    values: dict[str, Array]
    # Cells with a row, and those of them with a loss or a count.
    listed: Array
    has_loss: Array

    def of_segments(self, members: Array | slice) -> "_Cells":
        return replace(
            self,
            keys=self.keys[members] if self.keys.width else self.keys,
            values={name: dense[..., members] for name, dense in self.values.items()},
            listed=self.listed[..., members],
            has_loss=self.has_loss[..., members],
        )


def lay_out(
    triangles: pl.DataFrame, by: Sequence[str], by_policy: bool, pool_by: Sequence[str] | None
) -> list[Book]:
    """One book for each calendar in the frame; nearly always there is just one."""
    cells = _densify(triangles, by)
    valued = (cells.origins[:, None] + cells.ages - 1).astype(np.int16)
    valuation = int(valued[cells.has_loss.any(axis=2)].max())

    listed_origins = np.asarray(cells.listed.any(axis=1))
    calendars = find_calendars(cells.origins, cells.ages, cells.has_loss, listed_origins)
    # Each part of a calendar is a number of months from 0 to 12.
    code = np.ravel_multi_index(calendars, (13,) * len(calendars))
    code += 13 ** len(calendars) * _odd_last_age(cells, calendars[2], calendars[3], pool_by)
    _, examples, group = np.unique(code, return_index=True, return_inverse=True)
    books = []
    for number, example in enumerate(examples):
        members = np.flatnonzero(group == number) if len(examples) > 1 else slice(None)
        calendar = Calendar(*(int(part[example]) for part in calendars))
        books.append(_on_calendar(cells.of_segments(members), calendar, valuation, by_policy))
    return books


def _odd_last_age(cells: _Cells, step: Array, phase: Array, pool_by: Sequence[str] | None) -> Array:
    """The oldest age of each segment's pool if that is off its cycle, or else 0.

    It gets a column of its own, which another pool's must not displace.
    """
    if len(np.unique(cells.ages % 12)) == 1:
        return np.zeros_like(step)
    pools = pool_segments(cells.keys, pool_by).index
    own = cells.ages[last_true(any_along(cells.has_loss, 0), axis=0)]
    oldest = extreme(np.maximum, own, pools, pools.max() + 1)[pools].astype(np.intp)
    return np.where(oldest % step == phase, 0, oldest)


def _densify(rows: pl.DataFrame, by: Sequence[str]) -> _Cells:
    if not rows.height:
        raise DataError("triangles has no rows.")
    keys, segment = index_segments(rows, by)
    origins, origin = _distinct(months_of(rows["origin"]))
    ages, age = _distinct(rows["age"].to_numpy())
    shape = (len(origins), len(ages), count_segments(keys))
    check_grid_size(origins, *shape[1:], "triangles")

    cell = (origin * shape[1] + age) * shape[2] + segment
    listed = np.zeros(shape, dtype=bool)
    listed.ravel()[cell] = True
    if np.count_nonzero(listed) < rows.height:
        return _densify(merge_cells(rows, by), by)

    values = {}
    for name in (*MEASURES, *EXPOSURES, "earned_share"):
        if name in rows.columns and rows[name].count():
            values[name] = np.full(shape, np.nan)
            values[name].ravel()[cell] = floats(rows, name)
    for name in {"reported_count", "closed_count"} & set(values):
        values[name][false_zeros(values[name], origins[:, None] + ages)] = np.nan
    _complete(values)
    losses = [~np.isnan(values[name]) for name in MEASURES if name in values]
    if not losses:
        raise DataError("triangles has no amounts or counts. Add a paid or a reported column.")
    return _Cells(keys, origins, ages, values, listed, np.logical_or.reduce(losses))


def _distinct(values: Array) -> tuple[Array, Array]:
    """The distinct small whole numbers in order, and each value's place among them."""
    seen = np.zeros(values.max() + 1, dtype=bool)
    seen[values] = True
    return np.flatnonzero(seen), (np.cumsum(seen) - 1)[values]


def _on_calendar(cells: _Cells, calendar: Calendar, valuation: int, by_policy: bool) -> Book:
    """The cells on evenly spaced axes of their own."""
    begun = (cells.origins <= valuation)[:, None]
    in_use = np.asarray(cells.listed.any(axis=1) & begun | cells.has_loss.any(axis=1))
    own = np.flatnonzero(in_use.any(axis=1) if in_use.any() else cells.listed.any(axis=(1, 2)))
    origins = np.arange(cells.origins[own[0]], cells.origins[own[-1]] + 1, calendar.origin_months)
    ages = _grid_ages(cells, calendar)
    check_grid_size(origins, len(ages), cells.listed.shape[2], "triangles")

    def on_origins(values: Array, blank: float) -> Array:
        if np.array_equal(origins, cells.origins):
            return values
        full = np.full((len(origins), *values.shape[1:]), blank, dtype=values.dtype)
        full[np.searchsorted(origins, cells.origins[own])] = values[own]
        return full

    observed = {name: on_origins(dense, np.nan) for name, dense in cells.values.items()}
    used = on_origins(in_use, False)
    book = Book(
        keys=cells.keys,
        origins=origins,
        ages=ages,
        origin_months=calendar.origin_months,
        age_months=calendar.age_months,
        valuation=valuation,
        triangles={name: _on_ages(dense, cells.ages, ages) for name, dense in observed.items()},
        latest={name: latest_with_age(dense, cells.ages) for name, dense in observed.items()},
        shown=np.logical_or.accumulate(used) & np.logical_or.accumulate(used[::-1])[::-1],
        spread=_spread(observed, cells.ages, calendar.origin_months) * by_policy,
        filled=np.array(False),
        share_observed=np.ones(cells.listed.shape[2]),
        first_links={},
    )
    book = _fill_gaps(book, observed, cells.ages)
    return _with_first_links(book, observed, cells.ages) if cells.ages[0] < ages[0] else book


def _with_first_links(book: Book, observed: dict[str, Array], observed_ages: Array) -> Book:
    young = observed_ages[observed_ages < book.ages[0]]
    links = {}
    for name in (name for name in DEVELOPED if name in observed):
        start, end = observed[name][:, : len(young)], book.triangles[name][:, :1]
        both = ~np.isnan(start + end)
        factors = ratio(total(end + np.zeros_like(start), 0, both), total(start, 0, both))
        age = book.latest[name][1]
        place = np.where(np.isin(age, young), np.searchsorted(young, age), -1)
        links[name] = at_age(factors, place), at_age(both.sum(axis=0), place)
    return replace(book, first_links=links)


def _grid_ages(cells: _Cells, calendar: Calendar) -> Array:
    """The cycle's ages within those observed, and the oldest age too, though it be odd."""
    has_loss = cells.has_loss.any(axis=(0, 2))
    seen = cells.ages[has_loss] if has_loss.any() else cells.ages
    first = seen[0] + (calendar.age_phase - seen[0]) % calendar.age_months
    return np.union1d(np.arange(first, seen[-1] + 1, calendar.age_months), seen[-1:])


def _on_ages(values: Array, observed_ages: Array, ages: Array) -> Array:
    if np.array_equal(observed_ages, ages):
        return values
    cells = np.full((len(values), len(ages), values.shape[2]), np.nan)
    _, here, there = np.intersect1d(ages, observed_ages, return_indices=True)
    cells[:, here] = values[:, there]
    return cells


def _spread(observed: dict[str, Array], ages: Array, origin_months: int) -> Array:
    """By segment, how far a policy period earns as if written evenly, not all on its first day."""
    segments = next(iter(observed.values())).shape[2]
    if "earned_share" not in observed:
        return np.ones(segments)
    at_once, evenly = (
        share_earned(ages[:, None] * 1.0, origin_months, spread) for spread in (0, 1)
    )
    shares = observed["earned_share"]
    lag = total(at_once - shares, (0, 1)), total(known_with(at_once - evenly, shares), (0, 1))
    return np.clip(known_or(ratio(*lag), 1), 0, 1)


def _fill_gaps(book: Book, observed: dict[str, Array], observed_ages: Array) -> Book:
    triangles, filled = dict(book.triangles), book.filled
    is_same_grid = np.array_equal(observed_ages, book.ages)
    for name in (name for name in MEASURES if name in observed):
        known = ~np.isnan(observed[name])
        # Values that begin more than once in an origin have a gap between them.
        if is_same_grid and (known[:, 0] + (known[:, 1:] > known[:, :-1]).sum(axis=1) <= 1).all():
            continue
        gaps, cells = Gaps.of(known, observed_ages, book.ages), triangles[name].copy()
        place = gaps.origin, gaps.column, gaps.segment
        if name in BALANCES:
            cells[place] = fill_balance(gaps, observed[name], observed_ages, book.ages)
        elif len(gaps.origin):
            curve = book.curve_through(book.ages, np.ones((0, book.shape[1])))
            cells[place] = fill_cumulative(cells, gaps, observed[name], observed_ages, curve)
        if not book.is_regular[-1] and len(book.ages) > 1:
            # An odd last age is there only for its link.
            cells[:, -1] = known_with(cells[:, -1], cells[:, -2])
        filled = filled | (np.isnan(triangles[name]) & ~np.isnan(cells) & (name in LOSSES))
        triangles[name] = cells
    if not filled.any():
        return replace(book, triangles=triangles)
    seen, known = (
        np.max([(~np.isnan(cells[m])).sum(axis=(0, 1)) for m in LOSSES if m in cells], axis=0)
        for cells in (observed, triangles)
    )
    share = np.minimum(known_or(ratio(seen, known), 1), 1)
    return replace(book, triangles=triangles, filled=filled, share_observed=share)


def _complete(values: dict[str, Array]) -> None:
    """Fills in any one of a total and its two parts from the other two."""
    for whole, part, rest in (
        ("reported", "paid", "case_reserve"),
        ("reported_count", "closed_count", "open_count"),
    ):
        if part in values and rest in values:
            both = values[part] + values[rest]
            values[whole] = known_or(values[whole], both) if whole in values else both
        elif whole in values and rest in values:
            values[part] = values[whole] - values[rest]
