"""Prints query results as a table, CSV or JSON."""

import csv
import io
import json
import math
import re
import sys
from collections.abc import Iterator, Sequence
from decimal import Decimal
from itertools import count
from typing import Any

from lossworks.pipelines.warehouse.connection import Connection

TABLE_ROWS = 200
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return _CONTROL.sub("\ufffd", text)


def print_result(result: Connection, style: str) -> None:
    columns = [column[0] for column in result.description or ()]
    if style != "table" and isinstance(sys.stdout, io.TextIOWrapper):
        # Redirected on Windows, it would otherwise be in the local code page.
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    if style == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(map(_inert, columns))
        writer.writerows(map(_inert, row) for row in _rows(result))
    elif style == "json":
        columns = _distinct(columns)
        records = (
            json.dumps(dict(zip(columns, map(_finite, row), strict=True)), default=str)
            for row in _rows(result)
        )
        sys.stdout.write("[")
        sys.stdout.writelines(f"{',' if n else ''}\n{record}" for n, record in enumerate(records))
        sys.stdout.write("\n]\n")
    else:
        rows = result.fetchmany(TABLE_ROWS + 1)
        print_table(columns, rows[:TABLE_ROWS])
        if len(rows) > TABLE_ROWS:
            print(
                f"Only the first {TABLE_ROWS} rows are shown. --format csv gives all.",
                file=sys.stderr,
            )


def print_table(columns: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
    print("\n".join(table_lines(columns, rows)))


def table_lines(
    columns: Sequence[str], rows: Sequence[Sequence[Any]], to_right: bool = False
) -> list[str]:
    """Plain aligned columns: nothing is wrapped or cut, whatever the terminal's width."""
    lines: list[list[str]] = [[] for _ in range(len(rows) + 2)]
    for i, name in enumerate(columns):
        values = [row[i] for row in rows]
        numeric = to_right or any(
            isinstance(v, int | float | Decimal) and not isinstance(v, bool) for v in values
        )
        large = any(isinstance(v, float) and abs(v) >= 100 for v in values)
        texts = [printable(name), *(_show(value, large) for value in values)]
        width = max(map(len, texts))
        for line, text in zip(lines, [texts[0], "-" * width, *texts[1:]], strict=True):
            line.append(text.rjust(width) if numeric else text.ljust(width))
    return ["  ".join(line).rstrip() for line in lines]


def _show(value: Any, large: bool) -> str:
    if isinstance(value, float):
        return (
            f"{value:,.2f}"
            if large
            else f"{value:.4f}"
            if abs(value) >= 1e-3 or not value
            else f"{value:.3g}"
        )
    return "" if value is None else printable(str(value)).replace("\n", " ")


def _distinct(columns: Sequence[str]) -> list[str]:
    """A join may give two columns one name, and an object can hold only one of them."""
    names: list[str] = []
    for column in columns:
        spare = (name for n in count(2) if (name := f"{column}_{n}") not in (*columns, *names))
        names.append(next(spare) if column in names else column)
    return names


def _rows(result: Connection) -> Iterator[tuple[Any, ...]]:
    while batch := result.fetchmany(10_000):
        yield from batch


def _inert(value: Any) -> Any:
    """A leading apostrophe stops a spreadsheet from running text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _finite(value: Any) -> Any:
    value = float(value) if isinstance(value, Decimal) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
