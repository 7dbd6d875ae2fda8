"""Methods beyond factors and priors: counts, case run-off, Munich and growth curves."""

import numpy as np

from lossworks.models.arrays import Array, known_or, ratio
from lossworks.models.reserving import clark, paid_and_case
from lossworks.models.reserving.closure import closure_ultimate
from lossworks.models.reserving.development import latest_links
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.standard import chain_ladder
from lossworks.transforms.reserving.pattern import Pattern, fit_pattern, periods_at
from lossworks.transforms.reserving.review import Estimate, Review, once
from lossworks.transforms.reserving.settings import Development, averaging_of

# So many times the chain ladder is no estimate at all.
_ABSURD = 10


def _on_grid(review: Review, measure: str, ultimate: Array) -> Estimate:
    """For methods that step from age to age, and so cannot start between two."""
    between = review.off_grid(measure)
    flags = review.data_flags(measure) | {"off_cycle": between}
    return Estimate(np.where(between, np.nan, ultimate), flags)


def frequency_severity(review: Review, measure: str) -> Estimate:
    """Developed counts times developed severity: reported per reported claim, paid per closed."""
    book, count = review.book, "reported_count" if measure == "reported" else "closed_count"
    if count not in book.triangles:
        return Estimate(np.full(book.shape, np.nan), {"no_counts": np.array(True)})
    # Typed factors and tails describe amounts, not severities, so only the averaging carries over.
    chosen = review.development(measure).within(Development(), averaging_of)
    pattern = fit_pattern(book, ratio(book.triangles[measure], book.triangles[count]), chosen)
    latest, age = book.latest[measure]
    claims = np.where(book.latest[count][1] == age, book.latest_value(count), np.nan)
    counts, own = chain_ladder(review, "reported_count"), review.pattern(measure)
    factor = np.where(
        pattern.last_age < own.last_age, np.nan, _severity_factor(review, pattern, measure, count)
    )
    ultimate = ratio(latest, claims) * factor * counts.ultimate
    # A tail on counts and one on amounts would overlap; the larger is used.
    ultimate *= np.maximum(own.tail / review.pattern("reported_count").tail, 1)
    flags = {
        "no_counts": ~(claims > 0),
        "no_factor": np.isnan(factor),
        "no_tail": own.flags["no_tail"],
    }
    return Estimate(ultimate, review.data_flags(measure) | flags)


def _severity_factor(review: Review, severity: Pattern, measure: str, count: str) -> Array:
    """A severity does not grow with accidents still to come, as the curve between ages supposes.

    Up to the next age, it moves as amounts do beyond counts.
    """
    ages, age = review.book.ages, review.book.latest[measure][1]
    following = np.maximum(ages[np.searchsorted(ages, age).clip(max=len(ages) - 1)], age)
    amounts, counts = (
        ratio(review.projection(name).factor, review.pattern(name).at(following))
        for name in (measure, count)
    )
    return np.asarray(
        severity.at(following) * np.where(following == age, 1, ratio(amounts, counts))
    )


def closure(review: Review, measure: str) -> Estimate:
    book, chosen = review.book, review.assumptions
    paid, closed = book.triangles["paid"], book.triangles["closed_count"]
    used = ~np.isnan(paid + closed)
    used = latest_links(used, periods_at(review.development("paid"), book.ages))
    used[:, 1:] &= review.pattern("paid").used
    level = review.trended(lambda s: s.severity_trend) * np.ones(book.shape)
    typed = (
        chosen.by_age(lambda s: s.closure_rates, book.ages),
        chosen.by_age(lambda s: s.closure_severities, book.ages),
    )
    counts = chain_ladder(review, "reported_count").ultimate
    trendless = np.isnan(chosen.numbers(lambda s: s.severity_trend))
    ultimate = np.where(
        trendless, np.nan, closure_ultimate(paid, closed, counts, level, used, typed)
    )
    return _on_grid(review, "paid", ultimate).flagged(
        no_counts=np.isnan(counts), no_severity_trend=trendless
    )


def case_outstanding(review: Review, measure: str) -> Estimate:
    paid, reported = (review.book.triangles[m] for m in LOSSES)
    pattern = review.pattern("reported")
    simple = review.variances("reported").alpha == 0
    ultimate = paid_and_case.case_outstanding(
        paid, reported - paid, pattern.used, simple, pattern.last_age
    )
    return _on_grid(review, measure, ultimate * pattern.tail).flagged(
        no_tail=pattern.flags["no_tail"]
    )


@once
def _munich(review: Review) -> Array:
    cells = review.book.triangles
    return paid_and_case.munich(
        (cells["paid"], cells["reported"]),
        (review.pattern("paid").used, review.pattern("reported").used),
        (review.variances("paid"), review.variances("reported")),
    )


def munich_chain_ladder(review: Review, measure: str) -> Estimate:
    pattern, plain = review.pattern(measure), chain_ladder(review, measure).ultimate
    ultimate = _munich(review)[LOSSES.index(measure)] * pattern.tail
    # Where paid and reported barely differ, sigma over rho can blow the correction up.
    wild = (ultimate < 0.5 * plain) | (ultimate > 2 * plain)
    is_absurd = np.abs(ultimate - plain) > _ABSURD * np.abs(plain)
    ultimate = np.where(is_absurd & (plain > 0), np.nan, ultimate)
    return _on_grid(review, measure, ultimate).flagged(
        **pattern.flags, far_from_chain_ladder=wild & (plain > 0)
    )


def growth_curve(review: Review, measure: str, cape_cod: bool) -> Estimate:
    book, pattern = review.book, review.pattern(measure)
    weibull = review.assumptions.where(lambda s: s.growth_curve == "weibull")
    premium, flags = review.premium if cape_cod else (None, {})
    if premium is not None:
        premium = premium * review.rate_level / review.cost_level
    omega, theta, loss_ratio = clark.fit_growth(
        book.triangles[measure], book.ages, book.origin_months, weibull, premium
    )
    latest, age = book.latest[measure]
    carried = review.assumptions.numbers(lambda s: s.truncation_age)
    last = book.ages[pattern.last_age]
    now, end = (
        clark.growth(months, book.origin_months, omega, theta, weibull)
        for months in (age, np.maximum(known_or(carried, last), age))
    )
    end = end * np.where(np.isnan(carried), pattern.tail, 1)
    ultimate = (
        latest * ratio(end, now) if premium is None else latest + premium * loss_ratio * (end - now)
    )
    flags = flags | {
        "not_converged": np.isnan(omega),
        "no_tail": pattern.flags["no_tail"] & np.isnan(carried),
    }
    if premium is None:
        return Estimate(ultimate, review.data_flags(measure) | flags | {"zero_latest": latest == 0})
    unearned = (1 - review.share_run) * premium * loss_ratio * end
    return Estimate(ultimate, review.data_flags(measure) | flags, to_date=ultimate - unearned)
