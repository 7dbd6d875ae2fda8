"""A later file that has the same business under other names, and so would count it twice."""

import re
from itertools import combinations

import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.pipelines.adding.answers import Answers
from lossworks.pipelines.adding.holdings import Holding
from lossworks.pipelines.adding.overlaps import is_namesake, line_of
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.readers.restating import cell_key

_BASIS_WORDS = {
    *("ay", "aq", "py", "pq", "ry", "rq", "uy", "uwy", "by", "basis", "annual", "quarterly"),
    *("accident", "policy", "report", "underwriting", "year", "years", "quarter", "quarters"),
}


def ask_about_lost_lines(
    wanted: list[Part], new: dict[Part, Holding], held: list[Holding], answers: Answers
) -> None:
    """A line that stops as others start may have been split, or merged."""
    known, present = set(map(line_of, held)), {part.line for part in wanted}
    part = next((own for own in new if own.line not in known), None)
    if part is None:
        return
    followed = {o.file.path for o in held if is_namesake(part, o) or line_of(o) in present}
    earlier = [o for o in held if o.file.path in followed and o.valued < new[part].valued]
    if not (lost := {line_of(old) for old in earlier} - present - {None}):
        return
    files = {old.file.path for old in held if line_of(old) in lost}
    is_replacement = answers.of_part(part.number).get("replace")
    if is_replacement:
        part.replaces += [old.file for old in held if old.file.path in files]
    elif is_replacement is None:
        problem = (
            f"{part.path.name} has the new line '{part.line}', and no longer "
            f"'{min(map(str, lost))}'. If they are the same business, it must replace the "
            "earlier files."
        )
        part.questions.append(Question(problem, "", ({"replace": True}, {"replace": False})))


def ask_about_renumbering(part: Part, new: Holding, held: list[Holding]) -> None:
    """Excel drops leading zeros, and systems change their punctuation."""
    theirs = pl.concat([_numbers(old) for old in held]).unique()
    ours = _numbers(new).join(theirs, on="claim_id", how="anti")
    gone = theirs.join(_numbers(new), on="claim_id", how="anti")
    if not (pairs := ours.join(gone, on=["bare", "accident_date"]).sort("claim_id")).height:
        return
    problem = (
        f"{part.place}: {pairs.height:,} claim numbers are written otherwise than before, such as "
        f"'{pairs['claim_id'][0]}' for '{pairs['claim_id_right'][0]}', so those claims would count "
        "twice. Correct the file, or say that they are other claims."
    )
    part.questions.append(Question(problem, "", ({"skip": True}, {"replace": False})))


def _numbers(own: Holding) -> pl.DataFrame:
    text = pl.col("claim_id").cast(pl.String)
    bare = text.str.to_uppercase().str.replace_all(r"[\W_]", "").str.replace_all(r"(^|\D)0+", "$1")
    return own.reading.rows.select(text, "accident_date", bare=bare).unique().collect()


def ask_about_views(new: dict[Part, Holding], answers: Answers) -> None:
    """One book by accident year and by policy year, or by year and by quarter, is not two lines."""
    for (first, one), (part, other) in combinations(new.items(), 2):
        if (
            first.line == part.line
            or {first.number, part.number} & set(answers.given)
            or part.questions
        ):
            continue
        is_named_alike = _without_basis(first.line) == _without_basis(part.line)
        totals = _latest_totals(one), _latest_totals(other)
        has_other_origins = set(one.cells["origin"]) != set(other.cells["origin"])
        if (is_named_alike and totals[0].keys() & totals[1].keys()) or (
            has_other_origins and totals[0].items() & totals[1].items()
        ):
            problem = (
                f"{part.place} may be {first.place} on other origins, which would count twice."
            )
            part.questions.append(Question(problem, "", ({"skip": True}, {"skip": False})))


def _without_basis(line: str | None) -> set[str]:
    return set(re.findall(r"\w+", (line or "").lower())) - _BASIS_WORDS


def _latest_totals(own: Holding) -> dict[str, float]:
    latest = own.cells.filter(pl.col(cell_key(own.gate)[-1]) == own.valued)
    return dict(latest.group_by("measure").agg(pl.sum("value").round_sig_figs(5)).rows())
