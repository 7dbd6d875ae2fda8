"""Triangles from claim movements and policies."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform_optional
from lossworks.data_contracts.reserving.reserves import MEASURES, TRIANGLES
from lossworks.data_contracts.sources import POLICIES, PREMIUMS
from lossworks.models.arrays import Array
from lossworks.transforms.calendar import MONTHS, first_days, latest_date, month_number, period_of
from lossworks.transforms.reserving.lay_out import check_grid_size
from lossworks.transforms.results import Note, Results
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.sources.claims import summarise_claims
from lossworks.transforms.sources.premiums import earn_by_month, summarise_premiums
from lossworks.transforms.sources.settings import ClaimSettings


@dataclass(frozen=True)
class Triangles(Results):
    triangles: pl.DataFrame
    premiums: pl.DataFrame


def build_triangles(
    claims: Frame | None = None,
    policies: Frame | None = None,
    claim_transactions: Frame | None = None,
    **settings: Any,
) -> Triangles:
    """Cumulative triangles from loss runs or transactions, with the settings of [claims]."""
    summary = summarise_claims(claims, claim_transactions, policies, **settings)
    return derive_triangles(summary.claim_movements, policies, **settings)


@dataclass(frozen=True)
class Premiums(Results):
    premiums: pl.DataFrame


def derive_premiums(policies: Frame, **settings: Any) -> Premiums:
    chosen = ClaimSettings.parse(settings, "claims")
    rows = conform_optional(policies, POLICIES)
    assert rows is not None
    by = segment_columns(chosen.segment_by, rows.columns)
    as_of = chosen.as_of or latest_date(rows["expiration_date"]) or date.min
    return Premiums(_premiums(earn_by_month(rows, by, as_of), rows, by, chosen))


def derive_triangles(
    claim_movements: pl.DataFrame, policies: Frame | None = None, **settings: Any
) -> Triangles:
    chosen = ClaimSettings.parse(settings, "claims")
    by = segment_columns(chosen.segment_by, claim_movements.columns)
    valued = latest_date(claim_movements["valuation_date"])
    if valued is None:
        raise DataError(f"No claim is valued on or before {chosen.as_of}. Set a later as_of.")
    from_loss_runs = claim_movements["from_loss_runs"][0]
    as_of = valued if from_loss_runs else chosen.as_of or valued

    notes, premiums, earned = [], PREMIUMS.empty(), None
    rows = conform_optional(policies, POLICIES)
    if rows is not None and (lacking := [c for c in by if c not in rows.columns]):
        notes.append(
            Note("warning", f"policies has no {lacking[0]}, so triangles have no premium.")
        )
    elif rows is not None:
        monthly = earn_by_month(rows, by, as_of)
        premiums = _premiums(monthly, rows, by, chosen)
        earned = _earned_by_origin(monthly, by, chosen, "exposure" in rows.columns)
    moves = pl.concat(
        [claim_movements, *([] if earned is None else [earned])], how="diagonal_relaxed"
    )

    keys, segment = index_segments(moves, by)
    length = MONTHS[chosen.origin_grain]
    origin, month = moves["origin"].to_numpy(), moves["month"].to_numpy()
    valuations, dates = _valuations(claim_movements, as_of, int(origin.min()), chosen)
    origins = np.arange(origin.min(), max(valuations[-1], origin.max()) + 1, length)
    shape = (count_segments(keys), len(origins), len(valuations) + 1)
    check_grid_size(origins, shape[2], shape[0], "claims")
    column = np.searchsorted(valuations, month)
    cell = np.ravel_multi_index((segment, (origin - origins[0]) // length, column), shape)

    def total(values: pl.Series | Array) -> Array:
        weights = values.fill_null(0).to_numpy() if isinstance(values, pl.Series) else values
        sums = np.bincount(cell, weights, int(np.prod(shape))).reshape(shape)
        return sums[..., :-1].cumsum(axis=2)

    has_claims = moves["valuation_date"].is_not_null().to_numpy()
    known = np.ones((shape[0], 1, len(valuations)), dtype=bool)
    if from_loss_runs:
        listed = has_claims & np.isin(month, valuations)
        known = _covered(total(listed), total(has_claims), total(moves["still_open"]))
    values = {n: np.where(known, total(moves[n]), np.nan) for n in MEASURES if n in moves.columns}
    for name in values:
        if f"unknown_{name}" in moves.columns:
            values[name][total(moves[f"unknown_{name}"]) > 0] = np.nan
    if "reported" in values:
        values["case_reserve"] = values["reported"] - values["paid"]
    if "closed_count" in values:
        values["open_count"] = values["reported_count"] - values["closed_count"]
    insured = total(~has_claims) > 0
    for name in {"earned_premium", "exposure"} & set(moves.columns):
        values[name] = np.where(insured, total(moves[name]), np.nan)

    started = np.logical_or.accumulate(total(np.ones(len(cell)))[..., -1:] > 0, axis=1)
    s, o, v = np.nonzero(started & (origins[:, None] <= valuations))
    frame = keyed(
        keys,
        s,
        origin=first_days(origins)[o],
        age=valuations[v] + 1 - origins[o],
        valuation_date=dates[v],
        # Rounding clears the crumbs that adding and taking away the same amounts leaves.
        **{c.name: values[c.name][s, o, v].round(6) for c in TRIANGLES.columns if c.name in values},
    )
    return Triangles(frame, premiums, notes=notes)


def _premiums(
    monthly: pl.DataFrame, policies: pl.DataFrame, by: list[str], chosen: ClaimSettings
) -> pl.DataFrame:
    table = summarise_premiums(monthly, by, MONTHS[chosen.origin_grain], chosen.fiscal_year_start)
    if "exposure" in policies.columns:
        return table
    return table.with_columns(pl.col("^(written|earned|unearned)_exposure$") * None)


def _earned_by_origin(
    monthly: pl.DataFrame, by: list[str], chosen: ClaimSettings, has_exposure: bool
) -> pl.DataFrame:
    month = pl.col("policy_month" if chosen.origin_basis == "policy" else "month")
    return monthly.select(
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
    kept = (months % step == cycles.argmax()) | (months == months[-1])
    return months[kept], runs["valuation_date"].to_numpy()[kept]


def _covered(listed: Array, seen: Array, still_open: Array) -> Array:
    """Where a segment's position is known: it is on that loss run, or had nothing left open."""
    on_run = np.diff(listed.sum(axis=1, keepdims=True), prepend=0) > 0
    settled = (seen.sum(axis=1, keepdims=True) > 0) & (still_open.sum(axis=1, keepdims=True) == 0)
    claim_free = seen.sum(axis=1, keepdims=True)[..., -1:] == 0
    return np.asarray(on_run | settled | claim_free)
