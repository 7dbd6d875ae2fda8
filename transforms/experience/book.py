"""A book's terms and claims, numbered once so that it can be rated at many dates."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import CLAIMS
from lossworks.models.arrays import Array
from lossworks.transforms.experience.long_terms import Units
from lossworks.transforms.results import whole_sum
from lossworks.transforms.segments import index_segments, join_on, sum_repeats
from lossworks.transforms.sources.cover.placing import find_cover, index_cover
from lossworks.transforms.sources.cover.rows import END, TERM, stated
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.history import (
    FEATURE,
    claim_history,
    is_medical_only,
    is_open,
    on_policies,
    same_feature,
)
from lossworks.transforms.sources.losses import LossBasis

_BATCH_ROWS = 500_000
_READ = (*FEATURE, *TERM, "valuation_date", "transaction_date", "report_date")


@dataclass(frozen=True)
class Terms:
    """`rows` has each term of the rated lines, with its number `term` and its risk's, `risk`."""

    risk_ids: pl.Series
    rows: pl.DataFrame
    # Each policy with its first risk, and those policies' lines that are not rated.
    policies: pl.DataFrame
    other_lines: pl.DataFrame
    units: Units

    @classmethod
    def of(cls, ledger: pl.DataFrame, extract: Extract, split_long_terms: bool) -> "Terms":
        """The ledger has `is_rated`, which is NULL where that is not known."""
        is_rated = pl.col("is_rated").fill_null(True)
        units = Units.of(ledger.filter(is_rated), split_long_terms)
        rows = _list_terms(units.cut_ledger(ledger.filter(is_rated)), extract)
        keys, risk = index_segments(rows, ["risk_id"])
        rows = rows.with_columns(risk=risk).with_row_index("term")
        first = rows.group_by("policy_id").agg(
            pl.min("risk"), only_term=pl.min("term"), terms=pl.len()
        )
        first = first.with_columns(pl.when(pl.col("terms") == 1).then("only_term")).drop("terms")
        others = ledger.select("policy_id", "cover_line").filter(
            ~ledger.select(is_rated).to_series()
        )
        others = others.join(first, on="policy_id", how="semi").unique()
        return cls(keys["risk_id"], rows, first, others, units)

    def number(self, rows: pl.DataFrame) -> tuple[Array, Array]:
        """Each row's term and risk, or -1. A row on no term still has its policy's risk."""
        found = join_on(rows.select(TERM), self.rows.select(*TERM, "term", "risk"), TERM)
        if found["term"].has_nulls():
            of_policy = self.policies.select("policy_id", policy_risk="risk")
            found = join_on(found, of_policy, ["policy_id"])
            found = found.with_columns(risk=pl.coalesce("risk", "policy_risk"))
        term, risk = found.select(pl.col("term", "risk").cast(pl.Int64).fill_null(-1))
        return term.to_numpy(), risk.to_numpy()

    def find(self, policy_ids: pl.Series, days: pl.Series) -> tuple[Array, Array]:
        """The term and risk that cover each day. With no day, a policy's only term."""
        asked = pl.DataFrame({"policy_id": policy_ids, "policy_effective_date": days})
        term, risk = map(np.copy, self.number(asked))
        # Nearly every day is its term's first.
        if (rest := asked.filter(term < 0)).height:
            cover = self.rows.select(
                *TERM, "last_day", start="policy_effective_date", end="term_end", in_force=True
            )
            accidents = rest.select("policy_id", day="policy_effective_date")
            only = join_on(rest, self.policies, ["policy_id"])["only_term"]
            start = find_cover(accidents, index_cover(cover))["policy_effective_date"]
            start = start.zip_with(
                rest["policy_effective_date"].is_not_null(),
                self.rows["policy_effective_date"].gather(only),
            )
            places = np.flatnonzero(term < 0)
            term[places], risk[places] = self.number(rest.with_columns(start))
        return term, risk

    def any_of(self, risk: Array | pl.Series) -> Array:
        """Which risks are among these numbers."""
        return np.bincount(np.asarray(risk, np.intp) + 1, minlength=len(self.risk_ids) + 1)[1:] > 0

    def total(self, risk: Array | pl.Series, values: Array | pl.Series) -> Array:
        return np.bincount(
            np.asarray(risk, np.intp), np.asarray(values), len(self.risk_ids)
        ).astype(float)


def _list_terms(ledger: pl.DataFrame, extract: Extract) -> pl.DataFrame:
    """Each term that gave any cover, with its premium net of returns and audits.

    `term_end` is the day after its last, but an accident on `last_day` is still covered.
    """
    rows = ledger.select(
        *TERM,
        "risk_id",
        "written_premium",
        state=stated("cover_state"),
        first_line="cover_line",
        last_line="cover_line",
        term_end=pl.when("in_force").then(END),
        last_day=pl.when("in_force").then("last_day"),
        is_early=extract.began_before,
        valued_to=extract.valued_to,
        plan_line_unknown=pl.col("is_rated").is_null(),
        has_deductible=(pl.col("deductible") > 0).fill_null(False)
        if "deductible" in ledger
        else False,
    )
    terms = sum_repeats(
        rows,
        TERM,
        pl.min("risk_id", "valued_to", "first_line"),
        pl.max("term_end", "last_day", "is_early", "plan_line_unknown", "has_deductible"),
        pl.max("last_line"),
        pl.sum("written_premium"),
        pl.when(pl.col("state").drop_nulls().n_unique() == 1).then(pl.max("state")),
    ).drop_nulls("term_end")
    return terms.with_columns(
        is_late=pl.col("term_end") > pl.col("valued_to") + pl.duration(days=1)
    )


@dataclass(frozen=True)
class Claims:
    """The rated features' positions through time, each with its `term`, `risk` and `claim`."""

    rows: pl.DataFrame
    # The risks that have a claim in none of their terms, and the terms with one of no known line.
    strays: Array
    unclear_terms: Array
    from_transactions: bool
    basis: LossBasis
    has_features: bool

    @classmethod
    def of(
        cls,
        claims: pl.LazyFrame | None,
        transactions: pl.LazyFrame | None,
        terms: Terms,
        basis: LossBasis,
        apart: Sequence[str] = (),
        details: Sequence[str] = (),
        every_valuation: bool = True,
    ) -> "Claims":
        """Features of one claim and term count as one claim, unless they differ in `apart`.

        `details` are the further columns that the plan reads.
        """
        lines = ("cover_line", "line") if terms.other_lines.height else ()
        dated = ["accident_date"] if terms.units.rows.height else []
        columns = [*basis.columns, *apart, *details, *lines, *dated]
        rows = read_claims(
            claims, transactions, terms.policies["policy_id"], columns, every_valuation
        )
        is_latest = rows["is_latest"]
        # The latest row has any correction to a claim's policy, line or accident date.
        latest = terms.units.place_claims(rows.filter(is_latest)).with_row_index("claim")
        term, risk = terms.number(latest)
        is_other, is_unclear = _of_other_lines(latest, terms)
        key = ["claim_id", *TERM, *(name for name in apart if name in latest.columns)]
        if has_features := bool((latest["feature_index"] > 1).any()):
            latest = latest.with_columns(pl.min("claim").over(key))

        feature = (is_latest.cum_sum() - is_latest).to_numpy()
        counted = np.where(is_other | is_unclear, -1, term)
        rows = rows.with_columns(
            latest["claim"].gather(feature), term=counted[feature], risk=risk[feature]
        )
        if (counted < 0).any():
            rows = rows.filter(pl.col("term") >= 0)
        is_stray = latest["policy_effective_date"].is_null().to_numpy() & ~is_other
        return cls(
            rows,
            terms.any_of(risk[is_stray]),
            term[is_unclear & (term >= 0)],
            claims is None,
            basis,
            has_features,
        )

    def latest(self, period: pl.DataFrame) -> pl.DataFrame:
        """These terms' claims as last valued."""
        in_period = pl.col("term").is_in(period["term"].cast(pl.Int64).implode())
        return self._as_claims(self.rows.filter("is_latest", in_period))

    def at(self, period: pl.DataFrame, terms: Terms) -> pl.DataFrame:
        """The period's claims as they stood at `plan_valuation`, or else as first valued."""
        due = pl.repeat(None, terms.rows.height, dtype=pl.Date, eager=True)
        due = due.scatter(period["term"], period["plan_valuation"])
        on_time = pl.col("valuation_date") <= pl.col("plan_valuation")
        last_on_time = on_time & (pl.col("is_latest") | ~on_time.shift(-1))
        late = ~on_time & pl.col("is_latest").shift(fill_value=True)
        if self.from_transactions:
            late = pl.lit(False)
        elif "report_date" in self.rows.columns:
            late &= (pl.col("report_date") <= pl.col("plan_valuation")).fill_null(True)
        dated = self.rows.with_columns(plan_valuation=due.gather(self.rows["term"]))
        return self._as_claims(_without_later_features(dated.filter(last_on_time | late)))

    def _as_claims(self, features: pl.DataFrame) -> pl.DataFrame:
        """One row for each claim, with `loss`."""
        rows = self.basis.measure(features).with_columns(
            medical_only=is_medical_only(features.columns)
        )
        if not self.has_features:
            return rows
        # Several claimants under one number are one accident.
        accident = pl.when(pl.col("claim_id").is_duplicated()).then(
            pl.lit("claim ") + pl.col("claim_id")
        )
        rows = with_defaults(rows, CLAIMS, "occurrence_id")
        rows = rows.with_columns(occurrence_id=pl.coalesce("occurrence_id", accident))
        return sum_repeats(
            rows,
            ["claim"],
            pl.sum("loss"),
            whole_sum("case_reserve"),
            pl.col("closed", "medical_only").all(ignore_nulls=False),
            pl.max("valuation_date"),
        )


def _without_later_features(features: pl.DataFrame) -> pl.DataFrame:
    """A feature first listed after the plan's date was not yet known, if its claim was listed."""
    is_late = pl.col("valuation_date") > pl.col("plan_valuation")
    if not features.select((is_late & (pl.col("feature_index") > 1)).any()).item():
        return features
    return features.filter(~is_late | is_late.all().over("claim_id"))


def _of_other_lines(latest: pl.DataFrame, terms: Terms) -> tuple[Array, Array]:
    """Which features are of a line that is not rated, and which might be."""
    if not terms.other_lines.height:
        return np.zeros(latest.height, bool), np.zeros(latest.height, bool)
    named = latest.select(
        "policy_id", placed="cover_line", cover_line=pl.coalesce("cover_line", "line")
    )
    found = join_on(
        named, terms.other_lines.with_columns(is_other=True), ["policy_id", "cover_line"]
    )
    on_package = pl.col("policy_id").is_in(terms.other_lines["policy_id"].implode())
    is_other, is_unclear = found.select(
        pl.col("is_other").fill_null(False),
        (on_package & pl.col("placed").is_null()).fill_null(False),
    )
    return is_other.to_numpy(), is_unclear.to_numpy()


def read_claims(
    claims: pl.LazyFrame | None,
    transactions: pl.LazyFrame | None,
    policy_ids: pl.Series,
    columns: Sequence[str],
    every_valuation: bool = True,
) -> pl.DataFrame:
    """The histories of these policies' claims, in as few columns as will do."""

    def narrow(source: pl.LazyFrame | None) -> pl.LazyFrame | None:
        rows = on_policies(source, policy_ids)
        return (
            None
            if rows is None
            else rows.select(pl.selectors.by_name(*_READ, *columns, require_all=False))
        )

    if (runs := narrow(claims)) is not None and not every_valuation:
        batches = runs.collect_batches(chunk_size=_BATCH_ROWS)
        runs = pl.concat([runs.clear().collect(), *map(_without_repeats, batches)]).lazy()
    rows = claim_history(runs, narrow(transactions))
    if "policy_id" not in rows.columns:
        raise DataError("claims has no column policy_id, which experience rating needs. Add it.")
    return with_defaults(rows, CLAIMS, "case_reserve")


def _without_repeats(runs: pl.DataFrame) -> pl.DataFrame:
    """Most rows of loss runs are closed claims again. The last of each claim's is kept."""
    amounts = pl.exclude("valuation_date")
    is_same = pl.all_horizontal(amounts.eq_missing(amounts.shift())) & same_feature(-1)
    was_open = is_open(runs.columns).shift(fill_value=True)
    return runs.filter(~is_same | was_open | is_open(runs.columns))
