"""Reserves every segment at once."""

from typing import Any, get_args

import numpy as np
import polars as pl

from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.ratemaking.indication import ON_LEVEL_FACTORS
from lossworks.data_contracts.reserving import closes
from lossworks.data_contracts.reserving import reserves as contracts
from lossworks.data_contracts.reserving import review as review_tables
from lossworks.data_contracts.reserving import selections as selection_tables
from lossworks.data_contracts.reserving.reserves import ORIGIN_PREMIUMS, PRIOR_RESERVES, TRIANGLES
from lossworks.data_contracts.sources import PREMIUMS
from lossworks.transforms.calendar import first_days, last_whole_month
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.hindsight.change import Change, Closed
from lossworks.transforms.reserving.judgments import check_judgments
from lossworks.transforms.reserving.large_losses import half_coded
from lossworks.transforms.reserving.lay_out import lay_out
from lossworks.transforms.reserving.liabilities.ulae import check_paid_ulae
from lossworks.transforms.reserving.liabilities.unexpired import (
    check_unearned_premium,
)
from lossworks.transforms.reserving.methods.berquist_sherman import restatements, unmended_shifts
from lossworks.transforms.reserving.methods.catalog import (
    skipped_methods,
)
from lossworks.transforms.reserving.origin_premiums import with_origin_premiums
from lossworks.transforms.reserving.ranges import tables as risk_tables
from lossworks.transforms.reserving.review import Review, without_selections
from lossworks.transforms.reserving.selection import (
    above_the_cap,
    left_out_of_totals,
)
from lossworks.transforms.reserving.selections.doubts import doubt_selections
from lossworks.transforms.reserving.selections.placing import place_selections, with_judgments
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.reserving.tables import Reserves
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.sources.settings import Basis
from lossworks.transforms.steps import Step


def _review(
    triangles: pl.DataFrame,
    prior_reserves: pl.DataFrame | None,
    premiums: pl.DataFrame | None,
    on_level_factors: pl.DataFrame | None,
    origin_premiums: pl.DataFrame | None,
    selections: pl.DataFrame | None,
    booked_reserves: pl.DataFrame | None,
    closed_settings: pl.DataFrame | None,
    closed_judgments: pl.DataFrame | None,
    closed_factors: pl.DataFrame | None,
    chosen: ReservingSettings,
) -> Reserves:
    by = segment_columns(chosen.segment_by, triangles.columns)
    triangles, notes = with_origin_premiums(triangles, origin_premiums, by)
    reviews, placed = _lay_out_reviews(triangles, by, on_level_factors, selections, chosen)
    segment_columns(chosen.pool_by, reviews[0].book.keys.columns)
    bases = triangles["loss_basis"].unique().to_list() if "loss_basis" in triangles.columns else []
    basis = bases[0] if len(bases) == 1 else None

    def refit(earlier: pl.DataFrame) -> list[Review]:
        settings = chosen.model_copy(update={"overrides": []})
        found, _ = _lay_out_reviews(earlier, by, on_level_factors, selections, settings)
        return [without_selections(review, "ultimate") for review in found]

    closed = Closed(closed_settings, closed_judgments, closed_factors)
    change = Change(reviews, triangles, refit, booked_reserves, prior_reserves, closed, basis)
    notes = [*notes, *_doubts(reviews), *change.notes()]
    notes += [] if placed is None else doubt_selections(placed, reviews)
    return Reserves(reviews, change, placed, premiums, basis, notes=notes)


def _lay_out_reviews(
    triangles: pl.DataFrame,
    by: list[str],
    on_level_factors: pl.DataFrame | None,
    selections: pl.DataFrame | None,
    chosen: ReservingSettings,
) -> tuple[list[Review], pl.DataFrame | None]:
    """One for each calendar and basis, and the selections as they fall on them."""
    reviews = [
        Review(
            book,
            own,
            None if on_level_factors is None else book.align(on_level_factors, "reserving_factor"),
        )
        for rows, own in _on_each_basis(triangles, by, chosen)
        for book in lay_out(rows, by, own.origin_basis == "policy", chosen.pool_by)
    ]
    if selections is None:
        return reviews, None
    placed = place_selections(selections, reviews)
    return with_judgments(reviews, placed), placed


def _doubts(reviews: list[Review]) -> list[Note]:
    return [
        *risk_tables.check_draws(reviews),
        *skipped_methods(reviews),
        *check_judgments(reviews),
        *check_paid_ulae(reviews),
        *check_unearned_premium(reviews),
        *_earlier_diagonal(reviews[0]),
        *left_out_of_totals(reviews),
        *half_coded(reviews),
        *(note for review in reviews for note in unmended_shifts(review.ordinary)),
        *(note for review in reviews for note in restatements(review.ordinary)),
        *(note for review in reviews for note in above_the_cap(review)),
    ]


def _on_each_basis(
    triangles: pl.DataFrame, by: list[str], chosen: ReservingSettings
) -> list[tuple[pl.DataFrame, ReservingSettings]]:
    """Unless the settings say what the origins are, each segment's own rows do."""
    if "origin_basis" in chosen.model_fields_set or "origin_basis" not in triangles:
        return [(triangles, chosen)]
    stated = pl.col("origin_basis").filter(pl.col("origin_basis").is_in(get_args(Basis)))
    basis = stated.max().over(by or pl.lit(0)).fill_null(chosen.origin_basis)
    return [
        (rows, chosen.model_copy(update={"origin_basis": name}))
        for (name,), rows in triangles.group_by(basis, maintain_order=True)
    ]


def _earlier_diagonal(review: Review) -> list[Note]:
    as_of, valuation = review.settings.as_of, review.book.valuation
    if as_of is None or valuation >= last_whole_month(as_of):
        return []
    valued = first_days(np.array(valuation + 1)) - 1
    message = f"Reserves are as of {valued}, the latest diagonal by {as_of}."
    return [Note("warning", f"{message} Add the later diagonal, or set as_of to that date.")]


RESERVE = Step(
    name="reserve",
    title="reserves",
    work=_review,
    settings=ReservingSettings,
    needs=(TRIANGLES,),
    uses=(
        *(PRIOR_RESERVES, PREMIUMS, ON_LEVEL_FACTORS, ORIGIN_PREMIUMS),
        *(selection_tables.SELECTIONS, closes.BOOKED_RESERVES, *closes.CLOSED),
    ),
    writes=(
        *(*contracts.RESULTS, *review_tables.RESULTS, *selection_tables.RESULTS),
        *(closes.RESERVE_CHANGES, closes.ULTIMATE_RUNOFF, closes.LIABILITIES),
        closes.RESERVING_SETTINGS,
    ),
    segments_from=(TRIANGLES,),
    takes_entries=True,
)


def reserve(
    triangles: Frame,
    prior_reserves: Frame | None = None,
    premiums: Frame | None = None,
    on_level_factors: Frame | None = None,
    origin_premiums: Frame | None = None,
    selections: Frame | None = None,
    booked_reserves: Frame | None = None,
    **settings: Any,
) -> Reserves:
    """Reviews every segment's reserves, with the settings of [reserving] as keywords."""
    return RESERVE.call(
        settings,
        triangles=triangles,
        prior_reserves=prior_reserves,
        premiums=premiums,
        on_level_factors=on_level_factors,
        origin_premiums=origin_premiums,
        selections=selections,
        booked_reserves=booked_reserves,
    )
