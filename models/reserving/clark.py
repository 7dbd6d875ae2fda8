"""Clark (2003), LDF Curve-Fitting and Stochastic Reserving: growth curves by maximum likelihood."""

import numpy as np

from lossworks.models.arrays import Array, ratio, total
from lossworks.models.optimise import maximise
from lossworks.models.reserving.development import increments


def growth(age: Array, origin_months: int, omega: Array, theta: Array, weibull: Array) -> Array:
    """The share developed at an age in months, measured from the average accident date."""
    run = np.minimum(age, origin_months)
    power = ((age - run / 2) / theta) ** omega
    return np.asarray(
        np.where(weibull, -np.expm1(-power), power / (1 + power)) * run / origin_months
    )


def fit_growth(
    triangle: Array, ages: Array, origin_months: int, weibull: Array, premium: Array | None = None
) -> tuple[Array, Array, Array]:
    """Omega, theta and, with premium, the loss ratio at infinite age. NaN if the fit fails.

    Increments are over-dispersed Poisson. Each origin's level (or the one loss ratio) has a
    closed form, so only the curve's two parameters are searched.
    """
    steps = increments(triangle)
    seen = ~np.isnan(steps)
    seen &= (total(steps, 1) > 0 if premium is None else premium > 0)[:, None]
    steps = np.where(seen, steps, 0)
    size = steps.sum(axis=(0, 1))
    by_age, by_origin = ratio(steps.sum(axis=0), size), ratio(steps.sum(axis=1), size)
    exposed = None if premium is None else total(premium[:, None] * seen, 0)
    edges = np.append(0, ages)[:, None]

    def shares(at: Array, rows: Array) -> Array:
        omega, theta = np.exp(at.T)
        return np.diff(growth(edges, origin_months, omega, theta, weibull[rows]), axis=0)

    def likelihood(at: Array, rows: Array) -> Array:
        share = shares(at, rows)
        fitted = total(by_age[:, rows] * np.log(share), 0, by_age[:, rows] != 0)
        if exposed is not None:
            own = exposed[:, rows]
            return np.asarray(fitted - np.log((own * share).sum(axis=0) / own.max(axis=0)))
        reached = np.einsum("oas,as->os", seen[..., rows], share)
        return fitted - total(by_origin[:, rows] * np.log(reached), 0, by_origin[:, rows] != 0)

    mean_age = ratio(total(np.abs(by_age) * ages[:, None], 0), total(np.abs(by_age), 0))
    best = maximise(
        likelihood, np.stack([np.zeros(len(size)), np.log(mean_age / 2)], axis=1), reach=6
    )
    at = np.where(best.converged[:, None], best.at, np.nan)
    expected = (
        np.nan if exposed is None else (exposed * shares(at, np.arange(len(size)))).sum(axis=0)
    )
    return np.exp(at[:, 0]), np.exp(at[:, 1]), ratio(size, expected)
