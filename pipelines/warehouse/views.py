"""Creates the views and macros of sql/, and the user's own views."""

import re
from importlib.resources import files
from pathlib import Path

import duckdb
import polars as pl

from lossworks.data_contracts.catalog import INPUTS, RESULTS
from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.reserving.reserves import DEVELOPMENT_FACTORS, SELECTED_RESERVES
from lossworks.pipelines.warehouse.connection import Connection, identifier, literal


def user_views(project: Path) -> list[Path]:
    return sorted((project / "sql").glob("*.sql"))


def _segments_of(db: Connection, table: str) -> list[str]:
    """A result's segment columns as it names them. The triangles' are those of the reserves."""
    if table in RESULTS:
        return [identifier(c) for c in db.table(table).columns if c not in RESULTS[table].ours]
    reserved = SELECTED_RESERVES.worked(
        pl.LazyFrame(schema=db.table(SELECTED_RESERVES.name).columns)
    )
    held = db.table(table).columns
    columns = []
    for column in own_columns(reserved.collect_schema()):
        names = [
            name for name in (INPUTS[table].published_name(column), plain(column)) if name in held
        ]
        # A view of the triangles has the columns of the factors, such as measure, beside these.
        shown = DEVELOPMENT_FACTORS.published_name(column)
        columns += [f"{identifier(name)} AS {identifier(shown)}" for name in names[:1]]
    return columns


def create_views(db: Connection) -> None:
    def segments(found: re.Match[str]) -> str:
        return "".join(f"{column}, " for column in _segments_of(db, found[1]))

    def ages(_: re.Match[str]) -> str:
        found = db.sql("SELECT DISTINCT age FROM triangles ORDER BY age").fetchall()
        return ", ".join(f'max(__amount) FILTER (age = {age}) AS "{age}"' for (age,) in found)

    tables = {name for (name,) in db.sql("SHOW TABLES").fetchall()}
    for file in sorted(files("lossworks.sql").iterdir(), key=lambda file: file.name):
        text = file.read_text(encoding="utf-8") if file.name.endswith(".sql") else ""
        if text and set(re.findall(r"-- needs: (\w+)", text)) <= tables:
            db.execute(re.sub(r"\$segments\((\w+)\)", segments, re.sub(r"\$ages", ages, text)))
            _comment_view(db, file.name.removesuffix(".sql"), text)


def _comment_view(db: Connection, name: str, text: str) -> None:
    """The first line describes the view; a line `-- column: text` describes a column."""
    is_view = "CREATE VIEW" in text
    kind = "VIEW" if is_view else "MACRO TABLE" if "AS TABLE" in text else "MACRO"
    db.execute(f"COMMENT ON {kind} {name} IS {literal(text.splitlines()[0].removeprefix('-- '))}")
    if is_view:
        comment_columns(db, name, text)


def comment_columns(db: Connection, name: str, text: str) -> None:
    docs = {c.name: c.doc for table in reversed(RESULTS.values()) for c in table.columns}
    docs |= dict(re.findall(r"^-- (\w+): (.+)$", text, re.MULTILINE))
    for column in db.sql(f"FROM {name}").columns:
        other = f"At {column} months." if column.isdigit() else "Part of the segment's key."
        doc = literal(docs.get(column, other))
        db.execute(f"COMMENT ON COLUMN {name}.{identifier(column)} IS {doc}")


def create_user_views(db: Connection, paths: list[Path]) -> None:
    """They may refer to one another, in any order. One that fails is listed in broken_views."""
    failures = {path: why for path in paths if (why := _create_view(db, path))}
    while len(failures) < len(paths):
        paths = list(failures)
        failures = {path: why for path in paths if (why := _create_view(db, path))}
    db.execute(
        """
        CREATE TABLE broken_views (message VARCHAR);
        COMMENT ON TABLE broken_views IS 'The files of sql/ that could not become views.';
        COMMENT ON COLUMN broken_views.message IS 'The file, and why.'
        """
    )
    for path, why in failures.items():
        db.execute("INSERT INTO broken_views VALUES (?)", [f"sql/{path.name} {why}"])


def _create_view(db: Connection, path: Path) -> str | None:
    """Gives why it could not."""
    try:
        statements = db.extract_statements(path.read_text(encoding="utf-8-sig"))
        if [own.type for own in statements] != [duckdb.StatementType.SELECT]:
            return "must hold one SELECT, which becomes the view."
        if path.stem.lower() == "broken_views":
            return "has the name of a table. Rename it."
        db.execute(f"CREATE VIEW {identifier(path.stem)} AS {statements[0].query}")
    except (duckdb.Error, UnicodeError) as error:
        return f"cannot become a view: {str(error).splitlines()[0]}"
    db.execute(f"COMMENT ON VIEW {identifier(path.stem)} IS {literal(f'From sql/{path.name}.')}")
    return None


def broken_views(db: Connection) -> list[str]:
    """A database of an earlier version has no such table."""
    if not db.sql("FROM duckdb_tables() WHERE table_name = 'broken_views'").fetchall():
        return []
    return [message for (message,) in db.sql("FROM broken_views").fetchall()]
