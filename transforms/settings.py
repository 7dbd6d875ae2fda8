"""Typed settings, and assumptions that differ by segment."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any, Self

import numpy as np
import polars as pl
from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, model_validator

from lossworks.data_contracts.errors import SettingsError, suggest
from lossworks.models.arrays import Array
from lossworks.transforms.results import Note


def listed(value: Any) -> Any:
    """Lets a user write one value where a list is expected."""
    return value if isinstance(value, list | tuple | np.ndarray) or value is None else [value]


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Trend = Annotated[float, Field(gt=-1, lt=1)]
Names = Annotated[list[str], BeforeValidator(listed)]
Amounts = Annotated[list[Positive], BeforeValidator(listed)]
Probabilities = Annotated[
    list[Annotated[float, Field(gt=0, lt=1)]], BeforeValidator(listed), Field(min_length=1)
]
Where = dict[str, Annotated[list[str | int | float], BeforeValidator(listed)]]


class Section(BaseModel):
    """A table of lossworks.toml, or the same keys given to a function."""

    model_config = ConfigDict(
        frozen=True,
        validate_default=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            if key not in cls.model_fields:
                raise ValueError(f"unknown key '{key}'. {suggest(str(key), cls.model_fields)}")
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], place: str) -> Self:
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            problems = dict.fromkeys(_describe(place, problem) for problem in error.errors())
            raise SettingsError("\n".join(problems)) from None


class AnalysisSection(Section):
    segment_by: Names | None = None
    """Columns that define a segment. Default: the project's, or line where that column exists."""


def _describe(place: str, problem: Mapping[str, Any]) -> str:
    # Pydantic puts the names of a union's members in the path; they mean nothing to a user.
    path = [
        str(part + 1) if isinstance(part, int) else part
        for part in problem["loc"]
        if isinstance(part, int) or not any(mark in part for mark in ("[", "constrained-"))
    ]
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] not in ("value_error", "missing"):
        message += f", not {problem['input']!r}"
    return f"{place}: {'.'.join(path)}: {message}" if path else f"{place}: {message}"


def require_known(given: Iterable[str], known: Iterable[str], what: str) -> None:
    choices = list(known)
    for name in given:
        if name not in choices:
            raise SettingsError(f"unknown {what} '{name}'. {suggest(name, choices)}")


def matches(keys: pl.DataFrame, where: Where) -> Array:
    """Which segments a `where` table picks. Values are compared as text."""
    require_known(where, keys.columns, "segment column in where")
    picked = np.ones(max(keys.height, 1), dtype=bool)
    for column, values in where.items():
        test = pl.col(column).cast(pl.String).is_in([str(value) for value in values])
        picked &= keys.select(test.fill_null(False)).to_series().to_numpy()
    return picked


def unmatched(keys: pl.DataFrame, entries: Iterable[Any], setting: str) -> list[Note]:
    """A warning for each entry whose `where` picks no segment: it is likely misspelt."""
    return [
        Note("warning", f"{setting}: where = {entry.where} matches no segment.")
        for entry in entries
        if not matches(keys, entry.where).any()
    ]


@dataclass(frozen=True)
class Assumptions:
    """Layers of settings, each with the segments that it covers. A later layer wins."""

    layers: Sequence[tuple[Section, Array]]

    @classmethod
    def of(cls, settings: Section, overrides: Iterable[Any], keys: pl.DataFrame) -> "Assumptions":
        layers = [(override, matches(keys, override.where)) for override in overrides]
        return cls([(settings, matches(keys, {})), *layers])

    def refined(self, finer: Callable[[Any], Section | None]) -> "Assumptions":
        """Follows each layer with its own finer section, where it has one."""
        pairs = [(part, mask) for layer, mask in self.layers for part in (layer, finer(layer))]
        return Assumptions([(part, mask) for part, mask in pairs if part is not None])

    def inner(self, default: Section, finer: Callable[[Any], Section | None]) -> "Assumptions":
        """Only the finer sections, over a default."""
        own = [(part, mask) for layer, mask in self.layers if (part := finer(layer)) is not None]
        return Assumptions([(default, self.layers[0][1]), *own])

    def equals(self, name: str, wanted: Any) -> Array:
        """Which segments take this value of the setting."""
        found = np.zeros(len(self.layers[0][1]), dtype=bool)
        for value, mask in self.choices(name):
            found[mask] = value == wanted
        return found

    def is_set(self, name: str) -> bool:
        return any(value not in (None, {}, []) for value, _ in self.choices(name))

    def by_age(self, name: str, ages: Array) -> Array:
        """(age, segment), from a table by age; NaN where it has none."""
        found = np.full((len(ages), len(self.layers[0][1])), np.nan)
        for table, mask in self.choices(name):
            found[:, mask] = np.array([table.get(age, np.nan) for age in ages])[:, None]
        return found

    def choices(self, name: str) -> list[tuple[Any, Array]]:
        """Each distinct value that the setting takes, with the segments that take it."""
        values = [getattr(self.layers[0][0], name)]
        if len(self.layers) == 1:
            return [(values[0], self.layers[0][1])]
        taken = np.zeros(len(self.layers[0][1]), dtype=np.intp)
        for layer, mask in self.layers[1:]:
            if name in layer.model_fields_set:
                if (value := getattr(layer, name)) not in values:
                    values.append(value)
                taken[mask] = values.index(value)
        return [(value, taken == i) for i, value in enumerate(values) if (taken == i).any()]

    def array(self, name: str) -> Array:
        """A number for each segment; NaN where none is set."""
        found = np.full(len(self.layers[0][1]), np.nan)
        for value, mask in self.choices(name):
            found[mask] = value if isinstance(value, int | float) else np.nan
        return found

    def by_origin(self, name: str, origins: Array, default: float) -> Array:
        """(origin, segment), from one number or a table of them by origin."""
        found = np.full((len(origins), len(self.layers[0][1])), default)
        for value, mask in self.choices(name):
            if isinstance(value, dict):
                # Years first, so that a date can single out one quarter of its year.
                for label in sorted(value, key=len):
                    found[np.ix_(labelled(origins, label), mask)] = value[label]
            elif isinstance(value, int | float):
                found[:, mask] = value
        return found


def _label(key: Any) -> str:
    text = str(key)[:10]
    try:
        date.fromisoformat(text + "-01-01"[len(text) - 4 :])
    except ValueError:
        raise ValueError(f"'{key}' is not a year, a month like 2020-07, or a date") from None
    return text


def labelled(months: Array, label: str) -> Array:
    """Which of these month numbers fall in the year, or the month, that the label names."""
    year = int(label[:4])
    hit = months // 12 == year if len(label) == 4 else months == year * 12 + int(label[5:7]) - 1
    return np.asarray(hit)


Period = Annotated[str, BeforeValidator(_label)]
ByOrigin = Positive | dict[Period, Positive]
