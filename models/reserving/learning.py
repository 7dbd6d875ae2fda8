"""What a portfolio's own backtest teaches: the blend's weights, and the width of its range."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.optimise import maximise

# Fewer past errors than this teach nothing that can be trusted.
LEAST_ERRORS = 100
_FREEDOM = 4


def learn_weights(predicted: Array, actual: Array, start: Array) -> Array:
    """The weights, (stage, component), each stage's adding to 1, with the least absolute error.

    predicted is (stage, component, case). Multiplicative steps (Kivinen and Warmuth, 1997)
    keep every weight positive.
    """
    weights, design = start.copy(), predicted.reshape(start.size, -1)
    # A little smoothing at zero makes the result steady under rounding.
    soft = max(float(np.median(np.abs(start.ravel() @ design - actual))) / 5, 1e-12)
    reach = np.abs(predicted - predicted.mean(axis=1, keepdims=True)).mean(axis=(1, 2))[:, None]
    for _ in range(100):
        miss = weights.ravel() @ design - actual
        slope = (design @ (miss / np.hypot(miss, soft))).reshape(start.shape) / len(actual)
        weights = weights * np.exp(
            -0.3 * known_or(ratio(slope - slope.mean(axis=1, keepdims=True), reach), 0)
        )
        weights /= weights.sum(axis=1, keepdims=True)
    return weights


@dataclass(frozen=True)
class PastErrors:
    """A backtest's errors, one for each segment and valuation.

    `terms` is (term, case): what may explain an error's size, with noise first and volume second.
    `own` is net of `shared`, the median error of the pool at that valuation over its volume.
    """

    own: Array
    shared: Array
    weight: Array
    terms: Array

    def predict(self, terms: Array, probabilities: Array) -> tuple[Array, Array, Array]:
        """For new terms: the standard error, its shared part, and the quantiles about the median.

        A thin segment's errors are far more skewed than a large one's, so each band of noise
        over volume is learnt apart.
        """
        # From the median, as a small pool's own median is noisy and would swamp a mean square.
        typical = np.quantile(np.abs(self.shared), 0.5, weights=self.weight, method="inverted_cdf")
        shared = typical / special.ndtri(0.75) * terms[1]
        thinness = self.terms[0] / self.terms[1]
        bands = int(np.clip(len(self.own) // (5 * LEAST_ERRORS), 1, 4))
        edges = np.quantile(thinness, np.arange(1, bands) / bands)
        past_band, band = (
            np.searchsorted(edges, thinness),
            np.searchsorted(edges, terms[0] / terms[1]),
        )
        error, offsets = np.zeros(len(shared)), np.zeros((len(probabilities), len(shared)))
        for number in np.unique(band):
            cases, here = past_band == number, band == number
            cases |= cases.sum() < LEAST_ERRORS
            weight = self.weight[cases]
            multipliers = _fit_scale(self.own[cases], self.terms[:, cases], weight)
            shape = self.own[cases] / np.sqrt(multipliers @ self.terms[:, cases] ** 2)
            wanted = [0.005, 0.5, 0.995, *probabilities]
            low, middle, high, *found = np.quantile(
                shape, wanted, weights=weight, method="inverted_cdf"
            )
            scale = np.sqrt(multipliers @ terms[:, here] ** 2)
            # One wild error among thousands would otherwise set the standard error alone.
            deviation = np.sqrt(np.cov(np.clip(shape, low, high), aweights=weight))
            error[here] = np.hypot(scale * deviation, shared[here])
            # The shared error is taken as normal, and added in quadrature at each quantile.
            z = special.ndtri(probabilities)[:, None]
            offsets[:, here] = np.sign(z) * np.hypot(
                scale * (np.array(found) - middle)[:, None], z * shared[here]
            )
        return error, shared, offsets


def _fit_scale(errors: Array, terms: Array, weight: Array) -> Array:
    """The multipliers in scale^2 = sum of multiplier x term^2, by a Student t likelihood."""
    size = np.sqrt((terms**2).sum(axis=0))
    squares, misses = (terms / size) ** 2, (errors / size) ** 2

    def likelihood(at: Array, _: Array) -> Array:
        variance = np.exp(at) @ squares
        each = np.log(variance) + (_FREEDOM + 1) * np.log1p(misses / variance / _FREEDOM)
        # A slight pull toward equal multipliers keeps a useless term from running to zero.
        return np.asarray(-each @ weight / weight.sum() / 2 - 1e-3 * at.var(axis=1))

    start = np.full((1, len(terms)), np.log(max(np.median(misses), 1e-12)))
    return np.asarray(np.exp(maximise(likelihood, start).at[0]))
