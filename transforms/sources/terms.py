"""Whole policy terms with their claims, for the analyses that compare one term with another."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import total_of
from lossworks.transforms.segments import join_on, may_repeat
from lossworks.transforms.sources.cover.rows import PREMIUM, TERM
from lossworks.transforms.sources.extract import Extract

# With more of their claims than this on no one record, the records' losses are too low to use.
_MOST_UNPLACED = 0.05


@dataclass(frozen=True)
class ExpiredTerms:
    """Terms that had run their course, and whose claims are all known. Loss-free ones are here."""

    # Rows of the premium ledger, and features, each with the columns that make its record.
    ledger: pl.DataFrame
    claims: pl.DataFrame
    # From the records' totals to these, as items of a reconciliation.
    premium_items: dict[str, float]
    loss_items: dict[str, float]
    notes: list[Note]


def expired_terms(
    ledger: pl.DataFrame, claims: pl.DataFrame, extract: Extract, apart: Sequence[str], table: str
) -> ExpiredTerms:
    """A record is a term, or its part with one value of the ledger's columns `apart`."""
    reason = (
        pl.when(extract.began_before)
        .then(pl.lit("terms from before the claims data begins"))
        .when(extract.is_running)
        .then(pl.lit("terms that had not expired by the last loss run"))
    )
    ledger = ledger.with_columns(left_out=reason)
    placed, unplaced = _on_records(claims.drop_nulls("policy_effective_date"), ledger, apart)
    ledger, placed, notes = _without_unknown(ledger, placed, unplaced, apart, table)

    on_no_term = claims.filter(pl.col("policy_effective_date").is_null())
    loss_items = {
        "loss in claim_features": total_of(claims, "loss"),
        "claims on no cover": -total_of(on_no_term, "loss"),
        "claims on no one coverage of their policy": -total_of(unplaced, "loss"),
    }
    kept = pl.col("left_out").is_null()
    # A term that was cancelled flat was never a risk.
    existed = pl.col("in_force").any() | (PREMIUM.sum().abs() > NIL)
    lapsed = pl.col("policy_id").is_in(ledger.filter(~pl.col("in_force"))["policy_id"].implode())
    never = ledger.filter(lapsed).filter(~existed.over(TERM))
    rows = ledger.filter(kept).drop("left_out")
    return ExpiredTerms(
        rows.join(never, on=TERM, how="anti", maintain_order="left") if never.height else rows,
        placed.filter(kept).drop("left_out"),
        {"premium in cover": total_of(ledger, PREMIUM)} | _by_reason(ledger, PREMIUM),
        loss_items | _by_reason(placed, pl.col("loss")),
        notes,
    )


def _by_reason(rows: pl.DataFrame, amount: pl.Expr) -> dict[str, float]:
    left_out = (
        rows.drop_nulls("left_out")
        .group_by("left_out", maintain_order=True)
        .agg(amount=-amount.sum())
    )
    return dict(left_out.sort("left_out").rows())


def _on_records(
    claims: pl.DataFrame, ledger: pl.DataFrame, apart: Sequence[str]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Looks up each claim's record by its term, and then by more of its cover until one is left."""
    record = [*dict.fromkeys([*TERM, "risk_id", *apart, "left_out"])]
    carried = [name for name in record if name not in TERM]
    clues = [name for name in ("cover_line", "cover_state", *apart) if name in claims.columns]
    covers = ledger.select(*dict.fromkeys([*record, *clues]))
    claims = claims.cast({name: ledger.schema[name] for name in clues}, strict=False)
    placed, key = [], list(TERM)
    for clue in (None, *dict.fromkeys(clues)):
        key += [clue] if clue else []
        records = covers.select(*dict.fromkeys([*key, *record]))
        shared = may_repeat(records, key)
        rivals = records.filter(shared).unique()
        rivals = rivals.filter(~rivals.select(key).is_duplicated())
        theirs = [name for name in carried if name not in key]
        found = pl.concat([records.filter(~shared), rivals]).with_columns(is_found=True)
        joined = join_on(claims.select(key), found, key)
        is_found = joined["is_found"].is_not_null()
        placed.append(claims.with_columns(joined.select(theirs)).filter(is_found))
        if not (claims := claims.filter(~is_found)).height:
            break
        covers = covers.join(claims, on=TERM, how="semi")
    return pl.concat(placed), claims


def _without_unknown(
    ledger: pl.DataFrame,
    placed: pl.DataFrame,
    unplaced: pl.DataFrame,
    apart: Sequence[str],
    table: str,
) -> tuple[pl.DataFrame, pl.DataFrame, list[Note]]:
    """If many claims fit no one record, every term with several goes, loss-free ones too."""
    if not unplaced.height:
        return ledger, placed, []
    several = pl.struct(*apart, "left_out").n_unique() > 1
    mixed = ledger.group_by(TERM).agg(is_mixed=several).filter("is_mixed")
    mixed = pl.concat([mixed, unplaced.select(*TERM, is_mixed=True)]).unique()
    count = placed.join(mixed, on=TERM, how="semi").height + unplaced.height
    outcome = f"They are not in {table}"
    if unplaced.height > _MOST_UNPLACED * count:
        reason = pl.when("is_mixed").then(pl.lit("terms whose claims do not name their coverage"))
        ledger, placed = (
            join_on(rows, mixed, TERM)
            .with_columns(left_out=pl.coalesce("left_out", reason))
            .drop("is_mixed")
            for rows in (ledger, placed)
        )
        outcome = f"So no term with several is in {table}"
    message = (
        f"{unplaced.height:,} claims, such as '{unplaced['claim_id'].min()!s}', fit none or "
        f"several of their policy's coverages. {outcome}. Give claims the line, state and "
        "class of their cover."
    )
    return ledger, placed, [Note("warning", message, amount=total_of(unplaced, "loss"))]
