"""The step that moves open claims as others have moved. No selection bears on it."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.records import CLAIM_EXTRACT, LATEST_CLAIMS, MOVED_CLAIMS
from lossworks.data_contracts.reserving.reserves import DEVELOPMENT_FACTORS
from lossworks.data_contracts.sources import CLAIMS
from lossworks.transforms.calendar import month_number
from lossworks.transforms.maturing.moves import headroom, move_open, read_positions, yearly_moves
from lossworks.transforms.results import Results
from lossworks.transforms.segments import index_segments, join_on, segment_columns
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.history import FEATURE
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

KEPT = (
    *(*FEATURE, "occurrence_id", "policy_id", "policy_effective_date", "cover_line", "cover_state"),
    *("line", "policy_limit", "deductible", "accident_date", "close_date", "origin", "is_open"),
    *("loss", "paid", "case_reserve", "alae_paid", "alae_reserve", "recoveries"),
)


@dataclass(frozen=True)
class Moved(Results):
    moved_claims: pl.DataFrame


def by_segment(
    latest_claims: pl.LazyFrame, reserved: pl.DataFrame | None, chosen: ClaimSettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The segments, as those of a table of reserves if possible, and the features with theirs."""
    columns = latest_claims.collect_schema().names()
    by = segment_columns(chosen.segment_by, columns)
    reserved_by = by if reserved is None else own_columns(reserved.columns)
    by = reserved_by if set(reserved_by) <= set(columns) else by
    read = pl.selectors.by_name(*KEPT, *own_columns(columns), require_all=False)
    features = with_defaults(latest_claims.select(read).collect(), CLAIMS, "case_reserve")
    keys, segment = index_segments(features, by)
    return keys, features.with_columns(segment=segment.astype(np.int64))


def move_claims(
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    latest_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    development_factors: pl.DataFrame | None,
    chosen: ClaimSettings,
) -> Moved:
    """`development_factors` gives only the segments of the reserves."""
    extract = Extract(claim_extract)
    now, is_net = month_number(extract.last_valuation), extract.basis().recorded_net is not False
    positions = read_positions(claims, claim_transactions)
    features = _with_history(by_segment(latest_claims, development_factors, chosen)[1], positions)
    features = features.with_columns(most=headroom(features, is_net))
    return Moved(move_open(features, yearly_moves(positions, now, claims is not None), now))


def _with_history(features: pl.DataFrame, positions: pl.DataFrame) -> pl.DataFrame:
    ends = positions.filter("is_latest").select(*FEATURE, "may_move")
    ends = ends.with_columns(first_seen=positions.filter("is_first")["month"])
    return join_on(features, ends, FEATURE).with_columns(to_date="loss", is_unreported=False)


MOVE_CLAIMS = Step(
    name="move_claims",
    title="open claims at ultimate",
    work=move_claims,
    settings=ClaimSettings,
    needs=(ANY_CLAIMS, LATEST_CLAIMS, CLAIM_EXTRACT),
    uses=(DEVELOPMENT_FACTORS,),
    writes=(MOVED_CLAIMS,),
    segments_from=(LATEST_CLAIMS,),
)
