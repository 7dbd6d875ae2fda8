"""Reserves every segment at once."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, get_args

import numpy as np
import polars as pl

from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.ratemaking.indication import ON_LEVEL_FACTORS
from lossworks.data_contracts.reserving import reserves as contracts
from lossworks.data_contracts.reserving import review as review_tables
from lossworks.data_contracts.reserving.reserves import ORIGIN_PREMIUMS, PRIOR_RESERVES, TRIANGLES
from lossworks.data_contracts.sources import PREMIUMS
from lossworks.data_contracts.table import Table
from lossworks.transforms.calendar import first_days, last_whole_month
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving import diagnostics
from lossworks.transforms.reserving.blend import weights as blend
from lossworks.transforms.reserving.hindsight import backtest, movement
from lossworks.transforms.reserving.judgments import check_judgments, check_prior_reserves
from lossworks.transforms.reserving.large_losses import half_coded, tabulate_large_losses
from lossworks.transforms.reserving.lay_out import lay_out
from lossworks.transforms.reserving.liabilities.cash_flows import tabulate_cash_flows
from lossworks.transforms.reserving.liabilities.others import selected_alae, tabulate_others
from lossworks.transforms.reserving.liabilities.reinsurance import tabulate_reinsurance
from lossworks.transforms.reserving.liabilities.ulae import check_paid_ulae, tabulate_ulae
from lossworks.transforms.reserving.liabilities.unexpired import (
    check_unearned_premium,
    tabulate_premium_liabilities,
)
from lossworks.transforms.reserving.methods import estimates
from lossworks.transforms.reserving.methods.berquist_sherman import restatements, unmended_shifts
from lossworks.transforms.reserving.methods.catalog import (
    added_catastrophes,
    runnable,
    skipped_methods,
)
from lossworks.transforms.reserving.origin_premiums import with_origin_premiums
from lossworks.transforms.reserving.ranges import selected
from lossworks.transforms.reserving.ranges import tables as risk_tables
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import (
    above_the_cap,
    left_out_of_totals,
    select,
    tabulate_selection,
)
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import Results, gather
from lossworks.transforms.segments import segment_columns
from lossworks.transforms.sources.settings import Basis
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class Reserves(Results):
    """Each table is worked out when it is first asked for."""

    _reviews: list[Review]
    _prior_reserves: pl.DataFrame | None
    _premiums: pl.DataFrame | None
    _loss_basis: str | None

    @property
    def _keys(self) -> pl.DataFrame:
        return self._reviews[0].book.keys

    def _gather(
        self, table: Table, tabulate: Callable[[Review], Iterable[pl.DataFrame]]
    ) -> pl.DataFrame:
        parts = (part for review in self._reviews for part in tabulate(review))
        return gather(table, self._keys, parts)

    def _gather_ordinary(
        self, table: Table, tabulate: Callable[[Review], Iterable[pl.DataFrame]]
    ) -> pl.DataFrame:
        """A table of what lies behind the estimates, which leaves out catastrophes as they do."""
        return self._gather(table, lambda review: tabulate(review.ordinary))

    @cached_property
    def link_ratios(self) -> pl.DataFrame:
        return self._gather_ordinary(review_tables.LINK_RATIOS, estimates.tabulate_links)

    @cached_property
    def development_factors(self) -> pl.DataFrame:
        return self._gather_ordinary(contracts.DEVELOPMENT_FACTORS, estimates.tabulate_factors)

    @cached_property
    def reserve_estimates(self) -> pl.DataFrame:
        return self._gather(contracts.RESERVE_ESTIMATES, estimates.tabulate_estimates)

    @cached_property
    def adjusted_triangles(self) -> pl.DataFrame:
        return self._gather_ordinary(review_tables.ADJUSTED_TRIANGLES, estimates.tabulate_adjusted)

    @cached_property
    def selected_reserves(self) -> pl.DataFrame:
        rows = self._gather(
            contracts.SELECTED_RESERVES,
            lambda review: [tabulate_selection(review, selected_alae(review))],
        )
        return rows.with_columns(loss_basis=pl.lit(self._loss_basis, pl.String))

    @cached_property
    def selected_totals(self) -> pl.DataFrame:
        return selected.mark_unranged(
            self._gather(contracts.SELECTED_TOTALS, selected.tabulate_totals)
        )

    @cached_property
    def selected_quantiles(self) -> pl.DataFrame:
        return self._gather(contracts.SELECTED_QUANTILES, selected.tabulate_quantiles)

    @cached_property
    def book_quantiles(self) -> pl.DataFrame:
        with np.errstate(all="ignore"):
            return contracts.BOOK_QUANTILES.shape(selected.total_quantiles(self._reviews))

    @cached_property
    def reserve_risk(self) -> pl.DataFrame:
        return self._gather_ordinary(contracts.RESERVE_RISK, risk_tables.tabulate_risk)

    @cached_property
    def reserve_quantiles(self) -> pl.DataFrame:
        return self._gather_ordinary(contracts.RESERVE_QUANTILES, risk_tables.tabulate_quantiles)

    @cached_property
    def mack_errors(self) -> pl.DataFrame:
        return self._gather_ordinary(review_tables.MACK_ERRORS, risk_tables.tabulate_origin_errors)

    @cached_property
    def portfolio_risk(self) -> pl.DataFrame:
        totals = risk_tables.total_risk(self.reserve_risk, self._reviews[0].settings.correlation)
        return gather(contracts.PORTFOLIO_RISK, self._keys, totals)

    @cached_property
    def portfolio_quantiles(self) -> pl.DataFrame:
        quantiles = risk_tables.total_quantiles(
            self.portfolio_risk, self._reviews[0].settings.probabilities
        )
        return contracts.PORTFOLIO_QUANTILES.shape(quantiles)

    @cached_property
    def reserving_diagnostics(self) -> pl.DataFrame:
        return self._gather_ordinary(
            review_tables.RESERVING_DIAGNOSTICS, diagnostics.tabulate_diagnostics
        )

    @cached_property
    def reserving_tests(self) -> pl.DataFrame:
        return self._gather_ordinary(review_tables.RESERVING_TESTS, diagnostics.tabulate_tests)

    @cached_property
    def actual_vs_expected(self) -> pl.DataFrame:
        tabulate = partial(movement.tabulate_emergence, booked=self._prior_reserves)
        return self._gather(review_tables.ACTUAL_VS_EXPECTED, tabulate)

    @cached_property
    def ultimate_walk(self) -> pl.DataFrame:
        tabulate = partial(movement.tabulate_walk, booked=self._prior_reserves)
        return self._gather(review_tables.ULTIMATE_WALK, tabulate)

    @cached_property
    def backtest_scores(self) -> pl.DataFrame:
        return self._gather_ordinary(review_tables.BACKTEST_SCORES, backtest.tabulate_backtest)

    @cached_property
    def blend_weights(self) -> pl.DataFrame:
        return self._gather(review_tables.BLEND_WEIGHTS, partial(_blended, _weights))

    @cached_property
    def blend_factors(self) -> pl.DataFrame:
        return self._gather_ordinary(
            review_tables.BLEND_FACTORS, partial(_blended, blend.tabulate_patterns)
        )

    @cached_property
    def large_losses(self) -> pl.DataFrame:
        return self._gather(
            review_tables.LARGE_LOSSES, lambda r: tabulate_large_losses(r, select(r).ultimate)
        )

    @cached_property
    def other_estimates(self) -> pl.DataFrame:
        return self._gather(review_tables.OTHER_ESTIMATES, tabulate_others)

    @cached_property
    def ulae_reserves(self) -> pl.DataFrame:
        return gather(review_tables.ULAE_RESERVES, self._keys, tabulate_ulae(self._reviews))

    @cached_property
    def reserve_cash_flows(self) -> pl.DataFrame:
        return self._gather(review_tables.RESERVE_CASH_FLOWS, tabulate_cash_flows)

    @cached_property
    def reinsurance_reserves(self) -> pl.DataFrame:
        return self._gather(review_tables.REINSURANCE_RESERVES, tabulate_reinsurance)

    @cached_property
    def premium_liabilities(self) -> pl.DataFrame:
        parts = tabulate_premium_liabilities(self._reviews, self._premiums)
        return gather(review_tables.PREMIUM_LIABILITIES, self._keys, parts)


def _weights(review: Review, measure: str) -> Iterable[pl.DataFrame]:
    return blend.tabulate_weights(review.ordinary, measure, added_catastrophes(review))


def _blended(
    tabulate: Callable[[Review, str], Iterable[pl.DataFrame]], review: Review
) -> list[pl.DataFrame]:
    return [rows for m, name in runnable(review) if name == "blend" for rows in tabulate(review, m)]


def _review(
    triangles: pl.DataFrame,
    prior_reserves: pl.DataFrame | None,
    premiums: pl.DataFrame | None,
    on_level_factors: pl.DataFrame | None,
    origin_premiums: pl.DataFrame | None,
    chosen: ReservingSettings,
) -> Reserves:
    by = segment_columns(chosen.segment_by, triangles.columns)
    triangles, unmatched = with_origin_premiums(triangles, origin_premiums, by)
    reviews = [
        Review(
            book,
            own,
            None if on_level_factors is None else book.align(on_level_factors, "reserving_factor"),
        )
        for rows, own in _on_each_basis(triangles, by, chosen)
        for book in lay_out(rows, by, own.origin_basis == "policy", chosen.pool_by)
    ]
    segment_columns(chosen.pool_by, reviews[0].book.keys.columns)
    notes = [
        *unmatched,
        *risk_tables.check_draws(reviews),
        *skipped_methods(reviews),
        *check_judgments(reviews),
        *check_prior_reserves(reviews, prior_reserves),
        *check_paid_ulae(reviews),
        *check_unearned_premium(reviews),
        *_earlier_diagonal(reviews[0]),
        *left_out_of_totals(reviews),
        *half_coded(reviews),
        *(note for review in reviews for note in unmended_shifts(review.ordinary)),
        *(note for review in reviews for note in restatements(review.ordinary)),
        *(note for review in reviews for note in above_the_cap(review)),
    ]
    bases = triangles["loss_basis"].unique().to_list() if "loss_basis" in triangles.columns else []
    basis = bases[0] if len(bases) == 1 else None
    return Reserves(reviews, prior_reserves, premiums, basis, notes=notes)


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
    uses=(PRIOR_RESERVES, PREMIUMS, ON_LEVEL_FACTORS, ORIGIN_PREMIUMS),
    writes=(*contracts.RESULTS, *review_tables.RESULTS),
    segments_from=(TRIANGLES,),
    takes_entries=True,
)


def reserve(
    triangles: Frame,
    prior_reserves: Frame | None = None,
    premiums: Frame | None = None,
    on_level_factors: Frame | None = None,
    origin_premiums: Frame | None = None,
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
    )
