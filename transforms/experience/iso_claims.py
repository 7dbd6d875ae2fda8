"""The cover and the claims behind each year of an ISO mod."""

from datetime import date

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import CLAIMS, POLICIES
from lossworks.transforms.experience.lines import LIABILITY
from lossworks.transforms.experience.long_terms import GRACE
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.earning import earned
from lossworks.transforms.sources.cover.placing import find_cover, index_cover
from lossworks.transforms.sources.cover.rows import END, START, days
from lossworks.transforms.sources.extract import Extract, last_listed
from lossworks.transforms.sources.history import is_open
from lossworks.transforms.sources.losses import LossBasis, occurrence_key

DETAILS = (
    *("occurrence_id", "accident_date", "close_date", "status"),
    *("alae_paid", "alae_reserve", "line", "cover_line"),
)
_YEAR = ["policy_id", "effective_date"]
_BEGINS, _ENDS = pl.col("effective_date"), pl.col("effective_date").dt.offset_by("1y")
# An earlier term that runs so far into a year was extended, and is not that year's cover.
_EXTENSION_DAYS = 92


def liability_cover(
    ledger: pl.DataFrame | None, history: pl.DataFrame, chosen: ExperienceSettings
) -> pl.DataFrame | None:
    if ledger is None:
        return None
    named = ledger.filter(pl.col("policy_id").is_in(history["policy_id"].implode()))
    return LIABILITY.choose(
        with_defaults(named, POLICIES, "exposure", "deductible"), chosen.liability_lines
    )


def with_cover(history: pl.DataFrame, cover: pl.DataFrame | None, extract: Extract) -> pl.DataFrame:
    """Adds the share of each year that was covered, and fills in exposure.

    A year that the policies do not have is taken as whole.
    """
    years = history.select(_YEAR).unique()
    found = years.clear().with_columns(
        cover_line=pl.lit(None, pl.String),
        earned_share=pl.lit(None, pl.Float64),
        earned_exposure=pl.lit(None, pl.Float64),
        covered_to=pl.lit(None, pl.Date),
        plan_line_unknown=False,
        has_deductible=False,
        runs_on=False,
    )
    if cover is not None:
        found = _by_year(years, cover).select(found.columns)
    rows = join_on(history, found, _YEAR).with_columns(policy_effective_date=_BEGINS)
    # One policy's exposure cannot be split among its sublines.
    exposure = pl.when(pl.len().over(_YEAR) == 1, pl.col("earned_exposure") > 0).then(
        "earned_exposure"
    )
    return rows.with_columns(
        pl.col("earned_share").fill_null(1),
        pl.col("covered_to").fill_null(_ENDS),
        exposure=pl.coalesce("exposure", exposure),
        exposure_from_cover=pl.col("exposure").is_null() & exposure.is_not_null(),
        before_claims_begin=extract.began_before,
    )


def _by_year(years: pl.DataFrame, cover: pl.DataFrame) -> pl.DataFrame:
    rated = cover.filter(pl.col("is_rated").fill_null(True))
    start, end = pl.max_horizontal(START, _BEGINS), pl.min_horizontal(END, _ENDS)
    # A day counts once, however many locations or states were covered on it.
    reached = pl.when("in_force").then(end).cum_max().forward_fill().shift()
    new_days = days(pl.max_horizontal(start, reached), end).clip(lower_bound=0)
    is_own_term = pl.col("policy_effective_date") == _BEGINS
    return (
        years.join(rated, on="policy_id")
        .filter(start < end)
        .sort(*_YEAR, "start", "end", "exposure")
        .group_by(_YEAR)
        .agg(
            pl.min("cover_line"),
            covered=new_days.filter("in_force").sum(),
            earned_exposure=(earned("exposure", None) * days(start, end) / days(START, END)).sum(),
            covered_to=end.filter("in_force").max(),
            plan_line_unknown=pl.col("is_rated").has_nulls(),
            has_deductible=(pl.col("deductible") > 0).any(),
            runs_on=(is_own_term & (pl.col("expires") > _ENDS + GRACE)).any(),
            has_term=(pl.col("policy_effective_date") >= _BEGINS - GRACE).any(),
        )
        .filter(pl.col("has_term") | (pl.col("covered") > _EXTENSION_DAYS))
        .with_columns(earned_share=pl.col("covered") / days(_BEGINS, _ENDS))
    )


def liability_claims(
    latest: pl.DataFrame, cover: pl.DataFrame | None, chosen: ExperienceSettings
) -> pl.DataFrame:
    """Leaves out the claims of other lines, and marks those that might be."""
    latest = with_defaults(latest, CLAIMS, "line", "report_date", "alae_paid", "alae_reserve")
    line = pl.col("line")
    by_name = (
        line.is_in(chosen.liability_lines)
        if chosen.liability_lines
        else ~LIABILITY.is_unwanted(line)
    )
    if cover is None or "cover_line" not in latest.columns:
        return latest.filter(by_name.fill_null(True)).with_columns(claim_line_unknown=False)
    lines = cover.group_by("policy_id", "cover_line").agg(pl.max("is_rated"))
    on_package = pl.col("policy_id").is_in(lines.filter(~pl.col("is_rated"))["policy_id"].implode())
    is_placed = pl.col("policy_effective_date").is_not_null()
    return (
        join_on(latest, lines, ["policy_id", "cover_line"])
        .filter(pl.coalesce("is_rated", by_name, True))
        .with_columns(claim_line_unknown=on_package & is_placed & pl.col("cover_line").is_null())
    )


def valuations(
    claims: pl.DataFrame, history: pl.DataFrame, last_run: date | None, from_loss_runs: bool
) -> pl.DataFrame:
    """Each risk's `valued_to`: that of its own claims, or with none, of the other risks'."""
    risks = history.select(pl.col("risk_id").unique())
    if not from_loss_runs:
        return risks.with_columns(valued_to=pl.lit(last_run, pl.Date))
    own = claims.select("policy_id", "valuation_date", is_open=is_open(claims.columns)).join(
        history.select("policy_id", "risk_id").unique(), on="policy_id"
    )
    listed = last_listed(own, ["risk_id"], last_run)
    valued_to = pl.coalesce("valued_to", pl.max("valued_to"), pl.lit(last_run, pl.Date))
    return join_on(risks, listed, ["risk_id"]).with_columns(valued_to=valued_to)


def place_claims(claims: pl.DataFrame, history: pl.DataFrame) -> pl.DataFrame:
    """Each claim with its risk and year: by its accident, or on claims-made cover by its report."""
    years = history.group_by("risk_id", *_YEAR).agg(is_claims_made=pl.max("claims_made_year") > 0)
    cover = years.select(
        "policy_id",
        "risk_id",
        "is_claims_made",
        policy_effective_date=_BEGINS,
        start=_BEGINS,
        end=_ENDS,
        last_day=_ENDS - pl.duration(days=1),
        in_force=True,
    )
    placed = []
    for is_claims_made, day in (
        (False, "accident_date"),
        (True, pl.coalesce("report_date", "accident_date")),
    ):
        of_kind = cover.filter(is_claims_made=is_claims_made).drop("is_claims_made")
        found = find_cover(claims.select("policy_id", day=day), index_cover(of_kind))
        is_found = found["policy_effective_date"].is_not_null()
        placed.append(
            claims.with_columns(found.select("risk_id", "policy_effective_date")).filter(is_found)
        )
        claims = claims.filter(~is_found)
    return pl.concat(placed).with_columns(effective_date="policy_effective_date")


def limit_losses(
    claims: pl.DataFrame, sheets: pl.DataFrame, basis: LossBasis, basic_limit: float
) -> pl.DataFrame:
    """Each occurrence: indemnity to the basic limit, with ALAE, to the maximum single loss."""
    limited = pl.min_horizontal(
        pl.col("loss").clip(0, basic_limit) + pl.col("alae"), "maximum_single_loss"
    )
    doubts = {
        "no_case_reserves": pl.col("case_reserve").has_nulls(),
        "no_alae": pl.col("alae_paid").has_nulls(),
        "claim_line_unknown": pl.col("claim_line_unknown").any(),
    }
    # The plan's limits are for an occurrence, whichever of its sublines that touches.
    occurrence = occurrence_key(
        [c for c in claims.columns if c not in ("line", "cover_line", "deductible")]
    )
    return (
        basis.measure(claims)
        .group_by("risk_id", *occurrence, maintain_order=True)
        .agg(pl.sum("loss"), alae=pl.sum("alae_paid") + pl.sum("alae_reserve"), **doubts)
        .join(sheets.select("risk_id", "maximum_single_loss"), on="risk_id", maintain_order="left")
        .group_by("risk_id")
        .agg(pl.col(*doubts).any(), limited_losses=limited.sum().round(6))
    )
