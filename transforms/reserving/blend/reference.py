"""The reference patterns that develop most like each segment."""

from dataclasses import dataclass

import numpy as np

from lossworks.models.arrays import Array, any_along, log, ratio, total
from lossworks.models.reserving.reference import among, nearest
from lossworks.transforms.reserving import library
from lossworks.transforms.reserving.blend.evidence import evidence_of
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.review import Review, once

# A policy year's spread of accidents is rounded to so many steps, which each read the library once.
_SPREAD_STEPS = 4
# What paid's factors, reported's and paid over reported each count for in likeness. The last says
# the most of what is still to come.
_EMPHASIS = (1, 0.5, 3)
_LENT = (*LOSSES, "pays", "remains")


@dataclass(frozen=True)
class Reference:
    """Of the nearest patterns, by (link, segment). NaN where they say nothing."""

    median: Array
    range: Array


@once
def references(review: Review) -> dict[str, Reference]:
    """For paid's and reported's factors, and for what case reserves pay and what remains."""
    if review.unjudged is not review:
        return references(review.unjudged)
    book = review.book
    found = np.full((len(_LENT), 2, len(book.ages) - 1, book.shape[1]), np.nan)
    own, noise = _traits(review)
    emphasis = np.repeat(_EMPHASIS, [len(book.ages) - 1] * 2 + [len(book.ages)])
    is_on = review.assumptions.where(lambda s: s.reference_patterns) & review.has_reference
    is_wanted = is_on & any_along(~np.isnan(own + noise), 0)
    spreads = np.round(book.spread * _SPREAD_STEPS) / _SPREAD_STEPS
    for spread in np.unique(spreads[is_wanted]):
        chosen = is_wanted & (spreads == spread)
        lent = library.patterns().at(book.ages, book.origin_months, spread)
        factors = [lent.factors(measure) for measure in LOSSES]
        theirs = log(np.vstack([*factors, lent.paid / lent.reported]))
        neighbours = nearest(own[:, chosen], noise[:, chosen], theirs, emphasis)
        found[..., chosen] = [among(values, neighbours) for values in (*factors, *lent.run_off())]
    return {name: Reference(*values) for name, values in zip(_LENT, found, strict=True)}


def _traits(review: Review) -> tuple[Array, Array]:
    """The logarithms of the factors, and of paid over reported, and their sampling variances."""
    book = review.book
    links, ages = (np.full((2, len(book.ages) - n, book.shape[1]), np.nan) for n in (1, 0))
    traits = [
        _factor_traits(review, measure) if measure in book.triangles else links
        for measure in LOSSES
    ]
    traits.append(_ratio_traits(review) if set(LOSSES) <= book.columns else ages)
    own, noise = np.concatenate(traits, axis=1)
    return own, noise


def _factor_traits(review: Review, measure: str) -> Array:
    seen = evidence_of(review, measure)
    variance = ratio(
        seen.noise.dispersion * seen.noise.movement, total(seen.links.start, 0, seen.used)
    )
    return np.stack([log(seen.factors), variance / seen.factors**2])


def _ratio_traits(review: Review) -> Array:
    paid, reported = (evidence_of(review, measure) for measure in LOSSES)
    both = ~np.isnan(paid.triangle + reported.triangle)
    paid_out = total(paid.triangle, 0, both)
    share = ratio(paid_out, total(reported.triangle, 0, both))
    return np.stack([log(share), ratio(paid.noise.dispersion * np.abs(1 - share), paid_out)])
