"""The one record of each policy and claim, which every analysis reads."""

from dataclasses import replace

from lossworks.data_contracts.sources import (
    CLAIMS,
    DEDUCTIBLE,
    LINE,
    LOSS_BASIS,
    POLICY_ID,
    POLICY_LIMIT,
    STATE,
)
from lossworks.data_contracts.table import FLAGS, ORIGIN, Column, Watch, result, working

_TERM = (
    POLICY_ID,
    Column("policy_effective_date", "date", "First day of the policy term."),
    Column("risk_id", "text", "The insured."),
)

COVER = result(
    "cover",
    "One row for each policy, coverage and stretch of time in which nothing changes.",
    *_TERM,
    LINE,
    STATE,
    Column("unit", "integer", "Numbers the vehicles, places or parts of one line and state."),
    Column("start_date", "date", "First day of the stretch."),
    Column("end_date", "date", "The day after its last. At start_date, premium with no cover."),
    POLICY_LIMIT,
    DEDUCTIBLE,
    Column("premium", "money", "For the whole stretch, after returns and audits."),
    Column("exposure", "number", "Likewise."),
    Column("earned_premium", "money", "The part earned by as_of."),
    Column("earned_exposure", "number", "Likewise."),
    FLAGS,
    key=("policy_id", "policy_effective_date", "line", "state", "unit", "start_date", "end_date"),
    watch=Watch("Cover", "policy_id", ("premium",), apart="line"),
)


def _of_claims(*names: str) -> list[Column]:
    known = CLAIMS.by_name | {column.name: column for column in CLAIMS.added}
    return [replace(known[name], required=False) for name in names]


CLAIM_FEATURES = result(
    "claim_features",
    "One row for each claim, claimant and coverage, as last valued by as_of.",
    *_of_claims("claim_id", "feature_index", "claimant", "line", "state"),
    Column("occurrence", "text", "occurrence_id, or else 'claim' and claim_id. Within one term."),
    *_of_claims("policy_id", "policy_effective_date", "risk_id", "cover_line", "cover_state"),
    POLICY_LIMIT,
    DEDUCTIBLE,
    *_of_claims("accident_date", "report_date", "close_date", "valuation_date"),
    Column("origin", "date", "First day of its origin period in the triangles."),
    Column("is_open", "boolean", "By its status, its close_date or its case reserve."),
    *_of_claims("medical_only", "injury_type", "catastrophe_code"),
    *_of_claims("paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries"),
    Column("loss", "money", "Reported loss as the triangles count it, before any claim_cap."),
    LOSS_BASIS,
    key=("claim_id", "feature_index"),
)

CLAIM_MATURITY = result(
    "claim_maturity",
    "How each origin's claims are brought to ultimate, for ILFs and Tables M and L.",
    ORIGIN,
    Column("open_count", "integer", "Features that are open."),
    Column("added_count", "integer", "Claims added for those not yet reported."),
    Column("to_date", "money", "Reported loss, as in claim_features."),
    Column("development", "money", "What moving the open claims adds."),
    Column("added", "money", "The loss of the added claims."),
    Column("scaling", "money", "What scaling both to the selected ultimate adds."),
    Column("matured", "money", "Those four together."),
    Column("selected_ultimate", "money", "The selected ultimate, with any loss above claim_cap."),
    FLAGS,
    key=("origin",),
    watch=Watch("Matured claims", "origin", ("matured",)),
)

RECONCILIATION = result(
    "reconciliation",
    "From the records to each table built on them. The items add up to that column's total.",
    Column("table_name", "text", "The table."),
    Column("column_name", "text", "Its column."),
    Column("item_number", "integer", "1 for where it starts; then each change, in order."),
    Column("item", "text", "What is taken, left out or added."),
    Column("amount", "money", "Less than zero for what is left out."),
    key=("table_name", "column_name", "item_number"),
    segmented=False,
)

# The same two records, with all the user's columns.
PREMIUM_LEDGER = working("premium_ledger", "Each amount of premium, on its stretch of cover.")
LATEST_CLAIMS = working("latest_claims", "Each claim feature as last valued.", parted_by="claim_id")
MOVED_CLAIMS = working("moved_claims", "Features, with the open ones moved to ultimate.")
MATURED_CLAIMS = working(
    "matured_claims", "Features at ultimate, and unreported claims.", parted_by="claim_id"
)
MATURED_SIZES = working("matured_sizes", "claim_sizes, from those.")
CLAIM_EXTRACT = working("claim_extract", "The dates and basis of the claims data, by line.")
CLAIM_MOVEMENTS = working("claim_movements", "Changes in claims by segment, origin and month.")
MONTHLY_PREMIUMS = working("monthly_premiums", "Premium by segment, policy month and month.")

INPUTS = ()
RESULTS = (COVER, CLAIM_FEATURES, CLAIM_MATURITY, RECONCILIATION)
