"""Experience by group and period, and credibility-weighted estimates."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import EXPOSURE, LINE, LOSS_BASIS
from lossworks.data_contracts.table import (
    FIRST_YEAR,
    FLAGS,
    INHERITED_FLAGS,
    LAST_YEAR,
    Column,
    Table,
    Watch,
    result,
)

_GROUP = Column("group_id", "text", "The class, state or risk.", True)
_PERIOD = Column("period", "integer", "The year, or any count of periods.", True)
_EXPOSURE = replace(EXPOSURE, required=True, minimum=0)
_COUNT = Column("claim_count", "number", "Claims.", minimum=0)
_Z = Column("credibility", "ratio", "Z.")
_CLAIM_FREE = Column("claim_free_years", "integer", "Years since the last claim.", True, 0)
_INJURY = (
    Column("hazard_group", "text", "The classes that share a complement.", True),
    Column("class_code", "text", "Class code.", True),
    Column("injury_type", "text", "Kind of injury.", True),
)

# A period that is only a count has no date.
_YEAR_BEGAN = pl.date(
    pl.when(pl.col("period").is_between(FIRST_YEAR, LAST_YEAR)).then("period"), 1, 1
)

LOSS_EXPERIENCE = Table(
    "loss_experience",
    "Developed and trended losses, or claim counts, by group and period.",
    (_GROUP, _PERIOD, _EXPOSURE, Column("losses", "money", "Total losses."), _COUNT, LINE),
    one_of=(("losses", "claim_count"),),
    money=("losses",),
    added=(LOSS_BASIS, INHERITED_FLAGS),
    known_from=_YEAR_BEGAN,
    is_by_period=True,
)
MERIT_EXPERIENCE = Table(
    "merit_experience",
    "A year's claims by claim-free years before it, for Bailey and Simon's method.",
    (
        _CLAIM_FREE,
        replace(_EXPOSURE, doc="Premium at one class's rates, or car years."),
        replace(_COUNT, required=True),
        LINE,
    ),
)
INJURY_COUNTS = Table(
    "injury_counts",
    "Claims by class and injury type, for Couret and Venter's method.",
    (*_INJURY, _PERIOD, replace(_COUNT, required=True)),
    segmented=False,
    known_from=_YEAR_BEGAN,
    is_by_period=True,
)
CREDIBILITY_ESTIMATES = result(
    "credibility_estimates",
    "Each group's estimate for a unit of exposure, by each method.",
    _GROUP,
    Column("measure", "text", "loss_cost or frequency."),
    Column("method", "text", "buhlmann, buhlmann_straub, poisson, limited_fluctuation or bayes."),
    EXPOSURE,
    Column("observed", "number", "The group's own mean."),
    _Z,
    Column("complement", "number", "What gets the rest of the weight."),
    Column("estimate", "number", "The credibility-weighted mean."),
    Column("process_variance", "number", "Its expected value, for a unit of exposure."),
    Column("between_variance", "number", "The variance of the hypothetical means."),
    FLAGS,
    key=("group_id", "measure", "method"),
    watch=Watch("Credibility estimates", "group_id", rows=pl.col("method") == "buhlmann_straub"),
)
SHIFT_TESTS = result(
    "shift_tests",
    "Whether each group's frequency has stayed the same.",
    _GROUP,
    Column("chi_square", "number", "Actual against expected claim counts."),
    Column("degrees_of_freedom", "integer", "Periods, less one."),
    Column("p_value", "ratio", "A small one means that it has shifted."),
    FLAGS,
    key=("group_id",),
)
CREDIBILITY_ERRORS = result(
    "credibility_errors",
    "How well each Z for the latest years would have predicted the next.",
    _Z,
    Column(
        "mean_squared_error", "number", "With the rest of the weight on the group's mean to date."
    ),
    key=("credibility",),
)
YEAR_WEIGHTS = result(
    "year_weights",
    "Least squares weights for the latest years.",
    Column("years_back", "integer", "0 for the latest."),
    Column("weight", "ratio", "Its weight."),
    FLAGS,
    key=("years_back",),
)
MERIT_CREDIBILITY = result(
    "merit_credibility",
    "The credibility of claim-free years.",
    replace(_CLAIM_FREE, doc="This many years, or more."),
    Column("mod", "ratio", "Their frequency over the segment's."),
    replace(_Z, doc="1 less the mod."),
    Column(
        "relative_credibility", "ratio", "Over that of the fewest years. Stable risks give 1, 2, 3."
    ),
    key=("claim_free_years",),
)
INJURY_RATIOS = result(
    "injury_ratios",
    "Each class's claims of each type, for each claim of the base type.",
    *_INJURY,
    Column("observed", "ratio", "The class's own."),
    Column("complement", "ratio", "Its hazard group's."),
    Column("estimate", "ratio", "Weighted across all the types."),
    Column("expected_cost", "money", "The estimate times injury_costs."),
    FLAGS,
    segmented=False,
    key=("hazard_group", "class_code", "injury_type"),
    watch=Watch("Injury ratios", "class_code", apart="hazard_group"),
)

INPUTS = (LOSS_EXPERIENCE, MERIT_EXPERIENCE, INJURY_COUNTS)
RESULTS = (
    CREDIBILITY_ESTIMATES,
    SHIFT_TESTS,
    CREDIBILITY_ERRORS,
    YEAR_WEIGHTS,
    MERIT_CREDIBILITY,
    INJURY_RATIOS,
)
