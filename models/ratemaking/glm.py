"""Fits a GLM with glum, and says when the answer cannot be trusted."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy import sparse, special

from lossworks.models.arrays import Array, ratio, unknown_like


@dataclass(frozen=True)
class Fit:
    # NaN for a column that earlier ones already explain.
    coefficients: Array
    errors: Array
    dispersion: float
    converged: bool


def inverse_link(family: str, linear: Array) -> Array:
    return np.asarray(special.expit(linear) if family == "logistic" else np.exp(linear))


def independent_columns(gram: Array) -> Array:
    """Each column that is not a combination of those before it."""
    left, kept = gram.copy(), np.zeros(len(gram), dtype=bool)
    for n in range(len(gram)):
        kept[n] = left[n, n] > 1e-11 * gram[n, n]
        if kept[n]:
            left -= np.outer(left[n], left[n]) / left[n, n]
    return kept


def _collapse(x: sparse.csc_matrix, y: Array, weight: Array, offset: Array) -> tuple[Array, ...]:
    """Records with the same row and offset fit as one. Its first record, mean and weight."""
    marks = x @ np.random.default_rng(0).normal(size=(x.shape[1], 2))
    _, first, cell = np.unique(
        marks[:, 0] + 1j * (marks[:, 1] + offset), return_index=True, return_inverse=True
    )
    if len(first) < 2:
        return np.arange(len(y)), y, weight
    held = np.bincount(cell, weight)
    return first, np.bincount(cell, weight * y) / held, held


def fit_glm(
    x: sparse.csc_matrix,
    y: Array,
    weight: Array,
    offset: Array,
    family: str,
    power: float,
    iterations: int,
) -> Fit:
    """The first column of x is the intercept. Errors use Pearson's dispersion, except logistic."""
    from glum import GeneralizedLinearRegressor, TweedieDistribution

    kept = independent_columns((x.T @ x).toarray())
    x, logistic = x[:, kept], family == "logistic"
    power = {"poisson": 1.0, "gamma": 2.0}.get(family, power)
    model = GeneralizedLinearRegressor(
        family="binomial" if logistic else TweedieDistribution(power),
        link="logit" if logistic else "log",
        alpha=0,
        max_iter=iterations,
        gradient_tol=1e-9,
        fit_intercept=x.shape[1] > 1,
    )
    found, errors = np.full((2, len(kept)), np.nan)
    cells, *totals = _collapse(x, y, weight, offset)
    try:
        with warnings.catch_warnings():
            # Convergence is judged below, from the step that is left to take.
            warnings.simplefilter("ignore")
            columns = x[cells][:, 1:] if x.shape[1] > 1 else x[cells].toarray()
            model.fit(columns, totals[0], sample_weight=totals[1], offset=offset[cells])
        found[kept] = np.append(model.intercept_, model.coef_)[-x.shape[1] :]
        mean = inverse_link(family, x @ found[kept] + offset)
        variance, slope = (mean * (1 - mean),) * 2 if logistic else (mean**power, mean)
        inverse = np.linalg.inv(
            (x.T @ x.multiply((weight * slope**2 / variance)[:, None])).toarray()
        )
    except (np.linalg.LinAlgError, ValueError, ZeroDivisionError):
        return Fit(unknown_like(found), errors, np.nan, False)
    dispersion = (
        1.0
        if logistic
        else float(ratio(weight @ ((y - mean) ** 2 / variance), len(y) - x.shape[1]))
    )
    errors[kept] = np.sqrt(np.diag(inverse) * dispersion)
    step = inverse @ (x.T @ (weight * (y - mean) * slope / variance))
    return Fit(found, errors, dispersion, bool(np.abs(x @ step).max() < 1e-3))
