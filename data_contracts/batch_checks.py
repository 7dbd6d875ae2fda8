"""The checks on a batch as a whole, and the summary of each new valuation that some are of."""

from typing import Literal

from lossworks.data_contracts.table import NO_KEY, Column, result

BatchAction = Literal["warn", "stop"]
DEFAULT_ACTIONS: dict[str, BatchAction] = {
    "quarantined_rows": "stop",
    "quarantined_money": "stop",
    "control_total": "stop",
    "total_fall": "stop",
    "total_rise": "warn",
    "restated": "warn",
    "missing_table": "stop",
    "missing_segments": "stop",
    "repeated_files": "stop",
    "paid_moved": "stop",
    "reported_moved": "stop",
    "case_moved": "stop",
    "count_moved": "stop",
    "activity": "stop",
    "payments_moved": "stop",
    "vanished": "stop",
    "renumbered": "stop",
    "results_moved": "warn",
}
# The others set the batch beside the published run.
OF_CHANGES = [name for name in DEFAULT_ACTIONS if not name.startswith(("quarantined", "control"))]


def _bounded(name: str, doc: str, *sides: str) -> list[Column]:
    words = {"low": "least", "high": "most"}
    limits = (Column(f"{name}_{s}", "ratio", f"The {words[s]} allowed.") for s in sides or words)
    return [Column(name, "ratio", doc), *limits]


DELIVERIES = result(
    "deliveries",
    "Each valuation that is new or much changed in this run, against the segment's one before.",
    Column("source_table", "text", "claims, claim_transactions or triangles."),
    Column("source_file", "text", "The files that it came in."),
    Column("segment", "text", "The segment's values, joined by ' / '."),
    Column("valuation", "date", "Its month end; for transactions, the last day."),
    Column("previous", "date", "That of the one before."),
    *_bounded("paid_moved", "Paid over paid before, on the claims or origins that are in both."),
    *_bounded("reported_moved", "Likewise, with case reserves."),
    *_bounded("case_moved", "All case reserves over those before."),
    *_bounded("count_moved", "Claims over claims before.", "high"),
    *_bounded("activity", "Claims that moved or are new, over the usual number.", "low"),
    *_bounded("payments_moved", "The median claim's payment in the period, over the usual one."),
    *_bounded("vanished", "The share of open claims, or of origins, that are gone.", "high"),
    *_bounded("renumbered", "The share of claims that seem to have a new number.", "high"),
    key=NO_KEY,
    segmented=False,
)
