"""ISO's general liability experience and schedule rating plan."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.experience.iso import (
    GL_HISTORY,
    GL_RISKS,
    ISO_CREDIBILITY,
    ISO_DETREND,
    ISO_DEVELOPMENT,
    ISO_LOSS_COSTS,
    ISO_POLICY_FACTORS,
    ISO_WORKSHEETS,
    SCHEDULE_CREDITS,
)
from lossworks.data_contracts.experience.mods import EXPERIENCE_MODS
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.data_contracts.runs import QUARANTINE
from lossworks.data_contracts.severity import ILF_TABLES
from lossworks.data_contracts.table import Table
from lossworks.models.arrays import ratio, round_half_up
from lossworks.models.experience.plans import experience_ratio_mod
from lossworks.transforms.experience import iso_claims
from lossworks.transforms.experience.book import read_claims
from lossworks.transforms.experience.iso_loss_costs import (
    basic_premiums,
    expect_development,
    loss_costs,
)
from lossworks.transforms.experience.lines import unknown_lines
from lossworks.transforms.experience.long_terms import GRACE
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.results import Results, floats, whole_sum
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import LossBasis
from lossworks.transforms.sources.records import RECORDS
from lossworks.transforms.steps import Step

_RISK = "risk_id"
_REFUSALS = ("after_last_loss_run", "plan_line_unknown", "claim_line_unknown")
_IS_REFUSED = pl.any_horizontal(pl.col(_REFUSALS).fill_null(False))


@dataclass(frozen=True)
class IsoMods(Results):
    experience_mods: pl.DataFrame
    iso_worksheets: pl.DataFrame
    iso_loss_costs: pl.DataFrame


def _rate(
    gl_risks: pl.DataFrame,
    gl_history: pl.DataFrame,
    iso_policy_factors: pl.DataFrame,
    iso_detrend: pl.DataFrame,
    iso_development: pl.DataFrame,
    iso_credibility: pl.DataFrame,
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    claim_extract: pl.DataFrame,
    premium_ledger: pl.DataFrame | None,
    ilf_tables: pl.DataFrame | None,
    schedule_credits: pl.DataFrame | None,
    quarantine: pl.DataFrame | None,
    chosen: ExperienceSettings,
) -> IsoMods:
    ilfs = _declared(ilf_tables, ILF_TABLES)
    risks = basic_premiums(_declared(gl_risks, GL_RISKS), ilfs, chosen.basic_limit)
    history, extract = _declared(gl_history, GL_HISTORY), Extract(claim_extract)
    cover = iso_claims.liability_cover(premium_ledger, history, chosen)
    basis = extract.basis(net_of_deductible=False, include_alae=False)
    columns = [*basis.columns, *iso_claims.DETAILS]
    latest = read_claims(claims, claim_transactions, history["policy_id"], columns).filter(
        "is_latest"
    )
    latest = iso_claims.liability_claims(latest, cover, chosen)
    valued = iso_claims.valuations(
        latest, history, claim_extract["valued_to"][0], claims is not None
    )

    years = join_on(iso_claims.with_cover(history, cover, extract), valued, [_RISK])
    factors = _declared(iso_policy_factors, ISO_POLICY_FACTORS)
    detrend = _declared(iso_detrend, ISO_DETREND)
    lines = loss_costs(risks, years, factors, detrend, ilfs, chosen.basic_limit)
    gaps = _gaps(lines, basis)
    lines = lines.filter(~pl.col("before_claims_begin"))
    sheets = _size_risks(risks, lines, _declared(iso_credibility, ISO_CREDIBILITY))

    lines = join_on(lines, sheets.select(_RISK, "expected_experience_ratio"), [_RISK])
    lines = expect_development(lines, iso_development)
    placed = iso_claims.place_claims(latest, history)
    counted = placed.join(
        lines, on=[_RISK, "policy_id", "effective_date"], how="semi", maintain_order="left"
    )
    for part in (
        gaps,
        lines.group_by(_RISK).agg(whole_sum("expected_development")),
        iso_claims.limit_losses(counted, sheets, basis, chosen.basic_limit),
        _schedule(_declared(schedule_credits, SCHEDULE_CREDITS), chosen),
    ):
        sheets = join_on(sheets, part, [_RISK])
    sheets = _flag(_apply_formula(sheets), history, quarantine)

    mods = sheets.with_columns(
        plan=pl.lit("iso"),
        expected_losses=pl.col("subject_loss_cost") * pl.col("expected_experience_ratio"),
        actual_primary="limited_losses",
        actual_excess=0,
        loss_basis=pl.lit(replace(basis, include_alae=True).describe("within the plan's limits")),
    )
    return IsoMods(
        EXPERIENCE_MODS.shape(mods), ISO_WORKSHEETS.shape(sheets), ISO_LOSS_COSTS.shape(lines)
    )


def _gaps(lines: pl.DataFrame, basis: LossBasis) -> pl.DataFrame:
    """By risk, what the data does not tell of its years."""
    uses_exposure = pl.col("approach") != "standard"
    is_late = pl.col("covered_to") > pl.col("valued_to") + pl.duration(days=1)
    begins = pl.col("effective_date").unique().sort()
    is_short = begins + GRACE < begins.shift().dt.offset_by("1y")
    # With unbroken cover, the latest year began 18 to 30 months ago, and each other a year before.
    months = 18 + 12 * pl.col("experience_year")
    expected_since = pl.col("rating_date").dt.offset_by(pl.format("-{}mo", months))
    return lines.group_by(_RISK).agg(
        pl.col("before_claims_begin", "plan_line_unknown").any(),
        exposure_from_cover=(pl.col("exposure_from_cover") & uses_exposure).any(),
        after_last_loss_run=is_late.any(),
        stale_policies=(pl.col("effective_date") + GRACE < expected_since).any(),
        term_not_annual=is_short.any() | pl.col("runs_on").any(),
        small_claims_unseen=pl.col("has_deductible").any() & basis.is_grossed_up,
    )


def _size_risks(risks: pl.DataFrame, lines: pl.DataFrame, by_size: pl.DataFrame) -> pl.DataFrame:
    """Each risk's subject loss cost, and the plan's values for that size."""
    totals = lines.group_by(_RISK).agg(subject_loss_cost=whole_sum("loss_cost"), __lines=pl.len())
    return (
        risks.group_by(_RISK)
        .agg(pl.max("rating_date"))
        .join(totals, on=_RISK, how="left")
        .sort("subject_loss_cost")
        .join_asof(
            by_size.sort("loss_cost_from"), left_on="subject_loss_cost", right_on="loss_cost_from"
        )
        .sort(_RISK)
    )


def _apply_formula(sheets: pl.DataFrame) -> pl.DataFrame:
    sheets = sheets.with_columns(pl.col("limited_losses", "schedule_modification").fill_null(0))
    developed = floats(sheets, "limited_losses") + floats(sheets, "expected_development")
    developed[sheets.select(_IS_REFUSED).to_series().to_numpy()] = np.nan
    actual = ratio(developed, floats(sheets, "subject_loss_cost"))
    expected = floats(sheets, "expected_experience_ratio")
    unrounded = experience_ratio_mod(actual, expected, floats(sheets, "credibility"))
    mod = round_half_up(unrounded, 3)
    return sheets.with_columns(
        actual_experience_ratio=actual,
        unrounded_mod=unrounded,
        mod=mod,
        total_mod=mod * (1 + floats(sheets, "schedule_modification")),
    )


def _flag(
    sheets: pl.DataFrame, history: pl.DataFrame, quarantine: pl.DataFrame | None
) -> pl.DataFrame:
    spoilt = history.clear()
    if quarantine is not None:
        spoilt = history.join(quarantine, on="policy_id", how="semi")
    marked = (
        *("schedule_capped", "unknown_characteristic", "no_case_reserves", "no_alae"),
        *("before_claims_begin", "exposure_from_cover", "small_claims_unseen", "term_not_annual"),
        "stale_policies",
        *_REFUSALS,
    )
    flags = {name: pl.col(name) for name in marked} | {
        "no_experience": pl.col("__lines").is_null(),
        "no_iso_value": pl.col("__lines").is_not_null() & pl.col("mod").is_nan() & ~_IS_REFUSED,
        "quarantined_rows": pl.col(_RISK).is_in(spoilt[_RISK].implode()),
    }
    return flag_rows(sheets, flags)


def _declared(rows: pl.DataFrame | None, table: Table) -> pl.DataFrame:
    """Every column of the contract and no other, with no rows if the table is absent."""
    rows = table.empty() if rows is None else with_defaults(rows, table).select(*table.by_name)
    return rows.with_columns(
        pl.selectors.by_name("claims_made_year", require_all=False).fill_null(0)
    )


def _schedule(credits: pl.DataFrame, chosen: ExperienceSettings) -> pl.DataFrame:
    cap = (
        pl.col("characteristic").replace_strict(
            chosen.schedule_caps, default=None, return_dtype=pl.Float64
        )
        if chosen.schedule_caps
        else pl.lit(None, pl.Float64)
    )
    asked, kept = pl.col("modification"), pl.col("__kept")
    return (
        credits.with_columns(
            __kept=asked.clip(-cap.fill_null(1), cap.fill_null(1)), __unknown=cap.is_null()
        )
        .group_by(_RISK)
        .agg(
            schedule_modification=kept.sum()
            .round(9)
            .clip(-chosen.schedule_cap, chosen.schedule_cap),
            schedule_capped=(kept != asked).any() | (kept.sum().abs() > chosen.schedule_cap + 1e-9),
            unknown_characteristic=pl.col("__unknown").any(),
        )
    )


RATE_GENERAL_LIABILITY = Step(
    name="rate_general_liability",
    title="ISO mods",
    work=_rate,
    settings=ExperienceSettings,
    needs=(
        GL_RISKS,
        GL_HISTORY,
        ISO_POLICY_FACTORS,
        ISO_DETREND,
        ISO_DEVELOPMENT,
        ISO_CREDIBILITY,
        ANY_CLAIMS,
        CLAIM_EXTRACT,
    ),
    uses=(PREMIUM_LEDGER, ILF_TABLES, SCHEDULE_CREDITS, QUARANTINE),
    records=RECORDS,
    check_settings=lambda tables, s: unknown_lines(tables, s.liability_lines, "liability_lines"),
    writes=(EXPERIENCE_MODS, ISO_WORKSHEETS, ISO_LOSS_COSTS),
)


def rate_general_liability(
    gl_risks: Frame,
    gl_history: Frame,
    iso_policy_factors: Frame,
    iso_detrend: Frame,
    iso_development: Frame,
    iso_credibility: Frame,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    ilf_tables: Frame | None = None,
    schedule_credits: Frame | None = None,
    quarantine: Frame | None = None,
    policies: Frame | None = None,
    **settings: Any,
) -> IsoMods:
    """A mod for every row of gl_risks, with the settings of [experience_rating] as keywords."""
    return RATE_GENERAL_LIABILITY.call(
        settings,
        gl_risks=gl_risks,
        gl_history=gl_history,
        iso_policy_factors=iso_policy_factors,
        iso_detrend=iso_detrend,
        iso_development=iso_development,
        iso_credibility=iso_credibility,
        claims=claims,
        claim_transactions=claim_transactions,
        ilf_tables=ilf_tables,
        schedule_credits=schedule_credits,
        quarantine=quarantine,
        policies=policies,
    )
