"""`lossworks status`: what is published, and how the last attempts ended."""

import json
from dataclasses import asdict
from typing import Any

from lossworks.pipelines.commands.output import printable
from lossworks.pipelines.warehouse.attempts import FAILED, RUNNING, Attempt, list_attempts
from lossworks.pipelines.warehouse.connection import connect, unglobbed
from lossworks.pipelines.warehouse.damage import is_whole
from lossworks.pipelines.warehouse.layout import Warehouse

_MOST_LISTED = 10


def print_status(warehouse: Warehouse, as_json: bool) -> bool:
    """Whether all is well."""
    every, published = list_attempts(warehouse), _published(warehouse)
    running = [own for own in every if own.outcome == RUNNING]
    ended = [own for own in every if own.outcome != RUNNING][:_MOST_LISTED]
    if as_json:
        status = {
            "published": published,
            "last_attempt": asdict(ended[0]) if ended else None,
            "running_since": running[0].started_at if running else None,
            "attempts": list(map(asdict, ended)),
        }
        print(json.dumps(status, indent=2, default=str))
    else:
        print(printable("\n".join(_lines(published, running, ended))))
    # A draft publishes nothing, and so mends nothing.
    outcomes = (own.outcome for own in every if own.outcome not in (RUNNING, "draft"))
    return next(outcomes, None) != FAILED


def _published(warehouse: Warehouse) -> dict[str, Any] | None:
    if (run_id := warehouse.published()) is None or not is_whole(warehouse.run(run_id)):
        return None
    path = unglobbed(warehouse.run(run_id) / "runs.parquet")
    with connect() as db:
        as_of, at = db.execute("SELECT as_of, finished_at FROM read_parquet(?)", [path]).fetchall()[
            0
        ]
    finished_at, is_there = f"{at.isoformat()}+00:00", warehouse.newest_database.exists()
    return {"run_id": run_id, "as_of": as_of, "finished_at": finished_at, "has_database": is_there}


def _lines(
    published: dict[str, Any] | None, running: list[Attempt], ended: list[Attempt]
) -> list[str]:
    lines = ["Nothing is published."]
    if published:
        dated = f", as of {published['as_of']}" * bool(published["as_of"])
        lines = [f"Published: run {published['run_id']}{dated}"]
        lines += ["Its database is missing. `lossworks run` builds it again."] * (
            not published["has_database"]
        )
    lines += [f"Running since {_time(own)} UTC" for own in running]
    lines += ["Last attempts, in UTC:" if ended else "No attempt is recorded."]
    for number, own in enumerate(ended):
        lines.append(f"  {_time(own)}  {own.outcome:<9}  {own.run_id or ''}".rstrip())
        said = [*(own.error or "").splitlines(), *own.problems]
        lines += [f"      {line}" for line in (said[:1] if number else said)]
    return lines


def _time(attempt: Attempt) -> str:
    return attempt.started_at[:19].replace("T", " ")
