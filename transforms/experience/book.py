"""A book's terms and claims, numbered once so that it can be rated at many dates."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import CLAIMS
from lossworks.models.arrays import Array
from lossworks.transforms.segments import index_segments
from lossworks.transforms.sources.history import claim_history, on_policies
from lossworks.transforms.sources.terms import list_terms

_READ = (
    *("claim_id", "policy_id", "occurrence_id", "accident_date", "report_date", "close_date"),
    *("valuation_date", "transaction_date", "paid", "case_reserve", "reported", "status"),
    *("alae_paid", "alae_reserve", "state", "medical_only", "injury_type", "catastrophe_code"),
)


@dataclass(frozen=True)
class Terms:
    """`rows` has each term, with its number `term` and its risk's number `risk`."""

    risk_ids: pl.Series
    rows: pl.DataFrame
    policies: pl.DataFrame

    @classmethod
    def of(cls, policies: pl.DataFrame) -> "Terms":
        rows = list_terms(policies)
        keys, risk = index_segments(rows, ["risk_id"])
        rows = rows.with_columns(risk=risk).with_row_index("term")
        first = rows.group_by("policy_id").agg(policy=pl.min("term"), terms=pl.len())
        return cls(keys["risk_id"], rows, first)

    def find(self, policy_ids: pl.Series, days: pl.Series) -> tuple[Array, Array]:
        """Each row's term and risk, or -1. With no day, a policy's only term."""
        found = policy_ids.to_frame("policy_id").join(
            self.policies, on="policy_id", how="left", maintain_order="left"
        )
        policy = found["policy"].cast(pl.Int64).fill_null(-1).to_numpy()
        if not self.rows.height:
            return policy, policy
        several = (found["terms"] > 1).fill_null(False).to_numpy()
        start, last = (_days(self.rows[c]) for c in ("policy_effective_date", "last_day"))
        day, undated, term = _days(days), days.is_null().to_numpy(), policy.copy()
        if several.any():
            own = self.rows.select("policy_id").join(
                self.policies, on="policy_id", maintain_order="left"
            )
            owner = own["policy"].to_numpy().astype(np.int64)
            key = (owner << 24) + start
            order = np.argsort(key, kind="stable")
            before = order[
                np.searchsorted(key[order], (policy[several] << 24) + day[several], "right") - 1
            ]
            term[several] = np.where(owner[before] == policy[several], before, -1)
        inside = (term >= 0) & np.where(
            undated, ~several, (day >= start[term]) & (day <= last[term])
        )
        risk = self.rows["risk"].to_numpy()[np.where(inside, term, policy)]
        return np.where(inside, term, -1), np.where(policy >= 0, risk, -1)

    def any_of(self, risk: Array | pl.Series) -> Array:
        """Which risks are among these numbers."""
        return np.bincount(np.asarray(risk, np.intp) + 1, minlength=len(self.risk_ids) + 1)[1:] > 0

    def total(self, risk: Array | pl.Series, values: Array | pl.Series) -> Array:
        return np.bincount(
            np.asarray(risk, np.intp), np.asarray(values), len(self.risk_ids)
        ).astype(float)


def _days(dates: pl.Series) -> Array:
    return dates.to_physical().fill_null(0).to_numpy().astype(np.int64)


@dataclass(frozen=True)
class Claims:
    """Each claim's positions through time, with its `term`, `risk` and number `claim`."""

    rows: pl.DataFrame
    # The risks that have a claim in none of their terms.
    strays: Array
    from_transactions: bool
    known_to: date | None

    @classmethod
    def of(
        cls,
        claims: pl.LazyFrame | None,
        transactions: pl.LazyFrame | None,
        terms: Terms,
        as_of: date | None,
    ) -> "Claims":
        rows = read_claims(claims, transactions, terms.policies["policy_id"])
        latest = rows["is_latest"]
        # The latest row has any correction to a claim's policy or accident date.
        term, risk = terms.find(*rows.select("policy_id", "accident_date").filter(latest))
        claim = (latest.cum_sum() - latest).to_numpy()
        rows = rows.with_columns(claim=claim, term=term[claim], risk=risk[claim])
        return cls(
            rows.filter(pl.col("term") >= 0),
            terms.any_of(risk[term < 0]),
            claims is None,
            as_of,
        )

    def latest(self, period: pl.DataFrame) -> pl.DataFrame:
        """These terms' claims as last valued."""
        return self.rows.filter(
            "is_latest", pl.col("term").is_in(period["term"].cast(pl.Int64).implode())
        )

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
        return self.rows.with_columns(plan_valuation=due.gather(self.rows["term"])).filter(
            last_on_time | late
        )


def read_claims(
    claims: pl.LazyFrame | None, transactions: pl.LazyFrame | None, policy_ids: pl.Series
) -> pl.DataFrame:
    """The histories of these policies' claims, with `loss`."""

    def narrow(source: pl.LazyFrame | None) -> pl.LazyFrame | None:
        rows = on_policies(source, policy_ids)
        return None if rows is None else rows.select(pl.selectors.by_name(_READ, require_all=False))

    rows = claim_history(narrow(claims), narrow(transactions))
    if "policy_id" not in rows.columns:
        raise DataError("claims has no column policy_id, which experience rating needs. Add it.")
    rows = with_defaults(rows, CLAIMS, "case_reserve")
    return rows.with_columns(loss=pl.col("paid") + pl.col("case_reserve").fill_null(0))
