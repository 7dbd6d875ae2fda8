"""Wide triangles: origins down the side and ages or dates across the top, or the other way up."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.reserves import AMOUNTS, TRIANGLES
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import Grid, cell
from lossworks.transforms.gate.headers import HeaderMap
from lossworks.transforms.gate.layouts.labels import axis_headers, number_in
from lossworks.transforms.gate.numbers import is_blank

VALUE = "__value"
_WHEN = ("age", "valuation_date")


@dataclass(frozen=True)
class Melted:
    """`rows` has one for each filled cell, with its amount in VALUE."""

    rows: pl.LazyFrame
    cells: dict[str, str]


def melt(survey: Survey, mapping: HeaderMap) -> Melted | None:
    """None if the triangle is already long."""
    grid, source, positions = survey.grid, survey.source, mapping.positions
    axis, across = _labels_across(grid)
    given = {*positions, *source.computed, *source.constants}
    is_long = "origin" in given and given & set(_WHEN)
    if not across or (grid.across is None and is_long):
        return None
    _release(positions, across)
    side = _side(survey, positions, min(across))
    if side is None and "origin" not in source.computed:
        return None
    if grid.across is None:
        _refuse_stray_columns(grid, survey.rows, across, {side, *_known(positions)})
    _keep_side_amounts_apart(grid, mapping)
    rows, cells = survey.rows, {axis: "__axis"}
    if side is not None:
        rows, cells = _with_side(survey, mapping, side, axis, across)
    if source.origins_across is None and grid.across is None:
        top = next(name for name, at in cells.items() if at == "__axis")
        mapping.guesses.append(f"The triangle is wide, with {top} across the top.")
    keep_first = cells.get("age") == "__axis"
    return Melted(_unpivot(grid, rows, across, keep_first).collect().lazy(), cells)


def _labels_across(grid: Grid) -> tuple[str, dict[int, str]]:
    if grid.across is None:
        return axis_headers(grid.headers)
    ages = {index: number_in(grid.headers[index]) for index in grid.across}
    if None in ages.values():
        return "valuation_date", {index: grid.headers[index] for index in grid.across}
    return "age", {index: str(age) for index, age in ages.items()}


def _known(positions: dict[str, int]) -> set[int]:
    return {index for name, index in positions.items() if name in TRIANGLES.by_name}


def _release(positions: dict[str, int], columns: Collection[int]) -> None:
    for name in [name for name, index in positions.items() if index in columns]:
        del positions[name]


def _side(survey: Survey, positions: dict[str, int], width: int) -> int | None:
    """The column that labels the rows. Failing a header, it is the first with digits."""
    if "origin" in survey.source.computed:
        return None
    if survey.grid.side is not None and "origin" not in survey.source.columns:
        return survey.grid.side
    if named := [positions[name] for name in ("origin", *_WHEN) if name in positions]:
        return named[0]
    tests = [pl.col(cell(i)).cast(pl.String).str.contains(r"\d").any() for i in range(width)]
    has_digits = survey.rows.select(tests).collect().row(0) if tests else ()
    return next((index for index, has in enumerate(has_digits) if has), None)


def _with_side(
    survey: Survey, mapping: HeaderMap, side: int, axis: str, across: dict[int, str]
) -> tuple[pl.LazyFrame, dict[str, str]]:
    """The rows with their labels made plain, and where the origin and the age or date are."""
    rows, positions = survey.rows, mapping.positions
    label = pl.col(cell(side)).cast(pl.String)
    labels = rows.select(label.drop_nulls().unique()).collect().to_series()
    numbered = {text: str(n) for text in labels if (n := number_in(text)) is not None}
    is_numbered = 2 * len(numbered) > (labels.str.strip_chars() != "").sum()
    is_turned = survey.source.origins_across
    if is_turned is None:
        is_turned = _origins_are_across(survey, side, axis, across, numbered if is_numbered else {})
    survey.decided["origins_across"] = is_turned
    name = "origin" if not is_turned else "age" if is_numbered else "valuation_date"
    if positions.get(name) != side and survey.grid.side is None:
        mapping.guesses.append(f"Column {side + 1} is read as {name}.")
    if survey.grid.side is not None:
        _forget_guess(survey.grid, mapping, side)
    _release(positions, [side])
    for stray in ("origin", *_WHEN):
        positions.pop(stray, None)
    positions[name] = side
    if is_numbered:
        rows = rows.with_columns(label.replace(numbered))
    return rows, {"origin" if is_turned else axis: "__axis"}


def _origins_are_across(
    survey: Survey, side: int, axis: str, across: dict[int, str], numbered: dict[str, str]
) -> bool:
    if axis == "age":
        # Months down the side and 1, 2, 3 along the top can only be ages by numbered origins.
        down, along = (sorted(map(int, labels.values())) for labels in (numbered, across))
        return len(down) > 1 and len(along) > 1 and down[1] - down[0] > 1 == along[1] - along[0]
    if numbered:
        return True
    cells = _unpivot(survey.grid, survey.rows, across, keep_first=False)
    has_amount = ~is_blank(pl.col(VALUE)) & pl.col(VALUE).str.contains("[1-9]")
    labels = cells.filter(has_amount).select(pl.col(cell(side)).cast(pl.String), "__axis").collect()
    down_side, along_top = (dates.any_period(column) for column in labels)
    # Nothing is valued before its origin.
    return bool((down_side > along_top).sum() > (down_side < along_top).sum())


def _keep_side_amounts_apart(grid: Grid, mapping: HeaderMap) -> None:
    """A column such as the latest paid is not the amount at every age."""
    for name in [name for name in mapping.positions if name in AMOUNTS]:
        _forget_guess(grid, mapping, mapping.positions.pop(name))


def _forget_guess(grid: Grid, mapping: HeaderMap, index: int) -> None:
    said = f"'{grid.headers[index].strip()}' is read as"
    mapping.guesses[:] = [guess for guess in mapping.guesses if not guess.startswith(said)]


def _unpivot(
    grid: Grid, rows: pl.LazyFrame, across: dict[int, str], keep_first: bool
) -> pl.LazyFrame:
    """With `keep_first`, an origin with no values yet keeps its place and its premium."""
    columns = [cell(index) for index in across]
    others = [column for column in rows.collect_schema() if column not in columns]
    column = pl.col("__across")
    is_filled = ~is_blank(pl.col(VALUE))
    return (
        rows.with_columns(pl.col(columns).cast(pl.String))
        .unpivot(columns, index=others, variable_name="__across", value_name=VALUE)
        .filter(is_filled | ((column == cell(min(across))) & keep_first))
        .with_columns(
            __axis=column.replace_strict({cell(i): text for i, text in across.items()}),
            __header=column.replace_strict({cell(i): grid.headers[i] for i in across}),
        )
    )


def _refuse_stray_columns(
    grid: Grid, rows: pl.LazyFrame, found: dict[int, str], known: Collection[int | None]
) -> None:
    """A column of amounts among the ages, whose header is no age, would silently be lost."""
    near = range(max(min(found) - 1, 0), min(max(found) + 2, len(grid.headers)))
    for index in (index for index in near if index not in known and index not in found):
        header = grid.headers[index].strip()
        suspect = min(found) < index < max(found) or not header or re.search(r"\d|#", header)
        filled = pl.col(cell(index)).cast(pl.String).str.contains(r"\d").any()
        if suspect and "ult" not in header.lower() and rows.select(filled).collect().item():
            raise DataError(
                f"{grid.header_place}, column {index + 1}: '{header}' is not an age or a date "
                "like its neighbours. Correct the header, or remove the column."
            )
