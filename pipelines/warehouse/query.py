"""Read-only access to the published run, or to an earlier one."""

from contextlib import suppress

import duckdb

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.warehouse.connection import Connection, connect, literal, unglobbed
from lossworks.pipelines.warehouse.damage import is_whole
from lossworks.pipelines.warehouse.layout import Warehouse, read_json

_WRITES = ("COPY", "COPY_DATABASE", "EXPORT", "ATTACH", "LOAD", "EXTENSION")


def open_run(warehouse: Warehouse, run: str | None = None) -> Connection:
    run_id, published = warehouse.named_or_published(run), warehouse.published()
    db = None
    if run_id == published and not _is_cut_short(warehouse):
        # A client that holds the file for writing locks readers out; the Parquet is still there.
        with suppress(duckdb.Error):
            db = connect(warehouse.newest_database)
    if db is None:
        from lossworks.pipelines.warehouse.database import fill

        db = connect()
        folders = {kept: warehouse.run(kept) for kept in (*warehouse.run_ids(), run_id)}
        folders = {kept: folder for kept, folder in folders.items() if is_whole(folder)}
        if run_id not in folders:
            raise LossworksError(f"Run {run_id} is damaged. Run again, or choose another.")
        fill(db, warehouse, run_id, folders, copy=False)
        db.execute(f"UPDATE runs SET published = run_id = {literal(published or '')}")
    db.execute(f"SET VARIABLE warehouse = {literal(unglobbed(warehouse.root.resolve()))}")
    return db


def _is_cut_short(warehouse: Warehouse) -> bool:
    size = read_json(warehouse.manifest).get("database_bytes", 0)
    path = warehouse.newest_database
    return not warehouse.intent.exists() and path.exists() and path.stat().st_size < size


def run_query(db: Connection, query: str) -> Connection:
    if not (statements := db.extract_statements(query)):
        raise SettingsError('The query is empty. Try: lossworks sql "show tables"')
    for statement in statements:
        if statement.type.name in _WRITES:
            raise LossworksError("lossworks sql only reads. To save rows, use --format csv > FILE.")
    return db.execute(query)
