"""Where everything lies in a warehouse, and which run is published."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lossworks.data_contracts.errors import LossworksError, SettingsError, suggest

# Format 2 adds closes and shared inputs, which a reader of format 1 would prune or misread.
FORMAT_VERSION = 2


@dataclass(frozen=True)
class Warehouse:
    project: Path

    @property
    def root(self) -> Path:
        return self.project / "warehouse"

    @property
    def database(self) -> Path:
        return self.root / "lossworks.duckdb"

    @property
    def waiting_database(self) -> Path:
        """On Windows, the new database while a reader still holds the old one."""
        return self.root / "lossworks-waiting.duckdb"

    @property
    def newest_database(self) -> Path:
        return self.waiting_database if self.waiting_database.exists() else self.database

    @property
    def staging(self) -> Path:
        return self.root / ".staging"

    @property
    def next_database(self) -> Path:
        return self.root / ".next.duckdb"

    @property
    def intent(self) -> Path:
        return self.root / ".publishing.json"

    @property
    def manifest(self) -> Path:
        return self.root / "manifest.json"

    @property
    def closes(self) -> Path:
        return self.root / "closes"

    @property
    def cache(self) -> Path:
        return self.root / "cache"

    @property
    def drafts(self) -> Path:
        """Apart from runs/, so that history and rollback never see them."""
        return self.root / "drafts"

    def run(self, run_id: str) -> Path:
        return (self.drafts if self.is_draft(run_id) else self.root / "runs") / run_id

    def is_draft(self, run_id: str) -> bool:
        return (self.drafts / run_id).is_dir()

    def draft_ids(self) -> list[str]:
        return sorted(path.parent.name for path in self.drafts.glob("*/runs.parquet"))

    def close_ids(self) -> list[str]:
        """Oldest first."""
        return sorted(path.stem for path in self.closes.glob("[0-9]*.parquet"))

    def published(self) -> str | None:
        """The run in the database, known without opening it, since a dashboard may hold it."""
        intent, manifest = read_json(self.intent), read_json(self.manifest)
        if manifest.get("format_version", FORMAT_VERSION) > FORMAT_VERSION:
            raise LossworksError(
                f"{self.root} has format {manifest['format_version']}, but this version of "
                f"Lossworks reads formats up to {FORMAT_VERSION}. Upgrade Lossworks."
            )
        swapped = intent and not self.next_database.exists()
        run_id: str | None = (intent if swapped else manifest).get("run_id")
        return run_id if run_id and self.run(run_id).is_dir() else None

    def require_published(self) -> str:
        if (run_id := self.published()) is None:
            raise LossworksError(
                f"Nothing is published in {self.project}. Run `lossworks run` there first, or "
                "name the project with -p."
            )
        return run_id

    def run_ids(self) -> list[str]:
        """Every kept run, oldest first."""
        intent = read_json(self.intent)
        unfinished = intent["run_id"] if intent.get("new") and self.next_database.exists() else None
        found = (path.parent.name for path in (self.root / "runs").glob("*/runs.parquet"))
        return sorted(run_id for run_id in found if run_id != unfinished)

    def named_or_published(self, name: str | None) -> str:
        return self.find_run(name) if name else self.require_published()

    def find_run(self, name: str) -> str:
        """The kept run or draft with this id, or the only one that starts with it."""
        self.published()
        kept = [*self.run_ids(), *self.draft_ids()]
        hits = [run_id for run_id in kept if run_id.startswith(name)]
        if len(hits) != 1:
            raise SettingsError(
                f"'{name}' does not name one kept run. {suggest(name, hits or kept)}"
            )
        return hits[0]


def read_json(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8")))
    except FileNotFoundError:
        return {}
    except ValueError:
        raise LossworksError(f"{path} is damaged. Delete it, and run again.") from None
