"""Credibility-weighted loss costs and frequencies, and tests for shifting parameters."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.credibility import (
    CREDIBILITY_ERRORS,
    CREDIBILITY_ESTIMATES,
    LOSS_EXPERIENCE,
    SHIFT_TESTS,
    YEAR_WEIGHTS,
)
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame
from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.credibility import shifting
from lossworks.models.credibility.buhlmann import Groups
from lossworks.transforms.credibility.methods import estimate_by_method
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.flags import Flags, flag_column
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.steps import Step

_MEASURES = {"loss_cost": "losses", "frequency": "claim_count"}
_TRIED = np.arange(11) / 10
# The usual least count in a cell for the chi-square test.
_LEAST_EXPECTED = 5
# Periods that span more than this are labels, such as 202401, and only their order counts.
_MOST_PERIODS = 1000


@dataclass(frozen=True)
class Credibilities(Results):
    credibility_estimates: pl.DataFrame
    shift_tests: pl.DataFrame
    credibility_errors: pl.DataFrame
    year_weights: pl.DataFrame


@dataclass(frozen=True)
class _Periods:
    """One measure, with an entry for each group and period."""

    # A row for each group, and the segment that each is in.
    names: pl.DataFrame
    segment: Array
    group: Array
    period: Array
    volume: Array
    amount: Array

    def as_grids(self) -> tuple[Array, Array]:
        """Volume and amount as (group, period). NaN where a period has no volume."""
        period = self.period - self.period.min()
        if period.max() > _MOST_PERIODS:
            period = np.unique(period, return_inverse=True)[1]
        grids = np.full((2, self.names.height, period.max() + 1), np.nan)
        grids[:, self.group, period] = np.where(self.volume > 0, [self.volume, self.amount], np.nan)
        return grids[0], grids[1]

    def by_group(self, flags: Flags, **columns: Array | str) -> pl.DataFrame:
        every = np.arange(self.names.height)
        return keyed(self.names, every, **columns, flags=flag_column(flags, every.shape))


def _weigh(loss_experience: pl.DataFrame, chosen: CredibilitySettings) -> Credibilities:
    by = segment_columns(chosen.segment_by, loss_experience.columns)
    measures = {m: column for m, column in _MEASURES.items() if column in loss_experience.columns}
    rows = _by_period(loss_experience, by, list(measures.values()))
    names, group = index_segments(rows, [*by, "group_id"])
    keys, segment = index_segments(names, by)
    series = {
        measure: _Periods(
            names,
            segment,
            group,
            rows["period"].to_numpy(),
            floats(rows, f"__{column}"),
            floats(rows, column),
        )
        for measure, column in (measures.items() if rows.height else ())
    }

    estimates = [part for m, periods in series.items() for part in _estimates(m, periods, chosen)]
    tests = [_shift_tests(series["frequency"])] if "frequency" in series else []
    headline = series.get("loss_cost", series.get("frequency"))
    errors, weights = _weigh_years(keys, headline, chosen) if headline else ([], [])
    return Credibilities(
        gather(CREDIBILITY_ESTIMATES, keys, estimates, loss_experience),
        gather(SHIFT_TESTS, keys, tests),
        gather(CREDIBILITY_ERRORS, keys, errors),
        gather(YEAR_WEIGHTS, keys, weights, loss_experience),
    )


def _by_period(rows: pl.DataFrame, by: list[str], amounts: list[str]) -> pl.DataFrame:
    """A blank amount is unknown, not zero, so it takes its exposure out of that measure."""
    key = [*by, "group_id", "period"]
    exposed = (
        pl.col("exposure").filter(pl.col(c).is_not_null()).sum().alias(f"__{c}") for c in amounts
    )
    ordered = rows.sort(*key, "exposure", *amounts)
    return ordered.group_by(key, maintain_order=True).agg(pl.col(amounts).sum(), *exposed)


def _estimates(
    measure: str, periods: _Periods, chosen: CredibilitySettings
) -> Iterator[pl.DataFrame]:
    volume, amount = periods.volume, periods.amount
    groups = Groups.of(periods.group, periods.segment, volume, amount)
    # Buhlmann's own model gives every period the same weight.
    evenly = Groups.of(
        periods.group, periods.segment, (volume > 0) * 1.0, known_or(ratio(amount, volume), 0)
    )
    unexposed = np.bincount(periods.group, (volume == 0) & (amount != 0)) > 0
    for method, found in estimate_by_method(groups, evenly, measure, chosen):
        flags = {
            "losses_without_exposure": unexposed,
            "too_little_history": np.isnan(found["estimate"]),
            "no_spread": np.asarray(found.get("between_variance", 1)) <= 0,
        }
        columns = {"observed": groups.mean, "exposure": groups.volume} | found
        yield periods.by_group(flags, measure=measure, method=method, **columns)


def _shift_tests(periods: _Periods) -> pl.DataFrame:
    volume, counts = periods.as_grids()
    statistic, freedom, p_value = shifting.chi_square(volume, counts)
    flags = {
        "small_counts": total(counts, 1) < _LEAST_EXPECTED * (freedom + 1),
        "too_little_history": freedom == 0,
    }
    return periods.by_group(
        flags, chi_square=statistic, degrees_of_freedom=freedom, p_value=p_value
    )


def _weigh_years(
    keys: pl.DataFrame, periods: _Periods, chosen: CredibilitySettings
) -> tuple[list[pl.DataFrame], list[pl.DataFrame]]:
    """For each segment: the error of each Z for the latest years, and least squares weights."""
    lags = chosen.years + chosen.delay
    if 0 < len(chosen.covariances) < lags:
        raise SettingsError(
            f"credibility.covariances: give {lags} values, for 0 to {lags - 1} periods apart."
        )
    volumes, amounts = periods.as_grids()
    errors, weights = [], []
    for segment in range(count_segments(keys)):
        volume, amount = volumes[periods.segment == segment], amounts[periods.segment == segment]
        error = shifting.prediction_errors(volume, amount, chosen.years, _TRIED)
        errors.append(
            keyed(keys, np.full(len(_TRIED), segment), credibility=_TRIED, mean_squared_error=error)
        )

        covariance = np.array(chosen.covariances or shifting.covariances(volume, amount, lags))
        weight = shifting.year_weights(covariance, chosen.years, chosen.delay)
        weights.append(
            keyed(
                keys,
                np.full(len(weight), segment),
                years_back=np.arange(len(weight)),
                weight=weight,
                flags=flag_column({"too_little_history": np.isnan(weight)}, weight.shape),
            )
        )
    return errors, weights


WEIGH_EXPERIENCE = Step(
    name="weigh_experience",
    title="credibility estimates",
    work=_weigh,
    settings=CredibilitySettings,
    needs=(LOSS_EXPERIENCE,),
    writes=(CREDIBILITY_ESTIMATES, SHIFT_TESTS, CREDIBILITY_ERRORS, YEAR_WEIGHTS),
    segments_from=(LOSS_EXPERIENCE,),
)


def weigh_experience(loss_experience: Frame, **settings: Any) -> Credibilities:
    """Each group against its segment, with the settings of [credibility] as keywords."""
    return WEIGH_EXPERIENCE.call(settings, loss_experience=loss_experience)
