"""Carries out a plan: copies the files, and edits the settings around the user's comments."""

import re
import shutil
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit
from tomlkit.items import AoT, Table

from lossworks.pipelines.adding.placing import Group, Placing
from lossworks.pipelines.adding.plan import Plan
from lossworks.pipelines.readers.files import default_files, files_under, label_of
from lossworks.pipelines.readers.trial import Entry
from lossworks.pipelines.settings import SETTINGS_FILE, read_settings_text
from lossworks.transforms.gate.source import Source
from lossworks.transforms.settings import listed

REPLACED = "data/_replaced"
# A longer table goes on lines of its own.
_LINE_WIDTH = 100


def carry_out(plan: Plan, placing: Placing) -> None:
    """The settings are written last, and the files are put back if that fails."""
    project = plan.project
    replaced = _replaced(plan)
    text = _edited(plan, placing, replaced)
    moves: dict[Path, Path] = {}
    try:
        for target, source in placing.copies.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target)
        for path in replaced:
            moves[path] = set_aside(project, path)
        draft = project / f".{SETTINGS_FILE}.new"
        draft.write_text(text, encoding="utf-8", newline="")
        draft.replace(project / SETTINGS_FILE)
    except BaseException:
        for target in placing.copies:
            target.unlink(missing_ok=True)
        for path, moved in moves.items():
            if moved.exists():
                moved.rename(path)
        raise


def set_aside(project: Path, path: Path) -> Path:
    """Moves a file to where no run reads it."""
    target = project / REPLACED / path.name
    while target.exists():
        target = target.with_name(f"earlier {target.name}")
    target.parent.mkdir(parents=True, exist_ok=True)
    return path.rename(target)


def _replaced(plan: Plan) -> set[Path]:
    return {file.path for part in plan.wanted for file in part.replaces}


def _edited(plan: Plan, placing: Placing, replaced: set[Path]) -> str:
    text = read_settings_text(plan.project / SETTINGS_FILE)
    document = tomlkit.parse(text)
    for key, value in plan.shared.items():
        home = (
            document.setdefault("claims", tomlkit.table())
            if key == "transaction_amounts"
            else document
        )
        home[key] = value
    for table in dict.fromkeys(group.table for group in placing.groups):
        groups = [group for group in placing.groups if group.table == table]
        if any(home in groups for _, home in placing.homes.values()):
            _write_table(plan, _entries_of(document, table), groups, placing, replaced)
    edited = _with_lost_comments(text, tomlkit.dumps(document))
    tomllib.loads(edited)
    return edited.replace("\r\n", "\n").replace("\n", "\r\n") if "\r\n" in text else edited


def _with_lost_comments(before: str, after: str) -> str:
    """One beside a value that had to be rewritten goes at the end."""
    ends = (re.search(r"""#[^"']*$""", line) for line in before.splitlines())
    lost = [found[0] for found in ends if found and found[0].strip() not in after]
    return after + "".join(f"{comment}\n" for comment in lost)


def _entries_of(document: tomlkit.TOMLDocument, table: str) -> AoT:
    """The table's entries as [[sources.<table>]], however the user wrote them."""
    sources = document.get("sources")
    if sources is not None and not _has_headers(document):
        # Dotted keys and inline tables cannot be followed by headers of their own.
        given = document.pop("sources").unwrap()
        for name, entries in given.items():
            _entries_of(document, name).extend(map(_as_table, listed(entries)))
    sources = document.setdefault("sources", tomlkit.table(is_super_table=True))
    own = sources.get(table)
    if not isinstance(own, AoT):
        entries = tomlkit.aot()
        if own is not None:
            del sources[table]
            given = own.unwrap()
            entries.extend([own] if isinstance(own, Table) else map(_as_table, listed(given)))
        sources[table] = entries
    found: AoT = sources[table]
    return found


def _has_headers(document: tomlkit.TOMLDocument) -> bool:
    return (
        any(
            line.strip().lstrip("[ ").startswith("sources") and line.strip().startswith("[")
            for line in document.as_string().splitlines()
        )
        or not document["sources"]
    )


def _write_table(
    plan: Plan, entries: AoT, groups: list[Group], placing: Placing, replaced: set[Path]
) -> None:
    table = groups[0].table
    _keep_default_files(plan, entries, table)
    for number, line in plan.earlier_lines.items() if table == "triangles" else ():
        entries[number].setdefault("constants", tomlkit.inline_table())["line"] = line
    emptied = []
    for group in groups:
        if not _will_have_files(plan.project, group, placing, replaced):
            emptied += group.numbers
        elif group.numbers:
            for number, entry in zip(group.numbers, group.entries, strict=True):
                _update(entries[number], entry | {"files": group.files})
        else:
            entries.extend(
                _as_table(_in_order(entry | {"files": group.files})) for entry in group.entries
            )
    for number in sorted(emptied, reverse=True):
        del entries[number]


def _will_have_files(project: Path, group: Group, placing: Placing, replaced: set[Path]) -> bool:
    present = {path for name in group.files for path in files_under(project / name)}
    return (
        not present <= replaced
        or not present
        or any(home is group for _, home in placing.homes.values())
    )


def _keep_default_files(plan: Plan, entries: AoT, table: str) -> None:
    """With any entry, files named for the table are read only if an entry says so."""
    usual = default_files(plan.project, table)
    others = [path for path in usual if path not in {part.path for part in plan.wanted}]
    if not entries and others:
        entry = tomlkit.table()
        entry.add(tomlkit.comment(f"What lies in data/ under the name {table}."))
        entries.append(entry)
    if others == usual:
        return
    for number in reversed([n for n, entry in enumerate(entries) if "files" not in entry]):
        if others:
            entries[number]["files"] = [label_of(plan.project, path) for path in others]
        else:
            del entries[number]


def _update(written: Table, entry: Entry) -> None:
    before = Source.model_validate(written.unwrap())
    for key, value in entry.items():
        if getattr(before, key) != value:
            written[key] = _one_or_many(value) if key in ("files", "details") else value


def _in_order(entry: Entry) -> Entry:
    first = ("files", "sheet", "block", "block_number", "range", "header_row", "measure")
    keys = [key for key in dict.fromkeys([*first, *Source.model_fields]) if key in entry]
    return {k: _one_or_many(entry[k]) if k in ("files", "details") else entry[k] for k in keys}


def _one_or_many(names: list[str]) -> str | list[str]:
    return names[0] if len(names) == 1 else names


def _as_table(entry: Mapping[str, Any]) -> Table:
    table = tomlkit.table()
    for key, value in entry.items():
        if not isinstance(value, dict):
            table[key] = value
            continue
        inline = tomlkit.inline_table()
        inline.update(value)
        if len(key) + len(inline.as_string()) < _LINE_WIDTH - 3:
            table[key] = inline
            continue
        for name, own in value.items():
            table.add(tomlkit.key([key, name]), own)
    table.add(tomlkit.nl())
    return table
