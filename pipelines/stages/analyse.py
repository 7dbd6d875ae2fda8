"""Stage: runs one analysis on the run's tables, in parts if they are large."""

from collections import defaultdict
from pathlib import Path
from typing import Any

import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.errors import SettingsError, suggest
from lossworks.data_contracts.frames import Checked
from lossworks.pipelines.analyses import DERIVED_FROM, Analysis
from lossworks.pipelines.run import Executor, Run, RunNote, count_rows, scan, scatter
from lossworks.transforms.results import Note


def skip_reason(run: Run, analysis: Analysis) -> list[RunNote] | None:
    """None if the analysis can run. Otherwise what it lacks; a derivation passes in silence."""
    lacking = analysis.lacks(
        list(filter(run.has, analysis.tables)), run.settings.sections[analysis.section]
    )
    # An analysis is wanted, however quiet, once its own setting or its first input is there.
    first = next((name for name, needed in analysis.tables.items() if needed), "")
    wanted = first in INPUTS and run.has(first) and not analysis.derives
    if analysis.if_setting:
        wanted = bool(getattr(run.settings.sections[analysis.section], analysis.if_setting))
    if (analysis.derives and run.has(analysis.derives)) or (
        lacking and not wanted and (analysis.derives or analysis.quiet)
    ):
        return []
    if not lacking:
        return None
    needs = [f"{t} (or {DERIVED_FROM[t]})" if t in DERIVED_FROM else t for t in lacking]
    return [RunNote(analysis.name, "skipped", f"needs {', '.join(needs)}.")]


def check_segment_columns(run: Run) -> None:
    present = {
        c: None
        for t in INPUTS.values()
        if run.has(t.name) and t.segmented
        for c in run.columns(t.name)
    }
    for name in run.settings.project.segment_by or ():
        if name not in present:
            raise SettingsError(
                f"segment_by: no input table has a column '{name}'. {suggest(name, present)}"
            )


def analyse(run: Run, analysis: Analysis, executor: Executor) -> list[RunNote]:
    tables = {name: run.scan(name) for name in analysis.tables if run.has(name)}
    settings, notes = _settings_for(run, analysis, list(tables))
    cut = _cut(run, tables, analysis)
    folders = [run.scratch / f"{analysis.name}-{number}" for number in range(len(cut))]
    calls = [
        (run, analysis, part, settings, folder) for part, folder in zip(cut, folders, strict=True)
    ]
    made: dict[str, list[Path]] = defaultdict(list)
    for paths, found in executor.map(_work, calls):
        notes += found
        for name, path in paths.items():
            made[name].append(path)
    for name, files in made.items():
        if run.has(name) and name in RESULTS and RESULTS[name].key:
            # Each rating plan adds its own rows. The key keeps a retry from adding them twice.
            new = pl.concat(map(scan, files)).drop("run_id", strict=False)
            kept = run.scan(name).join(new, on=RESULTS[name].key, how="anti", maintain_order="left")
            run.write(name, pl.concat([kept, new]).collect())
        elif len(files) == 1:
            files[0].replace(run.path(name))
        else:
            run.write(name, pl.concat(map(scan, files), how="diagonal_relaxed"))
    return [RunNote(analysis.name, *note) for note in dict.fromkeys(notes)]


def _work(
    run: Run,
    analysis: Analysis,
    tables: dict[str, pl.LazyFrame],
    settings: dict[str, Any],
    folder: Path,
) -> tuple[dict[str, Path], list[Note]]:
    frames = {
        name: Checked(rows) if name in INPUTS else rows.collect() for name, rows in tables.items()
    }
    results = analysis.function(**frames, **settings)
    paths = {name: folder / run.path(name).name for name in results.tables()}
    for name, frame in results.tables().items():
        run.write_to(paths[name], name, frame)
    return paths, results.notes


def _settings_for(
    run: Run, analysis: Analysis, tables: list[str]
) -> tuple[dict[str, Any], list[Note]]:
    """The section's own settings, over those that it shares with the project."""
    project, sections = run.settings.project, run.settings.sections
    section = sections[analysis.section]
    shared = {
        "as_of": run.as_of,
        "seed": project.seed,
        "fiscal_year_start": project.fiscal_year_start,
        "origin_basis": getattr(sections["claims"], "origin_basis", None),
    }
    notes = []
    if project.segment_by is not None and "segment_by" not in section.model_fields_set:
        present = run.columns(tables[0]) if tables else []
        shared["segment_by"] = [name for name in project.segment_by if name in present]
        if tables and (absent := [name for name in project.segment_by if name not in present]):
            notes = [Note("warning", f"{tables[0]} has no {' or '.join(absent)} to segment by.")]
    fields = type(section).model_fields
    settings = {name: value for name, value in shared.items() if name in fields}
    quiet = analysis.derives or analysis.quiet or "segment_by" not in fields
    return settings | section.model_dump(exclude_unset=True), [] if quiet else notes


def _cut(
    run: Run, tables: dict[str, pl.LazyFrame], analysis: Analysis
) -> list[dict[str, pl.LazyFrame]]:
    """Tables that have the key are cut on it. The others go whole to every part."""
    key = analysis.partition_by
    keyed = {n: rows for n, rows in tables.items() if key in rows.collect_schema()}
    if key is None or not keyed:
        return [tables]
    parts = run.part_count(int(max(map(count_rows, keyed.values())) * analysis.held_share))
    pieces = {
        n: scatter(rows, key, parts, run.parts_folder(n, key, parts)) for n, rows in keyed.items()
    }
    return [tables | {name: cut[i] for name, cut in pieces.items()} for i in range(parts)]
