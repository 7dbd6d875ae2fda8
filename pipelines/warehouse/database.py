"""Builds the DuckDB database of one run from its Parquet."""

import shutil
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.records import CLAIM_FEATURES, COVER
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.runs import SOURCE_ROW
from lossworks.pipelines.run import count_rows, scan
from lossworks.pipelines.warehouse.bookings import booked_reserves
from lossworks.pipelines.warehouse.connection import (
    Connection,
    connect,
    identifier,
    literal,
    unglobbed,
)
from lossworks.pipelines.warehouse.layout import FORMAT_VERSION, Warehouse
from lossworks.pipelines.warehouse.locators import create_locators
from lossworks.pipelines.warehouse.reporting import create_reporting
from lossworks.pipelines.warehouse.sharing import SHARED, SHARED_TABLES, own_files
from lossworks.pipelines.warehouse.views import create_user_views, create_views, user_views

# Larger inputs and records stay in Parquet, behind views, to keep the database small and quick to
# build.
COPIED_ROWS = 250_000
_MAY_BE_VIEWS = {*INPUTS, COVER.name, CLAIM_FEATURES.name}
_BY_NAME = "union_by_name = true, hive_partitioning = false"
_ADDED = {
    "run_id": "The run that made the row.",
    "source_file": "The file that the row came from.",
    "source_row": SOURCE_ROW.doc,
    "risk_id": "The insured.",
}


def build_database(warehouse: Warehouse, run_id: str, folders: Mapping[str, Path]) -> None:
    """Writes the next database. `folders` says where each kept run's Parquet is just now."""
    try:
        with _plain_path(warehouse.next_database) as path, connect() as db:
            # Dashboard drivers lag, so the file is in a format that DuckDB 1.2 reads.
            db.execute(f"ATTACH {literal(path)} AS lossworks (STORAGE_VERSION 'v1.2.0')")
            db.execute("USE lossworks")
            fill(db, warehouse, run_id, folders, copy=True)
            db.execute("CHECKPOINT lossworks")
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise OSError(str(error)) from None


@contextmanager
def _plain_path(target: Path) -> Iterator[Path]:
    """DuckDB takes what follows a ? for options, so such a file is written elsewhere and copied."""
    if "?" not in str(target):
        yield target
        return
    with tempfile.TemporaryDirectory(prefix="lossworks-") as folder:
        yield (path := Path(folder) / "next.duckdb")
        shutil.copyfile(path, target)


def fill(
    db: Connection, warehouse: Warehouse, run_id: str, folders: Mapping[str, Path], copy: bool
) -> None:
    """Without `copy`, every table is a view."""
    folder = folders[run_id]
    db.execute("BEGIN")
    _describe_warehouse(db, run_id, folders)
    create_locators(db, warehouse)
    db.execute(f"SET VARIABLE run_folder = {literal(unglobbed(folder))}")
    db.execute("CREATE SCHEMA history")
    place = warehouse.run(run_id).relative_to(warehouse.root).as_posix()
    kept = [own for other, own in sorted(folders.items()) if not warehouse.is_draft(other)]
    history = _find_history(db, kept)
    for path in sorted(folder.glob("*.parquet")):
        if path.stem not in ("runs", BOOKED_RESERVES.name):
            _add_table(db, path, place, copy)
        if path.stem.removesuffix(SHARED) not in ("runs", *INPUTS):
            _add_history(db, path.stem, path.stem in history)
    # A run made by an earlier version lacks the tables that came later.
    for table in (own for own in RESULTS.values() if not (folder / f"{own.name}.parquet").exists()):
        _add_frame(db, table.name, table.empty().with_columns(run_id=pl.lit(None, pl.String)))
        _add_history(db, table.name, table.name in history)
    _add_frame(db, BOOKED_RESERVES.name, booked_reserves(warehouse, folder))
    create_views(db)
    create_reporting(db, copy)
    db.execute("COMMIT")
    create_user_views(db, user_views(warehouse.project))


def _describe_warehouse(db: Connection, run_id: str, folders: Mapping[str, Path]) -> None:
    files = _listed(path / "runs.parquet" for path in folders.values())
    db.execute(
        f"CREATE TABLE runs AS SELECT *, run_id = {literal(run_id)} AS published "
        f"FROM read_parquet({files}, {_BY_NAME}) ORDER BY run_id"
    )
    _comment(db, "TABLE", "runs")
    db.execute(
        f"""
        CREATE TABLE warehouse AS
        SELECT {FORMAT_VERSION} AS format_version, {literal(run_id)} AS run_id;
        COMMENT ON TABLE warehouse IS 'The format of this warehouse, and the published run.';
        COMMENT ON COLUMN warehouse.format_version IS 'The format version.';
        COMMENT ON COLUMN warehouse.run_id IS 'The published run.'
        """
    )


def _listed(paths: Iterable[Path]) -> str:
    return f"[{', '.join(literal(unglobbed(path)) for path in paths)}]"


def _add_table(db: Connection, path: Path, place: str, copy: bool) -> None:
    name, test = path.stem.removesuffix(SHARED), "is_own_folder()"
    file = f"/{name}.parquet"
    if name in SHARED_TABLES:
        # The file may come to be a later run's, while a reader still has this database open.
        file = f"/{name}.*parquet"
        test += f" AND source_file IN ({', '.join(map(literal, own_files(path.parent, name)))})"
    folder = f"coalesce(getvariable('run_folder'), warehouse_folder() || {literal(f'/{place}')})"
    rows = f"read_parquet({folder} || {literal(file)}, hive_partitioning = false)"
    is_view = not copy or (name in _MAY_BE_VIEWS and count_rows(scan(path)) > COPIED_ROWS)
    kind, rows = ("VIEW", f"{rows} WHERE {test}") if is_view else ("TABLE", rows)
    db.execute(f"CREATE {kind} {identifier(name)} AS SELECT *{_newer(db, path)} FROM {rows}")
    _comment(db, kind, name)


def _find_history(db: Connection, folders: list[Path]) -> set[str]:
    """Views are made on the files that they will read, or DuckDB 1.2 would refuse them."""
    files: dict[str, list[str]] = defaultdict(list)
    for path in (path for folder in folders for path in folder.glob("*.parquet")):
        files[path.stem].append(unglobbed(path))
    db.execute("SET VARIABLE history = MAP(?, ?)", [list(files), list(files.values())])
    return set(files)


def _add_history(db: Connection, table: str, is_kept: bool) -> None:
    name = identifier(table)
    rows = f"main.{name} WHERE false"
    if is_kept:
        found = f"(getvariable('history')::MAP(VARCHAR, VARCHAR[]))[{literal(table)}]"
        every = f"[warehouse_folder() || {literal(f'/runs/*/{table}.parquet')}]"
        rows = f"read_parquet(coalesce({found}, {every}), {_BY_NAME}) WHERE main.is_own_folder()"
    comment = literal(f"{table} for every kept run.")
    db.execute(
        f"CREATE VIEW history.{name} AS FROM {rows}; COMMENT ON VIEW history.{name} IS {comment}"
    )


def _add_frame(db: Connection, name: str, rows: pl.DataFrame) -> None:
    db.register("frame", rows.to_arrow())
    db.execute(f"CREATE TABLE {name} AS FROM frame")
    db.unregister("frame")
    _comment(db, "TABLE", name)


def _newer(db: Connection, path: Path) -> str:
    """Blanks for the columns that came after the version that made this run."""
    if path.stem not in RESULTS:
        return ""
    with path.open("rb") as file:
        stored = pl.read_parquet_schema(file)
    if stored.keys() >= RESULTS[path.stem].by_name.keys():
        return ""
    blank = RESULTS[path.stem].empty().drop(stored, strict=False)
    types = db.from_arrow(blank.to_arrow()).types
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
