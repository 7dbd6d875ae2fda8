"""What `lossworks validate` shows."""

from pathlib import Path

import polars as pl

from lossworks.pipelines.commands.output import print_table, printable
from lossworks.pipelines.job import Validation
from lossworks.pipelines.judging.judge import enforce
from lossworks.pipelines.stages.quarantine import describe_rows

_LISTED_ROWS = 20


def print_validation(found: Validation, data_docs: Path | None) -> None:
    """Raises, after showing everything, if a run would stop."""
    files = pl.concat(table.files for table in found.batch).select(
        "source_table",
        "source_file",
        "rows_read",
        "rows_accepted",
        "rows_quarantined",
        "money_read",
    )
    print_table(files.columns, files.rows())
    for kind, title in (("guess", "Guesses"), ("warning", "Warnings")):
        if lines := [
            f"\n  {note.step}: {note.message}" for note in found.notes if note.kind == kind
        ]:
            print(printable(f"\n{title}:{''.join(lines)}"))
    for title, rows in (
        ("In quarantine", pl.concat(table.quarantine for table in found.batch)),
        ("Kept, with a warning", pl.concat(table.warnings for table in found.batch)),
    ):
        if rows.height:
            print(printable(f"\n{title}:{describe_rows(rows, _LISTED_ROWS)}"))
    if data_docs:
        print(f"\nData Docs: {data_docs / 'index.html'}")
    print(flush=True)
    for note in enforce(found.checks):
        print(printable(f"Warning: {note.message}"))
    print(
        f"{found.checks['success'].sum()} of {found.checks.height} batch checks passed. The data "
        f"can be run."
    )
