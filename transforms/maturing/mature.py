"""The step that matures the claims, for ILFs, excess ratios and Tables M and L."""

from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.records import (
    CLAIM_EXTRACT,
    CLAIM_MATURITY,
    LATEST_CLAIMS,
    MATURED_CLAIMS,
    MOVED_CLAIMS,
)
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES
from lossworks.data_contracts.reserving.review import LARGE_LOSSES, OTHER_ESTIMATES
from lossworks.transforms.calendar import first_day, month_number
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.maturing.moving import KEPT, by_segment
from lossworks.transforms.maturing.tie import CELL, for_these_claims, read_targets, tie
from lossworks.transforms.maturing.unreported import add_unreported
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.claims import IS_CATASTROPHE
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.history import FEATURE
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

_MATURED, _LOSS, _MOVES = pl.col("matured"), pl.col("loss"), pl.col("may_move")
# Beyond this share of an origin, scaling is no longer a correction but the development itself.
_MUCH_SCALED = 0.2
# An origin within this share of its selected ultimate is tied.
_TIED = 0.02
# A claim so many times the usual largest is no part of the pattern that develops its origin.
_OUTSIZED = 2.5
# It matters once the IBNR that it brings is this share of the origin.
_MUCH_LENT = 0.05


@dataclass(frozen=True)
class Matured(Results):
    matured_claims: pl.DataFrame
    claim_maturity: pl.DataFrame


def mature_claims(
    moved_claims: pl.DataFrame,
    latest_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    selected_reserves: pl.DataFrame | None,
    other_estimates: pl.DataFrame | None,
    large_losses: pl.DataFrame | None,
    chosen: ClaimSettings,
) -> Matured:
    extract, columns = Extract(claim_extract), latest_claims.collect_schema().names()
    now, basis = month_number(extract.last_valuation), extract.basis()
    keys, features = by_segment(latest_claims, selected_reserves, chosen)
    by, read = keys.columns, pl.selectors.by_name(*KEPT, *own_columns(columns), require_all=False)
    targets = read_targets(keys, selected_reserves, other_estimates, large_losses)
    targets = for_these_claims(targets, features, basis.include_alae)
    every = pl.concat([moved_claims, add_unreported(moved_claims, targets, now)])
    matured = tie(every, targets, basis)
    maturity = _tabulate(matured, targets, _outsized(features, latest_claims, chosen))
    rows = keys[maturity["segment"]].hstack(maturity) if by else maturity
    developed = targets.select(*CELL, developed=pl.col("selected").is_not_null())
    matured = join_on(matured, developed, CELL).with_columns(pl.col("developed").fill_null(False))
    return Matured(
        matured.select(read, "to_date", "is_unreported", "developed"),
        CLAIM_MATURITY.shape(rows, by),
    )


def _outsized(features: pl.DataFrame, claims: pl.LazyFrame, chosen: ClaimSettings) -> pl.DataFrame:
    """Each origin's largest claim, where that is far larger than the other origins' largest.

    Claims that are capped, or coded as catastrophes, are reserved apart already.
    """
    if "catastrophe_code" in claims.collect_schema():
        coded = claims.filter(IS_CATASTROPHE).select(FEATURE).collect()
        features = features.join(coded, on=FEATURE, how="anti")
    largest = features.group_by(CELL).agg(largest=_LOSS.max().clip(upper_bound=chosen.claim_cap))
    return largest.filter(pl.col("largest") > _OUTSIZED * pl.median("largest").over("segment"))


def _tabulate(matured: pl.DataFrame, targets: pl.DataFrame, outsized: pl.DataFrame) -> pl.DataFrame:
    is_added, moved = pl.col("is_unreported"), pl.col("moved")
    cells = matured.group_by(CELL).agg(
        open_count=(_MOVES & ~is_added).sum(),
        added_count=is_added.sum(),
        to_date=pl.col("to_date").filter(~is_added).sum().round(4),
        development=(moved - pl.col("to_date")).filter(~is_added).sum().round(4),
        added=moved.filter(is_added).sum().round(4),
        scaling=(_LOSS - moved).sum().round(4),
        matured=_LOSS.sum().round(4),
    )
    rows = join_on(join_on(cells, targets, CELL), outsized, CELL).sort(CELL)
    selected = pl.col("selected")
    # A small origin's gap may be large beside it, and still move no price.
    size = pl.max_horizontal(selected.abs(), selected.mean().over("segment"))
    flags = {
        "not_matured": selected.is_null()
        & (pl.col("open_count") > 0)
        & (pl.col("development") == 0),
        "mostly_scaled": pl.col("scaling").abs() > _MUCH_SCALED * size,
        "one_claim_developed": pl.col("largest") * (selected / pl.col("to_date") - 1)
        > _MUCH_LENT * size,
        "not_tied": (_MATURED - selected).abs() > _TIED * size,
    }
    return flag_rows(rows, flags).with_columns(
        origin=first_day(pl.col("origin")), selected_ultimate=selected
    )


MATURE_CLAIMS = Step(
    name="mature_claims",
    title="matured claims",
    work=mature_claims,
    settings=ClaimSettings,
    needs=(MOVED_CLAIMS, LATEST_CLAIMS, CLAIM_EXTRACT),
    uses=(SELECTED_RESERVES, OTHER_ESTIMATES, LARGE_LOSSES),
    writes=(MATURED_CLAIMS, CLAIM_MATURITY),
    segments_from=(LATEST_CLAIMS,),
)
