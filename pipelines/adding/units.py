"""Files that are stated in different units, put in one."""

import re

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.pipelines.adding.holdings import Holding
from lossworks.pipelines.adding.part import Part
from lossworks.transforms.gate.words import unit_in

NAMES = {1: "ones", 1_000: "thousands", 1_000_000: "millions"}
_MONEY = ("earned_premium", "reported", "incurred_with_bulk", "paid", "case_reserve")
# No line in thousands is so many times the size of all that are known to be.
_FAR_APART = 100
# With no unit known, a line may be small, but seldom smaller than the next by so many times.
_ANOTHER_UNIT = 250
_CURRENCY = re.compile(
    r"\b(?:USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|ZAR|BRL|MXN|SEK|NOK|DKK)\b|[€£]"
)
_SIGNS = {"€": "EUR", "£": "GBP"}


def stated_unit(own: Holding) -> int | None:
    """By the nearest words, or else by a note anywhere on a sheet that names only one unit."""
    grid = own.reading.grid
    texts = [*own.reading.decided["columns"].values(), *grid.titles, *grid.headings]
    # Premium on a sheet of triangles need not be in the unit of the titles above it.
    if own.file.table != "triangles" and own.file.source.range:
        return unit_in(" ".join(own.reading.decided["columns"].values()))
    noted = set(map(unit_in, grid.unit_notes))
    return next(filter(None, map(unit_in, texts)), noted.pop() if len(noted) == 1 else None)


def _size(own: Holding) -> float:
    present = own.reading.rows.collect_schema()
    largest = own.reading.rows.select(
        pl.max_horizontal(0.0, *(pl.max(n) for n in _MONEY if n in present))
    )
    return float(largest.collect().item())


def _line(own: Holding) -> object:
    return own.file.source.constants.get("line")


def _implied_unit(own: Holding, stated: dict[Holding, float]) -> float | None:
    """One line's paid, reported and premium are of a size. Another line may be of any."""
    peers = [o for o in stated if None in (_line(o), _line(own)) or _line(o) == _line(own)]
    if peers:
        apart = np.median([_size(other) * stated[other] for other in peers]) / _size(own)
        return min(NAMES, key=lambda unit: abs(np.log(apart / unit)))
    is_far_larger = _size(own) > _FAR_APART * max(map(_size, stated))
    return 1 if is_far_larger or max(stated.values()) == 1 else None


def _units(every: list[Holding]) -> dict[Holding, float]:
    """Of each one's amounts as they are read, where that is known."""
    stated = {own: unit / own.file.source.scale for own in every if (unit := stated_unit(own))}
    implied = {own: _implied_unit(own, stated) for own in every if stated and own not in stated}
    return stated | {own: unit for own, unit in implied.items() if unit}


def to_one_unit(new: dict[Part, Holding], held: list[Holding]) -> tuple[list[Part], float | None]:
    """Sets scale, or asks for it. Gives the parts so changed, and the unit. The project's stays."""
    held = [own for own in held if _size(own)]
    sized = {part: own for part, own in new.items() if _size(own)}
    _ask_about_currencies(sized, held)
    if not (units := _units([*held, *sized.values()])):
        _ask_about_sizes(sized, held)
        return [], None
    wanted = next(
        (units[own] for own in held if own in units), None if held else min(units.values())
    )
    scaled = []
    for part, own in sized.items():
        unit = units.get(own)
        if "scale" in part.entry or unit == wanted:
            continue
        if unit and wanted:
            part.entry["scale"] = unit / wanted
            part.evidence.append(
                f"It is scaled from units of {unit:,.0f} to the others' {wanted:,.0f}."
            )
            scaled.append(part)
        elif (unit or wanted) != 1:
            part.questions.append(_ask_scale(part, unit, wanted))
    return scaled, wanted


def _ask_scale(part: Part, unit: float | None, wanted: float | None) -> Question:
    if wanted:
        problem = f"{part.place} does not give its unit, and others are in units of {wanted:,.0f}"
    else:
        problem = f"{part.place} is in units of {unit:,.0f}, and the project's files give none"
    other = 1 / wanted if wanted else unit
    return Question(
        f"{problem}. The scale is 1 if they are alike, and {other:g} if no unit means ones.",
        "",
        ({"scale": 1}, {"scale": other}),
    )


def _ask_about_sizes(new: dict[Part, Holding], held: list[Holding]) -> None:
    """With no unit stated anywhere, only size can show that two lines differ in it."""
    lines = [own for own in (*held, *new.values()) if _line(own) is not None]
    for part, own in new.items():
        others = [_size(other) for other in lines if _line(other) != _line(own)]
        if own not in lines or not others or "scale" in part.entry:
            continue
        is_tiny = _size(own) * _ANOTHER_UNIT < min(others)
        is_huge = bool(held) and _size(own) > _ANOTHER_UNIT * max(others)
        if is_tiny or is_huge:
            size = "smaller" if is_tiny else "larger"
            problem = f"{part.place} is far {size} than every other line, as if in another unit."
            part.questions.append(
                Question(problem, "", ({"scale": 1}, {"scale": 1000 if is_tiny else 0.001}))
            )


def _currency(own: Holding) -> str | None:
    grid = own.reading.grid
    found = _CURRENCY.search(" ".join([*grid.titles, *grid.headings, grid.sheet or ""]))
    return _SIGNS.get(found[0], found[0]) if found else None


def _ask_about_currencies(new: dict[Part, Holding], held: list[Holding]) -> None:
    first = next(filter(None, map(_currency, (*held, *new.values()))), None)
    for part, own in new.items():
        if (named := _currency(own)) not in (None, first) and "scale" not in part.entry:
            problem = (
                f"{part.place} is in {named}, and others are in {first}. Totals need one "
                f"currency: give the amount of {first} in each of its units."
            )
            part.questions.append(Question(problem, "", ({"scale": "RATE"}, {"skip": True})))
