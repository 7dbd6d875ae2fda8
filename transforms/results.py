"""What a step returns, and helpers for making its tables."""

from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from functools import cached_property

import numpy as np
import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.table import Table
from lossworks.models.arrays import Array
from lossworks.transforms.findings import findings_of_flags, findings_of_notes, in_order
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note


@dataclass(frozen=True)
class Results:
    """Result tables as attributes, and notes on whatever was skipped or assumed.

    A table is a field, or a cached property that is worked out when it is first asked for.
    """

    notes: list[Note] = field(default_factory=list, kw_only=True)
    step: str = field(default="", kw_only=True, repr=False)

    def _table_names(self) -> list[str]:
        lazy = [name for name, own in vars(type(self)).items() if isinstance(own, cached_property)]
        held = [f.name for f in fields(self) if isinstance(getattr(self, f.name), pl.DataFrame)]
        return [name for name in (*held, *lazy) if not name.startswith("_")]

    def tables(self) -> dict[str, pl.DataFrame]:
        """Every table by name, ready to pass on to another function."""
        return {name: getattr(self, name) for name in self._table_names()}

    @cached_property
    def findings(self) -> pl.DataFrame:
        """What needs attention, the most serious and largest first."""
        watched = [RESULTS[n] for n in self._table_names() if n in RESULTS and RESULTS[n].watch]
        flagged = findings_of_flags(self.step, {t: getattr(self, t.name).lazy() for t in watched})
        return in_order([flagged, findings_of_notes(self.step, self.notes)])


def gather(
    table: Table,
    keys: pl.DataFrame,
    parts: Iterable[pl.DataFrame],
    built_on: pl.DataFrame | None = None,
) -> pl.DataFrame:
    """Works out the parts of a result table, and stacks them in its published form.

    Each segment inherits the warnings that it has in `built_on`.
    """
    by = keys.columns if table.segmented else ()
    # Overflow and 0/0 in one segment become flagged NULLs; they must not disturb the rest.
    with np.errstate(all="ignore"):
        shaped = [table.shape(inherit(part, built_on), by) for part in parts]
    return pl.concat(shaped, rechunk=False) if shaped else table.empty(keys)


def floats(frame: pl.DataFrame, column: str, default: float = np.nan) -> Array:
    """A column as an array of floats, with the default where it is NULL or absent."""
    if column not in frame.columns:
        return np.full(frame.height, default)
    values = frame[column].cast(pl.Float64)
    return (values if np.isnan(default) else values.fill_null(default)).to_numpy()


def known_sum(name: str) -> pl.Expr:
    """A total that is blank, not zero, when nothing is known."""
    return pl.when(pl.col(name).count() > 0).then(pl.sum(name))


def whole_sum(name: str) -> pl.Expr:
    """A total that is blank if any part of it is."""
    return pl.when(~pl.col(name).has_nulls()).then(pl.sum(name))
