"""The files that hold each table."""

import glob
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.reserving.selections import SELECTIONS
from lossworks.pipelines.readers.excel import Workbook
from lossworks.pipelines.readers.review import is_review_workbook, read_review
from lossworks.pipelines.readers.reviews import latest_copies, saved_since
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import without_endings

ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xlsm", ".xls")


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
    # The files from which it takes the details of its claims.
    details: tuple["InputFile", ...] = ()
    # Its workbook, if that is open already.
    book: Workbook | None = None

    # For a review workbook, the earlier exports whose judgments it no longer carries.
    outdated: tuple[str, ...] = ()

    def with_details(self) -> tuple["InputFile", ...]:
        return (self, *self.details)


def find_files(project: Path, table: str, sources: list[Source]) -> list[InputFile]:
    found = []
    for entry, source in enumerate(sources or [Source()]):
        if source.query is not None:
            continue
        if source.files is None:
            paths = default_files(project, table)
        else:
            paths = [
                p for pattern in source.files for p in _match(project, pattern, f"{table}.files")
            ]
        if sources and not paths:
            raise DataError(
                f"sources.{table} is set, but no file was found for it. "
                f"Add data/{table}.csv, or name the files with sources.{table}.files."
            )
        details = details_of(project, table, source)
        for path in dict.fromkeys(paths):
            found.append(InputFile(table, path, label_of(project, path), source, entry, details))
    if table == SELECTIONS.name:
        named = {file.path for file in found}
        found += [own for own in _reviews(project, len(sources)) if own.path not in named]
    return found


def _reviews(project: Path, entry: int) -> Iterator[InputFile]:
    read = sorted(set(latest_copies(review_workbooks(project)).values()))
    for path in read:
        file = InputFile(SELECTIONS.name, path, label_of(project, path), Source(), entry)
        yield replace(file, outdated=saved_since(path, read))


def review_workbooks(project: Path) -> list[Path]:
    """Under any name, in the project's own folder or in data/."""
    paths = (path for folder in (project, project / "data") for path in sorted(folder.glob("*")))
    return [path for path in paths if is_data(path) and is_review_workbook(path)]


def default_files(project: Path, table: str) -> list[Path]:
    return [p for path in _named_for(project / "data", table) for p in files_under(path)]


def details_of(project: Path, table: str, source: Source) -> tuple[InputFile, ...]:
    patterns = source.details or []
    paths = [p for pattern in patterns for p in _match(project, pattern, f"{table}.details")]
    own = Source.model_validate({"files": patterns, "sheet": source.details_sheet})
    return tuple(InputFile(table, path, label_of(project, path), own, 0) for path in paths)


def label_of(project: Path, path: Path) -> str:
    return (path.relative_to(project) if path.is_relative_to(project) else path).as_posix()


def is_data(path: Path) -> bool:
    """False for hidden files, Excel's lock files, unfinished downloads and notes."""
    name = path.name.lower()
    return not (name.startswith((".", "~$", "_", "readme")) or name.endswith(_UNFINISHED))


def _named_for(data: Path, table: str) -> list[Path]:
    def stem(path: Path) -> str:
        name = path.name.lower().removesuffix(".gz")
        return name.rpartition(".")[0] if path.is_file() else name

    return sorted(p for p in data.glob("*") if is_data(p) and stem(p).replace(" ", "_") == table)


def _match(project: Path, pattern: str, setting: str) -> list[Path]:
    for base in (project, project / "data"):
        names = (
            [pattern]
            if (base / pattern).exists()
            else glob.glob(pattern, root_dir=base, recursive=True)
        )
        if paths := [
            p
            for name in sorted(names)
            for p in files_under(base / name)
            if is_data(p) or name == pattern
        ]:
            return paths
    raise DataError(
        f"sources.{setting}: nothing matches '{pattern}' in {project}. Correct the path."
    )


def files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    return [
        file for child in sorted(path.iterdir()) if is_data(child) for file in files_under(child)
    ]


def is_template(path: Path, table: str) -> bool:
    """Whether nothing is filled in: under a header from `init`, or in a review workbook."""
    if is_review_workbook(path):
        return read_review(path, path.name).rows.is_empty()
    if table not in INPUTS or path.stat().st_size > 4096:
        return False
    return path.read_bytes().strip() == ",".join(INPUTS[table].by_name).encode()


def stem_of(path: Path) -> str:
    return without_endings(path.name)
