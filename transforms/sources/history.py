"""Each claim's position through time, from loss runs or from transactions."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.table import SOURCE_COLUMNS

# Half a cent: a smaller reserve is what rounding left behind.
NIL = 0.005
_AMOUNTS = ("paid", "case_reserve", "reported", "alae_paid", "alae_reserve", "recoveries")


def claim_history(claims: pl.LazyFrame | None, transactions: pl.LazyFrame | None) -> pl.DataFrame:
    """Cumulative positions, by claim and valuation date.

    Adds `closed` (NULL if the data cannot tell) and `is_latest`. Loss runs are used if both
    tables are given.
    """
    if claims is not None:
        rows = claims.collect()
    elif transactions is not None:
        rows = _accumulate(transactions.collect())
    else:
        raise DataError("Give claims or claim_transactions.")
    return in_claim_order(rows).with_columns(
        is_latest=pl.col("claim_id").ne_missing(pl.col("claim_id").shift(-1)),
        closed=is_closed(rows.columns),
    )


def on_policies(claims: pl.LazyFrame | None, policy_ids: pl.Series) -> pl.LazyFrame | None:
    """Every row of each claim that has been on one of these policies."""
    if claims is None or "policy_id" not in claims.collect_schema():
        return claims
    on_one = claims.filter(pl.col("policy_id").is_in(policy_ids.implode()))
    claim_ids = on_one.select(pl.col("claim_id").unique()).collect().to_series()
    return claims.filter(pl.col("claim_id").is_in(claim_ids.implode()))


def in_claim_order(rows: pl.DataFrame, day: str = "valuation_date") -> pl.DataFrame:
    """Sorted by claim and date. A run stores claims so, and then only the check is paid for."""
    claim, when = pl.col("claim_id"), pl.col(day)
    follows = (claim > claim.shift()) | ((claim == claim.shift()) & (when >= when.shift()))
    if rows.select(follows.slice(1).fill_null(False).all()).item():
        return rows
    return rows.sort(claim, when, maintain_order=True)


def loss_amounts(columns: Sequence[str], alae: bool, net: bool) -> dict[str, pl.Expr]:
    """Paid loss, and reported loss if case reserves are known, as the settings define them."""

    def part(name: str, wanted: bool) -> pl.Expr:
        return pl.col(name).fill_null(0) if wanted and name in columns else pl.lit(0.0)

    for setting, wanted, needs in (
        ("include_alae", alae, "alae_paid"),
        ("net_of_recoveries", net, "recoveries"),
    ):
        if wanted and needs not in columns:
            raise DataError(f"{setting} is set, but claims have no {needs} column. Add it.")
    paid = pl.col("paid") + part("alae_paid", alae) - part("recoveries", net)
    if "case_reserve" not in columns:
        return {"paid": paid}
    return {"paid": paid, "reported": paid + pl.col("case_reserve") + part("alae_reserve", alae)}


def occurrence_key(columns: Sequence[str]) -> list[pl.Expr]:
    """Claims of one term that share an occurrence_id are one occurrence; any other stands alone."""
    if "occurrence_id" not in columns:
        return [pl.col("claim_id").alias("__claim")]
    return [
        pl.col("occurrence_id"),
        pl.when(pl.col("occurrence_id").is_null()).then("claim_id").alias("__claim"),
    ]


def with_case_reserve(claims: pl.DataFrame) -> pl.DataFrame:
    """Fills in case reserves from reported less paid."""
    if "reported" not in claims.columns:
        return claims
    own = ["case_reserve"] if "case_reserve" in claims.columns else []
    return claims.with_columns(case_reserve=pl.coalesce(*own, pl.col("reported") - pl.col("paid")))


def is_closed(columns: Sequence[str]) -> pl.Expr:
    tests: list[pl.Expr] = []
    if "status" in columns:
        word = pl.col("status").str.to_lowercase()
        tests.append(
            pl.when(word.str.contains("^(c$|cl|re-?cl|f$|final|settled)"))
            .then(True)
            .when(word.str.contains("^(o$|op|r$|ro$|re-?op|pend)"))
            .then(False)
        )
    if "close_date" in columns:
        closed = (pl.col("close_date") <= pl.col("valuation_date")).fill_null(False)
        # A reopened claim often keeps its old close date; its reserve gives it away.
        reserved = pl.col("case_reserve") > NIL if "case_reserve" in columns else pl.lit(False)
        tests.append(closed & ~reserved.fill_null(False))
    return pl.coalesce(tests) if tests else pl.lit(None, pl.Boolean)


def _accumulate(transactions: pl.DataFrame) -> pl.DataFrame:
    """A position for each day on which a claim was reported, moved or closed."""
    amounts = [c for c in _AMOUNTS if c in transactions.columns]
    # A status is of today, not of the day of each transaction, so only close_date is used.
    rows = transactions.drop("status", strict=False).rename({"transaction_date": "valuation_date"})
    rows = rows.drop(SOURCE_COLUMNS, strict=False)
    details = [c for c in rows.columns if c not in (*amounts, "claim_id", "valuation_date")]
    days = [rows.with_columns(__order=0)]
    for event in ("report_date", "close_date"):
        if event in rows.columns:
            marks = rows.drop_nulls(event).sort("valuation_date", event)
            if event == "report_date":
                # A claim with a transaction is known already.
                marks = marks.filter(pl.col(event) < pl.col("valuation_date"))
            marks = marks.unique(["claim_id", event], keep="first")
            nothing = [pl.when(pl.col(c).is_not_null()).then(0.0).alias(c) for c in amounts]
            days.append(marks.with_columns(*nothing, valuation_date=event, __order=-1))
    moves = pl.concat(days)
    last_of_day = pl.any_horizontal(
        pl.col("claim_id", "valuation_date").ne_missing(
            pl.col("claim_id", "valuation_date").shift(-1)
        )
    )
    # Sorting on the details too makes the result independent of the order of the rows.
    return (
        moves.sort("claim_id", "valuation_date", "__order", *details, *amounts)
        .with_columns(
            *(pl.col(c).cum_sum().round(8).over("claim_id") for c in amounts),
            *(pl.col(c).forward_fill().over("claim_id") for c in details),
        )
        .filter(last_of_day)
        .drop("__order")
    )
