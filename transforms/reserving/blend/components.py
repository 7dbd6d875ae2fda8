"""The five estimates that the blend weighs, on patterns and loss ratios drawn toward a pool."""

from dataclasses import dataclass, replace

import numpy as np

from lossworks.models.arrays import Array, any_along, known_or, last_true, pick, ratio, total
from lossworks.models.pools import Pools
from lossworks.models.reserving import pooled
from lossworks.models.reserving.development import at_age, cumulative_factors
from lossworks.models.reserving.expected import bornhuetter_ferguson
from lossworks.models.reserving.paid_and_case import run_off
from lossworks.models.reserving.pooled import Noise, Weighted
from lossworks.transforms.reserving.diagnostics import shift_flags
from lossworks.transforms.reserving.methods.berquist_sherman import restate
from lossworks.transforms.reserving.pattern import SETTLED, Pattern, fit_pattern
from lossworks.transforms.reserving.review import LOSSES, Review, once
from lossworks.transforms.segments import index_segments, segment_columns

COMPONENTS = (
    "paid_development",
    "paid_cape_cod",
    "reported_development",
    "reported_cape_cod",
    "case_run_off",
)
# A smaller pool has no median worth leaning on.
LEAST_POOL = 5


@once
def pools_of(review: Review) -> tuple[Pools, Array]:
    """The pools, and which segments are in one that is large enough."""
    book = review.book
    by = segment_columns(review.settings.pool_by, book.keys.columns)
    pools = Pools(
        index_segments(book.keys, by)[1] if by else np.zeros(book.shape[1], dtype=np.intp)
    )
    has_losses = sum(total(np.abs(book.latest_value(measure)), 0) for measure in LOSSES) > np.zeros(
        1
    )
    return pools, pools.count(has_losses) >= LEAST_POOL


@once
def restated_triangles(review: Review) -> tuple[dict[str, Array], Array]:
    """Paid and reported, as Berquist-Sherman restates them where claims handling has shifted."""
    book, shifts = review.book, shift_flags(review)
    triangles = {
        measure: book.triangles[measure] for measure in LOSSES if measure in book.triangles
    }
    shifted = np.zeros(book.shape[1], dtype=bool)
    if len(shifts) == 2 and review.assumptions.is_set(lambda s: s.severity_trend):
        shifted = shifts["case_adequacy_shift"] | shifts["settlement_shift"]
    if shifted.any():
        restated = restate(review, True, True)[0]
        shifted &= ~any_along(
            np.isnan(restated["reported"]) & ~np.isnan(triangles["reported"]), (0, 1)
        )
        triangles = {m: np.where(shifted, restated[m], cells) for m, cells in triangles.items()}
    return triangles, shifted


@dataclass(frozen=True)
class Side:
    """One measure's pattern, and what stands behind it."""

    pattern: Pattern
    noise: Noise
    # The weight of each (origin, link, segment).
    weight: Array
    factors: Weighted
    speed_change: Array
    loss_ratio: Weighted


@once
def side_of(review: Review, measure: str) -> Side:
    """Outside a pool, and where factors are judged, the pattern is the selected one."""
    book, (pools, is_pooled) = review.book, pools_of(review)
    triangles, shifted = restated_triangles(review)
    triangle = triangles[measure]
    own = (
        fit_pattern(book, triangle, review.development(measure))
        if shifted.any()
        else review.pattern(measure)
    )
    noise = pooled.measure_noise(triangle, own.used, pools, book.age_months / 12)
    years_ago = np.maximum(book.valuation - book.valued[:, 1:, None], 0) / 12
    weight = own.used * np.where(is_pooled, pooled.RECENCY**years_ago, 1)
    shrunk = pooled.pooled_ratio(
        triangle[:, 1:],
        triangle[:, :-1],
        weight,
        noise.dispersion,
        noise.movement,
        pooled.SPREAD[measure],
        pools,
    )
    factors, change = np.maximum(shrunk.value, 0.5), np.zeros(book.shape[1])
    if measure == "paid":
        factors, change = pooled.at_todays_speed(
            triangle, factors, weight, years_ago, noise.dispersion, pools
        )

    # A short history borrows its pool's later factors, unless its own tail already covers them.
    borrows = is_pooled & ~own.judged
    kept = ~borrows | np.isnan(factors) | (own.settled & (own.tail != 1))
    factors = np.where(kept, own.factors, factors)
    settled = own.settled & kept
    last = last_true(~settled, axis=0)
    developing = ~(
        np.abs(pick(np.vstack([own.tail * np.nan, factors]), last + 1, axis=0) - 1) <= SETTLED
    )
    flags = own.flags | {
        "assumed_no_development": own.flags["assumed_no_development"] & ~borrows,
        "no_tail": np.where(borrows, developing & (own.tail == 1), own.flags["no_tail"]),
    }
    pattern = replace(
        own,
        factors=factors,
        settled=settled,
        cumulative=cumulative_factors(factors, np.ones(book.shape[1])),
        last_age=np.maximum(own.last_age, last + 1),
        flags=flags,
    )
    shown = Weighted(
        np.where(kept, own.factors, shrunk.own),
        np.where(kept, np.nan, shrunk.pool),
        np.where(kept, 1, shrunk.credibility),
    )
    latest, age = book.latest[measure]
    level = review.cost_level / review.rate_level
    used_premium = review.premium[0] * review.rate_level / pattern.at(age)
    found = pooled.pooled_loss_ratio(
        latest * review.cost_level, used_premium, book.years, noise.dispersion, pools, is_pooled
    )
    loss_ratio = Weighted(found.own / level, found.pool / level, found.credibility)
    return Side(pattern, noise, weight, shown, np.where(borrows, change, 0), loss_ratio)


@once
def components(review: Review) -> dict[str, Array]:
    """Each measure at the last age, by each component: (component, origin, segment)."""
    book, unknown = review.book, np.full(review.book.shape, np.nan)
    developed, priors = dict.fromkeys(LOSSES, unknown), dict.fromkeys(LOSSES, unknown)
    factors = dict(developed)
    for measure in (m for m in LOSSES if m in book.triangles):
        side, (latest, age) = side_of(review, measure), book.latest[measure]
        factors[measure] = side.pattern.at(age)
        developed[measure] = latest * factors[measure]
        priors[measure] = review.premium[0] * side.loss_ratio.value
    paid, reported = (book.latest_value(measure) for measure in LOSSES)
    on_reported = [
        developed["reported"],
        bornhuetter_ferguson(reported, factors["reported"], priors["reported"]),
    ]
    spent, left = _case_run_off(review)
    # Of what is unpaid, the share that is paid by the last age, as case reserves have been.
    share = np.clip(np.where(spent + left <= 0, 1, spent / (spent + left)), 0, 1)
    outstanding = known_or(on_reported[1], on_reported[0]) - paid
    paid_out = np.clip(
        ratio(total(paid + share * outstanding, 0), total(paid + outstanding + 0 * share, 0)),
        0.3,
        1,
    )
    prior = known_or((priors["paid"] + paid_out * priors["reported"]) / 2, priors["paid"])
    on_paid = [developed["paid"], bornhuetter_ferguson(paid, factors["paid"], prior)]
    # With no case reserves to run off, this component would say that nothing is owed.
    case = np.where(total(reported - paid, 0) > 0, reported - paid, np.nan)
    return {
        "paid": np.stack(
            [*on_paid, *(paid + share * (u - paid) for u in on_reported), paid + case * spent]
        ),
        "reported": np.stack(
            [
                *(u + (1 - share) * outstanding for u in on_paid),
                *on_reported,
                paid + case * (spent + left),
            ]
        ),
    }


def _case_run_off(review: Review) -> tuple[Array, Array]:
    book, (pools, is_pooled) = review.book, pools_of(review)
    if not set(LOSSES) <= book.columns:
        return np.full(book.shape, np.nan), np.full(book.shape, np.nan)
    triangles, side = restated_triangles(review)[0], side_of(review, "reported")
    case, dispersion = (
        triangles["reported"] - triangles["paid"],
        side_of(review, "paid").noise.dispersion,
    )
    found = []
    for later, if_unseen, if_ended in (
        (np.diff(triangles["paid"], axis=1), 1, 0),
        (case[:, 1:], 0, 1),
    ):
        shrunk = pooled.pooled_ratio(
            later,
            case[:, :-1],
            side.weight,
            dispersion,
            np.array(0.5),
            pooled.SPREAD["case"],
            pools,
        )
        known = (side.weight > 0) & ~np.isnan(later + case[:, :-1])
        alone = ratio(total(later, 0, known), total(case[:, :-1], 0, known))
        value = known_or(np.where(is_pooled, shrunk.value, alone), if_unseen)
        found.append(np.where(side.pattern.settled, if_ended, value))
    spent, left = run_off(found[0], np.maximum(found[1], 0))
    age = book.latest["reported"][1]
    place = np.where(
        age == book.latest["paid"][1], np.interp(age, book.ages, np.arange(len(book.ages))), -1
    )
    low, high = np.floor(place).astype(np.intp), np.ceil(place).astype(np.intp)
    spent, left = (
        at_age(by_age, low) * (1 - place % 1) + at_age(by_age, high) * (place % 1)
        for by_age in (spent, left)
    )
    return spent, left
