"""Losses by risk, insurance charge tables, and aggregate distributions."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.severity import AGGREGATE_LIMIT
from lossworks.data_contracts.sources import DEDUCTIBLE, LINE, LOSS_BASIS, POLICY_LIMIT
from lossworks.data_contracts.table import (
    FLAGS,
    INHERITED_FLAGS,
    Column,
    Rule,
    Table,
    Watch,
    result,
)

LOSS_LIMIT = Column(
    "loss_limit",
    "money",
    "Per-occurrence limit.",
    minimum=0,
    adds_up=False,
)
SIZE_GROUP = Column("size_group", "text", "The group of risks of like size.")
EXPECTED_CLAIMS = Column("expected_claims", "number", "The expected number of claims.", minimum=0)
EXCESS_RATIO = Column(
    "excess_ratio", "ratio", "The share of loss above the loss limit.", False, 0, 0.999
)
ENTRY_RATIO = Column("entry_ratio", "ratio", "Aggregate loss over expected loss.", minimum=0)
CHARGE = Column(
    "charge", "ratio", "Expected loss above the entry ratio, over expected loss.", False, 0, 1
)
_SAVINGS = Column("savings", "ratio", "Expected shortfall below the entry ratio, likewise.")
_RISKS = Column("risk_count", "integer", "Risk periods in the size group.")
_MODEL = Column("model_id", "text", "The aggregate. Rows that share it are independent, and added.")
_METHOD = Column(
    "method", "text", "fft or panjer; or the normal, gamma or lognormal approximation."
)

RISK_LOSSES = Table(
    "risk_losses",
    "One row for each risk and period, loss-free ones too. Repeat it for each loss limit.",
    (
        Column("risk_id", "text", "The insured.", required=True, synonyms=("risk",)),
        Column("loss", "money", "Unlimited aggregate loss.", required=True, minimum=0),
        Column("period", "origin", "First day of the period, which is taken to last a year."),
        Column("expected_losses", "money", "Expected unlimited loss.", minimum=0),
        EXPECTED_CLAIMS,
        LOSS_LIMIT,
        Column("limited_loss", "money", "Aggregate loss with each occurrence capped.", minimum=0),
        SIZE_GROUP,
        Column("developed", "boolean", "True if the loss is at its ultimate value."),
        LINE,
    ),
    rules=(
        Rule(
            "limited_above_loss",
            "limited_loss",
            pl.col("limited_loss") > pl.col("loss") * (1 + 1e-9),
            "is above the unlimited loss. Correct one of the two",
        ),
    ),
    money=("loss",),
    added=(Column("earned_premium", "money", "From cover."), LOSS_BASIS, INHERITED_FLAGS),
    known_from=pl.col("period").dt.offset_by("1y") - pl.duration(days=1),
)
AGGREGATE_MODELS = Table(
    "aggregate_models",
    "Aggregate distributions to work out: a claim count and a severity on each row.",
    (
        replace(_MODEL, required=True),
        replace(EXPECTED_CLAIMS, doc="The mean of a Poisson count, if count_model is blank."),
        Column(
            "contagion", "ratio", "Makes it negative binomial: the variance of its mean.", minimum=0
        ),
        Column(
            "count_model", "text", "poisson, negative_binomial, binomial, logarithmic or tabulated."
        ),
        Column("count_parameters", "text", "Its parameters, as JSON."),
        Column("secondary_model", "text", "For a compound count, the claims from each event."),
        Column("secondary_parameters", "text", "Its parameters, as JSON."),
        Column(
            "severity_model", "text", "A curve, or tabulated. Blank is the segment's selected one."
        ),
        Column("severity_parameters", "text", "Its parameters, as JSON."),
        POLICY_LIMIT,
        DEDUCTIBLE,
        Column("step", "money", "The lattice's step. Default: chosen.", minimum=1e-12),
        LINE,
    ),
    one_of=(("expected_claims", "count_model"),),
)

_CHARGES = (
    ENTRY_RATIO,
    CHARGE,
    _SAVINGS,
    Column("standard_error", "ratio", "The sampling error of the charge, with risks independent."),
    Column("share_below", "ratio", "The share of risks up to this entry ratio, for a Lee diagram."),
    _RISKS,
    FLAGS,
)
SIZE_GROUPS = result(
    "size_groups",
    "The size groups of the empirical charge tables.",
    SIZE_GROUP,
    Column("size_by", "text", "The measure of size: expected_losses or expected_claims."),
    Column("size_from", "number", "The smallest risk's size."),
    Column("size_to", "number", "The largest's."),
    _RISKS,
    FLAGS,
    key=("size_group",),
    read=("size_group", "size_by"),
)
TABLE_M = result(
    "table_m",
    "Empirical insurance charges, with no limit.",
    SIZE_GROUP,
    *_CHARGES,
    key=("size_group", "entry_ratio"),
    read=("size_group", "entry_ratio", "charge"),
    watch=Watch("Table M", "size_group"),
)
LIMITED_TABLE_M = result(
    "limited_table_m",
    "Empirical charges on limited losses, with entry ratios to expected limited losses.",
    *(SIZE_GROUP, LOSS_LIMIT, EXCESS_RATIO, *_CHARGES),
    Column("segment_excess_ratio", "ratio", "That of all the segment's risks, which prices plans."),
    key=("size_group", "loss_limit", "entry_ratio"),
    read=("size_group", "loss_limit", "entry_ratio", "charge"),
)
TABLE_L = result(
    "table_l",
    "Empirical charges that include the charge for a per-occurrence limit.",
    *(SIZE_GROUP, LOSS_LIMIT, EXCESS_RATIO, *_CHARGES),
    key=("size_group", "loss_limit", "entry_ratio"),
    read=("size_group", "loss_limit", "entry_ratio", "charge"),
)
CHARGES_BY_SIZE = result(
    "charges_by_size",
    "Charges at even steps of size, from the nearest risks. Plans are priced on these.",
    Column("size_by", "text", "The measure of size: expected_losses or expected_claims."),
    Column("size", "number", "The size of risk."),
    replace(LOSS_LIMIT, doc="Per-occurrence limit. NULL for none."),
    replace(EXCESS_RATIO, doc="The share of the segment's loss above it."),
    replace(ENTRY_RATIO, doc="Limited loss over expected limited loss."),
    *(CHARGE, _SAVINGS, replace(_RISKS, doc="Risk periods behind the table."), FLAGS),
    key=("size", "loss_limit", "entry_ratio"),
    read=("size_by", "size", "loss_limit", "excess_ratio", "entry_ratio", "charge"),
)
MODELLED_CHARGES = result(
    "modelled_charges",
    "Limited Table M from each segment's selected severity, by claim count and loss limit.",
    *(EXPECTED_CLAIMS, LOSS_LIMIT, EXCESS_RATIO),
    Column("expected_losses", "money", "Expected losses, before the loss limit."),
    *(ENTRY_RATIO, CHARGE, _SAVINGS, FLAGS),
    key=("expected_claims", "loss_limit", "entry_ratio"),
    read=("expected_claims", "loss_limit", "expected_losses", "entry_ratio", "charge"),
    watch=Watch("Modelled charges"),
)
AGGREGATE_LIMIT_FACTORS = result(
    "aggregate_limit_factors",
    "ILFs by occurrence and aggregate limit.",
    *(EXPECTED_CLAIMS, POLICY_LIMIT, AGGREGATE_LIMIT),
    Column("expected_losses", "money", "Expected losses within both limits."),
    Column("ilf", "ratio", "That, over the same at the lowest pair of limits."),
    FLAGS,
    key=("expected_claims", "policy_limit", "aggregate_limit"),
)
AGGREGATE_SUMMARY = result(
    "aggregate_summary",
    "Each aggregate distribution's moments and grid.",
    _MODEL,
    EXPECTED_CLAIMS,
    Column("mean", "money", "Its mean."),
    Column("standard_deviation", "money", "Its standard deviation."),
    Column("step", "money", "The lattice's step."),
    Column("mass_beyond", "ratio", "The chance of a loss beyond the grid."),
    FLAGS,
    segmented=False,
    key=("model_id",),
    watch=Watch("Aggregate distributions", "model_id", ("mean",)),
)
AGGREGATE_DISTRIBUTIONS = result(
    "aggregate_distributions",
    "Each aggregate's probabilities, where they are above 1e-10.",
    _MODEL,
    Column("loss", "money", "A point of the lattice."),
    Column("probability", "ratio", "Its chance."),
    Column("cumulative_probability", "ratio", "The chance of that or less."),
    segmented=False,
    key=("model_id", "loss"),
)
AGGREGATE_QUANTILES = result(
    "aggregate_quantiles",
    "VaR and TVaR of each aggregate.",
    _MODEL,
    _METHOD,
    Column("probability", "ratio", "The level."),
    Column("value_at_risk", "money", "The quantile."),
    Column("tail_value_at_risk", "money", "The mean of the quantiles above it."),
    FLAGS,
    segmented=False,
    key=("model_id", "method", "probability"),
)
REINSURANCE_COSTS = result(
    "reinsurance_costs",
    "The cost of each treaty on each aggregate.",
    _MODEL,
    Column("treaty", "text", "stop_loss, excess_of_loss or quota_share."),
    replace(_METHOD, doc="For stop loss, the method; otherwise exact."),
    Column("retention", "number", "The amount retained, or for quota share the share retained."),
    Column("ceded_losses", "money", "Expected ceded losses: for stop loss, the net premium."),
    Column("exceedance_probability", "ratio", "For stop loss, the chance that it attaches."),
    Column("ceded_premium", "money", "The loaded premium, or the share of the subject premium."),
    Column("ceding_commission", "money", "What comes back as commission."),
    Column("net_cost", "money", "Ceded premium, less commission and expected ceded losses."),
    FLAGS,
    segmented=False,
    key=("model_id", "treaty", "method", "retention"),
    watch=Watch("Reinsurance costs", "model_id"),
)

INPUTS = (RISK_LOSSES, AGGREGATE_MODELS)
RESULTS = (
    SIZE_GROUPS,
    TABLE_M,
    LIMITED_TABLE_M,
    TABLE_L,
    CHARGES_BY_SIZE,
    MODELLED_CHARGES,
    AGGREGATE_LIMIT_FACTORS,
    AGGREGATE_SUMMARY,
    AGGREGATE_DISTRIBUTIONS,
    AGGREGATE_QUANTILES,
    REINSURANCE_COSTS,
)
