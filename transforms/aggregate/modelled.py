"""Charge tables, and ILFs with aggregate limits, from each segment's selected severity."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import AGGREGATE_LIMIT_FACTORS, MODELLED_CHARGES
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.retro import DEDUCTIBLE_PLANS, RETRO_PLANS
from lossworks.data_contracts.severity import SEVERITY_CURVES
from lossworks.models.aggregate.charges import STEPS
from lossworks.models.aggregate.compound import Compound
from lossworks.models.aggregate.counts import mixed_poisson
from lossworks.models.aggregate.grid import limited_means
from lossworks.models.arrays import Array, known_or
from lossworks.models.severity.curves import Tabulated
from lossworks.transforms.aggregate.curves import read_curves
from lossworks.transforms.aggregate.empirical import MAX_ROWS
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.resolver import resolve, unmatched
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import keyed
from lossworks.transforms.steps import Step

_DEFAULT_ENTRY_RATIO = 10
# Each limit adds 17,000 rows a segment.
_MOST_LIMITS = 12


@dataclass(frozen=True)
class ModelledCharges(Results):
    modelled_charges: pl.DataFrame
    aggregate_limit_factors: pl.DataFrame


@dataclass(frozen=True)
class _Risks:
    """What a modelled risk of each segment is like. Arrays are by segment."""

    keys: pl.DataFrame
    severity: Tabulated
    contagion: Array
    maximum_loss: Array
    # True where that is only the largest loss seen.
    is_capped_by_data: Array

    def grid(self, *axes: Sequence[float]) -> list[Array]:
        """Every segment that can be modelled, with every combination of these values."""
        ready = np.flatnonzero(~np.isnan(self.contagion + self.maximum_loss))
        return [axis.ravel() for axis in np.meshgrid(ready, *map(np.unique, axes), indexing="ij")]

    def compound(self, segment: Array, claims: Array, limit: Array | float) -> Compound:
        return Compound(
            counts=[mixed_poisson(claims[:, None], self.contagion[segment, None])],
            severity=self.severity[segment],
            deductible=np.zeros((len(segment), 1)),
            limit=np.minimum(limit, self.maximum_loss[segment])[:, None],
        )


def _model(
    severity_curves: pl.DataFrame,
    retro_plans: pl.DataFrame | None,
    deductible_plans: pl.DataFrame | None,
    chosen: AggregateSettings,
) -> ModelledCharges:
    keys, curves, largest = read_curves(severity_curves)
    assumed = resolve(chosen, chosen.segments, keys) if severity_curves.height else None
    notes = unmatched(keys, chosen.segments, "aggregate.segments") if assumed else []
    charges, factors = [], []
    if assumed is None or not assumed.is_set(lambda s: s.contagion):
        lacking = "needs a selected severity curve, and the setting aggregate.contagion."
        notes.append(Note("skipped", lacking))
    else:
        typed = assumed.numbers(lambda s: s.maximum_loss)
        contagion = assumed.numbers(lambda s: s.contagion)
        risks = _Risks(keys, curves, contagion, known_or(typed, largest), np.isnan(typed))
        charges.append(_charges(risks, _plans_limits(retro_plans, deductible_plans), chosen))
        if chosen.loss_limits and chosen.aggregate_limits:
            factors.append(_aggregate_limit_factors(risks, chosen))
    return ModelledCharges(
        gather(MODELLED_CHARGES, keys, charges, severity_curves),
        gather(AGGREGATE_LIMIT_FACTORS, keys, factors, severity_curves),
        notes=notes,
    )


def _plans_limits(retros: pl.DataFrame | None, deductibles: pl.DataFrame | None) -> list[float]:
    """The commonest. Any other is priced at the nearest excess ratio, if that is near."""
    given = [
        floats(rows, name)
        for rows, name in ((retros, "loss_limit"), (deductibles, "deductible"))
        if rows is not None
    ]
    every = np.concatenate([[], *given])
    limits, counts = np.unique(every[every > 0], return_counts=True)
    return list(limits[np.argsort(-counts, kind="stable")[:_MOST_LIMITS]])


def _charges(risks: _Risks, limits: list[float], chosen: AggregateSettings) -> pl.DataFrame:
    segment, claims, limit = risks.grid(chosen.claim_counts, [*chosen.loss_limits, *limits, np.inf])
    length = round((chosen.maximum_entry_ratio or _DEFAULT_ENTRY_RATIO) * STEPS) + 1
    if len(segment) * length > MAX_ROWS:
        raise SettingsError(
            f"The modelled charges would have {len(segment) * length:,} rows. "
            "Lower aggregate.maximum_entry_ratio, or give fewer claim_counts."
        )
    entry_ratio = np.arange(length) / STEPS
    model = risks.compound(segment, claims, limit)
    limited_mean = model.moments()[0]
    unlimited_mean = risks.compound(segment, claims, np.inf).moments()[0]
    retained, coarse = limited_means(model, limited_mean * entry_ratio, chosen.points)
    charge = np.clip(1 - retained / limited_mean, np.maximum(1 - entry_ratio, 0), 1)

    row = np.repeat(np.arange(len(segment)), length)
    flags = {"coarse_grid": coarse, "capped_at_largest_loss": risks.is_capped_by_data[segment]}
    return keyed(
        risks.keys,
        segment[row],
        expected_claims=claims[row],
        loss_limit=limit[row],
        excess_ratio=(1 - limited_mean / unlimited_mean)[row],
        expected_losses=unlimited_mean[row],
        entry_ratio=np.tile(entry_ratio, len(segment)),
        charge=charge,
        savings=np.maximum(charge + entry_ratio - 1, 0),
        flags=flag_column(flags, segment.shape, row),
    )


def _aggregate_limit_factors(risks: _Risks, chosen: AggregateSettings) -> pl.DataFrame:
    segment, claims, limit, aggregate = risks.grid(
        chosen.claim_counts, chosen.loss_limits, chosen.aggregate_limits
    )
    model = risks.compound(segment, claims, limit)
    cost, coarse = limited_means(model, aggregate[:, None], chosen.points)
    by_pair = cost.reshape(-1, len(set(chosen.loss_limits)) * len(set(chosen.aggregate_limits)))
    flags = {"coarse_grid": coarse, "beyond_data": limit > risks.maximum_loss[segment]}
    return keyed(
        risks.keys,
        segment,
        expected_claims=claims,
        policy_limit=limit,
        aggregate_limit=aggregate,
        expected_losses=cost,
        ilf=by_pair / by_pair[:, :1],
        flags=flag_column(flags, segment.shape),
    )


MODEL_CHARGES = Step(
    name="model_charges",
    title="modelled charges",
    work=_model,
    settings=AggregateSettings,
    needs=(SEVERITY_CURVES,),
    uses=(RETRO_PLANS, DEDUCTIBLE_PLANS),
    writes=(MODELLED_CHARGES, AGGREGATE_LIMIT_FACTORS),
)


def model_charges(severity_curves: Frame, **settings: Any) -> ModelledCharges:
    """Negative binomial counts on the selected severities, with the settings of [aggregate]."""
    return MODEL_CHARGES.call(settings, severity_curves=severity_curves)
