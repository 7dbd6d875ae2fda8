"""Tells the features of a claim apart: its claimants, and its coverages.

Rows come in order of claim and date. They leave with `feature_index`, in order of feature.
"""

import re

import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.transforms.sources.history import is_open

_CLAIM, _VALUED = pl.col("claim_id"), pl.col("valuation_date")
_INDEX = "feature_index"
# Marks a new row that seems to hold several features that have gone.
_MERGED = "__merged"
_NAMES_A_COVERAGE = re.compile(r"coverage([ _]?(code|type|name))?", re.I)


def _labels(rows: pl.DataFrame) -> list[str]:
    theirs = [name for name in rows.columns if _NAMES_A_COVERAGE.fullmatch(name)]
    return [name for name in ("claimant", "line", *theirs) if name in rows.columns]


def _of_split_claims(rows: pl.DataFrame, together: pl.Expr) -> pl.Series:
    """True on each row of a claim with two neighbouring rows that are `together` but differ."""
    differ = [pl.col(name).ne_missing(pl.col(name).shift()) for name in _labels(rows)]
    splits = (_CLAIM.shift() == _CLAIM) & together & pl.any_horizontal(False, *differ)
    claims = rows.select(_CLAIM.filter(splits)).to_series()
    if not claims.len():
        return pl.repeat(False, rows.height, eager=True)
    return rows["claim_id"].is_in(claims.implode()).fill_null(False)


def _in_feature_order(whole: pl.DataFrame, split: pl.DataFrame, day: str) -> pl.DataFrame:
    whole = whole.with_columns(pl.lit(1, pl.Int64).alias(_INDEX))
    ordered = split.with_columns(pl.col(_INDEX).cast(pl.Int64).fill_null(1))
    if "occurrence_id" in ordered.columns:
        # A claim number is one accident, though only one of its features may name that.
        named = pl.max("occurrence_id").over("claim_id", day)
        ordered = ordered.with_columns(pl.coalesce("occurrence_id", named))
    ordered = ordered.sort("claim_id", _INDEX, day, maintain_order=True)
    return pl.concat([whole, ordered.select(whole.columns)])


def name_only_claimants(rows: pl.DataFrame) -> pl.DataFrame:
    """A coverage with no claimant is the claim's only one's, unless that would repeat a row."""
    if "line" not in rows.columns or not rows["claimant"].has_nulls():
        return rows
    claimant = pl.col("claimant")
    only = pl.when(claimant.min() == claimant.max()).then(claimant.min()).over("claim_id")
    named = claimant.max().over("claim_id", "line")
    return rows.with_columns(claimant=pl.coalesce(claimant, pl.when(named.is_null()).then(only)))


def fill_labels(transactions: pl.DataFrame) -> pl.DataFrame:
    """A transaction with no claimant or line is of the one before it."""
    blank = [name for name in _labels(transactions) if transactions[name].has_nulls()]
    if not blank:
        return transactions
    labels = _labels(transactions)
    rows = transactions.sort(
        "claim_id", "transaction_date", *labels, nulls_last=True, maintain_order=True
    )
    for name in blank:
        alike = pl.col(name).forward_fill().over("claim_id", *set(labels) - {name})
        rows = rows.with_columns(pl.coalesce(alike, pl.col(name).forward_fill().over("claim_id")))
    return rows


def number_transactions(rows: pl.DataFrame) -> pl.DataFrame:
    """Each transaction keeps its own claimant and line."""
    is_split = _of_split_claims(rows, pl.lit(True))
    if not is_split.any():
        return rows.with_columns(pl.lit(1, pl.Int64).alias(_INDEX))
    # Transactions from before any was named belong to the first that is.
    names = {f"__{c}": pl.col(c).backward_fill().over("claim_id") for c in _labels(rows)}
    split = rows.filter(is_split).with_columns(**names)
    split = split.with_columns(__first=pl.min("transaction_date").over("claim_id", *names))
    index = pl.struct("__first", *names).rank("dense").over("claim_id")
    return _in_feature_order(
        rows.filter(~is_split), split.with_columns(index.alias(_INDEX)), "transaction_date"
    )


def number_loss_runs(rows: pl.DataFrame) -> pl.DataFrame:
    """A claim is split only where one valuation has rows that differ in claimant or line."""
    is_split = _of_split_claims(rows, _VALUED.shift() == _VALUED)
    if not is_split.any():
        return rows.with_columns(pl.lit(1, pl.Int64).alias(_INDEX))
    split, labels = rows.filter(is_split), _labels(rows)
    key = ["claim_id", "valuation_date", *labels]
    listings = (
        split.drop_nulls("valuation_date")
        .group_by(key)
        .agg(pl.max("paid"), is_open=is_open(rows.columns).any())
        .with_columns(pl.lit(False).alias(_MERGED), turn=_VALUED.rank("dense").over("claim_id"))
    )
    numbered = _follow(listings, labels).select(*key, _INDEX, _MERGED)
    split = split.join(numbered, on=key, how="left", nulls_equal=True, maintain_order="left")
    whole = rows.filter(~is_split).with_columns(pl.lit(False).alias(_MERGED))
    return _in_feature_order(whole, split, "valuation_date")


def _follow(listings: pl.DataFrame, labels: list[str]) -> pl.DataFrame:
    """Follows the features of all the claims from each one's first valuation to its last."""
    # Each feature so far, as it was last listed.
    known = listings.clear().with_columns(pl.lit(0, pl.Int64).alias(_INDEX))
    numbered, same = [known], ["claim_id", *labels]
    for (turn,), listed in listings.sort("turn").group_by("turn", maintain_order=True):
        listed = listed.join(known.select(*same, _INDEX), on=same, how="left", nulls_equal=True)
        gone = known.filter(turn=turn - 1).join(listed, on=["claim_id", _INDEX], how="anti")
        fresh = _corrections(listed.filter(pl.col(_INDEX).is_null()), gone, known, labels)
        listed = pl.concat([listed.drop_nulls(_INDEX), fresh])
        known = pl.concat([known.join(listed, on=["claim_id", _INDEX], how="anti"), listed])
        numbered.append(listed)
    return pl.concat(numbered)


def _corrections(
    fresh: pl.DataFrame, gone: pl.DataFrame, known: pl.DataFrame, labels: list[str]
) -> pl.DataFrame:
    """A name that appears as another goes is its correction, unless that one closed and dropped."""

    def in_turn(rows: pl.DataFrame) -> pl.DataFrame:
        return rows.sort("paid", *labels).with_columns(
            place=pl.int_range(pl.len()).over("claim_id"),
            paid_in_all=pl.sum("paid").over("claim_id"),
            count=pl.len().over("claim_id"),
        )

    so_far = known.group_by("claim_id").agg(features=pl.max(_INDEX))
    pairs = (
        in_turn(fresh)
        .join(in_turn(gone), on=["claim_id", "place"], how="left", suffix="_gone")
        .join(so_far, on="claim_id", how="left")
        .sort("claim_id", *labels)
    )
    is_same = (
        pl.col("is_open_gone")
        | ((pl.col("paid_in_all") - pl.col("paid_in_all_gone")).abs() <= NIL)
        | pl.any_horizontal(pl.col(f"{c}_gone").is_null() & pl.col(c).is_not_null() for c in labels)
        | ((pl.col("features") == 1) & (pl.col("count") == 1))
    )
    has_as_much = pl.col("paid_in_all_gone").is_between(NIL, pl.col("paid_in_all") + NIL)
    pairs = pairs.with_columns(
        pl.when(is_same).then(f"{_INDEX}_gone").alias(_INDEX),
        ((pl.col("count") < pl.col("count_gone")) & has_as_much).alias(_MERGED),
    )
    further = pl.col("features").fill_null(0) + pl.col(_INDEX).is_null().cum_sum().over("claim_id")
    return pairs.with_columns(pl.coalesce(_INDEX, further)).select(fresh.columns)
