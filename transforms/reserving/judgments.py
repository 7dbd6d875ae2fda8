"""A judgment that touches nothing is probably mistyped, and must not pass in silence."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving.selections import HIGHEST_LOSS_RATIO
from lossworks.models.arrays import Array, any_along, known_or, ratio, total
from lossworks.transforms.findings import segment_name
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES, Book
from lossworks.transforms.reserving.liabilities.ulae import calendar_years
from lossworks.transforms.reserving.pattern import excluded_links
from lossworks.transforms.reserving.review import Review, whole_book_keys
from lossworks.transforms.reserving.selection import overridden, select, weighted
from lossworks.transforms.reserving.settings import Development, ReservingAssumptions
from lossworks.transforms.resolver import labelled, matches, unmatched
from lossworks.transforms.settings import Scoped

# Each book, with those of its segments that an entry covers.
_Picked = list[tuple[Book, Array]]
# Not even a catastrophe makes a whole book's losses so many times those expected.
_OTHER_UNITS = 20
# Recoveries never take back half of a loss.
_LOWEST_TAIL = 0.5
# Tails that disagree by less than this make no odds.
_UNEVEN_TAILS = 1.02
# A book in thousands, on premium in ones, is below this.
_LEAST_LOSS_RATIO = 0.002


def check_judgments(reviews: list[Review]) -> list[Note]:
    chosen = reviews[0].settings
    books = [review.book for review in reviews]
    keys = whole_book_keys(reviews)
    notes = unmatched(keys, chosen.segments, "reserving.segments")
    notes += unmatched(keys, chosen.selection, "reserving.selection")

    idle = [*_idle_overrides(reviews), *_idle_weightings(reviews)]
    for layer in (chosen, *chosen.segments):
        where = layer.where if isinstance(layer, Scoped) else {}
        picked = [(book, matches(book.keys, where)) for book in books]
        # An entry that picks no segment has a warning of its own.
        if not (picked := [(book, segments) for book, segments in picked if segments.any()]):
            continue
        idle += _idle_periods(layer, picked)
        idle += _idle_closure_ages(layer, picked)
        idle += _idle_development(layer, picked)
        for measure, development in layer.measures.items():
            if any(measure in book.triangles for book, _ in picked):
                idle += _idle_development(development, picked)
            else:
                idle.append(f"measures.{measure}")

    if chosen.selection:
        # Weights on a method that cannot run are refused now, not when the table is first read.
        with np.errstate(all="ignore"):
            for review in reviews:
                select(review)
    fix = "Correct it under [reserving], or remove it."
    notes += [*_factors_for_both(reviews), *_gaps_in_selection(reviews), *_percentages(reviews)]
    notes += [*_priors_in_other_units(reviews), *_tails_as_loads(reviews)]
    notes += [
        note
        for review in reviews
        for note in (*_paid_tail_alone(review), *_premium_in_other_units(review))
    ]
    return notes + [
        Note("warning", f"{what} fits nothing in the triangles. {fix}") for what in idle
    ]


def _idle_overrides(reviews: list[Review]) -> Iterator[str]:
    for override in reviews[0].settings.overrides:
        count = sum(int(overridden(review, override).sum()) for review in reviews)
        if count > 1:
            raise SettingsError(
                f"reserving.overrides: '{override.reason}' fits {count} segments and origins. "
                "Narrow its where, or give its origin as a date."
            )
        if not count:
            where = f" where {override.where}" if override.where else ""
            yield f"the override '{override.reason}' for {override.origin}{where}"


def _idle_weightings(reviews: list[Review]) -> Iterator[str]:
    for weighting in reviews[0].settings.selection:
        is_matched = matches(whole_book_keys(reviews), weighting.where).any()
        if is_matched and not any((weighted(r, weighting) & r.book.shown).any() for r in reviews):
            named = f" for {', '.join(weighting.origins)}" if weighting.origins else ""
            ages = f"from {weighting.from_age} to {weighting.to_age or 'all'} months"
            yield f"the selection {ages}{named}"


def _idle_closure_ages(layer: ReservingAssumptions, picked: _Picked) -> Iterator[str]:
    typed = {"closure_rates": layer.closure_rates, "closure_severities": layer.closure_severities}
    for setting, by_age in typed.items():
        for age in by_age:
            if all(age not in book.ages for book, _ in picked):
                yield f"{setting} at age {age}"


def _idle_development(development: Development, picked: _Picked) -> Iterator[str]:
    for exclusion in development.exclude:
        if not any(
            book.shown[excluded_links(book, exclusion).any(axis=1)][:, segments].any()
            for book, segments in picked
        ):
            yield f"exclude {exclusion.model_dump(exclude_none=True)}"
    for age in development.factors:
        # A factor past the last age is part of the tail.
        if all(age not in book.ages and age < book.ages[-1] for book, _ in picked):
            yield f"the factor at age {age}"


def _idle_periods(layer: ReservingAssumptions, picked: _Picked) -> Iterator[str]:
    """Labels that name no origin. Next year's is allowed, since it may be set in advance."""
    origins = np.concatenate([book.origins[book.shown[:, own].any(axis=1)] for book, own in picked])
    origins = np.append(origins, origins + 12)
    tables = {
        "expected_loss_ratio": layer.expected_loss_ratio,
        "premium_adjustment": layer.premium_adjustment,
        "loss_adjustment": layer.loss_adjustment,
        "alae_ratio": layer.alae_ratio,
        "recovery_ratio": layer.recovery_ratio,
        "quota_share": layer.quota_share,
    }
    named = [
        (setting, label)
        for setting, table in tables.items()
        if isinstance(table, Mapping)
        for label in table
    ]
    if layer.expected_loss_ratio_at:
        named.append(("expected_loss_ratio_at", layer.expected_loss_ratio_at))
    for setting, label in named:
        if not labelled(origins, label).any():
            yield f"{setting} for {label}"

    years = np.concatenate([calendar_years(book) for book, _ in picked])
    for label in layer.paid_ulae:
        if not labelled(years, label).any():
            yield f"paid_ulae for {label}"


def check_prior_reserves(reviews: list[Review], booked: pl.DataFrame | None) -> list[Note]:
    if booked is None or "ultimate" not in booked.columns:
        return []
    origins = pl.concat(review.book.by_origin() for review in reviews)
    on = [column for column in origins.columns if column in booked.columns]
    typed = booked.cast({column: origins.schema[column] for column in on}, strict=False)
    if not (unused := typed.join(origins, on=on, how="anti", nulls_equal=True)).height:
        return []
    first = unused.sort(on).row(0, named=True)
    place = ", ".join(f"{plain(column)} '{first[column]}'" for column in on)
    message = (
        f"prior_reserves: {unused.height:,} rows, such as {place}, match nothing in the triangles. "
        "Where none is booked, the prior ultimate is refitted. Check their spelling and case."
    )
    return [Note("warning", message, amount=unused["ultimate"].drop_nulls().to_numpy().sum())]


def _factors_for_both(reviews: list[Review]) -> Iterator[Note]:
    """Paid develops further than reported, so one factor seldom suits both."""
    ages = set()
    for review in (own for own in reviews if set(LOSSES) <= own.book.columns):
        book, shared = review.book, review.assumptions.by_age(lambda s: s.factors, review.book.ages)
        has_both = np.all([any_along(~np.isnan(book.latest_value(m)), 0) for m in LOSSES], axis=0)
        taken = [
            review.development(m).by_age(lambda s: s.factors, book.ages) == shared for m in LOSSES
        ]
        ages |= set(book.ages[any_along(taken[0] & taken[1] & has_both, 1)].tolist())
    if ages:
        message = (
            f"reserving.factors at {', '.join(map(str, sorted(ages)))} months replaces the factor "
            "of both paid and reported. Put it under [reserving.measures.paid] or "
            "[reserving.measures.reported]."
        )
        yield Note("warning", message)


def _gaps_in_selection(reviews: list[Review]) -> Iterator[Note]:
    """Origins that lie between two bands of weights, and so fall back to the default."""
    bands = [entry for entry in reviews[0].settings.selection if not entry.origins]
    for review in reviews if len(bands) > 1 else ():
        book, age = review.book, review.age_now
        applies = [(band, matches(book.keys, band.where)) for band in bands]
        is_older = np.any([own & (age > (band.to_age or np.inf)) for band, own in applies], axis=0)
        is_younger = np.any([own & (age < band.from_age) for band, own in applies], axis=0)
        covered = np.any([weighted(review, entry) for entry in review.settings.selection], axis=0)
        if len(ages := age[any_along(is_older & is_younger & ~covered & book.shown, 1), 0]):
            message = (
                f"reserving.selection leaves a gap at {', '.join(map(str, sorted(ages)))} months, "
                "where the default is selected. Make each from_age follow the to_age before it."
            )
            yield Note("warning", message)


def _percentages(reviews: list[Review]) -> Iterator[Note]:
    stated = (known_or(r.by_origin(lambda s: s.expected_loss_ratio), 0).max() for r in reviews)
    if (highest := max(stated)) > HIGHEST_LOSS_RATIO:
        message = (
            f"reserving.expected_loss_ratio is {highest:g}, which is {highest:,.0%} of premium. "
            f"If {highest:g}% is meant, write {highest / 100:g}."
        )
        yield Note("warning", message)


def _priors_in_other_units(reviews: list[Review]) -> Iterator[Note]:
    """A stated loss ratio is wrong by as much as premium is, if that is in thousands."""
    for review in reviews:
        book, stated = review.book, review.by_origin(lambda s: s.expected_loss_ratio)
        expected = stated * book.latest_value("earned_premium")
        losses = np.fmax(*(book.latest_value(measure) for measure in LOSSES))
        known = ~np.isnan(expected + losses)
        times = ratio(total(losses, 0, known), total(expected, 0, known))
        rows = book.by_segment(__times=times).filter(times > _OTHER_UNITS)
        for segment, found in rows.select(segment_name(book.keys.columns), "__times").rows():
            message = (
                f"Losses{f' for {segment}' if segment else ''} are already {found:,.0f} times what "
                "reserving.expected_loss_ratio gives. Put premium and losses in the same units."
            )
            yield Note("warning", message, segment)


def _tails_as_loads(reviews: list[Review]) -> Iterator[Note]:
    tails = [r.development(m).numbers(lambda s: s.tail) for r in reviews for m in LOSSES]
    if (lowest := np.fmin.reduce(np.concatenate(tails))) < _LOWEST_TAIL:
        message = (
            f"reserving.tail is {lowest:g}, which takes {1 - lowest:.0%} off every ultimate. To "
            f"add {lowest:.0%}, write {1 + lowest:g}."
        )
        yield Note("warning", message)


def _paid_tail_alone(review: Review) -> Iterator[Note]:
    """A paid tail may only pay out the case reserves. Beyond those, reported needs one too."""
    book = review.ordinary.book
    if not set(LOSSES) <= set(book.triangles):
        return
    paid, reported = (review.ordinary.pattern(measure).tail for measure in ("paid", "reported"))
    oldest = np.argmax(book.shown, axis=0), np.arange(book.shape[1])
    implied = paid * ratio(book.latest_value("paid"), book.latest_value("reported"))[oldest]
    is_uneven = (paid > 1) & (reported == 1) & (implied > _UNEVEN_TAILS)
    rows = book.by_segment(__tail=implied).filter(is_uneven)
    for name, tail in rows.select(segment_name(book.keys.columns), "__tail").rows():
        message = (
            f"The paid tail{f' for {name}' * bool(name)} goes beyond the case reserves, and "
            "reported has no tail, so the blend takes a different part of it in each origin. A "
            f"reported tail of {tail:.3f} would agree with it."
        )
        yield Note("warning", message, name)


def _premium_in_other_units(review: Review) -> Iterator[Note]:
    book = review.book
    if "earned_premium" not in book.columns or not set(LOSSES) & set(book.triangles):
        return
    losses, premium = known_or(*map(book.latest_value, ("reported", "paid"))), review.premium[0]
    both = ~np.isnan(losses + premium)
    share = ratio(total(losses, 0, both), total(premium, 0, both))
    is_odd = (share > _OTHER_UNITS * 5) | ((share > 0) & (share < _LEAST_LOSS_RATIO))
    # One segment may have had no claims to speak of. Units are wrong for them all.
    if is_odd.sum() == (share > 0).sum() > 0 and both.sum() > 2:
        message = (
            f"Losses to date are {np.nanmax(share):.2%} of earned premium, so the two may be in "
            "different units. Set scale under [sources] for one of them."
        )
        yield Note("warning", message)
