"""What a flag is, and those that several subjects raise."""

from dataclasses import dataclass
from typing import Literal

Severity = Literal["error", "warning", "note"]
SEPARATOR = "; "


@dataclass(frozen=True)
class Flag:
    """A note says how a number was worked out, a warning asks an actuary to look at it before
    using it, and an error says why there is none."""

    name: str
    severity: Severity
    meaning: str
    # The setting or file that mends it. Warnings and errors have one.
    fix: str | None = None


SHARED = (
    Flag(
        "not_computable",
        "error",
        "There is no finite answer on this data.",
        "Check the data behind it.",
    ),
    Flag(
        "too_little_history",
        "error",
        "There are too few diagonals, groups or periods to estimate this.",
        "Add more periods, or join small groups.",
    ),
    Flag(
        "not_converged",
        "error",
        "The fit did not reach a maximum of the likelihood.",
        "Choose another curve or method for this segment.",
    ),
)
