"""Gives each segment its settings: the section's, under each entry whose `where` picks it.

A setting is asked for with a function of the settings, not by name, so that mypy checks it.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import suggest
from lossworks.data_contracts.names import column_named
from lossworks.models.arrays import Array, ratio, total
from lossworks.transforms.notes import Note
from lossworks.transforms.segments import count_segments
from lossworks.transforms.settings import Scoped, Section, Where, require_column

A = TypeVar("A", bound=Section)
B = TypeVar("B", bound=Section)
T = TypeVar("T")


@dataclass(frozen=True)
class BySegment(Generic[A]):
    """Layers of settings, each with the segments that it covers. A later layer wins."""

    layers: Sequence[tuple[A, Array]]

    @property
    def segment_count(self) -> int:
        return len(self.layers[0][1])

    @cached_property
    def _variants(self) -> list[tuple[A, Array]]:
        """Each distinct outcome of the layers, with the segments that have it."""
        variants = [self.layers[0]]
        for layer, covered in self.layers[1:]:
            typed = layer.model_fields_set & set(type(self.layers[0][0]).model_fields)
            changes = {name: getattr(layer, name) for name in typed}
            parts = [(settings, segments & ~covered) for settings, segments in variants]
            parts += [
                (settings.model_copy(update=changes), segments & covered)
                for settings, segments in variants
                if (segments & covered).any()
            ]
            variants = [(settings, segments) for settings, segments in parts if segments.any()]
        return variants

    def within(self, default: B, parts: Callable[[A], Iterable[B | None]]) -> "BySegment[B]":
        """Settings that each layer holds inside it, such as those for one measure."""
        inner = [
            (part, covered)
            for layer, covered in self.layers
            for part in parts(layer)
            if part is not None
        ]
        return BySegment([(default, self.layers[0][1]), *inner])

    def choices(self, setting: Callable[[A], T]) -> list[tuple[T, Array]]:
        """Each distinct value that the setting takes, with the segments that take it."""
        values: list[T] = []
        takers: list[Array] = []
        for settings, segments in self._variants:
            if (value := setting(settings)) in values:
                takers[values.index(value)] = takers[values.index(value)] | segments
            else:
                values.append(value)
                takers.append(segments)
        return list(zip(values, takers, strict=True))

    def where(self, test: Callable[[A], bool]) -> Array:
        """Which segments' settings pass the test."""
        passed = np.zeros(self.segment_count, dtype=bool)
        for outcome, segments in self.choices(test):
            passed[segments] = outcome
        return passed

    def is_set(self, setting: Callable[[A], object]) -> bool:
        """Whether any segment has a value for it."""
        return any(value not in (None, {}, []) for value, _ in self.choices(setting))

    def numbers(self, setting: Callable[[A], float | str | None]) -> Array:
        """A number for each segment. NaN where it is unset, or is a word such as "fitted"."""
        numbers = np.full(self.segment_count, np.nan)
        for value, segments in self.choices(setting):
            if isinstance(value, int | float):
                numbers[segments] = value
        return numbers

    def by_age(self, setting: Callable[[A], Mapping[int, float]], ages: Array) -> Array:
        """(age, segment), from a table by age. NaN where it has none."""
        numbers = np.full((len(ages), self.segment_count), np.nan)
        for table, segments in self.choices(setting):
            numbers[:, segments] = np.array([table.get(age, np.nan) for age in ages])[:, None]
        return numbers

    def by_origin(
        self,
        setting: Callable[[A], float | str | Mapping[str, float] | None],
        origins: Array,
        default: float = np.nan,
    ) -> Array:
        """(origin, segment), from one number or a table of them by origin."""
        numbers = np.full((len(origins), self.segment_count), default)
        for value, segments in self.choices(setting):
            if isinstance(value, Mapping):
                numbers[:, segments] = by_period(value, origins, default)[:, None]
            elif isinstance(value, int | float):
                numbers[:, segments] = value
        return numbers

    def share_out(self, amount: Callable[[A], float | None], weight: Array) -> Array:
        """Each segment's share of an amount of money, in proportion to `weight`.

        A layer's amount is the total of all the segments that it covers. Those with an amount
        from a later layer keep it, and the others share what is left. NaN where no amount is
        set, where the later ones exceed it, or where there is no weight to share it by.
        """
        shares = np.full(self.segment_count, np.nan)
        settled = np.zeros(self.segment_count, dtype=bool)
        for layer, covered in reversed(self.layers):
            whole = amount(layer)
            if whole is None or np.isnan(whole):
                continue
            sharing = covered & ~settled
            left = whole - total(shares[covered], 0)
            own = np.maximum(weight[sharing], 0)
            if left >= 0:
                shares[sharing] = left if len(own) == 1 else left * ratio(own, own.sum())
            settled |= covered
        return shares

    def unmet(self, amount: Callable[[A], float | None], shares: Array, what: str) -> list[Note]:
        """A warning for each layer whose segments' own amounts contradict its total."""
        notes = []
        for layer, covered in self.layers:
            whole, given = amount(layer), float(total(shares[covered], 0))
            if whole is None or np.isnan(whole) or np.isclose(whole, given) or not covered.any():
                continue
            if given > whole or not np.isnan(shares[covered]).any():
                message = (
                    f"{what} is {whole:,.0f} in all, but the entries for its segments come to "
                    f"{given:,.0f}. Correct the total or the entries."
                )
                notes.append(Note("warning", message, amount=abs(whole - given)))
        return notes


def resolve(settings: A, entries: Sequence[A], keys: pl.DataFrame) -> BySegment[A]:
    """`entries` are the section's `segments`, and `keys` has a row for each segment."""
    scoped = [(e, matches(keys, e.where)) for e in entries if isinstance(e, Scoped)]
    return BySegment([(settings, matches(keys, {})), *scoped])


def matches(keys: pl.DataFrame, where: Where) -> Array:
    """Which rows a `where` table picks. Values are compared as text.

    One that names an absent column picks none, which `unmatched` reports.
    """
    picked = np.ones(count_segments(keys), dtype=bool)
    for name, values in where.items():
        if (column := column_named(name, keys.columns)) is None:
            return np.zeros_like(picked)
        test = pl.col(column).cast(pl.String).is_in([str(value) for value in values])
        picked &= keys.select(test.fill_null(False)).to_series().to_numpy()
    return picked


def unmatched(keys: pl.DataFrame, entries: Iterable[Scoped], setting: str) -> list[Note]:
    """A warning for each entry that picks no segment, or names a value that none has."""
    notes = []
    for entry in entries:
        if problem := _mismatch(keys, entry.where):
            notes.append(Note("warning", f"{setting}: where = {entry.where} {problem}"))
    return notes


def _mismatch(keys: pl.DataFrame, where: Where) -> str | None:
    if absent := [name for name in where if not column_named(name, keys.columns)]:
        return f"matches no segment, since {absent[0]} is not a segment column."
    outcome = "matches no segment" if not matches(keys, where).any() else "matches only in part"
    for name, values in where.items():
        column = require_column(name, keys.columns, "column")
        known = keys[column].cast(pl.String).drop_nulls().unique().sort().to_list()
        if unknown := [str(value) for value in values if str(value) not in known]:
            return f"{outcome}: no {name} is '{unknown[0]}'. {suggest(unknown[0], known)}"
    return None if matches(keys, where).any() else f"{outcome}. Correct it, or remove it."


def labelled(months: Array, label: str) -> Array:
    """Which of these month numbers fall in the year, or the month, that the label names."""
    year = int(label[:4])
    if len(label) == 4:
        return np.asarray(months // 12 == year)
    return np.asarray(months == year * 12 + int(label[5:7]) - 1)


def by_period(table: Mapping[str, float], months: Array, default: float = np.nan) -> Array:
    """The table's value for each of these month numbers."""
    values = np.full(len(months), default)
    # Years first, so that a date can single out one quarter of its year.
    for label in sorted(table, key=len):
        values[labelled(months, label)] = table[label]
    return values
