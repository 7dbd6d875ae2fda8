"""Increased limit factors, deductible relativities and coinsurance, from each curve."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.severity import pricing
from lossworks.models.severity.curves import Curve
from lossworks.transforms.severity.evidence import by_point
from lossworks.transforms.severity.settings import SeverityAssumptions
from lossworks.transforms.severity.study import AGREES, Candidate, Study


def loads_for(study: Study) -> pricing.Loads:
    chosen = study.assumptions
    from_data = chosen.where(lambda s: s.alae_per_claim == "data")
    factor = np.where(
        chosen.where(lambda s: s.risk_load is None), 0, chosen.numbers(lambda s: s.risk_load_factor)
    )
    percentile = pricing.percentile_load_factor(
        chosen.numbers(lambda s: s.risk_load_probability),
        chosen.numbers(lambda s: s.expected_claims),
    )
    factor = np.where(chosen.where(lambda s: s.risk_load == "percentile"), percentile, factor)
    if np.isnan(factor).any():
        raise SettingsError(
            "severity.risk_load needs risk_load_factor or, for a percentile, expected_claims."
        )
    if from_data.any() and np.isnan(study.sample.mean_alae).all():
        raise SettingsError('severity.alae_per_claim is "data", but the data has no alae column.')
    parts = (
        np.where(from_data, study.sample.mean_alae, chosen.numbers(lambda s: s.alae_per_claim)),
        chosen.numbers(lambda s: s.alae_ratio),
        chosen.where(lambda s: s.alae_inside_limit),
        chosen.numbers(lambda s: s.ulae_ratio),
        factor,
        np.where(chosen.where(lambda s: s.risk_load == "variance"), 1, 0.5),
        chosen.numbers(lambda s: s.frequency_variance_ratio) - 1,
    )
    return pricing.Loads(*(part[:, None] for part in parts))


def _priced(
    study: Study, highest: Array
) -> Iterator[tuple[str, Candidate, Array, dict[str, Array]]]:
    """Each model, where its prices are selected, and their flags, for amounts up to `highest`."""
    models = dict(study.models)
    if study.empirical is not None:
        every = np.ones(study.size, dtype=bool)
        models = {
            "empirical": (Candidate(study.empirical, every, study.flags, {}), ~every)
        } | models
    for name, (candidate, selected) in models.items():
        largest = (
            study.pooled[1]
            if name == "credibility_weighted" and study.pooled
            else study.sample.largest
        )
        flags = {flag: mask[:, None] for flag, mask in candidate.flags.items()}
        if name != "supplied":
            flags["beyond_data"] = highest > largest[:, None]
        doubtful = flags.get("beyond_data", False) | study.unfit[:, None]
        yield name, candidate, selected[:, None] & ~doubtful, flags


def _usable(candidate: Candidate, values: dict[str, Array]) -> dict[str, Array]:
    """A fit that did not converge prices nothing."""
    good = True if candidate.fit is None else candidate.fit.converged[:, None]
    return {name: np.where(good, cells, np.nan) for name, cells in values.items()}


def tabulate_limits(study: Study) -> Iterator[pl.DataFrame]:
    chosen, loads = study.settings, loads_for(study)
    limits = np.unique([chosen.basic_limit, *chosen.limits])[None] * np.ones((study.size, 1))
    basic = limits[0] == chosen.basic_limit
    trend = known_or(
        study.assumptions.numbers(lambda s: s.future_trend),
        study.assumptions.numbers(lambda s: s.trend),
    )[:, None]

    def factors(curve: Curve) -> Array:
        cost = sum(pricing.limit_costs(curve, limits, loads).values(), np.zeros(1))
        return ratio(cost, cost[:, basic])

    for name, candidate, selected, flags in _priced(study, np.maximum(limits, chosen.basic_limit)):
        curve = candidate.curve
        values = pricing.limit_costs(curve, limits, loads) | {"ilf": factors(curve)}
        loss, mean = values["limited_severity"], curve.mean()
        values |= {
            "loss_ilf": ratio(loss, loss[:, basic]),
            "layer_cost": np.diff(loss, prepend=0),
            "excess_ratio": np.where(np.isinf(mean), np.nan, np.maximum(1 - ratio(loss, mean), 0)),
        }
        if trend.any():
            later = pricing.trended_limited(curve, limits, trend)
            values["limited_trend"] = ratio(later, loss) - 1
            # In a layer that almost no loss reaches, the difference is only rounding error.
            reached = values["layer_cost"] * (values["layer_cost"] > 1e-7 * loss)
            values["layer_trend"] = ratio(np.diff(later, prepend=0), reached) - 1
        if candidate.fit is not None:
            error = candidate.fit.standard_error(lambda own: np.log(factors(own)))
            error = np.hypot(error, _error_of_choice(study, name, factors))
            margin = pricing.confidence_margin(error, chosen.confidence)
            values |= {"ilf_low": values["ilf"] / margin, "ilf_high": values["ilf"] * margin}
        flags["no_finite_mean"] = np.isinf(mean)
        if name == "empirical":
            unknown = np.isnan(values["ilf"])
            flags["between_bands" if study.sample.bands else "beyond_data"] = unknown | (
                flags["beyond_data"] & (not study.sample.bands)
            )
        yield by_point(
            study,
            candidate.shown,
            flags,
            model=name,
            policy_limit=limits,
            selected=selected,
            **_usable(candidate, values),
        )


def _error_of_choice(study: Study, name: str, factors: Callable[[Curve], Array]) -> Array | float:
    """For a curve that was selected by rule, how far the others that agree with the claims lie."""
    if not (is_chosen := study.chosen[name] & ~study.is_named).any():
        return 0.0
    own = np.log(factors(study.fits[name].curve))
    gaps = [
        np.where(
            (fit.converged & (study.gaps[other] <= 2 * AGREES))[:, None],
            np.log(factors(fit.curve)) - own,
            np.nan,
        )
        for other, fit in study.fits.items()
    ]
    squares = np.stack(gaps) ** 2
    return (
        np.sqrt(known_or(ratio(total(squares, 0), (squares >= 0).sum(axis=0)), 0))
        * is_chosen[:, None]
    )


def tabulate_deductibles(study: Study) -> Iterator[pl.DataFrame]:
    if not (offered := _deductibles(study)):
        return
    loads = loads_for(study)
    limit = known_or(_column(study, lambda s: s.insured_value), study.settings.basic_limit)
    limit = known_or(_column(study, lambda s: s.deductible_limit), limit)
    multiple = _column(study, lambda s: s.disappearing_multiple)
    base = _column(study, lambda s: s.base_deductible)
    credited = _column(study, lambda s: s.safety_factor * (1 - s.fixed_expense_share))

    for name, candidate, selected, flags in _priced(study, limit):
        curve = candidate.curve
        full_cost = (curve.limited(limit) + loads.alae_per_claim) * (1 + loads.alae_ratio)
        base_cost = pricing.cost_after_deductible(curve, base, limit, "straight", multiple, loads)
        for kind, deductible in offered.items():
            cost = pricing.cost_after_deductible(curve, deductible, limit, kind, multiple, loads)
            frequency = curve.survival(deductible)
            relativity = ratio(cost, base_cost)
            values = {
                "loss_elimination_ratio": 1 - ratio(cost, full_cost),
                "relativity": relativity,
                "premium_factor": 1 - credited * (1 - relativity),
                "frequency_ratio": frequency,
                "severity": ratio(cost, frequency),
            }
            yield by_point(
                study,
                candidate.shown,
                flags | {"not_computable": np.isnan(relativity)},
                model=name,
                deductible_type=kind,
                deductible=deductible,
                selected=selected,
                **_usable(candidate, values),
            )


def _column(study: Study, setting: Callable[[SeverityAssumptions], float | None]) -> Array:
    """A setting as (segment, 1)."""
    return study.assumptions.numbers(setting)[:, None]


def _deductibles(study: Study) -> dict[str, Array]:
    """The amounts of each kind of deductible: (segment, amount)."""
    chosen = study.settings
    offered: dict[str, Array] = {}
    if chosen.deductibles:
        amounts = np.unique(chosen.deductibles)[None] * np.ones((study.size, 1))
        offered |= dict.fromkeys(chosen.deductible_types, amounts)
    if chosen.percentage_deductibles:
        if not study.assumptions.is_set(lambda s: s.insured_value):
            raise SettingsError("severity.percentage_deductibles needs insured_value.")
        insured_value = _column(study, lambda s: s.insured_value)
        offered["percentage"] = np.unique(chosen.percentage_deductibles) * insured_value
    return offered


def tabulate_coinsurance(study: Study) -> Iterator[pl.DataFrame]:
    if not study.assumptions.is_set(lambda s: s.coinsurance_requirement):
        return
    if not study.assumptions.is_set(lambda s: s.insured_value):
        raise SettingsError("severity.coinsurance_requirement needs insured_value.")
    value = _column(study, lambda s: s.insured_value)
    required = _column(study, lambda s: s.coinsurance_requirement)
    shares = np.unique(study.settings.insured_shares)[None]
    for name, candidate, selected, flags in _priced(study, value):
        paid, payment = pricing.coinsured_payment(candidate.curve, value, shares * value, required)
        values = {
            "expected_payment": payment,
            "rate_relativity": ratio(payment / shares, candidate.curve.limited(value)),
        }
        shown = candidate.shown[:, None] & ~np.isnan(value + required)
        yield by_point(
            study,
            shown,
            flags,
            model=name,
            insured_share=shares,
            paid_share=paid,
            selected=selected,
            **_usable(candidate, values),
        )
