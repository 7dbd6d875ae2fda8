"""Maximum likelihood for the parametric curves, on claims or on size bands."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.optimise import maximise
from lossworks.models.severity.curves import FAMILIES, MixedExponential, Parametric
from lossworks.models.severity.sample import Bands, Claims, Nodes, quadrature


@dataclass(frozen=True)
class Fit:
    """A curve as a function of free parameters, (segment, parameter), and their covariance."""

    build: Callable[[Array], Parametric | MixedExponential]
    at: Array
    covariance: Array
    log_likelihood: Array
    parameter_count: Array
    converged: Array

    @property
    def curve(self) -> Parametric | MixedExponential:
        return self.build(self.at)

    def standard_error(self, quantity: Callable[[Parametric | MixedExponential], Array]) -> Array:
        """Of any (segment, point) function of the curve, by the delta method."""
        shifts = 1e-4 * np.eye(self.at.shape[1])
        slopes = np.stack(
            [quantity(self.build(self.at + s)) - quantity(self.build(self.at - s)) for s in shifts]
        )
        return np.asarray(
            np.sqrt(np.einsum("psn,spq,qsn->sn", slopes, self.covariance, slopes)) / 2e-4
        )


@dataclass(frozen=True)
class Summary:
    """What a likelihood needs. Deductibles are among the `above` nodes, with negative weights."""

    exact: Nodes
    above: Nodes
    # Counts known only to lie between two sizes.
    between: Bands | None
    count: Array

    def log_likelihood(self, curve: Parametric, rows: Array) -> Array:
        exact, above = self.exact[rows], self.above[rows]
        found = total(exact.weight * curve.log_density(exact.x), 1, exact.weight != 0)
        found += total(above.weight * curve.log_survival(above.x), 1, above.weight != 0)
        if self.between is not None:
            low, high, count = (
                a[rows] for a in (self.between.low, self.between.high, self.between.count)
            )
            inside = curve.survival(low) - np.where(np.isinf(high), 0, curve.survival(high))
            found += total(count * np.log(inside), 1, count > 0)
        return found


def summarise_claims(claims: Claims) -> Summary:
    exact, capped, entered = (
        quadrature(x[rows], claims.weight[rows], claims.segment[rows], claims.segments)
        for x, rows in (
            (claims.loss, ~claims.censored),
            (claims.loss, claims.censored),
            (claims.deductible, claims.deductible > 0),
        )
    )
    above = Nodes(np.hstack([capped.x, entered.x]), np.hstack([capped.weight, -entered.weight]))
    return Summary(exact, above, None, claims.count)


def summarise_bands(bands: Bands) -> Summary:
    count, floor = bands.count.sum(axis=1), bands.low[:, :1]
    nothing = Nodes(floor[:, :0], floor[:, :0])
    return Summary(nothing, Nodes(floor, -count[:, None] * (floor > 0)), bands, count)


def fit_family(name: str, summary: Summary) -> Fit:
    family, nodes = FAMILIES[name], summary.exact
    if (bands := summary.between) is not None:
        nodes = Nodes(
            np.where(np.isinf(bands.high), 2 * bands.low, (bands.low + bands.high) / 2), bands.count
        )
    # Starting from the data's own scale makes the fit the same in any currency unit.
    u, weight, used = np.log(nodes.x), nodes.weight, nodes.weight > 0
    centre = ratio(total(weight * u, 1, used), weight.sum(axis=1))
    spread = np.sqrt(ratio(total(weight * (u - centre[:, None]) ** 2, 1, used), weight.sum(axis=1)))
    spread = np.where(spread > 1e-6, spread, 1)
    mean = np.log(ratio(total(weight * nodes.x, 1, used), weight.sum(axis=1)))
    shape = np.log(np.maximum(spread**-2, 0.3))
    start = {
        "exponential": [mean],
        "lognormal": [np.log(spread), centre],
        "pareto": [np.full_like(centre, 0.5), centre + 0.7],
        "gamma": [shape, mean - shape],
        "weibull": [-np.log(np.maximum(spread, 0.02)), centre + spread / 2],
        "burr": [np.zeros_like(centre), np.log(1.8 / spread), centre],
        "inverse_exponential": [centre - 1],
    }[name]

    def build(at: Array) -> Parametric:
        return Parametric(family, np.exp(at))

    exact_share = ratio(summary.exact.weight.sum(axis=1), summary.count)

    def per_claim(at: Array, rows: Array) -> Array:
        return np.asarray(
            summary.log_likelihood(build(at), rows) / summary.count[rows]
            + (exact_share * centre)[rows]
        )

    best = maximise(per_claim, np.stack(start, axis=1), reach=25)
    curvature = np.where(best.converged[:, None, None], best.curvature, np.eye(len(start)))
    covariance = ratio(
        np.linalg.inv(curvature), np.where(best.converged, summary.count, 0)[:, None, None]
    )
    value = summary.log_likelihood(build(best.at), np.arange(len(centre)))
    return Fit(build, best.at, covariance, value, np.full(len(centre), len(start)), best.converged)


def exact_log_likelihood(curve: Parametric | MixedExponential, claims: Claims) -> Array:
    """On the claims themselves, not their summary."""
    found = np.zeros(claims.segments)
    for rows, x, sign, exact in (
        (~claims.censored, claims.loss, 1, True),
        (claims.censored, claims.loss, 1, False),
        (claims.deductible > 0, claims.deductible, -1, False),
    ):
        segment, at = claims.segment[rows], x[rows, None]
        own = curve if claims.segments == 1 else curve[segment]
        each = own.log_density(at) if exact else own.log_survival(at)
        found += sign * np.bincount(segment, claims.weight[rows] * each[:, 0], claims.segments)
    return np.where(claims.uncensored_count > 0, found, np.nan)


def pareto_tail(claims: Claims, threshold: Array) -> Array:
    """The shape of S(x) = (threshold / x) ** shape: losses over the log distance at risk."""
    start = np.maximum(claims.deductible, threshold[claims.segment])
    beyond = claims.loss > start
    exposure = claims.total(np.where(beyond, known_or(np.log(claims.loss / start), 0), 0))
    shape = ratio(claims.total(beyond & ~claims.censored), exposure)
    return np.where(shape > 0, shape, np.nan)
