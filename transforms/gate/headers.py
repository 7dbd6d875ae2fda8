"""Which header is which contract column."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches

from lossworks.data_contracts.errors import DataError, suggest
from lossworks.data_contracts.names import SOURCE_SUFFIX
from lossworks.data_contracts.reserving.reserves import MEASURES, TRIANGLES
from lossworks.data_contracts.table import SOURCE_COLUMNS, Table
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.source import Source

# A user's column with one of these names is published with a suffix. Their queries rely on that.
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
            raise DataError(f"{grid.header_place}: two columns are headed '{header}'. Rename one.")
    raise DataError(
        f"{grid.header_place}: no column is headed '{header}', which {setting} "
        f"names. {suggest(header, filter(None, grid.headers))}"
    )


@dataclass
class HeaderMap:
    """Column names, each with its position in the grid."""

    positions: dict[str, int]
    guesses: list[str]

    def cells(self) -> dict[str, str]:
        return {name: cell(index) for name, index in self.positions.items()}

    def headers(self, grid: Grid) -> dict[str, str]:
        return {name: grid.headers[index].strip() for name, index in self.positions.items()}


def map_headers(grid: Grid, table: Table, source: Source, segment_by: Sequence[str]) -> HeaderMap:
    """The settings' own mapping first, then names and synonyms. The rest are the user's own."""
    place = f"sources.{table.name}"
    named = {n: locate(grid, h, f"{place}.columns") for n, h in source.columns.items()}
    ignored = {locate(grid, header, f"{place}.ignore") for header in source.ignore}
    mapping = HeaderMap(named, [])
    settled = {*named, *source.computed, *source.constants}

    known = spellings(table) if table.role == "input" else {simplify(c): c for c in table.by_name}
    known |= {simplify(name): name for name in segment_by}
    candidates: dict[str, list[int]] = {}
    for index in _unclaimed(grid, mapping, ignored):
        name = known.get(simplify(grid.headers[index]))
        if name and name not in settled:
            candidates.setdefault(name, []).append(index)
    for name, hits in candidates.items():
        mapping.positions[name] = _choose(grid, table, name, hits)
        header = grid.headers[mapping.positions[name]].strip()
        if simplify(header) != simplify(name):
            mapping.guesses.append(f"'{header}' is read as {name}.")

    _keep_own_columns(grid, table, mapping, settled, ignored)
    return mapping


def _unclaimed(grid: Grid, mapping: HeaderMap, ignored: set[int]) -> list[int]:
    claimed = {*mapping.positions.values(), *ignored}
    return [i for i, header in enumerate(grid.headers) if header.strip() and i not in claimed]


def _choose(grid: Grid, table: Table, name: str, hits: list[int]) -> int:
    """The header that is the name exactly wins over its synonyms."""
    best = [i for i in hits if grid.headers[i].strip() == name] or hits
    if len(best) == 1:
        return best[0]
    rivals = " and ".join(f"'{grid.headers[i]}'" for i in hits)
    fix = (
        f'Choose one with sources.{table.name}.columns = {{ {name} = "..." }}, or rename the other.'
    )
    if grid.is_frame:
        fix = f"Rename the right one to {name}."
    raise DataError(f"{grid.header_place}: {rivals} could each be {name}. {fix}")


def _keep_own_columns(
    grid: Grid, table: Table, mapping: HeaderMap, settled: set[str], ignored: set[int]
) -> None:
    absent = [name for name in table.by_name if name not in {*mapping.positions, *settled}]
    # A result's further columns are its segments, and must keep their names.
    taken = _TAKEN if table.role == "input" else SOURCE_COLUMNS
    used = {name.lower() for name in (*mapping.positions, *settled, *table.by_name, *taken)}
    for index in _unclaimed(grid, mapping, ignored):
        header = grid.headers[index]
        name = header.strip().lstrip("_^*") or "column"
        while name.lower() in used:
            name += SOURCE_SUFFIX
        used.add(name.lower())
        mapping.positions[name] = index
        if near := get_close_matches(simplify(header), absent, n=1, cutoff=0.85):
            fix = "rename it" if grid.is_frame else "set columns"
            mapping.guesses.append(f"'{header}' is not read as {near[0]}. If it should be, {fix}.")


def require_columns(grid: Grid, table: Table, present: Sequence[str]) -> None:
    if not (lacking := table.lacks(present)):
        return
    wanted = "; nor for ".join(" or ".join(group[:3]) for group in lacking)
    found = ", ".join(f"'{header[:30]}'" for header in grid.headers[:30] if header.strip())
    fix = "Rename yours"
    if not grid.is_frame:
        entry = f'[sources.{table.name}] columns = {{ {lacking[0][0]} = "Your Header" }}'
        fix += f", or map it in lossworks.toml: {entry}"
    raise DataError(
        f"{grid.header_place}: there is no column for {wanted}. The headers are {found}. {fix}"
    )
