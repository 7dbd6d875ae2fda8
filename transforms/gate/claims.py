"""Loss runs and transactions at the gate, and as they stood at an earlier date."""

import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from lossworks.data_contracts.errors import Question, Unsettled
from lossworks.data_contracts.table import LAST_YEAR, NIL
from lossworks.transforms.calendar import SAME_RUN, stands_at
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.headers import spellings
from lossworks.transforms.gate.intake import SAID, Gate, Intake, Known
from lossworks.transforms.gate.on_cover import on_cover
from lossworks.transforms.gate.placeholders import in_one_case, without_placeholders
from lossworks.transforms.gate.words import simplify
from lossworks.transforms.notes import Note
from lossworks.transforms.sources import balances, features
from lossworks.transforms.sources.history import (
    MEDICAL_ONLY_WORDS,
    closed_by_status,
    in_claim_order,
    is_open,
    may_be_medical_only,
    same_feature,
    with_case_reserve,
)

# Simplified headers of a user's own column that can stand for claimant, the best first.
_CLAIMANT_HEADERS = [
    noun + kind
    for noun in ("claimant", "feature")
    for kind in ("id", "number", "no", "num", "", "name")
]
# An accident date may be corrected by this much past a day on which its claim was already known.
_CORRECTION = pl.duration(days=31)
_NAMES_A_POSITION = re.compile("balance|outstanding|todate|cum|total|ltd|itd")


@dataclass(frozen=True)
class _Claims(Intake, ABC):
    dated_by: str

    def _ordered(self, rows: pl.DataFrame) -> pl.DataFrame:
        """In order of claim and date, with nothing left from an earlier pass through the gate."""
        rows = rows.drop("feature_index", strict=False)
        headers = {simplify(column): column for column in rows.columns}
        if source := next((headers[h] for h in _CLAIMANT_HEADERS if h in headers), None):
            rows = (
                rows
                if "claimant" in rows
                else rows.with_columns(claimant=pl.col(source).cast(pl.String))
            )
        if (kind := headers.get("claimtype")) and "medical_only" not in rows:
            says_so = pl.col(kind).cast(pl.String).str.contains(MEDICAL_ONLY_WORDS)
            rows = rows.with_columns(medical_only=pl.when(says_so).then(True))
        rows = in_claim_order(without_placeholders(rows, self.table), self.dated_by)
        if "claimant" in rows.columns:
            rows = features.name_only_claimants(rows.with_columns(in_one_case(rows["claimant"])))
        if "policy_id" in rows.columns and rows["policy_id"].has_nulls():
            # A blank does not take a claim off the policy that its other rows name.
            rows = rows.with_columns(
                pl.col("policy_id").forward_fill().backward_fill().over("claim_id")
            )
        return rows

    def _with_doubts(self, rows: pl.DataFrame, reserve: pl.Expr) -> pl.DataFrame:
        closed = closed_by_status(rows.columns)
        if "status" in rows.columns:
            rows = rows.with_columns(
                __status_unknown=pl.col("status").is_not_null() & closed.is_null()
            )
        if "injury_type" in rows.columns:
            rows = rows.with_columns(__injury_type_unknown=may_be_medical_only(rows.columns))
        if (rows["feature_index"] > 1).any():
            is_overdrawn = ~same_feature(-1) & (reserve < -NIL) & (pl.col("feature_index") > 1)
            rows = rows.with_columns(__reserve_overdrawn=is_overdrawn)
        if "close_date" in rows.columns:
            has_closed = pl.col("close_date") <= self._known_to
            closed = pl.coalesce(closed, has_closed)
        accident = pl.col("accident_date")
        was_known = pl.col(self.dated_by).shift() < accident - _CORRECTION
        return rows.with_columns(
            __closed_with_reserve=~same_feature(-1) & closed & (reserve > NIL),
            __number_reused=was_known & (accident.shift() < accident) & same_feature(),
        )

    @property
    def _known_to(self) -> pl.Expr:
        """The day to which a feature's last row describes it."""
        return pl.col(self.dated_by)

    @property
    def valued_on(self) -> pl.Expr:
        return pl.col(self.dated_by)

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        dates = pl.selectors.by_name(self.dated_by, "close_date", require_all=False)
        if not rows.select(pl.any_horizontal(dates > as_of.valuation).any()).collect().item():
            return None
        known = self._known_by(rows, as_of)
        if "close_date" in rows.collect_schema():
            closed = pl.col("close_date") <= pl.max_horizontal(self.dated_by, as_of.valuation)
            known = known.with_columns(pl.when(closed).then("close_date"))

        # A valuation that counts as the month end before cannot hold the accidents since then.
        too_new = pl.col("accident_date") > as_of.valuation
        count, paid = (
            known.filter(too_new).select(pl.n_unique("claim_id"), pl.sum("paid")).collect().row(0)
        )
        message = (
            f"{self.table.name}: {count:,} claims from accidents after {as_of.valuation} were "
            "left out."
        )
        return Cut(known.filter(~too_new), [Note("guess", message, amount=paid)] if count else [])

    @abstractmethod
    def _known_by(self, rows: pl.LazyFrame, as_of: AsOf) -> pl.LazyFrame: ...


@dataclass(frozen=True)
class LossRuns(_Claims):
    dated_by: str = "valuation_date"

    def facts_before(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        valued = pl.col("valuation_date")
        plausible = valued <= (gate.as_of or date(LAST_YEAR, 12, 31))
        return {"last_loss_run": rows.filter(plausible).select(valued.max())}

    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        rows = features.number_loss_runs(on_cover(with_case_reserve(self._ordered(rows)), known))
        rows = self._with_doubts(
            rows, pl.col("case_reserve") if "case_reserve" in rows else pl.lit(0)
        )
        if "claimant" in rows.columns:
            name, paid = pl.col("claimant"), pl.col("paid")
            is_replaced = same_feature() & (name != name.shift()) & (paid < paid.shift() - NIL)
            rows = rows.with_columns(__claimant_replaced=is_replaced)
        last_run = known["last_loss_run"].collect().item()
        return rows.with_columns(__vanished=_vanished(rows.columns, last_run)) if last_run else rows

    def _known_by(self, rows: pl.LazyFrame, as_of: AsOf) -> pl.LazyFrame:
        """A run of the next few days states the month end, for the claims that have no other."""
        valued = pl.col("valuation_date")
        days = rows.select(valued.unique()).collect().to_series()
        just_after = [day for day in days if stands_at(day) <= as_of.last_day < day]
        if not just_after:
            return rows.filter(valued <= as_of.last_day)
        is_stated = same_feature() & (valued.shift() >= as_of.valuation)
        return rows.filter((valued <= as_of.last_day) | (valued.is_in(just_after) & ~is_stated))


def _vanished(columns: Sequence[str], last_run: date) -> pl.Expr:
    """The last row of an open feature that is not on the latest loss run."""
    valued = pl.col("valuation_date")
    is_last = ~same_feature(-1) | (valued.shift(-1) > last_run)
    return is_last & is_open(columns) & (valued < last_run - SAME_RUN)


@dataclass(frozen=True)
class Transactions(_Claims):
    dated_by: str = "transaction_date"
    is_snapshot = False

    def keeps_blank(self, gate: Gate) -> Collection[str]:
        return balances.POSITIONS[gate.transaction_amounts]

    def settle(self, rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
        """Keeps each header that names a position, for `doubts`."""
        is_by_row = "recoveries" in survey.decided.get("measures", {}).values()
        if is_by_row and rows.select(pl.sum("recoveries") < 0).collect().item():
            survey.guesses.append("Recoveries are booked as negative amounts.")
            rows = rows.with_columns(recoveries=0.0 - pl.col("recoveries"))
        known = spellings(self.table)
        headers = {known.get(simplify(text)): text for text in survey.grid.headers}
        headers |= survey.decided["columns"].items()
        return rows.with_columns(
            pl.lit(text.strip()).alias(SAID + name)
            for name in balances.POSITIONS["totals"]
            if _NAMES_A_POSITION.search(simplify(text := headers.get(name, "")))
        )

    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        rows = on_cover(features.fill_labels(self._ordered(rows)), known)
        rows = balances.carry_positions(
            features.number_transactions(rows), gate.transaction_amounts
        )
        return self._with_doubts(rows, balances.reserve_to_date(rows, gate.transaction_amounts))

    @property
    def _known_to(self) -> pl.Expr:
        return pl.col("close_date")

    def finish(self, rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
        return with_case_reserve(balances.as_changes(rows, gate.transaction_amounts))

    def doubts(self, rows: pl.LazyFrame, gate: Gate, is_frame: bool) -> list[Question]:
        """A setting settles this, for a frame too, so it stops either."""
        if gate.transaction_amounts is not None:
            return []
        said = rows.select(pl.selectors.starts_with(SAID).max()).collect()
        headers = {column.name.removeprefix(SAID): column[0] for column in said if column[0]}
        if doubt := balances.doubt_changes(rows, headers):
            raise Unsettled(doubt)
        return []

    def assemble(self, rows: pl.LazyFrame, gate: Gate) -> pl.LazyFrame:
        return rows.drop(pl.selectors.starts_with(SAID))

    def _known_by(self, rows: pl.LazyFrame, as_of: AsOf) -> pl.LazyFrame:
        """As on a loss run of that day, what came since the month end is counted in it."""
        events = [
            c for c in (self.dated_by, "report_date", "close_date") if c in rows.collect_schema()
        ]
        return rows.filter(pl.col(self.dated_by) <= as_of.last_day).with_columns(
            pl.when(pl.col(name) <= as_of.last_day)
            .then(pl.min_horizontal(name, as_of.valuation))
            .otherwise(name)
            .alias(name)
            for name in events
        )
