"""Each new valuation against the one before, and the likely cause of each kind of failure."""

from collections.abc import Sequence
from pathlib import Path

import polars as pl

from lossworks.data_contracts.batch_checks import DELIVERIES
from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.suites import Expectation
from lossworks.pipelines.judging.summary import ACCEPT, Row, Summary, not_above
from lossworks.pipelines.judging.tables import has_changed, shared_segments
from lossworks.pipelines.run import Run, scan
from lossworks.pipelines.settings import CheckSettings
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.transforms.deliveries.compare import compare_valuations
from lossworks.transforms.deliveries.movement import MEASURES
from lossworks.transforms.deliveries.positions import VALUED_TABLES

_SUBJECTS = {
    "paid_moved": "paid on what was known before is",
    "reported_moved": "paid plus case reserves on what was known before is",
    "case_moved": "case reserves are",
    "count_moved": "the number of claims is",
    "payments_moved": "the usual claim's payment in the period is",
}
_ROSE = "Amounts may be in cents or another currency, or counted twice."
_FELL = "Amounts may be in thousands, or only the period's own, or in another's column."
_CAUSES = {
    ("count_moved", True): "The file may hold another book's claims, or a row for each payment.",
    ("case_moved", False): "The column may be blank or in thousands, or the file cut short.",
}


def deliveries_of(run: Run, batch: Sequence[Ingested], last: Path | None) -> pl.DataFrame:
    parts = [DELIVERIES.empty()]
    for table in (own for own in batch if own.table in VALUED_TABLES and run.has(own.table)):
        if last and has_changed(run, table.table, last):
            parts.append(_compared(run, table, last))
    return pl.concat(parts)


def _compared(run: Run, table: Ingested, last: Path) -> pl.DataFrame:
    name, before = table.table, scan(last / f"{table.table}.parquet")
    known = scan(last / "input_files.parquet").filter(source_table=name).collect()["source_file"]
    # What the published run derived for itself was no delivery.
    if known.is_empty():
        return DELIVERIES.empty()
    rows = compare_valuations(
        INPUTS[name], run.scan(name), before, shared_segments(run, name, before)
    )
    # A triangle's cell may be made of several files, and names none.
    files = table.files["source_file"].to_list()
    named = ", ".join(([own for own in files if own not in known] or files)[:3])
    return rows.with_columns(pl.col("source_file").replace("", named))


def deliveries_suite(checks: CheckSettings) -> list[Expectation]:
    suite = []
    for name in MEASURES:
        if f"{name}_high" in DELIVERIES.by_name:
            suite.append(not_above(name, name, f"{name}_high", checks.action(name)))
        if f"{name}_low" in DELIVERIES.by_name:
            suite.append(not_above(name, f"{name}_low", name, checks.action(name)))
    return suite


def deliveries_summary(rows: pl.DataFrame, suite: Sequence[Expectation]) -> Summary:
    return Summary(DELIVERIES.name, rows, suite, _describe)


def _describe(check: str, row: Row) -> str:
    whose = f" for {row['segment']}" if row["segment"] else ""
    return f"{row['source_file']}: at {row['valuation']}{whose}, {_problem(check, row)} {ACCEPT}"


def _problem(check: str, row: Row) -> str:
    value, before = row[check], row["previous"]
    if check == "renumbered":
        return (
            f"{value:.0%} of the claims of {before} are gone, and others of the same accident "
            "dates are new. They may have been renumbered, and would count twice."
        )
    if check == "vanished":
        what = "origins" if row["source_table"] == "triangles" else "claims"
        return (
            f"{value:.0%} of the {what} that were open at {before} are gone. The file may be "
            "cut short or filtered, or another may not have come."
        )
    if check == "activity":
        return (
            f"only {value:.0%} of the usual number of claims have moved since {before}, or in one "
            "month since. A file or its rows may be missing, or an old file newly dated."
        )
    if value < 0:
        return f"{_SUBJECTS[check]} negative. The signs may be reversed."
    has_risen = value > 1
    limit = row.get(f"{check}_{'high' if has_risen else 'low'}")
    usual = "" if limit is None else f", where the limit is {limit:.3g}"
    cause = _CAUSES.get((check, has_risen), _ROSE if has_risen else _FELL)
    return f"{_SUBJECTS[check]} {value:.3g} times that of {before}{usual}. {cause}"
