"""A step: what it reads and writes, how it may be split, and its settings.

A run takes its order, its reasons for skipping and its tasks from these declarations. A public
function takes its caller's frames through the same gate and cut, and runs the same step. Either
way, a step's results depend on nothing but its declared tables and its settings.
"""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, Generic, TypeVar

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.table import SOURCE_COLUMNS, Table
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.gate.cut import cut_tables, latest_valuation
from lossworks.transforms.gate.frames import admit_frames
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.notes import Note
from lossworks.transforms.results import Results
from lossworks.transforms.settings import AnalysisSection, StepSettings
from lossworks.transforms.sources.settings import ClaimSettings

S = TypeVar("S", bound=StepSettings)
R = TypeVar("R", bound=Results)


@dataclass(frozen=True)
class Setting(Generic[S]):
    """A setting without which a step has nothing to do."""

    name: str
    value: Callable[[S], object]


@dataclass(frozen=True)
class AnyOf(Generic[S]):
    options: tuple[Table | Setting[S], ...]


Need = Table | Setting[S] | AnyOf[S]


@dataclass(frozen=True)
class Split:
    """These tables may be cut on `key`, each part worked alone, and the results stacked."""

    key: str
    tables: tuple[Table, ...]
    # About what share of its largest table the step holds in memory, which sets the parts.
    held_share: float = 1.0
    # The keys that have rows in common, and so must all go to one part.
    tied: Callable[[Mapping[str, pl.LazyFrame]], pl.Series] | None = None


@dataclass(frozen=True, kw_only=True, eq=False)
class Step(Generic[S, R]):
    name: str
    # What it makes, in an actuary's words.
    title: str
    # Takes each table by its name, or None for one that is absent, and `chosen`, the settings.
    work: Callable[..., R]
    settings: type[S]
    needs: tuple[Need[S], ...]
    uses: tuple[Table, ...] = ()
    # Tables that it reads only as the user supplies them, since deriving them needs its results.
    supplied_only: tuple[Table, ...] = ()
    # A step that writes an input table derives it, and is not run if the user supplies it.
    writes: tuple[Table, ...]
    # The first of these that is present has the segment columns.
    segments_from: tuple[Table, ...] = ()
    split: Split | None = None
    # Finds settings that match nothing in the whole tables, however the work is split.
    check_settings: Callable[[Mapping[str, pl.LazyFrame], S], list[Note]] | None = None

    def __post_init__(self) -> None:
        declared = {"chosen", *(table.name for table in self.reads)}
        if declared != (taken := set(inspect.signature(self.work).parameters)):
            raise TypeError(f"{self.name} and its function differ on {sorted(declared ^ taken)}")

    @property
    def reads(self) -> tuple[Table, ...]:
        options = [option for need in self.needs for option in options_of(need)]
        return (*(option for option in options if isinstance(option, Table)), *self.uses)

    def lacks(self, present: Collection[str], chosen: S) -> list[Need[S]]:
        """The needs that these tables and settings do not meet."""

        def is_met(option: Table | Setting[S]) -> bool:
            if isinstance(option, Table):
                return option.name in present
            return bool(option.value(chosen))

        return [need for need in self.needs if not any(map(is_met, options_of(need)))]

    def run(self, tables: Mapping[str, pl.LazyFrame], chosen: S) -> R:
        """On tables that have passed the gate and the cut."""
        present = [table for table in self.reads if table.name in tables]
        segment_by = self._segment_columns(tables, chosen)
        frames: dict[str, pl.LazyFrame | pl.DataFrame | None]
        frames = dict.fromkeys(table.name for table in self.reads)
        for table in present:
            rows = table.worked(tables[table.name], segment_by)
            frames[table.name] = rows if table.parted_by else rows.collect()
        # Overflow and 0/0 in one segment become flagged NULLs; they must not disturb the rest.
        with np.errstate(all="ignore"):
            return replace(self.work(**frames, chosen=chosen), step=self.name)

    def _segment_columns(self, tables: Mapping[str, pl.LazyFrame], chosen: S) -> list[str]:
        """Its own, and those of the results that it reads."""
        names = list(chosen.segment_by or ()) if isinstance(chosen, AnalysisSection) else []
        for table in self.reads:
            if table.role == "result" and table.name in tables:
                columns = table.worked(tables[table.name], names).collect_schema()
                names += map(plain, own_columns(columns))
        return names

    def call(self, settings: Mapping[str, Any], **frames: Frame | None) -> R:
        """On a caller's frames and keywords."""
        chosen = self.settings.parse(settings, self.settings.section)
        given = {t: frames[t.name] for t in self.reads if frames.get(t.name) is not None}
        tables, notes = admit_frames(given, _gate(chosen))
        tables, as_of, more = _at_as_of(tables, chosen.as_of)
        if as_of:
            chosen = chosen.model_copy(update={"as_of": as_of.day})

        by_name = {table.name: _filled_out(table, rows) for table, rows in tables.items()}
        for need in self.lacks(by_name, chosen):
            if isinstance(need, Table):
                known = f", with rows known by {as_of.last_day}" if need in given and as_of else ""
                raise DataError(f"{self.name} needs {need.name}{known}.")
        results = self.run(by_name, chosen)
        reviewed = self.check_settings(by_name, chosen) if self.check_settings else []
        return replace(results, notes=[*notes, *more, *results.notes, *reviewed])


def options_of(need: Need[S]) -> tuple[Table | Setting[S], ...]:
    return need.options if isinstance(need, AnyOf) else (need,)


def _gate(chosen: StepSettings) -> Gate:
    named = chosen.segment_by if isinstance(chosen, AnalysisSection) else None
    segment_by = ["line"] if named is None else named
    fiscal_year_start = chosen.fiscal_year_start if isinstance(chosen, ClaimSettings) else 1
    return Gate(segment_by, segment_by, fiscal_year_start, chosen.as_of)


def _at_as_of(
    tables: dict[Table, pl.LazyFrame], day: date | None
) -> tuple[dict[Table, pl.LazyFrame], AsOf | None, list[Note]]:
    as_of, doubts = (AsOf(day), []) if day else latest_valuation(tables)
    if as_of is None:
        return tables, None, []
    changed, notes = cut_tables(tables, as_of)
    known = {table: rows for table, rows in {**tables, **changed}.items() if rows is not None}
    return known, as_of, [*(Note("warning", doubt) for doubt in doubts), *notes]


def _filled_out(table: Table, rows: pl.LazyFrame) -> pl.LazyFrame:
    """A result that a caller passes on gets any column that they dropped, as NULL."""
    if table.role != "result":
        return rows
    return with_defaults(rows.drop(SOURCE_COLUMNS).collect(), table).lazy()
