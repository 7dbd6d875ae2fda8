"""Which of a file's headers is which contract column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from lossworks.data_contracts.errors import DataError, suggest
from lossworks.data_contracts.reserving.reserves import MEASURES, TRIANGLES
from lossworks.data_contracts.table import Table
from lossworks.pipelines.readers.grid import Grid
from lossworks.pipelines.readers.source import Source

# Names that the pipeline gives to columns of its own.
_TAKEN = (
    *("source_file", "source_row", "run_id", "policy_effective_date", "closed", "is_latest"),
    *("is_open", "origin", "month", "loss", "alae", "period"),
)


def simplify(header: str) -> str:
    """Letters and digits only, so that case, spacing, punctuation and a currency do not matter."""
    bare = re.sub(r"\((\$|€|£|usd|eur|gbp)\)", "", header.casefold().replace("#", "no"))
    return re.sub(r"[\W_]+", "", bare)


def spellings(table: Table) -> dict[str, str]:
    """Each simplified name and synonym, and the column that it stands for."""
    known = {simplify(word): c.name for c in table.columns for word in c.synonyms}
    return known | {simplify(c.name): c.name for c in table.columns}


def measure_in(text: str) -> str | None:
    """The one measure that a sheet name, file name or title mentions."""
    words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).lower())
    known = {word: name for word, name in spellings(TRIANGLES).items() if name in MEASURES}
    found, start = set(), 0
    while start < len(words):
        size = next((n for n in (4, 3, 2, 1) if "".join(words[start : start + n]) in known), 0)
        if size:
            found.add(known["".join(words[start : start + size])])
        start += size or 1
    # "Paid counts" or "reported severity" is not the amount that its first word names.
    qualified = {"count", "counts", "number", "average", "severity", "ratio", "ratios", "factors"}
    if found <= {"paid", "reported", "case_reserve"} and qualified & set(words):
        return None
    return found.pop() if len(found) == 1 else None


def locate(grid: Grid, header: str, setting: str) -> int:
    """The position of a header that the settings name."""
    for same in (str.strip, simplify):
        hits = [i for i, text in enumerate(grid.headers) if same(text) == same(header)]
        if len(hits) == 1:
            return hits[0]
        if hits:
            raise DataError(
                f"{grid.label}, row {grid.header_row}: two columns are headed '{header}'. "
                f"Rename one."
            )
    raise DataError(
        f"{grid.label}, row {grid.header_row}: no column is headed '{header}', which {setting} "
        f"names. {suggest(header, filter(None, grid.headers))}"
    )


@dataclass
class Mapping:
    """Column names, each with its position in the file."""

    positions: dict[str, int]
    guesses: list[str]


def map_headers(grid: Grid, table: Table, source: Source, segment_by: Sequence[str]) -> Mapping:
    place = f"sources.{table.name}"
    positions = {n: locate(grid, h, f"{place}.columns") for n, h in source.columns.items()}
    spoken_for = {*positions.values(), *(locate(grid, h, f"{place}.ignore") for h in source.ignore)}
    settled = {*positions, *source.computed, *source.constants}
    known = spellings(table) | {simplify(name): name for name in segment_by}
    candidates: dict[str, list[int]] = {}
    for index, header in enumerate(grid.headers):
        name = known.get(simplify(header))
        if name and name not in settled and index not in spoken_for:
            candidates.setdefault(name, []).append(index)
    guesses = []
    for name, hits in candidates.items():
        exact = [i for i in hits if grid.headers[i].strip() == name]
        if len(exact or hits) > 1:
            rivals = " and ".join(f"'{grid.headers[i]}'" for i in hits)
            raise DataError(
                f"{grid.label}, row {grid.header_row}: {rivals} could each be {name}. "
                f'Choose one with {place}.columns = {{ {name} = "..." }}, or rename the other.'
            )
        positions[name] = (exact or hits)[0]
        header = grid.headers[positions[name]].strip()
        if simplify(header) != simplify(name):
            guesses.append(f"'{header}' is read as {name}.")

    used = {name.lower() for name in (*positions, *settled, *table.by_name, *_TAKEN)}
    absent = [name for name in table.by_name if name not in positions and name not in settled]
    for index, header in enumerate(grid.headers):
        if header.strip() and index not in spoken_for and index not in positions.values():
            name = header.strip().lstrip("_^*") or "column"
            while name.lower() in used:
                name += "_source"
            used.add(name.lower())
            positions[name] = index
            if near := get_close_matches(simplify(header), absent, n=1, cutoff=0.85):
                guesses.append(
                    f"'{header}' is not read as {near[0]}. If it should be, set columns."
                )
    return Mapping(positions, guesses)


def require_columns(grid: Grid, table: Table, present: Sequence[str]) -> None:
    if lacking := table.lacks(present):
        found = ", ".join(f"'{header[:30]}'" for header in grid.headers[:30] if header.strip())
        raise DataError(
            f"{grid.label}, row {grid.header_row}: there is no column for "
            f"{'; nor for '.join(' or '.join(group[:3]) for group in lacking)}. The headers are "
            f"{found}. Rename yours, or map it in lossworks.toml: [sources.{table.name}] "
            f'columns = {{ {lacking[0][0]} = "Your Header" }}'
        )
