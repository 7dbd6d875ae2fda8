"""The result tables of a reserve review."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import polars as pl

from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving import closes, selections
from lossworks.data_contracts.reserving import reserves as contracts
from lossworks.data_contracts.reserving import review as review_tables
from lossworks.data_contracts.table import Table
from lossworks.transforms.reserving import diagnostics
from lossworks.transforms.reserving.blend import weights as blend
from lossworks.transforms.reserving.hindsight import backtest
from lossworks.transforms.reserving.hindsight.change import Change, rank_segments
from lossworks.transforms.reserving.hindsight.start import settings_text
from lossworks.transforms.reserving.large_losses import tabulate_large_losses
from lossworks.transforms.reserving.liabilities.cash_flows import tabulate_cash_flows
from lossworks.transforms.reserving.liabilities.others import selected_alae, tabulate_others
from lossworks.transforms.reserving.liabilities.reinsurance import tabulate_reinsurance
from lossworks.transforms.reserving.liabilities.ulae import tabulate_ulae
from lossworks.transforms.reserving.liabilities.unexpired import (
    tabulate_premium_liabilities,
)
from lossworks.transforms.reserving.liabilities.whole import (
    tabulate_liabilities,
    with_whole_liability,
)
from lossworks.transforms.reserving.methods import estimates
from lossworks.transforms.reserving.methods.catalog import (
    added_catastrophes,
    runnable,
)
from lossworks.transforms.reserving.ranges import selected
from lossworks.transforms.reserving.ranges import tables as risk_tables
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selection import (
    select,
    tabulate_selection,
)
from lossworks.transforms.reserving.selections import workings
from lossworks.transforms.reserving.selections.placing import tabulate_judgments
from lossworks.transforms.results import Results, gather


@dataclass(frozen=True)
class Reserves(Results):
    """Each table is worked out when it is first asked for."""

    _reviews: list[Review]
    _change: Change
    _placed: pl.DataFrame | None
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

    def _worked(self, table: Table) -> pl.DataFrame:
        """One of these tables, with its segment columns named as within a step."""
        rows: pl.DataFrame = getattr(self, table.name)
        return table.worked(rows.lazy(), list(map(plain, self._keys.columns))).collect()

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
            quantiles = selected.total_quantiles(self._reviews)
        unpaid = float(self.selected_reserves["unpaid"].sum())
        whole = with_whole_liability(quantiles, self.liabilities, unpaid)
        return contracts.BOOK_QUANTILES.shape(whole)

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
        return gather(
            review_tables.ACTUAL_VS_EXPECTED, self._keys, self._change.tabulate_emergence()
        )

    @cached_property
    def ultimate_walk(self) -> pl.DataFrame:
        return gather(review_tables.ULTIMATE_WALK, self._keys, self._change.tabulate_walk())

    @cached_property
    def reserve_changes(self) -> pl.DataFrame:
        walk = self._worked(review_tables.ULTIMATE_WALK)
        return gather(
            closes.RESERVE_CHANGES, self._keys, [rank_segments(walk)] if walk.height else []
        )

    @cached_property
    def ultimate_runoff(self) -> pl.DataFrame:
        return gather(closes.ULTIMATE_RUNOFF, self._keys, self._change.tabulate_runoff())

    @cached_property
    def reserving_settings(self) -> pl.DataFrame:
        return pl.DataFrame({"settings": [settings_text(self._reviews[0].settings)]})

    @cached_property
    def judgments(self) -> pl.DataFrame:
        return tabulate_judgments(self._placed, self._keys)

    @cached_property
    def factor_choices(self) -> pl.DataFrame:
        return self._gather_ordinary(
            selections.FACTOR_CHOICES,
            lambda review: map(self._change.with_last_close, workings.tabulate_choices(review)),
        )

    @cached_property
    def method_inputs(self) -> pl.DataFrame:
        return self._gather(selections.METHOD_INPUTS, workings.tabulate_inputs)

    @cached_property
    def default_selection(self) -> pl.DataFrame:
        return self._gather(selections.DEFAULT_SELECTION, workings.tabulate_defaults)

    @cached_property
    def liabilities(self) -> pl.DataFrame:
        tabulate = partial(
            tabulate_liabilities,
            ulae=self._worked(review_tables.ULAE_RESERVES),
            loss_basis=self._loss_basis,
            is_reinsured=self.reinsurance_reserves.height > 0,
        )
        return self._gather(closes.LIABILITIES, tabulate)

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
