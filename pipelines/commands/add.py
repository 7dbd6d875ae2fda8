"""`lossworks add`: plans, asks, shows and writes."""

import sys
import tempfile
from collections.abc import Iterable
from pathlib import Path

import typer

from lossworks.data_contracts.errors import DataError, Question, SettingsError
from lossworks.pipelines.adding.answers import Answers, spelt
from lossworks.pipelines.adding.placing import Placing, place_files
from lossworks.pipelines.adding.plan import Plan, make_plan
from lossworks.pipelines.adding.reviews import add_review
from lossworks.pipelines.adding.showing import describe, list_questions, open_questions
from lossworks.pipelines.adding.writing import REPLACED, carry_out
from lossworks.pipelines.commands.output import printable
from lossworks.pipelines.readers.files import files_under, label_of
from lossworks.pipelines.readers.review import is_review_workbook
from lossworks.pipelines.settings import SETTINGS_FILE

# What an answer shows where the user must type their own.
_BLANKS = ("NAME", "HEADER", "YEAR", "RATE", "YYYY-MM-DD")


def add_files(project: Path, named: list[Path], answers: Answers) -> None:
    paths = list(dict.fromkeys(file for path in named for file in files_under(path)))
    if not paths:
        raise DataError(f"{named[0]} holds no files.")
    reviews = list(filter(is_review_workbook, paths))
    if others := [path for path in paths if path not in reviews]:
        _add_data(project, others, answers)
    for path in reviews:
        _say([add_review(project, path)])


def _add_data(project: Path, paths: list[Path], answers: Answers) -> None:
    with tempfile.TemporaryDirectory(prefix="lossworks-", ignore_cleanup_errors=True) as scratch:
        plan = make_plan(project, paths, answers, Path(scratch))
        while sys.stdin.isatty() and _ask_next(plan, answers):
            plan = make_plan(project, paths, answers, Path(scratch))
        _say(describe(plan))
        if not plan.is_ready:
            fix = (
                "Run it again with a --set for each question"
                if open_questions(plan)
                else "Mend what follows"
            )
            raise DataError("\n".join([f"Nothing was changed. {fix}.", *list_questions(plan)]))
        if plan.wanted:
            placing = place_files(plan)
            carry_out(plan, placing)
            _say(_done(plan, placing))


def _say(lines: Iterable[str]) -> None:
    print(printable("\n".join(lines)).lstrip("\n"), flush=True)


def _ask_next(plan: Plan, answers: Answers) -> bool:
    """One at a time, since an answer may settle others. False if there is none to ask."""
    if not (questions := open_questions(plan)):
        return False
    question, number = questions[0]
    while True:
        try:
            for assignment in _prompt(question, number):
                answers.add(assignment)
            return True
        except SettingsError as error:
            print(printable(str(error)), file=sys.stderr)


def _prompt(question: Question, number: int | None) -> list[str]:
    print(printable(f"\n{question.problem}"), file=sys.stderr)
    options = [spelt(answer, number) for answer in question.answers]
    chosen = options[0]
    if len(options) > 1 or not chosen[0].endswith(_BLANKS):
        for n, option in enumerate(options, 1):
            print(printable(f"  {n}. {', '.join(option)}"), file=sys.stderr)
        typed = typer.prompt("Its number, or your own value", err=True).strip()
        if typed not in map(str, range(1, len(options) + 1)):
            return [typed if "=" in typed else f"{chosen[0].partition('=')[0]}={typed}"]
        chosen = options[int(typed) - 1]
    key, _, value = chosen[0].partition("=")
    if value in _BLANKS:
        return [f"{key}={typer.prompt(f'{key} ({value})', err=True).strip()}"]
    return chosen


def _done(plan: Plan, placing: Placing) -> Iterable[str]:
    project = plan.project
    yield ""
    for target, source in placing.copies.items():
        yield f"Copied {source.name} to {label_of(project, target)}."
    for label in dict.fromkeys(file.label for part in plan.wanted for file in part.replaces):
        yield f"It takes the place of {label}, which is now in {REPLACED}."
    for line in set(plan.earlier_lines.values()):
        yield f"The triangles that the project had are now of the line '{line}'."
    groups = [group for _, group in placing.homes.values()]
    new = sum(len(group.entries) for group in placing.groups if not group.numbers)
    if any(group.numbers for group in groups):
        yield f"It is read by what {SETTINGS_FILE} has already for files of its form."
    if new:
        yield f"Wrote {new} {'entry' if new == 1 else 'entries'} in {SETTINGS_FILE}."
    where = "" if project == Path.cwd() else f" -p {project}"
    yield f"Next: lossworks run{where}"
