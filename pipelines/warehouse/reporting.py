"""The reporting schema: one row a fact, plain types, and amounts that are safe to sum."""

import re
from importlib.resources import files

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.pipelines.warehouse.connection import Connection, identifier, literal
from lossworks.pipelines.warehouse.views import comment_columns

_SHARED_DOCS = """
-- as_of: The date of the run.
-- segment: The segment's values, joined by ' / '.
-- line: The line, if segments have one.
"""


def reporting_tables() -> dict[str, str]:
    """Each one's SELECT, under comments as a view's."""
    found = sorted(files("lossworks.sql.reporting").iterdir(), key=lambda file: file.name)
    return {f.name[:-4]: f.read_text(encoding="utf-8") for f in found if f.name.endswith(".sql")}


def create_reporting(db: Connection, copy: bool) -> None:
    db.execute("CREATE SCHEMA reporting")
    views = db.sql("SELECT view_name FROM duckdb_views() WHERE schema_name = 'main'").fetchall()
    for name, text in reporting_tables().items():
        # What is too large to copy once is not copied here either.
        is_view = not copy or any(f"FROM main.{view}" in text for (view,) in views)
        kind, target = "VIEW" if is_view else "TABLE", f"reporting.{name}"
        db.execute(f"CREATE {kind} {target} AS {_filled_in(db, text)}")
        db.execute(f"COMMENT ON {kind} {target} IS {literal(text.splitlines()[0][3:])}")
        comment_columns(db, target, _SHARED_DOCS + text)


def _filled_in(db: Connection, text: str) -> str:
    query = re.sub(r"(?m)^--.*$", "", text)
    query = query.replace(
        "$as_of", "(SELECT as_of FROM main.runs JOIN main.warehouse USING (run_id)) AS as_of"
    )
    taken = {*re.findall(r"\w+", query), "segment", "line"}
    return re.sub(r"\$keys\((\w+)\)", lambda found: _keys(db, found[1], taken), query)


def _keys(db: Connection, name: str, taken: set[str]) -> str:
    """`segment` and `line` are always there, so that a dashboard survives a new segment_by."""
    table, held = RESULTS.get(name, BOOKED_RESERVES), db.table(name).columns
    own = [column for column in held if column not in table.ours]
    if name == BOOKED_RESERVES.name:
        reserved = ["line", *db.table("selected_reserves").columns]
        own = [c for c in ("line", *own) if c in reserved and _is_used(db, name, c)]
    texts = [f"coalesce({identifier(column)}::VARCHAR, {literal(BLANK)})" for column in own]
    keys = {"segment": f"concat_ws(' / ', {', '.join(texts)})" if own else "'All'"}
    keys["line"] = "line::VARCHAR" if "line" in held else "NULL::VARCHAR"
    for column in (column for column in own if column != "line"):
        keys[f"segment_{column}" if column.lower() in taken else column] = (
            f"{identifier(column)}::VARCHAR"
        )
    return ", ".join(f"{value} AS {identifier(key)}" for key, value in keys.items())


def _is_used(db: Connection, table: str, column: str) -> bool:
    return bool(db.sql(f"SELECT count({identifier(column)}) FROM {table}").fetchall()[0][0])
