"""Each method's credibility-weighted estimate, for one measure."""

from collections.abc import Iterator

import numpy as np

from lossworks.models.arrays import Array, ratio
from lossworks.models.credibility import bayes
from lossworks.models.credibility.buhlmann import Groups
from lossworks.models.credibility.weighting import (
    credibility,
    full_credibility_standard,
    square_root_rule,
    weigh,
)
from lossworks.transforms.credibility.settings import CredibilitySettings, Prior

_FOR_COUNTS = ("poisson", "binomial")


def estimate_by_method(
    groups: Groups, evenly: Groups, measure: str, chosen: CredibilitySettings
) -> Iterator[tuple[str, dict[str, Array]]]:
    def given(value: float | None, otherwise: Array) -> Array:
        return (
            otherwise if value is None or measure != "loss_cost" else np.full(len(otherwise), value)
        )

    def empirical(own: Groups, process: Array, between: Array) -> dict[str, Array]:
        z, mean = own.weigh(process, between)
        return _weighed(own, z, given(chosen.complement, mean)) | {
            "process_variance": process,
            "between_variance": between,
        }

    mean = given(chosen.complement, groups.average(groups.volume))
    process = given(chosen.process_variance, groups.process_variance())
    yield (
        "buhlmann_straub",
        empirical(
            groups, process, given(chosen.between_variance, groups.covariance(groups, process))
        ),
    )
    yield (
        "buhlmann",
        empirical(
            evenly, evenly.process_variance(), evenly.covariance(evenly, evenly.process_variance())
        ),
    )
    if measure == "frequency":
        yield "poisson", empirical(groups, mean, groups.covariance(groups, mean))
    # A frequency's standard is in claims observed; a loss cost's grows with its variance.
    need = ratio(1, groups.mean) if measure == "frequency" else ratio(process, mean**2)
    standard = need * full_credibility_standard(chosen.probability, chosen.tolerance)
    if chosen.full_credibility_exposure is not None:
        standard = np.full(len(need), chosen.full_credibility_exposure)
    z = np.where(standard == 0, 1, square_root_rule(groups.volume, standard))
    yield (
        "limited_fluctuation",
        _weighed(groups, np.where(np.isnan(standard) & (measure == "loss_cost"), np.nan, z), mean),
    )
    prior = chosen.prior
    if prior is not None and (prior.likelihood in _FOR_COUNTS) == (measure == "frequency"):
        yield "bayes", _bayes(groups, prior)


def _bayes(groups: Groups, prior: Prior) -> dict[str, Array]:
    noise = prior.process_variance or np.nan
    if prior.mean and prior.variance and not prior.values:
        k = bayes.conjugate_k(prior.likelihood, prior.mean, prior.variance, noise)
        z = credibility(groups.volume, k)
        return _weighed(groups, z, np.full(len(z), prior.mean))
    values, probabilities = np.array(prior.values), np.array(prior.probabilities)
    mean = bayes.posterior_mean(
        prior.likelihood, groups.volume, groups.mean, values, probabilities, noise
    )
    return {"estimate": mean}


def _weighed(groups: Groups, z: Array, complement: Array) -> dict[str, Array]:
    return {
        "observed": groups.mean,
        "credibility": z,
        "complement": complement,
        "estimate": np.where(np.isnan(z), np.nan, weigh(groups.mean, complement, z)),
    }
