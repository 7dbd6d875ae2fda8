"""Retrospective and large deductible plans, and the tables that price them."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.aggregate import (
    CHARGE,
    ENTRY_RATIO,
    EXCESS_RATIO,
    EXPECTED_CLAIMS,
    LOSS_LIMIT,
    SIZE_GROUP,
)
from lossworks.data_contracts.sources import DEDUCTIBLE, EFFECTIVE_DATE, LINE, LOSS_BASIS, POLICY_ID
from lossworks.data_contracts.table import FLAGS, Column, Rule, Table, Watch, result

OWN_BASES = ("table_m", "table_l", "limited_table_m")
SUPPLIED_BASES = ("supplied_limited_table_m", "aggregate_loss_factors", "supplied_table_m")
BASES = ("by_size", *OWN_BASES, *SUPPLIED_BASES, "modelled")


def _ratio(
    name: str, doc: str, required: bool = False, least: float = 0, most: float | None = None
) -> Column:
    return Column(name, "ratio", doc, required, least, most)


def _money(name: str, doc: str) -> Column:
    return Column(name, "money", doc, minimum=0)


_ID = Column("plan_id", "text", "The plan.", required=True)
_BASIS = Column("charge_basis", "text", f"The table that prices it: {', '.join(BASES)}.")
_PLAN = (
    _ID,
    Column("standard_premium", "money", "Standard premium.", True, 1e-9),
    _ratio("expected_loss_ratio", "Expected unlimited loss over standard premium.", True, 1e-9),
)
_TERMS = (
    replace(EXCESS_RATIO, doc="The share of loss above the limit. Default: the table's."),
    EXPECTED_CLAIMS,
    _ratio("tax_rate", "Premium tax.", most=0.99),
    _ratio("commission_ratio", "Commission over standard premium, for cash flows.", most=1),
    _ratio("profit_ratio", "Profit over standard premium, for cash flows.", least=-1, most=1),
    _ratio("hazard_factor", "The state and hazard group factor, for a supplied Table M."),
    replace(_BASIS, doc=_BASIS.doc + " Default: the first of these that fits."),
    SIZE_GROUP,
    replace(POLICY_ID, doc="The policy whose claims the plan rates."),
    replace(EFFECTIVE_DATE, doc="Its term. Needed if renewals reuse policy_id."),
    Column("includes_alae", "boolean", "True if its actual losses include ALAE. Default: false."),
    LINE,
)
_KNOWN_BASIS = Rule(
    "unknown_basis",
    "charge_basis",
    ~pl.col("charge_basis").is_in(BASES),
    f"is not one of {', '.join(BASES)}. Correct it",
    fatal=True,
)

RETRO_PLANS = Table(
    "retro_plans",
    "One row for each retrospective plan to price. A blank bound means none.",
    (
        *_PLAN,
        _ratio("loss_conversion_factor", "c.", True, 1e-9),
        _ratio(
            "expense_ratio", "e: expense and profit before tax. Default: from premium_discounts."
        ),
        _ratio("tax_multiplier", "T. Default: from tax_rate and assessment_rate.", least=1),
        _ratio("minimum_premium_factor", "H, over standard premium."),
        _ratio("maximum_premium_factor", "G, over standard premium."),
        _money("minimum_ratable_loss", "The least loss that is rated."),
        _money("maximum_ratable_loss", "The most."),
        _money("basic_premium", "An agreed basic premium, in place of the balanced one."),
        LOSS_LIMIT,
        _ratio("assessment_rate", "Assessments on losses.", most=1),
        *_TERMS,
    ),
    key=("plan_id",),
    one_of=(("tax_multiplier", "tax_rate"),),
    rules=(_KNOWN_BASIS,),
    money=("standard_premium",),
)
DEDUCTIBLE_PLANS = Table(
    "deductible_plans",
    "One row for each large deductible plan to price.",
    (
        *_PLAN,
        replace(DEDUCTIBLE, required=True),
        _ratio("ulae_ratio", "ULAE over all loss, within the deductible too.", True),
        _ratio(
            "expense_ratio", "Commission, other expense and profit, over standard premium.", True
        ),
        _money("aggregate_deductible", "The most that the insured bears in all."),
        *(replace(c, required=True) if c.name == "tax_rate" else c for c in _TERMS),
    ),
    key=("plan_id",),
    rules=(_KNOWN_BASIS,),
    money=("standard_premium",),
)
PLAN_EXPOSURES = Table(
    "plan_exposures",
    "A plan's states and hazard groups, which give its excess ratio and expected claims.",
    (
        _ID,
        Column("expected_losses", "money", "Modified expected losses.", True, 0),
        replace(EXCESS_RATIO, required=True),
        Column("average_cost", "money", "The average cost of a claim.", True, 1e-9),
    ),
    segmented=False,
)
SUPPLIED_TABLE_M = Table(
    "supplied_table_m",
    "Your own Table M. Rows with a loss_limit are a limited Table M.",
    (
        replace(ENTRY_RATIO, required=True),
        replace(CHARGE, required=True),
        _money("expected_losses_from", "Where the expected loss group starts. Default: 0."),
        LOSS_LIMIT,
    ),
    key=("entry_ratio", "expected_losses_from", "loss_limit"),
    segmented=False,
)
AGGREGATE_LOSS_FACTORS = Table(
    "aggregate_loss_factors",
    "NCCI's aggregate excess loss factors.",
    (
        Column("expected_claims_from", "number", "Where the claim count group starts.", True, 0),
        _ratio("excess_ratio_from", "Where the sub-table's range starts.", True, most=1),
        replace(ENTRY_RATIO, required=True),
        replace(CHARGE, doc="The factor.", required=True, synonyms=("factor", "aelf")),
    ),
    key=("entry_ratio", "expected_claims_from", "excess_ratio_from"),
    segmented=False,
)
PLAN_PATTERNS = Table(
    "plan_patterns",
    "Cumulative shares at each time, for plans' cash flows.",
    (
        Column("years", "ratio", "Years from inception.", True, 0),
        _ratio("primary_incurred", "Of loss within the limit, reported.", True),
        _ratio("primary_paid", "Of that loss, paid.", True),
        _ratio("excess_paid", "Of loss above the limit, paid.", True),
        _ratio("general_expense", "Of general expense, paid.", True),
        _ratio("ulae", "Of ULAE, paid.", True),
    ),
    key=("years",),
    segmented=False,
)
COVERAGE_OPTIONS = Table(
    "coverage_options",
    "Excess, deductible or ex-medical cover, to be priced as a discount from full cover.",
    (
        Column("option_id", "text", "The option.", required=True),
        _ratio("expected_loss_ratio", "Over the full premium.", True),
        _ratio("variable_expense_ratio", "Acquisition, tax and profit.", True, most=0.99),
        _ratio(
            "eliminated_share",
            "The share of loss, or of medical loss, that is removed.",
            True,
            most=1,
        ),
        _ratio("medical_share", "For ex-medical cover, medical over all loss.", most=1),
        _ratio(
            "eliminated_expense_ratio", "Expenses that fall in step with loss, over full premium."
        ),
        _ratio("safety_factor", "The share of the indicated discount that is given.", most=1),
        _ratio("loss_conversion_factor", "For full cover.", least=1),
    ),
    key=("option_id",),
    segmented=False,
)

_OUT = Column("plan_id", "text", "The plan.")
_PRICED = (
    _OUT,
    _BASIS,
    SIZE_GROUP,
    Column("standard_premium", "money", "Standard premium."),
    Column("expected_losses", "money", "Expected unlimited losses."),
    EXPECTED_CLAIMS,
    Column("lookup_losses", "money", "For a supplied Table M, the losses that choose its group."),
    EXCESS_RATIO,
)
RETRO_QUOTES = result(
    "retro_quotes",
    "Each line of the basic premium calculation. Factors are over standard premium.",
    *_PRICED,
    _ratio("limited_loss_ratio", "E(1 - k): expected limited losses."),
    _ratio("expense_ratio", "e."),
    _ratio("tax_multiplier", "T."),
    _ratio("premium_discount", "1 - (e + E) T."),
    _money("guaranteed_cost_premium", "Standard premium times (e + E) T."),
    _ratio("expense_in_basic", "e - (c - 1) E."),
    _ratio("charge_difference", "((e + E) T - H) over c T E(1 - k)."),
    _ratio("entry_difference", "(G - H) over c T E(1 - k)."),
    _ratio("minimum_entry_ratio", "At the minimum: to limited losses, or on Table L to unlimited."),
    _ratio("maximum_entry_ratio", "At the maximum, likewise."),
    _ratio("charge", "The charge at the maximum, over limited losses."),
    _ratio("savings", "The savings at the minimum, likewise."),
    _ratio("net_insurance_charge", "c E(1 - k)(charge - savings)."),
    _ratio("basic_premium_factor", "expense_in_basic plus that. It leaves out the loss limit."),
    _ratio("excess_loss_premium_factor", "c E k: the charge for the loss limit."),
    _money("basic_premium", "Standard premium times the basic premium factor."),
    FLAGS,
    key=("plan_id",),
    compared=("basic_premium_factor",),
    compared_by=("plan_id",),
    watch=Watch("Retro quotes", "plan_id", ("standard_premium",)),
)
DEDUCTIBLE_QUOTES = result(
    "deductible_quotes",
    "The premium of each large deductible plan.",
    *_PRICED,
    _ratio("entry_ratio", "The aggregate deductible over expected limited losses."),
    _ratio("charge", "The charge there, over limited losses."),
    _money("excess_losses", "Expected losses above the deductible."),
    _money("aggregate_losses", "Expected limited losses above the aggregate deductible."),
    _money("loss_cost", "The two together: the insurer's expected losses."),
    _money("premium", "Loss cost, ULAE and expenses, with tax."),
    FLAGS,
    key=("plan_id",),
    compared=("premium",),
    compared_by=("plan_id",),
    watch=Watch("Deductible quotes", "plan_id", ("standard_premium",)),
)
_VALUED = (
    _OUT,
    Column("valuation_date", "date", "The valuation."),
    _money("losses", "Reported losses to date."),
    LOSS_BASIS,
)
RETRO_ADJUSTMENTS = result(
    "retro_adjustments",
    "Each plan's premium on its actual claims, at each valuation.",
    *_VALUED,
    _money("limited_losses", "With each occurrence limited."),
    _money("retro_premium", "The premium on those, within the plan's bounds."),
    _money("adjustment", "Its change; at the first valuation, from standard premium."),
    FLAGS,
    key=("plan_id", "valuation_date"),
    watch=Watch("Retro adjustments", "plan_id"),
)
DEDUCTIBLE_SHARES = result(
    "deductible_shares",
    "Who bears each plan's actual claims, at each valuation.",
    *_VALUED,
    _money("insured_share", "Within both deductibles, to date."),
    _money("insurer_share", "The rest."),
    _money("insured_change", "The insured's, since the valuation before."),
    _money("insurer_change", "The insurer's, likewise."),
    FLAGS,
    key=("plan_id", "valuation_date"),
    watch=Watch("Deductible shares", "plan_id"),
)
PLAN_CASH_FLOWS = result(
    "plan_cash_flows",
    "Expected cash flows under each plan. Amounts are cumulative.",
    Column("plan_type", "text", "retro or deductible."),
    _OUT,
    _ratio("years", "Years from inception."),
    _money("premium", "Premium paid."),
    _money("reimbursements", "Deductible losses repaid to the insurer."),
    _money("losses_paid", "All losses paid."),
    _money("expenses_paid", "Commission, tax, general expense and ULAE."),
    _money("insured_cash_flow", "Less than zero by what the insured has paid."),
    _money("insurer_cash_flow", "What the insurer has received, less what it has paid."),
    _money("credit_exposure", "What the insured is still expected to pay."),
    FLAGS,
    key=("plan_type", "plan_id", "years"),
)
COVERAGE_DISCOUNTS = result(
    "coverage_discounts",
    "The discount for each coverage option.",
    Column("option_id", "text", "The option."),
    _ratio("loss_elimination_ratio", "The share of all loss that is removed."),
    _ratio("discount", "From the full premium."),
    _ratio(
        "loss_conversion_factor", "The factor that keeps the same claim expense on what is left."
    ),
    segmented=False,
    key=("option_id",),
)

INPUTS = (
    RETRO_PLANS,
    DEDUCTIBLE_PLANS,
    PLAN_EXPOSURES,
    SUPPLIED_TABLE_M,
    AGGREGATE_LOSS_FACTORS,
    PLAN_PATTERNS,
    COVERAGE_OPTIONS,
)
RESULTS = (
    RETRO_QUOTES,
    DEDUCTIBLE_QUOTES,
    RETRO_ADJUSTMENTS,
    DEDUCTIBLE_SHARES,
    PLAN_CASH_FLOWS,
    COVERAGE_DISCOUNTS,
)
