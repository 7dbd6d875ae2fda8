"""The losses that the blend expects: by the stated loss ratio, or else by Cape Cod."""

from dataclasses import dataclass, field

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.reserving import pooled
from lossworks.models.reserving.expected import decayed_sums
from lossworks.models.reserving.outliers import counted_share, odd_premiums
from lossworks.models.reserving.pooled import PoolPrior, Weighted
from lossworks.transforms.reserving.blend.evidence import evidence_of
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.pools import named_pools, pools_of
from lossworks.transforms.reserving.methods.standard import prior, shared_in_pools
from lossworks.transforms.reserving.review import Review, once


@dataclass(frozen=True)
class Experience:
    """Losses at one level of cost, and the premium or exposure that they have used up."""

    losses: Array
    used_up: Array
    # The origins that are left out, since their premium seems wrong.
    is_odd: Array = field(default_factory=lambda: np.array(False))

    @property
    def loss_ratios(self) -> Array:
        return ratio(self.losses, self.used_up)


@once
def experience_of(review: Review, measure: str) -> Experience:
    losses = review.book.latest_value(measure) * review.cost_level
    factor = review.factor(measure, pattern_of(review, measure))
    used_up = ratio(review.volume[0] * review.volume_level, factor)
    seen = Experience(np.where(review.excluded_origins(measure), np.nan, losses), used_up)
    if review.unjudged is not review:
        is_odd = experience_of(review.unjudged, measure).is_odd
    else:
        is_odd = odd_premiums(review.volume[0], seen.loss_ratios)
    return Experience(np.where(is_odd, np.nan, seen.losses), used_up, is_odd)


def has_odd_premium(review: Review) -> Array:
    """By the steadier measure."""
    measure = "reported" if "reported" in review.book.triangles else "paid"
    return experience_of(review, measure).is_odd


@once
def _pool_prior(review: Review, measure: str) -> PoolPrior:
    seen, (pools, is_pooled) = experience_of(review, measure), pools_of(review)
    # Exposure may be in any unit, so it is not set beside another segment's premium.
    borrows = is_pooled & ~review.is_on_exposure
    dispersion = evidence_of(review, measure).noise.dispersion
    losses = np.where(borrows, seen.losses, np.nan)
    return pooled.pool_prior(losses, seen.used_up, review.book.years, dispersion, pools, borrows)


@once
def cape_cod_ratio(review: Review, measure: str) -> Weighted:
    """At the last age. Only the segment's own ratio follows its judgments."""
    seen, of_pool = experience_of(review, measure), _pool_prior(review.unjudged, measure)
    counted = seen.losses * counted_share(experience_of(review.unjudged, measure).loss_ratios)
    decay = review.assumptions.numbers(
        lambda s: s.decay if "decay" in s.model_fields_set else pooled.RECENCY
    )
    sums = decayed_sums(counted, seen.used_up * of_pool.effect, review.book.years, decay)
    own = ratio(*shared_in_pools(review, sums, named_pools(review)))
    level = of_pool.effect * review.volume_level / review.cost_level
    return Weighted(own * level, of_pool.typical * level, of_pool.credibility)


def stated_losses(review: Review, measure: str) -> Array:
    """At ultimate. NaN where no loss ratio is stated."""
    if not review.is_judged or not review.has_prior:
        return np.full((1, 1), np.nan)
    return prior(review, measure)[1]


def cape_cod_losses(review: Review, measure: str) -> Array:
    return np.asarray(review.volume[0] * cape_cod_ratio(review, measure).value)


def expected_losses(review: Review, measure: str, beyond_last_age: Array) -> Array:
    """At the last age, which a stated ultimate reaches over this factor."""
    stated = stated_losses(review, measure) / beyond_last_age
    return known_or(stated + np.zeros(review.book.shape), cape_cod_losses(review, measure))
