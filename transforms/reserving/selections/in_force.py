"""The selections that one book takes, in the forms that the methods use. They beat settings."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from lossworks.models.arrays import Array
from lossworks.transforms.reserving.settings import Development, Exclusion
from lossworks.transforms.resolver import BySegment

# By measure and method.
Weights = dict[tuple[str, str], float]
_KIND = pl.col("judgment")


@dataclass(frozen=True)
class Judgments:
    """Each row is of one `segment` and, where it has one, one `row` of the book's origins."""

    rows: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema={"judgment": pl.String}))

    def of(self, *kinds: str) -> pl.DataFrame:
        return self.rows.filter(_KIND.is_in(kinds))

    def has(self, *kinds: str) -> bool:
        return not self.rows.is_empty() and not self.of(*kinds).is_empty()

    def without(self, *kinds: str) -> "Judgments":
        return Judgments(self.rows.filter(~_KIND.is_in(kinds))) if self.has(*kinds) else self

    def by_origin(self, kind: str, shape: tuple[int, int]) -> Array:
        """NaN where there is none."""
        values = np.full(shape, np.nan)
        if self.has(kind):
            own = self.of(kind)
            values[own["row"], own["segment"]] = own["value"]
        return values

    def over(self, chosen: BySegment[Development], measure: str) -> BySegment[Development]:
        """A factor or an exclusion joins those that the settings give, and does not clear them."""
        if not self.has("factor", "tail", "exclude"):
            return chosen
        own = self.of("factor", "tail", "exclude").filter(measure=measure)
        layers = list(chosen.layers)
        for typed, places in _alike(own, ["segment"], ["judgment", "origin", "age", "value"]):
            is_judged = np.isin(np.arange(chosen.segment_count), places["segment"])
            for (factors, excluded), covered in chosen.choices(lambda s: (s.factors, s.exclude)):
                if (covered & is_judged).any():
                    layers.append((_layer(typed, factors, excluded), covered & is_judged))
        return BySegment(layers)

    def weightings(self, shape: tuple[int, int]) -> Iterator[tuple[Array, Weights]]:
        """Each set of weights, scaled to add up to 1, with the cells that have it."""
        if not self.has("weight"):
            return
        own = self.of("weight").filter(pl.col("value") > 0)
        for typed, places in _alike(own, ["row", "segment"], ["measure", "method", "value"]):
            cells = np.zeros(shape, dtype=bool)
            cells[places["row"], places["segment"]] = True
            whole = sum(one["value"] for one in typed)
            yield cells, {(one["measure"], one["method"]): one["value"] / whole for one in typed}


def _alike(
    rows: pl.DataFrame, place: list[str], content: list[str]
) -> Iterator[tuple[list[dict[str, Any]], pl.DataFrame]]:
    """Each distinct set of judgments, with the places that have it."""
    sets = rows.sort(content).group_by(place, maintain_order=True).agg(typed=pl.struct(content))
    for _, places in sets.group_by("typed", maintain_order=True):
        yield places["typed"][0].to_list(), places


def _layer(
    typed: list[dict[str, Any]], factors: dict[int, float], excluded: list[Exclusion]
) -> Development:
    changes: dict[str, Any] = {}
    for one in typed:
        if one["judgment"] == "tail":
            changes["tail"] = one["value"]
        elif one["judgment"] == "factor":
            changes.setdefault("factors", dict(factors))[one["age"]] = one["value"]
        else:
            link = Exclusion(origin=one["origin"], age=one["age"])
            changes.setdefault("exclude", list(excluded)).append(link)
    return Development(**changes)
