"""Policies and payrolls at the gate, and the policies as they stood at an earlier date."""

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.intake import Gate, Intake, Known
from lossworks.transforms.sources.terms import date_policy_rows, list_cover


class Policies(Intake):
    def prepare(self, rows: pl.DataFrame, known: Known) -> pl.DataFrame:
        rows = with_defaults(rows, self.table, "risk_id")
        return rows.with_columns(risk_id=pl.coalesce("risk_id", "policy_id"))

    def facts_after(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        return {"cover": list_cover(rows.collect(), gate.segment_by).lazy()}

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        """Later business, endorsements and cancellations go. Renewals that lie ahead stay."""
        day = as_of.day
        changes = pl.selectors.by_name(
            "effective_date", "endorsement_date", "cancellation_date", require_all=False
        )
        if not rows.select(pl.any_horizontal(changes > day).any()).collect().item():
            return None

        policies = rows.collect()
        dated = date_policy_rows(policies)
        has_begun = pl.col("policy_effective_date") <= day
        is_renewal = ~has_begun & has_begun.any().over("risk_id")
        known = dated.select(has_begun=has_begun, kept=(pl.col("__from") <= day) | is_renewal)
        if "cancellation_date" in policies.columns:
            had_ceased = pl.col("cancellation_date") <= day
            policies = policies.with_columns(
                pl.when(had_ceased | ~known["has_begun"]).then("cancellation_date")
            )
        return Cut(policies.filter(known["kept"]).lazy())


class Payrolls(Intake):
    def prepare(self, rows: pl.DataFrame, known: Known) -> pl.DataFrame:
        for other, on, mark in (
            ("cover", ["policy_id"], "__policy_found"),
            ("rated_classes", ["state", "class_code"], "__class_found"),
        ):
            if other in known:
                listed = known[other].select(on).unique().with_columns(pl.lit(True).alias(mark))
                rows = rows.join(listed.collect(), on=on, how="left", maintain_order="left")
                rows = rows.with_columns(pl.col(mark).fill_null(False))
        return rows


class ClassValues(Intake):
    def facts_after(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        return {"rated_classes": rows.select("state", "class_code").unique()}
