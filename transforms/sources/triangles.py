"""Triangles and premiums from claim movements and policies."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.records import (
    CLAIM_EXTRACT,
    CLAIM_MOVEMENTS,
    LATEST_CLAIMS,
    MONTHLY_PREMIUMS,
    PREMIUM_LEDGER,
    RECONCILIATION,
)
from lossworks.data_contracts.reserving.reserves import MEASURES, TRIANGLES
from lossworks.models.arrays import Array
from lossworks.transforms.calendar import (
    MONTHS,
    first_day,
    first_days,
    last_valuation,
    month_number,
    month_of,
    period_of,
)
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.reserving.lay_out import check_grid_size
from lossworks.transforms.results import Results
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.sources.cover.earning import earn_by_month
from lossworks.transforms.sources.earned_shares import with_earned_shares
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import capped_at, share_of
from lossworks.transforms.sources.premiums import earned_from_cover
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

_PREMIUM_COLUMNS = ("earned_premium", "exposure")
_BEFORE_CLAIMS = (pl.col("cover_month") < month_of(pl.col("complete_from"))).fill_null(False)


@dataclass(frozen=True)
class _Grid:
    """Each movement's cell in an array of (segment, origin, valuation)."""

    keys: pl.DataFrame
    origins: Array
    valuations: Array
    valuation_dates: Array
    # The array has one more valuation, for the movements that came after the last.
    cell: Array

    @classmethod
    def of(cls, moves: pl.DataFrame, by: list[str], as_of: date, chosen: ClaimSettings) -> "_Grid":
        keys, segment = index_segments(moves, by)
        length = MONTHS[chosen.origin_grain]
        origin, month = moves["origin"].to_numpy(), moves["month"].to_numpy()
        of_claims = moves.drop_nulls("valuation_date")
        valuations, dates = _valuations(of_claims, as_of, int(origin.min()), chosen)
        origins = np.arange(origin.min(), max(valuations[-1], origin.max()) + 1, length)
        shape = (count_segments(keys), len(origins), len(valuations) + 1)
        check_grid_size(origins, shape[2], shape[0], "claims")
        place = (segment, (origin - origins[0]) // length, np.searchsorted(valuations, month))
        return cls(keys, origins, valuations, dates, np.ravel_multi_index(place, shape))

    def to_date(self, movements: pl.Series | Array) -> Array:
        shape = (count_segments(self.keys), len(self.origins), len(self.valuations) + 1)
        weights = (
            movements.fill_null(0).to_numpy() if isinstance(movements, pl.Series) else movements
        )
        sums = np.bincount(self.cell, weights, int(np.prod(shape))).reshape(shape)
        return sums[..., :-1].cumsum(axis=2)

    def rows(self, values: dict[str, Array]) -> pl.DataFrame:
        """A row for each cell, from each segment's first origin on."""
        has_rows = self.to_date(np.ones(len(self.cell)))[..., -1:] > 0
        started = np.logical_or.accumulate(has_rows, axis=1)
        cells = np.nonzero(started & (self.origins[:, None] <= self.valuations))
        segment, origin, valuation = cells
        return keyed(
            self.keys,
            segment,
            origin=first_days(self.origins)[origin],
            age=self.valuations[valuation] + 1 - self.origins[origin],
            valuation_date=self.valuation_dates[valuation],
            # Rounding clears the crumbs that adding and taking away the same amounts leaves.
            **{name: values[name][cells].round(6) for name in TRIANGLES.by_name if name in values},
        )


@dataclass(frozen=True)
class DerivedTriangles(Results):
    triangles: pl.DataFrame
    monthly_premiums: pl.DataFrame | None
    reconciliation: pl.DataFrame


def derive_triangles(
    claim_movements: pl.DataFrame,
    latest_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    premium_ledger: pl.DataFrame | None,
    chosen: ClaimSettings,
) -> DerivedTriangles:
    by = segment_columns(chosen.segment_by, claim_movements.columns)
    valued = last_valuation(claim_movements)
    if valued is None:
        raise DataError("The claims have no rows. Add some.")
    # Loss runs say nothing of the time since the last, while no transaction means no change.
    as_of = valued if claim_movements["from_loss_runs"][0] else chosen.valuation or valued

    moves, monthly, notes, premium_items = claim_movements, None, [], {}
    if premium_ledger is not None and (lacking := [c for c in by if c not in premium_ledger]):
        message = f"policies has no {plain(lacking[0])}, so triangles have no premium. Add it."
        notes.append(Note("warning", message))
    elif premium_ledger is not None:
        dated = premium_ledger.with_columns(complete_from=Extract(claim_extract).earns_from)
        monthly = earn_by_month(dated, [*by, "complete_from"], as_of).with_columns(as_of=as_of)
        earned = _earned_by_origin(monthly, by, chosen, "exposure" in premium_ledger)
        moves = pl.concat([moves, earned], how="diagonal_relaxed")
        early = total_of(monthly.filter(_BEFORE_CLAIMS), "earned_premium")
        premium_items = earned_from_cover(premium_ledger, as_of)
        premium_items["earned before the claims data begins"] = -early

    grid = _Grid.of(moves, by, as_of, chosen)
    triangles = grid.rows(_losses_to_date(moves, grid) | _premium_to_date(moves, grid))
    if monthly is not None and premium_ledger is not None:
        triangles = with_earned_shares(triangles, premium_ledger, by, as_of, chosen)
    diagonal = triangles.filter(pl.col("valuation_date") == pl.max("valuation_date"))
    stated = [_reconcile_losses(diagonal, latest_claims, by, chosen)]
    if premium_items:
        stated.append(reconcile(TRIANGLES, diagonal, "earned_premium", premium_items))
    cap = capped_at(chosen.claim_cap)
    triangles = triangles.with_columns(loss_basis=pl.lit(chosen.loss_basis.describe(cap)))
    return DerivedTriangles(TRIANGLES.published(triangles), monthly, pl.concat(stated), notes=notes)


def _reconcile_losses(
    diagonal: pl.DataFrame, features: pl.LazyFrame, by: list[str], chosen: ClaimSettings
) -> pl.DataFrame:
    loss = capped = pl.col("loss")
    if cap := chosen.claim_cap:
        claim = [name for name in ("claim_id", "line") if name in features.collect_schema()]
        capped = share_of(lambda x: x.clip(upper_bound=cap), loss, lambda x: x.sum().over(claim))
    cells = (
        features.with_columns(capped=capped).group_by(*by, "origin").agg(pl.sum("loss", "capped"))
    )
    origins = cells.with_columns(origin=first_day(pl.col("origin"))).collect()
    measure = "reported" if "reported" in diagonal.columns else "paid"
    known = diagonal.drop_nulls(measure)
    unknown = origins.join(known, on=[*by, "origin"], how="anti", nulls_equal=True)
    items = {
        "loss in claim_features": total_of(origins, loss),
        "above claim_cap": total_of(origins, pl.col("capped") - loss),
        "origins that are not known at the last valuation": -total_of(unknown, "capped"),
    }
    return reconcile(TRIANGLES, diagonal, measure, items)


def _losses_to_date(moves: pl.DataFrame, grid: _Grid) -> dict[str, Array]:
    known = np.array(True)
    if moves["from_loss_runs"].any():
        of_claims = moves["valuation_date"].is_not_null().to_numpy()
        listed = of_claims & np.isin(moves["month"].to_numpy(), grid.valuations)
        known = _covered(*map(grid.to_date, (listed, of_claims, moves["still_open"])))

    values = {}
    for name in (name for name in MEASURES if name in moves.columns):
        values[name] = np.where(known, grid.to_date(moves[name]), np.nan)
        if f"unknown_{name}" in moves.columns:
            values[name][grid.to_date(moves[f"unknown_{name}"]) > 0] = np.nan
    if "reported" in values:
        values["case_reserve"] = values["reported"] - values["paid"]
    if "closed_count" in values:
        values["open_count"] = values["reported_count"] - values["closed_count"]
    return values


def _premium_to_date(moves: pl.DataFrame, grid: _Grid) -> dict[str, Array]:
    insured = grid.to_date(moves["valuation_date"].is_null().to_numpy()) > 0
    return {
        name: np.where(insured, grid.to_date(moves[name]), np.nan)
        for name in _PREMIUM_COLUMNS
        if name in moves.columns
    }


def _earned_by_origin(
    monthly: pl.DataFrame, by: list[str], chosen: ClaimSettings, has_exposure: bool
) -> pl.DataFrame:
    """An audit belongs to the origin that it covers, from the month in which it is booked."""
    month = pl.col("policy_month" if chosen.origin_basis == "policy" else "cover_month")
    earns = (pl.col("earned_premium") != 0) | (pl.col("earned_exposure") != 0)
    return monthly.filter(earns, ~_BEFORE_CLAIMS).select(
        *by,
        "month",
        "earned_premium",
        *([pl.col("earned_exposure").alias("exposure")] if has_exposure else []),
        origin=period_of(month, MONTHS[chosen.origin_grain], chosen.fiscal_year_start),
    )


def _valuations(
    movements: pl.DataFrame, as_of: date, first_origin: int, chosen: ClaimSettings
) -> tuple[Array, Array]:
    """The months at which the triangles are valued, and the date of each."""
    step = min(MONTHS[chosen.development_grain or "year"], MONTHS[chosen.origin_grain])
    if not movements["from_loss_runs"][0]:
        months = np.arange(month_number(as_of), first_origin - 1, -step)[::-1]
        return months, np.minimum(first_days(months + 1) - 1, np.datetime64(as_of))
    runs = movements.group_by("month").agg(pl.max("valuation_date")).sort("month")
    months = runs["month"].to_numpy()
    # Keep the latest loss run, and those in step with it unless another cycle is much fuller.
    cycles = np.bincount(months % step, minlength=step).astype(float)
    cycles[months[-1] % step] += 1.5 if cycles[months[-1] % step] > 1 else 0.5
    kept = months % step == cycles.argmax()
    # Since the cycle ended, the latest one's runs are the only links. With no cycle, so are all.
    is_since = (months > months[kept][-1]) & ((months[-1] - months) % step == 0)
    kept = kept | is_since | (kept.sum() == 1)
    return months[kept], runs["valuation_date"].to_numpy()[kept]


def _covered(listed: Array, seen: Array, still_open: Array) -> Array:
    """Where a segment's position is known: it is on that loss run, or had nothing left open."""
    on_run = np.diff(listed.sum(axis=1, keepdims=True), prepend=0) > 0
    settled = (seen.sum(axis=1, keepdims=True) > 0) & (still_open.sum(axis=1, keepdims=True) == 0)
    claim_free = seen.sum(axis=1, keepdims=True)[..., -1:] == 0
    return np.asarray(on_run | settled | claim_free)


DERIVE_TRIANGLES = Step(
    name="derive_triangles",
    title="triangles",
    work=derive_triangles,
    settings=ClaimSettings,
    needs=(CLAIM_MOVEMENTS, LATEST_CLAIMS, CLAIM_EXTRACT),
    uses=(PREMIUM_LEDGER,),
    writes=(TRIANGLES, MONTHLY_PREMIUMS, RECONCILIATION),
    segments_from=(CLAIM_MOVEMENTS,),
)
