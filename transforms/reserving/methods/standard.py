"""Chain ladder, and the methods that add expected losses to it."""

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.pools import Pools
from lossworks.models.reserving import expected
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.blend.pools import named_pools
from lossworks.transforms.reserving.review import Estimate, Projection, Review, once
from lossworks.transforms.resolver import labelled


def develop(projection: Projection) -> Estimate:
    stuck = (projection.latest == 0) & (projection.factor != 1)
    return Estimate(
        projection.latest * projection.factor, projection.flags | {"zero_latest": stuck}
    )


def chain_ladder(review: Review, measure: str) -> Estimate:
    return develop(review.projection(measure))


@once
def prior(review: Review, measure: str) -> tuple[Array, Array, Flags]:
    """The expected loss ratio and the expected losses."""
    loss_ratio, chosen = review.by_origin(lambda s: s.expected_loss_ratio), review.assumptions
    premium, flags = review.premium
    if review.net_share is not None:
        loss_ratio = loss_ratio * review.net_share
    own = chosen.where(lambda s: s.expected_loss_ratio == "experience")
    if own.any() or chosen.is_set(lambda s: s.expected_loss_ratio_at):
        level = review.cost_level / review.rate_level
        for label, mask in chosen.choices(lambda s: s.expected_loss_ratio_at):
            if label:
                named = labelled(review.book.origins, label)
                at = ratio(total(level[named], 0), named.sum())
                loss_ratio = np.where(mask, loss_ratio * at / level, loss_ratio)
        losses = chain_ladder(review, measure).ultimate * review.cost_level
        known = ~np.isnan(losses + premium) & ~review.excluded_origins(measure)
        average = ratio(total(losses, 0, known), total(premium * review.rate_level, 0, known))
        loss_ratio = np.where(own, average / level, loss_ratio)
    if review.judgments.has("prior"):
        judged = review.judgments.by_origin("prior", review.book.shape)
        loss_ratio = known_or(
            judged * (1 if review.net_share is None else review.net_share), loss_ratio
        )
    return (
        loss_ratio,
        loss_ratio * premium,
        flags | {"no_expected_loss_ratio": np.isnan(loss_ratio)},
    )


def _with_prior(
    review: Review, measure: str, prior_losses: Array, flags: Flags, loss_ratio: Array
) -> Estimate:
    """What is known, and what is expected: of the whole period, and of the part that has run."""
    now = review.projection(measure)
    ultimate = expected.bornhuetter_ferguson(now.latest, now.factor, prior_losses)
    unearned = np.where(review.share_run < 1, (1 - review.share_run) * prior_losses, 0)
    return Estimate(ultimate, now.flags | flags, loss_ratio, ultimate - unearned)


def expected_loss(review: Review, measure: str) -> Estimate:
    loss_ratio, losses, flags = prior(review, measure)
    return Estimate(losses, review.data_flags(measure) | flags, loss_ratio)


def bornhuetter_ferguson(review: Review, measure: str) -> Estimate:
    loss_ratio, losses, flags = prior(review, measure)
    return _with_prior(review, measure, losses, flags, loss_ratio)


def benktander(review: Review, measure: str) -> Estimate:
    now, iterations = review.projection(measure), review.settings.benktander_iterations
    loss_ratio, losses, flags = prior(review, measure)
    last_prior = expected.benktander(now.latest, now.factor, losses, iterations - 1)
    return _with_prior(review, measure, last_prior, flags, loss_ratio)


def shared_in_pools(review: Review, sums: Array, pools: Pools) -> Array:
    """Cape Cod's sums, over all of a pool's segments that share their prior."""
    shares = review.assumptions.where(lambda s: s.pool_prior)
    if not shares.any():
        return sums
    # Exposure is not added to premium.
    alike = Pools(2 * pools.index + review.is_on_exposure)
    return np.where(shares, alike.total(sums * shares), sums)


def cape_cod(review: Review, measure: str) -> Estimate:
    now, (volume, flags) = review.projection(measure), review.volume
    losses = np.where(review.excluded_origins(measure), np.nan, now.latest * review.cost_level)
    sums = expected.decayed_sums(
        losses,
        ratio(volume * review.volume_level, now.factor),
        review.book.years,
        review.assumptions.numbers(lambda s: s.decay),
    )
    shared = shared_in_pools(review, sums, named_pools(review))
    rate = ratio(*shared) * review.volume_level / review.cost_level
    loss_ratio = np.where(review.is_on_exposure, np.nan, rate)
    return _with_prior(review, measure, rate * volume, flags, loss_ratio)
