"""ISO's company subject loss cost, and the development that is expected on it."""

import numpy as np
import polars as pl

from lossworks.models.arrays import round_half_up
from lossworks.transforms.calendar import DAYS_IN_MONTH
from lossworks.transforms.results import floats, whole_sum

_RISK, _START = "risk_id", pl.col("effective_date")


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


def basic_premiums(risks: pl.DataFrame, ilfs: pl.DataFrame, basic_limit: float) -> pl.DataFrame:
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


def loss_costs(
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
        # An exposure is that of the part covered already.
        earned_share=pl.when(approach == "standard").then("earned_share").otherwise(1),
        detrend=pl.when(approach == "standard").then("detrend").otherwise("exposure_detrend"),
    )
    cost = np.prod(
        [
            floats(lines, c)
            for c in (
                "basic_expected_losses",
                "to_occurrence",
                "from_occurrence",
                "detrend",
                "earned_share",
            )
        ],
        axis=0,
    )
    return lines.with_columns(pl.Series("loss_cost", round_half_up(cost, 0), nan_to_null=True))


def expect_development(lines: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """Only occurrence policies develop. Factors are linear between the table's ages."""
    age = ((pl.col("valued_to") - _START).dt.total_days() / DAYS_IN_MONTH).round()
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
