"""Puts our summaries and the user's suites to Great Expectations, and acts on what it finds."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path

import polars as pl

from lossworks.data_contracts.batch_checks import DELIVERIES, OF_CHANGES
from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.runs import BATCH_CHECKS
from lossworks.data_contracts.runs import RESULTS as RECORDS
from lossworks.data_contracts.suites import Expectation, Suite, read_suite
from lossworks.pipelines.judging.checker import check
from lossworks.pipelines.judging.deliveries import (
    deliveries_of,
    deliveries_suite,
    deliveries_summary,
)
from lossworks.pipelines.judging.results import results_summary
from lossworks.pipelines.judging.summary import Summary, Verdict, plain_verdict
from lossworks.pipelines.judging.tables import tables_summary, totals_summary
from lossworks.pipelines.reuse.keys import key_of
from lossworks.pipelines.run import Run, RunNote, scan
from lossworks.pipelines.stages.batch import Batch
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.inputs import suite_files
from lossworks.transforms.settings import require_known

# A file of this name takes the place of our own suite.
OWN_DELIVERIES = f"expectations/{DELIVERIES.name}.json"
_JUDGED = [*INPUTS, *(t.name for t in RESULTS.values() if t not in RECORDS), DELIVERIES.name]


def _users_suites(project: Path) -> Iterator[tuple[str, str, list[Expectation]]]:
    """Each one's label, table and expectations."""
    for path in suite_files(project):
        label, table = f"expectations/{path.name}", path.name.split(".")[0]
        require_known([table], _JUDGED, f"table in the name of {label}:")
        yield (
            label,
            table,
            read_suite(label, path.read_text(encoding="utf-8-sig", errors="replace")),
        )


def judge(
    run: Run,
    batch: Sequence[Ingested],
    last: Path | None,
    accept_changes: bool,
    data_docs: Path | None,
) -> pl.DataFrame:
    """Rows of batch_checks for the inputs. `last` is the folder of the published run."""
    deliveries = deliveries_of(run, batch, last)
    run.write(DELIVERIES.name, deliveries)
    given = {label: own for label, _, own in _users_suites(run.project)}
    summaries = [tables_summary(run, batch, last, accept_changes), totals_summary(run, batch)]
    tables = [table.table for table in batch if run.has(table.table)]
    if not accept_changes and deliveries.height:
        suite = given.get(OWN_DELIVERIES, deliveries_suite(run.settings.project.checks))
        summaries.append(deliveries_summary(deliveries, suite))
        tables.append(DELIVERIES.name)
    return _verdicts(run, summaries, tables, data_docs)


def judge_if_new(run: Run, batch: Batch, last: Path | None, accept_changes: bool) -> pl.DataFrame:
    """The published run's verdicts stand, if it had the same inputs and the same checks."""
    if run.cache is None:
        return judge(run, batch.tables, last, accept_changes, None)
    suites = [own for own in _users_suites(run.project) if own[1] in batch.keys]
    same = ("verdicts", batch.keys, run.settings.project.checks, suites)
    if last and (found := run.cache.take(key_of(*same, last.name), run.scratch)):
        verdicts = pl.DataFrame(found[1]["rows"], BATCH_CHECKS.empty().schema, orient="row")
    else:
        verdicts = judge(run, batch.tables, last, accept_changes, None)
    is_of_inputs = pl.col("source_table").is_in(list(batch.keys))
    lasting = verdicts.filter(is_of_inputs, ~pl.col("check_name").is_in(OF_CHANGES))
    run.cache.put(key_of(*same, run.run_id), {}, {"rows": lasting.rows()})
    return verdicts


def judge_results(
    run: Run, batch: Sequence[Ingested], last: Path | None, hashes: Mapping[str, str]
) -> pl.DataFrame:
    """Rows of batch_checks for what the run derived and worked out."""
    judged = {DELIVERIES.name, *(table.table for table in batch)}
    tables = [name for name in _JUDGED if name not in judged]
    if last is None or not _has_new_data(run, batch, last, hashes):
        return _verdicts(run, [], tables, None)
    return _verdicts(run, [results_summary(run, last)], tables, None)


def _has_new_data(
    run: Run, batch: Sequence[Ingested], last: Path, hashes: Mapping[str, str]
) -> bool:
    """Judgments are meant to move the results, and so is an earlier date."""
    known = scan(last / "input_files.parquet").select("sha256").collect().to_series()
    files = (file for own in batch if own.table != "selections" for file in own.files["file"])
    was = scan(last / "runs.parquet").select("as_of").collect().item()
    is_earlier = was and run.published_as_of and run.published_as_of < was
    return any(hashes[file] not in known for file in files) and not is_earlier


def _verdicts(
    run: Run, summaries: Sequence[Summary], tables: Collection[str], data_docs: Path | None
) -> pl.DataFrame:
    summaries = [own for own in summaries if own.rows.height and own.expectations]
    verdicts: list[Verdict] = []
    theirs: list[tuple[str, Suite]] = []
    for label, table, expectations in _users_suites(run.project):
        if table not in tables or label == OWN_DELIVERIES:
            continue
        if run.has(table):
            theirs.append((table, Suite(label, expectations, run.scan(table).collect())))
        else:
            message = f"{label} was not run, since this run has no {table}."
            verdicts.append((table, "suite", None, False, "warn", message))
    suites = [*(own.suite() for own in summaries), *(suite for _, suite in theirs)]
    outcomes = iter(check(suites, data_docs) if suites else ())
    for summary in summaries:
        verdicts += summary.verdicts(next(outcomes))
    for table, suite in theirs:
        verdicts += [plain_verdict(suite.label, table, own) for own in next(outcomes)]
    return pl.DataFrame(verdicts, schema=BATCH_CHECKS.empty().schema, orient="row")


def enforce(results: pl.DataFrame) -> list[RunNote]:
    """Raises if a check that stops the run has failed. The other failures become warnings."""
    failed = results.filter(~pl.col("success"))
    if stops := failed.filter(action="stop")["message"].to_list():
        raise DataError(
            "The batch failed its checks, so nothing was published.\n" + "\n".join(stops)
        )
    return [
        RunNote(table, "warning", text.removeprefix(f"{table}: "))
        for table, text in failed["source_table", "message"].rows()
    ]
