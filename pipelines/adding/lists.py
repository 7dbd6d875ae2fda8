"""What the rows of a list show that its headers do not."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.catalog import INPUTS
from lossworks.pipelines.adding.lines import known_line
from lossworks.pipelines.adding.part import Part
from lossworks.pipelines.adding.tables import header_of, names_in
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.layouts.loss_parts import part_in
from lossworks.transforms.gate.layouts.sheet import Rows, from_rows
from lossworks.transforms.gate.words import says, words_of

_CLAIMS, _TRANSACTIONS, _TRIANGLES = (
    INPUTS[n] for n in ("claims", "claim_transactions", "triangles")
)
# Every transaction has a date. A claim's last payment need not.
_NEARLY_ALL = 0.95


class Listed:
    def __init__(self, headers: Sequence[str], rows: Rows) -> None:
        self.headers = list(headers)
        self.cells = from_rows(rows, len(headers), 0)

    def column(self, header: str) -> pl.Series:
        texts = self.cells[:, self.headers.index(header)].str.strip_chars()
        return texts.set(texts == "", None)


def development_header(listed: Listed) -> tuple[str, str] | None:
    """The column that makes a staircase with the origins, and whether it has ages or dates."""
    origin = header_of(_TRIANGLES, listed.headers, "origin")
    if origin is None or "claim_id" in names_in(_CLAIMS, listed.headers):
        return None
    for header in (text for text in listed.headers if text and text != origin):
        pairs = pl.DataFrame(
            {"origin": listed.column(origin), "when": listed.column(header)}
        ).drop_nulls()
        counts = (
            pairs.group_by("origin").agg(pl.n_unique("when")).sort("origin")["when"].cast(pl.Int64)
        )
        is_stairs = counts.len() > 2 and (counts.diff() < 0).sum() >= counts.len() - 2
        if not is_stairs or pairs["when"].n_unique() != counts[0]:
            continue
        if pairs["when"].str.contains(r"^\d{1,3}(\.0+)?$").all():
            return "age", header
        if not dates.any_period(pairs["when"], "valuation").has_nulls():
            return "valuation_date", header
    return None


def claims_or_transactions(part: Part, listed: Listed, by_headers: str) -> str:
    headers = listed.headers
    change = next((text for text in headers if part_in(text) and _names_change(text)), None)
    valued = header_of(_CLAIMS, headers, "valuation_date")
    if change and valued and header_of(_TRANSACTIONS, headers, "transaction_date") is None:
        part.entry["columns"] = {"transaction_date": valued.strip()}
        part.evidence.append(f"'{change}' is a movement, so its rows are transactions.")
        return _TRANSACTIONS.name
    if by_headers == _TRANSACTIONS.name:
        _prefer_single_payments(part, headers)
    claim, booked = (header_of(_TRANSACTIONS, headers, n) for n in ("claim_id", "transaction_date"))
    if by_headers == _CLAIMS.name or claim is None or booked is None or not listed.cells.height:
        return by_headers
    claims = listed.column(claim).drop_nulls()
    states_position = "status" in names_in(_CLAIMS, headers) or any(
        (kind := part_in(text)) and kind[0] in ("reserve", "incurred") and not _names_change(text)
        for text in headers
    )
    is_undated = listed.column(booked).count() < _NEARLY_ALL * claims.len()
    if claims.is_unique().all() and (states_position or is_undated):
        part.evidence.append("It has one row for each claim, so it is a loss run.")
        return _CLAIMS.name
    return by_headers


def _prefer_single_payments(part: Part, headers: list[str]) -> None:
    """A ledger may show each payment beside the total so far."""
    paid = [text for text in headers if part_in(text) == ("paid", "total")]
    single = [text for text in paid if not {"cumulative", "itd"} & set(words_of(text))]
    has_others = any((kind := part_in(text)) and kind[0] != "paid" for text in headers)
    if len(paid) == 2 and len(single) == 1 and not has_others:
        running = next(text for text in paid if text not in single)
        part.entry |= {"columns": {"paid": single[0].strip()}, "ignore": [running.strip()]}
        part.evidence.append(f"'{running}' is only the running total of '{single[0]}'.")


def _names_change(header: str) -> bool:
    return says(header, "change") or says(header, "incremental")


def is_by_claim(listed: Listed) -> bool:
    """A triangle's origins start or end a month. Accidents fall on any day."""
    header = header_of(_CLAIMS, listed.headers, "accident_date")
    if header is None:
        return False
    days = dates.any_period(listed.column(header), "date").drop_nulls()
    is_within = (days.dt.day() != 1) & (days != days.dt.month_end())
    return 2 * int(is_within.sum()) > days.len()


def find_sections(part: Part, rows: Rows) -> None:
    """Lines as headings: one above the header, and others alone in their rows."""
    filled = ([text for text in row if text.strip()] for row in rows)
    headings = [*part.titles[:1], *(own[0] for own in filled if len(own) == 1)]
    lines = [text for text in headings if known_line(text)]
    if len(lines) > 1 and lines[0] in part.titles and "line" not in names_in(_CLAIMS, part.headers):
        part.entry["sections"] = "line"
        part.evidence.append(f"Its sections are lines, such as '{lines[0]}' and '{lines[1]}'.")
