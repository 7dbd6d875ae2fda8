"""Reads a file again and again, with a stand-in for each open question, to find them all."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, Question, Unsettled
from lossworks.data_contracts.row_checks import Verdict
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.read import Reading, read_file
from lossworks.transforms.gate.checks import check_table, intake_of, tidy_accepted
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.source import Source

Entry = dict[str, Any]
# Answers that belong to the whole project, and so to the gate.
OF_PROJECT = ("as_of", "fiscal_year_start", "segment_by", "transaction_amounts")
# Doubts show as well in this many rows as in more.
_ENOUGH_ROWS = 500_000


@dataclass
class Trial:
    """`readings` and `verdicts` rest on stand-ins, if there are any questions."""

    questions: list[Question] = field(default_factory=list)
    readings: list[Reading] = field(default_factory=list)
    verdicts: list[Verdict] = field(default_factory=list)
    # What stopped it for good.
    error: DataError | None = None

    @property
    def is_whole(self) -> bool:
        return self.error is None and bool(self.readings)


def with_answers(entry: Mapping[str, Any], answers: Mapping[str, Any]) -> Entry:
    """A key such as columns.paid goes within its table."""
    merged = dict(entry)
    for key, value in answers.items():
        name, _, within = key.partition(".")
        if name not in OF_PROJECT:
            merged[name] = {**merged.get(name, {}), within: value} if within else value
    return merged


def try_reading(file: InputFile, gate: Gate, scratch: Path) -> Trial:
    trial = Trial()
    while True:
        try:
            _read_and_judge(trial, file, gate, scratch / str(len(trial.questions)))
            return trial
        except Unsettled as unsettled:
            asked = {question.key for question in trial.questions}
            fresh = {q.key: q for q in reversed(unsettled.questions) if q.key not in asked}
            if not fresh:
                trial.error = unsettled
                return trial
            for question in reversed(fresh.values()):
                trial.questions.append(question)
                file, gate = _standing_in(file, gate, question.stand_in or question.answers[0])
        except DataError as error:
            trial.error = error
            return trial


def _standing_in(file: InputFile, gate: Gate, answer: Mapping[str, Any]) -> tuple[InputFile, Gate]:
    entry = with_answers(file.source.model_dump(exclude_unset=True), answer)
    shared = {key: value for key, value in answer.items() if key in OF_PROJECT}
    return replace(file, source=Source.model_validate(entry)), replace(gate, **shared)


def _read_and_judge(trial: Trial, file: InputFile, gate: Gate, scratch: Path) -> None:
    table = INPUTS[file.table]
    intake = intake_of(table)
    trial.readings, trial.verdicts = read_file(file, table, gate, scratch), []
    for reading in trial.readings:
        rows = reading.rows
        if table.parted_by and (parts := reading.row_count // _ENOUGH_ROWS) > 1:
            rows = rows.filter(pl.col(table.parted_by).hash() % parts == 0)
        checked, verdict = check_table(table, rows.collect(), gate, intake.facts_before(rows, gate))
        places = checked.select("source_row")[verdict.broken["__row"]]
        trial.verdicts.append(replace(verdict, broken=verdict.broken.hstack(places)))
        accepted = tidy_accepted(table, verdict.accepted, gate).lazy()
        # Rows of several segments, taken for one, would raise doubts of their own.
        intake.assemble(accepted, gate)
        if doubts := intake.doubts(accepted, gate, is_frame=False):
            raise Unsettled(*doubts)
