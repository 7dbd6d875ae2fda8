"""Takes callers' frames through the gate, as a run takes files."""

from collections.abc import Mapping

import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.table import SOURCE_COLUMNS, Column, Table
from lossworks.transforms.gate.checks import check_table, intake_of, review_segments, tidy_accepted
from lossworks.transforms.gate.columns import scaled, settle_blanks, sort_columns, type_columns
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.intake import Gate
from lossworks.transforms.gate.layouts.arrange import arrange
from lossworks.transforms.gate.layouts.computed import OFF_TOTAL
from lossworks.transforms.gate.source import Source
from lossworks.transforms.notes import Note


def admit_frames(
    frames: Mapping[Table, Frame], gate: Gate
) -> tuple[dict[Table, pl.LazyFrame], list[Note]]:
    """A row that a run would quarantine is an error here.

    What makes a run stop in doubt is a warning, since a frame has no settings that could settle it.
    """
    order = [*INPUTS, *RESULTS]
    admitted = {}
    known: dict[str, pl.LazyFrame] = {}
    notes = []
    for table in sorted(frames, key=lambda table: order.index(table.name)):
        intake = intake_of(table)
        rows, survey = _read(table, to_polars(frames[table], table), gate)
        known |= intake.facts_before(rows.lazy(), gate)
        prepared, verdict = check_table(table, rows, gate, known)
        warnings = judge_rows(table, prepared, verdict.broken)
        warnings += [f"{table.name}: {text}" for text in survey.warnings]
        accepted = tidy_accepted(table, verdict.accepted, gate).lazy()
        warnings += map(str, intake.doubts(accepted, gate, is_frame=True))
        warnings += [f"{table.name}: {text}" for text in review_segments(table, accepted, gate)]
        admitted[table] = accepted.drop(pl.selectors.starts_with("__"))
        if len(admitted) < len(frames):
            known |= intake.facts_after(admitted[table], gate)
        notes += [Note("guess", f"{table.name}: {guess}") for guess in survey.guesses]
        notes += [Note("warning", warning) for warning in warnings]
    return admitted, notes


def to_polars(frame: Frame, table: Table) -> pl.DataFrame:
    if isinstance(frame, pl.DataFrame | pl.LazyFrame):
        return frame.lazy().collect()
    if type(frame).__module__.startswith("pandas"):
        return _from_pandas(frame, table)
    if hasattr(frame, "__arrow_c_stream__"):
        return pl.DataFrame(frame)
    raise DataError(
        f"{table.name} is a {type(frame).__name__}. Pass a Polars, pandas or Arrow frame."
    )


def _from_pandas(frame: Frame, table: Table) -> pl.DataFrame:
    from pandas import RangeIndex
    from pandas.api.types import infer_dtype

    # An index of years or dates is a wide triangle's origins, though it has no name.
    is_origins = table.is_triangle and all(
        any(map(str.isdigit, str(name))) for name in frame.columns
    )
    if any(frame.index.names) or (is_origins and not frame.index.equals(RangeIndex(len(frame)))):
        frame = frame.reset_index(allow_duplicates=True)
    frame = frame.rename(columns=str)
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{table.name}: two columns are headed '{twice}'. Rename one.")
    # A column read from a spreadsheet may hold numbers and words together, as its file does.
    # A period is read from its label, which gives an origin its first day and a valuation its last.
    mixed = [
        name for name in frame.columns if infer_dtype(frame[name]).startswith(("mixed", "period"))
    ]
    return pl.DataFrame(pl.from_pandas(frame.astype(dict.fromkeys(mixed, "string"))))


def _read(table: Table, given: pl.DataFrame, gate: Gate) -> tuple[pl.DataFrame, Survey]:
    # A frame that came from Lossworks keeps what was added to it, but is numbered afresh.
    added = [c.name for c in table.added if given.schema.get(c.name) == c.dtype]
    stale = [name for name in (*SOURCE_COLUMNS, "run_id") if name in given.columns]
    grid = Grid.of_table(table.name, given.lazy().drop(stale), is_frame=True)
    return read_grid(table, grid, Source(columns={name: name for name in added}), gate)


def read_grid(table: Table, grid: Grid, source: Source, gate: Gate) -> tuple[pl.DataFrame, Survey]:
    """Layout, headers, types and blanks."""
    intake = intake_of(table)
    survey = Survey(table, source, grid, grid.rows, gate.fiscal_year_start)
    arranged = arrange(survey, intake, gate.segment_by if table.role == "input" else ())
    survey = arranged.survey
    cells = survey.rows.collect()
    fields, extras = sort_columns(table, arranged.cells, arranged.headers, cells.schema, ())
    ready = [
        f
        for f in fields
        if _is_ready(cells[f.cell], f.column) and f"__failed_{f.column.name}" not in cells
    ]
    extras += [pl.col(c) for c in ("source_row", OFF_TOTAL) if c in cells]
    extras += [pl.col(f.cell).alias(f.column.name) for f in ready]
    typed = type_columns(survey, [f for f in fields if f not in ready], extras, _in_memory)
    if table.role == "input":
        typed = settle_blanks(typed, fields, survey, intake.keeps_blank(gate))
    rows = intake.settle(scaled(typed, survey).with_columns(source_file=pl.lit(table.name)), survey)
    return rows.collect(engine="in-memory"), survey


def _is_ready(cells: pl.Series, column: Column) -> bool:
    """Whether reading the column would change nothing, so that it need not be copied."""
    if cells.dtype != column.dtype:
        return False
    if cells.dtype == pl.String:
        # Rows of a segment usually lie together, and then few values need a look.
        text = cells.rle().struct.field("value")
        return bool(((text == text.str.strip_chars()) & (text != "")).all())
    return not cells.dtype.is_float() or bool(cells.is_finite().all())


def _in_memory(rows: pl.LazyFrame) -> pl.LazyFrame:
    return rows.collect(engine="in-memory").lazy()


def judge_rows(table: Table, rows: pl.DataFrame, broken: pl.DataFrame) -> list[str]:
    """Raises for the first row that cannot be used. Gives a warning for each other broken rule."""
    placed = broken.with_columns(rows["source_row"].gather(broken["__row"])).sort("source_row")
    described = placed.with_columns(
        message=pl.format(
            "{}, row {}: {} '{}' {}.",
            pl.lit(table.name),
            "source_row",
            "column",
            "value",
            "problem",
        )
    )
    if (unusable := described.filter(pl.col("action") != "warn")).height:
        raise DataError(unusable["message"][0])
    by_rule = described.group_by("rule", maintain_order=True).agg(pl.first("message"), pl.len())
    return [
        f"{message} {count:,} in all broke {rule}, and were kept." if count > 1 else message
        for rule, message, count in by_rule.rows()
    ]
