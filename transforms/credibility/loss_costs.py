"""Credibility-weighted loss costs and frequencies, and tests for shifting parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import credibility as contracts
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.credibility import bayes, shifting
from lossworks.models.credibility.buhlmann import Groups
from lossworks.models.credibility.weighting import (
    credibility,
    full_credibility_standard,
    square_root_rule,
    weigh,
)
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.results import Results, flag_column, floats, gather
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns

_MEASURES = {"loss_cost": "losses", "frequency": "claim_count"}


@dataclass(frozen=True)
class Credibilities(Results):
    credibility_estimates: pl.DataFrame
    shift_tests: pl.DataFrame
    credibility_errors: pl.DataFrame
    year_weights: pl.DataFrame


def weigh_experience(loss_experience: Frame, **settings: Any) -> Credibilities:
    """Each group against its segment, with the settings of [credibility] as keywords."""
    chosen, rows = (
        CredibilitySettings.parse(settings, "credibility"),
        conform(loss_experience, contracts.LOSS_EXPERIENCE),
    )
    by = segment_columns(chosen.segment_by, rows.columns)
    measures = {
        m: c for m, c in _MEASURES.items() if c in rows.columns and rows[c].is_not_null().any()
    }
    # A blank amount is unknown, not zero, so it takes its exposure out of that measure.
    rows = (
        rows.sort(*by, "group_id", "period", "exposure", *measures.values())
        .group_by(*by, "group_id", "period", maintain_order=True)
        .agg(
            *(pl.sum(c) for c in measures.values()),
            *(
                pl.col("exposure").filter(pl.col(c).is_not_null()).sum().alias(f"__{c}")
                for c in measures.values()
            ),
        )
    )
    names, group = index_segments(rows, [*by, "group_id"])
    keys, pool = index_segments(names, by)
    estimates, tests, errors, weights = [], [], [], []
    with np.errstate(all="ignore"):
        for measure, column in measures.items():
            volume, amount = floats(rows, f"__{column}"), floats(rows, column)
            groups = Groups.of(group, pool, volume, amount)
            evenly = Groups.of(group, pool, (volume > 0) * 1.0, known_or(ratio(amount, volume), 0))
            lost = np.bincount(group, (volume == 0) & (amount != 0)) > 0
            for method, found in _methods(groups, evenly, measure, chosen):
                flags = {
                    "losses_without_exposure": lost,
                    "too_little_history": np.isnan(found["estimate"]),
                    "no_spread": np.asarray(found.get("between_variance", 1)) <= 0,
                }
                columns = {"observed": groups.mean, "exposure": groups.volume} | found
                estimates.append(
                    keyed(
                        names,
                        np.arange(len(pool)),
                        measure=measure,
                        method=method,
                        **columns,
                        flags=flag_column(flags, pool.shape),
                    )
                )
            period = rows["period"].to_numpy() - rows["period"].to_numpy().min()
            if period.max() > 1000:
                period = np.unique(period, return_inverse=True)[1]
            grid = np.full((2, len(pool), period.max() + 1), np.nan)
            grid[:, group, period] = np.where(volume > 0, [volume, amount], np.nan)
            if measure == "frequency":
                statistic, freedom, p = shifting.chi_square(*grid)
                flags = {
                    "small_counts": total(grid[1], 1) < 5 * (freedom + 1),
                    "too_little_history": freedom == 0,
                }
                tests.append(
                    keyed(
                        names,
                        np.arange(len(pool)),
                        chi_square=statistic,
                        degrees_of_freedom=freedom,
                        p_value=p,
                        flags=flag_column(flags, pool.shape),
                    )
                )
            if measure == next(iter(measures)):
                for segment in range(count_segments(keys)):
                    error, weight = _years(keys, segment, grid[:, pool == segment], chosen)
                    errors.append(error)
                    weights.append(weight)
    tables = (
        contracts.CREDIBILITY_ESTIMATES,
        contracts.SHIFT_TESTS,
        contracts.CREDIBILITY_ERRORS,
        contracts.YEAR_WEIGHTS,
    )
    found_tables = [
        gather(t, keys, parts)
        for t, parts in zip(tables, (estimates, tests, errors, weights), strict=True)
    ]
    return Credibilities(found_tables[0], found_tables[1], found_tables[2], found_tables[3])


def _methods(
    groups: Groups, evenly: Groups, measure: str, chosen: CredibilitySettings
) -> Iterator[tuple[str, dict[str, Array]]]:
    def given(value: float | None, otherwise: Array) -> Array:
        return (
            otherwise if value is None or measure != "loss_cost" else np.full(len(otherwise), value)
        )

    def weighed(own: Groups, z: Array, complement: Array) -> dict[str, Array]:
        return {
            "observed": own.mean,
            "credibility": z,
            "complement": complement,
            "estimate": np.where(np.isnan(z), np.nan, weigh(own.mean, complement, z)),
        }

    def empirical(own: Groups, process: Array, between: Array) -> dict[str, Array]:
        z, mean = own.weigh(process, between)
        return weighed(own, z, given(chosen.complement, mean)) | {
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
        weighed(groups, np.where(np.isnan(standard) & (measure == "loss_cost"), np.nan, z), mean),
    )
    prior = chosen.prior
    if prior is not None and (prior.likelihood in ("poisson", "binomial")) == (
        measure == "frequency"
    ):
        noise = prior.process_variance or np.nan
        if prior.mean and prior.variance and not prior.values:
            z = credibility(
                groups.volume,
                bayes.conjugate_k(prior.likelihood, prior.mean, prior.variance, noise),
            )
            yield "bayes", weighed(groups, z, np.full(len(z), prior.mean))
        else:
            yield (
                "bayes",
                {
                    "estimate": bayes.posterior_mean(
                        prior.likelihood,
                        groups.volume,
                        groups.mean,
                        np.array(prior.values),
                        np.array(prior.probabilities),
                        noise,
                    )
                },
            )


def _years(
    keys: pl.DataFrame, segment: int, grid: Array, chosen: CredibilitySettings
) -> tuple[pl.DataFrame, pl.DataFrame]:
    lags, z = chosen.years + chosen.delay, np.arange(11) / 10
    if 0 < len(chosen.covariances) < lags:
        raise SettingsError(
            f"credibility.covariances: give {lags} values, for 0 to {lags - 1} periods apart."
        )
    covariance = (
        np.array(chosen.covariances)
        if chosen.covariances
        else shifting.covariances(grid[0], grid[1], lags)
    )
    weight = shifting.year_weights(covariance, chosen.years, chosen.delay)
    flags = flag_column({"too_little_history": np.isnan(weight)}, weight.shape)
    return (
        keyed(
            keys,
            np.full(len(z), segment),
            credibility=z,
            mean_squared_error=shifting.prediction_errors(grid[0], grid[1], chosen.years, z),
        ),
        keyed(
            keys,
            np.full(len(weight), segment),
            years_back=np.arange(len(weight)),
            weight=weight,
            flags=flags,
        ),
    )
