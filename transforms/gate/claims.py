"""Loss runs and transactions at the gate, and as they stood at an earlier date."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl

from lossworks.data_contracts.table import LAST_YEAR
from lossworks.transforms.calendar import stands_at
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.intake import Gate, Intake, Known
from lossworks.transforms.notes import Note
from lossworks.transforms.sources.history import NIL, in_claim_order, is_closed, with_case_reserve
from lossworks.transforms.sources.terms import attach_terms

# A loss run this much before the latest is an earlier month's, not another administrator's.
_SAME_RUN = timedelta(days=25)


@dataclass(frozen=True)
class _Claims(Intake, ABC):
    dated_by: str

    def prepare(self, rows: pl.DataFrame, known: Known) -> pl.DataFrame:
        rows = with_case_reserve(in_claim_order(rows, self.dated_by))
        if "cover" not in known:
            return rows
        unlinked = rows.drop("policy_effective_date", strict=False)
        return attach_terms(unlinked, known["cover"].collect())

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

    def prepare(self, rows: pl.DataFrame, known: Known) -> pl.DataFrame:
        rows = super().prepare(rows, known)
        last_run = known["last_loss_run"].collect().item()
        return rows.with_columns(__vanished=_vanished(rows, last_run)) if last_run else rows

    def _known_by(self, rows: pl.LazyFrame, as_of: AsOf) -> pl.LazyFrame:
        """A run of the next few days states the month end, for the claims that have no other."""
        claim, valued = pl.col("claim_id"), pl.col("valuation_date")
        days = rows.select(valued.unique()).collect().to_series()
        just_after = [day for day in days if stands_at(day) <= as_of.last_day < day]
        if not just_after:
            return rows.filter(valued <= as_of.last_day)
        # The gate keeps each claim's rows together, in order of date.
        is_stated = ((claim == claim.shift()) & (valued.shift() >= as_of.valuation)).fill_null(
            False
        )
        return rows.filter((valued <= as_of.last_day) | (valued.is_in(just_after) & ~is_stated))


def _vanished(rows: pl.DataFrame, last_run: date) -> pl.Expr:
    """The last row of an open claim that is not on the latest loss run."""
    claim, valued = pl.col("claim_id"), pl.col("valuation_date")
    is_last = claim.ne_missing(claim.shift(-1)) | (valued.shift(-1) > last_run)
    reserved = pl.col("case_reserve") > NIL if "case_reserve" in rows.columns else pl.lit(False)
    still_open = pl.coalesce(~is_closed(rows.columns), reserved)
    return is_last & still_open & (valued < last_run - _SAME_RUN)


@dataclass(frozen=True)
class Transactions(_Claims):
    dated_by: str = "transaction_date"
    is_snapshot = False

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
