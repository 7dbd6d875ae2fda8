"""Chain ladder, and the methods that add expected losses to it."""

import numpy as np

from lossworks.models.arrays import Array, ratio, total
from lossworks.models.reserving import expected
from lossworks.transforms.flags import Flags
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
    own = chosen.where(lambda s: s.expected_loss_ratio == "experience")
    if own.any() or chosen.is_set(lambda s: s.expected_loss_ratio_at):
        level = review.cost_level / review.rate_level
        for label, mask in chosen.choices(lambda s: s.expected_loss_ratio_at):
            if label:
                named = labelled(review.book.origins, label)
                at = ratio(total(level[named], 0), named.sum())
                loss_ratio = np.where(mask, loss_ratio * at / level, loss_ratio)
        losses = chain_ladder(review, measure).ultimate * review.cost_level
        known = ~np.isnan(losses + premium)
        average = ratio(total(losses, 0, known), total(premium * review.rate_level, 0, known))
        loss_ratio = np.where(own, average / level, loss_ratio)
    return (
        loss_ratio,
        loss_ratio * premium,
        flags | {"no_expected_loss_ratio": np.isnan(loss_ratio)},
    )


def expected_loss(review: Review, measure: str) -> Estimate:
    loss_ratio, losses, flags = prior(review, measure)
    return Estimate(losses, review.data_flags(measure) | flags, loss_ratio)


def bornhuetter_ferguson(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    loss_ratio, losses, flags = prior(review, measure)
    ultimate = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, losses)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)


def benktander(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    loss_ratio, losses, flags = prior(review, measure)
    iterations = review.settings.benktander_iterations
    ultimate = expected.benktander(to_date.latest, to_date.factor, losses, iterations)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)


def cape_cod(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    premium, flags = review.premium
    cost_level, rate_level = review.cost_level, review.rate_level
    sums = expected.decayed_sums(
        to_date.latest * cost_level,
        ratio(premium * rate_level, to_date.factor),
        review.book.years,
        review.assumptions.numbers(lambda s: s.decay),
    )
    loss_ratio = ratio(*sums) * rate_level / cost_level
    ultimate = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, loss_ratio * premium)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)
