"""All that `add` would do with some files, worked out before anything is changed."""

import filecmp
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, Question, SettingsError
from lossworks.pipelines.adding import overlaps, segments, successions
from lossworks.pipelines.adding.answers import Answers, as_settings
from lossworks.pipelines.adding.holdings import Holding, form_of, project_files, read_holdings
from lossworks.pipelines.adding.incurred import question_incurred
from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import Part, same_place
from lossworks.pipelines.adding.propose import NO_TABLE, pair_details, propose
from lossworks.pipelines.adding.settle import Context, settle
from lossworks.pipelines.adding.strays import (
    pass_over_extracts,
    pass_over_stray_lists,
    pass_over_unnamed_copies,
)
from lossworks.pipelines.adding.tables import USUAL
from lossworks.pipelines.adding.units import NAMES, stated_unit, to_one_unit
from lossworks.pipelines.readers.excel import is_workbook, open_book
from lossworks.pipelines.readers.files import InputFile, stem_of
from lossworks.pipelines.readers.opening import open_grids
from lossworks.pipelines.readers.outline import count_triangles
from lossworks.pipelines.readers.trial import Entry, with_answers
from lossworks.pipelines.settings import Settings, load_settings
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import unit_in

# What a user may have put right in an entry, and so what a file of the same form takes from it.
_MAPPINGS = (
    "columns",
    "computed",
    "sums",
    "row_totals",
    "ignore",
    "measures",
    "details",
    "details_sheet",
)
# What is true of one set of data, and not of every file that looks like it.
_FACTS = ("measure", "first_origin", "includes_bulk")
ADDED = "data/added"
_BY_ORIGIN = ("triangles", "origin_premiums")
_OF_CLAIMS = ("claims", "claim_transactions")


@dataclass
class Plan:
    project: Path
    parts: list[Part] = field(default_factory=list)
    # Files that the project has already, each with its name there.
    known: dict[Path, str] = field(default_factory=dict)
    # Keys for the whole project, such as segment_by.
    shared: dict[str, Any] = field(default_factory=dict)
    # A line for each earlier entry of triangles that must now have one.
    earlier_lines: dict[int, str] = field(default_factory=dict)
    # Of each file whose triangles are found as blocks.
    triangle_counts: dict[Path, int] = field(default_factory=dict)
    holdings: dict[Part, Holding] = field(default_factory=dict)
    held: list[Holding] = field(default_factory=list)

    @property
    def wanted(self) -> list[Part]:
        return [part for part in self.parts if not part.skipped]

    @property
    def is_ready(self) -> bool:
        return not any(part.questions or part.problems for part in self.wanted)


def make_plan(project: Path, paths: list[Path], answers: Answers, scratch: Path) -> Plan:
    return _Planner(project, paths, answers, scratch).plan


class _Planner:
    def __init__(self, project: Path, paths: list[Path], answers: Answers, scratch: Path) -> None:
        self.answers, self.scratch = answers, scratch
        self.plan = plan = Plan(project, shared=answers.of_project())
        self.earlier: dict[Part, Entry] = {}
        # Parts that only repeat a file of the project.
        self.repeats: dict[Part, InputFile] = {}
        self._load_settings()
        files = [file for table in INPUTS for file in project_files(project, self.settings, table)]
        # A file that lies in data/ with no entry is one that the user wants an entry for.
        files = [f for f in files if f.source.files is not None or f.path not in paths]
        self._propose(paths, files)
        tables = {part.table for part in plan.wanted}
        tables |= set(_BY_ORIGIN) if tables & set(_BY_ORIGIN) else set()
        self.files = [file for file in files if file.table in tables]
        plan.held = read_holdings(self.files, self.context)
        for part in plan.wanted:
            self._settle_first(part)
        self._find_segment_columns()
        pass_over_stray_lists(
            [p for p in plan.wanted if p.number not in answers.given], plan.wanted
        )
        pass_over_unnamed_copies(plan.wanted)
        pass_over_extracts(plan.wanted)
        self._hold(self._readable())
        self._name_lines()
        self._hold(question_incurred(self._of("triangles")))
        self._settle_units()
        self._meet()
        successions.ask_about_views(self._of("triangles"), answers)
        successions.ask_about_lost_lines(
            plan.wanted, self._of("triangles"), self._held("triangles"), answers
        )
        self._check_replacements()

    def _load_settings(self) -> None:
        self.settings: Settings = load_settings(self.plan.project, changes=self.plan.shared)
        self.context = Context(self.settings.gate(), self.settings.project.checks, self.scratch)

    def _propose(self, paths: list[Path], files: list[InputFile]) -> None:
        plan = self.plan
        seen = {own.path: own.label for file in files for own in file.with_details()}
        for path in paths:
            twin = next((own for own in seen if filecmp.cmp(own, path, shallow=False)), None)
            is_new_reading = self.answers.given and twin not in paths
            if twin is not None and not is_new_reading:
                plan.known[path] = seen[twin]
                continue
            seen[path] = path.name
            book = open_book(path, path.name) if is_workbook(path) else None
            file = InputFile("", path, path.name, Source(), 0, book=book)
            plan.parts += (parts := propose(file, self.answers.shared, self.context.new_scratch()))
            if any(part.entry.keys() & {"block", "block_number"} for part in parts):
                plan.triangle_counts[path] = count_triangles(file, self.context.new_scratch())
        for number, part in enumerate(plan.parts, 1):
            part.number = number
            _obey(part, self.answers.given.get(number, {}))
        if unknown := set(self.answers.given) - {None, *range(1, len(plan.parts) + 1)}:
            raise SettingsError(
                f"--set: there is no part {unknown.pop()}. The files have {len(plan.parts)}."
            )
        pair_details(plan.parts)
        self._ask_about_unknown_files(paths)

    def _ask_about_unknown_files(self, paths: list[Path]) -> None:
        for path in (path for path in paths if path not in self.plan.known):
            parts = [part for part in self.plan.parts if part.path == path]
            if not parts:
                raise DataError(f"{path.name} is empty.")
            is_used = any(
                not p.skipped or p in (other.details for other in self.plan.parts) for p in parts
            )
            if is_used or any(self.answers.of_part(p.number).get("skip") for p in parts):
                continue
            first = next((part for part in parts if part.skipped != NO_TABLE), parts[0])
            choices = (
                [{"table": name} for name in USUAL]
                if first.skipped == NO_TABLE
                else [{"skip": False}]
            )
            problem = f"Nothing in {path.name} is plainly data. Of {first.place}, {first.skipped}."
            first.skipped, first.questions = "", [Question(problem, "", tuple(choices))]

    def _settle_first(self, part: Part) -> None:
        if part.questions:
            return
        typed = as_settings(self.answers.of_part(part.number), part.table, part.headers)
        part.entry = with_answers(part.entry, typed)
        alike = sorted(self._same_form(part), key=lambda old: overlaps.is_namesake(part, old))
        for old in reversed(alike):
            if self._follows(part, old, typed):
                return
        self.earlier[part] = {}
        settle(part, {}, self.context)

    def _same_form(self, part: Part) -> list[Holding]:
        alike = [
            old
            for old in self._held(part.table)
            if old.file.source.files is not None
            and same_place(part.entry, old.entry)
            and part.entry.get("measure", old.file.source.measure) == old.file.source.measure
        ]
        try:
            grids = (
                open_grids(part.as_file(part.entry), INPUTS[part.table], self.context.new_scratch())
                if alike
                else []
            )
        except DataError:
            return []
        return [old for old in alike if form_of(grids[0]) == form_of(old.reading.own_grid)]

    def _follows(self, part: Part, old: Holding, typed: dict[str, Any]) -> bool:
        """Whether the part reads well by what was settled for an earlier file."""
        mappings = {key: value for key, value in old.entry.items() if key in _MAPPINGS}
        if overlaps.has_prefix(old) and not overlaps.is_namesake(part, old):
            return False
        mappings |= {"scale": old.entry["scale"]} if _keeps_scale(part, old) else {}
        for key in typed:
            column = key.partition(".")[2]
            mappings |= {
                k: {n: h for n, h in mappings[k].items() if n != column}
                for k in ("columns", "computed", "sums")
                if k in mappings
            }
        trial = replace(
            part,
            entry=with_answers(
                mappings | part.entry | {k: mappings[k] for k in mappings if k in part.entry}, typed
            ),
            evidence=[*part.evidence],
        )
        if part.details is None and old.file.details:
            trial.file = replace(part.file, details=old.file.details)
        settle(trial, old.entry, self.context)
        if trial.problems or trial.reading is None:
            return False
        borrows = any(key in trial.entry and key not in part.entry for key in _FACTS)
        if borrows and not overlaps.is_namesake(part, old):
            is_whole = not trial.questions and not segments.segment_headers(
                trial, self.context.gate
            )
            if not (
                is_whole and overlaps.is_successor(Holding(trial.reading, self.context.gate), old)
            ):
                return False
        vars(part).update(vars(trial))
        self.earlier[part] = old.entry
        return True

    def _readable(self) -> list[Part]:
        return [p for p in self.plan.wanted if p.reading and not (p.questions or p.problems)]

    def _find_segment_columns(self) -> None:
        """A long triangle may hold many, told apart by columns of its own."""
        for part in (p for p in self.plan.wanted if p.table == "triangles"):
            is_guessed = any(q.key.startswith("columns.") for q in part.questions)
            if part.reading is None or is_guessed or part.entry.get("add_repeats"):
                continue
            names = segments.segment_headers(part, self.context.gate)
            if names is None:
                _ask_about_repeats(part)
                continue
            has_line = "line" in part.reading.rows.collect_schema()
            line = next((n for n in names if segments.is_line_header(n) and not has_line), None)
            if line:
                part.entry = with_answers(part.entry, {"columns.line": part.reading.headers[line]})
                part.evidence.append(f"'{line}' tells its triangles apart, and is read as line.")
            part.questions = [] if names else part.questions
            if others := [name for name in names if name != line]:
                self._segment_by(part, ["line"] * bool(has_line or line) + others)
            if names and not part.questions:
                settle(part, self.earlier[part], self.context)

    def _segment_by(self, part: Part, names: list[str]) -> None:
        typed = self.settings.project.segment_by
        wanted = list(dict.fromkeys([*(typed or []), *names]))
        if typed is not None or self.plan.held:
            problem = f"{part.place} has several triangles, told apart by {' and '.join(names)}."
            part.questions.append(Question(problem, "", ({"segment_by": wanted}, {"skip": True})))
            return
        part.evidence.append(
            f"Its triangles are told apart by {' and '.join(names)}, so segment_by is set."
        )
        self.plan.shared["segment_by"] = wanted
        self._load_settings()

    def _hold(self, parts: list[Part]) -> None:
        """Reads again any whose entry has changed since it was read."""
        for part in parts:
            if part.reading is None or part.reading.file.source != part.as_file(part.entry).source:
                settle(part, self.earlier[part], self.context)
            self.plan.holdings.pop(part, None)
            if part.reading is None or part.questions or part.problems:
                continue
            holding = Holding(part.reading, self.context.gate)
            try:
                _ = holding.cells if part.table == "triangles" else holding.rows
            except DataError as error:
                part.problems.append(str(error))
            else:
                self.plan.holdings[part] = holding

    def _of(self, *tables: str) -> dict[Part, Holding]:
        ready = self._readable()
        return {p: own for p, own in self.plan.holdings.items() if p.table in tables and p in ready}

    def _held(self, *tables: str) -> list[Holding]:
        return [old for old in self.plan.held if old.file.table in tables]

    def _name_lines(self) -> None:
        def unnamed() -> dict[Part, Holding]:
            has_column = (table.name for table in INPUTS.values() if "line" in table.by_name)
            return {
                p: own for p, own in self._of(*has_column).items() if not (own.has_lines or p.line)
            }

        for part, own in unnamed().items():
            overlaps.take_line(part, own, self._held(part.table))
        segments.name_lines(self._of("triangles"))
        segments.name_sheets_of_lists([part for part in unnamed() if part.table != "triangles"])
        for part, own in unnamed().items():
            held = self._held(part.table)
            if part.table == "triangles" and any(segments.are_rivals(own, old) for old in held):
                self._name_beside_earlier(part, held)
            elif part.table == "triangles" or any(map(overlaps.line_of, held)):
                overlaps.require_line(part, held)
        self._hold(self._readable())
        self._name_earlier()

    def _name_beside_earlier(self, part: Part, held: list[Holding]) -> None:
        """Two files that each name a line, and not the same one, are of two lines."""
        theirs = {(_own_line(old) or "").casefold() for old in held}
        is_replacement = self.answers.of_part(part.number).get("replace")
        if (
            (line := overlaps.own_line(part))
            and not theirs & {"", line.casefold()}
            and not is_replacement
        ):
            part.set_line(line, "from its own words")

    def _name_earlier(self) -> None:
        """Triangles that had no need of a line get one, once another line is beside them."""
        named = {part: own for part, own in self._of("triangles").items() if own.has_lines}
        unnamed = [old for old in self._held("triangles") if not old.has_lines]
        if not (named and unnamed):
            return
        follower = next(
            (
                p
                for p, own in named.items()
                if p.line and any(overlaps.is_successor(own, old) for old in unnamed)
            ),
            None,
        )
        line = (
            (follower and follower.line) or _own_line(unnamed[0]) or stem_of(unnamed[0].file.path)
        )
        self.plan.earlier_lines = dict.fromkeys((old.file.entry for old in unnamed), line)
        files = [
            replace(
                f,
                source=f.source.model_copy(
                    update={"constants": f.source.constants | {"line": line}}
                ),
            )
            if f.table == "triangles" and f.entry in self.plan.earlier_lines
            else f
            for f in self.files
        ]
        self.plan.held = read_holdings(files, self.context)

    def _settle_units(self) -> None:
        """A project's first files name its unit, for the report and the workbook."""
        scaled, unit = to_one_unit(self._of(*_BY_ORIGIN), self._held(*_BY_ORIGIN))
        self._hold(scaled + to_one_unit(self._of(*_OF_CLAIMS), self._held(*_OF_CLAIMS))[0])
        is_first = not (self.plan.held or self.settings.project.units)
        if unit and unit > 1 and unit in NAMES and is_first:
            self.plan.shared["units"] = NAMES[int(unit)]

    def _meet(self) -> None:
        """Compares each part with the project's files, and with the parts before it."""
        before: dict[Holding, Part | None] = dict.fromkeys(self.plan.held)
        for part in self._readable():
            new, answers = self.plan.holdings[part], self.answers.of_part(part.number)
            meet = overlaps.meet_triangle if part.table == "triangles" else overlaps.meet_rows
            for old, other in list(before.items()):
                if old.file.table != part.table or part.skipped or part.questions:
                    continue
                takes_place = meet(part, new, old, answers)
                if part.skipped and other is None:
                    self.repeats[part] = old.file
                if not takes_place:
                    continue
                del before[old]
                if other is None:
                    part.replaces.append(old.file)
                else:
                    other.skipped = f"{part.place} takes its place"
            runs = [old for old in before if old.file.table == "claims" == part.table]
            if runs and not (part.skipped or part.questions or "replace" in answers):
                successions.ask_about_renumbering(part, new, runs)
            if not part.skipped:
                before[new] = part

    def _check_replacements(self) -> None:
        """Only a copy that `add` made is moved away, and only if nothing in it is lost."""
        plan = self.plan
        going = {file.path for part in plan.wanted for file in part.replaces}
        for part, file in self.repeats.items():
            # A corrected workbook brings its other triangles with it.
            if file.path in going:
                part.skipped, part.replaces = "", [file]
        given = [file for part in plan.wanted for file in part.replaces]
        for part in plan.wanted:
            for file in part.replaces:
                if not file.path.is_relative_to(plan.project / ADDED):
                    part.problems.append(
                        f"{part.place} would take the place of {file.label}, which you put there "
                        "yourself. Move that out of the project first."
                    )
                elif any(old.file.path == file.path and old.file not in given for old in plan.held):
                    part.problems.append(
                        f"{part.place} would take the place of {file.label}, but lacks some of "
                        "its tables. Correct that file itself."
                    )


def _ask_about_repeats(part: Part) -> None:
    problem = f"{part.place} has several rows for one cell, and no column tells them apart."
    part.questions.append(Question(problem, "", ({"add_repeats": True}, {"skip": True})))
    part.problems = []


def _obey(part: Part, typed: dict[str, Any]) -> None:
    """What is said of this one part."""
    if "table" in typed:
        part.file, part.questions = replace(part.file, table=typed["table"]), []
        part.is_typed = True
    if typed.get("skip"):
        part.skipped = "you said to skip it"
    elif typed and part.table:
        part.skipped = ""
        part.questions = [question for question in part.questions if question.key != "skip"]


def _own_line(old: Holding) -> str | None:
    grid = old.reading.grid
    texts = [grid.sheet or "", *grid.titles, *grid.headings, stem_of(old.file.path)]
    return next(filter(None, map(known_line, texts)), None)


def _keeps_scale(part: Part, old: Holding) -> bool:
    """Unless the file now names another unit."""
    said = next(filter(None, map(unit_in, [*part.titles, *part.headings])), None)
    return "scale" in old.entry and said in (None, stated_unit(old))
