"""Stage: judges the batch as a whole, and stops the run if it is not fit to publish."""

from collections.abc import Iterator, Sequence
from datetime import date
from pathlib import Path

import polars as pl

from lossworks.data_contracts.batch_checks import Check, Suite, run_checkpoint
from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.run import Run, RunNote, scan
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.quarantine import describe_rows
from lossworks.transforms.gate.checks import intake_of
from lossworks.transforms.settings import require_known

_ACCEPT = "If that is right, run again with --accept-changes."


def suite_files(project: Path) -> list[Path]:
    return sorted((project / "expectations").glob("*.json"))


def judge(
    run: Run,
    batch: Sequence[Ingested],
    last: Path | None,
    accept_changes: bool,
    data_docs: Path | None,
) -> pl.DataFrame:
    """The batch_checks table. `last` is the folder of the published run."""
    checks = [check for table in batch for check in _own_checks(run, table)]
    if last is not None:
        checks += _changes(run, batch, last, accept_changes)
    suites = []
    for path in suite_files(run.project):
        table = path.name.split(".")[0]
        require_known([table], INPUTS, f"table in the name of expectations/{path.name}:")
        if run.has(table):
            text = path.read_text(encoding="utf-8-sig")
            suites.append(Suite(f"expectations/{path.name}", text, table, run.scan(table)))
    return run_checkpoint(checks, suites, data_docs)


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


def _limited(run: Run, table: str, name: str, observed: float, failure: str) -> Check:
    limits = run.settings.project.checks
    limit = getattr(limits, name)
    message = failure.format(share=f"{observed:.1%}", limit=f"checks.{name} allows {limit:.1%}")
    return Check(table, name, observed, limit, limits.action(name), f"{table}: {message}")


def _own_checks(run: Run, table: Ingested) -> Iterator[Check]:
    sums = table.files.select(pl.col("^(rows|size)_.*$").sum()).row(0, named=True)
    for name, unit, measure in (
        ("quarantined_rows", "rows", "rows"),
        ("quarantined_money", "money", "size"),
    ):
        if sums[f"{measure}_read"]:
            share = sums[f"{measure}_quarantined"] / sums[f"{measure}_read"]
            worst = table.quarantine.sort(pl.col("amount").abs(), descending=True, nulls_last=True)
            rows = describe_rows(table.quarantine if unit == "rows" else worst)
            rows = rows.replace("{", "{{").replace("}", "}}")
            yield _limited(
                run,
                table.table,
                name,
                share,
                f"{{share}} of its {unit} is in quarantine; {{limit}}.{rows}",
            )
    for total in table.totals:
        failure = (
            f"{total.place}: the total is given as {total.stated:,.2f}, but the rows add up to "
            f"{total.found:,.2f}. Export the file again, or correct the total."
        )
        action = run.settings.project.checks.action("control_total")
        yield Check(
            table.table,
            "control_total",
            abs(total.found - total.stated),
            total.tolerance,
            action,
            failure,
        )


def _changes(run: Run, batch: Sequence[Ingested], last: Path, accepted: bool) -> list[Check]:
    before = pl.read_parquet(last / "input_files.parquet", glob=False)
    now = {table.table: table.files["money_accepted"].sum() for table in batch}
    checks = []
    for table, was in (
        before.group_by("source_table").agg(pl.sum("money_accepted")).sort("source_table").rows()
    ):
        if was <= 0:
            continue
        change = float(now.get(table, 0)) / was - 1
        moved = (
            f"from {was:,.0f} in the published run to {now.get(table, 0):,.0f}, by {{share}}; "
            f"{{limit}}."
        )
        if not accepted:
            checks.append(
                _limited(
                    run, table, "total_fall", max(-change, 0), f"its total fell {moved} {_ACCEPT}"
                )
            )
            checks.append(
                _limited(run, table, "total_rise", max(change, 0), f"its total rose {moved}")
            )
            if run.has(table) and (found := _restated(run, table, scan(last / f"{table}.parquet"))):
                failure = f"history was restated by {{share}}, most at {found[1]}; {{limit}}."
                checks.append(_limited(run, table, "restated", found[0], failure))
    return checks


def _restated(run: Run, table: str, before: pl.LazyFrame) -> tuple[float, date] | None:
    """How much the amounts at valuations already published have moved, and where most."""
    intake = intake_of(INPUTS[table])
    if (valued := intake.valued_on) is None:
        return None
    is_triangle = intake.table.is_triangle
    shared = set(run.columns(table)) & set(before.collect_schema())
    amounts = [c for c in ("paid", "reported", "case_reserve") if c in shared]
    origin = pl.col("origin") if is_triangle else pl.col("accident_date").dt.year()
    by = [c for c in run.settings.segment_columns() if c in shared and is_triangle]
    old, new = (
        rows.group_by(*by, __valued=valued, __origin=origin).agg(pl.col(amounts).sum()).collect()
        for rows in (before, run.scan(table))
    )
    size = old.select(pl.sum_horizontal(0, pl.col(amounts).abs()).sum()).item()
    if not size:
        return None
    # A loss run that is new to the folder restates nothing; a backdated transaction does.
    known = pl.col("__valued") <= old["__valued"].max()
    if intake.is_snapshot:
        known = pl.col("__valued").is_in(old["__valued"].unique().implode())
    both = pl.concat([old.with_columns(-pl.col(amounts)), new.filter(known)])
    moves = (
        both.group_by(*by, "__valued", "__origin")
        .agg(pl.col(amounts).sum().abs())
        .group_by("__valued")
        .agg(moved=pl.sum_horizontal(amounts).sum())
        .sort("moved", "__valued")
    )
    return float(moves["moved"].sum()) / size, moves["__valued"][-1]
