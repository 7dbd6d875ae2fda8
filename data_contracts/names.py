"""Keeps users' column names apart from ours.

Inside a step, each segment column and each column that no contract declares carries a prefix.
So a user may segment by "method" or "period", and no working column can overwrite theirs.
"""

from collections.abc import Iterable

# The segment of rows that name none.
BLANK = "(blank)"
_PREFIX = "own:"
# Follows a header that the gate could not leave as it was, such as a second "paid".
SOURCE_SUFFIX = "_source"
# Follows a segment column's name in a table that has a column of that name already.
SEGMENT_SUFFIX = "_segment"


def own(name: str) -> str:
    return _PREFIX + name


def plain(column: str) -> str:
    """The name as the user wrote it."""
    return column.removeprefix(_PREFIX)


def own_columns(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column.startswith(_PREFIX)]


def column_named(name: str, columns: Iterable[str]) -> str | None:
    """The column that a setting means by this name, if there is one."""
    present = set(columns)
    return next((c for c in (name, own(name), own(name + SOURCE_SUFFIX)) if c in present), None)


LINE_SEGMENT = own("line")
