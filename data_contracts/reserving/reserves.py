"""Triangles, and the tables that reserving publishes."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import (
    CASE_RESERVE,
    EXPOSURE,
    LINE,
    LOSS_BASIS,
    PAID,
    REPORTED,
    VALUATION_DATE,
)
from lossworks.data_contracts.table import FLAGS, ORIGIN, Column, Rule, Table, Watch, result

MAX_AGE = 1800

_MEASURES = (
    PAID,
    REPORTED,
    replace(CASE_RESERVE, doc="Case reserves. With paid, it stands in for reported."),
    Column(
        "reported_count",
        "count",
        "Cumulative reported claims.",
        minimum=0,
        synonyms=("reported counts", "reported claim count", "reported claim counts"),
    ),
    Column(
        "closed_count",
        "count",
        "Closed claims.",
        minimum=0,
        synonyms=("closed counts", "closed claim count", "closed claim counts"),
    ),
    Column(
        "open_count",
        "count",
        "Open claims. Defaults to reported_count less closed_count.",
        minimum=0,
        synonyms=("open counts", "open claim count", "open claim counts"),
    ),
    Column("alae_paid", "money", "Cumulative paid ALAE.", synonyms=("paid alae",)),
    Column("alae_reported", "money", "Paid ALAE plus its reserves.", synonyms=("reported alae",)),
    Column(
        "recoveries",
        "money",
        "Cumulative salvage and subrogation.",
        synonyms=("salvage and subrogation", "received salvage and subrogation"),
    ),
    Column(
        "net_paid",
        "money",
        "Paid, net of excess of loss reinsurance.",
        synonyms=("net paid claims",),
    ),
    Column("net_reported", "money", "Reported, likewise net.", synonyms=("net reported claims",)),
    Column("catastrophe_paid", "money", "The part of paid that is from coded catastrophes."),
    Column("catastrophe_reported", "money", "Likewise, of reported."),
    Column("net_catastrophe_paid", "money", "Likewise, of net_paid."),
    Column("net_catastrophe_reported", "money", "Likewise, of net_reported."),
    Column("above_cap_paid", "money", "Paid above a cap on each claim. It is not in paid."),
    Column("above_cap_reported", "money", "Likewise, reported."),
    Column("catastrophe_above_cap", "money", "The part of that which is from coded catastrophes."),
)
MEASURES = tuple(column.name for column in _MEASURES)
# What stands at a date, and may fall to nothing.
BALANCES = ("case_reserve", "open_count")
_UNDEVELOPED = (
    *BALANCES,
    "closed_count",
    "net_catastrophe_paid",
    "net_catastrophe_reported",
    "catastrophe_above_cap",
)
DEVELOPED = tuple(m for m in MEASURES if m not in _UNDEVELOPED)
EXPOSURES = ("earned_premium", "exposure")
_BULK = (
    Column("incurred_with_bulk", "money", "Incurred that includes bulk and IBNR reserves."),
    Column("bulk_reserve", "money", "Those reserves. The difference stands in for reported."),
)
# What a triangle's cell may hold.
AMOUNTS = (*MEASURES, *(column.name for column in _BULK))
_ORIGIN = replace(
    ORIGIN,
    required=True,
    synonyms=(
        *("accident year", "ay", "origin year", "origin period", "policy year"),
        *("report year", "underwriting year", "accident quarter", "accident month"),
        *("accident half year", "accident period", "loss year"),
    ),
    fallbacks=(
        *("period start", "uwy", "uy", "py", "year of account", "yoa", "report quarter", "aq"),
        *("oy", "op", "year"),
    ),
)
_EARNED_PREMIUM = Column(
    "earned_premium", "money", "The origin's earned premium.", synonyms=("premium",)
)

TRIANGLES = Table(
    "triangles",
    "Cumulative amounts: one row for each segment, origin and age.",
    (
        _ORIGIN,
        Column(
            "age",
            "integer",
            "Months from the start of the origin period; 12 is the end of the first year.",
            synonyms=("age months", "development age", "development months", "maturity", "months"),
            fallbacks=("age in months", "dev months", "dev age", "months of development"),
        ),
        VALUATION_DATE,
        LINE,
        *_MEASURES,
        *_BULK,
        _EARNED_PREMIUM,
        EXPOSURE,
        Column(
            "earned_share",
            "ratio",
            "The share of the origin's exposure that had run. Its premium is then that to date.",
            minimum=0,
            maximum=1,
        ),
        Column(
            "origin_basis", "text", "accident, policy or report. Default: as origin's header says."
        ),
    ),
    key=("origin", "age"),
    added=(LOSS_BASIS,),
    one_of=(("age", "valuation_date"), AMOUNTS + EXPOSURES),
    rules=(
        Rule(
            "age_missing",
            "age",
            pl.col("__undated"),
            "is blank. Give an age or a valuation_date",
            fatal=True,
            of_blanks=True,
        ),
        Rule(
            "age_disagrees",
            "age",
            pl.col("__misdated"),
            "does not fit origin and valuation_date. Correct it, or set age_unit",
        ),
        Rule(
            "age_range",
            "age",
            ~pl.col("age").is_between(1, MAX_AGE),
            f"is not between 1 and {MAX_AGE} months. Correct it; for lags, set age_unit",
            fatal=True,
        ),
        Rule(
            "valued_before_origin",
            "valuation_date",
            (pl.col("valuation_date") - pl.col("origin")).dt.total_days() < 5,
            "is not after origin. Give the last day of the period, or set valuation_grain",
            fatal=True,
        ),
        Rule(
            "origin_not_first_day",
            "origin",
            pl.col("origin").dt.day() != 1,
            "is not the first day of a month. Give the first day of the origin period",
            fatal=True,
        ),
        Rule(
            "basis_unknown",
            "origin_basis",
            ~pl.col("origin_basis").is_in(["accident", "policy", "report"]),
            "is not accident, policy or report, so it is not used. Write one of those",
            "warn",
        ),
        Rule(
            "closed_above_reported",
            "closed_count",
            pl.col("closed_count") > pl.col("reported_count"),
            "is above reported_count. Check both counts",
            "warn",
        ),
    ),
    money=("paid", "reported"),
    is_triangle=True,
)

MEASURE = Column("measure", "text", "The triangle that was projected, such as paid or reported.")
METHOD = Column("method", "text", "The method.")
AGE = Column("age", "integer", "Months from the start of the origin period.")
LATEST_AGE = replace(AGE, doc="Age of the latest value, in months.")
ULTIMATE = Column("ultimate", "money", "The measure at the last age, times the tail.")
IBNR = Column("ibnr", "money", "Ultimate less reported. NULL where reported is unknown.")
UNPAID = Column("unpaid", "money", "Ultimate less paid. NULL where paid is unknown.")
LATEST = Column("latest", "money", "The measure's latest value.")
RESERVE = Column("reserve", "money", "Ultimate less the measure's own latest value.")
EARNED_SHARE = Column("earned_share", "ratio", "The share of the origin that ultimate is for.")
STANDARD_ERROR = Column("standard_error", "money", "The standard error of the reserve.")
_PROBABILITY = Column("probability", "ratio", "The chance that the outcome is at most reserve.")
_CORRELATION = Column("correlation", "ratio", "The correlation taken between any two segments.")

ORIGIN_PREMIUMS = Table(
    "origin_premiums",
    "Premium or exposure by origin, for triangles that have none of their own.",
    (
        replace(
            _ORIGIN,
            fallbacks=(*_ORIGIN.fallbacks, "calendar year", "earned month", "period", "month"),
        ),
        LINE,
        _EARNED_PREMIUM,
        EXPOSURE,
    ),
    one_of=(EXPOSURES,),
    money=("earned_premium",),
    known_from=pl.col("origin"),
)

PRIOR_RESERVES = Table(
    "prior_reserves",
    "The ultimates booked at the last valuation. An earlier selected_reserves file will do.",
    (
        replace(ORIGIN, required=True),
        Column("ultimate", "money", "The ultimate loss."),
        LINE,
        Column(
            "as_of",
            "valuation",
            "That valuation. Default: the diagonal before the latest.",
            fallbacks=("valuation date", "as of date", "valuation", "evaluation date"),
        ),
    ),
)

DEVELOPMENT_FACTORS = result(
    "development_factors",
    "The development pattern of each measure.",
    MEASURE,
    AGE,
    Column("factor", "ratio", "From this age to the next. At the last age, the tail."),
    Column("cumulative_factor", "ratio", "From this age to ultimate."),
    FLAGS,
    key=("measure", "age"),
)

RESERVE_ESTIMATES = result(
    "reserve_estimates",
    "Each method's estimate for each origin. Filter to one method and measure before summing.",
    MEASURE,
    METHOD,
    ORIGIN,
    LATEST_AGE,
    LATEST,
    ULTIMATE,
    IBNR,
    UNPAID,
    Column("expected_loss_ratio", "ratio", "The prior that the method used, over premium."),
    FLAGS,
    Column("ultimate_to_date", "money", "As the selection takes it: for the part that has run."),
    key=("measure", "method", "origin"),
    compared=("ultimate",),
    compared_by=("measure", "method"),
)

SELECTED_RESERVES = result(
    "selected_reserves",
    "One answer for each segment and origin, safe to sum.",
    ORIGIN,
    LATEST_AGE,
    Column("earned_premium", "money", "The origin's earned premium."),
    Column("paid", "money", "Paid to date."),
    Column("reported", "money", "Paid plus case reserves to date."),
    replace(ULTIMATE, doc="The selected ultimate loss."),
    IBNR,
    UNPAID,
    Column("ultimate_alae", "money", "Part of ultimate only if loss_basis is with ALAE."),
    Column("basis", "text", "The methods, or the reason, behind the selection."),
    LOSS_BASIS,
    FLAGS,
    EARNED_SHARE,
    compared=("unpaid", "ultimate"),
    key=("origin",),
    watch=Watch("Selected reserves", "origin", ("unpaid", "ibnr")),
)

SELECTED_TOTALS = result(
    "selected_totals",
    "Each segment's selection, which is meant as a mean, with its median and standard error.",
    replace(ULTIMATE, doc="The selected ultimate loss."),
    IBNR,
    UNPAID,
    Column("median_ibnr", "money", "The IBNR that is as likely too high as too low."),
    Column("median_unpaid", "money", "Likewise, the unpaid amount."),
    STANDARD_ERROR,
    Column("ibnr_without_reference", "money", "The IBNR with reference_patterns off."),
    Column("unpaid_without_reference", "money", "Likewise, the unpaid amount."),
    FLAGS,
    key=(),
    watch=Watch(
        "Selected reserves",
        amount=("unpaid", "ibnr"),
        only=("lowered_by_reference", "not_in_range"),
    ),
)
_AT_PROBABILITY = (
    replace(_PROBABILITY, doc="The chance that the outcome is at most these amounts."),
    replace(ULTIMATE, doc="The ultimate loss."),
    IBNR,
    UNPAID,
)
SELECTED_QUANTILES = result(
    "selected_quantiles",
    "Quantiles of each segment's total in selected_reserves.",
    *_AT_PROBABILITY,
    FLAGS,
    key=("probability",),
)
BOOK_QUANTILES = result(
    "book_quantiles",
    "Quantiles of the whole book's total in selected_reserves.",
    *_AT_PROBABILITY,
    Column("liability", "money", "The gross total of liabilities, in proportion to unpaid."),
    STANDARD_ERROR,
    _CORRELATION,
    Column("segments_left_out", "integer", "Segments with no range, which count as certain."),
    FLAGS,
    segmented=False,
    key=("probability",),
)

RESERVE_RISK = result(
    "reserve_risk",
    "Each segment's total reserve and its standard error, by range method.",
    MEASURE,
    METHOD,
    RESERVE,
    STANDARD_ERROR,
    Column(
        "shared_error", "money", "For calibrated in a pool, the part that calendar years cause."
    ),
    Column("degenerate_draws", "integer", "Bootstrap draws that gave no usable factor."),
    FLAGS,
    key=("measure", "method"),
)
RESERVE_QUANTILES = result(
    "reserve_quantiles",
    "Quantiles of each segment's total reserve.",
    MEASURE,
    METHOD,
    _PROBABILITY,
    RESERVE,
    FLAGS,
    key=("measure", "method", "probability"),
)
PORTFOLIO_RISK = result(
    "portfolio_risk",
    "The total of reserve_risk over all segments, at a stated correlation.",
    MEASURE,
    METHOD,
    _CORRELATION,
    RESERVE,
    STANDARD_ERROR,
    Column("segment_count", "integer", "Segments in the total."),
    Column("segments_left_out", "integer", "Segments with no standard error, which are not in it."),
    FLAGS,
    segmented=False,
    key=("measure", "method", "correlation"),
)
PORTFOLIO_QUANTILES = result(
    "portfolio_quantiles",
    "Lognormal quantiles of that total.",
    *(MEASURE, METHOD, _CORRELATION, _PROBABILITY, RESERVE, FLAGS),
    segmented=False,
    key=("measure", "method", "correlation", "probability"),
)

INPUTS = (TRIANGLES, ORIGIN_PREMIUMS, PRIOR_RESERVES)
RESULTS = (
    DEVELOPMENT_FACTORS,
    RESERVE_ESTIMATES,
    SELECTED_RESERVES,
    SELECTED_TOTALS,
    SELECTED_QUANTILES,
    BOOK_QUANTILES,
    RESERVE_RISK,
    RESERVE_QUANTILES,
    PORTFOLIO_RISK,
    PORTFOLIO_QUANTILES,
)
