"""A loss run's amounts in parts: indemnity, medical and expense, with their totals.

Headers say what each column could be. The rows' own arithmetic says what each total holds.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from lossworks.data_contracts.errors import Question, Unsettled
from lossworks.data_contracts.table import Table
from lossworks.transforms.gate.grid import Grid
from lossworks.transforms.gate.headers import spellings
from lossworks.transforms.gate.source import Source
from lossworks.transforms.gate.words import (
    FILLERS,
    says,
    says_net,
    simplify,
    without_unit,
    words_of,
)

Stage = Literal["paid", "reserve", "incurred", "recovery"]
Share = Literal["part", "loss", "expense", "other", "total"]

_STAGES: dict[Stage, set[str]] = {
    "recovery": {"recovery"},
    "incurred": {"incurred", "reported", "inc"},
    "reserve": {"reserve", "case", "future", "unpaid"},
    "paid": {"paid", "pd"},
}
_SHARES: dict[Share, set[str]] = {
    "expense": {"expense", "legal", "defense", "defence", "allocated", "litigation"},
    "part": {
        *("indemnity", "medical", "bi", "bodily", "pd", "property", "rehab", "voc", "comp"),
        *("ttd", "tpd", "ppd", "ptd", "wage", "wages", "disability"),
    },
    "other": {"other"},
    "loss": {"loss"},
}
_ALSO = {
    "injury",
    "damage",
    "remaining",
    "current",
    "balance",
    "open",
    "received",
    "estimate",
    "held",
    "applied",
}
_VOCABULARY = FILLERS.union(_ALSO, {"change"}, *_STAGES.values(), *_SHARES.values())
# Parts explain a total if they add up to it on this share of the rows. The rest are slips.
_MOST = 0.8


def part_in(header: str) -> tuple[Stage, Share] | None:
    words = set(words_of(without_unit(header)))
    if not words <= _VOCABULARY:
        return None
    stage = next((stage for stage, own in _STAGES.items() if own & words), None)
    if stage is None or (stage == "recovery" and words & {"reserve", "net", "incurred"}):
        return None
    if words == {"pd"}:
        return None
    if stage == "paid" and "paid" not in words:
        words.remove("pd")
    return stage, next((share for share, own in _SHARES.items() if own & words), "total")


def less(headers: list[str]) -> list[str]:
    return [f"-{header}" for header in headers]


@dataclass
class Parts:
    """Headers to add up, or with a minus sign to take off, as `sums` and `row_totals` have them."""

    sums: dict[str, list[str]] = field(default_factory=dict)
    row_totals: dict[str, list[str]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


def find_parts(grid: Grid, table: Table, source: Source) -> Parts:
    run = _LossRun(grid, table, source)
    if {"case_reserve", "reported"} & source.settled and "paid" in source.settled:
        return Parts()
    if "paid" in source.settled or "paid" in grid.headers:
        run.read_lone_reserve()
    else:
        run.read()
    sums = {name: own for name, own in run.found.sums.items() if own and name not in source.settled}
    return Parts(sums, run.found.row_totals, run.found.warnings)


class _LossRun:
    def __init__(self, grid: Grid, table: Table, source: Source) -> None:
        self.grid, self.table, self.known = grid, table, spellings(table)
        self.includes_expense = source.includes_expense
        self.found = Parts()
        claimed = set(map(simplify, (*source.ignore, *source.columns.values())))
        named = {
            index: part
            for index, header in enumerate(grid.headers)
            if (part := part_in(header)) and simplify(header) not in claimed and self._fits(header)
        }
        self.amounts = grid.sample_amounts(named)
        self.columns: dict[tuple[Stage, Share], list[str]] = defaultdict(list)
        for index, part in named.items():
            if (header := grid.headers[index].strip()) in self.amounts:
                self.columns[part].append(header)

    def _fits(self, header: str) -> bool:
        is_change = says(header, "change") or says(header, "incremental")
        return not is_change or "transaction_date" in self.table.by_name

    def _is_released(self, header: str) -> bool:
        return simplify(header) in self.known

    def _adds_up(self, total: str, parts: list[str]) -> bool:
        gap = self.amounts.select(row_gap(total, parts)).to_series()
        is_telling = self.amounts[total].fill_null(0) != 0
        fits = (gap == 0).filter(is_telling)
        return int(fits.sum()) >= _MOST * fits.len()

    def _confirm(self, totals: list[str], *options: list[str]) -> list[str] | None:
        """The first of these sums that some total equals, before or after recoveries."""
        recoveries = self.found.sums.get("recoveries", [])
        taken_off = [h[1:] if h.startswith("-") else f"-{h}" for h in recoveries]
        confirmed = None
        for total in totals:
            for parts, rest in ((parts, rest) for parts in options for rest in ([], taken_off)):
                if parts and self._adds_up(total, parts + rest):
                    self.found.row_totals[total] = parts + rest
                    confirmed = confirmed or parts
                    break
        return confirmed

    def _one(self, headers: list[str]) -> list[str]:
        """Of several names for a whole, the released or the gross one, if only one is."""
        for preferred in (self._is_released, lambda header: not says_net(header)):
            headers = [header for header in headers if preferred(header)] or headers
        return headers if len(headers) == 1 else []

    def read_lone_reserve(self) -> None:
        """Beside a paid column that the user has named, nothing is rearranged."""
        has_incurred = any(self.known.get(simplify(h)) == "reported" for h in self.grid.headers)
        if not has_incurred:
            reserves = self.columns["reserve", "loss"] or self.columns["reserve", "total"]
            self.found.sums["case_reserve"] = self._one(reserves) or self.columns["reserve", "part"]

    def read(self) -> None:
        sums = self.found.sums
        sums["recoveries"] = self._recoveries()
        paid, sums["alae_paid"] = self._stage("paid")
        reserve, sums["alae_reserve"] = self._stage("reserve")
        if reserve and paid and not self._explains_incurred(paid, reserve):
            reserve = []
        if not (reserve and paid):
            sums["reported"], expense = self._stage("incurred")
            if expense and not sums["alae_reserve"]:
                sums["alae_reserve"] = expense + less(sums["alae_paid"])
            is_plain = not any(header.startswith("-") for header in reserve)
            if reserve and sums["reported"] and is_plain:
                paid = sums["reported"] + less(reserve)
        sums["paid"], sums["case_reserve"] = paid, reserve

    def _recoveries(self) -> list[str]:
        named = [h for (stage, _), own in self.columns.items() if stage == "recovery" for h in own]
        whole = [h for h in named if self._is_released(h) or says(h, "total")][:1] or named
        # Some systems show what came back as a negative amount.
        return [
            f"-{h}" if self.amounts[h].sum() < 0 and not self._is_released(h) else h for h in whole
        ]

    def _stage(self, stage: Stage) -> tuple[list[str], list[str]]:
        """The headers of its loss, and of its expense."""
        parts, expense, other, totals = (
            self.columns[stage, share] for share in ("part", "expense", "other", "total")
        )
        expense = [h for h in expense if says(h, "total") or self._is_released(h)][:1] or expense
        if parts and other:
            parts, expense = (parts + other, expense) if expense else (parts, other)
        whole = self._one(self.columns[stage, "loss"])
        if not (parts or whole):
            return self._from_total(stage, self._one(totals), expense), expense
        for loss in (whole, parts, whole + parts):
            if loss and (confirmed := self._confirm(totals, loss + expense, loss)):
                if expense and self.includes_expense is None:
                    self.includes_expense = confirmed != loss
                return loss, expense
        if whole or not totals:
            return whole or parts, expense
        # The parts shown are only some of the total.
        return self._from_total(stage, self._one(totals), expense), expense

    def _from_total(self, stage: Stage, total: list[str], expense: list[str]) -> list[str]:
        if stage == "incurred" and not expense:
            expense = self.found.sums["alae_paid"] + self.found.sums["alae_reserve"]
        if not (total and expense):
            return total
        if self.includes_expense is None:
            is_below = (
                self.amounts[total[0]].fill_null(0)
                < self.amounts.select(sum_of(expense)).to_series()
            )
            is_as_released = all(map(self._is_released, (*total, *expense)))
            if is_as_released or not says(total[0], "total") or is_below.any():
                return total
            raise Unsettled(self._question(total[0], expense))
        return total + less(expense) if self.includes_expense and says(total[0], "total") else total

    def _question(self, total: str, expense: list[str]) -> Question:
        return Question(
            f"{self.grid.header_place}: '{total}' may or may not include '{expense[0]}'.",
            self.grid.fix(self.table, "includes_expense", "true or false"),
            ({"includes_expense": True}, {"includes_expense": False}),
        )

    def _explains_incurred(self, paid: list[str], reserve: list[str]) -> bool:
        """False where a reserve is not what is left to pay, so that incurred must be used."""
        totals = self.columns["incurred", "total"] + self.columns["incurred", "loss"]
        sums = self.found.sums
        loss, expense = paid + reserve, sums["alae_paid"] + sums["alae_reserve"]
        if not totals or self._confirm(totals, _cancelled(loss + expense), loss):
            return True
        is_used = any(map(self._is_released, reserve))
        used = reserve[0] if is_used else totals[0]
        self.found.warnings.append(
            f"'{totals[0]}' is not paid plus '{reserve[0]}' on many rows. '{used}' is used. "
            "Check both, and name the right one under columns."
        )
        return is_used


def _cancelled(headers: list[str]) -> list[str]:
    return [h for h in headers if f"-{h}" not in headers and not (h[0] == "-" and h[1:] in headers)]


def sum_of(headers: list[str]) -> pl.Expr:
    """A blank part is 0."""
    return pl.sum_horizontal(-pl.col(h[1:]) if h.startswith("-") else pl.col(h) for h in headers)


def row_gap(total: str, parts: list[str]) -> pl.Expr:
    """A total less its parts. It is 0 within their rounding, and NULL if there is no total."""
    gap = pl.col(total) - sum_of(parts)
    is_whole = pl.all_horizontal(
        (pl.col(h.removeprefix("-")) % 1 == 0).fill_null(True) for h in (total, *parts)
    )
    rounding = pl.when(is_whole).then(0.5).otherwise(0.005) * (len(parts) + 1)
    return pl.when(gap.abs() <= rounding).then(0.0).otherwise(gap)
