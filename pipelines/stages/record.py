"""Stage: writes down what the run read, found and assumed."""

import json
import secrets
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import polars as pl

from lossworks.data_contracts import runs
from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.flags import DECLARED
from lossworks.data_contracts.names import own
from lossworks.data_contracts.table import Table
from lossworks.pipelines.run import WHOLE_RUN, Run, RunNote, scan
from lossworks.pipelines.stages.analyse import Analysed
from lossworks.pipelines.stages.closes import with_closes
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.inputs import Inputs
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.transforms.catalog import STEP_BY_NAME
from lossworks.transforms.findings import findings_of_notes, in_order
from lossworks.transforms.notes import Note


def new_run_id(started: datetime) -> str:
    """Sorts by time, and is safe as a folder name."""
    return f"{started:%Y%m%d-%H%M%S}-{started.microsecond // 1000:03d}{secrets.token_hex(1)}"


def is_current(warehouse: Warehouse, run_id: str, inputs: Inputs) -> bool:
    """Whether a run would give the same again."""
    kept = scan(warehouse.run(run_id) / "runs.parquet").select("fingerprint", "as_of")
    fingerprint, as_of = kept.collect().row(0)
    return bool(fingerprint == with_closes(inputs.fingerprint, warehouse, as_of))


def data_notes(batch: Sequence[Ingested]) -> list[RunNote]:
    notes = []
    for table in batch:
        notes += table.notes
        if (held := table.quarantine).height:
            rules = ", ".join(held["rule"].str.split("; ").explode().unique().sort())
            message = f"{_rows(held.height)} in quarantine: {rules}. {_first(held)} See quarantine."
            amount = float(held["amount"].abs().sum()) if held["amount"].count() else None
            notes.append(RunNote(table.table, "warning", message, amount=amount))
        for (rule,), kept in table.warnings.sort("rule", maintain_order=True).group_by(
            "rule", maintain_order=True
        ):
            count = _rows(kept["row_count"][0])
            message = f"{count} kept despite {rule}. {_first(kept)} See data_warnings."
            notes.append(RunNote(table.table, "warning", message))
    return notes


def _first(rows: pl.DataFrame) -> str:
    file, row, message = rows.select("source_file", "source_row", "message").row(0)
    return f"{'The first is' if rows.height > 1 else 'It is'} {file}, row {row}. {message}"


def _rows(count: int) -> str:
    return f"{count:,} row{'s' * (count != 1)}"


def record_run(
    run: Run,
    inputs: Inputs,
    batch: Sequence[Ingested],
    checks: pl.DataFrame,
    of_data: Sequence[RunNote],
    analysed: Analysed,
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
    notes = [(note.step, note.kind, note.message) for note in (*of_data, *analysed.notes)]
    run.write("run_notes", _from_rows(runs.RUN_NOTES, notes))
    run.write("findings", _findings(of_data, analysed))
    flags = sorted((flag.name, flag.meaning, flag.severity, flag.fix) for flag in DECLARED)
    run.write("flag_definitions", _from_rows(runs.FLAG_DEFINITIONS, flags))
    run.write("runs", _entry(run, files, inputs.fingerprint, started))

    # A skipped step leaves its tables empty, so that no query or dashboard breaks.
    by = run.settings.project.segment_by
    segments = pl.DataFrame(
        schema={own(name): pl.String for name in (["line"] if by is None else by)}
    )
    for table in RESULTS.values():
        if not run.has(table.name):
            run.write(table.name, table.empty(segments))


def _from_rows(table: Table, rows: Sequence[tuple[Any, ...]]) -> pl.DataFrame:
    return pl.DataFrame(rows, table.empty().schema, orient="row")


def _findings(of_data: Sequence[RunNote], analysed: Analysed) -> pl.DataFrame:
    """Each message is made to stand alone, by naming the table, file or result that it is about."""
    placed = [note._replace(message=f"{note.step}: {note.message}") for note in of_data]
    for note in analysed.notes:
        if note.kind != "skipped":
            placed.append(note)
        elif note.step != WHOLE_RUN:
            title = STEP_BY_NAME[note.step].title
            placed.append(note._replace(message=f"Skipped ({title}): {note.message}"))
    by_step: dict[str, list[Note]] = defaultdict(list)
    for note in placed:
        by_step[note.step].append(Note(note.kind, note.message, note.segment, note.amount))
    of_notes = [findings_of_notes(step, notes) for step, notes in by_step.items()]
    return in_order([analysed.findings, *of_notes]).unique(
        "message", keep="first", maintain_order=True
    )


def _entry(run: Run, files: pl.DataFrame, fingerprint: str, started: datetime) -> pl.DataFrame:
    listed = files.select("source_table", "source_file", "sha256", pl.col("^rows_.*$"))
    entry = {
        "run_id": run.run_id,
        "as_of": run.published_as_of,
        "started_at": started.replace(tzinfo=None),
        "finished_at": datetime.now(UTC).replace(tzinfo=None),
        "version": version("lossworks"),
        "seed": run.settings.project.seed,
        "settings": json.dumps(run.settings.in_force(), sort_keys=True),
        "inputs": json.dumps(listed.to_dicts()),
        "fingerprint": with_closes(fingerprint, Warehouse(run.project), run.published_as_of),
    }
    return runs.RUNS.shape(pl.DataFrame([entry])).drop("published")
