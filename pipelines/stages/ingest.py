"""Stage: reads one table's files, and splits their rows into accepted and quarantined."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.row_checks import check_rows
from lossworks.data_contracts.table import LAST_YEAR, Table
from lossworks.pipelines.readers import cumulative
from lossworks.pipelines.readers.read import Reading, read_file
from lossworks.pipelines.readers.source import InputFile
from lossworks.pipelines.readers.totals import ControlTotal
from lossworks.pipelines.run import Executor, Run, RunNote, scan, scatter, sink
from lossworks.pipelines.stages.quarantine import (
    list_quarantine,
    list_warnings,
    stop_on_broken_rules,
)
from lossworks.transforms.sources.links import link_rows
from lossworks.transforms.sources.terms import list_cover

BLANK = "(blank)"
_PLACES = {
    "source_file": pl.String(),
    "source_row": pl.Int64(),
    "policy_id": pl.String(),
    "__header": pl.String(),
    "__amount": pl.Float64(),
    "__incremental": pl.Boolean(),
}


@dataclass(frozen=True)
class Ingested:
    table: str
    # Rows of input_files, with the table's absolute money too.
    files: pl.DataFrame
    quarantine: pl.DataFrame
    warnings: pl.DataFrame
    totals: list[ControlTotal]
    notes: list[RunNote]


def ingest(run: Run, files: Sequence[InputFile], executor: Executor) -> Ingested | None:
    """Writes the table's accepted rows. None if its files hold only headers."""
    table, project = INPUTS[files[0].table], run.settings.project
    scratch = run.scratch / f"read-{table.name}"
    shutil.rmtree(scratch, ignore_errors=True)
    segment_by = run.settings.segment_columns()
    calls = [
        (file, table, segment_by, project.fiscal_year_start, scratch / str(number))
        for number, file in enumerate(files)
    ]
    readings = [r for found in executor.map(read_file, calls) for r in found if r.row_count]
    if not readings:
        return None
    rows = pl.concat([reading.rows for reading in readings], how="diagonal_relaxed")
    _refuse_files_read_twice(table, readings)

    if table.name == "claims":
        valued = pl.col("valuation_date")
        plausible = valued <= (project.as_of or date(LAST_YEAR, 12, 31))
        run.write("last_loss_run", rows.filter(plausible).select(valued.max()))
    by_claim = "claim_id" in table.by_name
    parts = run.part_count(sum(r.row_count for r in readings)) if by_claim else 1
    folder = run.parts_folder(table.name, "claim_id", parts)
    targets = [folder / f"part={i}" / "0.arrow" for i in range(parts)]
    calls_by_part = zip(scatter(rows, "claim_id", parts, scratch / "parts"), targets, strict=True)
    checked = executor.map(_check_part, [(run, table, *call) for call in calls_by_part])
    broken, tallies = (
        pl.concat(frames, how="diagonal_relaxed") for frames in zip(*checked, strict=True)
    )
    (folder / "done").touch()
    stop_on_broken_rules(table, broken, readings)

    accepted = scan(targets)
    if table.name == "triangles":
        by = getattr(run.settings.sections["reserving"], "segment_by", None) or project.segment_by
        triangle = cumulative.assemble(
            accepted.collect(), ["line"] if by is None else by, project.as_of
        )
        accepted = triangle.lazy()
    if accepted.select(pl.len()).collect().item():
        run.write(table.name, accepted)
    if table.name == "policies" and run.has("policies"):
        run.write("cover", list_cover(run.scan("policies").collect(), segment_by))

    notes = [RunNote(r.grid.label, "guess", guess) for r in readings for guess in r.guesses]
    ingested = Ingested(
        table.name,
        _reconcile(table, tallies, readings),
        list_quarantine(table, broken, readings),
        list_warnings(table, broken, readings),
        [total for r in readings for total in r.totals] + _stated_totals(readings),
        notes + _review_segments(run, table, segment_by) + _uneven_files(table, readings),
    )
    shutil.rmtree(scratch, ignore_errors=True)
    return ingested


def _money(table: Table, columns: Sequence[str]) -> list[str]:
    return [name for name in table.money if name in columns]


def _check_part(
    run: Run, table: Table, part: pl.LazyFrame, target: Path
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Writes the part's accepted rows. Returns its broken rules, and its totals by file."""
    others = {n: run.scan(n) for n in ("cover", "wc_class_values", "last_loss_run") if run.has(n)}
    rows = link_rows(table, part.collect(), others)
    amount = pl.coalesce(*_money(table, rows.columns), pl.lit(None, pl.Float64))
    rows = rows.with_columns(__amount=amount)
    verdict = check_rows(rows, table, run.settings.project.rules.get(table.name, {}))

    places = pl.concat(
        [pl.DataFrame(schema=_PLACES), rows[verdict.broken["__row"]]], how="diagonal"
    )
    broken = verdict.broken.hstack(places.select(*_PLACES))
    failed = rows[verdict.broken.filter(pl.col("action") != "warn")["__row"].unique()]
    segments = [c for c in run.settings.segment_columns() if rows.schema.get(c) == pl.String]
    accepted = verdict.accepted.select(pl.exclude("^__.*$"), pl.col("^__incremental$"))
    if table.segmented:
        accepted = accepted.with_columns(pl.col(column).fill_null(BLANK) for column in segments)
    sink(accepted.lazy(), target)
    tallies = [
        frame.group_by("source_file").agg(
            pl.len().alias(f"rows_{stage}"),
            pl.col("__amount").sum().alias(f"money_{stage}"),
            pl.col("__amount").abs().sum().alias(f"size_{stage}"),
        )
        for stage, frame in (
            ("read", rows),
            ("accepted", verdict.accepted),
            ("quarantined", failed),
        )
    ]
    return broken, pl.concat(tallies, how="diagonal")


def _reconcile(table: Table, tallies: pl.DataFrame, readings: list[Reading]) -> pl.DataFrame:
    money = _money(table, [c for r in readings for c in r.rows.collect_schema()])
    labels = pl.DataFrame(
        {"source_file": [r.grid.label for r in readings], "file": [r.file.label for r in readings]}
    ).unique(maintain_order=True)
    return labels.join(
        tallies.group_by("source_file").sum(), on="source_file", maintain_order="left"
    ).with_columns(
        source_table=pl.lit(table.name), money_column=pl.lit(money[0] if money else None, pl.String)
    )


def _refuse_files_read_twice(table: Table, readings: list[Reading]) -> None:
    seen = set()
    for reading in readings:
        if (reading.grid.label in seen) and table.name != "triangles":
            raise DataError(
                f"{reading.grid.label} is named by two entries of sources.{table.name}. Name "
                f"it once."
            )
        seen.add(reading.grid.label)


def _stated_totals(readings: list[Reading]) -> list[ControlTotal]:
    """The control totals of each [[sources]] entry, against all of its files."""
    totals = []
    for entry in dict.fromkeys(r.file.entry for r in readings):
        own = [r for r in readings if r.file.entry == entry]
        rows = pl.concat([r.rows for r in own], how="diagonal_relaxed")
        for name, stated in own[0].file.source.control_totals.items():
            total = (
                pl.len() if name == "rows" else pl.col(name).cast(pl.Float64, strict=False).sum()
            )
            known = name == "rows" or name in rows.collect_schema()
            found = rows.select(total).collect().item() if known else 0
            place = f"sources.{own[0].file.table}.control_totals.{name}"
            totals.append(ControlTotal(place, stated, found, 0.5))
    return totals


def _review_segments(run: Run, table: Table, segment_by: list[str]) -> list[RunNote]:
    """Warns of blank segments, and of names that differ only in case."""
    notes = []
    present = run.columns(table.name) if run.has(table.name) and table.segmented else []
    for column in (c for c in segment_by if c in present):
        values = (
            run.scan(table.name)
            .select(pl.col(column).unique().cast(pl.String))
            .collect()
            .to_series()
            .sort()
        )
        if BLANK in values:
            notes.append(
                RunNote(table.name, "warning", f"Rows with no {column} form the segment '{BLANK}'.")
            )
        if (twins := values.filter(values.str.to_lowercase().is_duplicated())).len():
            names = " and ".join(f"'{name}'" for name in twins.head(4))
            notes.append(
                RunNote(
                    table.name,
                    "warning",
                    f"{names} are separate values of {column}. If they are one, spell them alike.",
                )
            )
    return notes


def _uneven_files(table: Table, readings: list[Reading]) -> list[RunNote]:
    if table.name == "triangles":
        return []
    have = {r.grid.label: set(r.rows.collect_schema()) & set(table.by_name) for r in readings}
    every = set().union(*have.values())
    return [
        RunNote(
            label, "warning", f"It lacks {', '.join(sorted(every - own))}, which other files have."
        )
        for label, own in have.items()
        if own != every
    ]
