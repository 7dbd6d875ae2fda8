"""Dates each row of policies, and finds its term. The frames here have users' columns prefixed."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import BLANK, own_columns, plain
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.segments import may_repeat
from lossworks.transforms.sources.cover.terms import find_terms

TERM = ["policy_id", "policy_effective_date"]
# A row earns from its start to the day before its end.
START, END = pl.col("start"), pl.col("end")
PREMIUM = pl.col("written_premium")
AMOUNTS = ("written_premium", "exposure")

# What each kind of row is called, and the sign of its premium. The first that fits wins.
_KINDS = (
    ("audit", "audit", pl.lit(True)),
    ("reinstatement", "reinst|rewrit|resci|revers.*cancel|cancel.*revers", PREMIUM >= 0),
    ("cancellation", "cancel", PREMIUM <= 0),
)


# Names of the line whose benefits have no limit. Its policies' limit is for employers' liability.
COMPENSATION_NAMES = r"workers|workm[ae]n|\bwc\b|^comp(ensation)?$|work ?comp"


def in_words(line: pl.Expr) -> pl.Expr:
    return line.str.to_lowercase().str.replace_all("[_-]", " ")


def is_statutory(lines: pl.Series) -> pl.Series:
    """Where the line is workers' compensation, other than its excess cover."""
    line = pl.col(lines.name)
    is_named_so = in_words(line).str.contains(COMPENSATION_NAMES) & ~line.str.contains("(?i)excess")
    statutory = lines.unique().to_frame().filter(is_named_so).to_series()
    return lines.is_in(statutory.implode()).fill_null(False)


def days(start: pl.Expr, end: pl.Expr) -> pl.Expr:
    return (end - start).dt.total_days()


def is_typed(kind: str) -> pl.Expr:
    return pl.col("kind").eq_missing(kind)


def stated(column: str) -> pl.Expr:
    """NULL where the gate has named a blank segment."""
    return pl.when(pl.col(column) != BLANK).then(column)


def describing(columns: Sequence[str]) -> list[str]:
    """The columns that say what is covered, and that an endorsement may restate."""
    ours = ("line", "state", "policy_limit", "deductible", "transaction_type")
    return [*ours, *own_columns(columns)]


def users_columns(columns: Sequence[str]) -> list[str]:
    """Without the copies of ours that are made for segments."""
    return [column for column in own_columns(columns) if plain(column) not in POLICIES.by_name]


def date_rows(policies: pl.DataFrame) -> pl.DataFrame:
    """Each row with its term, its kind, and the days over which it earns."""
    effective, expiration = pl.col("effective_date"), pl.col("expiration_date")
    rows = find_terms(_read_types(with_defaults(policies, POLICIES).with_row_index("row")))
    # A term from 1 January to 31 December names its last day; one to 1 January does not.
    day_after = expiration + pl.duration(days=1)
    names_last_day = day_after.dt.day() == pl.col("policy_effective_date").dt.day()
    start = pl.coalesce("endorsement_date", effective)
    is_change = pl.col("is_endorsement") | (start > pl.col("policy_effective_date"))
    return without_filler_terms(rows, is_change).with_columns(
        pl.col("exposure").fill_null(0),
        start=start,
        end=pl.when(names_last_day | (expiration <= effective))
        .then(day_after)
        .otherwise(expiration),
    )


def without_filler_terms(rows: pl.DataFrame, has_others: pl.Expr) -> pl.DataFrame:
    """Exports fill blanks with zeros, and no cover has a limit of nothing.

    A deductible of 0 beside it is a blank too, on a row that `has_others` to take one from.
    """
    is_filler = pl.col("policy_limit").eq_missing(0)
    if "deductible" in rows.columns:
        is_blank = is_filler & has_others & pl.col("deductible").eq_missing(0)
        rows = rows.with_columns(pl.when(~is_blank).then("deductible"))
    return rows.with_columns(pl.when(~is_filler).then("policy_limit"))


def _read_types(rows: pl.DataFrame) -> pl.DataFrame:
    word = pl.col("transaction_type").str.to_lowercase()

    def says(pattern: str) -> pl.Expr:
        return word.str.contains(pattern).fill_null(False)

    kind = pl.coalesce(
        pl.when(says(pattern), has_sign).then(pl.lit(name)) for name, pattern, has_sign in _KINDS
    )
    # A cancellation audit may be the return or may follow it, and a notice may come to nothing.
    is_inconclusive = (says("audit") & (PREMIUM < 0)) | says("pending|notice|intent")
    return rows.with_columns(
        kind=pl.when(~(says("cancel") & is_inconclusive)).then(kind),
        is_rewrite=says("rewrit") & (PREMIUM >= 0),
        is_renewal=says("renew"),
        is_endorsement=pl.col("endorsement_date").is_not_null() | says("endors"),
        cover_line=stated("line"),
        cover_state=stated("state"),
    )


def split_plain(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Terms of one row in which nothing happened, as most are, and the rows of all the others."""
    is_plain = (
        pl.col("cancellation_date").is_null()
        & pl.col("kind").is_null()
        & ~pl.col("term_unclear")
        & (START < END)
        & (PREMIUM >= 0)
    )
    # Two terms with one hash only take the longer way.
    alone = ~may_repeat(rows, TERM)
    plain_rows = rows.select(is_plain & alone).to_series()
    return rows.filter(plain_rows), rows.filter(~plain_rows)
