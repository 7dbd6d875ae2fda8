"""Ratemaking's inputs, from a run's own reserves, policies and claims."""

from dataclasses import dataclass
from datetime import timedelta
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES, TRIANGLES
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.calendar import latest_date
from lossworks.transforms.ratemaking.periods import origin_spans
from lossworks.transforms.results import Note, Results, known_sum
from lossworks.transforms.segments import join_on, segments_of
from lossworks.transforms.sources.premiums import book_premium
from lossworks.transforms.sources.terms import TERM, over_repeats


@dataclass(frozen=True)
class Derived(Results):
    ratemaking_experience: pl.DataFrame | None = None
    rating_data: pl.DataFrame | None = None


def derive_ratemaking_experience(
    selected_reserves: pl.DataFrame,
    triangles: Frame,
    development_factors: pl.DataFrame,
    **settings: Any,
) -> Derived:
    """Selected ultimates, with exposure and developed claim counts."""
    by = segments_of(selected_reserves, SELECTED_RESERVES)
    rows = with_defaults(conform(triangles, TRIANGLES), TRIANGLES, "exposure", "reported_count")
    if as_of := settings.get("as_of"):
        rows = (
            rows.filter(pl.col("valuation_date") <= as_of)
            if "valuation_date" in rows.columns
            else rows
        )
    age = "age" if "age" in rows.columns else "valuation_date"
    # A file may be finer than the segments, and may give exposure at one age only.
    cells = rows.group_by(*by, "origin", age).agg(
        known_sum(c) for c in ("exposure", "reported_count")
    )
    latest = (
        cells.sort(age)
        .group_by(*by, "origin")
        .agg(pl.col("exposure").drop_nulls().last(), pl.last("reported_count"))
    )
    counts = development_factors.filter(measure="reported_count").select(
        *by, "age", "cumulative_factor"
    )
    found = join_on(join_on(selected_reserves, latest, [*by, "origin"]), counts, [*by, "age"])
    # The ultimate of an origin still under way is for its part to date, so its claims must be too.
    start, end = origin_spans(found["origin"], as_of)
    elapsed = (end - start) / (origin_spans(found["origin"], None)[1] - start)
    found = found.with_columns(pl.col("reported_count") * pl.Series(elapsed)).select(
        *by,
        "origin",
        "ultimate",
        "earned_premium",
        "exposure",
        claim_count=pl.col("reported_count") * pl.col("cumulative_factor").fill_null(1),
    )
    return Derived(found if found["earned_premium"].count() or found["exposure"].count() else None)


def derive_rating_data(policies: Frame, latest_claims: pl.DataFrame, **settings: Any) -> Derived:
    """Each expired term with its own columns, and its claims as last valued, undeveloped."""
    valued = latest_date(latest_claims["valuation_date"])
    if "policy_effective_date" not in latest_claims.columns or valued is None:
        return Derived(notes=[Note("skipped", "needs policy_id on claims.")])
    given = conform(policies, POLICIES)
    rows, sums = book_premium(given), ["written_premium", "exposure"]
    own = [
        c
        for c in dict.fromkeys([*given.columns, "risk_id"])
        if c not in (*TERM, *sums, "source_row", "source_file") and not c.endswith("_date")
    ]
    terms = (
        rows.filter(
            over_repeats(rows, pl.col("__until"), "max", TERM) <= valued + timedelta(days=1)
        )
        .sort("__from", maintain_order=True)
        .group_by(TERM, maintain_order=True)
        .agg(pl.col(own).first(), pl.col(sums).sum())
    )
    claims = latest_claims.group_by(TERM, maintain_order=True).agg(
        losses=pl.sum("loss"), claim_count=(pl.col("loss") > 0).sum().cast(pl.Float64)
    )
    start = pl.col("policy_effective_date")
    found = terms.join(claims, on=TERM, how="left", maintain_order="left").with_columns(
        pl.col("losses", "claim_count").fill_null(0),
        policy_year=start.dt.year(),
        record_id=pl.format("{} {}", "policy_id", start),
    )
    found = found.rename({"written_premium": "premium"}).drop(TERM)
    return Derived(rating_data=found if "exposure" in given.columns else found.drop("exposure"))
