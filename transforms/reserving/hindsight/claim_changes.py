"""The claims behind each origin's move."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.records import CLAIM_EXTRACT, LATEST_CLAIMS
from lossworks.data_contracts.reserving.closes import CLAIM_CHANGES
from lossworks.data_contracts.reserving.review import ULTIMATE_WALK
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import last_day, latest_date, valuation_month
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.on_origins import claim_origin, keys_like, lacking_columns
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import Results
from lossworks.transforms.sources.claims import ANY_CLAIMS, ORIGIN_DATES
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.history import FEATURE, claim_history, is_open
from lossworks.transforms.sources.losses import LossBasis
from lossworks.transforms.steps import Step

# As many as an actuary will read for one origin.
MOST_CLAIMS = 10
_CHANGE = pl.col("change")
_AMOUNTS = ("prior_reported", "reported", "change", "paid_since")


@dataclass(frozen=True)
class ClaimChanges(Results):
    claim_changes: pl.DataFrame | None = None


def list_claim_changes(
    ultimate_walk: pl.DataFrame,
    latest_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    chosen: ReservingSettings,
) -> ClaimChanges:
    by, day = own_columns(ultimate_walk.columns), latest_date(ultimate_walk["prior_valuation"])
    if day is None:
        return ClaimChanges()
    basis = Extract(claim_extract).basis()
    lacking = lacking_columns(latest_claims, by, chosen.origin_basis)
    dated_by = ORIGIN_DATES[chosen.origin_basis]
    if (
        lacking
        or (then := _positions_at(day, claims, claim_transactions, basis, [*by, dated_by])) is None
    ):
        need = f"{lacking[0]} on the claims" if lacking else f"a loss run of {day}"
        return ClaimChanges(notes=[Note("skipped", f"needs {need}.")])
    paid = basis.amounts(latest_claims.collect_schema().names())["paid"]
    now = latest_claims.select(
        *keys_like(ultimate_walk),
        *FEATURE,
        "is_open",
        origin=claim_origin(chosen.origin_basis, ultimate_walk),
        reported="loss",
        paid=paid,
    )
    places = {
        plain(c): key for c, key in zip(by, keys_like(ultimate_walk), strict=True) if c in then
    }
    places |= (
        {"origin": claim_origin(chosen.origin_basis, ultimate_walk)} if dated_by in then else {}
    )
    earlier = then.lazy().with_columns(**{f"__was_{name}": place for name, place in places.items()})
    features = now.join(
        earlier.drop(*by, dated_by, strict=False), on=FEATURE, how="left", nulls_equal=True
    )
    moves = _by_claim(_with_transfers(features, [*by, "origin"]), [*by, "origin"]).collect()
    listed = _largest(moves, [*by, "origin"]).with_columns(prior_valuation=day)
    return ClaimChanges(CLAIM_CHANGES.shape(listed, by))


def _positions_at(
    day: date,
    claims: pl.LazyFrame | None,
    transactions: pl.LazyFrame | None,
    basis: LossBasis,
    places: list[str],
) -> pl.DataFrame | None:
    """Each feature as it stood then. None if no loss run is of that month."""
    month = valuation_month(pl.lit(day))
    wanted = (
        *FEATURE,
        *basis.columns,
        "status",
        "close_date",
        "policy_id",
        "policy_effective_date",
    )
    read = pl.selectors.by_name(
        *wanted, *places, "valuation_date", "transaction_date", require_all=False
    )
    if claims is not None:
        valued = valuation_month(pl.col("valuation_date"))
        runs = claims.select(pl.col("valuation_date").unique()).filter(valued == month)
        if (last := latest_date(runs.collect().to_series())) is None:
            return None
        claims = claims.filter(pl.col("valuation_date") <= last).select(read)
    elif transactions is not None:
        transactions = transactions.filter(pl.col("transaction_date") <= last_day(month))
        transactions = transactions.select(
            read - pl.selectors.by_name("close_date", require_all=False)
        )
    rows = basis.measure(claim_history(claims, transactions).filter("is_latest"))
    return rows.select(
        *FEATURE,
        pl.selectors.by_name(*places, require_all=False),
        prior_reported="loss",
        prior_paid=basis.amounts(rows.columns)["paid"],
        was_open=is_open(rows.columns),
    )


def _with_transfers(features: pl.LazyFrame, on: list[str]) -> pl.LazyFrame:
    """A claim that was coded to another segment or origin leaves that one, and joins this."""
    held = features.collect_schema()
    was = {c: pl.coalesce(f"__was_{plain(c)}", c) for c in on if f"__was_{plain(c)}" in held}
    has_moved = pl.any_horizontal(False, *(pl.col(c).ne_missing(old) for c, old in was.items()))
    moved = features.filter(has_moved)
    joins = moved.with_columns(prior_reported=0.0, prior_paid=0.0, transfer=pl.lit("moved in"))
    leaves = moved.with_columns(**was, reported=0.0, paid=0.0, transfer=pl.lit("moved out"))
    return pl.concat([features.filter(~has_moved), joins, leaves], how="diagonal_relaxed")


def _by_claim(features: pl.LazyFrame, on: list[str]) -> pl.LazyFrame:
    claims = features.group_by(*on, "claim_id").agg(
        pl.sum("prior_reported", "reported"),
        pl.col("is_open", "was_open").any(),
        pl.max("transfer"),
        paid_since=pl.sum("paid") - pl.sum("prior_paid"),
        is_new=pl.col("prior_reported").count() == 0,
    )
    what = (
        pl.when("is_new")
        .then(pl.lit("new"))
        .when(pl.col("was_open") & ~pl.col("is_open"))
        .then(pl.lit("closed"))
        .when(~pl.col("was_open") & pl.col("is_open"))
        .then(pl.lit("reopened"))
        .otherwise(pl.lit("changed"))
    )
    moved = claims.with_columns(
        what=pl.coalesce("transfer", what), change=pl.col("reported") - pl.col("prior_reported")
    )
    return moved.filter((_CHANGE.abs() > NIL) | (pl.col("paid_since").abs() > NIL))


def _largest(moves: pl.DataFrame, on: list[str]) -> pl.DataFrame:
    """With one more row for the rest, so that each origin's rows add up to its whole move."""
    ranked = moves.sort(-_CHANGE.abs().round(2), "claim_id").with_columns(
        rank=pl.int_range(1, pl.len() + 1).over(on)
    )
    is_listed = (pl.col("rank") <= MOST_CLAIMS) & (_CHANGE.abs() > NIL)
    rest = (
        ranked.filter(~is_listed)
        .group_by(on)
        .agg(pl.sum(*_AMOUNTS), pl.min("rank"), what=pl.format("{} others", pl.len()))
    )
    return pl.concat([ranked.filter(is_listed), rest], how="diagonal").sort(*on, "rank")


LIST_CLAIM_CHANGES = Step(
    name="list_claim_changes",
    title="claims behind the change",
    work=list_claim_changes,
    settings=ReservingSettings,
    needs=(ULTIMATE_WALK, LATEST_CLAIMS, CLAIM_EXTRACT, ANY_CLAIMS),
    writes=(CLAIM_CHANGES,),
    only_at_run_date=True,
    uses_settings=("origin_basis", "segment_by"),
)
