"""What differs between two runs' inputs, settings and selections, in words."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lossworks.pipelines.run import scan
from lossworks.pipelines.settings import ProjectSettings, Settings
from lossworks.reports.review.marks import place_of
from lossworks.reports.stored import Stored
from lossworks.transforms.catalog import SECTIONS
from lossworks.transforms.gate.source import Source
from lossworks.transforms.reserving.selections.doubts import describe, segment_of
from lossworks.transforms.reserving.selections.placing import IN_FORCE
from lossworks.transforms.reserving.settings import Development

# What tells one entry of a list of settings from another.
_NAMED_BY = ("name", "where", "origin", "origins", "from_age", "to_age", "files", "sheet", "block")
_UNSET: tuple[Any, ...] = (None, [], {})


def describe_causes(old: Path, new: Path) -> Iterator[str]:
    was, now = (scan(f / "runs.parquet").collect().row(0, named=True) for f in (old, new))
    for name, words in (("as_of", "The valuation date"), ("version", "The version of Lossworks")):
        if was[name] != now[name]:
            yield f"{words} went from {was[name]} to {now[name]}."
    yield from _files(*(json.loads(run["inputs"]) for run in (was, now)))
    before, after = (_with_later_defaults(run["settings"]) for run in (was, now))
    yield from _settings("", before, after)
    yield from _selections(Stored(old), Stored(new))


def _files(was: list[dict[str, Any]], now: list[dict[str, Any]]) -> Iterator[str]:
    before, after = ({file["source_file"]: file for file in files} for files in (was, now))
    for name in sorted({*before, *after}):
        if name not in after:
            yield f"The file {name} is no longer read."
        elif name not in before:
            yield f"The file {name} is new, with {after[name]['rows_read']:,} rows."
        elif before[name]["sha256"] != after[name]["sha256"]:
            counts = (before[name]["rows_read"], after[name]["rows_read"])
            yield "The file {} changed. It had {:,} rows, and has {:,}.".format(name, *counts)


def _with_later_defaults(text: str) -> dict[str, Any]:
    """A setting that came with a later version is no change, until it is typed."""
    stored = json.loads(text)
    blank = Settings(ProjectSettings(), {name: own() for name, own in SECTIONS.items()}).in_force()
    sections = {name: blank[name] | stored.get(name, {}) for name in SECTIONS}
    return dict(blank | stored | sections)


def _settings(name: str, was: Any, now: Any, whose: str = "") -> Iterator[str]:
    if was == now or (was in _UNSET and now in _UNSET):
        return
    if isinstance(was or {}, dict) and isinstance(now or {}, dict) and not _is_value(was, now):
        for key in dict.fromkeys([*(was or {}), *(now or {})]):
            inner = f"{name}.{key}".lstrip(".")
            yield from _settings(inner, (was or {}).get(key), (now or {}).get(key), whose)
    elif all(own in _UNSET or _is_entries(own) for own in (was, now)):
        yield from _entries(name, was or [], now or [])
    elif was in _UNSET:
        yield f"The setting {name}{whose} was not set, and is now {_shown(now)}."
    elif now in _UNSET:
        yield f"The setting {name}{whose} was {_shown(was)}, and is no longer set."
    else:
        yield f"The setting {name}{whose} went from {_shown(was)} to {_shown(now)}."


def _is_value(*values: Any) -> bool:
    return any(isinstance(value, int | float | str) for value in values)


def _is_entries(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(entry, dict) for entry in value)


def _entries(name: str, was: list[dict[str, Any]], now: list[dict[str, Any]]) -> Iterator[str]:
    before, after = _by_name(was), _by_name(now)
    for key in dict.fromkeys([*before, *after]):
        whose = f" for {key}" * bool(key)
        if key not in after:
            yield f"The entry of {name}{whose} was removed."
        elif key not in before:
            typed = _shown(_beyond_defaults(name, after[key]))
            yield f"An entry of {name}{whose} was added" + (f": {typed}." if typed else ".")
        else:
            yield from _settings(name, before[key], after[key], whose)
    if list(before) != list(after) and set(before) == set(after):
        yield f"The entries of {name} are in another order, and a later one wins."


def _by_name(entries: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    named: dict[str, dict[str, Any]] = {}
    for entry in entries:
        place = {key: entry[key] for key in _NAMED_BY if entry.get(key)}
        name = _shown(place.pop("where", {}) | place)
        while name in named:
            name += " again"
        named[name] = entry
    return named


def _beyond_defaults(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """A segment's entry is stored with every default of its section."""
    section = SECTIONS.get(name.partition(".")[0])
    defaults = (section() if section else Source()).model_dump(mode="json")
    return {k: v for k, v in entry.items() if k not in _NAMED_BY and v != defaults.get(k)}


def _shown(value: Any) -> str:
    if isinstance(value, dict):
        usual = (
            Development().model_dump(mode="json") if "average" in value and "tail" in value else {}
        )
        typed = {k: v for k, v in value.items() if v not in _UNSET and v != usual.get(k)}
        return ", ".join(
            f"{key} ({_shown(own)})" if isinstance(own, dict) else f"{key} {_shown(own)}"
            for key, own in typed.items()
        )
    if isinstance(value, list):
        return " and ".join(map(_shown, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:,.10g}" if isinstance(value, float) else str(value)


def _selections(old: Stored, new: Stored) -> Iterator[str]:
    before, after = (
        {
            place_of(row): row
            for row in run["judgments"].filter(status=IN_FORCE).collect().to_dicts()
        }
        for run in (old, new)
    )
    for place in dict.fromkeys([*before, *after]):
        row = after.get(place) or before[place]
        said, why = describe(row, segment_of(row)), f": {row['reason']}" * bool(row["reason"])
        if place not in after:
            yield f"{said} is no longer selected."
        elif place not in before:
            yield f"{said} is newly selected{why}."
        elif before[place]["value"] != row["value"]:
            yield f"{said} replaces {_shown(before[place]['value'])}{why}."
