"""Inputs and worksheets of ISO's general liability rating plan."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.experience.mods import MOD, RATING_DATE, RISK_ID
from lossworks.data_contracts.severity import AGGREGATE_LIMIT, SUBLINE
from lossworks.data_contracts.sources import (
    EFFECTIVE_DATE,
    EXPOSURE,
    NO_POLICY,
    POLICY_ID,
    POLICY_LIMIT,
)
from lossworks.data_contracts.table import FLAGS, Column, Rule, Table, result

_APPROACHES = ("standard", "present_average_rate", "historical_exposures")
_RISK, _SUBLINE = replace(RISK_ID, required=True), replace(SUBLINE, required=True)
_KIND = Column(
    "claims_made_year",
    "integer",
    "The year of claims-made cover. Blank or 0 is occurrence.",
    minimum=0,
)
_RATE = Column(
    "basic_rate", "ratio", "Today's basic limits rate for each unit of exposure.", minimum=0
)
_YEAR = Column("experience_year", "integer", "1 for the latest year of the period.", True, 1)
_TO = Column(
    "to_occurrence", "ratio", "From the policy being rated to occurrence (table 13B).", True, 0
)
_FROM = Column(
    "from_occurrence", "ratio", "From occurrence to the past policy (table 13C).", True, 0
)
_DETREND = Column("detrend", "ratio", "Brings today's loss cost back to the year.", True, 0)
_AGE = Column("age", "integer", "Months from the effective date to the valuation.", True, 0)
_BY_SIZE = (
    Column("credibility", "ratio", "Z.", True, 0, 1),
    Column("expected_experience_ratio", "ratio", "The EER.", True, 1e-9),
    Column(
        "maximum_single_loss", "money", "The most that one occurrence counts, with ALAE.", True, 0
    ),
)
_DEVELOPMENT = Column("expected_development", "money", "Loss cost times the EER and the factor.")


def _input(
    name: str, doc: str, key: tuple[str, ...], *columns: Column, rules: tuple[Rule, ...] = ()
) -> Table:
    return Table(name, doc, columns, key=key, rules=rules, segmented=False)


GL_RISKS = _input(
    "gl_risks",
    "The general liability policies to rate: one row for each risk and subline.",
    ("risk_id", "subline"),
    _RISK,
    _SUBLINE,
    replace(RATING_DATE, required=True),
    Column("expected_loss_ratio", "ratio", "The company's.", True, 0),
    Column(
        "basic_premium",
        "money",
        "Yearly, at the basic occurrence limit and the policy's aggregate.",
        minimum=0,
    ),
    _KIND,
    Column("approach", "text", f"{', '.join(_APPROACHES)}. Default: the first."),
    EXPOSURE,
    Column(
        "policy_premium",
        "money",
        "With no basic_premium: the whole policy's, on each of its rows.",
        minimum=0,
    ),
    _RATE,
    POLICY_LIMIT,
    AGGREGATE_LIMIT,
    rules=(
        Rule(
            "unknown_approach",
            "approach",
            ~pl.col("approach").is_in(_APPROACHES),
            f"is not one of {', '.join(_APPROACHES)}. Correct it",
            fatal=True,
        ),
    ),
)
GL_HISTORY = _input(
    "gl_history",
    "Each risk's past annual policies, by subline.",
    ("risk_id", "subline", "effective_date"),
    _RISK,
    _SUBLINE,
    replace(POLICY_ID, required=True),
    replace(EFFECTIVE_DATE, required=True),
    _KIND,
    EXPOSURE,
    _RATE,
    AGGREGATE_LIMIT,
    rules=(NO_POLICY,),
)
ISO_POLICY_FACTORS = _input(
    "iso_policy_factors",
    "Policy adjustment factors.",
    ("subline", "claims_made_year"),
    _SUBLINE,
    _KIND,
    _TO,
    _FROM,
)
ISO_DETREND = _input(
    "iso_detrend",
    "Detrend factors (table 14).",
    ("subline", "experience_year"),
    _SUBLINE,
    _YEAR,
    _DETREND,
    Column(
        "exposure_detrend",
        "ratio",
        "The same, for the two approaches that use exposures.",
        minimum=0,
    ),
)
ISO_DEVELOPMENT = _input(
    "iso_development",
    "Expected development (table 15).",
    ("subline", "age"),
    _SUBLINE,
    _AGE,
    Column("factor", "ratio", "The share of losses still to come.", True, 0),
)
ISO_CREDIBILITY = _input(
    "iso_credibility",
    "Values by size (table 16).",
    ("loss_cost_from",),
    Column("loss_cost_from", "money", "Where the band of subject loss cost starts.", True, 0),
    *_BY_SIZE,
)
SCHEDULE_CREDITS = _input(
    "schedule_credits",
    "Underwriters' schedule credits and debits.",
    ("risk_id", "characteristic"),
    _RISK,
    Column("characteristic", "text", "What it is for.", True),
    Column("modification", "ratio", "-0.05 is a 5% credit.", True, -1, 1),
)
ISO_LOSS_COSTS = result(
    "iso_loss_costs",
    "The company subject loss cost, line by line.",
    RISK_ID,
    SUBLINE,
    EFFECTIVE_DATE,
    _YEAR,
    _KIND,
    Column("basic_expected_losses", "money", "Basic limits premium times the expected loss ratio."),
    _TO,
    _FROM,
    _DETREND,
    Column("earned_share", "ratio", "The part of the year that the policy covered."),
    Column("loss_cost", "money", "The product of those five."),
    _AGE,
    Column("development_factor", "ratio", "0 for a claims-made policy."),
    _DEVELOPMENT,
    segmented=False,
    key=("risk_id", "subline", "effective_date"),
)
ISO_WORKSHEETS = result(
    "iso_worksheets",
    "Each term of the general liability mod.",
    RISK_ID,
    Column("subject_loss_cost", "money", "The company subject loss cost."),
    *_BY_SIZE,
    Column(
        "limited_losses", "money", "Basic limits losses with ALAE, after the maximum single loss."
    ),
    _DEVELOPMENT,
    Column("actual_experience_ratio", "ratio", "Those two, over the subject loss cost."),
    replace(MOD, doc="1 + Z (AER - EER) / EER, to three places."),
    Column("schedule_modification", "ratio", "The schedule credit or debit, within its caps."),
    Column("total_mod", "ratio", "The mod times one plus the schedule modification."),
    FLAGS,
    segmented=False,
    key=("risk_id",),
)

INPUTS = (
    GL_RISKS,
    GL_HISTORY,
    ISO_POLICY_FACTORS,
    ISO_DETREND,
    ISO_DEVELOPMENT,
    ISO_CREDIBILITY,
    SCHEDULE_CREDITS,
)
RESULTS = (ISO_WORKSHEETS, ISO_LOSS_COSTS)
