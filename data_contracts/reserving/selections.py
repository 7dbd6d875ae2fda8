"""Judgments as a table, and what the review workbook needs to rebuild the selection."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.reserving.reserves import AGE, LATEST_AGE, MEASURE, METHOD
from lossworks.data_contracts.sources import LINE
from lossworks.data_contracts.table import NO_KEY, ORIGIN, Column, Rule, Table, result

KINDS = ("factor", "tail", "exclude", "prior", "weight", "ultimate")
# A prior above 500% is likelier a percentage.
HIGHEST_LOSS_RATIO = 5
_KIND, _VALUE = pl.col("judgment"), pl.col("value")

_JUDGMENT = (
    Column(
        "judgment",
        "text",
        "factor, tail, exclude, prior, weight or ultimate.",
        required=True,
        synonyms=("judgement", "what", "kind"),
    ),
    Column("measure", "text", "paid or reported. For a tail or an exclusion, blank is both."),
    replace(METHOD, doc="For a weight, its method."),
    Column(
        "origin",
        "text",
        "The origin, or the year in which origins start. For a prior or a weight, blank is all.",
        synonyms=("accident year", "policy year", "ay"),
    ),
    replace(AGE, doc="Where the factor, link or tail starts, in months.", synonyms=("from age",)),
    Column("to_age", "integer", "Where a factor ends. It is then not used for another link."),
    Column("value", "number", "The factor, loss ratio, weight or ultimate."),
    Column("reason", "text", "Why.", synonyms=("why", "comment", "note")),
    Column("selected_by", "text", "Who chose it.", synonyms=("who", "by")),
    Column("as_of", "date", "The valuation at which it was chosen. Earlier runs leave it out."),
)
# A workbook fills these in, so that next quarter's can follow on from it.
_OF_WORKBOOK = (
    Column("segment_key", "text", "From a workbook: its segment, as JSON."),
    Column("exported_at", "text", "From a workbook: when the one it was typed in was exported."),
    Column("replaces", "text", "From a workbook: the earlier values, separated by spaces."),
)


def _needs(column: str, *kinds: str) -> Rule:
    lacks = _KIND.is_in(kinds) & pl.col(column).is_null() & ~pl.col("withdrawn")
    problem = f"is blank, but is needed for {' or '.join(kinds)}. Fill it in"
    return Rule(f"{column}_needed", column, lacks, problem, "stop", fatal=True)


def _rule(name: str, column: str, broken: pl.Expr, problem: str) -> Rule:
    return Rule(name, column, broken, problem, "stop", fatal=True)


SELECTIONS = Table(
    "selections",
    "Reserving judgments, one a row. A blank segment is every segment. A review workbook will do.",
    (
        LINE,
        *_JUDGMENT,
        Column("withdrawn", "boolean", "True takes an earlier file's judgment back."),
        *_OF_WORKBOOK,
        Column("carried", "boolean", "From a workbook: true if it came from an earlier one."),
        Column("cell", "text", "From a workbook: its sheet and cell."),
    ),
    rules=(
        _rule(
            "judgment_unknown", "judgment", ~_KIND.is_in(KINDS), f"is none of {', '.join(KINDS)}"
        ),
        _rule(
            "measure_unknown",
            "measure",
            ~pl.col("measure").is_in(["paid", "reported"]),
            "is not paid or reported. Set other measures under [reserving.measures]",
        ),
        _rule(
            "origin_unread",
            "origin",
            pl.col("__origin_unread"),
            "is not a period. Write it as 2024, 2024Q3 or 2024-07-01",
        ),
        _needs("value", "factor", "tail", "prior", "weight", "ultimate"),
        _needs("measure", "factor", "weight"),
        _needs("method", "weight"),
        _needs("origin", "exclude", "ultimate"),
        _needs("age", "factor", "exclude"),
        _rule(
            "value_too_low",
            "value",
            (_KIND.is_in(["factor", "tail", "prior"]) & (_VALUE <= 0))
            | ((_KIND == "weight") & (_VALUE < 0)),
            "is not above 0. Correct it",
        ),
        _rule(
            "prior_as_percentage",
            "value",
            (_KIND == "prior") & (_VALUE > HIGHEST_LOSS_RATIO),
            "is a loss ratio above 500%. Write 65% as 0.65",
        ),
    ),
    known_from=pl.col("as_of"),
    blank_is_every_segment=True,
)

JUDGMENTS = result(
    "judgments",
    "Each of the selections, at each place that it reaches, and whether it was used.",
    *(replace(column, required=False) for column in _JUDGMENT),
    Column("status", "text", "in force, does not fit, superseded or withdrawn."),
    Column("source", "text", "Its file, and its row or cell."),
    *_OF_WORKBOOK,
    key=NO_KEY,
)

FACTOR_CHOICES = result(
    "factor_choices",
    "Paid's and reported's selected factors, beside the others that could be chosen.",
    MEASURE,
    AGE,
    Column("to_age", "integer", "Where the link ends. NULL for the tail."),
    Column("volume_all", "ratio", "The volume-weighted average of the links not excluded."),
    Column("volume_latest_5", "ratio", "Likewise, of the latest five."),
    Column("volume_latest_3", "ratio", "Likewise, of the latest three."),
    Column("simple_all", "ratio", "Their simple average."),
    Column("without_high_low", "ratio", "That, less the highest and lowest of three or more."),
    Column("reference", "ratio", "The median of the reference patterns most like the segment."),
    Column("last_close", "ratio", "The factor selected for this link at the last close."),
    Column("default_factor", "ratio", "What the settings give, where selections type no factor."),
    Column("default_basis", "text", "The kind of average that this is, or else settings."),
    Column("factor", "ratio", "The selected factor."),
    Column("cumulative_factor", "ratio", "From this age to ultimate."),
    key=("measure", "age"),
)

METHOD_INPUTS = result(
    "method_inputs",
    "All that the classical methods take for each origin, beside the factors.",
    MEASURE,
    ORIGIN,
    LATEST_AGE,
    Column("latest", "money", "The measure's latest value, less coded catastrophes."),
    Column("catastrophes", "money", "Their ultimate, which is added to each method's."),
    Column("cumulative_factor", "ratio", "From latest to the ultimate of the whole period."),
    Column("earned_share", "ratio", "The share of the origin's exposure that has run."),
    Column("premium", "money", "Earned premium, for the whole period."),
    Column("default_loss_ratio", "ratio", "The prior that the settings give."),
    Column("volume", "number", "Cape Cod's base: that premium, or else exposure."),
    Column("cost_level", "ratio", "Brings losses to one level of cost."),
    Column("volume_level", "ratio", "Brings premium to one level of rates."),
    Column("in_priors", "boolean", "False if the origin is excluded whole."),
    Column("decay", "ratio", "Cape Cod's weight on an origin a year away."),
    Column("iterations", "integer", "Benktander's."),
    Column("age_before", "integer", "Between two ages of the triangle, the earlier."),
    Column("age_after", "integer", "The later."),
    Column("origin_months", "integer", "The length of an origin."),
    Column("spread", "ratio", "The share of exposure that runs on past its origin."),
    Column("first_link", "ratio", "Before the first age, earlier origins' factor to that age."),
    Column("first_link_weight", "ratio", "Its weight against the curve's."),
    Column("earning_factor", "ratio", "The share earned that the curve supposes, over the true."),
    Column("needs_run", "text", "A setting whose effect no formula in the workbook follows."),
    key=("measure", "origin"),
)

DEFAULT_SELECTION = result(
    "default_selection",
    "How the settings select each origin, where selections give no weights and no ultimate.",
    ORIGIN,
    MEASURE,
    replace(METHOD, doc="The method, or override."),
    Column("weight", "ratio", "Its weight."),
    Column("ultimate", "money", "An override's amount."),
    Column("at_least", "money", "Paid to date, where the selection is not allowed below it."),
    key=("origin", "measure", "method"),
)

INPUTS = (SELECTIONS,)
RESULTS = (JUDGMENTS, FACTOR_CHOICES, METHOD_INPUTS, DEFAULT_SELECTION)
