"""The mixed exponential by maximum likelihood: Keatinge (1999), Modeling Losses with it.

S(x) = sum w[j] exp(-x / mean[j]). Components are added where the gradient function says that
the likelihood would rise, until it would rise nowhere (Lindsay, 1983). No start is random.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, extreme, known_or, pick, ratio
from lossworks.models.severity.curves import MixedExponential
from lossworks.models.severity.fitting import Fit
from lossworks.models.severity.sample import Claims, quadrature

MAX_COMPONENTS = 14
# The gradient condition: no new component may raise the likelihood faster than this.
_TOLERANCE = 1e-5
_GRID = 48
_ABSENT = -1e6


@dataclass(frozen=True)
class _Likelihood:
    """sum weight * log(kernel mixed over components), on nodes of shape (segment, 1, node).

    The kernel is the density at exact losses and the survival function at the others.
    Deductibles have negative weights, so the component weights need not add to 1.
    """

    x: Array
    weight: Array
    exact: Array
    # Bounds on the log means, (segment, 1).
    low: Array
    high: Array

    def __getitem__(self, rows: Array) -> "_Likelihood":
        return _Likelihood(
            self.x[rows], self.weight[rows], self.exact, self.low[rows], self.high[rows]
        )

    def log_kernel(self, log_mean: Array) -> Array:
        log_mean = log_mean[..., None]
        return np.asarray(-self.x * np.exp(-log_mean) - self.exact * log_mean)

    def mix(self, log_weight: Array, log_mean: Array) -> tuple[Array, Array]:
        """The log of the mixture at each node, and each component's share of it."""
        terms = self.log_kernel(log_mean) + log_weight[..., None]
        top = terms.max(axis=1, keepdims=True)
        shares = np.exp(np.maximum(terms - top, -100))
        total = shares.sum(axis=1, keepdims=True)
        return top + np.log(total), shares / total

    def total(self, by_node: Array) -> Array:
        return np.asarray((by_node @ self.weight.transpose(0, 2, 1))[..., 0])


def fit(claims: Claims) -> Fit:
    """The maximum likelihood mixture for each segment. NaN where no claim is uncensored."""
    floor = known_or(claims.floor, 0)
    scale = ratio(claims.total(claims.loss - claims.deductible), claims.uncensored_count)
    fittable = scale > 0
    scale = np.where(fittable, scale, 1)
    likelihood = _summarise(claims, floor, scale)

    log_weight = np.full((claims.segments, MAX_COMPONENTS), _ABSENT)
    log_weight[:, 0] = 0
    log_mean = np.zeros_like(log_weight)
    converged = np.zeros(claims.segments, dtype=bool)
    rows = np.flatnonzero(fittable)
    for _ in range(3 * MAX_COMPONENTS):
        if not len(rows):
            break
        part = likelihood[rows]
        size = min(int((log_weight[rows] > _ABSENT).sum(axis=1).max()) + 1, MAX_COMPONENTS)
        a, u = log_weight[rows, :size], log_mean[rows, :size]
        gain, where = _steepest(part, a, u)
        converged[rows] = gain < _TOLERANCE
        go = ~converged[rows] & (a[:, -1] == _ABSENT)
        rows, part, a, u = rows[go], part[go], a[go], u[go]
        if len(rows):
            _add_component(part, a, u, where[go])
            _climb(part, a, u)
            log_weight[rows, :size], log_mean[rows, :size] = _tidy(part, a, u)

    size = int((log_weight > _ABSENT).sum(axis=1).max())
    log_weight, log_mean = log_weight[:, :size], log_mean[:, :size]
    present = log_weight > _ABSENT

    def build(at: Array) -> MixedExponential:
        means = np.exp(at[:, size:]) * scale[:, None]
        # The fit was to the excess over the least deductible; carry it down to zero.
        logs = np.where(present, at[:, :size] + floor[:, None] / means, -np.inf)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        return MixedExponential(
            weights / np.where(fittable, weights.sum(axis=1), np.nan)[:, None], means
        )

    mixture, shares = likelihood.mix(log_weight, log_mean)
    _, system, unit = _newton_system(likelihood, log_weight, log_mean, shares)
    # A direction that the data does not pin down moves no price, so it is left out.
    inverse = np.linalg.pinv(known_or(system, 0), 1e-9, hermitian=True)
    covariance = ratio(inverse * unit[:, :, None] * unit[:, None, :], claims.count[:, None, None])
    value = likelihood.total(mixture)[:, 0] * claims.count - claims.uncensored_count * np.log(scale)
    return Fit(
        build,
        np.hstack([log_weight, log_mean]),
        covariance,
        value,
        2 * present.sum(axis=1) - 1,
        converged,
    )


def _summarise(claims: Claims, floor: Array, scale: Array) -> _Likelihood:
    """Works on the excess over the least deductible, in units of the exponential's mean."""
    segment, count = claims.segment, np.where(claims.count > 0, claims.count, 1)
    loss = (claims.loss - floor[segment]) / scale[segment]
    entry = (claims.deductible - floor[segment]) / scale[segment]
    exact, capped, entered = (
        quadrature(x[rows], claims.weight[rows], segment[rows], claims.segments)
        for x, rows in ((loss, ~claims.censored), (loss, claims.censored), (entry, entry > 0))
    )
    at_floor = claims.total(entry <= 0)[:, None]
    x = np.hstack([exact.x, capped.x, entered.x, np.zeros_like(at_floor)])
    weight = np.hstack([exact.weight, capped.weight, -entered.weight, -at_floor]) / count[:, None]
    least = known_or(extreme(np.minimum, loss - entry, segment, claims.segments), 1)
    # A mean far below every deductible would put nearly all the weight where no claim is seen.
    low = np.minimum(np.maximum(least, floor / scale / 30), 1)
    high = np.maximum(known_or((claims.largest - floor) / scale, 1), 1) * 1e6
    is_exact = (np.arange(x.shape[1]) < exact.x.shape[1]).astype(float)
    bounds = np.log(low)[:, None], np.log(high)[:, None]
    return _Likelihood(x[:, None], weight[:, None], is_exact, *bounds)


def _steepest(part: _Likelihood, log_weight: Array, log_mean: Array) -> tuple[Array, Array]:
    """The largest value of the gradient function, and the log mean at which it is reached."""
    mixture = part.mix(log_weight, log_mean)[0]
    sides = np.concatenate([np.maximum(part.weight, 0), np.maximum(-part.weight, 0)], axis=1)

    def gradient(at: Array) -> Array:
        relative = np.exp(np.clip(part.log_kernel(at) - mixture, -100, 100))
        sums = relative @ sides.transpose(0, 2, 1)
        return np.asarray(sums[..., 0] / sums[..., 1] - 1)

    # The grid covers the data; one more point stands for a mean far beyond it.
    spacing = (part.high - np.log(1e5) - part.low) / (_GRID - 1)
    grid = np.hstack([part.low + spacing * np.arange(_GRID), part.high])
    values = gradient(grid)
    # Peaks between grid points are found from the parabola through three neighbours.
    left, middle, right = values[:, :-3], values[:, 1:-2], values[:, 2:-1]
    shift = np.clip(known_or(ratio(right - left, 2 * (2 * middle - left - right)), 0), -1, 1)
    height = np.where((middle >= left) & (middle >= right), middle + shift * (right - left) / 4, -1)
    peaks = np.take_along_axis(grid[:, 1:-2] + shift * spacing, np.argsort(-height)[:, :8], axis=1)
    grid, values = np.hstack([grid, peaks]), np.hstack([values, gradient(peaks)])
    best = values.argmax(axis=1)
    return pick(values, best, axis=1), pick(grid, best, axis=1)


def _add_component(part: _Likelihood, log_weight: Array, log_mean: Array, where: Array) -> None:
    """Puts a component at `where`, with the best of a ladder of weights."""
    relative = part.log_kernel(where[:, None]) - part.mix(log_weight, log_mean)[0]
    ladder = np.arange(1.0, -22, -2)
    gains = part.total(np.log1p(np.exp(np.clip(relative + ladder[:, None], -100, 100))))
    rows, free = np.arange(len(where)), (log_weight > _ABSENT).sum(axis=1)
    log_weight[rows, free], log_mean[rows, free] = ladder[gains.argmax(axis=1)], where


def _climb(whole: _Likelihood, log_weight: Array, log_mean: Array) -> None:
    """Damped Newton steps on the log weights and log means, in place."""
    size = log_weight.shape[1]
    rows, part = np.arange(len(log_weight)), whole
    damping = np.full(len(rows), 1e-3)
    mixture, shares = part.mix(log_weight, log_mean)
    value = part.total(mixture)[:, 0]
    for _ in range(200):
        a, u = log_weight[rows], log_mean[rows]
        step, slope = _newton_step(part, a, u, shares, damping)
        a = np.where(a > _ABSENT, a + step[:, :size], a)
        u = np.clip(u + step[:, size:], part.low, part.high)
        mixture, new_shares = part.mix(a, u)
        new_value = part.total(mixture)[:, 0]
        better = new_value >= value - 1e-15
        log_weight[rows[better]], log_mean[rows[better]] = a[better], u[better]
        shares[better], value[better] = new_shares[better], new_value[better]
        damping = np.where(better, np.maximum(damping / 8, 1e-10), damping * 10)
        go = (slope > _TOLERANCE / 100) & (damping < 1e6)
        if not go.any():
            return
        if not go.all():
            rows, part, shares, value, damping = (
                rows[go],
                part[go],
                shares[go],
                value[go],
                damping[go],
            )


def _newton_system(
    part: _Likelihood, log_weight: Array, log_mean: Array, shares: Array
) -> tuple[Array, Array, Array]:
    """The slope and the curvature in scaled units, and those units: 0 for a fixed parameter."""
    size = log_weight.shape[1]
    z = part.x * np.exp(-log_mean)[..., None]
    score = z - part.exact
    first = np.concatenate([shares, shares * score], axis=1)
    slope = part.total(first)
    curvature = (first * part.weight) @ first.transpose(0, 2, 1)
    j = np.arange(size)
    curvature[:, j, j] -= slope[:, :size]
    curvature[:, j, j + size] -= slope[:, size:]
    curvature[:, j + size, j] -= slope[:, size:]
    curvature[:, j + size, j + size] -= part.total(first[:, size:] * score - shares * z)

    mass = (shares @ np.maximum(part.weight, 0).transpose(0, 2, 1))[..., 0]
    live = (log_weight > _ABSENT) & (mass > 1e-11)
    pinned = np.where(slope[:, size:] > 0, log_mean >= part.high, log_mean <= part.low)
    # Only ratios of weights matter, so the heaviest stays where it is.
    free = np.hstack([live & (j != mass.argmax(axis=1)[:, None]), live & ~pinned])
    unit = np.where(free, np.tile(np.maximum(mass, 1e-11), 2) ** -0.5, 0)
    return slope * unit, curvature * unit[:, :, None] * unit[:, None, :], unit


def _newton_step(
    part: _Likelihood, log_weight: Array, log_mean: Array, shares: Array, damping: Array
) -> tuple[Array, Array]:
    """The step, and the largest slope relative to its component's share of the claims."""
    slope, system, unit = _newton_system(part, log_weight, log_mean, shares)
    k = np.arange(unit.shape[1])
    system[:, k, k] += np.where(unit > 0, damping[:, None], 1)
    step = np.linalg.solve(system, slope[..., None])[..., 0] * unit
    step /= np.maximum(np.abs(step).max(axis=1, keepdims=True) / 2, 1)
    return step, np.abs(slope * unit).max(axis=1)


def _tidy(part: _Likelihood, log_weight: Array, log_mean: Array) -> tuple[Array, Array]:
    """Drops spent components, merges twins, and sorts the rest by mean."""
    mass = (part.mix(log_weight, log_mean)[1] * np.maximum(part.weight, 0)).sum(axis=2)
    weight = np.where(mass > 1e-10, np.exp(log_weight - log_weight.max(axis=1, keepdims=True)), 0)

    def ordered(weight: Array, log_mean: Array) -> tuple[Array, Array]:
        order = np.argsort(np.where(weight > 0, log_mean, np.inf), axis=1)
        return np.take_along_axis(weight, order, 1), np.take_along_axis(log_mean, order, 1)

    weight, log_mean = ordered(weight, log_mean)
    for j in range(1, weight.shape[1]):
        gap = log_mean[:, j] - log_mean[:, j - 1]
        twin = (gap < 3e-3) & (weight[:, j] > 0)
        weight[twin, j] += weight[twin, j - 1]
        log_mean[twin, j] -= gap[twin] * weight[twin, j - 1] / weight[twin, j]
        weight[twin, j - 1] = 0
    weight, log_mean = ordered(weight, log_mean)
    weight /= weight.sum(axis=1, keepdims=True)
    return np.where(weight > 0, np.log(np.maximum(weight, 1e-300)), _ABSENT), log_mean
