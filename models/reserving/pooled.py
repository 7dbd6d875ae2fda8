"""Factors and loss ratios, credibility-weighted toward a pool of similar segments, or a reference.

Volume is counted in units of each segment's own noise, roughly a number of claims, so nothing
depends on the currency. The constants are round values chosen on Schedule P, 1988 to 1997.
"""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.credibility.weighting import credibility, weigh
from lossworks.models.pools import Pools
from lossworks.models.reserving.expected import decayed_sums
from lossworks.models.reserving.outliers import Links

# The weight on a year that is one older. A segment with no pool has more need of its old links.
RECENCY, RECENCY_ALONE = 0.75, 0.85
# How far a segment's true value may lie from its pool's, relative to the typical movement.
SPREAD = {"paid": 0.8, "reported": 2.0, "case": 0.8, "loss_ratio": 0.8}
# And from its reference's, to which is added this share of the range among the like patterns.
REFERENCE_SPREAD, AMONG_PATTERNS = {"paid": 0.25, "reported": 1.0, "case": 0.4}, 0.4
# How far all of a segment's factors may lie to one side of their references.
_COMMON_SPREAD = 0.25
# The usual spread counts as much as so many ages of a segment's own, fully credible, evidence.
_SPREAD_AGES = 3
# The same for the yearly change in settlement speed.
_SPEED_SPREAD = 0.02
_LEAST_MOVEMENT = 0.001
# A segment's own value is held within this many typical movements of its pool's, and further
# in proportion where it has more than this volume: it is then plainly unlike its pool.
_FURTHEST, _TELLING_VOLUME = 6, 100
# No segment counts for more than this volume in an origin's effect on its pool.
_MOST_VOLUME = 100
# One segment's year counts as between these times its usual, and a pool's as at least a tenth.
_EFFECTS, _LEAST_EFFECT = (0, 2.5), 0.1


@dataclass(frozen=True)
class Weighted:
    own: Array
    pool: Array
    credibility: Array

    @property
    def value(self) -> Array:
        return weigh(self.own, self.pool, self.credibility)


@dataclass(frozen=True)
class Noise:
    # Variance over mean of an increment, by segment, as in the over-dispersed Poisson.
    dispersion: Array
    # The pool's typical yearly change, without sign, over the value before: (link, segment).
    movement: Array


def measure_noise(links: Links, used: Array, pools: Pools, link_years: float) -> Noise:
    start, end = links.start, links.end
    moved = ratio(total(np.abs(end - start), 0, used), total(start, 0, used))
    movement = np.fmax(pools.median(moved), _LEAST_MOVEMENT * link_years)
    miss = end - links.factors(used) * start
    counted = used & (start > 0) & (end > 0) & ~np.isnan(miss)
    size = (movement * start + np.abs(end - start)) / 2
    freedom = counted.sum(axis=(0, 1)) - counted.any(axis=0).sum(axis=0)
    dispersion = ratio(total(ratio(miss**2, size), (0, 1), counted), freedom)
    # A floor, relative to the segment's size, keeps a perfectly regular triangle finite.
    least = 1e-13 * total(np.abs(end), (0, 1))
    return Noise(np.maximum(dispersion, least), movement)


def own_ratio(links: Links, weight: Array, noise: Noise) -> tuple[Array, Array]:
    """Weighted sums of (origin, link, segment) cells as a ratio, and the volume behind it."""
    top, bottom = links.end, links.start
    counted = (weight > 0) & ~np.isnan(top + bottom)
    base = total(bottom * weight, 0, counted)
    return ratio(total(top * weight, 0, counted), base), ratio(
        base, noise.dispersion
    ) * noise.movement


def pool_median(own: Array, volume: Array, pools: Pools) -> Array:
    return known_or(pools.median(np.where(volume > 0.5, own, np.nan)), pools.median(own))


def common_gap(
    complement: Array, own: Array, volume: Array, movement: Array, spread: Array
) -> Array:
    """By segment, the credible part of the mean gap, in typical movements."""
    gap = (own - complement) / movement
    weight = known_or(1 / (spread**2 + 1 / volume), 0) * (volume > 0) * ~np.isnan(gap)
    return np.asarray(
        total(weight * np.clip(gap, -1, 1), 0) / (weight.sum(axis=0) + _COMMON_SPREAD**-2)
    )


def spread_seen(
    complement: Array, own: Array, volume: Array, movement: Array, spread: Array
) -> Array:
    """The spread, widened where a segment's factors lie further off than their noise explains."""
    gap = (own - complement) / movement
    weight = credibility(volume, spread**-2) ** 2 * ~np.isnan(gap)
    beyond_noise = total(weight * (gap**2 - 1 / volume), 0, weight > 0)
    seen = (_SPREAD_AGES * spread**2 + beyond_noise) / (_SPREAD_AGES + weight.sum(axis=0))
    return np.asarray(np.sqrt(np.maximum(seen, spread**2)))


def drawn_toward(
    complement: Array, own: Array, volume: Array, movement: Array, spread: Array | float
) -> Weighted:
    reach = _FURTHEST * movement * np.fmax(volume / _TELLING_VOLUME, 1)
    own = known_or(np.clip(own, complement - reach, complement + reach), own)
    return Weighted(own, complement, credibility(volume, spread**-2) * ~np.isnan(own))


def at_todays_speed(
    paid: Links, factors: Array, weight: Array, years_ago: Array, dispersion: Array, pools: Pools
) -> tuple[Array, Array]:
    """Paid factors carried from their links' average date to today, and the yearly change.

    The change is the trend, across diagonals, in each link's development relative to its factor.
    It follows the changing settlement rate model of Meyers (2019), as a regression.
    """
    start, end = paid.start, paid.end
    counted = (weight > 0) & (start > 0) & (factors > 1)
    lag = known_or(
        ratio(total(start * weight * years_ago, 0, counted), total(start * weight, 0, counted)), 0
    )
    time, size = lag - years_ago, start * (factors - 1) / factors
    surprise = np.clip(ratio(end - factors * start, start * (factors - 1)), -1, 1)
    leverage = total(size * time**2, (0, 1), counted)
    own = ratio(total(size * time * surprise, (0, 1), counted), leverage)
    z = credibility(ratio(leverage, dispersion), _SPEED_SPREAD**-2)
    usual = np.where(pools.count(z >= 0) > 1, pools.mean(own, z), 0)
    change = known_or(weigh(own, usual, z), 0)
    return 1 + (factors - 1) * np.exp(change * lag), change


@dataclass(frozen=True)
class PoolPrior:
    # Each origin's loss ratio over the usual, in the whole pool: (origin, segment).
    effect: Array
    # The pool's median loss ratio, and the credibility of a segment's own beside it.
    typical: Array
    credibility: Array


def pool_prior(
    losses: Array, used_premium: Array, years: Array, dispersion: Array, pools: Pools, pooled: Array
) -> PoolPrior:
    if not pooled.any():
        return PoolPrior(np.ones((1, 1)), np.full(1, np.nan), np.ones((1, 1)))
    known = ~np.isnan(losses) & (used_premium > 0)
    overall = ratio(total(losses, 0, known), total(used_premium, 0, known))
    relative = np.clip(ratio(losses / used_premium, overall), *_EFFECTS)
    volume = np.minimum(known_or(ratio(used_premium * overall, dispersion), 0), _MOST_VOLUME)
    effect = np.where(
        pooled, np.maximum(known_or(pools.mean(relative, volume), 1), _LEAST_EFFECT), 1
    )
    _, premium = decayed_sums(losses, used_premium * effect, years, np.array([RECENCY]))
    typical = np.where(pooled, pools.median(np.where(overall > 0, overall, np.nan)), np.nan)
    z = credibility(ratio(premium * typical, dispersion), SPREAD["loss_ratio"] ** -2)
    return PoolPrior(effect, typical, np.where(np.isnan(typical), 1, z))
