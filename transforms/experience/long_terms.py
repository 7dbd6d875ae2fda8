"""A policy of more than a year and 16 days is rated as 12-month units."""

from dataclasses import dataclass

import polars as pl

from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.rows import END, PREMIUM, START, TERM, days

# A term within this of a year counts as one.
GRACE = pl.duration(days=16)
_BEGINS, _UNIT_START, _UNIT_END = map(pl.col, ("policy_effective_date", "unit_start", "unit_end"))


@dataclass(frozen=True)
class Units:
    """`rows` has each long term's units, from `unit_start` to the day before `unit_end`."""

    rows: pl.DataFrame

    @classmethod
    def of(cls, ledger: pl.DataFrame, is_wanted: bool) -> "Units":
        # A first test in days spares most rows the slower one on the calendar.
        may_be_long = ledger.filter(days(_BEGINS, END) > 365, pl.col("in_force") & is_wanted)
        terms = may_be_long.group_by(TERM).agg(ends=END.max())
        ends = pl.col("ends")
        starts = pl.date_ranges(_BEGINS, ends - GRACE, "1y", closed="left")
        units = (
            terms.filter(ends > _BEGINS.dt.offset_by("1y") + GRACE)
            .with_columns(unit_start=starts)
            .explode("unit_start")
            .with_columns(unit_end=_UNIT_START.shift(-1).over(TERM).fill_null(ends))
        )
        share = days(_UNIT_START, _UNIT_END) / days(_BEGINS, ends)
        return cls(
            units.select(
                *TERM, "unit_start", "unit_end", share=share, is_last=ends == _UNIT_END
            ).sort(*TERM, "unit_start")
        )

    def cut_ledger(self, ledger: pl.DataFrame) -> pl.DataFrame:
        if not self.rows.height:
            return ledger
        start = pl.max_horizontal(START, _UNIT_START)
        end = pl.when("is_last").then(END).otherwise(pl.min_horizontal(END, _UNIT_END))
        is_lump = (START == END) & (_UNIT_START == _BEGINS)
        pieces = (
            ledger.join(self.rows, on=TERM, maintain_order="left_right")
            .filter((start < end) | is_lump)
            .with_columns(
                PREMIUM * pl.when(is_lump).then(1).otherwise(days(start, end) / days(START, END)),
                policy_effective_date=_UNIT_START,
                start=start,
                end=end,
                last_day=pl.when(end < END).then(end - pl.duration(days=1)).otherwise("last_day"),
            )
        )
        whole = ledger.join(self.rows, on=TERM, how="anti", maintain_order="left")
        return pl.concat([whole, pieces.select(ledger.columns)])

    def place_claims(self, claims: pl.DataFrame) -> pl.DataFrame:
        """Each claim of a long term takes the start of the unit in which it happened."""
        if not self.rows.height:
            return claims
        found = (
            claims.select(*TERM, "accident_date")
            .with_row_index()
            .join(self.rows, on=TERM)
            .filter(pl.col("accident_date") >= _UNIT_START)
            .group_by("index")
            .agg(_UNIT_START.max())
        )
        starts = claims["policy_effective_date"].clone()
        return claims.with_columns(starts.scatter(found["index"], found["unit_start"]))

    def share_payroll(self, payroll: pl.DataFrame, ledger: pl.DataFrame) -> pl.DataFrame:
        """Payroll that is given once for a whole long term is shared by days."""
        if not self.rows.height:
            return payroll
        terms = ledger.select(TERM).unique()
        only = terms.filter(pl.len().over("policy_id") == 1).join(self.rows, on=TERM, how="semi")
        dated = join_on(payroll, only, ["policy_id"]).with_columns(
            policy_effective_date=pl.coalesce("effective_date", _BEGINS)
        )
        by_unit = dated.select("policy_id", day=_BEGINS).join(self.rows, on="policy_id")
        by_unit = by_unit.filter(pl.col("day") > _BEGINS, pl.col("day") < _UNIT_END)
        at_once = self.rows.join(by_unit, on=TERM, how="anti")
        return (
            dated.join(at_once, on=TERM, how="left", maintain_order="left_right")
            .with_columns(
                pl.col("payroll") * pl.col("share").fill_null(1),
                effective_date=pl.coalesce(_UNIT_START, "effective_date"),
            )
            .select(payroll.columns)
        )
