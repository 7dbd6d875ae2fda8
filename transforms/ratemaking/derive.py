"""Ratemaking's inputs, from a run's own reserves, policies and claims."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import own, own_columns
from lossworks.data_contracts.ratemaking.indication import RATEMAKING_EXPERIENCE
from lossworks.data_contracts.ratemaking.relativities import RATING_DATA
from lossworks.data_contracts.reserving.reserves import (
    DEVELOPMENT_FACTORS,
    SELECTED_RESERVES,
    TRIANGLES,
)
from lossworks.data_contracts.sources import LATEST_CLAIMS, POLICIES
from lossworks.data_contracts.table import SOURCE_COLUMNS
from lossworks.transforms.calendar import last_valuation
from lossworks.transforms.flags import inherit
from lossworks.transforms.gate.casts import cast_plainly
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.glms import WITH_MODELS
from lossworks.transforms.ratemaking.one_way import WITH_VARIABLES
from lossworks.transforms.ratemaking.periods import origin_spans
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.premiums import expired_rows
from lossworks.transforms.sources.terms import TERM, has_repeats
from lossworks.transforms.steps import AnyOf, Setting, Step


@dataclass(frozen=True)
class Derived(Results):
    ratemaking_experience: pl.DataFrame | None = None
    rating_data: pl.DataFrame | None = None


def derive_ratemaking_experience(
    selected_reserves: pl.DataFrame,
    triangles: pl.DataFrame,
    development_factors: pl.DataFrame,
    chosen: RatemakingSettings,
) -> Derived:
    """Selected ultimates, with exposure and developed claim counts."""
    by = own_columns(selected_reserves.columns)
    cells = with_defaults(triangles, TRIANGLES, "exposure", "reported_count")
    # The reserves may be of an earlier date than the triangles, and the counts must match them.
    reserved = join_on(
        cells, selected_reserves.select(*by, "origin", __reserved_at="age"), [*by, "origin"]
    )
    # A file may give exposure at one age only.
    latest = (
        reserved.sort("age")
        .group_by(*by, "origin")
        .agg(
            pl.col("exposure").drop_nulls().last(),
            pl.col("reported_count").filter(pl.col("age") == pl.col("__reserved_at")).last(),
        )
    )
    factors = development_factors.filter(measure="reported_count").select(
        *by, "age", "cumulative_factor"
    )
    rows = join_on(join_on(selected_reserves, latest, [*by, "origin"]), factors, [*by, "age"])
    if not rows["earned_premium"].count() and not rows["exposure"].count():
        message = "An indication needs earned_premium or exposure in triangles, or policies."
        return Derived(notes=[Note("warning", message)])

    # The ultimate of an origin still under way is for its part to date, so its claims must be too.
    start, end = origin_spans(rows["origin"], chosen.valuation)
    elapsed = (end - start) / (origin_spans(rows["origin"], None)[1] - start)
    developed = pl.col("reported_count") * pl.col("cumulative_factor").fill_null(1)
    experience = rows.select(
        *by,
        "origin",
        "ultimate",
        "earned_premium",
        "exposure",
        claim_count=developed * pl.Series(elapsed),
    )
    return Derived(
        RATEMAKING_EXPERIENCE.published(inherit(experience, selected_reserves, "origin"))
    )


def derive_rating_data(
    policies: pl.DataFrame, latest_claims: pl.DataFrame, chosen: RatemakingSettings
) -> Derived:
    """Each expired term with its own columns, and its claims as last valued, undeveloped."""
    valued = last_valuation(latest_claims)
    if "policy_effective_date" not in latest_claims.columns or valued is None:
        return Derived(notes=[Note("skipped", "needs policy_id on claims.")])
    claims = latest_claims.group_by(TERM, maintain_order=True).agg(
        losses=pl.sum("loss"), claim_count=(pl.col("loss") > 0).sum().cast(pl.Float64)
    )
    start = pl.col("policy_effective_date")
    records = join_on(_terms_at_inception(policies, valued), claims, TERM).with_columns(
        pl.col("losses", "claim_count").fill_null(0),
        policy_year=start.dt.year(),
        record_id=pl.format("{} {}", "policy_id", start),
    )
    records = records.rename({"written_premium": "premium"}).drop(TERM)
    if (holdout := own("holdout")) in records.columns:
        typed = cast_plainly(
            pl.col(holdout), records.schema[holdout], RATING_DATA.by_name["holdout"]
        )
        records = records.with_columns(holdout=typed).drop(holdout)
    if "exposure" not in policies.columns:
        records = records.drop("exposure")
    return Derived(rating_data=RATING_DATA.published(records))


def _terms_at_inception(policies: pl.DataFrame, valued: date) -> pl.DataFrame:
    """A row for each expired term: its amounts in all, and its first row's other columns."""
    amounts = ["written_premium", "exposure"]
    described = [
        column
        for column in policies.columns
        if column not in (*TERM, *amounts, *SOURCE_COLUMNS) and not column.endswith("_date")
    ]
    rows = expired_rows(policies, valued)
    # Of rows that start together the largest speaks, so that their order in the file does not.
    ties = [-pl.col("written_premium"), *map(pl.col, described)] if has_repeats(rows, TERM) else []
    return (
        rows.sort("__from", *ties, maintain_order=True)
        .group_by(TERM, maintain_order=True)
        .agg(pl.col(described).first(), pl.col(amounts).sum())
    )


DERIVE_RATEMAKING_EXPERIENCE = Step(
    name="derive_ratemaking_experience",
    title="ratemaking experience",
    work=derive_ratemaking_experience,
    settings=RatemakingSettings,
    needs=(
        SELECTED_RESERVES,
        TRIANGLES,
        DEVELOPMENT_FACTORS,
        Setting("effective_date", lambda s: s.effective_date),
    ),
    writes=(RATEMAKING_EXPERIENCE,),
)

DERIVE_RATING_DATA = Step(
    name="derive_rating_data",
    title="rating data",
    work=derive_rating_data,
    settings=RatemakingSettings,
    needs=(POLICIES, LATEST_CLAIMS, AnyOf((WITH_VARIABLES, WITH_MODELS))),
    writes=(RATING_DATA,),
)
