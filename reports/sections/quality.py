"""The data quality section."""

from collections.abc import Iterator

import polars as pl

from lossworks.reports.panels import Group
from lossworks.reports.stored import Stored


def quality(run: Stored, most: int) -> Iterator[Group]:
    group = Group("Data quality")
    group.table("Rows to fix", run["quarantine"], "source_file", "source_row", "message", "amount")
    group.table(
        "Rows kept with a warning", run["data_warnings"], "source_file", "source_row", "message"
    )
    group.table(
        "Checks that failed",
        run["batch_checks"].filter(~pl.col("success")),
        "source_table",
        "check_name",
        "message",
    )
    group.table(
        "Skipped or assumed",
        run["run_notes"].filter(pl.col("kind") != "warning"),
        "kind",
        "step",
        "message",
    )
    group.table(
        "Files read",
        run["input_files"],
        "source_file",
        "rows_read",
        "rows_accepted",
        "rows_quarantined",
    )
    yield group
