"""Errors that a user can act on. Each message names the place and the fix."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from typing import Any


class LossworksError(Exception):
    """A failure that is reported as a message, with no traceback."""

    exit_status = 1


class DataError(LossworksError, ValueError):
    """The data cannot be used as it stands."""


@dataclass(frozen=True)
class Question:
    """What a file leaves open, and the settings that would each answer it."""

    problem: str
    fix: str
    answers: tuple[Mapping[str, Any], ...]
    # Lets the reading go on, to find further questions, where the first answer would not.
    stand_in: Mapping[str, Any] | None = None
    # Why the first answer is right, where the file shows that. A run still leaves it to the user.
    evidence: str = ""

    @property
    def key(self) -> str:
        return next(iter(self.answers[0]))

    def __str__(self) -> str:
        return f"{self.problem} {self.fix}".strip()


class Unsettled(DataError):
    """The data can be read once its questions are answered."""

    @property
    def questions(self) -> tuple[Question, ...]:
        return self.args

    def __str__(self) -> str:
        return "\n".join(map(str, self.args))


class ResultError(LossworksError):
    """A result failed a check that no input should be able to make it fail."""


class SettingsError(LossworksError, ValueError):
    """The settings or the arguments are wrong."""

    exit_status = 2


def suggest(name: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known name, or lists them."""
    choices = list(known)
    if nearest := get_close_matches(name, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Choose from: {', '.join(choices[:40])}." if choices else "There are none."
