"""Payroll, the bureau's rating values, and experience mods."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import EFFECTIVE_DATE, NO_POLICY, POLICY_ID, STATE
from lossworks.data_contracts.table import FLAGS, Column, Rule, Table

_STATE = replace(STATE, required=True)
_CLASS = Column("class_code", "text", "Class code.", required=True, synonyms=("class",))
_IN_FORCE = Column("effective_date", "date", "First rating date that uses the row.")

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
    ),
    key=("state", "class_code", "effective_date"),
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

EXPERIENCE_MODS = Table(
    "experience_mods",
    "Each risk's experience modification.",
    (
        Column("risk_id", "text", "The insured."),
        Column("plan", "text", "The rating plan."),
        Column("rating_date", "date", "When the mod takes effect."),
        Column("expected_losses", "money", "E: payroll times the expected loss rate, over 100."),
        Column("expected_primary", "money", "Ep: expected losses times the D-ratio."),
        Column("actual_primary", "money", "Ap: limited losses below the split point."),
        Column("actual_excess", "money", "Ae: limited losses above the split point."),
        Column("weight", "ratio", "W: the weight given to excess losses."),
        Column("ballast", "money", "B: the ballast."),
        Column("maximum_mod", "ratio", "The cap on the mod."),
        Column("unrounded_mod", "ratio", "The formula's value, before the cap and rounding."),
        Column("mod", "ratio", "The mod, capped and rounded half up to two places."),
        FLAGS,
    ),
    key=("risk_id", "plan"),
    compared=("mod",),
    segmented=False,
)

INPUTS = (WC_CLASS_VALUES, WC_STATE_VALUES, WC_WEIGHTS, WC_BALLASTS, PAYROLLS)
RESULTS = (EXPERIENCE_MODS,)
FLAG_MEANINGS = {
    "no_experience": "The risk has no expected losses in the experience period.",
    "no_class_value": "A class has no expected loss rate at the rating date.",
    "no_state_value": "A state has no split point, limits, G, W or B at the rating date.",
    "no_payroll": "A workers' compensation term in the experience period has no payroll.",
    "payroll_term_unknown": "Payroll matches no single term. Give payrolls an effective_date.",
    "claim_outside_term": "A claim on the risk's policy falls in no term, and was not counted.",
    "quarantined_rows": "Rows of this risk are in quarantine, so the mod may be wrong.",
    "no_case_reserves": "Case reserves are unknown, so claims count at their paid amounts.",
    "stale_valuation": "An open claim's latest valuation is well before the plan's date.",
    "late_valuation": "A claim is first valued after the plan's date; that value is used.",
    "maximum_mod": "The mod is held at the maximum.",
}
