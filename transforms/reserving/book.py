"""Triangles as dense arrays, and the way back from arrays to rows."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving.reserves import MEASURES
from lossworks.models.arrays import Array, known_or
from lossworks.models.reserving.curve import Curve
from lossworks.models.reserving.development import latest_diagonal
from lossworks.transforms.calendar import (
    first_days,
)
from lossworks.transforms.results import floats
from lossworks.transforms.segments import count_segments, join_on, keyed

LOSSES = ("paid", "reported")
T = TypeVar("T")


@dataclass(frozen=True)
class Book:
    """Segments that share a calendar. Triangles are (origin, age, segment); NaN is unknown."""

    keys: pl.DataFrame
    origins: Array
    ages: Array
    origin_months: int
    age_months: int
    # The month of the latest valuation in the whole portfolio.
    valuation: int
    triangles: dict[str, Array]
    # Latest values and their ages, (origin, segment). They may lie between two ages of the grid.
    latest: dict[str, tuple[Array, Array]]
    # The origins from each segment's first to its last.
    shown: Array
    # By segment, the share of exposure that runs on past its origin, as a policy year's does.
    spread: Array
    # The cells that were filled in between two valuations, or one False.
    filled: Array
    # By segment, the cells observed over those in the triangle. Filling adds no evidence.
    share_observed: Array
    # For a latest value younger than the first age, earlier origins' factor from its age to that
    # one, and how many they are: (origin, segment).
    first_links: dict[str, tuple[Array, Array]]

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.origins), count_segments(self.keys)

    @property
    def years(self) -> Array:
        return self.origins / 12

    @property
    def valued(self) -> Array:
        """The month at whose end each (origin, age) stands."""
        return np.asarray(self.origins[:, None] + self.ages - 1)

    @property
    def is_regular(self) -> Array:
        """Which ages are on the cycle. The last may be odd, to keep the oldest origin's link."""
        return np.asarray((self.ages - self.ages[0]) % self.age_months == 0)

    def curve_through(self, ages: Array, factors: Array) -> Curve:
        return Curve.through(ages, factors, self.origin_months, self.spread)

    def net(self) -> "Book":
        """The book with its net amounts in the place of its gross ones."""

        def netted(by_measure: dict[str, T]) -> dict[str, T]:
            gross = {name for name in by_measure if name.removeprefix("catastrophe_") in LOSSES}
            return {n.removeprefix("net_"): own for n, own in by_measure.items() if n not in gross}

        return replace(
            self,
            triangles=netted(self.triangles),
            latest=netted(self.latest),
            first_links=netted(self.first_links),
        )

    @property
    def uncoded_measures(self) -> list[str]:
        """The losses that have no column of catastrophes, though the other has."""
        losses = [measure for measure in LOSSES if measure in self.triangles]
        lacking = [measure for measure in losses if f"catastrophe_{measure}" not in self.triangles]
        return lacking if lacking != losses else []

    @property
    def is_uneventful(self) -> Array:
        """The cells with no catastrophe, whose claims would stay in the counts."""
        events = [
            self.triangles[name] for m in LOSSES if (name := f"catastrophe_{m}") in self.triangles
        ]
        return np.asarray(np.all([known_or(cells, 0) == 0 for cells in events], axis=0))

    def without_catastrophes(self) -> "Book":
        triangles, latest = dict(self.triangles), dict(self.latest)
        for measure in LOSSES:
            if measure in triangles and (events := f"catastrophe_{measure}") in triangles:
                triangles[measure] = triangles[measure] - known_or(triangles[events], 0)
                value, age = latest[measure]
                latest[measure] = value - known_or(latest[events][0], 0), age
        return replace(self, triangles=triangles, latest=latest)

    @property
    def latest_open_count(self) -> Array:
        if "open_count" in self.latest:
            return self.latest_value("open_count")
        return np.asarray(self.latest_value("reported_count") - self.latest_value("closed_count"))

    @property
    def open_count(self) -> Array:
        cells = self.triangles
        return (
            cells["open_count"]
            if "open_count" in cells
            else cells["reported_count"] - cells["closed_count"]
        )

    @property
    def columns(self) -> set[str]:
        counted = {"reported_count", "closed_count"} <= set(self.triangles)
        return set(self.triangles) | ({"open_count"} if counted else set())

    def until(self, valuation: int) -> "Book":
        """The book as it stood at an earlier valuation, on the same axes."""
        known = (self.valued <= valuation)[..., None]
        triangles = {name: np.where(known, cells, np.nan) for name, cells in self.triangles.items()}
        latest = {name: latest_with_age(cells, self.ages) for name, cells in triangles.items()}
        shown = self.shown & (self.origins <= valuation)[:, None]
        return replace(
            self,
            valuation=valuation,
            triangles=triangles,
            latest=latest,
            shown=shown,
            first_links={},
        )

    def valuations(self) -> Array:
        """The months of the diagonals before the latest, oldest first."""
        losses = [~np.isnan(self.triangles[name]) for name in MEASURES if name in self.triangles]
        observed = np.logical_or.reduce(losses) & ~self.filled
        months = np.unique(self.valued[observed.any(axis=2) & self.is_regular])
        return np.asarray(months[months < self.valuation])

    def align(self, rows: pl.DataFrame, column: str) -> Array:
        """A column of a frame by segment and origin, as an (origin, segment) array."""
        on = [*(c for c in self.keys.columns if c in rows.columns), "origin"]
        typed = rows.select(*on, column).cast({c: self._origin_keys.schema[c] for c in on})
        if typed.select(on).is_duplicated().any():
            raise DataError(
                f"{column} is given twice for one {' and '.join(map(plain, on))}. Keep one."
            )
        found = np.full(self.shape, np.nan)
        found.ravel()[self.rows] = floats(join_on(self._origin_keys, typed, on), column)
        return found

    def by_segment(self, **columns: object) -> pl.DataFrame:
        return keyed(self.keys, np.arange(self.shape[1]), **columns)

    def by_cell(self, filled: Array, **columns: Array | str) -> pl.DataFrame:
        """A row for each filled (origin, age, segment), from arrays that broadcast to that."""
        segment, origin, age = np.nonzero(filled.transpose(2, 0, 1))
        values = {
            name: cells
            if isinstance(cells, str)
            else np.broadcast_to(cells, filled.shape)[origin, age, segment]
            for name, cells in columns.items()
        }
        return keyed(self.keys, segment, origin=first_days(self.origins)[origin], **values)

    def latest_value(self, measure: str) -> Array:
        return self.latest[measure][0] if measure in self.latest else np.full(self.shape, np.nan)

    @cached_property
    def rows(self) -> Array:
        """Flat (origin, segment) positions of the rows to publish, segment by segment."""
        segment, origin = np.nonzero(self.shown.T)
        return np.asarray(origin * self.shape[1] + segment)

    @cached_property
    def _origin_keys(self) -> pl.DataFrame:
        origin, segment = np.divmod(self.rows, self.shape[1])
        return keyed(self.keys, segment, origin=first_days(self.origins)[origin])

    def by_origin(self, **columns: Array | pl.Series | str) -> pl.DataFrame:
        """A row for each segment and origin, from (origin, segment) arrays."""
        return self._origin_keys.with_columns(
            self.column(value).alias(name)
            if isinstance(value, np.ndarray)
            else (pl.lit(value) if isinstance(value, str) else value).alias(name)
            for name, value in columns.items()
        )

    def column(self, values: Array) -> pl.Series:
        return pl.Series(np.broadcast_to(values, self.shape).ravel()[self.rows], nan_to_null=True)


def latest_with_age(cells: Array, ages: Array) -> tuple[Array, Array]:
    value, index = latest_diagonal(cells)
    return value, np.append(ages, 0)[index]
