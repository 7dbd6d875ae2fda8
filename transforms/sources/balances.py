"""Transactions whose amounts are balances or totals to date, and signs that they are.

Each feature's rows lie together here, in order of date.
"""

from collections.abc import Mapping

import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.data_contracts.table import NIL
from lossworks.transforms.notes import Note
from lossworks.transforms.sources.history import (
    AMOUNTS,
    FEATURE,
    closed_by_status,
    same_feature,
)
from lossworks.transforms.sources.settings import ClaimSettings, TransactionAmounts

# The columns that state a position, rather than a change in one.
POSITIONS: dict[TransactionAmounts | None, tuple[str, ...]] = {
    None: (),
    "changes": (),
    "balances": ("case_reserve", "alae_reserve", "reported"),
    "totals": AMOUNTS,
}
_ADVICE = (
    'Set transaction_amounts under [claims]: "balances" if payments are changes and reserves are '
    'what is left, "totals" if every amount is to date, or "changes" if each is a change.'
)
# Changes in reserves are often negative and payments often shrink. Under this share, they do not.
_RARELY = 0.05
# With no header or closed claim to go by, fewer steps than this may all be one way by chance.
_TELLING_STEPS = 30


def _named(kind: TransactionAmounts | None, rows: pl.DataFrame) -> list[str]:
    return [name for name in POSITIONS[kind] if name in rows.columns]


def carry_positions(rows: pl.DataFrame, kind: TransactionAmounts | None) -> pl.DataFrame:
    """Puts a day's rows in the order of their file, and leaves a position as it was if blank."""
    if not (names := _named(kind, rows)):
        return rows
    place, day = pl.col("source_row"), pl.col("transaction_date")
    # A file lists its transactions the newest first or the oldest first, as its dates show.
    step = pl.when(same_feature() & (day > day.shift())).then(place.diff().sign())
    rows = rows.with_columns(__step=step)
    direction = pl.when(pl.sum("__step").over("source_file") < 0).then(-1).otherwise(1)
    ordered = rows.sort(*FEATURE, day, "source_file", place * direction).drop("__step")
    return ordered.with_columns(pl.col(names).forward_fill().over(FEATURE).fill_null(0))


def as_changes(rows: pl.DataFrame, kind: TransactionAmounts | None) -> pl.DataFrame:
    position = pl.col(_named(kind, rows))
    return rows.with_columns((position - position.shift(fill_value=0) * same_feature()).round(8))


def reserve_to_date(rows: pl.DataFrame, kind: TransactionAmounts | None) -> pl.Expr:
    def to_date(name: str) -> pl.Expr:
        return pl.col(name) if name in POSITIONS[kind] else pl.col(name).cum_sum().over(FEATURE)

    if "case_reserve" in rows.columns:
        return to_date("case_reserve")
    return to_date("reported") - to_date("paid") if "reported" in rows.columns else pl.lit(0.0)


def _count_signs(rows: pl.LazyFrame) -> dict[str, int]:
    columns = rows.collect_schema().names()
    paid = pl.col("paid")
    reserve = pl.col("case_reserve") if "case_reserve" in columns else paid * 0
    closed = closed_by_status(columns)
    if "close_date" in columns:
        closed = pl.coalesce(closed, pl.col("close_date").is_not_null())
    follows_payment = same_feature() & (paid.shift() > 0)
    marked = rows.select(
        feature=(~same_feature()).cum_sum(),
        reserve=reserve,
        closed=closed,
        rises=follows_payment & (paid > paid.shift()),
        falls=follows_payment & (paid < paid.shift()),
        later_payments=follows_payment,
        later_rows=same_feature() & (reserve.shift() > NIL),
    )
    reserve = pl.col("reserve")
    was_reserved_and_closed = pl.last("closed") & (reserve > NIL).any()
    by_feature = marked.group_by("feature").agg(
        pl.sum("rises", "falls", "later_payments", "later_rows"),
        reserves=(reserve != 0).sum(),
        takedowns=(reserve < 0).sum(),
        closed_at_nil=was_reserved_and_closed & (reserve.sum().abs() <= NIL),
        closed_on_nil=was_reserved_and_closed & (reserve.min() >= 0) & (reserve.last() == 0),
    )
    return by_feature.drop("feature").sum().collect().row(0, named=True)


def doubt_changes(rows: pl.LazyFrame, headers: Mapping[str, str]) -> Question | None:
    """Why these cannot be changes. `headers` has, by column, any header that names a position."""
    signs = _count_signs(rows)
    never_falls = signs["takedowns"] <= _RARELY * signs["reserves"] and not signs["closed_at_nil"]
    if signs["closed_on_nil"] > signs["closed_at_nil"]:
        why = f"{signs['closed_on_nil']:,} closed claims would be left with case reserves"
    elif signs["later_rows"] and never_falls and (name := _first(headers, POSITIONS["balances"])):
        why = f"the header '{name}' names a balance, and reserves would never fall"
    elif "paid" in headers and signs["falls"] < _RARELY * signs["later_payments"]:
        why = f"the header '{headers['paid']}' names a total to date, and it does not fall"
    else:
        return None
    answers = tuple({"transaction_amounts": kind} for kind in ("balances", "totals", "changes"))
    return Question(f"claim_transactions look like balances, not changes: {why}.", _ADVICE, answers)


def _first(headers: Mapping[str, str], columns: tuple[str, ...]) -> str | None:
    return next((headers[name] for name in columns if name in headers), None)


def check_transactions(tables: Mapping[str, pl.LazyFrame], chosen: ClaimSettings) -> list[Note]:
    """Weaker signs than those that stop a run."""
    if "claims" in tables or chosen.transaction_amounts in ("changes", "totals"):
        return []
    signs = _count_signs(tables["claim_transactions"])
    if signs["rises"] >= _TELLING_STEPS and signs["falls"] <= _RARELY * signs["rises"]:
        why = "each claim's payments only ever grow, as totals to date would"
    elif signs["later_rows"] >= _TELLING_STEPS and not signs["takedowns"]:
        why = "no case reserve ever falls, as if the amounts were balances"
    else:
        return []
    return [Note("warning", f"In claim_transactions, {why}. {_ADVICE}")]
