"""Each claim feature's position through time, from loss runs or from transactions."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import NIL, SOURCE_COLUMNS

FEATURE = ["claim_id", "feature_index"]
AMOUNTS = ("paid", "case_reserve", "reported", "alae_paid", "alae_reserve", "recoveries")

_CLOSED_WORDS = r"^(c$|cl|re-?cl|f$|final|settled|cw[op]|cnp|denied|declined|void|withdrawn)"
_OPEN_WORDS = r"^(o$|op|r$|ro$|re-?op|pend|active|new$)"
MEDICAL_ONLY_WORDS = r"(?i)\bmed(ical)?\.?[ _-]*(claims? )?only\b|\bnon?[ _-]+lost[ _-]*time"
# 6 is the code for medical only in NCCI's statistical plan.
_MEDICAL_ONLY = rf"(?i)^(0?6\b.*|m\.?o\.?|med|medical)$|{MEDICAL_ONLY_WORDS}"


def claim_history(claims: pl.LazyFrame | None, transactions: pl.LazyFrame | None) -> pl.DataFrame:
    """Cumulative positions, with each feature's rows together and in order of valuation date.

    Adds `closed` (NULL if the data cannot tell) and `is_latest`. Loss runs are used if both
    tables are given.
    """
    if claims is not None:
        rows = claims.collect()
    elif transactions is not None:
        rows = _accumulate(transactions.collect())
    else:
        raise DataError("Give claims or claim_transactions.")
    return rows.with_columns(is_latest=~same_feature(-1), closed=is_closed(rows.columns))


def same_feature(shift: int = 1) -> pl.Expr:
    """Whether the row before, or with -1 the row after, is of this row's feature."""
    return pl.all_horizontal(pl.col(FEATURE).eq_missing(pl.col(FEATURE).shift(shift)))


def on_policies(claims: pl.LazyFrame | None, policy_ids: pl.Series) -> pl.LazyFrame | None:
    """Every row of each claim that has been on one of these policies."""
    if claims is None or "policy_id" not in claims.collect_schema():
        return claims
    on_one = claims.filter(pl.col("policy_id").is_in(policy_ids.implode()))
    claim_ids = on_one.select(pl.col("claim_id").unique()).collect().to_series()
    return claims.filter(pl.col("claim_id").is_in(claim_ids.implode()))


def in_claim_order(rows: pl.DataFrame, day: str) -> pl.DataFrame:
    """Sorted by claim and date. For a file that is so already, only the check is paid for."""
    claim, when = pl.col("claim_id"), pl.col(day)
    follows = (claim > claim.shift()) | ((claim == claim.shift()) & (when >= when.shift()))
    if rows.select(follows.slice(1).fill_null(False).all()).item():
        return rows
    return rows.sort(claim, when, maintain_order=True)


def with_case_reserve(claims: pl.DataFrame) -> pl.DataFrame:
    """Fills in case reserves from reported less paid."""
    if "reported" not in claims.columns:
        return claims
    own = ["case_reserve"] if "case_reserve" in claims.columns else []
    return claims.with_columns(case_reserve=pl.coalesce(*own, pl.col("reported") - pl.col("paid")))


def closed_by_status(columns: Sequence[str]) -> pl.Expr:
    """NULL where there is no status, or it is not understood."""
    if "status" not in columns:
        return pl.lit(None, pl.Boolean)
    word = pl.col("status").str.to_lowercase()
    closed = pl.when(word.str.contains(_CLOSED_WORDS)).then(True)
    return closed.when(word.str.contains(_OPEN_WORDS)).then(False)


def is_reserved(columns: Sequence[str]) -> pl.Expr:
    reserve = pl.col("case_reserve") if "case_reserve" in columns else pl.lit(0)
    return (reserve > NIL).fill_null(False)


def is_closed(columns: Sequence[str]) -> pl.Expr:
    if "close_date" not in columns:
        return closed_by_status(columns)
    has_closed = (pl.col("close_date") <= pl.col("valuation_date")).fill_null(False)
    # A reopened claim often keeps its old close date; its reserve gives it away.
    return pl.coalesce(closed_by_status(columns), has_closed & ~is_reserved(columns))


def is_open(columns: Sequence[str]) -> pl.Expr:
    return pl.coalesce(~is_closed(columns), is_reserved(columns))


def is_medical_only(columns: Sequence[str]) -> pl.Expr:
    tests = [pl.col("medical_only")] if "medical_only" in columns else []
    if "injury_type" in columns:
        tests.append(pl.col("injury_type").str.contains(_MEDICAL_ONLY))
    return pl.coalesce(*tests, pl.lit(None, pl.Boolean))


def may_be_medical_only(columns: Sequence[str]) -> pl.Expr:
    """An injury_type that is like the words for it, but is not understood."""
    word = pl.col("injury_type")
    is_like = word.str.contains(r"(?i)^(m|nlt|med(ical)?\b.*)$")
    is_plainly_not = word.str.contains(r"(?i)ind|lost|wage|disab|malp|pay")
    is_stated = pl.col("medical_only").is_not_null() if "medical_only" in columns else pl.lit(False)
    return is_like & ~is_plainly_not & ~is_stated & ~word.str.contains(_MEDICAL_ONLY)


def _accumulate(transactions: pl.DataFrame) -> pl.DataFrame:
    """A position for each day on which a feature was reported, moved or closed."""
    amounts = [c for c in AMOUNTS if c in transactions.columns]
    # A status is of today, not of the day of each transaction, so only close_date is used.
    rows = transactions.drop("status", strict=False).rename({"transaction_date": "valuation_date"})
    rows = rows.drop(SOURCE_COLUMNS, strict=False)
    details = [c for c in rows.columns if c not in (*amounts, *FEATURE, "valuation_date")]
    days = [rows.with_columns(__order=0)]
    for event in ("report_date", "close_date"):
        if event in rows.columns:
            marks = rows.drop_nulls(event).sort("valuation_date", event)
            if event == "report_date":
                # A claim with a transaction is known already.
                marks = marks.filter(pl.col(event) < pl.col("valuation_date"))
            marks = marks.unique([*FEATURE, event], keep="first")
            nothing = [pl.when(pl.col(c).is_not_null()).then(0.0).alias(c) for c in amounts]
            days.append(marks.with_columns(*nothing, valuation_date=event, __order=-1))
    valued = pl.col("valuation_date")
    last_of_day = ~same_feature(-1) | (valued != valued.shift(-1))
    # Sorting on the details too makes the result independent of the order of the rows.
    return (
        pl.concat(days)
        .sort(*FEATURE, "valuation_date", "__order", *details, *amounts)
        .with_columns(__feature=(~same_feature()).cum_sum())
        .with_columns(
            *(pl.col(c).cum_sum().round(8).over("__feature") for c in amounts),
            *(pl.col(c).forward_fill().over("__feature") for c in details),
        )
        .filter(last_of_day)
        .drop("__order", "__feature")
    )
