"""Increased limit factors, deductible relativities and coinsurance, from each curve."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl
from scipy import special

from lossworks.data_contracts.errors import SettingsError
from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.severity import pricing
from lossworks.models.severity.curves import Curve
from lossworks.transforms.severity.evidence import by_point
from lossworks.transforms.severity.settings import SeverityAssumptions
from lossworks.transforms.severity.study import Candidate, Study


def loads_for(study: Study) -> pricing.Loads:
    chosen = study.assumptions
    from_data = chosen.where(lambda s: s.alae_per_claim == "data")
    factor = np.where(
        chosen.where(lambda s: s.risk_load is None), 0, chosen.numbers(lambda s: s.risk_load_factor)
    )
    percentile = special.ndtri(chosen.numbers(lambda s: s.risk_load_probability)) / np.sqrt(
        chosen.numbers(lambda s: s.expected_claims)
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
        doubtful = flags.get("beyond_data", False) | flags.get("below_deductibles", np.array(False))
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
            margin = np.exp(special.ndtri(0.5 + chosen.confidence / 2) * error)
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


def tabulate_deductibles(study: Study) -> Iterator[pl.DataFrame]:
    chosen, loads = study.settings, loads_for(study)

    def value(setting: Callable[[SeverityAssumptions], float | None]) -> Array:
        return study.assumptions.numbers(setting)[:, None]

    limit = known_or(
        known_or(value(lambda s: s.deductible_limit), value(lambda s: s.insured_value)),
        chosen.basic_limit,
    )
    amounts = np.unique(chosen.deductibles)[None] * np.ones((study.size, 1))
    kinds = dict.fromkeys(chosen.deductible_types, amounts) if chosen.deductibles else {}
    offers = [(str(kind), own) for kind, own in kinds.items()]
    if chosen.percentage_deductibles:
        if not study.assumptions.is_set(lambda s: s.insured_value):
            raise SettingsError("severity.percentage_deductibles needs insured_value.")
        offers.append(
            (
                "percentage",
                np.unique(chosen.percentage_deductibles) * value(lambda s: s.insured_value),
            )
        )

    def cost(curve: Curve, kind: str, deductible: Array) -> Array:
        """Per ground-up loss. ALAE is saved only on the claims that are never made."""
        saved = pricing.eliminated(
            curve, deductible, limit, kind, value(lambda s: s.disappearing_multiple)
        )
        return np.asarray(
            (
                curve.limited(limit)
                - saved
                + loads.alae_per_claim * curve.survival(deductible) * (deductible < limit)
            )
            * (1 + loads.alae_ratio)
        )

    for name, candidate, selected, flags in _priced(study, limit) if offers else ():
        curve, base = candidate.curve, value(lambda s: s.base_deductible)
        whole = (curve.limited(limit) + loads.alae_per_claim) * (1 + loads.alae_ratio)
        for kind, deductible in offers:
            own, frequency = cost(curve, kind, deductible), curve.survival(deductible)
            relativity = ratio(own, cost(curve, "straight", base))
            credit = (
                value(lambda s: s.safety_factor)
                * (1 - value(lambda s: s.fixed_expense_share))
                * (1 - relativity)
            )
            values = {
                "loss_elimination_ratio": 1 - ratio(own, whole),
                "relativity": relativity,
                "premium_factor": 1 - credit,
                "frequency_ratio": frequency,
                "severity": ratio(own, frequency),
            }
            marks = flags | {"not_computable": np.isnan(relativity)}
            yield by_point(
                study,
                candidate.shown,
                marks,
                model=name,
                deductible_type=kind,
                deductible=deductible,
                selected=selected,
                **_usable(candidate, values),
            )


def tabulate_coinsurance(study: Study) -> Iterator[pl.DataFrame]:
    if not study.assumptions.is_set(lambda s: s.coinsurance_requirement):
        return
    if not study.assumptions.is_set(lambda s: s.insured_value):
        raise SettingsError("severity.coinsurance_requirement needs insured_value.")
    value = study.assumptions.numbers(lambda s: s.insured_value)[:, None]
    required = study.assumptions.numbers(lambda s: s.coinsurance_requirement)[:, None]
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
