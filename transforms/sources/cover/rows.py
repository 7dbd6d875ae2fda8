"""Dates each row of policies, and finds its term. The frames here have users' columns prefixed."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import BLANK, own_columns, plain
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.segments import may_repeat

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
    """Rows of one policy that share an effective date or an expiration date are one term."""
    effective, expiration = pl.col("effective_date"), pl.col("expiration_date")
    rows = with_defaults(policies, POLICIES).with_row_index("row")
    ends_alike = ["policy_id", "expiration_date"]
    rows = rows.with_columns(
        policy_effective_date=(
            effective.min().over(ends_alike) if may_repeat(rows, ends_alike).any() else effective
        )
    )
    # A term from 1 January to 31 December names its last day; one to 1 January does not.
    day_after = expiration + pl.duration(days=1)
    names_last_day = day_after.dt.day() == pl.col("policy_effective_date").dt.day()
    word = pl.col("transaction_type").str.to_lowercase()
    return rows.with_columns(
        pl.col("exposure").fill_null(0),
        start=pl.coalesce("endorsement_date", effective),
        end=pl.when(names_last_day | (expiration <= effective))
        .then(day_after)
        .otherwise(expiration),
        kind=pl.coalesce(
            pl.when(word.str.contains(pattern), has_sign).then(pl.lit(kind))
            for kind, pattern, has_sign in _KINDS
        ),
        is_rewrite=(word.str.contains("rewrit") & (PREMIUM >= 0)).fill_null(False),
        is_endorsement=pl.col("endorsement_date").is_not_null()
        | word.str.contains("endors").fill_null(False),
        cover_line=stated("line"),
        cover_state=stated("state"),
    )


def split_plain(rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Terms of one row in which nothing happened, as most are, and the rows of all the others."""
    is_plain = (
        pl.col("cancellation_date").is_null()
        & pl.col("kind").is_null()
        & (START < END)
        & (PREMIUM >= 0)
    )
    # Two terms with one hash only take the longer way.
    alone = ~may_repeat(rows, TERM)
    plain_rows = rows.select(is_plain & alone).to_series()
    return rows.filter(plain_rows), rows.filter(~plain_rows)
