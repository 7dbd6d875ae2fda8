"""Parts that look like tables, and are only a workbook's summaries or copies."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.reserving.reserves import AMOUNTS
from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.tables import USUAL, names_in


def pass_over_stray_lists(candidates: list[Part], wanted: list[Part]) -> None:
    """A summary has headers like a table's, and is not one."""
    for part in (own for own in candidates if own.headers):
        fellows = [
            other
            for other in wanted
            if other.path == part.path
            and other is not part
            and other.reading
            and not other.problems
        ]
        if part.table == "origin_premiums" and any(map(_has_premium, fellows)):
            part.skipped = "the triangles have their own premium"
        elif (faults := _faults(part)) and fellows and not _is_data(part, fellows):
            reason = faults[0].splitlines()[0].partition(": ")[2].rstrip(".")
            part.skipped = reason or "it is no whole table"


def _faults(part: Part) -> list[str]:
    lacking = (q.problem for q in part.questions if q.key.startswith(("columns.", "table")))
    return [*part.problems, *lacking]


def _has_premium(part: Part) -> bool:
    columns = part.reading.rows.collect_schema() if part.reading else ()
    return part.table == "triangles" and "earned_premium" in columns


def _is_data(part: Part, fellows: list[Part]) -> bool:
    """Then the user is asked, however incomplete it is. Claims are never dropped unasked."""
    is_sibling = any(other.headers == part.headers for other in fellows)
    is_main = part.table in USUAL and not any(other.table in USUAL for other in fellows)
    lists_claims = part.table == "claims" and "claim_id" in names_in(INPUTS["claims"], part.headers)
    if lists_claims and all(other.table == "claims" for other in fellows):
        part.questions = [
            replace(question, answers=(*question.answers, {"skip": True}))
            if question.key.startswith("columns.")
            else question
            for question in part.questions
        ]
        return True
    return is_sibling or is_main


def pass_over_extracts(wanted: list[Part]) -> None:
    """A tab such as Top 10 lists claims again, whichever other tabs they are on."""
    runs = {
        p: p.reading.rows for p in wanted if p.table == "claims" and p.reading and not p.questions
    }
    for part in sorted(runs, key=lambda own: bool(known_line(own.sheet))):
        fellows = [
            own for own in runs if own.path == part.path and own is not part and not own.skipped
        ]
        if fellows and not known_line(part.sheet):
            key = ["claim_id", "valuation_date", "paid"]
            others = pl.concat(runs[own].select(key) for own in fellows)
            ours = runs[part].select(key).collect()
            is_within = ours.join(others.collect(), on=key, how="anti", nulls_equal=True).is_empty()
            if is_within and any(known_line(own.sheet) for own in fellows):
                part.skipped = "other sheets have all its rows already"


def pass_over_unnamed_copies(wanted: list[Part]) -> None:
    """A wide triangle that does not say what it holds, beside the same in a list that does."""
    triangles = [part for part in wanted if part.table == "triangles" and part.reading]
    lists = [part for part in triangles if part.headers and not _is_unnamed(part)]
    for part in filter(_is_unnamed, triangles):
        cells = set().union(*_amounts(part))
        for other in (own for own in lists if own.path == part.path):
            if cells and any(cells <= theirs for theirs in _amounts(other)):
                part.skipped = f"it has the numbers of {other.place} again"


def _is_unnamed(part: Part) -> bool:
    return any(question.key == "measure" for question in part.questions)


def _amounts(part: Part) -> list[set[float]]:
    """The different amounts of each measure."""
    assert part.reading is not None
    rows = part.reading.rows.select(pl.selectors.by_name(AMOUNTS, require_all=False)).collect()
    return [set(column.drop_nulls().round(2).unique()) for column in rows]
