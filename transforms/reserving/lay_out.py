"""From a long frame of triangles to dense arrays on calendar axes."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import EXPOSURES, MEASURES
from lossworks.models.arrays import Array, known_or
from lossworks.transforms.calendar import (
    first_days,
    months_of,
)
from lossworks.transforms.gate.cumulative import merge_cells
from lossworks.transforms.reserving.book import Book, latest_with_age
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


class _Calendar(NamedTuple):
    """The length of an origin and the step between ages, and where in the year each starts."""

    origin_months: int
    origin_phase: int
    age_months: int
    age_phase: int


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


def lay_out(triangles: pl.DataFrame, by: Sequence[str]) -> list[Book]:
    """One book for each calendar in the frame; nearly always there is just one."""
    cells = _densify(triangles, by)
    valued = (cells.origins[:, None] + cells.ages - 1).astype(np.int16)
    valuation = int(valued[cells.has_loss.any(axis=2)].max())

    listed_origins = np.asarray(cells.listed.any(axis=1))
    calendars = _calendars(cells.origins, cells.ages, valued, cells.has_loss, listed_origins)
    # Each part of a calendar is a number of months from 0 to 12.
    code = np.ravel_multi_index(calendars, (13,) * len(calendars))
    _, examples, group = np.unique(code, return_index=True, return_inverse=True)
    books = []
    for number, example in enumerate(examples):
        members = np.flatnonzero(group == number) if len(examples) > 1 else slice(None)
        calendar = _Calendar(*(int(part[example]) for part in calendars))
        books.append(_on_calendar(cells.of_segments(members), calendar, valuation))
    return books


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
    for name in (*MEASURES, *EXPOSURES):
        if name in rows.columns and rows[name].count():
            values[name] = np.full(shape, np.nan)
            values[name].ravel()[cell] = floats(rows, name)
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


def _complete(values: dict[str, Array]) -> None:
    """Fills in any one of a total and its two parts from the other two."""
    for total, part, rest in (
        ("reported", "paid", "case_reserve"),
        ("reported_count", "closed_count", "open_count"),
    ):
        if part in values and rest in values:
            both = values[part] + values[rest]
            values[total] = known_or(values[total], both) if total in values else both
        elif total in values and rest in values:
            values[part] = values[total] - values[rest]


def _calendars(
    origins: Array, ages: Array, valued: Array, has_loss: Array, listed: Array
) -> tuple[Array, ...]:
    """Each segment's origin length and phase, and age step and phase, in months."""

    def cycle(axis: Array, present: Array) -> tuple[Array, Array]:
        first = axis[present.argmax(axis=0)]
        step = np.full(present.shape[1], 12)
        for phase in np.unique(axis % 12):
            seen = present[axis % 12 == phase].any(axis=0)
            step = np.gcd(step, np.where(seen, (phase - first) % 12, 0))
        return step, first % step

    if len(np.unique(ages % 12)) == 1:
        step, phase = np.full(listed.shape[1], 12), np.full(listed.shape[1], ages[0] % 12)
        return *cycle(origins, listed), step, phase
    # The latest diagonal may be off the cycle, as when a June loss run follows year ends.
    months = has_loss * valued[..., None]
    earlier = has_loss & (months < months.max(axis=(0, 1)))
    several = (earlier & (months < (months * earlier).max(axis=(0, 1)))).any(axis=(0, 1))
    present = np.where(several, earlier.any(axis=0), has_loss.any(axis=0))
    return *cycle(origins, listed), *cycle(ages, present)


def _on_calendar(cells: _Cells, calendar: _Calendar, valuation: int) -> Book:
    """The cells on evenly spaced axes of their own."""
    origins, ages, listed, has_loss = cells.origins, cells.ages, cells.listed, cells.has_loss
    origin_months, _, age_months, age_phase = calendar
    begun = (origins <= valuation)[:, None]
    in_use = np.asarray(listed.any(axis=1) & begun | has_loss.any(axis=1))
    own = np.flatnonzero(in_use.any(axis=1) if in_use.any() else listed.any(axis=(1, 2)))
    on_cycle = ages % age_months == age_phase
    used = has_loss.any(axis=(0, 2)) & on_cycle
    own_ages = np.flatnonzero(used if used.any() else on_cycle)
    full_origins = np.arange(origins[own[0]], origins[own[-1]] + 1, origin_months)
    full_ages = np.arange(ages[own_ages[0]], ages[own_ages[-1]] + 1, age_months)
    check_grid_size(full_origins, len(full_ages), listed.shape[2], "triangles")
    row = np.searchsorted(full_origins, origins[own])
    column = np.searchsorted(full_ages, ages[own_ages])

    def spread(by_origin: Array, blank: float) -> Array:
        full = np.full((len(full_origins), by_origin.shape[1]), blank, dtype=by_origin.dtype)
        full[row] = by_origin[own]
        return full

    triangles, latest = {}, {}
    for name, dense in cells.values.items():
        value, age = latest_with_age(dense, ages)
        latest[name] = spread(value, np.nan), spread(age, 0)
        if np.array_equal(full_origins, origins) and np.array_equal(full_ages, ages):
            triangles[name] = dense
        else:
            triangles[name] = np.full((len(full_origins), len(full_ages), dense.shape[2]), np.nan)
            triangles[name][np.ix_(row, column)] = dense[np.ix_(own, own_ages)]
    used = spread(in_use, False)
    shown = np.logical_or.accumulate(used) & np.logical_or.accumulate(used[::-1])[::-1]
    return Book(
        cells.keys,
        full_origins,
        full_ages,
        origin_months,
        age_months,
        valuation,
        triangles,
        latest,
        shown,
    )
