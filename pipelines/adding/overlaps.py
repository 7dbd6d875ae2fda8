"""A new part beside what the project has: the same again, its successor, or another line."""

import re
from collections.abc import Mapping
from typing import Any

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import Question
from lossworks.pipelines.adding.holdings import Holding, overlap
from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.segments import ask_line
from lossworks.pipelines.readers.files import stem_of
from lossworks.pipelines.readers.restating import cell_key
from lossworks.transforms.gate.words import undated

# Rows with no identifier may agree by chance, but not this share of a file's.
_NEARLY_ALL = 0.9


def is_successor(new: Holding, old: Holding) -> bool:
    """Whether it is the same data at another date, whatever line either has."""
    if INPUTS[new.file.table].is_triangle:
        return overlap(new.cells, old.cells, cell_key(new.gate)[-2:]).is_same_data
    for key in ("claim_id", "policy_id"):
        if all(key in own.reading.rows.collect_schema() for own in (new, old)):
            ours, theirs = (own.reading.rows.select(key).unique() for own in (new, old))
            return bool(ours.join(theirs, on=key).head(1).collect().height)
    return False


def is_namesake(part: Part, old: Holding) -> bool:
    return undated(stem_of(part.path)) == undated(stem_of(old.file.path))


def line_of(old: Holding) -> str | None:
    line = old.file.source.constants.get("line")
    return None if line is None else str(line)


def own_line(part: Part) -> str | None:
    """A well-known line among its words."""
    texts = [part.sheet, *part.titles, *part.headings, stem_of(part.path)]
    return next(filter(None, map(known_line, texts)), None)


def take_line(part: Part, new: Holding, held: list[Holding]) -> None:
    """A part with no line takes that of the data that it follows on from."""
    named = [old for old in held if line_of(old)]
    for old in named:
        if is_successor(new, old):
            part.set_line(
                line_of(old) or "", f"as that of {old.reading.grid.label}, which it follows"
            )
            return


def require_line(part: Part, held: list[Holding]) -> None:
    """Where the project's data is by line, so must this be."""
    lines = sorted({line for old in held for line in _lines(old)})
    if not lines:
        return
    namesakes = {line_of(old) for old in held if is_namesake(part, old)}
    if said := own_line(part):
        part.set_line(
            next((n for n in lines if n.casefold() == said.casefold()), said), "from its own words"
        )
    elif len(namesakes) == 1 and (line := namesakes.pop()):
        part.set_line(line, "as that of the earlier file of its name")
    else:
        known = ({"line": line} for line in lines[:8])
        part.questions.append(
            ask_line(part, f"has no line, and the project's {part.table} do", *known)
        )


def _lines(old: Holding) -> list[str]:
    if not old.has_lines:
        return []
    return old.reading.rows.select(pl.col("line").unique().drop_nulls()).collect()["line"].to_list()


def meet_triangle(part: Part, new: Holding, old: Holding, answers: Mapping[str, Any]) -> bool:
    """Whether the part takes the old one's place. A later valuation only restates it."""
    key, label = cell_key(new.gate), old.reading.grid.label
    found = overlap(new.cells, old.cells, key)
    if not found.shared:
        return False
    if found.agreeing == new.cells.height:
        part.skipped = f"{label} has all its cells already"
    elif found.is_other_data and not answers.get("replace"):
        why = f"has the same cells as {label}, with other amounts"
        measure = [{"measure": "NAME"}] * ("measure" in part.entry)
        part.questions.append(ask_line(part, why, {"replace": True}, *measure))
    elif new.valued > old.valued and part.path != old.file.path:
        part.evidence.append(
            f"It follows {label}, and restates {found.shared - found.agreeing:,} of its cells."
        )
    elif new.valued < old.valued and old.file.source.restates and part.path != old.file.path:
        part.evidence.append(f"{label} is later, and has the say where they differ.")
    elif found.agreeing == old.cells.height or answers.get("replace"):
        return True
    else:
        part.questions.append(
            _ask_replace(part, f"differs from {label} in {found.shared - found.agreeing:,} cells")
        )
    return False


def meet_rows(part: Part, new: Holding, old: Holding, answers: Mapping[str, Any]) -> bool:
    """Whether the part takes the old one's place."""
    label = old.reading.grid.label
    shared = int(old.rows["identity"].is_in(new.rows["identity"].implode()).sum())
    has_ids = (
        bool({"claim_id", "policy_id", "origin"} & set(INPUTS[part.table].by_name))
        or INPUTS[part.table].key
    )
    if not shared or (not has_ids and shared < _NEARLY_ALL * min(old.rows.height, new.rows.height)):
        return False
    if _is_within(new, old):
        part.skipped = f"{label} has all its rows already"
    elif _is_within(old, new) or answers.get("replace"):
        return True
    elif answers.get("replace") is None:
        part.questions.append(
            _ask_replace(
                part,
                f"has {shared:,} of the {old.rows.height:,} rows of {label}",
                {"replace": False},
                *_told_apart(part, new),
            )
        )
    return False


def _is_within(one: Holding, other: Holding) -> bool:
    return one.rows.height <= other.rows.height and bool(
        one.rows["content"].is_in(other.rows["content"].implode()).all()
    )


def _ask_replace(part: Part, why: str, *others: Mapping[str, object]) -> Question:
    answers: tuple[Mapping[str, object], ...] = ({"replace": True}, *others, {"skip": True})
    return Question(f"{part.place} {why}. Does it take that file's place?", "", answers)


def _told_apart(part: Part, new: Holding) -> list[dict[str, object]]:
    """Two systems may each number their claims from 1."""
    if not (header := new.reading.headers.get("claim_id")):
        return []
    prefix = re.sub(r"\W+", "-", own_line(part) or undated(stem_of(part.path)))
    quoted = header.strip().replace('"', '""')
    return [{"computed.claim_id": f"'{prefix}-' || \"{quoted}\""}]


def has_prefix(old: Holding) -> bool:
    return old.file.source.computed.get("claim_id", "").startswith("'")
