"""Macros by which a view finds the Parquet beside its own database, wherever that now is."""

from lossworks.pipelines.warehouse.connection import Connection, literal, unglobbed
from lossworks.pipelines.warehouse.layout import Warehouse

# A view cannot ask for its database's path while it is bound, but the folder for temporary files
# is named after the file that was opened.
_OPENED = (
    r"replace(regexp_replace(current_setting('temp_directory'), '\.tmp(\?|$)', '\1'), '\', '/')"
)
_NAME = r"'/?lossworks(-waiting)?\.duckdb$'"
_BESIDE = rf"coalesce(nullif(regexp_replace({_OPENED}, {_NAME}, ''), ''), '.')"
_MOVED = "This warehouse has been moved or copied. First SET VARIABLE warehouse to its folder."


def create_locators(db: Connection, warehouse: Warehouse) -> None:
    """A database that is attached to another can only look where it was built, if it is there."""
    root = warehouse.root.resolve()
    is_opened = f"regexp_matches({_OPENED}, {_NAME})"
    beside = rf"regexp_replace({_BESIDE}, '([\[*?])', '[\1]', 'g')"
    attached = r"regexp_replace(replace(path, '\', '/'), '^\./|-waiting', '', 'g')"
    is_in_place = f"ends_with({literal((root / warehouse.database.name).as_posix())}, {attached})"
    db.execute(
        f"""
        CREATE MACRO warehouse_folder() AS coalesce(
            getvariable('warehouse'),
            CASE WHEN {is_opened} THEN {beside} ELSE {literal(unglobbed(root))} END
        );
        CREATE MACRO is_own_folder() AS (
            SELECT CASE
                WHEN coalesce(getvariable('warehouse'), getvariable('run_folder')) IS NOT NULL
                    OR {is_opened} OR bool_or({is_in_place})
                THEN true
                ELSE error({literal(_MOVED)})
            END
            FROM duckdb_databases()
        );
        COMMENT ON MACRO warehouse_folder IS 'The folder in which views look for Parquet.';
        COMMENT ON MACRO is_own_folder IS 'Stops a copy from reading the files of its original.'
        """
    )
