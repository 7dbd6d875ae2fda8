"""Streams a query's rows into a Parquet file, which the gate then reads like any other."""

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
from lossworks.transforms.gate.source import Source

_BATCH_ROWS, _BATCH_BYTES = 50_000, 8 * 2**20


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
    with connect_postgres(address) as connection, connection.cursor() as cursor:
        cursor.execute("SET TRANSACTION READ ONLY")
        cursor.execute("SELECT current_setting('TimeZone'), scale(0::money::numeric)")
        zone, places = cursor.fetchall()[0]
        cursor.adbc_statement.set_options(
            **{"adbc.postgresql.batch_size_hint_bytes": str(_BATCH_BYTES)}
        )
        cursor.execute((source.query or "").strip().rstrip(";"))
        reader = cursor.fetch_record_batch()
        _require_distinct(reader.schema.names, label)

        def plain(batch: Any) -> pl.DataFrame:
            columns = zip(reader.schema, batch.columns, strict=True)
            return pl.DataFrame([_plain(f, own, zone, places, _mark(source)) for f, own in columns])

        yield plain(reader.schema.empty_table())
        yield from map(plain, reader)


def _plain(field: Any, column: Any, zone: str, money_places: int, mark: str) -> pl.Series:
    """A column as the database would show it."""
    kind = (field.metadata or {}).get(b"POSTGRESQL:type", b"").decode()
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    values: pl.Series = pl.Series(field.name, getattr(column, "storage", column))
    if kind == "numeric":
        return values.str.replace(".", mark, literal=True)
    if kind == "money":
        return values / float(10**money_places)
    if kind == "timestamptz":
        # In UTC, an accident on the evening of 31 December may fall in the next year.
        return values.dt.convert_time_zone(zone).dt.replace_time_zone(None)
    if kind == "uuid":
        digits = r"^(.{8})(.{4})(.{4})(.{4})"
        return values.bin.encode("hex").str.replace(digits, "$1-$2-$3-$4-")
    if values.dtype.is_nested() or values.dtype == pl.Binary:
        raise DataError(
            f"The column '{field.name}' is of type {kind}. Cast it to text, or leave it out."
        )
    return values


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
