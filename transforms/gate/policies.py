"""Policies and payrolls at the gate, and the policies as they stood at an earlier date."""

import polars as pl

from lossworks.data_contracts.names import own, plain
from lossworks.data_contracts.table import SOURCE_COLUMNS
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.casts import as_text
from lossworks.transforms.gate.intake import Gate, Intake, Known
from lossworks.transforms.gate.placeholders import in_one_case, without_placeholders
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.ledger import booking_days, build_ledger, sum_by_stretch
from lossworks.transforms.sources.cover.placing import HINT, index_cover
from lossworks.transforms.sources.cover.rows import (
    TERM,
    date_rows,
    users_columns,
)

_TERM = (*TERM, "risk_id")
_MAY_CHARGE = "reinst|rewrit|resci|revers|audit|fee|charge|penalt|pending|notice|additional|ed$"


class Policies(Intake):
    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        rows = _with_doubts(without_placeholders(rows, self.table))
        if "risk_id" not in rows.columns:
            return rows.with_columns(risk_id="policy_id")
        rows = rows.with_columns(__risk_twin=in_one_case(rows["risk_id"]) != rows["risk_id"])
        if not rows["risk_id"].has_nulls():
            return rows
        of_term = pl.min("risk_id").over("policy_id", "expiration_date")
        named = pl.col("risk_id").drop_nulls()
        of_policy = pl.when(named.n_unique() == 1).then(named.first()).over("policy_id")
        rows = rows.with_columns(risk_id=pl.coalesce("risk_id", of_term, of_policy))
        return rows.with_columns(
            pl.coalesce("risk_id", "policy_id"), __risk_blank=pl.col("risk_id").is_null()
        )

    def segmented(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """An endorsement or a return that names no segment is of its coverage's."""
        opens = pl.col("written_premium") > 0
        if "endorsement_date" in rows.collect_schema():
            opens &= (pl.col("endorsement_date") <= pl.col("effective_date")).fill_null(True)
        return rows.filter(opens)

    def facts_after(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        """The cover, with what a claim takes from it."""
        ledger = build_ledger(self.table.worked(rows, gate.segment_by).collect())
        terms = [c for c in ("line", "state", "policy_limit", "deductible") if c in ledger]
        places = [f"cover_{name}" for name in ("line", "state") if name in ledger]
        segments = [
            own(c) for c in gate.segment_by if own(c) in ledger and c not in (*terms, *_TERM)
        ]
        dating = ["start", "end", "last_day", "in_force"]
        cover = sum_by_stretch(ledger, []).select(
            *_TERM, *dating, *places, *terms, *segments, **_unit_hints(ledger)
        )
        return {"cover": index_cover(cover).lazy()}

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        """Later business, endorsements, cancellations and audits go. Renewals ahead stay."""
        day = as_of.day
        changes = pl.selectors.by_name(
            "effective_date", "endorsement_date", "cancellation_date", require_all=False
        )
        is_typed = "transaction_type" in rows.collect_schema()
        if (
            not is_typed
            and not rows.select(pl.any_horizontal(changes > day).any()).collect().item()
        ):
            return None

        policies = rows.collect()
        dated = date_rows(self.table.worked(policies.lazy()).collect())
        has_begun = pl.col("policy_effective_date") <= day
        is_renewal = ~has_begun & has_begun.any().over("risk_id")
        known = dated.select(has_begun=has_begun, kept=is_renewal | (booking_days(dated) <= day))
        if "cancellation_date" in policies.columns:
            had_ceased = pl.col("cancellation_date") <= day
            policies = policies.with_columns(
                pl.when(had_ceased | ~known["has_begun"]).then("cancellation_date")
            )
        return Cut(policies.filter(known["kept"]).lazy())


def _with_doubts(rows: pl.DataFrame) -> pl.DataFrame:
    content = [c for c in rows.columns if c not in SOURCE_COLUMNS and not c.startswith("__")]
    # A cancellation, its reinstatement and a second cancellation rightly repeat a row.
    is_reversed = (pl.col("written_premium") < 0).any().over("policy_id", "expiration_date")
    is_repeat = ~rows.select(content).hash_rows().is_first_distinct()
    if is_repeat.any():
        rows = rows.with_columns(__row_repeated=pl.lit(is_repeat) & ~is_reversed)
    if "transaction_type" not in rows.columns:
        return rows
    word = pl.col("transaction_type").str.to_lowercase()
    is_return = word.str.contains("return|refund|cancel") & ~word.str.contains(_MAY_CHARGE)
    return rows.with_columns(__return_positive=is_return & (pl.col("written_premium") > 0))


def _unit_hints(ledger: pl.DataFrame) -> dict[str, pl.Expr]:
    """The user's columns that tell the units of some coverage apart, such as a location."""
    theirs = [c for c in users_columns(ledger.columns) if not ledger.schema[c].is_nested()]
    place = [*TERM, "cover_line", "cover_state"]
    units = ledger.join(ledger.filter(pl.col("unit") > 1), on=place, how="semi")
    if not theirs or not units.height:
        return {}
    differ = units.select((pl.col(theirs).n_unique().over(place) > 1).any())
    return {
        HINT + plain(column.name): as_text(
            pl.col(column.name), ledger.schema[column.name]
        ).str.to_lowercase()
        for column in differ
        if column.item()
    }


class OnPolicies(Intake):
    """Rows that name a policy, which should be one of the book's."""

    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        return _mark_found(rows, known.get("cover"), ["policy_id"], "__policy_found")


class Payrolls(OnPolicies):
    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        rows = super().prepare(rows, gate, known)
        return _mark_found(
            rows, known.get("rated_classes"), ["state", "class_code"], "__class_found"
        )


def _mark_found(
    rows: pl.DataFrame, among: pl.LazyFrame | None, on: list[str], mark: str
) -> pl.DataFrame:
    if among is None:
        return rows
    listed = among.select(on).unique().with_columns(pl.lit(True).alias(mark)).collect()
    return join_on(rows, listed, on).with_columns(pl.col(mark).fill_null(False))


class ClassValues(Intake):
    def facts_after(self, rows: pl.LazyFrame, gate: Gate) -> Known:
        return {"rated_classes": rows.select("state", "class_code").unique()}
