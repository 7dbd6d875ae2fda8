"""ISO's general liability experience and schedule rating plan."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.experience import iso as contracts
from lossworks.data_contracts.experience.mods import EXPERIENCE_MODS
from lossworks.data_contracts.frames import Frame, conform, conform_optional, with_defaults
from lossworks.data_contracts.severity import ILF_TABLES
from lossworks.data_contracts.sources import CLAIMS
from lossworks.data_contracts.table import Table
from lossworks.models.arrays import round_half_up
from lossworks.transforms.experience.book import read_claims
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.results import Results, flag_rows, floats, whole_sum
from lossworks.transforms.sources.history import occurrence_key

_RISK, _START = "risk_id", pl.col("effective_date")


@dataclass(frozen=True)
class IsoMods(Results):
    experience_mods: pl.DataFrame
    iso_worksheets: pl.DataFrame
    iso_loss_costs: pl.DataFrame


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
    quarantine: pl.DataFrame | None = None,
    **settings: Any,
) -> IsoMods:
    """A mod for every row of gl_risks, with the settings of [experience_rating] as keywords."""
    chosen = ExperienceSettings.parse(settings, "experience_rating")
    ilfs = _whole(
        pl.DataFrame(schema=["policy_limit", "ilf"]) if ilf_tables is None else ilf_tables,
        ILF_TABLES,
    )
    risks = _basic_premiums(_whole(gl_risks, contracts.GL_RISKS), ilfs, chosen.basic_limit)
    history = _whole(gl_history, contracts.GL_HISTORY)
    lines = _loss_costs(
        risks,
        history,
        _whole(iso_policy_factors, contracts.ISO_POLICY_FACTORS),
        _whole(iso_detrend, contracts.ISO_DETREND),
        ilfs,
        chosen.basic_limit,
    )
    cost = whole_sum("loss_cost")
    totals = lines.group_by(_RISK).agg(subject_loss_cost=cost, __lines=pl.len())
    sheets = (
        risks.group_by(_RISK)
        .agg(pl.max("rating_date"))
        .join(totals, on=_RISK, how="left")
        .sort("subject_loss_cost")
        .join_asof(
            _whole(iso_credibility, contracts.ISO_CREDIBILITY).sort("loss_cost_from"),
            left_on="subject_loss_cost",
            right_on="loss_cost_from",
        )
        .sort(_RISK)
    )
    positions = read_claims(claims, claim_transactions, history["policy_id"], chosen.as_of)
    valued = chosen.as_of or positions["valuation_date"].max()
    lines = _develop(
        lines.join(
            sheets.select(_RISK, "expected_experience_ratio"), on=_RISK, maintain_order="left"
        ),
        _whole(iso_development, contracts.ISO_DEVELOPMENT),
        valued,
    )
    development = whole_sum("expected_development")
    for part in (
        lines.group_by(_RISK).agg(development),
        _limited_losses(positions.filter("is_latest"), lines, sheets, chosen.basic_limit),
        _schedule(conform_optional(schedule_credits, contracts.SCHEDULE_CREDITS), chosen),
    ):
        sheets = sheets.join(part, on=_RISK, how="left", maintain_order="left")
    expected = pl.col("expected_experience_ratio")
    sheets = (
        sheets.with_columns(pl.col("limited_losses", "schedule_modification").fill_null(0))
        .with_columns(
            actual_experience_ratio=(pl.col("limited_losses") + pl.col("expected_development"))
            / pl.col("subject_loss_cost")
        )
        .with_columns(
            unrounded_mod=1
            + pl.col("credibility") * (pl.col("actual_experience_ratio") - expected) / expected
        )
    )
    mod = round_half_up(floats(sheets, "unrounded_mod"), 3)
    sheets = sheets.with_columns(
        mod=mod, total_mod=mod * (1 + floats(sheets, "schedule_modification"))
    )
    spoilt = (
        history.clear()
        if quarantine is None
        else history.join(quarantine, on="policy_id", how="semi")
    )
    flags = {
        name: pl.col(name)
        for name in ("schedule_capped", "unknown_characteristic", "no_case_reserves", "no_alae")
    }
    flags |= {
        "no_experience": pl.col("__lines").is_null(),
        "no_iso_value": pl.col("__lines").is_not_null() & pl.col("mod").is_nan(),
        "quarantined_rows": pl.col(_RISK).is_in(spoilt[_RISK].implode()),
    }
    sheets = flag_rows(sheets, flags)
    mods = sheets.with_columns(
        plan=pl.lit("iso"),
        expected_losses=pl.col("subject_loss_cost") * expected,
        actual_primary="limited_losses",
        actual_excess=0,
    )
    return IsoMods(
        EXPERIENCE_MODS.shape(mods),
        contracts.ISO_WORKSHEETS.shape(sheets),
        contracts.ISO_LOSS_COSTS.shape(lines),
    )


def _whole(frame: Frame, table: Table) -> pl.DataFrame:
    rows = with_defaults(conform(frame, table), table, *table.by_name).select(*table.by_name)
    return rows.with_columns(
        pl.selectors.by_name("claims_made_year", require_all=False).fill_null(0)
    )


def _ilf(rows: pl.DataFrame, ilfs: pl.DataFrame, limit: pl.Expr) -> pl.Series:
    """At the occurrence limit and the nearest aggregate. A table with no subline serves all."""
    asked = rows.select(
        "subline", "aggregate_limit", policy_limit=limit.cast(pl.Float64)
    ).with_row_index("__at")
    nearest = (
        asked.join(ilfs.drop_nulls("aggregate_limit"), on="policy_limit", suffix="_table")
        .filter(
            (pl.col("subline") == pl.col("subline_table")).fill_null(True),
            pl.col("aggregate_limit").is_not_null(),
        )
        .sort(
            pl.col("subline_table").is_null(),
            (pl.col("aggregate_limit") - pl.col("aggregate_limit_table")).abs(),
            "ilf",
        )
        .unique("__at", keep="first")
    )
    return asked.join(nearest, on="__at", how="left", maintain_order="left")["ilf"]


def _basic_premiums(risks: pl.DataFrame, ilfs: pl.DataFrame, basic_limit: float) -> pl.DataFrame:
    """Where none is known, the premium paid is brought to basic limits and shared by subline."""
    basic, bought = (
        pl.col("basic_rate") * _ilf(risks, ilfs, limit)
        for limit in (pl.lit(basic_limit), pl.col("policy_limit"))
    )
    risks = risks.with_columns(__basic=basic, __bought=bought)
    whole = whole_sum("__bought").over(_RISK)
    return risks.with_columns(
        basic_premium=pl.coalesce(
            "basic_premium", pl.col("policy_premium") * pl.col("__basic") / whole
        )
    )


def _loss_costs(
    risks: pl.DataFrame,
    history: pl.DataFrame,
    factors: pl.DataFrame,
    detrend: pl.DataFrame,
    ilfs: pl.DataFrame,
    basic_limit: float,
) -> pl.DataFrame:
    """The latest three years that ended at least six months before the rating date."""
    kind, approach = ["subline", "claims_made_year"], pl.col("approach").fill_null("standard")
    now = risks.join(factors.drop("from_occurrence"), on=kind, how="left").select(
        _RISK,
        "subline",
        "rating_date",
        "expected_loss_ratio",
        "basic_premium",
        approach,
        to_occurrence=pl.when(pl.col("claims_made_year") == 0).then(1).otherwise("to_occurrence"),
        __exposure="exposure",
    )
    lines = (
        history.join(now, on=[_RISK, "subline"])
        .filter(_START.dt.offset_by("18mo") <= pl.col("rating_date"))
        .with_columns(
            experience_year=_START.rank("dense", descending=True).over(_RISK).cast(pl.Int64)
        )
        .filter(pl.col("experience_year") <= 3)
        .join(factors.drop("to_occurrence"), on=kind, how="left")
        .join(detrend, on=["subline", "experience_year"], how="left")
        .sort(_RISK, "experience_year", "subline")
    )
    # Today's rates for the old policy's own type need no adjustment for type.
    rerated = approach == "historical_exposures"
    premium = (
        pl.when(rerated)
        .then(pl.col("exposure") * pl.col("basic_rate") * _ilf(lines, ilfs, pl.lit(basic_limit)))
        .when(approach == "present_average_rate")
        .then(pl.col("basic_premium") * pl.col("exposure") / pl.col("__exposure"))
        .otherwise("basic_premium")
    )
    lines = lines.with_columns(
        basic_expected_losses=premium * pl.col("expected_loss_ratio"),
        to_occurrence=pl.when(rerated).then(1).otherwise("to_occurrence"),
        from_occurrence=pl.when(rerated | (pl.col("claims_made_year") == 0))
        .then(1)
        .otherwise("from_occurrence"),
        detrend=pl.when(approach == "standard").then("detrend").otherwise("exposure_detrend"),
    )
    cost = np.prod(
        [
            floats(lines, c)
            for c in ("basic_expected_losses", "to_occurrence", "from_occurrence", "detrend")
        ],
        axis=0,
    )
    return lines.with_columns(pl.Series("loss_cost", round_half_up(cost, 0), nan_to_null=True))


def _develop(lines: pl.DataFrame, table: pl.DataFrame, valued: object) -> pl.DataFrame:
    """Only occurrence policies develop. Factors are linear between the table's ages."""
    age = ((pl.lit(valued, pl.Date) - _START).dt.total_days() / 30.4375).round()
    lines, factor = lines.with_columns(age=age), np.full(lines.height, np.nan)
    for (subline,), known in table.sort("age").group_by("subline"):
        rows, values = (lines["subline"] == subline).to_numpy(), floats(known, "factor")
        factor[rows] = np.interp(
            floats(lines, "age")[rows],
            floats(known, "age"),
            values,
            np.nan,
            np.nan if values[-1] else 0,
        )
    factor = np.where(floats(lines, "claims_made_year") > 0, 0, factor)
    amount = floats(lines, "loss_cost") * floats(lines, "expected_experience_ratio") * factor
    return lines.with_columns(
        pl.Series("expected_development", round_half_up(amount, 0), nan_to_null=True),
        development_factor=factor,
    )


def _limited_losses(
    claims: pl.DataFrame, lines: pl.DataFrame, sheets: pl.DataFrame, basic_limit: float
) -> pl.DataFrame:
    """Each occurrence: indemnity to the basic limit, with ALAE, to the maximum single loss."""
    claims = with_defaults(claims, CLAIMS, "report_date", "alae_paid", "alae_reserve")
    policies = lines.group_by(_RISK, "policy_id", "effective_date").agg(pl.max("claims_made_year"))
    trigger = (
        pl.when(pl.col("claims_made_year") > 0)
        .then(pl.coalesce("report_date", "accident_date"))
        .otherwise("accident_date")
    )
    limited = pl.min_horizontal(
        pl.col("loss").clip(0, basic_limit) + pl.col("alae"), "maximum_single_loss"
    )
    return (
        claims.drop(_RISK, "effective_date", strict=False)
        .join(policies, on="policy_id", maintain_order="left_right")
        .filter(trigger.is_between(_START, _START.dt.offset_by("1y"), closed="left"))
        .group_by(
            _RISK,
            "policy_id",
            "effective_date",
            *occurrence_key(claims.columns),
            maintain_order=True,
        )
        .agg(
            pl.sum("loss"),
            alae=pl.sum("alae_paid") + pl.sum("alae_reserve"),
            no_case_reserves=pl.col("case_reserve").has_nulls(),
            no_alae=pl.col("alae_paid").has_nulls(),
        )
        .join(sheets.select(_RISK, "maximum_single_loss"), on=_RISK, maintain_order="left")
        .group_by(_RISK)
        .agg(pl.col("no_case_reserves", "no_alae").any(), limited_losses=limited.sum().round(6))
    )


def _schedule(credits: pl.DataFrame | None, chosen: ExperienceSettings) -> pl.DataFrame:
    if credits is None:
        credits = pl.DataFrame(schema={c.name: c.dtype for c in contracts.SCHEDULE_CREDITS.columns})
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
