"""The files that hold each table."""

import glob
from dataclasses import dataclass
from pathlib import Path

from lossworks.data_contracts.errors import DataError
from lossworks.transforms.gate.source import Source

ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xlsm")


_UNFINISHED = (".tmp", ".part", ".partial", ".crdownload", ".filepart")


@dataclass(frozen=True)
class InputFile:
    table: str
    path: Path
    # How messages and tables name it: relative to the project, where it lies within it.
    label: str
    source: Source
    # Which of the table's [[sources]] entries named it.
    entry: int


def find_files(project: Path, table: str, sources: list[Source]) -> list[InputFile]:
    found = []
    for entry, source in enumerate(sources or [Source()]):
        if source.files is None:
            paths = [p for path in _named_for(project / "data", table) for p in _expand(path)]
        else:
            paths = [p for pattern in source.files for p in _match(project, pattern, table)]
        if sources and not paths:
            raise DataError(
                f"sources.{table} is set, but no file was found for it. "
                f"Add data/{table}.csv, or name the files with sources.{table}.files."
            )
        for path in dict.fromkeys(paths):
            label = path.relative_to(project) if path.is_relative_to(project) else path
            found.append(InputFile(table, path, label.as_posix(), source, entry))
    return found


def is_data(path: Path) -> bool:
    """False for hidden files, Excel's lock files, unfinished downloads and notes."""
    name = path.name.lower()
    return not (name.startswith((".", "~$", "_", "readme")) or name.endswith(_UNFINISHED))


def _named_for(data: Path, table: str) -> list[Path]:
    def stem(path: Path) -> str:
        name = path.name.lower().removesuffix(".gz")
        return name.rpartition(".")[0] if path.is_file() else name

    return sorted(p for p in data.glob("*") if is_data(p) and stem(p).replace(" ", "_") == table)


def _match(project: Path, pattern: str, table: str) -> list[Path]:
    for base in (project, project / "data"):
        names = (
            [pattern]
            if (base / pattern).exists()
            else glob.glob(pattern, root_dir=base, recursive=True)
        )
        if paths := [
            p
            for name in sorted(names)
            for p in _expand(base / name)
            if is_data(p) or name == pattern
        ]:
            return paths
    raise DataError(
        f"sources.{table}.files: nothing matches '{pattern}' in {project}. Correct the path."
    )


def _expand(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [file for child in sorted(path.iterdir()) if is_data(child) for file in _expand(child)]
