"""How each segment moved between two valuations."""

import polars as pl

from lossworks.data_contracts.table import NIL

# Of the position, against the one before; and of the period alone, against earlier periods.
OF_POSITION = (
    "paid_moved",
    "reported_moved",
    "case_moved",
    "count_moved",
    "vanished",
    "renumbered",
)
MEASURES = (*OF_POSITION, "activity", "payments_moved")
_CASE = pl.col("case")
_IS_OPEN = (_CASE > NIL).fill_null(True)


def movement(
    before: pl.DataFrame, now: pl.DataFrame, of_claims: bool, restated: pl.DataFrame
) -> pl.DataFrame:
    """A row for each segment of `before`. A claim that has changed its segment is not gone.

    `restated` is `before` as today's data has it, so that a correction is not of the period.
    """
    is_gone = ~pl.col("item").is_in(now["item"].implode())
    before = before.with_columns(is_gone=is_gone)
    is_missed = pl.col("is_gone") & _IS_OPEN & ~(_has_aged_out(now) & of_claims)
    was = before.group_by("segment").agg(
        items=pl.len(),
        open_items=_IS_OPEN.sum(),
        gone=is_missed.sum(),
        has_case=_CASE.count() > 0,
        case_before=_less_largest(_CASE, of_claims),
    )
    there = now.group_by("segment").agg(
        items_now=pl.len(), open_now=_IS_OPEN.sum(), case_now=_less_largest(_CASE, of_claims)
    )
    rows = was
    for part in (
        there,
        _matched(before, now, of_claims),
        _twins(before, now),
        _period(restated, now),
    ):
        rows = rows.join(part, on="segment", how="left")
    return rows.with_columns(
        case_moved=_ratio(pl.col("case_now"), pl.col("case_before")),
        count_moved=pl.when(of_claims).then(pl.col("items_now") / pl.col("items")),
        vanished=_ratio(pl.col("gone"), pl.col("open_items")),
        renumbered=pl.when(of_claims).then(pl.col("twins").fill_null(0) / pl.col("items")),
    )


def _has_aged_out(now: pl.DataFrame) -> pl.Expr:
    """A loss run may list closed claims for recent years only, and lose an old one as it closes."""
    first = now.filter(~_IS_OPEN).select(pl.min("accident_date")).item()
    is_there = pl.col("segment").is_in(now["segment"].unique().implode())
    return (is_there & (pl.col("accident_date") < pl.lit(first, pl.Date))).fill_null(False)


def _ratio(top: pl.Expr, bottom: pl.Expr) -> pl.Expr:
    return pl.when(bottom > NIL).then(top / bottom)


def _less_largest(amounts: pl.Expr, of_claims: bool) -> pl.Expr:
    """One claim can do anything. A fault in a file moves them all."""
    return amounts.sum() - amounts.max() * of_claims


def _matched(before: pl.DataFrame, now: pl.DataFrame, of_claims: bool) -> pl.DataFrame:
    later = now.group_by("item").agg(pl.col("paid", "reported").sum().name.suffix("_now"))
    both = before.filter(pl.col("item").is_unique()).join(later, on="item")

    def moved(name: str) -> pl.Expr:
        was, change = pl.col(name), pl.col(f"{name}_now") - pl.col(name)
        is_largest = pl.int_range(pl.len()) == change.abs().arg_max()
        is_kept = was.is_not_null() & ~(is_largest & of_claims)
        return (1 + _ratio(change.filter(is_kept).sum(), was.filter(is_kept).sum())).alias(
            f"{name}_moved"
        )

    is_paying = pl.col("paid") > NIL
    return both.group_by("segment").agg(
        moved("paid"), moved("reported"), matched=pl.len(), paying=is_paying.sum()
    )


def _twins(before: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Claims that are gone, as many of the same day of accident are new."""
    on = ["segment", "accident_date"]
    gone = before.filter("is_gone").group_by(on).len()
    new = now.join(before, on="item", how="anti").group_by("accident_date").len("new")
    pairs = gone.join(new, on="accident_date")
    return pairs.group_by("segment").agg(twins=pl.min_horizontal("len", "new").sum())


def _period(before: pl.DataFrame, now: pl.DataFrame) -> pl.DataFrame:
    """Among totals since inception, one month's fault is lost."""
    earlier = before.group_by("item").agg(pl.col("paid", "case").sum().name.suffix("_before"))
    both = now.join(earlier, on="item", how="left")
    paid, case = (
        pl.col(n).fill_null(0) - pl.col(f"{n}_before").fill_null(0) for n in ("paid", "case")
    )
    is_paid = paid.abs() > NIL
    return both.group_by("segment").agg(
        active=(is_paid | (case.abs() > NIL)).sum(),
        payments=is_paid.sum(),
        payment=paid.filter(is_paid).median(),
    )
