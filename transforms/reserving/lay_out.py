"""From a long frame of triangles to dense arrays on calendar axes."""

from collections.abc import Sequence
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import EXPOSURES, MEASURES
from lossworks.models.arrays import Array, known_or
from lossworks.transforms.calendar import (
    first_days,
    last_whole_month,
    month_of,
    months_of,
    valuation_month,
)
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


def with_ages(triangles: pl.DataFrame) -> pl.DataFrame:
    """Fills in age from valuation_date."""
    if "valuation_date" not in triangles.columns:
        return triangles
    age = (valuation_month(pl.col("valuation_date")) + 1 - month_of(pl.col("origin"))).cast(
        pl.Int64
    )
    return triangles.with_columns(
        age=pl.coalesce("age", age) if "age" in triangles.columns else age
    )


def lay_out(triangles: pl.DataFrame, by: Sequence[str], as_of: date | None) -> list[Book]:
    """One book for each calendar in the frame; nearly always there is just one."""
    rows = _known_at(with_ages(triangles), as_of)
    keys, segment = index_segments(rows, by)
    origins, origin = _distinct(months_of(rows["origin"]))
    ages, age = _distinct(rows["age"].to_numpy())
    shape = (len(origins), len(ages), count_segments(keys))
    check_grid_size(origins, *shape[1:], "triangles")
    cell = (origin * shape[1] + age) * shape[2] + segment
    listed = np.zeros(shape, dtype=bool)
    listed.ravel()[cell] = True
    if np.count_nonzero(listed) < rows.height:
        raise DataError(describe_repeats(rows, by))

    values = {}
    for name in (*MEASURES, *EXPOSURES):
        if name in rows.columns and rows[name].count():
            values[name] = np.full(shape, np.nan)
            values[name].ravel()[cell] = floats(rows, name)
    _complete(values)
    losses = [~np.isnan(values[name]) for name in MEASURES if name in values]
    if not losses:
        raise DataError("triangles has no amounts or counts. Add a paid or a reported column.")
    has_loss = np.logical_or.reduce(losses)
    valued = (origins[:, None] + ages - 1).astype(np.int16)
    valuation = int(valued[has_loss.any(axis=2)].max())
    calendars = _calendars(origins, ages, valued, has_loss, np.asarray(listed.any(axis=1)))
    _, first, group = np.unique(
        np.ravel_multi_index(calendars, (13,) * 4), return_index=True, return_inverse=True
    )
    books = []
    for number, example in enumerate(first):
        members = np.flatnonzero(group == number) if len(first) > 1 else slice(None)
        books.append(
            _on_calendar(
                keys[members] if keys.width else keys,
                origins,
                ages,
                {name: dense[..., members] for name, dense in values.items()},
                listed[..., members],
                has_loss[..., members],
                [int(part[example]) for part in calendars],
                valuation,
            )
        )
    return books


def describe_repeats(rows: pl.DataFrame, by: Sequence[str]) -> str:
    """Says which cell is repeated, and which column would tell its rows apart."""
    key = [*by, "origin", "age"]
    repeated = rows.filter(pl.len().over(list(key)) > 1)
    spare = [
        column
        for column in rows.columns
        if column not in (*key, *MEASURES, *EXPOSURES, "source_file", "source_row")
        and not column.startswith("__")
    ]
    cells = {c: repeated.select([*key, c]).n_unique() for c in spare}
    best = max(cells, key=lambda c: cells[c], default=None)
    example = repeated.row(0, named=True)
    place = ", ".join(f"{column} {example[column]}" for column in key)
    if "source_row" in rows.columns:
        twins = repeated.join(repeated.head(1), on=key, how="semi", nulls_equal=True).head(2)
        spots = twins.select("source_file", "source_row").rows()
        place += " (" + " and ".join(f"{file} row {row}" for file, row in spots) + ")"
    if best is not None and cells[best] > repeated.select(key).n_unique():
        fix = f"They differ in '{best}', which looks like a segment key: add it to segment_by."
    else:
        fix = "Remove the repeats, or add the column that tells them apart to segment_by."
    return f"triangles: {repeated.height:,} rows repeat a cell, such as {place}. {fix}"


def _known_at(rows: pl.DataFrame, as_of: date | None) -> pl.DataFrame:
    if rows["age"].null_count() or (rows["age"] < 1).any():
        bad = rows.filter(pl.col("age").fill_null(0) < 1)
        raise DataError(
            f"triangles: origin {bad['origin'][0]} has a row with no age of a month or more. "
            "Give its age, or the last day of its valuation period as valuation_date."
        )
    if as_of is not None:
        known = month_of(pl.col("origin")) + pl.col("age") - 1 <= last_whole_month(as_of)
        if "valuation_date" in rows.columns:
            known = pl.coalesce(pl.col("valuation_date") <= as_of, known)
        rows = rows.filter(known)
    if not rows.height:
        raise DataError(
            f"triangles has no rows valued by {as_of}. Set a later as_of."
            if as_of
            else "triangles has no rows."
        )
    return rows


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


def _on_calendar(
    keys: pl.DataFrame,
    origins: Array,
    ages: Array,
    values: dict[str, Array],
    listed: Array,
    has_loss: Array,
    calendar: list[int],
    valuation: int,
) -> Book:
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
    for name, dense in values.items():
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
        keys,
        full_origins,
        full_ages,
        origin_months,
        age_months,
        valuation,
        triangles,
        latest,
        shown,
    )
