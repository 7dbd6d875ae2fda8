"""How a workbook says what its marked cells mean, so that they can be read back.

A hidden first column has a mark for each row that takes judgments, and a hidden row above each
block has one for each column. So rows and columns can be inserted, and sheets renamed.
"""

import json
from typing import Any

# A hidden sheet: one row about the export, and then one for each judgment that it was made with.
MARKS_SHEET = "Lossworks marks"
VERSION = 1
_PREFIX = "lossworks:"
# In the grid of exclusions, cells that are not the user's to mark.
NO_LINK, BY_SETTINGS = "-", "settings"
EXCLUDED = "x"

Mark = dict[str, Any]


def write_mark(**mark: Any) -> str:
    return _PREFIX + json.dumps(mark, default=str)


def read_mark(text: str) -> Mark | None:
    return dict(json.loads(text.removeprefix(_PREFIX))) if text.startswith(_PREFIX) else None


def place_of(judgment: Mark) -> tuple[Any, ...]:
    """A segment has one tail, at whatever age that was chosen."""
    named = (
        judgment.get(name) for name in ("segment_key", "judgment", "measure", "method", "origin")
    )
    return (*named, None if judgment["judgment"] == "tail" else judgment.get("age"))
