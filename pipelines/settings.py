"""lossworks.toml: the project's own keys, and a section for each analysis."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BeforeValidator, Field

from lossworks.data_contracts.batch_checks import DEFAULT_ACTIONS, BatchAction
from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import SettingsError, suggest
from lossworks.data_contracts.row_checks import all_rules
from lossworks.data_contracts.table import Action
from lossworks.transforms.catalog import SECTIONS
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.source import Source
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.settings import (
    Names,
    NotNegative,
    Positive,
    Section,
    Share,
    StepSettings,
    Variable,
    listed,
    require_known,
)
from lossworks.transforms.sources.settings import ClaimSettings

SETTINGS_FILE = "lossworks.toml"
_S = TypeVar("_S", bound=Section)


class CheckSettings(Section):
    quarantined_rows: Share = 0.05
    """The largest share of a table's rows that may be quarantined."""
    quarantined_money: Share = 0.05
    """The largest share of a table's money that may be quarantined."""
    total_fall: Share = 0.5
    """The most that a table's money may fall from the published run."""
    total_rise: NotNegative = 1.0
    """The most that a table's money may rise from the published run."""
    restated: NotNegative = 0.001
    """The most that amounts at earlier valuations may move from the published run."""
    results_moved: NotNegative = 0.5
    """After new data, the most that a main result may be above or below the published one."""
    actions: dict[str, BatchAction] = Field(default_factory=dict)
    """What a failed check does, such as { restated = "stop" }."""

    def action(self, check: str) -> BatchAction:
        usual = DEFAULT_ACTIONS[check]
        # What goes missing is a fall in the total, and one who allows any fall allows that.
        if check.startswith("missing_"):
            usual = "warn" if self.total_fall == 1 else self.action("total_fall")
        return self.actions.get(check, usual)


class ScheduleSettings(Section):
    cron: str | None = None
    """When `lossworks serve` runs, such as "0 6 * * *"."""
    timezone: str = "UTC"
    """The time zone of cron."""
    quiet_seconds: NotNegative = 30
    """A scheduled run reads files only once none has changed for this long."""
    retries: int = Field(default=3, ge=0)
    """How often a stage is tried again after a passing I/O error."""
    retry_seconds: NotNegative = 20
    """The wait before each retry."""
    port: int = Field(default=4200, ge=1, le=65535)
    """The loopback port of the Prefect server that serve starts if none is configured."""


class RetentionSettings(Section):
    keep_runs: int = Field(default=10, ge=1)
    """`lossworks prune` keeps this many of the latest runs."""
    keep_days: NotNegative = 0
    """It also keeps every run younger than this."""
    share_inputs: bool = True
    """Whether an earlier run keeps its claims in a later run's file, which has the same rows."""
    automatic: bool = False
    """Whether each run ends by pruning."""


class AlertSettings(Section):
    on: list[Literal["failure", "warnings", "success"]] = Field(default=["failure", "warnings"])
    """When to send one. Only warnings that the run before did not have count."""
    addresses_from: Variable = "LOSSWORKS_ALERTS"
    """The environment variable that holds Apprise addresses, separated by spaces."""


class ReportingSettings(Section):
    database: Variable | None = None
    """The environment variable that holds a PostgreSQL address. The reporting tables go there."""
    schema_name: str = Field(default="reporting", min_length=1)
    """The schema that they go in."""


class ScaleSettings(Section):
    partition_rows: int = Field(default=2_000_000, ge=1)
    """Large tables are worked in parts of about this many rows. Fewer needs less memory."""
    steps_at_once: int | None = Field(default=None, ge=1)
    """The most steps that run side by side. Default: one for each core."""
    memory_gb: Positive = 2.5
    """No further step starts while those under way are thought to need this much."""
    dask_scheduler: str | None = None
    """A Dask scheduler's address. Its workers must see the project at the same path."""


class ProjectSettings(Section):
    as_of: date | None = None
    """Later data is ignored. Default: the latest valuation in the data."""
    segment_by: Names | None = None
    """Columns that define a segment. Default: line where that column exists, else one segment."""
    fiscal_year_start: int = Field(default=1, ge=1, le=12)
    """The month in which a year starts. A year is named for the calendar year of its start."""
    units: str | None = None
    """What amounts are in, such as "thousands of dollars". It labels the exhibits."""
    seed: int = Field(default=0, ge=0, lt=2**63)
    """The seed of every simulation."""
    sources: dict[str, Annotated[list[Source], BeforeValidator(listed)]] = Field(
        default_factory=dict
    )
    """Where each input table comes from, and how to read it."""
    rules: dict[str, dict[str, Action]] = Field(default_factory=dict)
    """For each table, what a broken rule does: warn, quarantine or stop."""
    checks: CheckSettings = Field(default_factory=CheckSettings)
    schedule: ScheduleSettings = Field(default_factory=ScheduleSettings)
    retention: RetentionSettings = Field(default_factory=RetentionSettings)
    alerts: AlertSettings = Field(default_factory=AlertSettings)
    reporting: ReportingSettings = Field(default_factory=ReportingSettings)
    scale: ScaleSettings = Field(default_factory=ScaleSettings)


@dataclass(frozen=True)
class Settings:
    project: ProjectSettings
    sections: dict[str, StepSettings]

    def segment_columns(self) -> list[str]:
        """Every column that some analysis segments by."""
        own = [getattr(section, "segment_by", None) or [] for section in self.sections.values()]
        shared = ["line"] if self.project.segment_by is None else self.project.segment_by
        return list(dict.fromkeys(name for names in (shared, *own) for name in names))

    def gate(self) -> Gate:
        project, reserving = self.project, self.sections[ReservingSettings.section]
        assert isinstance(reserving, ReservingSettings)
        claims = self.sections[ClaimSettings.section]
        assert isinstance(claims, ClaimSettings)
        triangles_by = project.segment_by if reserving.segment_by is None else reserving.segment_by
        return Gate(
            segment_by=self.segment_columns(),
            triangles_by=["line"] if triangles_by is None else triangles_by,
            fiscal_year_start=project.fiscal_year_start,
            as_of=project.as_of or reserving.as_of,
            actions=project.rules,
            transaction_amounts=claims.transaction_amounts,
        )

    def typed(self) -> list[Any]:
        """A default that is typed beats what the data suggests, and one that is not does not."""
        sections = (
            section.model_dump(mode="json", exclude_unset=True)
            for section in self.sections.values()
        )
        return [
            self.project.model_dump(mode="json", exclude_unset=True, include={"sources"}),
            *sections,
        ]

    def in_force(self) -> dict[str, Any]:
        """Every setting that can move a result, defaults included."""
        of_running = {"schedule", "retention", "scale", "alerts", "reporting"}
        project = self.project.model_dump(mode="json", exclude=of_running)
        return project | {name: s.model_dump(mode="json") for name, s in self.sections.items()}


def load_settings(
    folder: Path, as_of: date | None = None, changes: Mapping[str, Any] | None = None
) -> Settings:
    """`changes` are keys that are not yet in the file."""
    given = _read_toml(folder / SETTINGS_FILE)
    for key, value in (changes or {}).items():
        home = given if key in ProjectSettings.model_fields else given.setdefault("claims", {})
        home[key] = value
    if as_of:
        given["as_of"] = as_of
    for key in given:
        if key not in ProjectSettings.model_fields and key not in SECTIONS:
            homes = [name for name, section in SECTIONS.items() if key in section.model_fields]
            hint = (
                f"It belongs under [{homes[0]}]."
                if homes
                else suggest(key, [*ProjectSettings.model_fields, *SECTIONS])
            )
            raise SettingsError(f"{SETTINGS_FILE}: unknown key '{key}'. {hint}")
    sections = {
        name: section.parse(given.pop(name, {}), f"{SETTINGS_FILE} [{name}]")
        for name, section in SECTIONS.items()
    }
    settings = Settings(ProjectSettings.parse(given, SETTINGS_FILE), sections)
    _check_names(settings)
    return settings


def load_section(folder: Path, name: str, section: type[_S]) -> _S:
    """On its own, so that a slip in any other setting does not stand in its way."""
    return section.parse(
        _read_toml(folder / SETTINGS_FILE).get(name, {}), f"{SETTINGS_FILE} [{name}]"
    )


def load_alert_settings(folder: Path) -> AlertSettings:
    """Settings that cannot be read are themselves worth an alert."""
    try:
        return load_section(folder, "alerts", AlertSettings)
    except (SettingsError, OSError):
        return AlertSettings()


def read_settings_text(path: Path) -> str:
    content = path.read_bytes() if path.exists() else b""
    try:
        is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeError:
        raise SettingsError(f"{SETTINGS_FILE} is not UTF-8. Save it as UTF-8.") from None


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(read_settings_text(path))
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{SETTINGS_FILE}: {error}. Text needs quotes, and paths use / rather than \\."
        ) from None


def _check_names(settings: Settings) -> None:
    project = settings.project
    require_known([*project.sources, *project.rules], INPUTS, "input table")
    require_known(project.checks.actions, DEFAULT_ACTIONS, "check under checks.actions")
    for table, actions in project.rules.items():
        rules = {rule.name: rule for rule in all_rules(INPUTS[table])}
        require_known(actions, rules, f"rule under rules.{table}")
        for name, action in actions.items():
            if action == "warn" and rules[name].fatal:
                raise SettingsError(
                    f"rules.{table}.{name} cannot be 'warn', because such a row cannot be used. "
                    "Choose 'quarantine' or 'stop'."
                )
    for table, sources in project.sources.items():
        known = [*INPUTS[table].by_name, *settings.segment_columns()]
        for source in sources:
            require_known(source.control_totals, [*known, "rows"], "column in control_totals")
            # Any name may be given to a column, but one that nearly spells ours is a slip.
            for name in source.settled - set(known):
                if get_close_matches(name, known, n=1, cutoff=0.8):
                    require_known([name], known, f"column under sources.{table}")
