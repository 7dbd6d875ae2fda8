"""Writes the demo's policies and claims as a policy system and a claims system would.

That means packages, cancellations, reinstatements and audits, and claims with several features.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl

_PACKAGED, _CANCELLED, _REINSTATED, _AUDITED, _TWO_CLAIMANTS = 0.5, 0.03, 0.5, 0.15, 0.05
_SHORT_RATE = 0.9
_AUDIT_LAG = timedelta(days=75)
_STOPS, _RESUMES = pl.col("cancelled"), pl.col("reinstated")
_START, _END = pl.col("effective_date"), pl.col("expiration_date")


def _share_of_term(start: pl.Expr) -> pl.Expr:
    return (_END - start).dt.total_days() / (_END - _START).dt.total_days()


def with_histories(rng: np.random.Generator, terms: pl.DataFrame, as_of: date) -> pl.DataFrame:
    """Adds each term's events, and `covered_share`, the part of it that they leave."""

    def chance(share: float) -> pl.Expr:
        return pl.lit(pl.Series(rng.random(terms.height) < share))

    def some_days(choices: range | list[int]) -> pl.Expr:
        return pl.duration(days=pl.lit(pl.Series(rng.choice(choices, terms.height))))

    is_rated_on_payroll_or_sales = pl.col("line").is_in(["workers_comp", "general_liability"])
    audit = pl.col("written_premium") * pl.Series(rng.uniform(-0.08, 0.12, terms.height))
    dated = _packaged(rng, terms).with_columns(
        cancelled=pl.when(chance(_CANCELLED)).then(_START + some_days(range(60, 300))),
        books_return=chance(0.5),
        audit=pl.when(
            chance(_AUDITED), is_rated_on_payroll_or_sales, as_of >= _END + _AUDIT_LAG
        ).then(audit.round()),
    )
    dated = dated.with_columns(
        pl.when(as_of >= _STOPS).then(_STOPS),
        reinstated=pl.when(chance(_REINSTATED), as_of >= _STOPS).then(_STOPS + some_days([0, 15])),
        audit=pl.when(_STOPS.is_null()).then("audit"),
    )
    lapse = _share_of_term(_STOPS).fill_null(0) - _share_of_term(_RESUMES).fill_null(0)
    return dated.with_columns(covered_share=1 - lapse)


def _packaged(rng: np.random.Generator, terms: pl.DataFrame) -> pl.DataFrame:
    """Some property goes on the liability policy of a risk that renews in the same month."""
    risks = terms.unique("risk", keep="first", maintain_order=True).with_columns(
        turn=pl.int_range(pl.len()).over("line", "effective_date")
    )
    pairs = risks.filter(line="property").join(
        risks.filter(line="general_liability"), on=["effective_date", "turn"], maintain_order="left"
    )
    pairs = pairs.filter(rng.random(pairs.height) < _PACKAGED)
    return terms.with_columns(
        pl.col(name).replace(pairs[name], pairs[f"{name}_right"])
        for name in ("policy_id", "risk_id")
    )


def is_covered(day: pl.Expr) -> pl.Expr:
    return ((day < _STOPS) | (day >= _RESUMES).fill_null(False)).fill_null(True)


def policy_rows(terms: pl.DataFrame) -> pl.DataFrame:
    premium, exposure = pl.col("written_premium"), pl.col("exposure")
    booked = pl.col("books_return")
    # A term that is reinstated was cancelled by the insurer, so with no short-rate penalty.
    returned = _share_of_term(_STOPS) * pl.when(_RESUMES.is_null()).then(_SHORT_RATE).otherwise(1)
    rows = [
        terms.with_columns(
            premium - pl.col("audit").fill_null(0), cancellation_date=pl.when(~booked).then(_STOPS)
        ),
        terms.filter(booked, _STOPS.is_not_null()).with_columns(
            -premium * returned,
            -exposure * _share_of_term(_STOPS),
            endorsement_date=_STOPS,
            cancellation_date=_STOPS,
        ),
        terms.drop_nulls("reinstated").with_columns(
            pl.col("written_premium", "exposure") * _share_of_term(_RESUMES),
            endorsement_date=_RESUMES,
        ),
        terms.drop_nulls("audit").with_columns(
            written_premium="audit", exposure=0.0, endorsement_date=_END + _AUDIT_LAG
        ),
    ]
    return (
        pl.concat(rows, how="diagonal")
        .sort("policy_id", "effective_date", "line", maintain_order=True)
        .select(
            *("policy_id", "risk_id", "line", "state", "effective_date", "expiration_date"),
            *("endorsement_date", "cancellation_date", premium.round(2), exposure.round(4)),
            *("policy_limit", "deductible"),
        )
    )


def with_features(rng: np.random.Generator, claims: pl.DataFrame) -> pl.DataFrame:
    """Some auto claims are shared by two claimants."""
    is_shared = (claims["line"] == "commercial_auto").to_numpy() & (
        rng.random(claims.height) < _TWO_CLAIMANTS
    )
    amounts = pl.col("ultimate", "alae", "salvage")
    parts = [claims.filter(~is_shared).with_columns(claimant=1)]
    for claimant, share in ((1, 0.75), (2, 0.25)):
        parts.append(
            claims.filter(is_shared).with_columns((amounts * share).round(2), claimant=claimant)
        )
    return pl.concat(parts).sort("claim_id", "claimant")
