"""Reads a part until its entry leaves nothing to guess, or only questions for the user."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from uuid import uuid4

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import Question
from lossworks.pipelines.adding.doubts import doubts_of
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.tables import header_of
from lossworks.pipelines.readers.trial import Entry, Trial, try_reading, with_answers
from lossworks.pipelines.settings import CheckSettings
from lossworks.transforms.gate.intake import Gate

_MOST_HEADERS = 8


@dataclass(frozen=True)
class Context:
    gate: Gate
    checks: CheckSettings
    scratch: Path

    def new_scratch(self) -> Path:
        return self.scratch / uuid4().hex


def settle(part: Part, earlier: Mapping[str, Any], context: Context) -> None:
    """`earlier` is the entry of a file of the same form. It answers what this one leaves open."""
    part.questions, part.problems = [], []
    while True:
        trial = try_reading(part.as_file(part.entry), context.gate, context.new_scratch())
        questions = trial.questions
        if trial.is_whole and not any(
            question.key.startswith("columns.") for question in questions
        ):
            questions += doubts_of(part, trial, context.gate, context.checks)
        if not any(_answer(part, question, earlier) for question in questions):
            break
    part.questions = [_with_ways_round(question, part) for question in questions]
    part.reading = trial.readings[0] if trial.readings else None
    if trial.is_whole:
        part.broken_rules = _broken_rules(trial.verdicts[0].broken)
    if not questions:
        part.problems = [str(trial.error)] if trial.error else list(_faults(trial, context.checks))


def _answer(part: Part, question: Question, earlier: Mapping[str, Any]) -> bool:
    """Whether the evidence, or else the earlier entry, has added to the part's entry."""
    name, _, within = question.key.partition(".")
    before = earlier.get(name, {}).get(within) if within else earlier.get(name)
    if question.evidence:
        answer, why = dict(question.answers[0]), question.evidence
    elif before is not None:
        answer = {key: earlier.get(key, value) for key, value in question.answers[0].items()}
        answer[question.key] = before
        why = f"{question.key} is {before!r}, as for the earlier file of this form."
    else:
        return False
    entry = with_answers(part.entry, answer)
    if entry == part.entry:
        return False
    part.entry = entry
    part.evidence.append(why)
    return True


def _with_ways_round(question: Question, part: Part) -> Question:
    """What will do for a column that a list of claims simply does not have."""
    ways: list[dict[str, Any]] = []
    if "as_of" in INPUTS[part.table].by_name:
        # By itself, that key is the project's date.
        own = ({"constants.as_of": a["as_of"]} if "as_of" in a else a for a in question.answers)
        question = replace(question, answers=tuple(own))
    if question.key == "columns.claim_id":
        ways = [{"computed.claim_id": "source_row"}]
    elif question.key == "columns.accident_date":
        year = header_of(INPUTS["triangles"], part.headers, "origin")
        ways = [{"computed.accident_date": f"""\"{year}" || '-07-01'"""}] if year else []
    elif question.key == "columns.paid" and part.table != "triangles":
        ways = [{"columns.reported": question.answers[0]["columns.paid"], "paid": 0}]
    if question.key == "columns.accident_date" and part.table == "claim_transactions":
        question = replace(
            question,
            problem=f"{question.problem} If a list of the claims has it, add both files together.",
        )
    return replace(question, answers=(*question.answers[:_MOST_HEADERS], *ways))


def _broken_rules(broken: pl.DataFrame) -> list[str]:
    """The first row that breaks each."""
    rules = broken.sort("source_row").group_by("rule", maintain_order=True)
    found = rules.agg(
        pl.col("source_row", "action", "column", "value", "problem").first(), pl.len()
    )
    return [
        f"{'Warning' if action == 'warn' else 'Left out'}: row {row}"
        + f" and {count - 1:,} more" * (count > 1)
        + f": {name} '{value}' " * bool(name)
        + f"{': ' * (not name)}{problem}."
        for _, row, action, name, value, problem, count in found.rows()
    ]


def _faults(trial: Trial, checks: CheckSettings) -> Iterator[str]:
    """What would stop a run."""
    reading, broken = trial.readings[0], trial.verdicts[0].broken
    label = reading.grid.label
    if not reading.row_count:
        yield f"{label} has headers but no rows."
    failed = broken.filter(pl.col("action") != "warn")
    count = failed["source_row"].n_unique()
    share = failed["__row"].n_unique() / max(trial.verdicts[0].accepted.height + count, 1)
    if share > checks.quarantined_rows and checks.action("quarantined_rows") == "stop":
        listed = "".join(f"\n  {line}" for line in _broken_rules(failed))
        yield f"{label}: {count:,} rows cannot be used, which would stop a run.{listed}"
    for total in reading.totals:
        if (
            abs(total.stated - total.found) > total.tolerance
            and checks.action("control_total") == "stop"
        ):
            yield (
                f"{total.place}: the total is given as {total.stated:,.2f}, but the rows add up to "
                f"{total.found:,.2f}. Correct the file, or end the table above "
                "it with --set last_row=ROW."
            )


def spelt_out(part: Part) -> Entry:
    """The part's entry, with all that its reading had to guess."""
    assert part.reading is not None
    grid, entry = part.reading.grid, part.reading.decided | part.entry
    for key in ("columns", "sums", "row_totals", "measures"):
        entry[key] = part.reading.decided.get(key, {}) | part.entry.get(key, {})
    if entry.get("includes_bulk"):
        entry["columns"].pop("incurred_with_bulk", None)
    if grid.across is not None:
        # A block's side is found with it, whatever its header.
        entry["columns"] = {
            n: h for n, h in entry["columns"].items() if grid.headers[grid.side or 0].strip() != h
        }
    elif grid.header_row and not entry.keys() & {"range"}:
        entry |= {"header_row": grid.header_row} | (
            {"header_rows": 2} if grid.header_height == 2 else {}
        )
    entry["columns"] = {name: header for name, header in entry["columns"].items() if header}
    if INPUTS[part.table].is_triangle:
        entry = {"incremental": False, "restates": True} | entry
    return {key: value for key, value in entry.items() if value != {}}
