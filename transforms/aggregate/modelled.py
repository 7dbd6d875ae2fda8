"""Charge tables, and ILFs with aggregate limits, from each segment's selected severity."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import AGGREGATE_LIMIT_FACTORS, MODELLED_CHARGES
from lossworks.models.aggregate.charges import STEPS
from lossworks.models.aggregate.compound import Compound, Lattice
from lossworks.models.aggregate.counts import mixed_poisson
from lossworks.models.arrays import Array, in_blocks, known_or
from lossworks.transforms.aggregate.curves import read_curves
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Note, Results, flag_column, gather
from lossworks.transforms.segments import keyed


@dataclass(frozen=True)
class ModelledCharges(Results):
    modelled_charges: pl.DataFrame
    aggregate_limit_factors: pl.DataFrame


def model_charges(severity_curves: pl.DataFrame, **settings: Any) -> ModelledCharges:
    """Negative binomial counts on the selected severities, with the settings of [aggregate]."""
    chosen = AggregateSettings.parse(settings, "aggregate")
    keys, curves, largest = read_curves(severity_curves)
    assumed = resolve(chosen, chosen.segments, keys) if severity_curves.height else None
    if assumed is None or not assumed.is_set(lambda s: s.contagion):
        note = Note(
            "skipped", "needs a selected severity curve, and the setting aggregate.contagion."
        )
        return ModelledCharges(
            MODELLED_CHARGES.empty(keys), AGGREGATE_LIMIT_FACTORS.empty(keys), notes=[note]
        )
    contagion, typed = (
        assumed.numbers(lambda s: s.contagion),
        assumed.numbers(lambda s: s.maximum_loss),
    )
    cap = known_or(typed, largest)

    def cross(*axes: Any) -> list[Array]:
        ready = np.flatnonzero(~np.isnan(contagion + cap))
        return [
            axis.ravel()
            for axis in np.meshgrid(ready, np.unique(chosen.claim_counts), *axes, indexing="ij")
        ]

    def compound(segment: Array, claims: Array, limit: Array) -> Compound:
        count = mixed_poisson(claims[:, None], contagion[segment, None])
        return Compound(
            [count],
            curves[segment],
            np.zeros((len(segment), 1)),
            np.minimum(limit, cap[segment])[:, None],
        )

    with np.errstate(all="ignore"):
        segment, claims, limit = cross([*np.unique(chosen.loss_limits), np.inf])
        model, whole = (
            compound(segment, claims, limit),
            compound(segment, claims, limit * np.inf).moments()[0],
        )
        r, mean = (
            np.arange(round((chosen.maximum_entry_ratio or 10) * STEPS) + 1) / STEPS,
            model.moments()[0],
        )
        limited, coarse = _limited_means(model, mean * r, chosen.points)
        charge = np.clip(1 - limited / mean, np.maximum(1 - r, 0), 1)
        row = np.repeat(np.arange(len(segment)), len(r))
        flags = {"coarse_grid": coarse, "capped_at_largest_loss": np.isnan(typed)[segment]}
        charges = keyed(
            keys,
            segment[row],
            expected_claims=claims[row],
            loss_limit=limit[row],
            excess_ratio=(1 - mean / whole)[row],
            expected_losses=whole[row],
            entry_ratio=np.tile(r, len(segment)),
            charge=charge,
            savings=np.maximum(charge + r - 1, 0),
            flags=flag_column(flags, segment.shape, row),
        )

        factors = []
        if chosen.loss_limits and chosen.aggregate_limits:
            segment, claims, limit, aggregate = cross(
                np.unique(chosen.loss_limits), np.unique(chosen.aggregate_limits)
            )
            cost, coarse = _limited_means(
                compound(segment, claims, limit), aggregate[:, None], chosen.points
            )
            pairs = cost.reshape(
                -1, len(set(chosen.loss_limits)) * len(set(chosen.aggregate_limits))
            )
            flags = {"coarse_grid": coarse, "beyond_data": limit > cap[segment]}
            columns = {
                "policy_limit": limit,
                "aggregate_limit": aggregate,
                "expected_losses": cost,
                "ilf": pairs / pairs[:, :1],
            }
            factors = [
                keyed(
                    keys,
                    segment,
                    expected_claims=claims,
                    **columns,
                    flags=flag_column(flags, segment.shape),
                )
            ]
    return ModelledCharges(
        gather(MODELLED_CHARGES, keys, [charges]), gather(AGGREGATE_LIMIT_FACTORS, keys, factors)
    )


def _limited_means(model: Compound, at: Array, points: int) -> tuple[Array, Array]:
    """E[min(S, x)], and where the grid is coarse. It need reach only as far as the largest x."""
    mean, variance = model.moments()
    step = np.minimum(at[:, -1:], mean + 40 * np.sqrt(variance) + 8 * model.limit) / (points - 2)

    def work(rows: Array) -> Array:
        lattice = Lattice.from_transform(
            step[rows], model[rows].transform(step[rows], points, rounding=False)
        )
        return np.minimum(known_or(lattice.read(at[rows])[1], mean[rows]), mean[rows])

    added = model.claims() * step * np.minimum(step / 4, model.limited(step))
    return np.vstack(in_blocks(work, np.arange(len(step)), 2**18 // points)), (
        added > 0.01 * variance
    )[:, 0]
