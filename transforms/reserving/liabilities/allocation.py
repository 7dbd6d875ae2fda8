"""Shares each origin's selected reserve among the values of any column of policies or claims."""

from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.names import BLANK, column_named, own, own_columns
from lossworks.data_contracts.records import CLAIM_EXTRACT, LATEST_CLAIMS, PREMIUM_LEDGER
from lossworks.data_contracts.reserving.closes import ALLOCATED_RESERVES
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import last_day, month_of
from lossworks.transforms.flags import flag_rows, inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.on_origins import (
    claim_origin,
    keys_like,
    lacking_columns,
    origin_of,
)
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on
from lossworks.transforms.settings import require_column
from lossworks.transforms.sources.cover.earning import earn_by_month
from lossworks.transforms.sources.cover.rows import PREMIUM, TERM
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import share_of
from lossworks.transforms.steps import AnyOf, Setting, Step

UNALLOCATED = "(unallocated)"
_BASES = ("earned_premium", "claims_paid", "claims_case", "usual_loss")


@dataclass(frozen=True)
class Allocation(Results):
    allocated_reserves: pl.DataFrame | None = None


def allocate_reserves(
    selected_reserves: pl.DataFrame,
    latest_claims: pl.LazyFrame | None,
    claim_extract: pl.DataFrame | None,
    premium_ledger: pl.DataFrame | None,
    chosen: ReservingSettings,
) -> Allocation:
    by = own_columns(selected_reserves.columns)
    names = [name for name in chosen.allocate_by if own(name) not in by]
    if latest_claims is not None and lacking_columns(latest_claims, by, chosen.origin_basis):
        latest_claims = None
    if premium_ledger is not None and not set(by) <= set(premium_ledger.columns):
        premium_ledger = None
    sources = [rows for rows in (latest_claims, premium_ledger) if rows is not None]
    if not sources:
        message = "reserving.allocate_by needs policies or claims that have the segment columns."
        return Allocation(notes=[Note("warning", message)])
    columns = [column for rows in sources for column in rows.collect_schema()]
    for name in names:
        require_column(name, columns, "reserving.allocate_by column")

    bases = []
    if premium_ledger is not None and all(column_named(n, premium_ledger.columns) for n in names):
        bases.append(_premium(premium_ledger, selected_reserves, names, chosen))
    if latest_claims is not None and claim_extract is not None:
        labelled = _labelled(latest_claims, premium_ledger, names)
        bases += _losses(labelled, Extract(claim_extract), selected_reserves, names, chosen)
    rows = _share_out(selected_reserves, bases, names, chosen.allocation_case_weight)
    rows = inherit(rows, selected_reserves, "origin")
    return Allocation(ALLOCATED_RESERVES.shape(rows, [*by, *map(own, names)]))


def _label(name: str, columns: Sequence[str]) -> pl.Expr:
    column = column_named(name, columns)
    return (pl.col(column) if column else pl.lit(None)).cast(pl.String).alias(own(name))


def _premium(
    ledger: pl.DataFrame, reserves: pl.DataFrame, names: list[str], chosen: ReservingSettings
) -> pl.DataFrame:
    by = [*own_columns(reserves.columns), *map(own, names)]
    labels = (_label(name, ledger.columns).fill_null(BLANK) for name in names)
    valued = reserves.select(
        last_day((month_of(pl.col("origin")) + pl.col("age")).max() - 1)
    ).item()
    monthly = earn_by_month(ledger.with_columns(*keys_like(reserves), *labels), by, valued)
    month = pl.col("policy_month" if chosen.origin_basis == "policy" else "cover_month")
    return monthly.group_by(*by, origin=origin_of(month, reserves)).agg(pl.sum("earned_premium"))


def _labelled(claims: pl.LazyFrame, ledger: pl.DataFrame | None, names: list[str]) -> pl.LazyFrame:
    """A claim that lacks a column takes its policy's: that of the coverage with most premium."""
    columns = claims.collect_schema().names()
    rows = claims.with_columns(_label(name, columns) for name in names)
    if ledger is not None and set(TERM) <= set(columns):
        on = [*TERM, *(c for c in ("cover_line", "cover_state") if c in columns and c in ledger)]
        theirs = {f"__{n}": _label(name, ledger.columns) for n, name in enumerate(names)}
        covers = (
            ledger.with_columns(**theirs)
            .group_by(*on, *theirs)
            .agg(PREMIUM.sum())
            .sort("written_premium", *theirs)
        )
        largest = covers.unique(on, keep="last").drop("written_premium")
        rows = rows.join(largest.lazy(), on=on, how="left", nulls_equal=True).with_columns(
            pl.coalesce(own(name), column) for name, column in zip(names, theirs, strict=True)
        )
    return rows.with_columns(pl.col(own(name)).fill_null(BLANK) for name in names)


def _losses(
    claims: pl.LazyFrame,
    extract: Extract,
    reserves: pl.DataFrame,
    names: list[str],
    chosen: ReservingSettings,
) -> list[pl.DataFrame]:
    """Each origin's own, and all origins' together, which stand in where there is no premium."""
    by, labels = own_columns(reserves.columns), list(map(own, names))
    amounts = extract.basis().amounts(claims.collect_schema().names())
    cap = _cap_of(reserves)

    def capped(amount: pl.Expr) -> pl.Expr:
        claim = [pl.col("claim_id"), *keys_like(reserves)]
        return (
            share_of(lambda x: x.clip(upper_bound=cap), amount, lambda x: x.sum().over(claim))
            if cap
            else amount
        )

    paid, reported = pl.col("__paid"), pl.col("__reported")
    cells = (
        claims.with_columns(
            __paid=capped(amounts["paid"]),
            __reported=capped(amounts.get("reported", amounts["paid"])),
        )
        .group_by(*keys_like(reserves), *labels, origin=claim_origin(chosen.origin_basis, reserves))
        .agg(claims_paid=paid.sum(), claims_case=(reported - paid).sum())
        .collect()
    )
    loss = (pl.col("claims_paid") + pl.col("claims_case")).sum().alias("usual_loss")
    usual = cells.group_by(*by, *labels).agg(loss) if by or labels else cells.select(loss)
    return [cells, join_on(reserves.select(*by, "origin"), usual, by, inner=True)]


def _cap_of(reserves: pl.DataFrame) -> float | None:
    """Capped reserves are shared by capped claims, or large ones would take from the others."""
    cap = reserves["loss_basis"].str.extract(r"capped at ([\d,]*\d)").str.replace_all(",", "")
    return float(cap[0]) if cap.len() and cap[0] else None


def _share_out(
    reserves: pl.DataFrame, bases: list[pl.DataFrame], names: list[str], case_weight: float | None
) -> pl.DataFrame:
    on, labels = [*own_columns(reserves.columns), "origin"], list(map(own, names))
    spare = reserves.select(
        *on, *(pl.lit(UNALLOCATED).alias(label) for label in labels), is_spare=1.0
    )
    blank = pl.DataFrame(schema=dict.fromkeys(_BASES, pl.Float64))
    cells = pl.concat([*bases, spare, blank], how="diagonal_relaxed")
    # Rounded and sorted, since sums that are made in parallel differ in their last figures.
    cells = (
        cells.group_by(*on, *labels).agg(pl.sum(*_BASES, "is_spare").round(4)).sort(*on, *labels)
    )
    rows = join_on(reserves.select(*on, "paid", "reported", "ultimate"), cells, on)

    def share(*weights: str) -> pl.Expr:
        """By the first of these that the origin has any of."""
        totals = ((pl.col(name), pl.sum(name).over(on)) for name in (*weights, "is_spare"))
        return pl.coalesce(pl.when(whole > NIL).then(part / whole) for part, whole in totals)

    paid, ultimate = pl.col("paid"), pl.col("ultimate")
    known = pl.coalesce("reported", paid)
    by_premium = share("earned_premium", "usual_loss")
    by_case = share("claims_case", "earned_premium", "usual_loss")
    # Early IBNR is mostly claims to come, and late IBNR mostly growth on those known.
    reported_share = pl.when(ultimate > 0).then(known / ultimate).otherwise(1).clip(0, 1)
    weight = reported_share if case_weight is None else pl.lit(case_weight)
    rows = rows.with_columns(share=weight * by_case + (1 - weight) * by_premium)
    to_come = (ultimate - known) * pl.col("share")
    case = (pl.col("reported") - paid) * by_case
    own_paid = paid * share("claims_paid", "earned_premium", "usual_loss")
    rows = rows.with_columns(
        paid=own_paid,
        case_reserve=case,
        ibnr=pl.when(pl.col("reported").is_not_null()).then(to_come),
        unpaid=pl.when(paid.is_not_null()).then(to_come + case.fill_null(0)),
        ultimate=to_come + pl.coalesce(own_paid + case.fill_null(0), known * by_case),
        earned_premium=pl.when(pl.col("earned_premium").abs().sum() > 0).then("earned_premium"),
    )
    has_any = pl.any_horizontal(pl.col("earned_premium", "paid", "unpaid", "ultimate") != 0)
    kept = rows.filter(has_any).sort(*on, *labels)
    is_spare = (pl.col("is_spare") > 0) & pl.lit(bool(labels))
    return flag_rows(kept, {"unallocated": is_spare, "not_computable": ultimate.is_null()})


ALLOCATE_RESERVES = Step(
    name="allocate_reserves",
    title="allocated reserves",
    work=allocate_reserves,
    settings=ReservingSettings,
    needs=(
        SELECTED_RESERVES,
        AnyOf((LATEST_CLAIMS, PREMIUM_LEDGER)),
        Setting("allocate_by", lambda s: s.allocate_by),
    ),
    uses=(CLAIM_EXTRACT,),
    writes=(ALLOCATED_RESERVES,),
)
