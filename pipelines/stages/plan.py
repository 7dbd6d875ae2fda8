"""From the steps' declarations: which will run, at which date, and why the others will not."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from lossworks.data_contracts.records import RESULTS as RECORD_TABLES
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.data_contracts.table import Table
from lossworks.pipelines.run import WHOLE_RUN, Run, RunNote
from lossworks.pipelines.settings import Settings
from lossworks.transforms.catalog import STEP_BY_NAME, STEPS, feeders_of, writers_of
from lossworks.transforms.gate.as_of import AsOf
from lossworks.transforms.steps import Need, Setting, Step, options_of


@dataclass(frozen=True)
class Task:
    """One step at one date. It holds the step's name, so that it can be sent to a worker."""

    step_name: str
    as_of: AsOf | None
    # False where it is run again only to feed a step whose section sets an earlier as_of.
    is_published: bool
    upstream: tuple["Task", ...] = field(compare=False, repr=False)

    @property
    def step(self) -> Step[Any, Any]:
        return STEP_BY_NAME[self.step_name]

    @property
    def label(self) -> str:
        words = self.step_name.replace("_", " ")
        return (
            words if self.is_published or not self.as_of else f"{words} as of {self.as_of.last_day}"
        )


def plan_tasks(run: Run, supplied: Collection[str]) -> list[Task]:
    """Each after those that feed it. What feeds a step is never of a later date than the step."""
    steps = _runnable(run.settings, supplied)
    tasks: dict[tuple[str, AsOf | None], Task] = {}

    def date_of(step: Step[Any, Any]) -> AsOf | None:
        """Its section's, unless a table that it cannot do without is of an earlier date."""
        day = run.settings.sections[step.settings.section].as_of
        needed = {option for need in step.needs for option in options_of(need)}
        feeders = [s for s in feeders_of(step) if s in steps and needed & set(s.writes)]
        dates = [AsOf(day) if day else run.as_of, *map(date_of, feeders)]
        return min(filter(None, dates), default=None)

    def schedule(step: Step[Any, Any], not_after: AsOf | None) -> Task:
        own = date_of(step)
        as_of = min(filter(None, (own, not_after)), default=None)
        if (step.name, as_of) not in tasks:
            upstream = tuple(schedule(other, as_of) for other in feeders_of(step) if other in steps)
            tasks[step.name, as_of] = Task(step.name, as_of, as_of == own, upstream)
        return tasks[step.name, as_of]

    for step in steps:
        if date_of(step) == run.as_of or not step.only_at_run_date:
            schedule(step, None)
    return list(tasks.values())


def _runnable(settings: Settings, supplied: Collection[str]) -> list[Step[Any, Any]]:
    present = {*supplied, QUARANTINE.name}
    steps = []
    for step in STEPS:
        if not _is_displaced(step, supplied) and not _lacks(step, settings, present):
            steps.append(step)
            present |= {table.name for table in step.writes}
    return steps


def _is_displaced(step: Step[Any, Any], supplied: Collection[str]) -> bool:
    return any(table.name in supplied for table in step.writes)


def _lacks(step: Step[Any, Any], settings: Settings, present: Collection[str]) -> list[Need[Any]]:
    return step.lacks(present, settings.sections[step.settings.section])


def explain_skips(
    settings: Settings, supplied: Collection[str], present: Collection[str], ran: Collection[str]
) -> list[RunNote]:
    """Why each step did not run. It is a warning where the user had asked for the step."""
    was_read = {table.name for name in ran for table in STEP_BY_NAME[name].reads}
    unread = set(supplied) - was_read
    worked = {
        STEP_BY_NAME[name].settings.section for name in ran if STEP_BY_NAME[name].takes_entries
    }
    idle = {n for n, own in settings.sections.items() if getattr(own, "segments", None)} - worked
    notes = []
    for step in STEPS:
        if step.name in ran or _is_displaced(step, supplied):
            continue
        lacking = _lacks(step, settings, present)
        needs = f"needs {', '.join(dict.fromkeys(_describe(step, lacking, settings, present)))}."
        asked_by = [table.name for table in step.reads if table.name in unread]
        asked_by += _typed_to_get(step, settings)
        section = step.settings.section
        if step.takes_entries and section in idle:
            asked_by.append(f"{section}.segments")
        if lacking and asked_by:
            unread -= set(asked_by)
            message = f"No {step.title}, though {asked_by[0]} is given: that also {needs}"
            notes.append(RunNote(step.name, "warning", message))
        elif lacking and not _only_follows(step, lacking):
            notes.append(RunNote(step.name, "skipped", needs))
    return notes


def _typed_to_get(step: Step[Any, Any], settings: Settings) -> list[str]:
    """The settings that the user typed in order to get this step's results."""
    chosen = settings.sections[step.settings.section]
    return [
        f"{chosen.section}.{option.name}"
        for need in step.needs
        for option in options_of(need)
        if isinstance(option, Setting) and option.value(chosen)
    ]


def _only_follows(step: Step[Any, Any], lacking: list[Need[Any]]) -> bool:
    """Whether another step's message explains this one: it only derives, or lacks only results."""

    def is_result(need: Need[Any]) -> bool:
        return any(isinstance(o, Table) and o.role == "result" for o in options_of(need))

    results = [t for t in step.writes if t.role == "result" and t not in RECORD_TABLES]
    return not results or all(map(is_result, lacking))


def _describe(
    step: Step[Any, Any], needs: list[Need[Any]], settings: Settings, present: Collection[str]
) -> Iterator[str]:
    """The first way to meet each need and, for a table that can be derived, what that takes."""
    options = [options_of(need)[0] for need in needs]
    typed = [
        f"the setting {step.settings.section}.{o.name}" for o in options if isinstance(o, Setting)
    ]
    for table in (option for option in options if isinstance(option, Table)):
        sources = [name for name in _sources(table, settings, present) if name not in typed]
        if table.role != "input":
            yield from sources or [table.name]
        else:
            yield table.name + (f" (or {' and '.join(sources)})" if sources else "")
    yield from typed


def _sources(table: Table, settings: Settings, present: Collection[str]) -> list[str]:
    """The inputs and settings that are lacking for some step to make this table."""
    names: list[str] = []
    for writer in writers_of(table)[:1]:
        for need in _lacks(writer, settings, present):
            option = options_of(need)[0]
            if isinstance(option, Setting):
                names.append(f"the setting {writer.settings.section}.{option.name}")
            elif option.role == "input" and not writers_of(option):
                names.append(option.name)
            else:
                names += _sources(option, settings, present)
    return list(dict.fromkeys(names))


def skipped_line(notes: Iterable[RunNote], ran: Collection[str]) -> list[RunNote]:
    """One note for all that was skipped, with which a run ends."""
    names = dict.fromkeys(n.step for n in notes if n.kind == "skipped" and n.step in STEP_BY_NAME)
    titles = [
        ("further methods for " if name in ran else "") + STEP_BY_NAME[name].title for name in names
    ]
    if not titles:
        return []
    line = f"Skipped for want of inputs or settings, which findings lists: {'; '.join(titles)}."
    return [RunNote(WHOLE_RUN, "skipped", line)]
