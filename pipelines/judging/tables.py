"""Each input table in total: its quarantine, its control totals, and its change since published."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from datetime import date
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.pipelines.judging.summary import ACCEPT, Row, Summary, at_most, not_above
from lossworks.pipelines.readers.files import review_workbooks
from lossworks.pipelines.run import Run, scan
from lossworks.pipelines.stages.ingest import Ingested
from lossworks.pipelines.stages.quarantine import describe_rows
from lossworks.transforms.deliveries.positions import segment_name
from lossworks.transforms.gate.checks import intake_of

_SHARES = ("quarantined_rows", "quarantined_money", "total_fall", "total_rise", "restated")
_LEDGERS = ("claim_transactions", "policies")
_COUNTS = ("missing_table", "missing_segments", "repeated_files")
# Stands in a message for the setting and its value.
_LIMIT = "<limit>"
# A table, a check, what was observed, and what to say if that is too much.
Observation = tuple[str, str, float, str]


def tables_summary(
    run: Run, batch: Sequence[Ingested], last: Path | None, accepted: bool
) -> Summary:
    """`last` is the folder of the published run."""
    limits = run.settings.project.checks
    before = scan(last / "input_files.parquet").collect() if last else None
    found = [own for table in batch for own in _quarantined(table)]
    if not accepted:
        found += [own for table in batch for own in _repeated(run, table, before)]
        found += _changes(run, batch, last, before) if last and before is not None else []
    rows: dict[str, Row] = {table.table: {} for table in batch}
    for table, check, observed, _ in found:
        rows.setdefault(table, {})[check] = observed
    said = {(table, check): text for table, check, _, text in found}

    def describe(check: str, row: Row) -> str:
        limit = f"checks.{check} allows {getattr(limits, check, 0):.1%}"
        text = said[row["source_table"], check].replace(_LIMIT, limit, 1)
        return f"{row['source_table']}: {text}"

    schema = {"source_table": pl.String()} | dict.fromkeys((*_SHARES, *_COUNTS), pl.Float64())
    frame = pl.DataFrame([{"source_table": name} | own for name, own in rows.items()], schema)
    checks = (check for check in (*_SHARES, *_COUNTS) if frame[check].count())
    suite = [at_most(own, getattr(limits, own, 0), limits.action(own)) for own in checks]
    return Summary("tables", frame, suite, describe)


def totals_summary(run: Run, batch: Sequence[Ingested]) -> Summary:
    """Total rows, and the control totals of the settings."""
    rows = pl.DataFrame(
        {"source_table": table.table, "control_total": abs(total.found - total.stated)}
        | asdict(total)
        for table in batch
        for total in table.totals
    )

    def describe(check: str, row: Row) -> str:
        return (
            f"{row['place']}: the total is given as {row['stated']:,.2f}, but the rows add up to "
            f"{row['found']:,.2f}. Export the file again, or correct the total."
        )

    action = run.settings.project.checks.action("control_total")
    suite = [not_above("control_total", "control_total", "tolerance", action)]
    return Summary("control_totals", rows, suite, describe, by_row=True)


def _quarantined(table: Ingested) -> Iterator[Observation]:
    sums = table.files.select(pl.col("^(rows|size)_.*$").sum()).row(0, named=True)
    largest = table.quarantine.sort(pl.col("amount").abs(), descending=True, nulls_last=True)
    for unit, measure, rows in (("rows", "rows", table.quarantine), ("money", "size", largest)):
        if sums[f"{measure}_read"]:
            share = sums[f"{measure}_quarantined"] / sums[f"{measure}_read"]
            text = f"{share:.1%} of its {unit} is in quarantine; {_LIMIT}.{describe_rows(rows)}"
            yield table.table, f"quarantined_{unit}", share, text


def _repeated(run: Run, table: Ingested, before: pl.DataFrame | None) -> Iterator[Observation]:
    """Two files of the same rows, unless both were published."""
    if table.files.height < 2 or INPUTS[table.table].is_triangle or not run.has(table.table):
        return
    known = set() if before is None else set(before["source_file"])
    if known.issuperset(table.files["source_file"]):
        return
    pairs = _overlapping(run, table) if table.table in _LEDGERS else _alike(run, table)
    new = [own for own in pairs if not set(own) <= known]
    names = " and ".join(min(new, default=[]))
    text = f"{names} have the same rows, as a file that is sent again would. Remove one. {ACCEPT}"
    yield table.table, "repeated_files", len(new), text


def _hashed(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.select("source_file", row=pl.struct(pl.exclude("source_file", "source_row")).hash())


def _overlapping(run: Run, table: Ingested) -> list[list[str]]:
    """Files that share most of the smaller's rows. With no key, these would count twice."""
    rows = _hashed(run.scan(table.table)).unique().collect()
    rows = rows.with_columns(size=pl.len().over("source_file")).filter(
        pl.col("row").is_duplicated()
    )
    pairs = rows.join(rows, on="row").filter(pl.col("source_file") < pl.col("source_file_right"))
    shared = pairs.group_by("source_file", "source_file_right").agg(
        is_most=2 * pl.len() > pl.min_horizontal("size", "size_right").first()
    )
    return list(map(list, shared.filter("is_most").drop("is_most").rows()))


def _alike(run: Run, table: Ingested) -> list[list[str]]:
    files = table.files.filter(pl.len().over("rows_read", pl.col("money_read").round(2)) > 1)
    if files.is_empty():
        return []
    rows = run.scan(table.table).filter(pl.col("source_file").is_in(files["source_file"].implode()))
    contents = _hashed(rows).group_by("source_file").agg(content=(pl.col("row") // 2**32).sum())
    # A table with a key keeps one copy of each row, and the second file is left with none.
    files = files.join(contents.collect(), on="source_file", how="left").with_columns(
        pl.col("content").fill_null(pl.max("content").over("rows_read", "money_read"))
    )
    twins = files.drop_nulls("content").group_by("content").agg(pl.col("source_file").sort())
    return [own for own in twins["source_file"].to_list() if own[1:]]


def _changes(
    run: Run, batch: Sequence[Ingested], last: Path, before: pl.DataFrame
) -> Iterator[Observation]:
    now = {table.table: float(table.files["money_accepted"].sum()) for table in batch}
    totals = before.group_by("source_table").agg(pl.sum("money_accepted"), pl.min("source_file"))
    for table, was, file in totals.sort("source_table").rows():
        text = f"the published run had it from {file}, and now no file gives it. {ACCEPT}"
        # A review workbook whose cells have all been cleared is still there.
        is_cleared = table == "selections" and bool(review_workbooks(run.project))
        yield table, "missing_table", table not in now and not is_cleared, text
        if table in now and was > 0:
            yield from _total_moved(table, was, now[table])
        if table in now and was > 0 and has_changed(run, table, last):
            yield from _rows_moved(run, table, scan(last / f"{table}.parquet"))


def _total_moved(table: str, was: float, now: float) -> Iterator[Observation]:
    change = now / was - 1
    moved = f"from {was:,.0f} in the published run to {now:,.0f}, by {abs(change):.1%}; {_LIMIT}."
    yield table, "total_fall", max(-change, 0), f"its total fell {moved} {ACCEPT}"
    yield table, "total_rise", max(change, 0), f"its total rose {moved}"


def has_changed(run: Run, table: str, last: Path) -> bool:
    """Whether both runs have it, and not as one file."""
    before = last / f"{table}.parquet"
    return run.has(table) and before.exists() and not before.samefile(run.path(table))


def shared_segments(run: Run, table: str, before: pl.LazyFrame) -> list[str]:
    shared = set(run.columns(table)) & set(before.collect_schema())
    return [column for column in run.settings.segment_columns() if column in shared]


def _rows_moved(run: Run, table: str, before: pl.LazyFrame) -> Iterator[Observation]:
    if by := shared_segments(run, table, before):
        was, now = (
            own.select(by).unique().select(segment_name(by)) for own in (before, run.scan(table))
        )
        gone = was.join(now, on="segment", how="anti").collect().to_series().sort()
        named = ", ".join(f"'{name}'" for name in gone.head(5))
        text = f"it no longer has {named}. A file may be missing, or a name changed. {ACCEPT}"
        yield table, "missing_segments", gone.len(), text
    if found := _restated(run, table, before):
        share, day = found
        yield (
            table,
            "restated",
            share,
            f"history was restated by {share:.1%}, most at {day}; {_LIMIT}.",
        )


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
    # A segment that is new has no history to restate.
    new = new.join(old, on=by, how="semi", nulls_equal=True) if by else new
    both = pl.concat([old.with_columns(-pl.col(amounts)), new.filter(known)])
    moves = (
        both.group_by(*by, "__valued", "__origin")
        .agg(pl.col(amounts).sum().abs())
        .group_by("__valued")
        .agg(moved=pl.sum_horizontal(amounts).sum())
        .sort("moved", "__valued")
    )
    return float(moves["moved"].sum()) / size, moves["__valued"][-1]
