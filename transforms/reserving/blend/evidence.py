"""What a segment's own links say: restated for claims handling, and with wild ones tamed."""

from dataclasses import dataclass, replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or
from lossworks.models.reserving import pooled
from lossworks.models.reserving.exposure import share_earned
from lossworks.models.reserving.outliers import Links, false_zeros, tame_links
from lossworks.models.reserving.pooled import Noise
from lossworks.transforms.flags import Flags
from lossworks.transforms.reserving.blend.pools import pools_of
from lossworks.transforms.reserving.methods.berquist_sherman import restated_history
from lossworks.transforms.reserving.pattern import (
    average_links,
    choose_links,
)
from lossworks.transforms.reserving.review import Review, once
from lossworks.transforms.reserving.settings import Development
from lossworks.transforms.resolver import BySegment

# Taming that moves a factor by more than this is worth an actuary's look.
_WILD_FACTOR = 0.05
# All of an origin's exposure, but for rounding.
_ALL_RUN = 0.999


@dataclass(frozen=True)
class Evidence:
    """What the data says of one measure, before any typed factor, benchmark or tail."""

    triangle: Array
    links: Links
    # The links that count, and those of them that had to be tamed: (origin, link, segment).
    used: Array
    is_wild: Array
    noise: Noise
    # (link, segment)
    factors: Array
    flags: Flags


@once
def evidence_of(review: Review, measure: str) -> Evidence:
    if review.unjudged is not review:
        return evidence_of(review.unjudged, measure)
    book = review.book
    history, chosen = restated_history(review), review.development(measure)
    is_false = false_zeros(book.triangles[measure], book.valued)
    triangle = np.where(is_false, np.nan, history.triangles[measure])
    used, given = choose_links(book, triangle, chosen), Links.of(triangle)
    links, is_wild = tame_links(given, used, sizes_of(review))
    is_tamed = np.abs(links.factors(used) / given.factors(used) - 1) > _WILD_FACTOR

    noise = noise_of(review, links, used)
    if history.is_restated[measure].any():
        # Restating smooths a history, but the latest values are no steadier for it.
        before, _ = tame_links(Links.of(book.triangles[measure]), used, sizes_of(review))
        unsmoothed = noise_of(review, before, used)
        noise = replace(noise, dispersion=np.fmax(noise.dispersion, unsmoothed.dispersion))
    # So does filling its cells.
    noise = replace(noise, dispersion=noise.dispersion / book.share_observed)
    return Evidence(
        triangle=triangle,
        links=links,
        used=used,
        is_wild=is_wild,
        flags={
            "wild_link": any_along(is_tamed, 0),
            "zeros_for_blanks": any_along(is_false, (0, 1)),
        },
        noise=noise,
        factors=_average(triangle, links, used, is_wild, chosen),
    )


def noise_of(review: Review, links: Links, used: Array) -> Noise:
    """Links over which an origin still earns also move with its accidents, so they count last."""
    book, pools = review.book, pools_of(review)[0]
    noise = pooled.measure_noise(links, used, pools, book.age_months / 12)
    has_run = share_earned(book.ages[:-1, None] * 1.0, book.origin_months, book.spread) > _ALL_RUN
    if has_run.all():
        return noise
    later = pooled.measure_noise(links, used & has_run, pools, book.age_months / 12)
    return replace(noise, dispersion=known_or(later.dispersion, noise.dispersion))


@once
def sizes_of(review: Review) -> Array:
    """Each origin's largest amount."""
    triangles = restated_history(review).triangles.values()
    return np.asarray(np.fmax.reduce([np.fmax.reduce(np.abs(own), axis=1) for own in triangles]))


def _average(
    triangle: Array, tamed: Links, used: Array, is_wild: Array, chosen: BySegment[Development]
) -> Array:
    """An average of ratios has no place for a tamed link, so it leaves a wild one out."""
    factors, is_volume = tamed.factors(used), chosen.where(lambda s: s.average == "volume")
    if is_volume.all():
        return factors
    of_ratios = average_links(triangle, used & ~is_wild, chosen)
    return np.where(is_volume, factors, known_or(of_ratios, factors))
