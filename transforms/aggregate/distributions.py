"""Aggregate distributions, their risk measures, and the cost of reinsuring them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import aggregate as contracts
from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.models.aggregate.compound import Compound, Lattice, approximate
from lossworks.models.arrays import Array, in_blocks, known_or
from lossworks.models.severity.curves import Discrete
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.aggregate.specs import read_models
from lossworks.transforms.results import Flags, Results, flag_column, floats, gather
from lossworks.transforms.segments import index_segments, keyed

_TAIL = 1e-4


@dataclass
class _Aggregates:
    """Arrays are (aggregate, ...). Each aggregate is the sum of its rows."""

    keys: pl.DataFrame
    owner: Array
    kinds: list[tuple[Array, Compound, Array]]
    given_step: Array
    settings: AggregateSettings

    def total(self, each: Callable[[Compound], Array]) -> Array:
        found = np.zeros(self.keys.height)
        for rows, model, bad in self.kinds:
            found += np.bincount(
                self.owner[rows], np.where(bad, np.nan, each(model)[:, 0]), len(found)
            )
        return found[:, None]

    @cached_property
    def moments(self) -> tuple[Array, Array]:
        return self.total(lambda model: model.moments()[0]), self.total(
            lambda model: model.moments()[1]
        )

    def first_step(self) -> Array:
        """A grid that reaches well past the mean, and past a loss seen once in 100,000 years."""
        size = np.zeros((self.keys.height, 1))
        unit, whole = np.zeros(len(size), dtype=np.int64), np.ones(len(size), dtype=bool)
        for rows, model, _ in self.kinds:
            tries = model.limited(np.full((len(rows), 1), 1e12)) * 2.0 ** np.arange(-10, 40)
            rare = model.claims() * model.severity.survival(model.deductible + tries) < _TAIL / 10
            largest = np.minimum(
                np.where(rare, tries, tries[:, -1:]).min(axis=1, keepdims=True), model.limit
            )
            np.maximum.at(size, self.owner[rows], known_or(largest, 0))
            # Losses in whole multiples of one amount are kept exact.
            values = (
                model.severity.values
                if isinstance(model.severity, Discrete)
                else np.full((len(rows), 1), 0.5)
            )
            values = known_or(
                np.hstack(
                    [values, model.deductible, np.where(np.isinf(model.limit), 0, model.limit)]
                ),
                0.5,
            )
            np.logical_and.at(whole, self.owner[rows], (values % 1 == 0).all(axis=1))
            np.gcd.at(unit, self.owner[rows], np.gcd.reduce(values.astype(np.int64), axis=1))
        mean, variance = np.zeros((2, *size.shape))
        for rows, model, _ in self.kinds:
            for sums, part in zip(
                (mean, variance), model.moments(size[self.owner[rows]]), strict=True
            ):
                np.add.at(sums, self.owner[rows], part)
        step = (mean + 10 * np.sqrt(np.maximum(variance, 0)) + size) / self.settings.points
        return np.where(
            (whole & (unit >= step[:, 0]))[:, None],
            np.maximum(unit, 1)[:, None],
            np.where(step > 0, step, 1),
        )

    @cached_property
    def lattice(self) -> Lattice:
        chosen = self.settings
        step = known_or(self.given_step, self.first_step())
        probability = np.full((len(step), chosen.points), np.nan)

        def work(block: Array) -> None:
            product = np.ones((len(block), chosen.points // 2 + 1), dtype=complex)
            for rows, model, _ in self.kinds:
                if len(own := np.flatnonzero(np.isin(self.owner[rows], block))):
                    owners = self.owner[rows[own]]
                    parts = model[own].transform(
                        step[owners],
                        chosen.points,
                        chosen.discretisation == "rounding",
                        chosen.method == "panjer",
                    )
                    place = np.searchsorted(block, owners)
                    if len(np.unique(place)) == len(place):
                        product[place] *= parts
                    else:
                        np.multiply.at(product, place, parts)
            probability[block] = Lattice.from_transform(step[block], product).probability

        pending = np.flatnonzero(~np.isnan(self.moments[0][:, 0]))
        # The check on wrap-around: where too much lies beyond the grid, it is made wider.
        for attempt in range(3):
            step[pending] *= 4 if attempt else 1
            in_blocks(work, pending, 2**17 // chosen.points)
            short = (probability.sum(axis=1) < 1 - _TAIL) & np.isnan(self.given_step[:, 0])
            if not len(pending := pending[short[pending]]):
                break
        return Lattice(step, probability)

    @cached_property
    def flags(self) -> Flags:
        (mean, variance), step = self.moments, self.lattice.step
        added = np.zeros_like(step)
        for rows, model, _ in self.kinds:
            own = step[self.owner[rows]]
            exact = isinstance(model.severity, Discrete) and (model.severity.values % own == 0).all(
                axis=1, keepdims=True
            )
            np.add.at(
                added,
                self.owner[rows],
                np.where(exact, 0, model.claims() * own * np.minimum(own / 4, model.limited(own))),
            )
        found = self.lattice.probability.sum(axis=1, keepdims=True)
        return {
            "bad_parameters": np.isnan(mean),
            "not_computable": np.isnan(found) & ~np.isnan(mean),
            "no_finite_mean": np.isinf(mean),
            "no_finite_variance": ~np.isfinite(variance) & ~np.isnan(mean),
            "coarse_grid": added > 0.01 * np.where(np.isfinite(variance), variance, mean**2),
            "beyond_grid": found < 1 - _TAIL,
        }

    def rows(self, flags: Flags | None = None, **columns: Array | str) -> pl.DataFrame:
        shape = np.broadcast_shapes((self.keys.height, 1), *(np.shape(v) for v in columns.values()))
        cells = {
            n: v if isinstance(v, str) else np.broadcast_to(v, shape) for n, v in columns.items()
        }
        owner = np.repeat(np.arange(shape[0]), shape[1])
        return keyed(
            self.keys, owner, **cells, flags=flag_column(self.flags | (flags or {}), shape)
        )

    def measures(self) -> Iterator[tuple[str, tuple[Array, ...]]]:
        """For each method: VaR, TVaR, and each retention's chance and stop-loss premium."""
        mean, variance = self.moments
        p, x = (
            np.array(self.settings.probabilities),
            np.array([self.settings.stop_loss_retentions]) + 0 * self.lattice.step,
        )
        value = self.lattice.quantiles(p)
        above, limited = self.lattice.read(np.hstack([known_or(value, 0), x]))
        excess = np.maximum(mean - limited, 0)
        yield (
            self.settings.method,
            (value, value + excess[:, : len(p)] / (1 - p), above[:, len(p) :], excess[:, len(p) :]),
        )
        for name in ("normal", "gamma", "lognormal"):
            yield name, approximate(name, mean, variance, p, x)

    def treaties(self) -> Iterator[pl.DataFrame]:
        chosen, mean = self.settings, self.moments[0]

        def loaded(ceded: Array, **columns: Array | str) -> pl.DataFrame:
            load = ceded * chosen.reinsurance_loading
            return self.rows(
                None,
                ceded_losses=ceded,
                ceded_premium=ceded + load,
                ceding_commission=0 * load,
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
            kept = self.total(lambda model, cap=retention: model.moments(cap)[0])  # type: ignore[misc]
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

    def tables(self) -> dict[str, pl.DataFrame]:
        names = (
            "aggregate_summary",
            "aggregate_distributions",
            "aggregate_quantiles",
            "reinsurance_costs",
        )
        return {name: getattr(self, name) for name in names}

    @cached_property
    def aggregate_summary(self) -> pl.DataFrame:
        found = self._found
        with np.errstate(all="ignore"):
            rows = found.rows(
                expected_claims=found.total(Compound.claims),
                mean=found.moments[0],
                standard_deviation=np.sqrt(found.moments[1]),
                step=found.lattice.step,
                mass_beyond=np.maximum(1 - found.lattice.probability.sum(axis=1, keepdims=True), 0),
            )
        return contracts.AGGREGATE_SUMMARY.shape(rows)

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
        return contracts.AGGREGATE_DISTRIBUTIONS.shape(rows)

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
        return gather(contracts.AGGREGATE_QUANTILES, found.keys, parts)

    @cached_property
    def reinsurance_costs(self) -> pl.DataFrame:
        return gather(contracts.REINSURANCE_COSTS, self._found.keys, self._found.treaties())


def build_aggregates(
    aggregate_models: Frame, severity_curves: pl.DataFrame | None = None, **settings: Any
) -> AggregateLosses:
    """The distribution of each model_id's total losses, with the settings of [aggregate]."""
    chosen, table = AggregateSettings.parse(settings, "aggregate"), contracts.AGGREGATE_MODELS
    rows = with_defaults(
        conform(aggregate_models, table), table, *(name for name in table.by_name if name != "line")
    )
    keys, owner = index_segments(rows, ["model_id"])
    step = np.full((keys.height, 1), np.nan)
    np.fmin.at(step[:, 0], owner, floats(rows, "step"))
    return AggregateLosses(
        _Aggregates(keys, owner, list(read_models(rows, severity_curves)), step, chosen)
    )
