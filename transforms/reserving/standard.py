"""Chain ladder, and the methods that add expected losses to it."""

import numpy as np

from lossworks.models.arrays import Array, ratio
from lossworks.models.reserving import expected
from lossworks.transforms.reserving.review import Estimate, Projection, Review
from lossworks.transforms.results import Flags


def develop(projection: Projection) -> Estimate:
    stuck = (projection.latest == 0) & (projection.factor != 1)
    return Estimate(
        projection.latest * projection.factor, projection.flags | {"zero_latest": stuck}
    )


def chain_ladder(review: Review, measure: str) -> Estimate:
    return develop(review.projection(measure))


def _prior(review: Review) -> tuple[Array, Array, Flags]:
    """The expected loss ratio and the expected losses."""
    loss_ratio = review.assumptions.by_origin("expected_loss_ratio", review.book.origins, np.nan)
    premium, flags = review.premium
    return (
        loss_ratio,
        loss_ratio * premium,
        flags | {"no_expected_loss_ratio": np.isnan(loss_ratio)},
    )


def expected_loss(review: Review, measure: str) -> Estimate:
    loss_ratio, losses, flags = _prior(review)
    return Estimate(losses, review.data_flags(measure) | flags, loss_ratio)


def bornhuetter_ferguson(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    loss_ratio, losses, flags = _prior(review)
    ultimate = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, losses)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)


def benktander(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    loss_ratio, losses, flags = _prior(review)
    iterations = review.settings.benktander_iterations
    ultimate = expected.benktander(to_date.latest, to_date.factor, losses, iterations)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)


def cape_cod(review: Review, measure: str) -> Estimate:
    to_date = review.projection(measure)
    premium, flags = review.premium
    cost_level, rate_level = review.cost_level(), review.rate_level
    at_one_level = expected.cape_cod_ratio(
        to_date.latest * cost_level,
        ratio(premium * rate_level, to_date.factor),
        review.book.years,
        review.assumptions.array("decay"),
    )
    loss_ratio = at_one_level * rate_level / cost_level
    ultimate = expected.bornhuetter_ferguson(to_date.latest, to_date.factor, loss_ratio * premium)
    return Estimate(ultimate, to_date.flags | flags, loss_ratio)
