"""From claims to claim sizes: one row for each occurrence, since limits apply per occurrence."""

from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.names import column_named
from lossworks.data_contracts.severity import CLAIM_SIZES
from lossworks.data_contracts.sources import LATEST_CLAIMS
from lossworks.transforms.results import Results, known_sum
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.sources.history import occurrence_key
from lossworks.transforms.sources.terms import TERM
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class ClaimSizes(Results):
    claim_sizes: pl.DataFrame


def derive_claim_sizes(latest_claims: pl.DataFrame, chosen: SeveritySettings) -> ClaimSizes:
    by = segment_columns(chosen.segment_by, latest_claims.columns)
    return ClaimSizes(CLAIM_SIZES.published(combine_occurrences(latest_claims, by)))


def combine_occurrences(claims: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    """A user's own claim_sizes may name the claim and its term too, in columns of their own."""
    claim_id = column_named("claim_id", claims.columns)
    claims = claims.with_columns(claim_id=pl.col(claim_id) if claim_id else pl.int_range(pl.len()))
    term = filter(None, (column_named(name, claims.columns) for name in TERM))
    largest = ("policy_limit", "deductible", "close_date", "is_open", "censored", "count")
    combined = {
        **{name: known_sum(name).round(8) for name in ("loss", "alae")},
        **{name: pl.max(name) for name in largest},
        "accident_date": pl.min("accident_date"),
    }
    kept = {name: rule for name, rule in combined.items() if name in claims.columns}
    key = [*dict.fromkeys([*by, *term]), *occurrence_key(claims.columns)]
    return claims.group_by(key, maintain_order=True).agg(**kept).select(*by, *kept)


DERIVE_CLAIM_SIZES = Step(
    name="derive_claim_sizes",
    title="claim sizes",
    work=derive_claim_sizes,
    settings=SeveritySettings,
    needs=(LATEST_CLAIMS,),
    writes=(CLAIM_SIZES,),
    segments_from=(LATEST_CLAIMS,),
)
