"""Copies the reporting tables to PostgreSQL, in one transaction.

Rows are deleted and appended, so that users' views and grants stay. They go by way of a temporary
table, which lets the server cast them: ADBC appends an integer's own bytes to a float column.
"""

import uuid
from typing import Any

from lossworks.data_contracts.errors import LossworksError, SettingsError
from lossworks.pipelines.databases.connecting import connect_postgres, is_postgres, speaking_to
from lossworks.pipelines.settings import ReportingSettings
from lossworks.pipelines.warehouse.connection import Connection, identifier, literal
from lossworks.pipelines.warehouse.layout import Warehouse
from lossworks.pipelines.warehouse.query import open_run
from lossworks.pipelines.warehouse.reporting import reporting_tables

_TYPES = {"VARCHAR": "text", "DOUBLE": "double precision"}
_BATCH_ROWS = 100_000
# Adding a column waits for every reader, and must not wait for ever.
_LOCK_WAIT = "60s"


def copy_reporting(warehouse: Warehouse, settings: ReportingSettings) -> None:
    """A copy that is already of this run and these closes is left alone."""
    assert settings.database is not None
    what, schema = "The copy to PostgreSQL", identifier(settings.schema_name)
    with open_run(warehouse) as db, speaking_to(settings.database, what) as address:
        if not is_postgres(address):
            raise SettingsError(
                f"{settings.database} must be an address that starts postgresql://."
            )
        with connect_postgres(address) as connection, connection.cursor() as cursor:
            cursor.execute(f"SET LOCAL lock_timeout = '{_LOCK_WAIT}'")
            # Two copies at once would each keep the other's rows.
            _ask(cursor, f"SELECT pg_advisory_xact_lock(hashtext({literal(schema)})) IS NULL")
            if not _ask(cursor, f"SELECT to_regnamespace({literal(schema)}) IS NOT NULL")[0][0]:
                cursor.execute(f"CREATE SCHEMA {schema}")
            _claim_schema(cursor, schema, _identity(warehouse))
            if _is_current(cursor, db, schema):
                return
            for name in reporting_tables():
                _copy_table(cursor, db, name, f"{schema}.{name}")
            connection.commit()


def _identity(warehouse: Warehouse) -> str:
    """With its place, since a copy of the project has the same file."""
    if not (path := warehouse.root / "identity.txt").exists():
        path.write_text(uuid.uuid4().hex, encoding="utf-8")
    return f"{path.read_text(encoding='utf-8').strip()} {warehouse.root.resolve()}"


def _claim_schema(cursor: Any, schema: str, identity: str) -> None:
    """Two projects must not write over each other's copy."""
    table = f"{schema}.copied_from"
    if not _columns_there(cursor, table):
        cursor.execute(f"CREATE TABLE {table} (warehouse text)")
    if not (owners := _ask(cursor, f"SELECT warehouse FROM {table}")):
        cursor.execute(f"INSERT INTO {table} VALUES ({literal(identity)})")
    elif owners != [(identity,)]:
        raise LossworksError(
            f"The schema {schema} holds another warehouse's copy. Set reporting.schema_name or, "
            f"to take it over, delete the row in {table}."
        )


def _ask(cursor: Any, query: str) -> list[tuple[Any, ...]]:
    cursor.execute(query)
    return list(cursor.fetchall())


def _columns_there(cursor: Any, table: str) -> set[str]:
    query = (
        "SELECT attname::text FROM pg_attribute WHERE attnum > 0 AND NOT attisdropped "
        f"AND attrelid = to_regclass({literal(table)})"
    )
    return {name for (name,) in _ask(cursor, query)}


def _is_current(cursor: Any, db: Connection, schema: str) -> bool:
    if not all(_columns_there(cursor, f"{schema}.{name}") for name in reporting_tables()):
        return False
    stamp = "SELECT run_id, closes FROM {}.run"
    return _ask(cursor, stamp.format(schema)) == db.sql(stamp.format("reporting")).fetchall()


def _copy_table(cursor: Any, db: Connection, name: str, target: str) -> None:
    rows = db.sql(f"FROM reporting.{name}")
    types = {c: _TYPES.get(str(t), str(t)) for c, t in zip(rows.columns, rows.types, strict=True)}
    if not (there := _columns_there(cursor, target)):
        cursor.execute(f"CREATE TABLE {target} ()")
    for column in (own for own in types if own not in there):
        cursor.execute(f"ALTER TABLE {target} ADD COLUMN {identifier(column)} {types[column]}")
    cursor.adbc_ingest(f"new_{name}", rows.to_arrow_reader(_BATCH_ROWS), temporary=True)
    columns = ", ".join(map(identifier, types))
    cursor.execute(f"DELETE FROM {target}")
    cursor.execute(f"INSERT INTO {target} ({columns}) SELECT {columns} FROM pg_temp.new_{name}")
