"""The over-dispersed Poisson bootstrap: England and Verrall (1999), England (2002)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossworks.models.arrays import Array, in_blocks, known_or, known_with, ratio, total
from lossworks.models.reserving.development import (
    at_age,
    cumulative_factors,
    increments,
    latest_diagonal,
    link_sums,
    volume_factors,
)

# Segments are simulated in blocks of about this many values, which stay in the cache.
_BLOCK = 200_000
# A resampled sum near nothing would give a factor without limit, so it counts as at least this
# share of the actual one.
_LEAST_BASE = 0.25


@dataclass(frozen=True)
class Simulation:
    """Each segment's total reserve. Degenerate draws are counted, and left out of the rest."""

    mean: Array
    deviation: Array
    # (probability, segment)
    quantiles: Array
    degenerate: Array
    kurtosis: Array


@dataclass(frozen=True)
class _Fit:
    mean: Array
    # Each cell's row in the table of random numbers.
    rank: Array
    # (segment, cell), with the `pool_size` real residuals first.
    pool: Array
    pool_size: Array
    scale: Array
    age: Array
    # (link, segment): the sums that factors divide by, and the selected factors less the fitted.
    base: Array
    shift: Array


def _fit(triangle: Array, used: Array, counted: Array, selected: Array, settled: Array) -> _Fit:
    latest, age = latest_diagonal(triangle)
    factors = np.where(settled, 1, volume_factors(triangle, used))
    to_ultimate = cumulative_factors(factors, np.ones(latest.shape[1]))
    past = np.arange(triangle.shape[1])[:, None] <= age[:, None]
    fitted = (latest * at_age(to_ultimate, age))[:, None] / to_ultimate
    mean = np.where(past, increments(fitted), 0)
    # Rounding must not pass for an expected payment.
    mean[np.abs(mean) < 1e-12 * np.abs(fitted)] = 0
    residual = np.where(counted, ratio(increments(triangle) - mean, np.sqrt(np.abs(mean))), np.nan)
    real = ~np.isnan(residual)
    size = real.sum(axis=(0, 1))
    freedom = size - real.any(axis=0).sum(axis=0) - real.any(axis=1).sum(axis=0) + 1
    scale = known_with(ratio(total(residual**2, (0, 1)), freedom), mean.sum(axis=(0, 1)))
    flat = (residual * np.sqrt(ratio(size, freedom))).reshape(-1, len(size))
    pool = np.take_along_axis(flat, np.isnan(flat).argsort(axis=0, kind="stable"), axis=0)
    rank = np.maximum(past.reshape(flat.shape).cumsum(axis=0) - 1, 0).reshape(past.shape)
    pool = np.ascontiguousarray(known_or(pool, 0).T)
    return _Fit(
        mean, rank, pool, size, scale, age, link_sums(triangle, used)[0], selected - factors
    )


def simulate(
    triangle: Array,
    used: Array,
    counted: Array,
    selected: Array,
    settled: Array,
    tail: Array,
    draws: int,
    seed: int,
    probabilities: Array,
) -> Simulation:
    """Every segment reads the same seeded random numbers, so none depends on the others.

    `counted` has the cells whose residuals are resampled.
    """
    fit = _fit(triangle, used, counted, selected, settled)
    rng = np.random.default_rng(seed)
    process = rng.random(draws)
    uniform = rng.random((int(fit.rank.max()) + 1, draws), dtype=np.float32)
    summary = np.full((4 + len(probabilities), len(tail)), np.nan)

    def block(segments: Array) -> None:
        net, gross = _project(fit, used, settled, tail, uniform, segments)
        reserve = net + _gamma_noise(gross, fit.scale[segments, None], process)
        summary[:, segments] = _summarise(reserve, probabilities)

    in_blocks(block, np.flatnonzero(~np.isnan(fit.scale)), _BLOCK // (draws * len(triangle)))
    return Simulation(summary[0], summary[1], summary[4:], summary[2], summary[3])


def _project(
    fit: _Fit, used: Array, settled: Array, tail: Array, uniform: Array, segments: Array
) -> tuple[Array, Array]:
    """Refits the chain ladder on resampled data: future increments summed, and without sign."""
    origins, ages, _ = fit.mean.shape
    pool, age = fit.pool[segments], fit.age[:, segments]
    size = fit.pool_size[segments, None].astype(np.float32)
    offset = (np.arange(len(segments)) * pool.shape[1])[:, None]
    level = np.zeros((origins, len(segments), uniform.shape[1]))
    # The origins already past their latest age, as one sum and one sum without sign.
    ahead, ahead_size, net, gross = np.zeros((4, *level.shape[1:]))
    for k in range(ages):
        rows = np.flatnonzero((age >= k).any(axis=1))
        top = slice(0, rows[-1] + 1 if len(rows) else 0)
        mean = fit.mean[top, k][:, segments, None]
        chosen = (uniform[fit.rank[top, k][:, segments]] * size).astype(np.intp)
        step = pool.take(chosen + offset)
        step *= np.sqrt(np.abs(mean))
        step += mean
        if k:
            linked = used[top, k - 1][:, segments].astype(float)
            start = np.einsum("os,osd->sd", linked, level[top])
            base = np.maximum(start, _LEAST_BASE * fit.base[k - 1, segments, None])
            growth = np.einsum("os,osd->sd", linked, step) / base
            growth[(start <= 0) | (growth <= -1)] = np.nan
            growth += fit.shift[k - 1, segments, None]
            growth[settled[k - 1, segments] | ~((age >= 0) & (age < k)).any(axis=0)] = 0
            net += ahead * growth
            gross += ahead_size * np.abs(growth)
            ahead *= 1 + growth
            ahead_size *= 1 + growth
        level[top] += step
        for origin in np.flatnonzero((age == k).any(axis=1)):
            joining = level[origin] * (age[origin] == k)[:, None]
            ahead += joining
            ahead_size += np.abs(joining)
    beyond = tail[segments, None] - 1
    return net + ahead * beyond, gross + ahead_size * np.abs(beyond)


def _gamma_noise(mean: Array, scale: Array, uniform: Array) -> Array:
    """A gamma with this mean and variance scale * mean, less its mean.

    Gammas of one scale add up to a gamma, so one draw serves all the future cells.
    """
    shape = mean / scale
    # Wilson and Hilferty's cube is as good as exact for a large shape, and far faster.
    ninth = 1 / (9 * shape)
    root = 1 - ninth + special.ndtri(uniform) * np.sqrt(ninth)
    drawn = mean * root * root * root
    small = (shape > 0) & (shape < 20)
    exact = special.gammaincinv(shape[small], np.broadcast_to(uniform, shape.shape)[small])
    drawn[small] = exact * np.broadcast_to(scale, shape.shape)[small]
    return np.where((mean == 0) | (scale == 0), 0, drawn - mean)


def _summarise(reserve: Array, probabilities: Array) -> Array:
    ordered = np.sort(np.where(np.isfinite(reserve), reserve, np.nan), axis=1)
    count = (~np.isnan(ordered)).sum(axis=1)
    mean = ratio(total(ordered, 1), count)
    squares = (ordered - mean[:, None]) ** 2
    deviation = np.sqrt(ratio(total(squares, 1), count - 1))
    kurtosis = ratio(total(squares**2, 1), count * deviation**4)
    place = np.maximum(count - 1, 0)[:, None] * probabilities
    low, high = (
        np.take_along_axis(ordered, f(place).astype(np.intp), 1) for f in (np.floor, np.ceil)
    )
    quantiles = low + (high - low) * (place % 1)
    return np.vstack([mean, deviation, reserve.shape[1] - count, kurtosis, quantiles.T])
