"""Streams a query's rows into a Parquet file, which the gate then reads like any other."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import Any

import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq

from lossworks.data_contracts.errors import DataError
from lossworks.pipelines.databases.connecting import (
    connect_postgres,
    driver,
    is_postgres,
    speaking_to,
)
from lossworks.pipelines.readers.files import InputFile
from lossworks.pipelines.warehouse.connection import identifier
from lossworks.transforms.gate.source import Source

_BATCH_ROWS, _BATCH_BYTES = 50_000, 8 * 2**20
_PLAIN_TYPES = ("int2", "int4", "int8", "float8", "bool")


def fetch_query(table: str, source: Source, entry: int, folder: Path) -> InputFile:
    assert source.database is not None
    label = f"query {entry + 1} of sources.{table}"
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"{table}-{entry}.parquet"
    with speaking_to(source.database, f"The {label}") as address:
        read = _from_postgres if is_postgres(address) else _from_any
        _write(read(address, source, label), path)
    # A number that comes as text has a point, whatever its digits might suggest.
    return InputFile(
        table, path, label, source.model_copy(update={"decimal": _mark(source)}), entry
    )


def _mark(source: Source) -> str:
    return source.decimal or "."


def _write(batches: Iterator[pl.DataFrame], path: Path) -> None:
    """The first has only the columns."""
    with path.open("wb") as file, pq.ParquetWriter(file, next(batches).to_arrow().schema) as writer:
        for batch in batches:
            writer.write_table(batch.to_arrow())


def _require_distinct(names: Sequence[str], label: str) -> None:
    if twice := [name for name in names if names.count(name) > 1]:
        raise DataError(f"The {label} has two columns named '{twice[0]}'. Give each its own name.")


def _from_postgres(address: str, source: Source, label: str) -> Iterator[pl.DataFrame]:
    # On a line of its own, so that a comment at its end does not take the bracket with it.
    rows = "(\n" + re.sub(r";\s*(--[^\n]*\s*)*$", "", source.query or "") + "\n) AS given"
    with connect_postgres(address) as connection, connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute(f"SELECT * FROM {rows} LIMIT 0")
        fields = cursor.fetch_arrow_table().schema
        _require_distinct(fields.names, label)
        columns = ", ".join(_as_shown(field, _mark(source)) for field in fields)
        cursor.adbc_statement.set_options(
            **{"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)}
        )
        cursor.execute(f"SELECT {columns} FROM {rows}")
        reader = cursor.fetch_record_batch()
        yield pl.DataFrame(reader.schema.empty_table())
        yield from map(pl.DataFrame, reader)


def _as_shown(field: Any, mark: str) -> str:
    """The server converts each column, since ADBC gives money as cents and times in UTC."""
    kind, name = (
        (field.metadata or {}).get(b"POSTGRESQL:type", b"").decode(),
        identifier(field.name),
    )
    if kind in ("numeric", "money"):
        return f"replace({name}::numeric::text, '.', '{mark}') AS {name}"
    if pa.types.is_timestamp(field.type) or pa.types.is_date(field.type):
        # Some systems close an open claim at infinity.
        return f"CASE WHEN isfinite({name}) THEN {name}::date END AS {name}"
    return name if kind in _PLAIN_TYPES else f"{name}::text AS {name}"


def _from_any(address: str, source: Source, label: str) -> Iterator[pl.DataFrame]:
    """As text, since some databases give a column no one type."""
    engine = driver("sqlalchemy").create_engine(address)
    try:
        with engine.connect() as connection:
            options = {"stream_results": True, "no_parameters": True}
            result = connection.execution_options(**options).exec_driver_sql(source.query)
            _require_distinct(names := list(result.keys()), label)
            schema = dict.fromkeys(names, pl.String())
            yield pl.DataFrame(schema=schema)
            for rows in result.partitions(_BATCH_ROWS):
                columns = zip(*rows, strict=True)
                texts = [[_as_text(value, _mark(source)) for value in own] for own in columns]
                yield pl.DataFrame(texts, schema, orient="col")
    finally:
        engine.dispose()


def _as_text(value: object, mark: str) -> str | None:
    if isinstance(value, float | Decimal):
        number = Decimal(str(value))
        whole = number.to_integral_value()
        return f"{whole if number == whole else number:f}".replace(".", mark)
    if isinstance(value, date):
        return value.isoformat()[:10]
    return None if value is None else str(value)
