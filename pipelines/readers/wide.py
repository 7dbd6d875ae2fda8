"""Wide triangles: origins down the side, and ages or dates across the top."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import EXPOSURES, MEASURES, TRIANGLES
from lossworks.pipelines.readers.files import InputFile
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import HeaderMap, measure_in, simplify, spellings

_AGE = re.compile(
    r"(?:(?:age|dev|development|lag|month|months|m|x)[ _]?)?(\d{1,3})(?:[.,]0+)?"
    r"[ _]?(?:m|mo|mos|mths?|months?)?",
    re.IGNORECASE,
)
_DATE = re.compile(
    r"(?:[a-z]{2,9}\.?[- ]?)?\d{4,8}(?:[-/ ]?[qh]\d)?|\d+[-/.]\d+(?:[-/.]\d+)?(?:[ t].*)?"
    r"|(?:\d{1,2}[- ])?[a-z]{3,9}\.?[- ](?:\d{1,2},? )?\d{2,4}|q\d[- ]\d{4}",
    re.IGNORECASE,
)


def axis_headers(headers: Sequence[str]) -> tuple[str, dict[int, str]]:
    """Whether the row lists ages or valuation dates, and their positions and values."""
    ages = {
        i: found[1] for i, text in enumerate(headers) if (found := _AGE.fullmatch(text.strip()))
    }
    days = {
        i: text for i, text in enumerate(headers) if i not in ages and _DATE.fullmatch(text.strip())
    }
    return ("age", ages) if len(ages) >= len(days) else ("valuation_date", days)


def header_score(headers: Sequence[str]) -> int:
    """Positive for a row that could head a wide triangle, rather than be its first origin."""
    axis, found = axis_headers(headers)
    if len(found) < 2 or (axis == "age" and len(set(_steps(found))) > 2):
        return 0
    if axis == "age" and min(_steps(found)) <= 0:
        return 0
    others = [text for i, text in enumerate(headers) if i not in found]
    return 0 if any(re.search(r"^\W*\d", text) for text in others[:1]) else 2


def _steps(ages: dict[int, str]) -> list[int]:
    values = [int(age) for age in ages.values()]
    return [b - a for a, b in zip(values, values[1:], strict=False)]  # noqa: RUF007


@dataclass(frozen=True)
class Melted:
    rows: pl.LazyFrame
    cells: dict[str, str]


def melt(file: InputFile, grid: Grid, rows: pl.LazyFrame, mapping: HeaderMap) -> Melted | None:
    """One row for each filled cell, or None if the triangle is already long."""
    axis, across = axis_headers(grid.headers)
    positions, source = mapping.positions, file.source
    if not across or {"age", "valuation_date"} & {*positions, *source.computed, *source.constants}:
        return None
    _release(positions, across)
    if "origin" not in positions and "origin" not in source.computed:
        if (side := _first_with_digits(rows, min(across))) is None:
            return None
        _release(positions, [side])
        positions["origin"] = side
        mapping.guesses.append(f"Column {side + 1} is read as origin.")
    _refuse_stray_columns(grid, rows, across, positions)

    long = _unpivot(grid, rows, across, keep_first=axis == "age")
    if by_row := next((name for name in positions if simplify(name) == "measure"), None):
        label = pl.col(cell(positions.pop(by_row))).cast(pl.String).fill_null("")
        long, cells = _measures_by_row(long, rows, label, f"{grid.label}, column '{by_row}'")
    else:
        cells = {_measure(file, grid, mapping): "__value"}
    mapping.guesses.append(f"The triangle is wide, with {axis} across the top.")
    return Melted(long.collect().lazy(), {axis: "__axis"} | cells)


def _release(positions: dict[str, int], columns: Collection[int]) -> None:
    for name in [name for name, index in positions.items() if index in columns]:
        del positions[name]


def _first_with_digits(rows: pl.LazyFrame, width: int) -> int | None:
    """Of the first so many columns."""
    tests = [pl.col(cell(i)).cast(pl.String).str.contains(r"\d").any() for i in range(width)]
    has_digits = rows.select(tests).collect().row(0) if tests else ()
    return next((index for index, has in enumerate(has_digits) if has), None)


def _unpivot(
    grid: Grid, rows: pl.LazyFrame, across: dict[int, str], keep_first: bool
) -> pl.LazyFrame:
    """With `keep_first`, an origin with no values yet keeps its place and its premium."""
    columns = [cell(index) for index in across]
    others = [column for column in rows.collect_schema() if column not in columns]
    column = pl.col("__across")
    is_filled = pl.col("__value").str.strip_chars() != ""
    return (
        rows.with_columns(pl.col(columns).cast(pl.String))
        .unpivot(columns, index=others, variable_name="__across", value_name="__value")
        .filter(is_filled | ((column == cell(min(across))) & keep_first))
        .with_columns(
            __axis=column.replace_strict({cell(i): text for i, text in across.items()}),
            __header=column.replace_strict({cell(i): grid.headers[i] for i in across}),
        )
    )


def _measures_by_row(
    long: pl.LazyFrame, rows: pl.LazyFrame, label: pl.Expr, place: str
) -> tuple[pl.LazyFrame, dict[str, str]]:
    """A column for each measure that the rows name, and where each of these is."""
    cells: dict[str, str] = {}
    for text in rows.select(label.unique()).collect().to_series():
        name = spellings(TRIANGLES).get(simplify(text), "")
        if text.strip() and name not in (*MEASURES, *EXPOSURES):
            raise DataError(f"{place}: '{text}' is not a measure. Use {', '.join(MEASURES)}.")
        if name:
            # Two spellings may name one measure.
            earlier = pl.col(cells[name]) if name in cells else None
            cells[name] = f"__value_{name}"
            value = pl.when(label == text).then("__value").otherwise(earlier)
            long = long.with_columns(value.alias(cells[name]))
    return long, cells


def _refuse_stray_columns(
    grid: Grid, rows: pl.LazyFrame, found: dict[int, str], positions: dict[str, int]
) -> None:
    """A column of amounts among the ages, whose header is no age, would silently be lost."""
    known = {index for name, index in positions.items() if name in TRIANGLES.by_name}
    for index in (
        set(range(max(min(found) - 1, 0), min(max(found) + 2, len(grid.headers))))
        - known
        - set(found)
    ):
        header = grid.headers[index].strip()
        suspect = min(found) < index < max(found) or not header or re.search(r"\d|#", header)
        filled = pl.col(cell(index)).cast(pl.String).str.contains(r"\d").any()
        if suspect and "ult" not in header.lower() and rows.select(filled).collect().item():
            raise DataError(
                f"{grid.label}, row {grid.header_row}, column {index + 1}: '{header}' is not an "
                "age or a date like its neighbours. Correct the header, or remove the column."
            )


def _measure(file: InputFile, grid: Grid, mapping: HeaderMap) -> str:
    if file.source.measure:
        return file.source.measure
    corner = grid.headers[mapping.positions.get("origin", 0)]
    clues = {text: measure_in(text) for text in (*grid.titles, corner, file.path.name)}
    said = {measure: text for text, measure in clues.items() if measure}
    if len(said) > 1 and "[" in grid.label and clues[grid.titles[0]]:
        said = {str(clues[grid.titles[0]]): grid.titles[0]}
    if len(said) != 1:
        raise DataError(
            f"{grid.label} is a wide triangle, but does not say plainly what it holds. Put Paid or "
            "Reported in the name of the sheet or the file, or set it in lossworks.toml: "
            '[sources.triangles] measure = "paid"'
        )
    ((measure, text),) = said.items()
    mapping.guesses.append(
        f"The triangle holds {measure}, from '{text}'. To change that, set measure."
    )
    return measure
