"""Tells triangles of the same cells apart: by a column of theirs, or by naming their lines."""

from collections.abc import Callable, Iterator, Mapping
from itertools import combinations

import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.data_contracts.reserving.reserves import AMOUNTS, TRIANGLES
from lossworks.data_contracts.sources import CLAIMS
from lossworks.pipelines.adding.holdings import Holding, overlap
from lossworks.pipelines.adding.lines import known_line, line_in_name
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.tables import header_of
from lossworks.pipelines.readers.files import stem_of
from lossworks.pipelines.readers.restating import cell_key, cells_of
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.words import words_of

_LINE_WORDS = {"segment", "class", "coverage", "product", "business", "portfolio", "peril", "lob"}
# More columns than this, to tell cells apart, would more likely be chance.
_MOST_KEYS = 3
_BY_SHEET = "from its sheet's name"
Naming = Callable[[Part], str | None]


def segment_headers(part: Part, gate: Gate) -> list[str] | None:
    """The fewest of its own columns that leave no cell twice. None if none will."""
    assert part.reading is not None
    rows = cells_of(part.reading.rows, gate)
    filled = (pl.col(name).is_not_null().alias(f"__has_{name}") for name in AMOUNTS if name in rows)
    rows = rows.with_columns(filled)
    key = [*cell_key(gate), *(name for name in rows.columns if name.startswith("__has_"))]
    rows = rows.filter(pl.any_horizontal(False, pl.col("^__has_.*$")))
    if rows.select(key).n_unique() == rows.height:
        return []
    own = [name for name in part.reading.headers if name in rows and name not in TRIANGLES.by_name]
    own = [name for name in own if not header_of(CLAIMS, [name], "claim_id")]
    # A column with a value for nearly each row is an amount or a row number.
    own = sorted(
        (name for name in own if 2 * rows[name].n_unique() <= rows.height),
        key=lambda name: rows[name].n_unique(),
    )
    choices = (names for size in range(1, _MOST_KEYS + 1) for names in combinations(own, size))
    found = next(
        (names for names in choices if rows.select(*key, *names).n_unique() == rows.height), None
    )
    return None if found is None else list(found)


def is_line_header(header: str) -> bool:
    return bool(_LINE_WORDS & set(words_of(header)))


def _from_titles(part: Part) -> str | None:
    return next(filter(None, map(known_line, [*part.titles, *part.headings])), None)


def _from_both(part: Part) -> str | None:
    names = [line_in_name(part.sheet), _from_titles(part)]
    return " ".join(dict.fromkeys(filter(None, names))) if names[1] else None


def _from_own_title(part: Part) -> str | None:
    title = part.entry.get("block", "")
    return line_in_name(title) if known_line(title) else None


def from_file(part: Part) -> str | None:
    return line_in_name(stem_of(part.path))


_NAMINGS: dict[str, Naming] = {
    _BY_SHEET: lambda part: line_in_name(part.sheet),
    "from its title": _from_own_title,
    "from the words above it": _from_titles,
    "from its sheet and the words above it": _from_both,
    "from its file's name": from_file,
}


def name_lines(held: dict[Part, Holding]) -> None:
    """Names the parts that have no line, if they are of several. Asks where no names will do."""
    parts = [part for part, own in held.items() if not own.has_lines and not part.line]
    rivals = [pair for pair in combinations(parts, 2) if are_rivals(*(held[p] for p in pair))]
    for why, naming in _NAMINGS.items():
        names = {part: naming(part) for part in parts}
        spelt = {part: (name or "").casefold() for part, name in names.items()}
        known = {line.casefold() for name in spelt.values() if (line := known_line(name))}
        is_needed = rivals or len(known) > 1 or (parts and len(parts) < len(held))
        is_trusted = why != _BY_SHEET or all(map(known_line, spelt.values())) or _are_alike(parts)
        if (
            is_needed
            and is_trusted
            and all(spelt.values())
            and all(spelt[a] != spelt[b] for a, b in rivals)
        ):
            first = {spelt[part]: names[part] for part in reversed(parts)}
            for part in parts:
                part.set_line(first[spelt[part]] or "", why)
            return
    for part in dict.fromkeys(part for pair in rivals for part in pair):
        rival = next(b if a is part else a for a, b in rivals if part in (a, b))
        part.questions.append(
            ask_line(part, f"has the same cells as {rival.place}, with other amounts")
        )


def _are_alike(parts: list[Part]) -> bool:
    """Sheets for lines each have the same measures. Those for methods differ."""
    layouts: dict[str, list[object]] = {}
    for part in parts:
        layouts.setdefault(line_in_name(part.sheet) or "", []).append(part.entry.get("measure"))
    first = next(iter(layouts.values()))
    return all(sorted(map(str, own)) == sorted(map(str, first)) for own in layouts.values())


def are_rivals(one: Holding, other: Holding) -> bool:
    return overlap(one.cells, other.cells, cell_key(one.gate)).is_other_data


def ask_line(part: Part, why: str, *others: Mapping[str, object]) -> Question:
    return Question(f"{part.place} {why}.", "", ({"line": "NAME"}, *others, {"skip": True}))


def name_sheets_of_lists(parts: list[Part]) -> None:
    """A loss run with a sheet for each line, and no column for it."""
    for fellows in _by_file_and_table(parts):
        known = sum(bool(known_line(part.sheet)) for part in fellows)
        for part in fellows if len(fellows) > 1 and known else ():
            if line := line_in_name(part.sheet):
                part.set_line(line, "from its sheet's name")
            else:
                part.questions.append(ask_line(part, "names no line, and other sheets do"))


def _by_file_and_table(parts: list[Part]) -> Iterator[list[Part]]:
    unnamed = [p for p in parts if p.reading and "line" not in p.reading.rows.collect_schema()]
    for key in dict.fromkeys((part.path, part.table) for part in unnamed):
        yield [part for part in unnamed if (part.path, part.table) == key]
