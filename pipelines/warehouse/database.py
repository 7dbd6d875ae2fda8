"""Builds the DuckDB database of one run from its Parquet."""

from collections.abc import Mapping
from pathlib import Path

import duckdb
import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.records import CLAIM_FEATURES, COVER
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.runs import SOURCE_ROW
from lossworks.pipelines.warehouse.bookings import booked_reserves
from lossworks.pipelines.warehouse.connection import (
    Connection,
    connect,
    identifier,
    literal,
    unglobbed,
)
from lossworks.pipelines.warehouse.layout import FORMAT_VERSION, Warehouse
from lossworks.pipelines.warehouse.views import create_user_views, create_views, user_views

# Larger inputs and records stay in Parquet, behind views, to keep the database small and quick to
# build.
COPIED_ROWS = 250_000
_MAY_BE_VIEWS = {*INPUTS, COVER.name, CLAIM_FEATURES.name}
_ADDED = {
    "run_id": "The run that made the row.",
    "source_file": "The file that the row came from.",
    "source_row": SOURCE_ROW.doc,
    "risk_id": "The insured.",
}


def build_database(warehouse: Warehouse, run_id: str, folders: Mapping[str, Path]) -> None:
    """Writes the next database. `folders` says where each kept run's Parquet is just now."""
    try:
        with connect() as db:
            # Dashboard drivers lag, so the file is in a format that DuckDB 1.2 reads.
            db.execute(
                f"ATTACH {literal(warehouse.next_database)} AS lossworks (STORAGE_VERSION 'v1.2.0')"
            )
            db.execute("USE lossworks")
            fill(db, warehouse, run_id, folders, copy=True)
            db.execute("CHECKPOINT lossworks")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from None


def fill(
    db: Connection, warehouse: Warehouse, run_id: str, folders: Mapping[str, Path], copy: bool
) -> None:
    folder = folders[run_id]
    db.execute("BEGIN")
    history = ", ".join(literal(unglobbed(path / "runs.parquet")) for path in folders.values())
    db.execute(
        f"CREATE TABLE runs AS SELECT *, run_id = {literal(run_id)} AS published "
        f"FROM read_parquet([{history}], union_by_name = true, hive_partitioning = false) ORDER "
        f"BY run_id"
    )
    _comment(db, "TABLE", "runs")
    db.execute(
        f"CREATE TABLE warehouse AS SELECT {FORMAT_VERSION} AS format_version, {literal(run_id)} "
        f"AS run_id"
    )
    db.execute(
        "COMMENT ON TABLE warehouse IS 'The format of this warehouse, and the published run.'"
    )
    db.execute("COMMENT ON COLUMN warehouse.format_version IS 'The format version.'")
    db.execute("COMMENT ON COLUMN warehouse.run_id IS 'The published run.'")

    # Views find Parquet through variables, so that they can follow a warehouse that has moved.
    root = f"coalesce(getvariable('warehouse'), {literal(unglobbed(warehouse.root.resolve()))})"
    place = f"/{warehouse.run(run_id).relative_to(warehouse.root).as_posix()}"
    own = f"coalesce(getvariable('run_folder'), {root} || {literal(place)})"
    db.execute(f"SET VARIABLE run_folder = {literal(unglobbed(folder))}")
    db.execute("CREATE SCHEMA history")
    for path in sorted(folder.glob("*.parquet")):
        name, file = identifier(path.stem), literal(f"/{path.name}")
        if path.stem in ("runs", BOOKED_RESERVES.name):
            continue
        rows = f"read_parquet({own} || {file}, hive_partitioning = false)"
        large = (
            path.stem in _MAY_BE_VIEWS
            and db.execute(f"SELECT count(*) FROM {rows}").fetchall()[0][0] > COPIED_ROWS
        )
        kind = "TABLE" if copy and not large else "VIEW"
        db.execute(f"CREATE {kind} {name} AS SELECT *{_newer(db, path)} FROM {rows}")
        _comment(db, kind, path.stem)
        if path.stem not in INPUTS and not warehouse.run_ids() and not copy:
            # A draft that is opened before any run has been published.
            db.execute(f"CREATE VIEW history.{name} AS FROM main.{name} WHERE false")
        elif path.stem not in INPUTS:
            every = f"coalesce(getvariable('run_folder'), {root} || '/runs/*') || {file}"
            db.execute(
                f"CREATE VIEW history.{name} AS FROM read_parquet({every}, union_by_name = true, "
                f"hive_partitioning = false)"
            )
            db.execute(
                f"COMMENT ON VIEW history.{name} IS {literal(f'{path.stem} for every kept run.')}"
            )
    # A run made by an earlier version lacks the tables that came later.
    for table in RESULTS.values():
        if not (folder / f"{table.name}.parquet").exists():
            db.register("blank", table.empty().to_arrow())
            db.execute(f"CREATE TABLE {table.name} AS SELECT *, NULL::VARCHAR AS run_id FROM blank")
            _comment(db, "TABLE", table.name)
            db.execute(f"CREATE VIEW history.{table.name} AS FROM main.{table.name}")
    db.register("booked", booked_reserves(warehouse, folder).to_arrow())
    db.execute(f"CREATE TABLE {BOOKED_RESERVES.name} AS FROM booked")
    db.unregister("booked")
    _comment(db, "TABLE", BOOKED_RESERVES.name)
    create_views(db)
    db.execute("COMMIT")
    create_user_views(db, user_views(warehouse.project))
    db.execute("RESET VARIABLE run_folder")


def _newer(db: Connection, path: Path) -> str:
    """Blanks for the columns that came after the version that made this run."""
    if path.stem not in RESULTS:
        return ""
    with path.open("rb") as file:
        stored = pl.read_parquet_schema(file)
    blank = RESULTS[path.stem].empty().drop(stored, strict=False)
    types = db.from_arrow(blank.to_arrow()).types if blank.width else []
    return "".join(
        f", NULL::{t} AS {identifier(c)}" for c, t in zip(blank.columns, types, strict=True)
    )


def _comment(db: Connection, kind: str, name: str) -> None:
    table = RESULTS.get(name) or INPUTS[name]
    docs = _ADDED | {column.name: column.doc for column in (*table.added, *table.columns)}
    other = "A column of your own." if name in INPUTS else "Part of the segment's key."
    statements = [f"COMMENT ON {kind} {identifier(name)} IS {literal(table.doc)}"]
    for column in db.table(name).columns:
        target = f"{identifier(name)}.{identifier(column)}"
        statements.append(f"COMMENT ON COLUMN {target} IS {literal(docs.get(column, other))}")
    db.execute(";".join(statements))
