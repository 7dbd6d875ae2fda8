"""Policy-level data, relativities, GLMs and their tests."""

from dataclasses import replace

from lossworks.data_contracts.sources import EXPOSURE, LINE, LOSS_BASIS
from lossworks.data_contracts.table import FLAGS, NO_KEY, Column, Table, Watch, result

_MODEL = Column("model", "text", "The model's name.")
_LEVEL = (
    Column("variable", "text", "The rating variable."),
    Column("level", "text", "Its level. Blank if numeric."),
)
_RECORD = Column("record_id", "text", "The policy or cell. Default: its row.")
_HOLDOUT = Column("holdout", "boolean", "True if kept out of fits, to test them.")
_WEIGHT = Column("weight", "number", "Exposure, or the model's other weight.")
_PREDICTED = Column("predicted", "number", "For a unit of weight.")
_ACTUAL = Column("actual", "number", "What happened, for a unit of weight.")

RATING_DATA = Table(
    "rating_data",
    "One row for each policy or cell. Rating variables are further columns.",
    (
        replace(EXPOSURE, doc="Exposure units. Default: 1.", minimum=0),
        Column("losses", "money", "Losses."),
        Column("claim_count", "number", "Claims.", minimum=0),
        Column("premium", "money", "At current rates."),
        _RECORD,
        _HOLDOUT,
        LINE,
    ),
    money=("losses",),
    added=(LOSS_BASIS,),
)
ONE_WAY_RELATIVITIES = result(
    "one_way_relativities",
    "Each variable alone, and new differentials by the loss ratio method.",
    *_LEVEL,
    EXPOSURE,
    Column("pure_premium", "money", "Losses over exposure."),
    Column("relativity", "ratio", "Over the segment's."),
    Column("loss_ratio", "ratio", "Losses over premium."),
    Column("current_differential", "ratio", "From the settings."),
    Column(
        "indicated_differential",
        "ratio",
        "Current, times the loss ratio over the base level's, at base 1.",
    ),
    Column(
        "off_balance", "ratio", "The factor on the base rate that keeps total premium the same."
    ),
    key=("variable", "level"),
)
RATING_TABLES = result(
    "rating_tables",
    "Each model's coefficients. The intercept's relativity is the base rate.",
    _MODEL,
    *_LEVEL,
    Column("coefficient", "number", "On the scale of the link."),
    Column("standard_error", "number", "Of the coefficient."),
    Column(
        "relativity",
        "number",
        "e to the coefficient: for a unit of a numeric variable, and on the odds if logistic.",
    ),
    FLAGS,
    segmented=False,
    key=("model", "variable", "level"),
)
MODEL_FITS = result(
    "model_fits",
    "Each model, and how well it sorts the records that test it.",
    _MODEL,
    Column("fitted_records", "integer", "Records fitted."),
    Column("rated_records", "integer", "Those of the refit on all the data, for rating_tables."),
    Column("tested_records", "integer", "Records tested."),
    Column("dispersion", "number", "Pearson's."),
    Column("gini", "ratio", "Twice the area above the Lorenz curve."),
    Column("roc_area", "ratio", "For a logistic model, the area under the ROC curve."),
    FLAGS,
    segmented=False,
    key=("model",),
    watch=Watch("Relativities", apart="model"),
)
MODEL_SCORES = result(
    "model_scores",
    "Each record, scored by each model.",
    _MODEL,
    _RECORD,
    _HOLDOUT,
    _WEIGHT,
    _PREDICTED,
    _ACTUAL,
    FLAGS,
    segmented=False,
    key=NO_KEY,
)
LIFT_CHARTS = result(
    "lift_charts",
    "Quantiles of equal weight.",
    _MODEL,
    Column("chart", "text", "quantile, double_lift or loss_ratio."),
    Column("rival", "text", "The other model in a double lift."),
    Column(
        "quantile",
        "integer",
        "By prediction, by its ratio to the rival's, or by predicted loss ratio.",
    ),
    _WEIGHT,
    _PREDICTED,
    Column("rival_predicted", "number", "The rival's."),
    _ACTUAL,
    Column("loss_ratio", "ratio", "Actual losses over premium."),
    FLAGS,
    segmented=False,
    key=("model", "chart", "rival", "quantile"),
)
LORENZ_CURVES = result(
    "lorenz_curves",
    "Records in order of rising prediction.",
    _MODEL,
    Column("weight_share", "ratio", "Cumulative weight."),
    Column("actual_share", "ratio", "Cumulative outcome."),
    segmented=False,
    key=("model", "weight_share"),
)
ROC_CURVES = result(
    "roc_curves",
    "A logistic model's confusion matrix at each threshold.",
    _MODEL,
    Column("threshold", "ratio", "A prediction of this or more is positive."),
    *(
        Column(f"{truth}_{sign}s", "integer", "Records.")
        for truth in ("true", "false")
        for sign in ("positive", "negative")
    ),
    Column("sensitivity", "ratio", "The share of events caught."),
    Column("specificity", "ratio", "The share of the others cleared."),
    segmented=False,
    key=("model", "threshold"),
)

INPUTS = (RATING_DATA,)
RESULTS = (
    ONE_WAY_RELATIVITIES,
    RATING_TABLES,
    MODEL_FITS,
    MODEL_SCORES,
    LIFT_CHARTS,
    LORENZ_CURVES,
    ROC_CURVES,
)
