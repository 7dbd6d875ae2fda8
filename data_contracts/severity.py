"""Claim sizes, and the tables that severity fitting publishes."""

from dataclasses import replace

from lossworks.data_contracts.sources import ACCIDENT_DATE, DEDUCTIBLE, LINE, POLICY_LIMIT
from lossworks.data_contracts.table import FLAGS, Column, Table

CLAIM_SIZES = Table(
    "claim_sizes",
    "One row for each claim or occurrence.",
    (
        Column(
            "loss",
            "money",
            "By default the insurer's payment: net of the deductible, then capped at the limit.",
            required=True,
            synonyms=("loss amount", "claim amount", "claim size"),
        ),
        POLICY_LIMIT,
        DEDUCTIBLE,
        Column("censored", "boolean", "True if capped. Defaults to whether it reached its limit."),
        Column("alae", "money", "Allocated expense."),
        ACCIDENT_DATE,
        Column("count", "count", "How many claims the row stands for. Defaults to 1.", minimum=0),
        Column("is_open", "boolean", "True if the loss still includes an estimate."),
        LINE,
    ),
    money=("loss",),
)

MODEL = Column("model", "text", "The severity curve, or empirical.")

SEVERITY_FITS = Table(
    "severity_fits",
    "Each curve fitted to each segment's ground-up losses.",
    (
        MODEL,
        Column("parameters", "text", "The parameters, as JSON."),
        Column("claim_count", "count", "Claims in the fit."),
        Column("log_likelihood", "number", "With each claim's censoring and truncation."),
        Column("aic", "number", "Twice the number of parameters, less twice log_likelihood."),
        Column("selected", "boolean", "True for the segment's chosen curve."),
        FLAGS,
    ),
)

INCREASED_LIMIT_FACTORS = Table(
    "increased_limit_factors",
    "Limited severity and ILF at each limit, under each model.",
    (
        MODEL,
        replace(POLICY_LIMIT, doc="The ground-up limit."),
        Column("limited_severity", "money", "Mean ground-up loss, capped at the limit."),
        Column("ilf", "ratio", "The cost at this limit over the cost at the basic limit."),
        FLAGS,
    ),
    key=("model", "policy_limit"),
    compared=("ilf",),
)

INPUTS = (CLAIM_SIZES,)
RESULTS = (SEVERITY_FITS, INCREASED_LIMIT_FACTORS)
FLAG_MEANINGS = {
    "no_usable_claims": "No claim has a positive payment.",
    "all_censored": "Every claim is capped, so no curve can be fitted.",
    "not_converged": "The fit did not reach a maximum of the likelihood.",
    "thin_data": "The segment has fewer claims than minimum_claims.",
    "claims_left_out": "Claims with no positive payment were left out.",
    "loss_above_limit": "Some losses exceed their limit. They are taken as capped at it.",
    "open_claims": "Open claims are at their case estimates, so large losses may be understated.",
    "below_deductibles": "Every claim has a deductible, so the data is silent on smaller losses.",
    "beyond_data": "The limit is above the largest loss that the data can speak for.",
}
