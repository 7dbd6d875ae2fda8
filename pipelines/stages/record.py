"""Stage: writes down what the run read, found and assumed."""

import json
import secrets
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import polars as pl

from lossworks.data_contracts import runs
from lossworks.data_contracts.catalog import FLAG_MEANINGS, RESULTS
from lossworks.pipelines.run import Run, RunNote, scan
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.inputs import Inputs


def new_run_id(started: datetime) -> str:
    """Sorts by time, and is safe as a folder name."""
    return f"{started:%Y%m%d-%H%M%S}-{started.microsecond // 1000:03d}{secrets.token_hex(1)}"


def fingerprint(folder: Path) -> str:
    return str(scan(folder / "runs.parquet").select("fingerprint").collect().item())


def data_notes(batch: Sequence[Ingested]) -> list[RunNote]:
    notes = []
    for table in batch:
        notes += table.notes
        if count := table.quarantine.height:
            rules = ", ".join(table.quarantine["rule"].str.split("; ").explode().unique().sort())
            notes.append(RunNote(table.table, "warning", f"{_rows(count)} in quarantine: {rules}."))
        for rule, count in table.warnings["rule", "row_count"].unique().sort("rule").rows():
            notes.append(
                RunNote(
                    table.table,
                    "warning",
                    f"{_rows(count)} kept despite {rule}; see data_warnings.",
                )
            )
    return notes


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def record_run(
    run: Run,
    inputs: Inputs,
    batch: Sequence[Ingested],
    checks: pl.DataFrame,
    notes: Sequence[RunNote],
    started: datetime,
) -> None:
    inputs.check_unchanged()
    files = pl.concat(table.files for table in batch)
    files = runs.INPUT_FILES.shape(
        files.with_columns(sha256=pl.col("file").replace_strict(inputs.hashes))
    )
    run.write("input_files", files)
    run.write("data_warnings", pl.concat(table.warnings for table in batch))
    run.write("batch_checks", checks)
    for table, rows in (
        (runs.RUN_NOTES, notes),
        (runs.FLAG_DEFINITIONS, sorted(FLAG_MEANINGS.items())),
    ):
        run.write(
            table.name,
            pl.DataFrame([tuple(row) for row in rows], table.empty().schema, orient="row"),
        )
    listed = files.select("source_table", "source_file", "sha256", pl.col("^rows_.*$"))
    entry = {
        "run_id": run.run_id,
        "as_of": run.as_of,
        "started_at": started.replace(tzinfo=None),
        "finished_at": datetime.now(UTC).replace(tzinfo=None),
        "version": version("lossworks"),
        "seed": run.settings.project.seed,
        "settings": json.dumps(run.settings.in_force(), sort_keys=True),
        "inputs": json.dumps(listed.to_dicts()),
        "fingerprint": inputs.fingerprint,
    }
    run.write("runs", runs.RUNS.shape(pl.DataFrame([entry])).drop("published"))
    # A skipped analysis leaves its tables empty, so that no query or dashboard breaks.
    by = run.settings.project.segment_by
    segments = pl.DataFrame(schema=dict.fromkeys(["line"] if by is None else by, pl.String))
    for table in RESULTS.values():
        if not run.has(table.name):
            run.write(table.name, table.empty(segments))
