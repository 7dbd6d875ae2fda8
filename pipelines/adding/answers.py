"""What the user has said with --set, or at a prompt."""

import json
import shlex
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Any

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import SettingsError, suggest
from lossworks.pipelines.readers.trial import OF_PROJECT
from lossworks.transforms.gate.source import Source

# Answers to `add` itself, which no entry keeps.
OF_ADD = ("table", "skip", "replace")
# A name such as 2025 stays a name.
_TEXT = (
    "sheet",
    "block",
    "line",
    "range",
    "delimiter",
    "decimal",
    "columns",
    "computed",
    "measures",
)


@dataclass
class Answers:
    """By the number of the part that each is for, or None for all."""

    given: dict[int | None, dict[str, Any]] = field(default_factory=dict)

    @classmethod
    def parse(cls, assignments: Iterable[str], table: str | None = None) -> "Answers":
        answers = cls()
        for assignment in (*assignments, *([f"table={table}"] if table else [])):
            answers.add(assignment)
        return answers

    def add(self, assignment: str) -> None:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise SettingsError(f"--set {assignment}: write it as KEY=VALUE, such as measure=paid.")
        first, _, rest = key.strip().partition(".")
        number, key = (int(first), rest) if first.isdecimal() else (None, key.strip())
        _check_key(key)
        value = text if key.partition(".")[0] in _TEXT else _value(text)
        if key == "table" and value not in INPUTS:
            raise SettingsError(f"unknown input table '{value}'. {suggest(str(value), INPUTS)}")
        self.given.setdefault(number, {})[key] = value

    @property
    def shared(self) -> dict[str, Any]:
        return self.given.get(None, {})

    def of_part(self, number: int) -> dict[str, Any]:
        return self.shared | self.given.get(number, {})

    def of_project(self) -> dict[str, Any]:
        return {k: v for own in self.given.values() for k, v in own.items() if k in OF_PROJECT}


def _check_key(key: str) -> None:
    columns = {name for table in INPUTS.values() for name in table.by_name}
    known = [*(name for name in Source.model_fields if name != "files"), *OF_PROJECT, *OF_ADD]
    if key.partition(".")[0] not in known and key not in columns:
        raise SettingsError(
            f"--set: unknown key '{key}'. {suggest(key, [*known, *sorted(columns)])}"
        )


def _value(text: str) -> Any:
    """As TOML reads it, or else as it is typed."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        return text


def as_settings(answers: Mapping[str, Any], table: str, headers: Iterable[str]) -> dict[str, Any]:
    """The answers that bear on one table. A column's own name takes a header, or else a value."""
    settings, known = {}, {header.strip() for header in headers}
    for key, value in answers.items():
        name, _, column = key.partition(".")
        is_others = column not in INPUTS[table].by_name and any(
            column in t.by_name for t in INPUTS.values()
        )
        if key in (*OF_ADD, *OF_PROJECT) or (
            name in ("columns", "sums") and is_others and column != "value"
        ):
            continue
        value = value.isoformat() if isinstance(value, date) else value
        if name in Source.model_fields:
            settings[key] = value
        elif key in INPUTS[table].by_name:
            settings[f"columns.{key}" if value in known else f"constants.{key}"] = value
    return settings


def spelt(answer: Mapping[str, Any], number: int | None) -> list[str]:
    """Each KEY=VALUE of one answer."""
    prefix = f"{number}." if number else ""
    shown = {key: v if isinstance(v, str) else json.dumps(v) for key, v in answer.items()}
    return [f"{prefix}{key}={text}" for key, text in shown.items()]


def as_options(answer: Mapping[str, Any], number: int | None) -> str:
    return " ".join(f"--set {_quoted(assignment)}" for assignment in spelt(answer, number))


def _quoted(text: str) -> str:
    """Double quotes work in every shell, where nothing in them would be expanded."""
    if shlex.quote(text) == text:
        return text
    return shlex.quote(text) if set(text) & set('"$`\\!') else f'"{text}"'
