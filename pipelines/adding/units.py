"""Triangles and premium that are stated in different units, put in one."""

import numpy as np
import polars as pl

from lossworks.pipelines.adding.holdings import Holding
from lossworks.pipelines.adding.part import Part
from lossworks.transforms.gate.words import unit_in

_MONEY = ("earned_premium", "reported", "incurred_with_bulk", "paid")
# Premium and loss differ, but not by so much as this. Thousands and units do.
_FAR_APART = 100


def stated_unit(own: Holding) -> int | None:
    grid = own.reading.grid
    texts = [*grid.titles, *grid.headings, *own.reading.decided["columns"].values()]
    return next(filter(None, map(unit_in, texts)), None)


def _size(own: Holding) -> float:
    present = own.reading.rows.collect_schema()
    largest = own.reading.rows.select(
        pl.max_horizontal(0.0, *(pl.max(n) for n in _MONEY if n in present))
    )
    return float(largest.collect().item())


def to_one_unit(new: dict[Part, Holding], held: list[Holding]) -> list[Part]:
    """Sets scale where it is needed, and gives those parts. The project's own unit stays."""
    every = [own for own in (*held, *new.values()) if _size(own)]
    stated = [own for own in every if stated_unit(own)]
    if not stated:
        return []
    typical = np.median([_size(own) for own in stated])

    def unit(own: Holding) -> float:
        """Where none is stated, it is that of the others, unless the amounts are far larger."""
        assumed = 1 if _size(own) > _FAR_APART * typical else stated_unit(stated[0]) or 1
        return (stated_unit(own) or assumed) / own.file.source.scale

    wanted = unit(every[0]) if every[0] in held else min(map(unit, every))
    scaled = [
        p
        for p, own in new.items()
        if own in every and unit(own) != wanted and "scale" not in p.entry
    ]
    for part in scaled:
        part.entry["scale"] = unit(new[part]) / wanted
        part.evidence.append(
            f"It is scaled from units of {unit(new[part]):,.0f} to the others' {wanted:,.0f}."
        )
    return scaled
