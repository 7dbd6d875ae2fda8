"""Read-only access to the published run, or to an earlier one."""

from contextlib import suppress

import duckdb

from lossworks.data_contracts.errors import LossworksError
from lossworks.pipelines.warehouse.connection import Connection, connect, literal, unglobbed
from lossworks.pipelines.warehouse.layout import Warehouse

_WRITES = ("COPY", "COPY_DATABASE", "EXPORT", "ATTACH", "LOAD", "EXTENSION")


def open_run(warehouse: Warehouse, run: str | None = None) -> Connection:
    run_id, published = warehouse.named_or_published(run), warehouse.published()
    db = None
    if run_id == published:
        waiting = warehouse.waiting_database
        # A client that holds the file for writing locks readers out; the Parquet is still there.
        with suppress(duckdb.IOException, duckdb.ConnectionException):
            db = connect(waiting if waiting.exists() else warehouse.database)
    if db is None:
        from lossworks.pipelines.warehouse.database import fill

        db = connect()
        fill(
            db,
            warehouse,
            run_id,
            {kept: warehouse.run(kept) for kept in (*warehouse.run_ids(), run_id)},
            copy=False,
        )
        db.execute(f"UPDATE runs SET published = run_id = {literal(published or '')}")
    db.execute(f"SET VARIABLE warehouse = {literal(unglobbed(warehouse.root.resolve()))}")
    return db


def run_query(db: Connection, query: str) -> Connection:
    for statement in db.extract_statements(query):
        if statement.type.name in _WRITES:
            raise LossworksError("lossworks sql only reads. To save rows, use --format csv > FILE.")
    return db.execute(query)
