"""The files that `lossworks init` writes."""

from importlib.resources import files
from pathlib import Path

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import SettingsError
from lossworks.pipelines.readers.files import find_files
from lossworks.pipelines.settings import SETTINGS_FILE


def write_templates(folder: Path) -> None:
    """A header-only file for each input table that has no file yet. A run passes over those."""
    if (folder / SETTINGS_FILE).exists():
        raise SettingsError(f"{folder} already has a {SETTINGS_FILE}. Name another folder.")
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / SETTINGS_FILE).write_bytes(
        files("lossworks.pipelines.commands").joinpath("template.toml").read_bytes()
    )
    guide = [
        "Fill in the tables that you have. Empty files and empty columns are ignored.",
        "Columns marked * are required.",
    ]
    for table in INPUTS.values():
        if not find_files(folder, table.name, []):
            header = ",".join(table.by_name) + "\n"
            (folder / "data" / f"{table.name}.csv").write_text(header, encoding="utf-8")
        guide += ["", f"{table.name}.csv: {table.doc}"]
        guide += [f"  Needs one of: {', '.join(group)}." for group in table.one_of]
        guide += [f"  {'*' if c.required else ' '} {c.name:<24}{c.doc}" for c in table.columns]
    (folder / "data" / "README-lossworks.txt").write_text("\n".join(guide) + "\n", encoding="utf-8")
