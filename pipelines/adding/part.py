"""One table that a file holds: on a sheet, in a block, or in the whole of it."""

from dataclasses import dataclass, field, replace
from pathlib import Path

from lossworks.data_contracts.errors import Question
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.read import Reading
from lossworks.pipelines.readers.trial import Entry
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import has_date, undated

HIDDEN = "its sheet is hidden"


@dataclass(eq=False)
class Part:
    # Its table is blank until that is known.
    file: InputFile
    # Where it is and what it is called, for the user.
    place: str
    entry: Entry = field(default_factory=dict)
    # Its own titles and then those further up the sheet, the nearest first.
    titles: list[str] = field(default_factory=list)
    headings: list[str] = field(default_factory=list)
    sheet: str = ""
    headers: list[str] = field(default_factory=list)
    number: int = 0
    # Whether the user named its table.
    is_typed: bool = False
    # Why it is not read, if it is not.
    skipped: str = ""
    evidence: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    # What no setting can mend.
    problems: list[str] = field(default_factory=list)
    # Rows that a run will warn of or set aside.
    broken_rules: list[str] = field(default_factory=list)
    reading: Reading | None = None
    # The part from which transactions take their claims' details.
    details: "Part | None" = None
    # Files of the project that it takes the place of.
    replaces: list[InputFile] = field(default_factory=list)

    @property
    def table(self) -> str:
        return self.file.table

    @property
    def path(self) -> Path:
        return self.file.path

    @property
    def line(self) -> str | None:
        line = self.entry.get("constants", {}).get("line")
        return None if line is None else str(line)

    def set_line(self, line: str, why: str) -> None:
        self.entry["constants"] = self.entry.get("constants", {}) | {"line": line}
        self.evidence.append(f"Its line is '{line}', {why}.")

    def as_file(self, entry: Entry) -> InputFile:
        source = Source.parse({"files": self.file.label} | entry, "--set")
        if self.details is None:
            return replace(self.file, source=source)
        own = Source.model_validate({"files": [], "sheet": self.details.entry.get("sheet")})
        return replace(self.file, source=source, details=(replace(self.details.file, source=own),))


def same_place(one: Entry, other: Entry) -> bool:
    def place(entry: Entry) -> tuple[object, ...]:
        sheet = entry.get("sheet") or ""
        name = sheet if isinstance(sheet, str) else " ".join(sheet)
        return (
            undated(name) if has_date(name) else name,
            undated(entry.get("block") or ""),
            entry.get("block_number"),
        )

    return place(one) == place(other)
