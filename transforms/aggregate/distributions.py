"""Aggregate distributions, their risk measures, and the cost of reinsuring them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import (
    AGGREGATE_DISTRIBUTIONS,
    AGGREGATE_MODELS,
    AGGREGATE_QUANTILES,
    AGGREGATE_SUMMARY,
    REINSURANCE_COSTS,
)
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.severity import SEVERITY_CURVES
from lossworks.models.aggregate.compound import Compound, Lattice, approximate
from lossworks.models.aggregate.sums import TAIL, Summands, Sums
from lossworks.models.arrays import Array
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.aggregate.specs import read_models
from lossworks.transforms.flags import Flags, flag_column, inherit
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import index_segments, keyed
from lossworks.transforms.steps import Step


@dataclass
class _Aggregates:
    """Arrays are (aggregate, ...). Each aggregate is the sum of its rows."""

    keys: pl.DataFrame
    sums: Sums
    given_step: Array
    settings: AggregateSettings
    # The warnings of the selected curves that each aggregate uses.
    inherited: pl.DataFrame

    @cached_property
    def lattice(self) -> Lattice:
        chosen = self.settings
        rounding = chosen.discretisation == "rounding"
        return self.sums.lattice(
            self.given_step, chosen.points, rounding, chosen.method == "panjer"
        )

    @cached_property
    def flags(self) -> Flags:
        mean, variance = self.sums.moments
        on_grid = self.lattice.probability.sum(axis=1, keepdims=True)
        return {
            "bad_parameters": np.isnan(mean),
            "not_computable": np.isnan(on_grid) & ~np.isnan(mean),
            "no_finite_mean": np.isinf(mean),
            "no_finite_variance": ~np.isfinite(variance) & ~np.isnan(mean),
            "coarse_grid": self.sums.is_coarse(self.lattice.step),
            "beyond_grid": on_grid < 1 - TAIL,
        }

    def rows(self, flags: Flags | None = None, **columns: Array | str) -> pl.DataFrame:
        shape = np.broadcast_shapes((self.keys.height, 1), *(np.shape(v) for v in columns.values()))
        cells = {
            n: v if isinstance(v, str) else np.broadcast_to(v, shape) for n, v in columns.items()
        }
        owner = np.repeat(np.arange(shape[0]), shape[1])
        marks = flag_column(self.flags | (flags or {}), shape)
        return inherit(keyed(self.keys, owner, **cells, flags=marks), self.inherited, "model_id")

    def measures(self) -> Iterator[tuple[str, tuple[Array, ...]]]:
        """For each method: VaR, TVaR, and each retention's chance and stop-loss premium."""
        mean, variance = self.sums.moments
        levels = np.array(self.settings.probabilities)
        retentions = np.tile(self.settings.stop_loss_retentions, (self.keys.height, 1))
        yield self.settings.method, self.lattice.risk_measures(mean, levels, retentions)
        for name in ("normal", "gamma", "lognormal"):
            yield name, approximate(name, mean, variance, levels, retentions)

    def treaties(self) -> Iterator[pl.DataFrame]:
        chosen, mean = self.settings, self.sums.moments[0]

        def loaded(ceded: Array, **columns: Array | str) -> pl.DataFrame:
            load = ceded * chosen.reinsurance_loading
            return self.rows(
                None,
                ceded_losses=ceded,
                ceded_premium=ceded + load,
                ceding_commission=np.where(np.isnan(load), np.nan, 0),
                net_cost=load,
                **columns,
            )

        for method, (_, _, above, ceded) in self.measures() if chosen.stop_loss_retentions else ():
            yield loaded(
                ceded,
                treaty="stop_loss",
                method=method,
                retention=np.array(chosen.stop_loss_retentions),
                exceedance_probability=above,
            )
        for retention in chosen.excess_retentions:
            kept = self.sums.mean_within(retention)
            yield loaded(
                mean - kept, treaty="excess_of_loss", method="exact", retention=np.array(retention)
            )
        if chosen.retained_shares:
            share = np.array(chosen.retained_shares)
            ceded = mean * (1 - share)
            premium = ceded / (chosen.expected_loss_ratio or np.nan)
            commission = premium * chosen.ceding_commission
            amounts = {
                "ceded_losses": ceded,
                "ceded_premium": premium,
                "ceding_commission": commission,
                "net_cost": premium - commission - ceded,
            }
            flags = {"no_subject_premium": np.array(chosen.expected_loss_ratio is None)}
            yield self.rows(flags, treaty="quota_share", method="exact", retention=share, **amounts)


@dataclass(frozen=True)
class AggregateLosses(Results):
    """Each table is worked out when it is first asked for."""

    _found: _Aggregates

    @cached_property
    def aggregate_summary(self) -> pl.DataFrame:
        found = self._found
        with np.errstate(all="ignore"):
            rows = found.rows(
                expected_claims=found.sums.total(Compound.claims),
                mean=found.sums.moments[0],
                standard_deviation=np.sqrt(found.sums.moments[1]),
                step=found.lattice.step,
                mass_beyond=np.maximum(1 - found.lattice.probability.sum(axis=1, keepdims=True), 0),
            )
        return AGGREGATE_SUMMARY.shape(rows)

    @cached_property
    def aggregate_distributions(self) -> pl.DataFrame:
        with np.errstate(all="ignore"):
            lattice = self._found.lattice
        owner, point = np.nonzero(lattice.probability > 1e-10)
        below = np.minimum(lattice.probability.cumsum(axis=1)[owner, point], 1)
        rows = keyed(
            self._found.keys,
            owner,
            loss=point * lattice.step[owner, 0],
            probability=lattice.probability[owner, point],
            cumulative_probability=below,
        )
        return AGGREGATE_DISTRIBUTIONS.shape(rows)

    @cached_property
    def aggregate_quantiles(self) -> pl.DataFrame:
        found = self._found
        parts = (
            found.rows(
                method=method,
                probability=np.array(found.settings.probabilities),
                value_at_risk=value,
                tail_value_at_risk=tail,
            )
            for method, (value, tail, _, _) in found.measures()
        )
        return gather(AGGREGATE_QUANTILES, found.keys, parts)

    @cached_property
    def reinsurance_costs(self) -> pl.DataFrame:
        return gather(REINSURANCE_COSTS, self._found.keys, self._found.treaties())


def _build(
    aggregate_models: pl.DataFrame, severity_curves: pl.DataFrame | None, chosen: AggregateSettings
) -> AggregateLosses:
    rows = with_defaults(aggregate_models, AGGREGATE_MODELS)
    keys, aggregate = index_segments(rows, ["model_id"])
    step = np.full((keys.height, 1), np.nan)
    np.fmin.at(step[:, 0], aggregate, floats(rows, "step"))
    summands = [
        Summands(aggregate[places], model, impossible)
        for places, model, impossible in read_models(rows, severity_curves)
    ]
    on_selected = inherit(rows.filter(pl.col("severity_model").is_null()), severity_curves)
    inherited = on_selected.select(pl.selectors.by_name("model_id", "flags", require_all=False))
    return AggregateLosses(_Aggregates(keys, Sums(keys.height, summands), step, chosen, inherited))


BUILD_AGGREGATES = Step(
    name="build_aggregates",
    title="aggregate distributions",
    work=_build,
    settings=AggregateSettings,
    needs=(AGGREGATE_MODELS,),
    uses=(SEVERITY_CURVES,),
    writes=(AGGREGATE_SUMMARY, AGGREGATE_DISTRIBUTIONS, AGGREGATE_QUANTILES, REINSURANCE_COSTS),
)


def build_aggregates(
    aggregate_models: Frame, severity_curves: Frame | None = None, **settings: Any
) -> AggregateLosses:
    """The distribution of each model_id's total losses, with the settings of [aggregate]."""
    return BUILD_AGGREGATES.call(
        settings, aggregate_models=aggregate_models, severity_curves=severity_curves
    )
