"""Claim sizes, and the tables that severity fitting publishes."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import (
    ACCIDENT_DATE,
    DEDUCTIBLE,
    LINE,
    LOSS_BASIS,
    POLICY_LIMIT,
)
from lossworks.data_contracts.table import FLAGS, NO_KEY, Column, Table, Watch, result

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
        Column("ground_up", "boolean", "True if loss includes the deductible. Default: false."),
        Column("censored", "boolean", "True if capped. Defaults to whether it reached its limit."),
        Column("alae", "money", "Allocated expense."),
        ACCIDENT_DATE,
        Column("count", "count", "How many claims the row stands for. Defaults to 1.", minimum=0),
        Column("is_open", "boolean", "True if the loss still includes an estimate."),
        Column("close_date", "date", "When it settled, for lag weights."),
        Column("occurrence_id", "text", "Rows that share it are added into one occurrence."),
        LINE,
    ),
    money=("loss",),
    added=(LOSS_BASIS,),
    known_from=pl.col("accident_date"),
)

_TOTAL_ALAE = Column("alae", "money", "Total ALAE.")
SIZE_BANDS = Table(
    "size_bands",
    "Ground-up claims grouped by size: one row for each band.",
    (
        Column("size_from", "money", "Where the band starts.", True, 0, synonyms=("lower bound",)),
        Column(
            "size_to", "money", "Where it ends. Blank for an open band.", synonyms=("upper bound",)
        ),
        Column("count", "count", "Claims in the band.", True, 0, synonyms=("number of claims",)),
        Column("loss", "money", "Their total loss."),
        _TOTAL_ALAE,
        LINE,
    ),
    money=("loss",),
)
LOSS_LAYERS = Table(
    "loss_layers",
    "Ground-up losses sliced into layers: one row for each layer.",
    (
        Column("layer_from", "money", "Where the layer starts.", True, 0),
        Column("layer_to", "money", "Where it ends. Blank for an open layer."),
        Column("count", "count", "Claims that reach the layer.", True, 0),
        Column("loss", "money", "The total loss within it.", True, 0),
        _TOTAL_ALAE,
        LINE,
    ),
    money=("loss",),
)
LIMITED_LOSSES = Table(
    "limited_losses",
    "Total losses on policies of each limit, capped at that limit and at each lower one.",
    (
        replace(POLICY_LIMIT, doc="The policies' limit.", required=True),
        Column("loss_limit", "money", "The cap.", True, 0, adds_up=False),
        Column("loss", "money", "Total loss, with each claim capped.", True, 0),
        LINE,
    ),
    money=("loss",),
)
AGGREGATE_LIMIT = Column(
    "aggregate_limit", "money", "The aggregate limit. Blank means none.", minimum=0
)
SUBLINE = Column("subline", "text", "The subline, such as premises or products.")
ILF_TABLES = Table(
    "ilf_tables",
    "Your own ILFs, to be tested for consistency and used in general liability experience rating.",
    (
        replace(POLICY_LIMIT, doc="The occurrence limit.", required=True),
        Column("ilf", "ratio", "The factor.", True, 0),
        AGGREGATE_LIMIT,
        SUBLINE,
        LINE,
    ),
)

MODEL = Column("model", "text", "The severity curve, or empirical.")

_LIMIT = replace(POLICY_LIMIT, doc="The ground-up limit.")
_LOSS = Column("loss", "money", "A ground-up loss size.")
_SURVIVAL = Column("survival", "ratio", "The chance that a loss is larger.")
_LIMITED = Column("limited_severity", "money", "Mean ground-up loss, capped at that amount.")
_SELECTED = Column("selected", "boolean", "True if from the selected curve, and within the data.")

SEVERITY_FITS = result(
    "severity_fits",
    "Each curve fitted to each segment's ground-up losses.",
    MODEL,
    Column("parameters", "text", "The parameters, as JSON."),
    Column("parameter_count", "integer", "Free parameters."),
    Column("claim_count", "count", "Claims in the fit."),
    Column("mean", "money", "The curve's unlimited mean."),
    Column("log_likelihood", "number", "With each claim's censoring and truncation."),
    Column("aic", "number", "Twice parameter_count, less twice log_likelihood."),
    Column("bic", "number", "The same, with log(claim_count) for each parameter in place of 2."),
    Column("selected", "boolean", "True for the segment's chosen curve."),
    FLAGS,
    key=("model",),
    watch=Watch("Severity curve and ILFs", rows=pl.col("selected") | ~pl.col("selected").any()),
)
SEVERITY_TESTS = result(
    "severity_tests",
    "Goodness of fit.",
    MODEL,
    Column("kolmogorov_smirnov", "number", "The largest gap from the product-limit curve."),
    Column("anderson_darling", "number", "The squared gap, weighted toward both tails."),
    Column("chi_square", "number", "Pearson's statistic, on the size bands or on up to ten cells."),
    Column(
        "degrees_of_freedom", "integer", "Cells, less 1, less the parameters; NULL if none is left."
    ),
    Column("chi_square_p", "ratio", "Its p-value."),
    Column("nested_model", "text", "The simpler curve that this one contains."),
    Column("likelihood_ratio", "number", "Twice the gain in log-likelihood over it."),
    Column("likelihood_ratio_p", "ratio", "Its p-value, on one degree of freedom."),
    FLAGS,
    key=("model",),
)
SEVERITY_COMPARISON = result(
    "severity_comparison",
    "Fitted against empirical, above the least deductible, for p-p and difference plots.",
    MODEL,
    _LOSS,
    Column("empirical_cdf", "ratio", "The share of losses up to that size."),
    Column("fitted_cdf", "ratio", "The curve's share."),
    Column("difference", "ratio", "fitted_cdf less empirical_cdf."),
    Column("empirical_severity", "money", "The mean loss, capped at that size."),
    Column("fitted_severity", "money", "The curve's mean, capped likewise."),
    key=("model", "loss"),
)
MEAN_EXCESS = result(
    "mean_excess",
    "The empirical survival curve and mean excess function.",
    _LOSS,
    _SURVIVAL,
    _LIMITED,
    Column("mean_excess", "money", "The mean amount by which larger losses exceed it."),
    FLAGS,
    key=("loss",),
)
SEVERITY_CURVES = result(
    "severity_curves",
    "Each segment's selected curve, tabulated.",
    _LOSS,
    _SURVIVAL,
    _LIMITED,
    FLAGS,
    key=("loss",),
    read=("loss", "survival"),
)
INCREASED_LIMIT_FACTORS = result(
    "increased_limit_factors",
    "The cost of one claim, and the ILF, at each limit under each model.",
    MODEL,
    _LIMIT,
    _LIMITED,
    Column("alae", "money", "What ALAE adds to the cost."),
    Column("ulae", "money", "What ULAE adds."),
    Column("risk_load", "money", "What the risk load adds."),
    Column("ilf", "ratio", "Those four together, over the same at the basic limit."),
    Column("ilf_low", "ratio", "The lower end of the confidence band, for a fitted curve."),
    Column("ilf_high", "ratio", "Its upper end."),
    Column("loss_ilf", "ratio", "The ILF on limited_severity alone."),
    Column("excess_ratio", "ratio", "The share of unlimited loss above the limit."),
    Column("layer_cost", "money", "Mean loss between the next lower limit and this one."),
    Column("limited_trend", "ratio", "What future_trend does to losses capped at the limit."),
    Column("layer_trend", "ratio", "What it does to layer_cost."),
    _SELECTED,
    FLAGS,
    key=("model", "policy_limit"),
    compared=("ilf",),
    compared_by=("model", "policy_limit"),
    read=("model", "policy_limit", "ilf"),
    watch=Watch("ILFs", rows=pl.col("model") == "by_policy_limit"),
)
DEDUCTIBLE_FACTORS = result(
    "deductible_factors",
    "The effect of each deductible, under each model.",
    MODEL,
    Column("deductible_type", "text", "straight, percentage, franchise or disappearing."),
    Column("deductible", "money", "Its amount."),
    Column(
        "loss_elimination_ratio", "ratio", "The share of ground-up loss and ALAE that it removes."
    ),
    Column("relativity", "ratio", "The cost with it, over the cost with base_deductible."),
    Column("premium_factor", "ratio", "That, after the safety factor and fixed expenses."),
    Column("frequency_ratio", "ratio", "The share of ground-up losses that exceed it."),
    Column("severity", "money", "The mean payment on those, with ALAE."),
    _SELECTED,
    FLAGS,
    key=NO_KEY,
)
COINSURANCE_FACTORS = result(
    "coinsurance_factors",
    "The cost of insuring part of a property's value.",
    MODEL,
    Column("insured_share", "ratio", "The amount of insurance over the value."),
    Column("paid_share", "ratio", "The share of each loss that is paid, after the penalty."),
    Column("expected_payment", "money", "The mean payment on a loss."),
    Column("rate_relativity", "ratio", "The rate per unit of insurance, over that at full value."),
    _SELECTED,
    FLAGS,
    key=("model", "insured_share"),
)
ILF_CONSISTENCY = result(
    "ilf_consistency",
    "The consistency test of each ILF table, ours and yours.",
    replace(MODEL, doc="The model, or user_table."),
    SUBLINE,
    AGGREGATE_LIMIT,
    _LIMIT,
    Column("ilf", "ratio", "The factor."),
    Column("marginal_rate", "ratio", "Its rise for each 1,000 of limit since the limit before."),
    Column("consistent", "boolean", "False if that rate is negative, or above the one before."),
    Column("lowest_ilf", "ratio", "The least that would pass, given the factors below it."),
    Column("highest_ilf", "ratio", "The most that would pass."),
    Column(
        "lowest_previous_ilf", "ratio", "Or, the least that the factor before would have to be."
    ),
    key=NO_KEY,
)

INPUTS = (CLAIM_SIZES, SIZE_BANDS, LOSS_LAYERS, LIMITED_LOSSES, ILF_TABLES)
RESULTS = (
    SEVERITY_FITS,
    SEVERITY_TESTS,
    SEVERITY_COMPARISON,
    MEAN_EXCESS,
    SEVERITY_CURVES,
    INCREASED_LIMIT_FACTORS,
    DEDUCTIBLE_FACTORS,
    COINSURANCE_FACTORS,
    ILF_CONSISTENCY,
)
