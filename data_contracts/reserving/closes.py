"""What was booked, what has moved since, and the whole liability."""

from dataclasses import replace

import polars as pl

from lossworks.data_contracts.reserving.reserves import EARNED_SHARE, IBNR, ULTIMATE, UNPAID
from lossworks.data_contracts.sources import LINE, LOSS_BASIS
from lossworks.data_contracts.table import (
    FLAGS,
    ORIGIN,
    Column,
    Rule,
    Table,
    Watch,
    result,
    working,
)

_PAID = Column("paid", "money", "Paid to date.")
_REPORTED = Column("reported", "money", "Paid plus case reserves to date.", synonyms=("incurred",))
_PRIOR_VALUATION = Column("prior_valuation", "date", "The date that the change is measured from.")

BOOKED_RESERVES = Table(
    "booked_reserves",
    "Each close, by segment and origin. A file of past bookings starts it. Sum one as_of, "
    "where not superseded.",
    (
        Column(
            "as_of",
            "valuation",
            "The date of the close.",
            required=True,
            synonyms=("valuation date", "valuation", "as of date", "close date", "evaluation date"),
        ),
        LINE,
        replace(ORIGIN, required=True, synonyms=("accident year", "policy year", "ay")),
        _PAID,
        _REPORTED,
        replace(
            ULTIMATE,
            doc="The booked ultimate loss. Default: paid plus unpaid.",
            synonyms=("ultimate loss", "booked ultimate", "selected ultimate"),
        ),
        replace(UNPAID, doc="Ultimate less paid."),
        Column("closed_by", "text", "Who booked it."),
        Column("note", "text", "Their note."),
    ),
    one_of=(("ultimate", "unpaid"),),
    rules=(
        Rule(
            "booked_twice",
            "origin",
            pl.col("__twice"),
            "is booked twice for one segment and as_of. Keep one row",
            "stop",
            fatal=True,
        ),
    ),
    added=(
        Column("closed_at", "timestamp", "When it was booked, in UTC. NULL if from a file."),
        Column("close_id", "text", "The close. NULL if from a file."),
        Column("superseded", "boolean", "True if a later close has the same as_of."),
        EARNED_SHARE,
        Column("is_override", "boolean", "True if the ultimate was chosen by judgment."),
        Column("liability", "money", "Every gross component of liabilities together."),
        LOSS_BASIS,
    ),
)

RESERVING_SETTINGS = result(
    "reserving_settings",
    "The reserving settings as they were typed, so that the next close can tell what they moved.",
    Column("settings", "text", "As JSON."),
    key=(),
    segmented=False,
)
# Three results of each closed run, with its close_id. A caller's frames have none.
CLOSED = {
    working("closed_settings", "reserving_settings, at each close."): "reserving_settings",
    working("closed_judgments", "judgments, at each close."): "judgments",
    working("closed_factors", "development_factors, at each close."): "development_factors",
}
RESERVE_CHANGES = result(
    "reserve_changes",
    "Each segment's walk in total, ranked by how much it needs a look.",
    Column("rank", "integer", "1 for the segment with the most at stake."),
    _PRIOR_VALUATION,
    Column("prior_ultimate", "money", "The ultimate then."),
    Column("new_exposure", "money", "New accidents."),
    Column("experience", "money", "Actual less expected emergence."),
    Column("re_estimation", "money", "What the new data changes in what is still to come."),
    Column("change_of_basis", "money", "The next two together."),
    Column("changed_assumptions", "money", "From changed settings and selections."),
    Column("overrides", "money", "From ultimates typed, changed or taken back."),
    replace(ULTIMATE, doc="The selected ultimate now."),
    Column(
        "at_stake",
        "money",
        "Over origins, the larger without sign of experience and of all but new accidents.",
    ),
    FLAGS,
    key=(),
)

CLAIM_CHANGES = result(
    "claim_changes",
    "The claims that moved most in each segment and origin since the walk's start, and the rest.",
    ORIGIN,
    Column("rank", "integer", "1 for the largest move. The rest together come last."),
    Column("claim_id", "text", "The claim. NULL for the rest."),
    Column("what", "text", "new, closed, reopened, changed, moved in or moved out; or a count."),
    _PRIOR_VALUATION,
    Column("prior_reported", "money", "Its loss then, before any claim_cap."),
    Column("reported", "money", "Its loss now."),
    Column("change", "money", "The difference."),
    Column("paid_since", "money", "What was paid on it in between."),
    key=("origin", "rank"),
)

ULTIMATE_RUNOFF = result(
    "ultimate_runoff",
    "Each origin's ultimate at each earlier close, and now.",
    ORIGIN,
    Column("as_of", "date", "The date of the close, or of this run."),
    Column("is_booked", "boolean", "False for this run's own."),
    replace(ULTIMATE, doc="The ultimate loss. Of an origin under way, for the part that had run."),
    Column("change", "money", "Since the close before."),
    key=("origin", "as_of"),
)

LIABILITIES = result(
    "liabilities",
    "The whole unpaid amount. Filter to one basis, and the components can be summed.",
    ORIGIN,
    Column("basis", "text", "gross or, with reinsurance, ceded or net."),
    Column("component", "text", "loss, alae, ulae or recoveries."),
    replace(UNPAID, doc="What is still to be paid. Recoveries are negative."),
    Column("present_value", "money", "That, discounted on the timing of gross loss payments."),
    FLAGS,
    key=("origin", "basis", "component"),
    compared=("unpaid",),
    compared_by=("basis", "component"),
    watch=Watch("Liabilities", "origin", ("unpaid",), only=("above_cap_kept_net", "no_component")),
)

ALLOCATED_RESERVES = result(
    "allocated_reserves",
    "Selected reserves by the columns of allocate_by. They add back to each segment and origin.",
    ORIGIN,
    Column("earned_premium", "money", "From the policies."),
    _PAID,
    Column("case_reserve", "money", "Case reserves."),
    Column("share", "ratio", "Its share of the origin's IBNR."),
    IBNR,
    UNPAID,
    replace(ULTIMATE, doc="Paid plus unpaid."),
    FLAGS,
    key=("origin",),
    watch=Watch("Allocated reserves", "origin", ("unpaid",), only=("unallocated",)),
)

INPUTS = (BOOKED_RESERVES,)
RESULTS = (
    RESERVE_CHANGES,
    CLAIM_CHANGES,
    ULTIMATE_RUNOFF,
    LIABILITIES,
    ALLOCATED_RESERVES,
    RESERVING_SETTINGS,
)
