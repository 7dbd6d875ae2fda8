"""What `add` understood, and what it still needs to know."""

from collections.abc import Iterator
from itertools import groupby
from textwrap import indent

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import Question
from lossworks.data_contracts.reserving.reserves import AMOUNTS, EXPOSURES
from lossworks.pipelines.adding.answers import as_options
from lossworks.pipelines.adding.holdings import Holding
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.plan import Plan
from lossworks.pipelines.adding.units import stated_unit
from lossworks.pipelines.commands.output import table_lines
from lossworks.transforms.calendar import last_day, month_of

# A triangle that is larger is shown by its first and last few origins and ages.
_SHOWN = 12
# One answer to these serves every part.
_SHARED = (
    "first_origin",
    "last_valued_by",
    "valuation_date",
    "date_order",
    "decimal",
    "fiscal_year_start",
    "transaction_amounts",
    "as_of",
    "segment_by",
)


def describe(plan: Plan) -> Iterator[str]:
    for path, label in plan.known.items():
        yield f"{path.name} is in the project already, as {label}. It counts once."
    for part in plan.wanted:
        yield f"\n{part.number}. {part.place}" + f": {part.table}" * bool(part.table)
        yield from (indent(line, "   ") for line in _understood(plan, part))
    if skipped := [part for part in plan.parts if part.skipped]:
        yield "\nNot read:"
        yield from _not_read(skipped)
        yield f"To read one after all: --set {skipped[0].number}.skip=false."


def _not_read(skipped: list[Part]) -> Iterator[str]:
    """A sheet's run of parts with one reason takes one line."""
    for _, run in groupby(skipped, key=lambda part: (part.path, part.sheet, part.skipped)):
        first, *others = run
        more = f", and {len(others)} more up to {others[-1].number}" if len(others) > 2 else ""
        for part in (first,) if more else (first, *others):
            yield f"{part.number}. {part.place}{more}: {part.skipped}."


def _understood(plan: Plan, part: Part) -> Iterator[str]:
    yield from part.evidence
    # What rests on a stand-in is not yet understood.
    if (own := plan.holdings.get(part)) is None:
        return
    yield from (guess.partition(" To change that")[0] for guess in own.reading.guesses)
    if (unit := stated_unit(own)) and "scale" not in part.entry:
        yield f"Amounts stay as they are stated, in units of {unit:,}."
    yield from _triangles(own) if INPUTS[part.table].is_triangle else _rows(own)
    if unused := _unused_numbers(own):
        yield f"Columns of numbers that are not used: {', '.join(map(repr, unused))}."
    yield from (f"Warning: {warning}" for warning in own.reading.warnings)
    yield from part.broken_rules


def _triangles(own: Holding) -> Iterator[str]:
    rows = own.triangle
    by = [name for name in own.gate.triangles_by if name in rows]
    measures = [name for name in AMOUNTS if name in rows and rows[name].count()]
    count = rows.select(by).n_unique() if by else 1
    filled = (
        rows.filter(pl.any_horizontal(False, pl.col(measures).is_not_null())) if measures else rows
    )
    origins = filled["origin"].unique().sort()
    valued = filled.select(last_day((month_of(pl.col("origin")) + pl.col("age")).max() - 1)).item()
    if origins.len():
        yield f"{origins.len()} origins, from {origins[0]} to {origins[-1]}, valued at {valued}."
    for name in (*measures, *(name for name in EXPOSURES if name in rows)):
        latest = rows.drop_nulls(name).sort("age").group_by(*by, "origin").last()[name].sum()
        yield (
            f"{name}: {latest:,.2f}"
            + " on the latest diagonal" * (name in measures)
            + f", over {count:,} segments" * (count > 1)
        )
        if name in measures[:2]:
            yield from (f"  {line}" for line in _drawn(rows, name))


def _drawn(rows: pl.DataFrame, measure: str) -> list[str]:
    """Cumulative, and summed over any segments."""
    cells = rows.drop_nulls(measure).group_by("origin", "age").agg(pl.sum(measure))
    origins, ages = (_few(cells[name].unique().sort().to_list()) for name in ("origin", "age"))
    amounts = {(origin, age): amount for origin, age, amount in cells.rows()}
    digits = 0 if max(map(abs, amounts.values())) >= 100 else 2
    is_yearly = all(day.month == 1 for day in cells["origin"].unique())

    def shown(origin: object, age: object) -> str:
        return f"{amounts[origin, age]:,.{digits}f}" if (origin, age) in amounts else ""

    body = [
        [
            format(o, "%Y" if is_yearly else "%Y-%m") if o else "...",
            *(shown(o, age) for age in ages),
        ]
        for o in origins
    ]
    return table_lines(["origin", *(str(age or "...") for age in ages)], body, to_right=True)


def _few(labels: list[object]) -> list[object]:
    return labels if len(labels) <= _SHOWN else [*labels[: _SHOWN - 4], None, *labels[-3:]]


def _rows(own: Holding) -> Iterator[str]:
    table, rows = INPUTS[own.file.table], own.reading.rows
    columns = [column for column in table.columns if column.name in rows.collect_schema()]
    counted = [c.name for c in columns if c.name.endswith("_id") and c.required]
    counts = rows.select(
        pl.len().alias("rows"), *(pl.n_unique(name).alias(f"different {name}") for name in counted)
    ).collect()
    yield ", ".join(f"{count.item():,} {count.name}" for count in counts) + "."
    for column in columns:
        value = pl.col(column.name)
        if column.dtype == pl.Date and (column.required or column.kind == "origin"):
            first, last = rows.select(first=value.min(), last=value.max()).collect().row(0)
            yield f"{column.name}: {first}" + f" to {last}" * (first != last)
    amounts = [c.name for c in columns if c.kind in ("money", "count") and c.adds_up]
    at = ""
    if table.name == "claims":
        rows, at = rows.filter(valuation_date=pl.max("valuation_date")), " at the latest valuation"
    for total in rows.select(pl.col(amounts).sum()).collect() if amounts else ():
        yield f"{total.name}: {total.item():,.2f}{at}"


def _unused_numbers(own: Holding) -> list[str]:
    grid, decided, source = own.reading.grid, own.reading.decided, own.file.source
    named = [
        *decided["columns"].values(),
        *source.columns.values(),
        *own.gate.segment_by,
        *decided.get("row_totals", ()),
    ]
    named += [
        header.removeprefix("-") for parts in decided.get("sums", {}).values() for header in parts
    ]
    formulas = " ".join(source.computed.values())
    melted = (
        set(own.reading.rows.select("__header").unique().collect().to_series())
        if "__header" in own.reading.rows.collect_schema()
        else set()
    )
    spare = [
        index
        for index, header in enumerate(grid.headers)
        if header.strip() not in named
        and header not in melted
        and index != grid.side
        and index not in (grid.across or ())
        and not (header and header in formulas)
    ]
    return [c.name or "(no header)" for c in grid.sample_amounts(spare) if c.count()]


def open_questions(plan: Plan) -> list[tuple[Question, int | None]]:
    """Each with the number of its part, where an answer must not reach the others."""
    found: dict[tuple[str, int | None], Question] = {}
    for part in plan.wanted:
        for question in part.questions:
            is_shared = question.key in _SHARED or (len(plan.parts) == 1 and question.key != "skip")
            found.setdefault((question.key, None if is_shared else part.number), question)
    return [(question, number) for (_, number), question in found.items()]


def list_questions(plan: Plan) -> Iterator[str]:
    for question, number in open_questions(plan):
        yield f"\n{question.problem}"
        options = [as_options(answer, number) for answer in question.answers]
        yield "    " + "\n or ".join(options)
    for part in plan.wanted:
        way_round = f"\n    To go on without it: --set {part.number}.skip=true" * (
            len(plan.wanted) > 1
        )
        yield from (f"\n{problem}{way_round}" for problem in part.problems)
