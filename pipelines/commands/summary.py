"""The one screen that ends a run."""

import os
import shlex
from dataclasses import dataclass
from pathlib import Path

from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.query import open_run

_MOST_STEPS, _MOST_NOTES = 20, 3
_NEXT = {
    "Reserves": "select * from reserves_by_segment",
    "Severity": "select * from increased_limit_factors",
    "Table M": "select * from table_m",
    "Mods": "select * from experience_mods",
    "Data": "select * from data_quality",
}


@dataclass(frozen=True)
class Summary:
    results: list[str]
    warnings: list[str]
    next_steps: list[str]


def summarise(warehouse: Warehouse) -> Summary:
    with open_run(warehouse) as db:
        run_id, as_of = db.sql("SELECT run_id, as_of FROM runs WHERE published").fetchall()[0]
        headlines = dict(db.sql("SELECT topic, headline FROM run_headlines").fetchall())
        notes = db.sql("SELECT kind, step, message FROM run_notes").fetchall()
        flags = db.sql(
            "SELECT flag, count(*) FROM (SELECT unnest(string_split(flags, '; ')) AS flag "
            "FROM selected_reserves) GROUP BY 1 ORDER BY 2 DESC, 1 LIMIT 4"
        ).fetchall()
    results = [f"Published run {run_id}" + (f", as of {as_of}" if as_of else "")]
    results += [f"  {topic:<10}{headline}" for topic, headline in headlines.items()]

    by_step: dict[str, list[str]] = {}
    for kind, step, text in sorted(notes, key=lambda note: note[0] != "warning"):
        if kind != "guess":
            by_step.setdefault(f"{kind.capitalize()}: {step}", []).append(text)
    warnings = []
    for step, texts in list(by_step.items())[:_MOST_STEPS]:
        most = 1 if step.startswith("Skipped") else _MOST_NOTES
        warnings += [f"{step}: {text}" for text in texts[:most]]
        if len(texts) > most:
            warnings[-1] += f" ({len(texts) - most} more in run_notes)"
    if len(by_step) > _MOST_STEPS:
        warnings.append("There are more in run_notes.")
    if flags:
        listed = ", ".join(f"{flag} ({count:,})" for flag, count in flags)
        warnings.append(f"Flags on selected_reserves: {listed}. See flag_definitions.")
    if guesses := sum(kind == "guess" for kind, _, _ in notes):
        warnings.append(f"Guesses made in reading: {guesses}. `lossworks validate` lists them.")
    if warehouse.waiting_database.exists():
        warnings.append(
            f"Warning: another program holds {warehouse.database.name} open, so it still shows an "
            f"earlier run. This run is in {warehouse.waiting_database.name} until the next "
            f"`lossworks run`."
        )
    query = next(query for topic, query in _NEXT.items() if topic in headlines)
    place = _short(warehouse.project)
    project = (
        ""
        if place == "."
        else f" -p {shlex.quote(place) if os.name == 'posix' else chr(34) + place + chr(34)}"
    )
    next_steps = [f'Try: lossworks sql{project} "{query}"']
    if (report := warehouse.root / "report.html").exists():
        next_steps.insert(0, f"Report: {_short(report)}")
    return Summary(results, warnings, next_steps)


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
