"""What systems write in a policy's or a claim's cell when they have nothing to say."""

from datetime import date

import polars as pl

from lossworks.data_contracts.table import SOURCE_COLUMNS, Table


def _spellings(*words: str) -> list[str]:
    return [spell(word) for word in words for spell in (str.lower, str.upper, str.title)]


# A database's own null is no value in any column. A class or a territory may be "None" or "NA".
_NULLS = _spellings("null", "\\n")
_NO_PLACE = [*_NULLS, *_spellings("n/a"), "-"]
_NO_NAME = [*_NO_PLACE, *_spellings("na", "none", "nan")]
_PLACEHOLDERS = {
    **dict.fromkeys(("line", "state"), _NO_PLACE),
    **dict.fromkeys(("policy_id", "risk_id", "claimant"), _NO_NAME),
    "occurrence_id": [*_NO_NAME, "0"],
}
# The first and last days that databases hold, for what has not happened.
_OPEN_DATES = ("cancellation_date", "endorsement_date", "close_date")
_NEVER = [date(1753, 1, 1), date(1899, 12, 30), date(1900, 1, 1), date(9999, 12, 31)]


def without_placeholders(rows: pl.DataFrame, table: Table) -> pl.DataFrame:
    """Taken for a value, one would join unrelated claims or risks. Required columns are kept."""
    kept = {*SOURCE_COLUMNS, *(column.name for column in table.columns if column.required)}
    tests = {
        name: pl.col(name).is_in(_PLACEHOLDERS.get(name, _NULLS))
        for name, dtype in rows.schema.items()
        if dtype == pl.String and name not in kept and not name.startswith("__")
    }
    tests |= {
        name: pl.col(name).is_in(_NEVER)
        for name in _OPEN_DATES
        if name in table.by_name and name in rows
    }
    found = rows.select(**{name: test.any() for name, test in tests.items()})
    return rows.with_columns(pl.when(~tests[c.name]).then(c.name) for c in found if c.item())


def in_one_case(names: pl.Series) -> pl.Series:
    """Names that differ only in case or spaces, all as the first of them in order."""
    distinct = names.drop_nulls().unique().sort().to_frame("name")
    first = pl.first("name").over(pl.col("name").str.to_lowercase().str.replace_all(r"\s+", " "))
    twins = distinct.with_columns(first=first).filter(pl.col("name") != pl.col("first"))
    return names.replace(twins["name"], twins["first"]) if twins.height else names
