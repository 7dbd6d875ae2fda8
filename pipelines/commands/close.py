"""`lossworks close`: books a run, and says what it booked."""

import json
import tempfile
from collections.abc import Callable
from datetime import date
from pathlib import Path

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.commands.output import printable
from lossworks.pipelines.run import scan
from lossworks.pipelines.settings import load_settings
from lossworks.pipelines.stages.inputs import gather_inputs
from lossworks.pipelines.stages.record import is_current
from lossworks.pipelines.warehouse.closing import close_run
from lossworks.pipelines.warehouse.layout import Warehouse


def book_close(
    warehouse: Warehouse, name: str | None, by: str, note: str | None, warn: Callable[[str], None]
) -> None:
    if not by.strip():
        raise SettingsError("--by: give the name of whoever books the close.")
    close = close_run(warehouse, name, by.strip(), note)
    rows = close.rows
    totals = {"ultimate": "ultimate loss", "unpaid": "unpaid loss", "liability": "whole liability"}
    said = [
        f"{words} {rows[name].sum():,.0f}" for name, words in totals.items() if rows[name].count()
    ]
    print(f"Booked run {close.run_id} as the close at {close.as_of}: {', '.join(said)}.")
    for who, when in close.earlier.select("closed_by", "closed_at").rows():
        print(printable(f"It supersedes the close by {who} on {when:%Y-%m-%d}, which is kept."))
    if name is None and _has_changed(warehouse, close.run_id):
        warn(
            "Warning: the files or settings have changed since that run, so it may lack your "
            "latest judgments. If so, run and close again."
        )
    if blank := rows["ultimate"].null_count():
        warn(f"Warning: {blank:,} origins have no estimate, and are booked blank.")


def _has_changed(warehouse: Warehouse, run_id: str) -> bool:
    """A date that was given on the command line is no change."""
    stored = scan(warehouse.run(run_id) / "runs.parquet").select("settings").collect().item()
    typed = json.loads(stored)["as_of"]
    try:
        settings = load_settings(warehouse.project, typed and date.fromisoformat(typed))
        with tempfile.TemporaryDirectory(prefix="lossworks-") as scratch:
            inputs = gather_inputs(warehouse.project, settings, 0, Path(scratch))
        return not is_current(warehouse, run_id, inputs)
    except (LossworksError, OSError):
        return True
