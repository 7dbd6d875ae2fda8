"""The base of every section of settings, and the types that they share."""

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from difflib import get_close_matches
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    model_validator,
)

from lossworks.data_contracts.errors import SettingsError, suggest
from lossworks.data_contracts.names import column_named, plain
from lossworks.data_contracts.table import SOURCE_COLUMNS
from lossworks.transforms.calendar import stands_at


def listed(value: Any) -> Any:
    """Lets a user write one value where a list is expected."""
    return value if isinstance(value, list | tuple | np.ndarray) or value is None else [value]


Positive = Annotated[float, Field(gt=0)]
NotNegative = Annotated[float, Field(ge=0)]
Share = Annotated[float, Field(ge=0, le=1)]
Trend = Annotated[float, Field(gt=-1, lt=1)]
# A value typed twice would give its rows twice.
Distinct = AfterValidator(lambda values: list(dict.fromkeys(values)))
Names = Annotated[list[str], BeforeValidator(listed), Distinct]
Amounts = Annotated[list[Positive], BeforeValidator(listed)]
Probabilities = Annotated[
    list[Annotated[float, Field(gt=0, lt=1)]],
    BeforeValidator(listed),
    Field(min_length=1),
    Distinct,
]


def _names_variable(name: str) -> str:
    """The message must not repeat it, since it may be the password itself."""
    if not re.fullmatch(r"[A-Za-z_]\w*", name):
        raise ValueError("give the name of an environment variable, and put the address in that")
    return name


Variable = Annotated[str, AfterValidator(_names_variable)]


def _as_label(value: Any) -> Any:
    """As the value reads in a column of text."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value)
    return str(value).lower() if isinstance(value, bool) else value


_Label = Annotated[str | int | float, BeforeValidator(_as_label)]
Where = dict[str, Annotated[list[_Label], BeforeValidator(listed)]]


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


class StepSettings(Section):
    """The section of lossworks.toml that a step reads."""

    section: ClassVar[str]

    as_of: date | None = None
    """Later data is ignored. Default: the project's."""

    @property
    def valuation(self) -> date | None:
        """as_of for work that goes by whole months, such as triangles and their premium."""
        return self.as_of and stands_at(self.as_of)


class AnalysisSection(StepSettings):
    segment_by: Names | None = None
    """Columns that define a segment. Default: the project's, or line where that column exists."""


class Scoped(Section):
    """An entry that applies to some segments only."""

    where: Where = Field(default_factory=dict)
    """The segments, such as { line = "property" }. Default: all."""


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
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", problem["ctx"]["expected"])
        if nearest := get_close_matches(str(problem["input"]), choices, n=1):
            message += f". Did you mean '{nearest[0]}'?"
    return f"{place}: {'.'.join(path)}: {message}" if path else f"{place}: {message}"


def require_known(given: Iterable[str], known: Iterable[str], what: str) -> None:
    choices = list(known)
    for name in given:
        if name not in choices:
            raise SettingsError(f"unknown {what} '{name}'. {suggest(name, choices)}")


def _label(key: Any) -> str:
    text = str(key)[:10]
    try:
        date.fromisoformat(text + "-01-01"[len(text) - 4 :])
    except ValueError:
        raise ValueError(f"'{key}' is not a year, a month like 2020-07, or a date") from None
    return text


Period = Annotated[str, BeforeValidator(_label)]
ByOrigin = Positive | dict[Period, Positive]


def require_column(name: str, columns: Sequence[str], what: str) -> str:
    """The column of a step's frame that a setting means by this name."""
    if (column := column_named(name, columns)) is None:
        known = dict.fromkeys(plain(c) for c in columns if c not in SOURCE_COLUMNS)
        raise SettingsError(f"unknown {what} '{name}'. {suggest(name, known)}")
    return column
