"""The one screen that ends a run."""

import os
import shlex
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import polars as pl

from lossworks.pipelines.run import WHOLE_RUN
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.query import open_run
from lossworks.pipelines.warehouse.views import broken_views

# So many findings are printed in full, and so many segments are named for each kind of the rest.
_MOST_FINDINGS, _MOST_SEGMENTS = 12, 8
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


def summarise(warehouse: Warehouse, run_id: str) -> Summary:
    with open_run(warehouse, run_id) as db:
        (as_of,) = db.execute("SELECT as_of FROM runs WHERE run_id = ?", [run_id]).fetchall()[0]
        headlines = dict(db.sql("SELECT topic, headline FROM run_headlines").fetchall())
        notes, broken = db.sql("FROM run_notes").pl(), broken_views(db)
        findings = db.sql("FROM findings WHERE severity <> 'note'").pl()

    done = "Kept, and did not publish, draft" if warehouse.is_draft(run_id) else "Published run"
    results = [f"{done} {run_id}" + (f", as of {as_of}" if as_of else "")]
    results += [f"  {topic:<10}{headline}" for topic, headline in headlines.items()]

    warnings = notes.filter(step=WHOLE_RUN, kind="skipped")["message"].to_list()
    if guesses := notes.filter(kind="guess").height:
        warnings.append(f"Guesses and choices made in reading: {guesses}. findings lists them.")
    warnings += describe_findings(findings) + [f"Warning: {message}" for message in broken]
    if warehouse.waiting_database.exists():
        warnings.append(
            f"Warning: another program holds {warehouse.database.name} open, so it still shows an "
            f"earlier run. This run is in {warehouse.waiting_database.name} until the next "
            f"`lossworks run`."
        )
    return Summary(results, warnings, _next_steps(warehouse, run_id, headlines))


def describe_findings(findings: pl.DataFrame) -> list[str]:
    """The first few by segment, and then a line for each other kind, so that none is lost.

    They come the most serious and largest first.
    """
    numbered = findings.with_row_index("place")
    # Each kind has its turn before any has a second, or one that is common would fill the screen.
    kind = pl.coalesce("flag", "message")
    by_turn = numbered.sort(pl.int_range(pl.len()).over("step", kind), "place")
    shown = by_turn.head(_MOST_FINDINGS).sort(pl.min("place").over("segment"), "place")
    lines = [
        f"{severity.capitalize()}: {message}" + (f" At stake: {amount:,.0f}." if amount else "")
        for severity, message, amount in shown.select("severity", "message", "amount").rows()
    ]
    rest = by_turn.slice(_MOST_FINDINGS).sort("place")
    for (severity, step, flag), alike in rest.group_by(
        "severity", "step", "flag", maintain_order=True
    ):
        segments = alike["segment"].drop_nulls().unique(maintain_order=True)
        named = ", ".join(segments.head(_MOST_SEGMENTS)) + ", ..." * (
            len(segments) > _MOST_SEGMENTS
        )
        what = f"{alike.height:,} more in {step}" + (f", flagged {flag}" if flag else "")
        lines.append(f"{severity.capitalize()}: {what}" + (f": {named}" if named else "."))
    if rest.height:
        lines.append(f"The findings table has all {findings.height:,} in full.")
    return lines


def _next_steps(warehouse: Warehouse, run_id: str, headlines: Collection[str]) -> list[str]:
    query = next(query for topic, query in _NEXT.items() if topic in headlines)
    place = _short(warehouse.project)
    quoted = shlex.quote(place) if os.name == "posix" else f'"{place}"'
    project = "" if place == "." else f" -p {quoted}"
    options, folder = project, warehouse.root
    if warehouse.is_draft(run_id):
        options, folder = f"{project} --run {run_id}", warehouse.run(run_id)
    steps = [f'Try: lossworks sql{options} "{query}"']
    if (report := folder / "report.html").exists():
        steps.insert(0, f"Report: {_short(report)}")
    return steps


def _short(path: Path) -> str:
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)
