"""Stage: reads one table's files, and splits their rows into accepted and quarantined."""

import shlex
import shutil
import uuid
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.data_contracts.errors import DataError, Unsettled
from lossworks.data_contracts.reserving.selections import SELECTIONS
from lossworks.data_contracts.table import Table
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.readers.outline import gained_triangles
from lossworks.pipelines.readers.read import Reading, grids_as_read, read_file
from lossworks.pipelines.readers.restating import without_restated
from lossworks.pipelines.readers.totals import ControlTotal
from lossworks.pipelines.readers.trial import try_reading
from lossworks.pipelines.reuse.inputs import read_once, with_grids
from lossworks.pipelines.run import Executor, Run, RunNote, count_rows, scan, scatter, sink
from lossworks.pipelines.stages.quarantine import (
    list_quarantine,
    list_warnings,
    stop_on_broken_rules,
)
from lossworks.transforms.gate.checks import check_table, intake_of, review_segments, tidy_accepted
from lossworks.transforms.gate.intake import Gate, Known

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
    # Its files that did not need to be read again.
    reused: tuple[str, ...] = ()


def read_and_check(
    run: Run, files: Sequence[InputFile], keys: Sequence[str | None], executor: Executor
) -> Ingested | None:
    """Writes the table's accepted rows. A file that has a key is read only once, ever."""
    table, gate = INPUTS[files[0].table], run.settings.gate()
    scratch = run.scratch / f"read-{table.name}"
    shutil.rmtree(scratch, ignore_errors=True)
    calls = [(run, *own, scratch / str(n)) for n, own in enumerate(zip(files, keys, strict=True))]
    readings = [
        r
        for found in executor.parts(f"read {table.name}", _read_file, calls)
        for r in found
        if r.row_count
    ]
    reused = tuple(dict.fromkeys(r.file.label for r in readings if not r.grid.headers))
    if table.is_triangle:
        readings = without_restated(readings, gate)
    if not readings:
        return None
    _refuse_files_read_twice(table, readings)

    accepted, broken, tallies = _check(run, table, readings, scratch, executor)
    stop_on_broken_rules(table, broken, readings)
    warnings = _keep(run, table, accepted)
    held = broken.filter(action="quarantine")["source_file"].unique()
    readings = with_grids(
        readings, held, lambda file: grids_as_read(file, table, scratch / uuid.uuid4().hex)
    )
    notes = [RunNote(r.grid.label, "guess", guess) for r in readings for guess in r.guesses]
    notes += [RunNote(r.grid.label, "warning", doubt) for r in readings for doubt in r.warnings]
    notes += [RunNote(table.name, "warning", warning) for warning in warnings]
    gained = gained_triangles(list(files), scratch / "outline")
    notes += [RunNote(label, "warning", warning) for label, warning in gained]
    ingested = Ingested(
        table=table.name,
        files=_reconcile(table, tallies, readings),
        quarantine=list_quarantine(table, broken, readings),
        warnings=list_warnings(table, broken, readings),
        totals=[total for r in readings for total in r.totals] + _stated_totals(readings),
        notes=notes + _uneven_files(table, readings),
        reused=reused,
    )
    shutil.rmtree(scratch, ignore_errors=True)
    return ingested


def _read_file(run: Run, file: InputFile, key: str | None, scratch: Path) -> list[Reading]:
    read = partial(_read_or_explain, file, INPUTS[file.table], run.settings.gate(), scratch)
    return read_once(run.cache, key, file, scratch, read) if run.cache and key else read()


def _read_or_explain(file: InputFile, table: Table, gate: Gate, scratch: Path) -> list[Reading]:
    """A file that cannot be read has all its problems named at once."""
    try:
        return read_file(file, table, gate, scratch)
    except DataError as error:
        problems = [str(error)]
        if isinstance(error, Unsettled):
            problems = list(map(str, try_reading(file, gate, scratch / "trial").questions))
        raise DataError("\n".join([*problems, *_way_out(file)])) from None


def _way_out(file: InputFile) -> list[str]:
    if file.source.model_fields_set:
        return []
    return [f"`lossworks add {shlex.quote(file.label)}` works out the settings that a file needs."]


def _check(
    run: Run, table: Table, readings: list[Reading], scratch: Path, executor: Executor
) -> tuple[pl.LazyFrame, pl.DataFrame, pl.DataFrame]:
    """The accepted rows, the broken rules, and the totals by file."""
    rows = pl.concat([reading.rows for reading in readings], how="diagonal_relaxed")
    _learn(run, intake_of(table).facts_before(rows, run.settings.gate()))
    key = table.parted_by or "source_row"
    count = run.part_count(sum(r.row_count for r in readings)) if table.parted_by else 1
    folder = run.parts_folder(run.path(table.name), key, count)
    targets = [folder / f"__part={number}" / "0.arrow" for number in range(count)]
    parts = scatter(rows, pl.col(key), count, scratch / "parts")
    calls = [(run, table, part, target) for part, target in zip(parts, targets, strict=True)]
    broken, tallies = zip(*executor.parts(f"check {table.name}", _check_part, calls), strict=True)
    (folder / "done").touch()
    stacked = partial(pl.concat, how="diagonal_relaxed")
    return scan(targets), stacked(broken), stacked(tallies)


def _keep(run: Run, table: Table, accepted: pl.LazyFrame) -> list[str]:
    """Writes the table, unless it is in doubt. Gives any warnings about its segments."""
    intake, gate = intake_of(table), run.settings.gate()
    whole = intake.assemble(accepted, gate)
    if doubts := intake.doubts(accepted, gate, is_frame=False):
        # One answer may settle several.
        raise Unsettled(*{doubt.key: doubt for doubt in reversed(doubts)}.values())
    if not count_rows(whole):
        return []
    run.write(table.name, whole)
    _learn(run, intake.facts_after(run.scan(table.name), gate))
    return list(review_segments(table, run.scan(table.name), gate))


def _learn(run: Run, facts: Known) -> None:
    """Facts go to disk, where every part can read them, on any worker."""
    for name, rows in facts.items():
        sink(rows, run.facts / f"{name}.arrow")


def _known(run: Run) -> Known:
    return {path.stem: scan(path) for path in run.facts.glob("*.arrow")}


def _money(table: Table, columns: Sequence[str]) -> list[str]:
    return [name for name in table.money if name in columns]


def _check_part(
    run: Run, table: Table, part: pl.LazyFrame, target: Path
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Writes the part's accepted rows. Returns its broken rules, and its totals by file."""
    gate, rows = run.settings.gate(), part.collect()
    amount = pl.coalesce(*_money(table, rows.columns), pl.lit(None, pl.Float64))
    rows, verdict = check_table(table, rows.with_columns(__amount=amount), gate, _known(run))
    places = pl.concat(
        [pl.DataFrame(schema=_PLACES), rows[verdict.broken["__row"]]], how="diagonal"
    )
    broken = verdict.broken.hstack(places.select(*_PLACES))
    failed = rows[verdict.broken.filter(pl.col("action") != "warn")["__row"].unique()]
    sink(tidy_accepted(table, verdict.accepted, gate).lazy(), target)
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
        if (reading.grid.label in seen) and not table.is_triangle:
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


def _uneven_files(table: Table, readings: list[Reading]) -> list[RunNote]:
    if table.is_triangle or table is SELECTIONS:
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
