"""Projections of ALAE, recoveries and claim counts."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or, ratio, total
from lossworks.models.reserving import expected
from lossworks.transforms.flags import merge_flags
from lossworks.transforms.reserving.blend.patterns import pattern_of
from lossworks.transforms.reserving.blend.weights import tail_of
from lossworks.transforms.reserving.methods.estimates import estimate_rows
from lossworks.transforms.reserving.methods.standard import develop
from lossworks.transforms.reserving.review import Estimate, OriginSetting, Review, once
from lossworks.transforms.reserving.selection import inherited_flags, select, share_selected

# Each measure, and its expected ratio to loss.
_OTHERS: dict[str, OriginSetting | None] = {
    "alae_paid": lambda s: s.alae_ratio,
    "alae_reported": lambda s: s.alae_ratio,
    "recoveries": lambda s: s.recovery_ratio,
    "reported_count": None,
}


def tabulate_others(review: Review) -> Iterator[pl.DataFrame]:
    book = review.book
    for measure, setting in _OTHERS.items():
        if measure not in book.triangles:
            continue
        # Like the loss that it stands beside, an origin under way is for the part that has run.
        now = review.projection(measure)
        if review.settings.partial_origin == "to_date":
            flags = dict(now.flags)
            flags["scaled_to_date"] = flags.pop("partial_origin")
            now = replace(now, factor=now.factor * review.share_run, flags=flags)
        loss, found = select(review).ultimate, {"chain_ladder": develop(now)}
        if setting and review.assumptions.is_set(setting):
            wanted = review.by_origin(setting) * loss
            flags = merge_flags(now.flags, inherited_flags(review))
            flags["no_expected_loss_ratio"] = np.isnan(wanted)
            both = expected.bornhuetter_ferguson(now.latest, now.factor, wanted)
            found |= {
                "expected_ratio": Estimate(wanted, flags),
                "bornhuetter_ferguson": Estimate(both, flags),
            }
        for method, own in found.items():
            yield estimate_rows(review, measure, method, own).with_columns(
                reserve=pl.col("ultimate") - pl.col("latest"),
                ratio_to_loss=book.column(
                    ratio(own.ultimate, loss) if setting else np.array(np.nan)
                ),
            )


@once
def selected_alae(review: Review) -> Array:
    """Reported ALAE is used where there is any, and otherwise paid."""
    measures = [own for own in ("alae_paid", "alae_reported") if own in review.book.triangles]
    factors: dict[str, Array] = {measure: _alae_factor(review, measure) for measure in measures}
    return _beside_loss(review, factors, lambda s: s.alae_ratio)


def selected_recoveries(review: Review) -> Array:
    factors = {}
    if "recoveries" in review.book.triangles:
        factors["recoveries"] = review.projection("recoveries").factor * share_selected(review)
    return _beside_loss(review, factors, lambda s: s.recovery_ratio)


def _beside_loss(review: Review, factors: dict[str, Array], setting: OriginSetting) -> Array:
    """Bornhuetter-Ferguson, on the ratio that is set, or else the book's own to selected loss."""
    loss, typed = select(review).ultimate, review.by_origin(setting)
    found = typed * loss
    for measure, factor in factors.items():
        latest, used_up = review.book.latest_value(measure), ratio(loss, factor)
        known = ~np.isnan(used_up + latest)
        own = ratio(total(latest, 0, known), total(used_up, 0, known))
        prior = known_or(typed, own) * loss
        both = expected.bornhuetter_ferguson(latest, factor, prior)
        found = known_or(known_or(both, prior), found)
    return np.asarray(found)


def _alae_factor(review: Review, measure: str) -> Array:
    """ALAE's own factor, moved as the selection moves its loss's.

    A change in claims handling distorts both chain ladders alike. A typed factor or tail stands.
    """
    pattern, of = review.pattern(measure), measure.removeprefix("alae_")
    run = share_selected(review)
    own = review.projection(measure).factor * run
    if of not in review.book.triangles:
        return np.asarray(own)
    plain, blended = review.unjudged.ordinary, review.ordinary
    selected = blended.factor(of, pattern_of(blended, of)) * tail_of(blended, of) * run
    by_chain_ladder = plain.projection(of).factor * run
    is_typed = pattern.judged | (known_or(pattern.tail, 1) != 1)
    moved = np.where(is_typed, own, own * ratio(selected, by_chain_ladder))
    return known_or(known_or(moved, own), selected)
