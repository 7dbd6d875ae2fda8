"""Rate changes, the rate indication and catastrophe loss tables."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.sources import EFFECTIVE_DATE, EXPOSURE, LINE
from lossworks.data_contracts.table import (
    FLAGS,
    INHERITED_FLAGS,
    NO_KEY,
    ORIGIN,
    Column,
    Table,
    Watch,
    result,
)


def _ratio(name: str, doc: str) -> Column:
    return Column(name, "ratio", doc)


def _money(name: str, doc: str) -> Column:
    return Column(name, "money", doc)


_PREMIUM, _ULTIMATE = _money("earned_premium", "As earned."), _money("ultimate", "Ultimate losses.")
_COUNT = Column("claim_count", "number", "Ultimate claims.", minimum=0)
_PORTFOLIO = Column("portfolio", "text", "The book exposed. Results add one named combined.")
_COVER = Column("cover", "text", "gross, or ceded and net of the catastrophe layer.")

RATE_CHANGES = Table(
    "rate_changes",
    "One row for each rate change. A blank segment column means every segment.",
    (
        replace(EFFECTIVE_DATE, doc="When it takes effect.", required=True),
        Column("change", "ratio", "0.05 is +5%.", True, -0.99, synonyms=("rate change",)),
        Column("term_months", "number", "The policy term. Default: the setting.", minimum=0.1),
        Column("in_force", "boolean", "True if it also changes policies in force."),
        LINE,
    ),
    blank_is_every_segment=True,
)
RATEMAKING_EXPERIENCE = Table(
    "ratemaking_experience",
    "Premium and ultimate losses by origin. Default: from the selected reserves.",
    (
        replace(ORIGIN, required=True),
        replace(_ULTIMATE, doc="Ultimate loss and ALAE, of every kind.", required=True),
        _PREMIUM,
        EXPOSURE,
        _COUNT,
        Column(
            "catastrophe_losses",
            "money",
            "The part of ultimate from catastrophes.",
            minimum=0,
            blank_is_zero=True,
        ),
        Column(
            "large_losses",
            "money",
            "The part of ultimate above your large-loss cap.",
            minimum=0,
            blank_is_zero=True,
        ),
        LINE,
    ),
    one_of=(("earned_premium", "exposure"),),
    money=("ultimate",),
    added=(
        _money("alae", "Where it is derived, the part of ultimate that is ALAE."),
        INHERITED_FLAGS,
    ),
    known_from=pl.col("origin"),
    is_by_period=True,
)
EVENT_LOSSES = Table(
    "event_losses",
    "A catastrophe model's year loss table (with year) or event loss table (with rate).",
    (
        Column("event_id", "text", "The event, shared by the portfolios that it hits.", True),
        Column("loss", "money", "Its loss to the portfolio.", True, 0),
        Column("year", "integer", "The simulated year."),
        Column("day", "text", "Its day. Rows of an event that differ in it are separate."),
        Column("rate", "ratio", "How often it happens in a year.", minimum=0),
        _PORTFOLIO,
    ),
    one_of=(("year", "rate"),),
    money=("loss",),
    segmented=False,
)

ON_LEVEL_FACTORS = result(
    "on_level_factors",
    "Factors that bring each origin's premium to one rate level.",
    ORIGIN,
    _ratio("average_level", "By the parallelogram. The level before any change is 1."),
    _ratio("rerated_level", "By re-rating each policy."),
    _ratio("current_level", "After every change."),
    _ratio("on_level_factor", "To the current level."),
    _ratio("reserving_factor", "To the latest origin's level."),
    FLAGS,
    key=("origin",),
    read=("origin",),
    watch=Watch("On-level factors", "origin"),
)
TREND_FITS = result(
    "trend_fits",
    "Trends fitted to each segment's origins.",
    Column("measure", "text", "frequency, severity, pure_premium, or premium at current rates."),
    Column("curve", "text", "exponential or linear."),
    Column("points", "integer", "Origins fitted."),
    _ratio("trend", "A year. A linear one is a share of its latest fitted value."),
    _ratio("standard_error", "Of the trend."),
    _ratio("r_squared", "The share of variance explained."),
    FLAGS,
    key=("measure", "curve"),
)
INDICATION_LINES = result(
    "indication_lines",
    "The indication's exhibit, by origin.",
    ORIGIN,
    EXPOSURE,
    _PREMIUM,
    _ratio("on_level_factor", "To the current rate level."),
    _ratio("premium_trend_factor", "Between average written dates."),
    _money("projected_premium", "The product of those three."),
    _money("ordinary_losses", "Ultimate, less catastrophe and large losses."),
    _ratio("loss_adjustment", "For changes in benefits or the law."),
    _ratio("trend_years", "Between average accident dates."),
    _ratio("loss_trend_factor", "Over those years."),
    _money("projected_losses", "Ordinary losses, adjusted and trended."),
    _ratio("loss_ratio", "Over projected premium."),
    _money("pure_premium", "Over exposure."),
    _ratio("weight", "In the average. Default: by volume."),
    key=("origin",),
)
RATE_INDICATIONS = result(
    "rate_indications",
    "Each segment's indication. Amounts are for a unit of premium, or of exposure.",
    Column("method", "text", "loss_ratio or pure_premium."),
    Column("experience", "number", "The weighted loss ratio, or pure premium."),
    _ratio("large_loss_load", "On that."),
    Column("catastrophe_load", "number", "Added to it."),
    _ratio("ulae_ratio", "On all loss and ALAE."),
    Column("loss_and_lae", "number", "After those three."),
    Column("fixed_expense", "number", "Fixed expense."),
    _ratio("permissible_ratio", "1, less variable expense and profit."),
    _money("current_rate", "The latest origin's projected premium for a unit of exposure."),
    _money("indicated_rate", "Before credibility."),
    _ratio("indicated_change", "Before credibility."),
    _ratio("credibility", "Z."),
    _ratio("complement_change", "What gets the rest of the weight."),
    _money("weighted_rate", "After credibility."),
    _ratio("weighted_change", "After credibility."),
    FLAGS,
    compared=("weighted_change",),
    key=("method",),
    watch=Watch("Rate indication", "method"),
)
CLAIMS_MADE_FACTORS = result(
    "claims_made_factors",
    "Costs as shares of a mature policy's, with no trend.",
    Column("basis", "text", "claims_made or claims_paid."),
    Column("year", "integer", "The year of cover."),
    _ratio("step_factor", "That year's policy."),
    _ratio("tail_factor", "The tail, if cover ends after that year."),
    segmented=False,
    key=("basis", "year"),
)
CATASTROPHE_SUMMARY = result(
    "catastrophe_summary",
    "Each portfolio's yearly catastrophe loss.",
    _PORTFOLIO,
    _COVER,
    _money("average_annual_loss", "The mean."),
    _money("standard_deviation", "Of a year's total."),
    segmented=False,
    key=NO_KEY,
)
EXCEEDANCE_CURVES = result(
    "exceedance_curves",
    "The loss that is reached once in each return period.",
    _PORTFOLIO,
    _COVER,
    Column("return_period", "number", "Years."),
    _money("occurrence_loss", "By the year's largest event."),
    _money("aggregate_loss", "By the year's total."),
    FLAGS,
    segmented=False,
    key=NO_KEY,
    watch=Watch("Exceedance curves", "return_period", apart="portfolio"),
)

INPUTS = (RATE_CHANGES, RATEMAKING_EXPERIENCE, EVENT_LOSSES)
RESULTS = (
    ON_LEVEL_FACTORS,
    TREND_FITS,
    INDICATION_LINES,
    RATE_INDICATIONS,
    CLAIMS_MADE_FACTORS,
    CATASTROPHE_SUMMARY,
    EXCEEDANCE_CURVES,
)
