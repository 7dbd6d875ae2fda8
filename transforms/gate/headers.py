"""Which header is which contract column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache

import polars as pl

from lossworks.data_contracts.errors import DataError, Question, Unsettled, suggest
from lossworks.data_contracts.names import SOURCE_SUFFIX
from lossworks.data_contracts.reserving.reserves import ORIGIN_PREMIUMS
from lossworks.data_contracts.table import (
    DATED,
    LAST_YEAR,
    NUMERIC,
    SOURCE_COLUMNS,
    Column,
    Kind,
    Table,
)
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import (
    amount_in,
    axis_in,
    says,
    says_net,
    simplify,
    without_unit,
    words_of,
)

_STAND_INS = {"date": "2001-01-01", "origin": "2001"}
# A user's column with one of these names is published with a suffix. Their queries rely on that.
_TAKEN = (
    *("source_file", "source_row", "run_id", "policy_effective_date", "closed", "is_latest"),
    *("is_open", "origin", "month", "loss", "alae", "period"),
)


@cache
def spellings(table: Table) -> dict[str, str]:
    """Each simplified name and synonym, and the column that it stands for."""
    known = {simplify(word): c.name for c in table.columns for word in c.synonyms}
    return known | {simplify(c.name): c.name for c in table.columns}


@cache
def _fallbacks(table: Table) -> dict[str, str]:
    """The most likely first."""
    return {simplify(word): c.name for c in table.columns for word in c.fallbacks}


def wider_name(table: Table, header: str) -> str | None:
    """The column that a header may stand for, if no name or synonym of it is there."""
    name = _fallbacks(table).get(simplify(without_unit(header)))
    if name is None and (table.is_triangle or table is ORIGIN_PREMIUMS):
        name = amount_in(header) or axis_in(header)
    return name if name in table.by_name else None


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


def map_headers(
    grid: Grid,
    table: Table,
    source: Source,
    segment_by: Sequence[str],
    amounts: Mapping[str, str],
    guesses: list[str],
) -> HeaderMap:
    """The settings' own mapping first, then names and synonyms. The rest are the user's own.

    `amounts` has the headers that a loss run's arithmetic has settled.
    """
    place = f"sources.{table.name}"
    named = {n: locate(grid, h, f"{place}.columns") for n, h in source.columns.items()}
    ignored = {locate(grid, header, f"{place}.ignore") for header in source.ignore}
    mapping = HeaderMap(named, guesses)
    known = spellings(table) if table.role == "input" else {simplify(c): c for c in table.by_name}
    known = known | {simplify(name): name for name in segment_by}

    candidates: dict[str, list[int]] = {}
    for index in _unclaimed(grid, mapping, ignored):
        header = grid.headers[index].strip()
        name = known.get(simplify(header))
        if name and name not in source.settled and amounts.get(name, header) == header:
            candidates.setdefault(name, []).append(index)
    chosen = {name: _choose(grid, table, name, hits) for name, hits in candidates.items()}
    mapping.positions |= chosen
    wider = {name: locate(grid, h, place) for name, h in amounts.items() if name not in chosen}
    if table.role == "input":
        spare = [i for i in _unclaimed(grid, mapping, ignored) if i not in wider.values()]
        wider |= _widen(grid, table, spare, {*mapping.positions, *source.settled, *wider})
    for name, index in (chosen | wider).items():
        if simplify(header := grid.headers[index].strip()) != simplify(name):
            guesses.append(f"'{header}' is read as {name}.")
    # Queries may rely on such a column under its own header, so it is kept there too.
    _keep_own_columns(grid, table, mapping, {*source.settled, *wider}, ignored)
    mapping.positions |= wider
    return mapping


def _widen(grid: Grid, table: Table, spare: list[int], taken: set[str]) -> dict[str, int]:
    candidates: dict[str, list[int]] = {}
    for index in spare:
        header = grid.headers[index]
        name = wider_name(table, header)
        has_gross = name in taken or any(
            wider_name(table, h) == name and not says_net(h) for h in grid.headers
        )
        if says_net(header) and has_gross and f"net_{name}" in table.by_name:
            name = f"net_{name}"
        if name and name not in taken:
            candidates.setdefault(name, []).append(index)
    # Incurred less paid is the case reserve already, whatever else a header calls a reserve.
    if {"paid", "reported"} <= {*taken, *candidates} and "bulk_reserve" not in candidates:
        candidates.pop("case_reserve", None)
    if "age" in taken:
        candidates.pop("valuation_date", None)
    if "valuation_date" in taken:
        candidates.pop("age", None)
    best = {name: _likeliest(grid, table, name, hits) for name, hits in candidates.items()}
    return {name: hits[0] for name, hits in best.items() if len(hits) == 1}


def _likeliest(grid: Grid, table: Table, name: str, hits: list[int]) -> list[int]:
    order = [simplify(word) for word in table.by_name[name].fallbacks]
    # Schedule P's losses are net, and do not say so.
    is_gross = any(says(h, "gross") and not says(h, "premium") for h in grid.headers)

    def rank(index: int) -> tuple[int, bool, bool]:
        header = grid.headers[index]
        place = order.index(simplify(header)) if simplify(header) in order else -1
        return place, says(header, "incremental"), says_net(header) == is_gross

    if table.by_name[name].kind in NUMERIC:
        numeric = grid.sample_amounts(hits).columns
        hits = [index for index in hits if grid.headers[index].strip() in numeric]
    return [index for index in hits if rank(index) == min(map(rank, hits))]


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
    answers = tuple({f"columns.{name}": grid.headers[i].strip()} for i in hits)
    problem = f"{grid.header_place}: {rivals} could each be {name}."
    if len({grid.headers[i].strip() for i in hits}) < len(hits):
        raise DataError(f"{problem} Rename one.")
    raise Unsettled(Question(problem, fix, answers))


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


def require_columns(grid: Grid, table: Table, present: Sequence[str], spare: Sequence[int]) -> None:
    """`spare` are the columns that stand for nothing yet."""
    if lacking := table.lacks(present):
        raise Unsettled(*(_ask_column(grid, table, group, spare) for group in lacking))


def _ask_column(grid: Grid, table: Table, group: tuple[str, ...], spare: Sequence[int]) -> Question:
    name, column = group[0], table.by_name[group[0]]
    found = ", ".join(f"'{header[:30]}'" for header in grid.headers[:30] if header.strip())
    fix = f"The headers are {found}. Rename yours"
    if not grid.is_frame:
        entry = f'[sources.{table.name}] columns = {{ {name} = "Your Header" }}'
        fix += f", or map it in lossworks.toml: {entry}"
    answers: list[dict[str, str]] = [{f"columns.{name}": h} for h in _could_be(grid, column, spare)]
    stand_in = answers[0] if answers else {f"constants.{name}": _STAND_INS.get(column.kind, "1")}
    if column.kind == "valuation":
        answers, stand_in = (
            [{name: "YYYY-MM-DD"}, *answers],
            {f"constants.{name}": f"{LAST_YEAR}-12-31"},
        )
    problem = f"{grid.header_place}: there is no column for {' or '.join(group[:3])}."
    return Question(problem, fix, tuple(answers or [{f"columns.{name}": "HEADER"}]), stand_in)


def _could_be(grid: Grid, column: Column, spare: Sequence[int]) -> list[str]:
    """The headers of the columns whose cells are of its kind."""
    if column.kind in NUMERIC:
        found = [amounts for amounts in grid.sample_amounts(spare) if amounts.count()]
        # Money varies more than a year or a code does.
        return [c.name for c in sorted(found, key=lambda c: -c.n_unique())]
    filled = [texts for texts in grid.sample(spare) if texts.count()]
    return [c.name for c in filled if column.kind not in DATED or _holds_dates(c, column.kind)]


def _holds_dates(texts: pl.Series, kind: Kind) -> bool:
    """An amount would pass for a serial number, and a loss run has few valuations."""
    days = dates.any_period(texts, kind)
    is_amount = bool({"paid", "reserve", "incurred", "amount"} & set(words_of(texts.name)))
    is_of_event = kind == "valuation" and (
        axis_in(texts.name) == "origin" or 2 * days.n_unique() > days.count() > 3
    )
    return 2 * days.count() > texts.count() and not (is_amount or is_of_event)
