"""Where each new file goes in the project, and which entries read it there."""

import re
from dataclasses import dataclass, field
from itertools import chain, count
from pathlib import Path

from lossworks.pipelines.adding.holdings import form_of
from lossworks.pipelines.adding.part import Part, same_place
from lossworks.pipelines.adding.plan import ADDED, Plan
from lossworks.pipelines.adding.settle import spelt_out
from lossworks.pipelines.readers.files import is_data, label_of, stem_of
from lossworks.pipelines.readers.trial import Entry
from lossworks.transforms.gate.layouts.valuation import date_in_name
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import undated

# One file may show these and another not, and both be read alike.
_FORMATS = ("date_order", "decimal", "century_pivot")
_PLACES = ("files", "details", "sheet", "block", "triangles_in_file")


@dataclass
class Group:
    """The entries that read one set of files."""

    table: str
    files: list[str]
    entries: list[Entry]
    forms: list[frozenset[str]]
    # Their places among the table's entries, if they are written already.
    numbers: list[int] = field(default_factory=list)


@dataclass
class Placing:
    groups: list[Group] = field(default_factory=list)
    # Each copy to make, with its source.
    copies: dict[Path, Path] = field(default_factory=dict)
    # Where each part's file will be, and the group that reads it.
    homes: dict[Part, tuple[Path, Group]] = field(default_factory=dict)


def place_files(plan: Plan) -> Placing:
    placing = Placing(_written_groups(plan))
    for key in dict.fromkeys((part.path, part.table) for part in plan.wanted):
        parts = [part for part in plan.wanted if (part.path, part.table) == key]
        _place(plan, placing, parts)
    return placing


def _written_groups(plan: Plan) -> list[Group]:
    groups: dict[tuple[str, ...], Group] = {}
    for old in plan.held:
        files = old.file.source.files
        if files is None:
            continue
        group = groups.setdefault(
            (old.file.table, *files), Group(old.file.table, list(files), [], [])
        )
        if old.file.entry not in group.numbers:
            group.numbers.append(old.file.entry)
            group.entries.append(old.entry)
            group.forms.append(form_of(old.reading.own_grid))
    return list(groups.values())


def _place(plan: Plan, placing: Placing, parts: list[Part]) -> None:
    project, path, table = plan.project, parts[0].path, parts[0].table
    entries, name = [spelt_out(part) for part in parts], path.name
    is_in_place = path.is_relative_to(project / "data")
    if not is_in_place and (day := _typed_valuation(entries)):
        name = f"{day} {name}"
    forms = [form_of(part.reading.own_grid) for part in parts if part.reading]
    group = next(
        (g for g in placing.groups if g.table == table and _reads(g, entries, forms)), None
    )
    if group is None:
        placing.groups.append(group := Group(table, [], entries, forms))
    for old, new in zip(group.entries, entries, strict=True):
        old.update({key: new[key] for key in _FORMATS if key in new})

    if table == "triangles" and (found := plan.triangle_counts.get(path)):
        first = group.entries[0]
        first["triangles_in_file"] = max(found, first.get("triangles_in_file", 0))
    if is_in_place:
        target = path
        group.files.append(label_of(project, path))
    else:
        target = _free(placing, _folder(plan, placing, group, path) / _safe(name))
        placing.copies[target] = path
    for part, entry in zip(parts, group.entries, strict=True):
        placing.homes[part] = target, group
        if part.details:
            _place_details(plan, placing, part.details, entry)


def _typed_valuation(entries: list[Entry]) -> str | None:
    """A date that was typed goes in the copy's name, so that one entry serves every quarter."""
    days = {str(entry.get("constants", {}).get("valuation_date", "")) for entry in entries}
    day = date_in_name(days.pop()) if len(days) == 1 else None
    for entry in entries if day else ():
        constants = {k: v for k, v in entry.pop("constants").items() if k != "valuation_date"}
        entry |= {"valuation_from": "file_name"} | ({"constants": constants} if constants else {})
    return day.isoformat() if day else None


def _reads(group: Group, entries: list[Entry], forms: list[frozenset[str]]) -> bool:
    if forms != group.forms:
        return False
    for old, new in zip(group.entries, entries, strict=True):
        theirs, ours = (
            Source.model_validate(entry).model_dump(exclude={*_PLACES, *_FORMATS})
            for entry in (old, new)
        )
        clashes = any(old[key] != new[key] for key in _FORMATS if key in old and key in new)
        if theirs != ours or clashes or not same_place(old, new):
            return False
    return True


def _folder(plan: Plan, placing: Placing, group: Group, path: Path) -> Path:
    """The group's own, made if it has none."""
    own = next((name for name in group.files if name.startswith(f"{ADDED}/")), None)
    if own is None or (plan.project / own).is_file():
        own = _new_folder(plan, placing, group.table, path)
        group.files.append(own)
    return plan.project / own


def _new_folder(plan: Plan, placing: Placing, table: str, path: Path) -> str:
    slug = undated(stem_of(path)).replace(" ", "-")[:60].removeprefix("readme") or "files"
    return label_of(plan.project, _free(placing, plan.project / ADDED / table / slug))


def _place_details(plan: Plan, placing: Placing, details: Part, entry: Entry) -> None:
    if sheet := details.entry.get("sheet"):
        entry["details_sheet"] = sheet
    if details.path.is_relative_to(plan.project / "data"):
        entry["details"] = list(
            dict.fromkeys([*entry.get("details", []), label_of(plan.project, details.path)])
        )
        return
    folder = next((name for name in entry.get("details", []) if name.startswith(f"{ADDED}/")), None)
    if folder is None:
        folder = _new_folder(plan, placing, "claim_details", details.path)
        entry["details"] = [*entry.get("details", []), folder]
    if details.path not in (
        source
        for target, source in placing.copies.items()
        if target.parent == plan.project / folder
    ):
        placing.copies[_free(placing, plan.project / folder / _safe(details.path.name))] = (
            details.path
        )


def _safe(name: str) -> str:
    """A run passes over some names, such as those that start with a dot or an underscore."""
    return (
        name
        if is_data(Path(name))
        else "file " + re.sub(r"\.(tmp|part\w*|crdownload|filepart)$", "", name)
    )


def _free(placing: Placing, path: Path) -> Path:
    """The path, or the next of its kind that nothing has."""
    taken = {place for target in placing.copies for place in (target, target.parent)}
    stem = stem_of(path)
    names = (path.with_name(f"{stem}_{n}{path.name.removeprefix(stem)}") for n in count(2))
    return next(own for own in chain([path], names) if not own.exists() and own not in taken)
