"""Errors that a user can act on. Each message names the place and the fix."""

from collections.abc import Iterable
from difflib import get_close_matches


class LossworksError(Exception):
    """A failure that is reported as a message, with no traceback."""

    exit_status = 1


class DataError(LossworksError, ValueError):
    """The data cannot be used as it stands."""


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
