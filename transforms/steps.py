"""A step: what it reads and writes, how it may be split, and its settings.

A run takes its order, its reasons for skipping and its tasks from these declarations. A public
function takes its caller's frames through the same gate and cut, and runs the same step. Either
way, a step's results depend on nothing but its declared tables and its settings.
"""

import inspect
from collections.abc import Callable, Collection, Iterable, Mapping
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
from lossworks.transforms.sources.settings import CLAIM_KEYWORDS, ClaimSettings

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
    tied: Callable[[Mapping[str, pl.LazyFrame], Any], pl.Series] | None = None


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
    # True if it takes the section's `segments` entries, and reports those that match nothing.
    takes_entries: bool = False
    # True if it only explains another step's results, and is not worth an earlier cut of the book.
    only_at_run_date: bool = False
    # If it uses only these of its section's settings, a change to another does not run it again.
    uses_settings: tuple[str, ...] | None = None
    # The steps that make its records of policies and claims, which a caller does not pass.
    records: tuple["Step[ClaimSettings, Any]", ...] = ()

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

    def settings_that_count(self, chosen: S) -> object:
        return (
            chosen
            if self.uses_settings is None
            else [getattr(chosen, n) for n in self.uses_settings]
        )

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
        for_claims = {k: v for k, v in settings.items() if k in CLAIM_KEYWORDS and self.records}
        own = {key: value for key, value in settings.items() if key not in for_claims}
        chosen = self.settings.parse(own, self.settings.section)
        of_claims = ClaimSettings.parse(for_claims, ClaimSettings.section)
        book = CallersBook.of((*self.records, self), frames, chosen, of_claims)
        for step in self.records:
            if made := book.record(step, of_claims):
                book.notes += warnings_as_notes(made)
        if (results := book.run(self, chosen)) is None:
            raise DataError(book.wanting(self, chosen))
        return replace(results, notes=book.notes)


def options_of(need: Need[S]) -> tuple[Table | Setting[S], ...]:
    return need.options if isinstance(need, AnyOf) else (need,)


@dataclass
class CallersBook:
    """A caller's frames past the gate and the cut, and the tables that steps have made of them."""

    tables: dict[str, pl.LazyFrame]
    given: set[str]
    as_of: AsOf | None
    notes: list[Note]

    @classmethod
    def of(
        cls,
        steps: Iterable[Step[Any, Any]],
        frames: Mapping[str, Frame | None],
        chosen: StepSettings,
        of_claims: ClaimSettings,
    ) -> "CallersBook":
        read = (table for step in steps for table in step.reads)
        given = {table: frames[table.name] for table in read if frames.get(table.name) is not None}
        named = chosen.segment_by if isinstance(chosen, AnalysisSection) else None
        by = ["line"] if named is None else named
        gate = Gate(
            by, by, of_claims.fiscal_year_start, chosen.as_of, {}, of_claims.transaction_amounts
        )
        tables, notes = admit_frames(given, gate)
        tables, as_of, more = _at_as_of(tables, chosen.as_of)
        by_name = {table.name: _filled_out(table, rows) for table, rows in tables.items()}
        return cls(by_name, {table.name for table in given}, as_of, [*notes, *more])

    def run(self, step: Step[S, R], chosen: S) -> R | None:
        """None if the step lacks a table that it cannot do without."""
        lacking = step.lacks(self.tables, chosen)
        if any(isinstance(need, Table) for need in lacking):
            return None
        for need in lacking:
            options = " or ".join(option.name for option in options_of(need))
            self.notes.append(Note("skipped", f"{step.name} needs {options}."))
        if self.as_of:
            chosen = chosen.model_copy(update={"as_of": self.as_of.day})
        results = step.run(self.tables, chosen)
        self.notes += results.notes
        self.notes += step.check_settings(self.tables, chosen) if step.check_settings else []
        return results

    def record(self, step: Step[ClaimSettings, R], chosen: ClaimSettings) -> R | None:
        """Runs a step whose tables others will read, if it has what it needs."""
        if step.lacks(self.tables, chosen) or (results := self.run(step, chosen)) is None:
            return None
        self.tables |= {name: rows.lazy() for name, rows in results.tables().items()}
        return results

    def wanting(self, step: Step[S, Any], chosen: S) -> str:
        table = next(need for need in step.lacks(self.tables, chosen) if isinstance(need, Table))
        # A record is wanting because the table that it is made from is.
        table = next((maker.reads[0] for maker in step.records if table in maker.writes), table)
        was_cut = self.as_of and table.name in self.given
        known = f", with rows known by {self.as_of.last_day}" if self.as_of and was_cut else ""
        return f"{step.name} needs {table.name}{known}."


def warnings_as_notes(results: Results) -> list[Note]:
    """For a caller who does not get the table that carries the flags."""
    flagged = results.findings.drop_nulls("flag").select("message", "segment", "amount")
    return [Note("warning", *finding) for finding in flagged.rows()]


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
