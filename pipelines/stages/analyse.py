"""Stage: runs each planned step on the book, in parts if its tables are large."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial

import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.runs import FINDINGS
from lossworks.pipelines.run import Executor, Run, RunNote, scan
from lossworks.pipelines.side_by_side import Job, cores, run_jobs
from lossworks.pipelines.stages.book import DatedBook, cut_book, supplied_tables
from lossworks.pipelines.stages.plan import Task, explain_skips, plan_tasks, skipped_line
from lossworks.pipelines.stages.report import keep_chart_library
from lossworks.pipelines.stages.task import Done, Given, memory_of, run_task, stack
from lossworks.transforms.findings import in_order
from lossworks.transforms.gate.as_of import AsOf


@dataclass(frozen=True)
class Analysed:
    notes: list[RunNote]
    findings: pl.DataFrame
    # For each step that gave results, whether they were an earlier run's.
    reused: dict[str, bool]


def analyse_book(
    run: Run, executor: Executor, keys: Mapping[str, str], first: Job[object]
) -> Analysed:
    """Runs every step that the inputs allow, and puts the results in the run's folder.

    `keys` are of the supplied tables. `first` runs beside the steps, and its failure beats theirs.
    """
    supplied = [table.name for table in supplied_tables(run)]
    work = _Work(run, executor, keys, plan_tasks(run, supplied))
    scale = run.settings.project.scale
    charts: Job[object] = Job((), partial(keep_chart_library, run))
    jobs: dict[object, Job[object]] = {"first": first, **work.jobs(), "charts": charts}
    run_jobs(jobs, scale.steps_at_once or cores(), scale.memory_gb * 1e9)
    published = {
        task: work.done[task] for task in work.tasks if task in work.done and task.is_published
    }
    executor.stage("gather the results", gather_results, run, list(published.values()))

    books = {task.as_of: work.books[task.as_of] for task in work.tasks}
    notes = [note for book in books.values() for note in book.notes]
    notes += [note for made in published.values() for note in made.notes]
    notes += _other_dates(run, published)
    notes += _skips(run, supplied, books, published, notes)
    reused = {task.step_name: made.is_reused for task, made in published.items()}
    return Analysed(list(dict.fromkeys(notes)), _first_reported(published), reused)


@dataclass
class _Work:
    run: Run
    executor: Executor
    keys: Mapping[str, str]
    tasks: list[Task]
    books: dict[AsOf | None, DatedBook] = field(default_factory=dict)
    done: dict[Task, Done] = field(default_factory=dict)

    def jobs(self) -> dict[object, Job[object]]:
        jobs: dict[object, Job[object]] = {
            t.as_of: Job((), partial(self._cut, t.as_of)) for t in self.tasks
        }
        for task in self.tasks:
            after = (task.as_of, *task.upstream)
            jobs[task] = Job(after, partial(self._do, task), partial(self._memory, task))
        return jobs

    def _cut(self, as_of: AsOf | None) -> None:
        read = {
            table.name for task in self.tasks if task.as_of == as_of for table in task.step.reads
        }
        label = "cut the book" + (f" at {as_of.last_day}" if as_of else "")
        self.books[as_of] = self.executor.stage(label, cut_book, self.run, as_of, read, self.keys)

    def _do(self, task: Task) -> None:
        given, section = self._given(task), self.run.settings.sections[task.step.settings.section]
        # A step upstream may have found nothing from which to derive its table.
        if not task.step.lacks(given.paths, section):
            self.done[task] = self.executor.stage(
                task.label, run_task, self.run, task, given, self.executor
            )

    def _memory(self, task: Task) -> float:
        return memory_of(self.run, task, self._given(task))

    def _given(self, task: Task) -> Given:
        places: list[DatedBook | Done] = [self.books[task.as_of]]
        places += [self.done[other] for other in task.upstream if other in self.done]
        holders = {t.name: [own for own in places if t.name in own.paths] for t in task.step.reads}
        found = {name: own for name, own in holders.items() if own}
        return Given(
            {name: [own.paths[name] for own in every] for name, every in found.items()},
            {name: [own.keys[name] for own in every] for name, every in found.items()},
        )


def _other_dates(run: Run, tasks: Iterable[Task]) -> list[RunNote]:
    """The run is published under the project's date, which these results are not of."""
    dated = {task.step.settings.section: task.as_of for task in tasks if task.as_of != run.as_of}
    return [
        RunNote(
            "as_of",
            "warning",
            f"The results of [{section}] are as of {as_of.last_day}, not the run's "
            f"{run.as_of.last_day}. If that is not meant, set as_of at the top level alone.",
        )
        for section, as_of in dated.items()
        if as_of and run.as_of and as_of.valuation != run.as_of.valuation
    ]


def _skips(
    run: Run,
    supplied: list[str],
    books: Mapping[AsOf | None, DatedBook],
    published: Mapping[Task, Done],
    said: list[RunNote],
) -> list[RunNote]:
    ran = {task.step_name for task in published}
    # A table that a cut emptied has its own warning.
    known = [name for name in supplied if all(name in book.paths for book in books.values())]
    present = {*known, *(name for made in published.values() for name in made.paths)}
    notes = explain_skips(run.settings, known, present, ran)
    return notes + skipped_line([*said, *notes], ran)


def _first_reported(published: Mapping[Task, Done]) -> pl.DataFrame:
    """A warning that a result inherits is on its rows, but is a finding only where it arose."""

    def raised_before(task: Task) -> pl.DataFrame:
        earlier = [published[t].findings for t in _ancestors(task) if t in published]
        return pl.concat([FINDINGS.empty(), *earlier]).filter(severity="warning")

    return in_order(
        made.findings.join(
            raised_before(task), on=["segment", "flag"], how="anti", nulls_equal=True
        )
        for task, made in published.items()
    )


def _ancestors(task: Task) -> set[Task]:
    return {*task.upstream, *(earlier for other in task.upstream for earlier in _ancestors(other))}


def gather_results(run: Run, published: list[Done]) -> None:
    """Puts each table that is kept into the run's folder. A retry finds some there already."""
    for name in (own for own in (*INPUTS, *RESULTS) if not run.has(own)):
        makers = [made for made in published if name in made.paths]
        files = [made.paths[name] for made in makers]
        if name in RESULTS and any(made.is_reused for made in makers):
            # Its rows have the id of the run that made them.
            run.write(name, pl.concat(map(scan, files), how="diagonal_relaxed"))
        elif files:
            stack(files, run.path(name)).replace(run.path(name))
