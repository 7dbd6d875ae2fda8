"""Payroll, the bureau's rating values, and experience mods."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import (
    ACCIDENT_DATE,
    EFFECTIVE_DATE,
    LOSS_BASIS,
    NO_POLICY,
    POLICY_ID,
    STATE,
    VALUATION_DATE,
)
from lossworks.data_contracts.table import FLAGS, NO_KEY, Column, Rule, Table, Watch, result

_STATE = replace(STATE, required=True)
_CLASS = Column("class_code", "text", "Class code.", required=True, synonyms=("class",))
_IN_FORCE = Column("effective_date", "date", "First rating date that uses the row.")

RISK_ID = Column("risk_id", "text", "The insured.")
RATING_DATE = Column("rating_date", "date", "When the mod takes effect.")
MOD = Column("mod", "ratio", "The mod, capped and rounded half up: to two places, or ISO's three.")
_PLAN = Column("plan", "text", "The rating plan: ncci, iso or one of your own.")
_EXPECTED = Column("expected_losses", "money", "E, before any mod.")
_EXPECTED_PRIMARY = Column("expected_primary", "money", "Ep: expected losses times the D-ratio.")
_SPLIT = Column("split_point", "money", "The most of a claim that is primary.", minimum=0)

PAYROLLS = Table(
    "payrolls",
    "One row for each policy term, state and class.",
    (
        replace(POLICY_ID, required=True),
        _STATE,
        _CLASS,
        Column("payroll", "money", "Audited payroll.", required=True, minimum=0),
        replace(EFFECTIVE_DATE, doc="Start of the term. Needed if renewals reuse policy_id."),
    ),
    rules=(
        NO_POLICY,
        Rule(
            "no_class_rate",
            "class_code",
            ~pl.col("__class_found"),
            "has no row in wc_class_values for its state. Add one; until then there is no mod",
            "warn",
        ),
    ),
    money=("payroll",),
    segmented=False,
)

WC_CLASS_VALUES = Table(
    "wc_class_values",
    "The bureau's expected loss rate and D-ratio for each state and class.",
    (
        _STATE,
        _CLASS,
        Column("expected_loss_rate", "ratio", "Per 100 of payroll.", True, 0, synonyms=("elr",)),
        Column("d_ratio", "ratio", "The primary share of expected losses.", True, 0, 1),
        _IN_FORCE,
        replace(_SPLIT, doc="The split point that this D-ratio is for, where that varies by size."),
    ),
    key=("state", "class_code", "effective_date", "split_point"),
    segmented=False,
)

WC_STATE_VALUES = Table(
    "wc_state_values",
    "The bureau's split point, accident limits and G for each state.",
    (
        _STATE,
        Column("split_point", "money", "The most of a claim that is primary.", True, 0),
        Column("per_claim_limit", "money", "The most that one claim counts.", True, 0),
        Column("multiple_claim_limit", "money", "The most that one accident counts.", True, 0),
        Column("g", "ratio", "The state's G, which sets the maximum mod.", True, 1e-9),
        _IN_FORCE,
        Column(
            "employers_liability_limit", "money", "The most that one such claim counts.", minimum=0
        ),
        Column(
            "medical_only_share",
            "ratio",
            "Where the state's differs from the setting.",
            False,
            0,
            1,
        ),
        Column(
            "eligible_premium",
            "money",
            "Premium in the latest 24 months that qualifies.",
            minimum=0,
        ),
        Column(
            "eligible_average_premium", "money", "Or this yearly average, over longer.", minimum=0
        ),
    ),
    key=("state", "effective_date"),
    segmented=False,
)


def _banded(name: str, value: Column) -> Table:
    start = Column("expected_losses_from", "money", "Where the band starts.", True, 0)
    return Table(
        name,
        f"{value.doc[:-1]} for each state and band of expected losses.",
        (_STATE, start, value, _IN_FORCE),
        key=("state", "expected_losses_from", "effective_date"),
        segmented=False,
    )


WC_WEIGHTS = _banded("wc_weights", Column("value", "ratio", "The weighting value W.", True, 0, 1))
WC_BALLASTS = _banded("wc_ballasts", Column("value", "money", "The ballast value B.", True, 0))
WC_SPLIT_POINTS = _banded("wc_split_points", Column("value", "money", "The split point.", True, 0))

EXPERIENCE_MODS = result(
    "experience_mods",
    "Each risk's experience modification, with each term of the formula.",
    RISK_ID,
    _PLAN,
    RATING_DATE,
    _EXPECTED,
    _EXPECTED_PRIMARY,
    Column("actual_primary", "money", "Ap: limited losses below the split point."),
    Column("actual_excess", "money", "Ae: limited losses above the split point."),
    Column("weight", "ratio", "NCCI's W: the weight given to excess losses."),
    Column("ballast", "money", "NCCI's B: the ballast."),
    Column("credibility", "ratio", "In other plans, Z: of primary losses, if they are split."),
    Column("excess_credibility", "ratio", "And of excess losses."),
    Column("maximum_mod", "ratio", "The cap on the mod."),
    Column("loss_free_mod", "ratio", "The mod with no claim."),
    Column("unrounded_mod", "ratio", "The formula's value, before the cap and rounding."),
    MOD,
    LOSS_BASIS,
    FLAGS,
    key=("risk_id", "plan"),
    compared=("mod",),
    segmented=False,
    compared_by=("risk_id", "plan"),
    watch=Watch("Mods", "risk_id", ("expected_losses",), apart="plan"),
)
MOD_PAYROLL_LINES = result(
    "mod_payroll_lines",
    "The payroll lines of each NCCI worksheet.",
    RISK_ID,
    POLICY_ID,
    EFFECTIVE_DATE,
    STATE,
    _CLASS,
    PAYROLLS.by_name["payroll"],
    WC_CLASS_VALUES.by_name["expected_loss_rate"],
    WC_CLASS_VALUES.by_name["d_ratio"],
    _EXPECTED,
    _EXPECTED_PRIMARY,
    segmented=False,
    key=NO_KEY,
)
MOD_CLAIM_LINES = result(
    "mod_claim_lines",
    "The claim lines of each NCCI worksheet.",
    RISK_ID,
    POLICY_ID,
    Column("claim_id", "text", "The claim."),
    Column("claimant", "text", "The injured worker, where a claim has several."),
    Column("feature_index", "integer", "The first of the claimant's rows in claim_features."),
    STATE,
    ACCIDENT_DATE,
    VALUATION_DATE,
    Column("medical_only", "boolean", "True if it is reduced as medical only."),
    Column("loss", "money", "Reported, on the mod's loss_basis, before the plan's limits."),
    Column("primary_loss", "money", "What counts as primary, after every limit."),
    Column("excess_loss", "money", "What counts as excess."),
    Column("mod_points", "ratio", "How far the unrounded mod falls without those two amounts."),
    Column("premium_cost", "money", "mod_points times the expiring written premium."),
    FLAGS,
    segmented=False,
    key=("claim_id", "feature_index"),
)
MOD_CAUSES = result(
    "mod_causes",
    "From the NCCI mod of a year before to this one. The causes add to the change.",
    RISK_ID,
    Column("previous_mod", "ratio", "Rated a year earlier, on today's files."),
    Column("claims_dropped", "ratio", "Claims that left the period."),
    Column("claims_added", "ratio", "Claims that entered it."),
    Column("claims_revalued", "ratio", "Changes in what the other claims count."),
    Column("expected_losses_change", "ratio", "Payroll, expected loss rates and D-ratios."),
    Column("weight_and_ballast", "ratio", "W and B."),
    Column("cap_and_rounding", "ratio", "The maximum mod, and rounding."),
    MOD,
    segmented=False,
    key=("risk_id",),
)
_LOSSES = Column(
    "losses", "money", "Limited losses of the year that followed, as last valued.", True
)
MOD_TRIALS = result(
    "mod_trials",
    "Past mods, beside the year that each applied to.",
    RISK_ID,
    replace(_PLAN, required=True),
    RATING_DATE,
    replace(MOD, required=True),
    replace(_EXPECTED, doc="That year's, before the mod.", required=True),
    _LOSSES,
    key=("risk_id", "plan", "rating_date"),
    segmented=False,
)
_TESTED = (
    _PLAN,
    Column("size_group", "integer", "1 for the smallest risks; 0 for all together."),
    Column("risks", "integer", "Mods tested."),
    Column("average_mod", "ratio", "Weighted by expected losses: the off-balance."),
)
MOD_QUINTILES = result(
    "mod_quintiles",
    "The quintiles test. A good plan has rising manual loss ratios and flat standard ones.",
    *_TESTED,
    Column("quintile", "integer", "By mod, each with about a fifth of expected losses."),
    _EXPECTED,
    _LOSSES,
    Column("manual_loss_ratio", "ratio", "Losses over expected losses."),
    Column("standard_loss_ratio", "ratio", "Losses over modified expected losses."),
    FLAGS,
    segmented=False,
    key=("plan", "size_group", "quintile"),
)
PLAN_SCORES = result(
    "plan_scores",
    "The plans side by side.",
    *_TESTED,
    Column("expected_losses_from", "money", "The smallest risk in the group."),
    Column(
        "efficiency", "ratio", "The variance of standard over manual loss ratios. Lower is better."
    ),
    FLAGS,
    segmented=False,
    key=("plan", "size_group"),
)
PLAN_CONSTANTS = result(
    "plan_constants",
    "Your own plans' credibility curves, and the three criteria.",
    _PLAN,
    Column("part", "text", "primary or excess."),
    _SPLIT,
    Column("k", "money", "The credibility constant."),
    Column(
        "estimated", "boolean", "True if any of the plan's constants came from the book's history."
    ),
    Column("within_bounds", "boolean", "Z lies between 0 and 1."),
    Column("rises_with_size", "boolean", "Z never falls as the risk grows."),
    Column("swing_falls_with_size", "boolean", "Z / E never rises."),
    FLAGS,
    segmented=False,
    key=("plan", "part"),
    watch=Watch("Plan constants", "part", apart="plan"),
)

ISSUED_MODS = Table(
    "issued_mods",
    "The mods that a bureau or you issued, to be set beside ours.",
    (
        replace(RISK_ID, required=True),
        Column("mod", "ratio", "As issued.", True, 0, 20, synonyms=("issued mod", "emod", "xmod")),
        replace(RATING_DATE, doc="When it took effect. Default: the date of today's mod."),
        replace(_PLAN, doc="Its plan. Default: ncci, or else the one that rates the risk."),
    ),
    key=("risk_id", "rating_date", "plan"),
    segmented=False,
)
MOD_DIFFERENCES = result(
    "mod_differences",
    "The issued mods that ours differ from, or that we have none for.",
    RISK_ID,
    _PLAN,
    RATING_DATE,
    Column("issued_mod", "ratio", "As issued."),
    replace(MOD, doc="Ours, on today's files."),
    Column("difference", "ratio", "Ours, less the issued one."),
    FLAGS,
    segmented=False,
    key=NO_KEY,
    watch=Watch("Issued mods", "risk_id", apart="plan"),
)

INPUTS = (
    ISSUED_MODS,
    WC_CLASS_VALUES,
    WC_STATE_VALUES,
    WC_WEIGHTS,
    WC_BALLASTS,
    WC_SPLIT_POINTS,
    PAYROLLS,
)
RESULTS = (
    EXPERIENCE_MODS,
    MOD_PAYROLL_LINES,
    MOD_CLAIM_LINES,
    MOD_CAUSES,
    MOD_TRIALS,
    MOD_QUINTILES,
    PLAN_SCORES,
    PLAN_CONSTANTS,
    MOD_DIFFERENCES,
)
