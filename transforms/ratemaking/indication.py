"""Trends and the rate indication, after Werner and Modlin's Basic Ratemaking."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.ratemaking.indication import (
    INDICATION_LINES,
    ON_LEVEL_FACTORS,
    RATE_INDICATIONS,
    RATEMAKING_EXPERIENCE,
    TREND_FITS,
)
from lossworks.models.arrays import Array, any_along, known_or, last_true, pick, ratio, total
from lossworks.models.credibility.weighting import square_root_rule
from lossworks.models.ratemaking.indication import Indication, credibility_weighted, long_run_load
from lossworks.transforms.flags import Flags, flag_column, inherit, joined_flags
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.experience import (
    OriginExperience,
    Projected,
    TrendFits,
    fit_trends,
    lay_out_experience,
    project,
)
from lossworks.transforms.ratemaking.settings import RatemakingAssumptions, RatemakingSettings
from lossworks.transforms.resolver import BySegment, labelled, resolve, unmatched
from lossworks.transforms.results import Results, gather
from lossworks.transforms.segments import count_segments, keyed
from lossworks.transforms.steps import Step

# A line through fewer points leaves too little with which to judge its error.
_LEAST_TREND_POINTS = 4
# Three points of error in a yearly trend move an indication by about ten.
_UNSTEADY_TREND = 0.03
# Few rate reviews would call two indications this far apart the same.
_FAR_APART = 0.05
# A drift in premium is reported at three standard errors and two points a year.
_DRIFT_SCORE, _LEAST_DRIFT = 3, 0.02


@dataclass(frozen=True)
class Indications(Results):
    trend_fits: pl.DataFrame
    indication_lines: pl.DataFrame
    rate_indications: pl.DataFrame


@dataclass(frozen=True)
class _Method:
    """One of the two ways to state the indication: for a unit of premium, or of exposure."""

    name: str
    # (origin, segment)
    volume: Array
    usable: Array
    weight: Array
    # By segment: the latest premium for a unit of exposure, and what a unit of premium and a unit
    # of exposure are worth in this method's own units.
    current_rate: Array
    of_premium: Array | float
    of_exposure: Array | float


def _indicate(
    ratemaking_experience: pl.DataFrame,
    on_level_factors: pl.DataFrame | None,
    chosen: RatemakingSettings,
) -> Indications:
    experience = lay_out_experience(ratemaking_experience, on_level_factors, chosen)
    keys = experience.keys
    assumed: BySegment[RatemakingAssumptions] = resolve(chosen, chosen.segments, keys)
    notes = unmatched(keys, chosen.segments, "ratemaking.segments")
    notes += _idle_adjustments(experience, chosen)
    fits = fit_trends(experience, chosen)

    lines, indications = [], []
    if chosen.effective_date is None:
        notes.append(Note("skipped", "an indication needs the setting ratemaking.effective_date."))
    else:
        projected = project(experience, fits, chosen.effective_date, assumed, chosen)
        counted = _origin_weights(experience, chosen)
        methods = list(_methods(experience, projected, counted, typed=bool(chosen.origin_weights)))
        for method in methods:
            doubts = _doubt_trends(method, fits, assumed)
            rows = _by_method(method, experience, projected, counted, assumed, doubts)
            indications.append(inherit(rows, on_level_factors))
        indications = _with_disagreement(indications)
        # The exhibit shows the loss ratio method's weights, where there is premium.
        lines.append(
            _lines(experience, projected, methods[-1].weight if methods else np.array(np.nan))
        )
    return Indications(
        gather(TREND_FITS, keys, _tabulate_trends(keys, fits), ratemaking_experience),
        gather(INDICATION_LINES, keys, lines),
        gather(
            RATE_INDICATIONS,
            keys,
            indications,
            _counted_rows(ratemaking_experience, experience, chosen),
        ),
        notes=notes,
    )


def _with_disagreement(methods: list[pl.DataFrame]) -> list[pl.DataFrame]:
    """The two are one indication, unless the premium for a unit of exposure has been moving."""
    if len(methods) < 2:
        return methods
    rows = pl.concat(methods, how="diagonal_relaxed")
    change, by = pl.col("indicated_change").fill_nan(None), own_columns(rows.columns)
    gap = (change.max() - change.min()).over(by or pl.lit(0))
    flag = pl.when(gap > _FAR_APART).then(pl.lit("methods_disagree"))
    return [rows.with_columns(flags=joined_flags("flags", flag))]


def _idle_adjustments(experience: OriginExperience, chosen: RatemakingSettings) -> Iterator[Note]:
    months = np.rint(12 * experience.start[:, 0]).astype(int)
    for layer in (chosen, *chosen.segments):
        for label in layer.loss_adjustment if isinstance(layer.loss_adjustment, dict) else ():
            if not labelled(months, label).any():
                message = f"ratemaking.loss_adjustment for {label} fits no origin. Correct it."
                yield Note("warning", message)


def _tabulate_trends(keys: pl.DataFrame, fits: TrendFits) -> Iterator[pl.DataFrame]:
    every = np.arange(count_segments(keys))
    for (measure, curve), fit in fits.items():
        unfitted, few = np.isnan(fit["trend"]), fit["points"] < _LEAST_TREND_POINTS
        flags = flag_column(
            {"too_little_history": unfitted, "few_points": few & ~unfitted}, every.shape
        )
        rows = keyed(keys, every, measure=measure, curve=curve, **fit, flags=flags)
        yield rows.filter(pl.col("points") > 0)


def _doubt_trends(
    method: _Method, fits: TrendFits, assumed: BySegment[RatemakingAssumptions]
) -> Flags:
    loss, premium = fits["pure_premium", "exponential"], fits["premium", "exponential"]
    is_fitted = assumed.where(lambda s: s.loss_trend == "fitted")
    is_unset = assumed.where(lambda s: "premium_trend" not in s.model_fields_set)
    least = np.maximum(_DRIFT_SCORE * premium["standard_error"], _LEAST_DRIFT)
    drifts = (np.abs(premium["trend"]) > least) & (premium["points"] >= _LEAST_TREND_POINTS)
    return {
        "unsteady_trend": is_fitted & (loss["standard_error"] > _UNSTEADY_TREND),
        "premium_drift": is_unset & drifts & (method.name == "loss_ratio"),
    }


def _origin_weights(experience: OriginExperience, chosen: RatemakingSettings) -> Array:
    """(origin, 1): those that are set, or else 1 for each of the latest years."""
    typed, origins = chosen.origin_weights, len(experience.origins)
    if len(typed) > origins:
        raise SettingsError(
            f"ratemaking.origin_weights: there are only {origins} origins. Give fewer."
        )
    if typed:
        return np.pad(typed, (origins - len(typed), 0))[:, None]
    return experience.within_latest(chosen.years).astype(float)


def _counted_rows(
    rows: pl.DataFrame, experience: OriginExperience, chosen: RatemakingSettings
) -> pl.DataFrame | None:
    """The origins that the indication rests on, whose warnings it inherits."""
    if chosen.effective_date is None:
        return None
    counted = experience.origins.filter(_origin_weights(experience, chosen)[:, 0] > 0)
    return rows.filter(pl.col("origin").is_in(counted.implode()))


def _methods(
    experience: OriginExperience, projected: Projected, counted: Array, typed: bool
) -> Iterator[_Method]:
    """The pure premium method if there is exposure, and the loss ratio method if premium."""
    for name, given, volume in (
        ("pure_premium", experience.exposure, experience.exposure),
        ("loss_ratio", experience.earned_premium, projected.premium),
    ):
        if np.isnan(given).all():
            continue
        usable = (volume > 0) & ~np.isnan(experience.ultimate)
        weight = np.where(usable, counted * (1 if typed else volume), 0)
        rate = pick(ratio(projected.premium, experience.exposure), last_true(usable, 0), 0)
        units = (rate, 1.0) if name == "pure_premium" else (1.0, ratio(1, rate))
        yield _Method(name, volume, usable, ratio(weight, weight.sum(axis=0)), rate, *units)


def _converted(amount: Array, unit: Array | float) -> Array:
    """Nothing is nothing, even in a unit that is not known."""
    return np.where(amount == 0, 0, amount * unit)


def _equation(
    method: _Method,
    experience: OriginExperience,
    projected: Projected,
    assumed: BySegment[RatemakingAssumptions],
) -> Indication:
    to_future = experience.loss_adjustment * projected.loss_trend_factor
    catastrophes = experience.catastrophe_losses * to_future
    seen_catastrophes = known_or(
        _converted(long_run_load(catastrophes, experience.exposure), method.of_exposure),
        _converted(long_run_load(catastrophes, projected.premium), method.of_premium),
    )
    typed_catastrophes = assumed.numbers(lambda s: s.catastrophe_load)
    large_losses = experience.large_losses * to_future
    seen_large_losses = known_or(long_run_load(large_losses, projected.losses), 0)
    seen_large_losses *= _at_counted_years(method, experience, projected, assumed)
    fixed_of_premium = _converted(
        assumed.numbers(lambda s: s.fixed_expense_ratio), method.of_premium
    )
    fixed_of_exposure = _converted(assumed.numbers(lambda s: s.fixed_expense), method.of_exposure)
    return Indication(
        experience=_converted(method.weight, ratio(projected.losses, method.volume)).sum(axis=0),
        large_loss_load=known_or(assumed.numbers(lambda s: s.large_loss_load), seen_large_losses),
        catastrophe_load=np.where(
            np.isnan(typed_catastrophes),
            seen_catastrophes,
            _converted(typed_catastrophes, method.of_premium),
        ),
        ulae_ratio=assumed.numbers(lambda s: s.ulae_ratio),
        fixed_expense=fixed_of_premium + fixed_of_exposure,
        variable_expense_ratio=assumed.numbers(lambda s: s.variable_expense_ratio),
        profit_ratio=assumed.numbers(lambda s: s.profit_ratio),
    )


def _at_counted_years(
    method: _Method,
    experience: OriginExperience,
    projected: Projected,
    assumed: BySegment[RatemakingAssumptions],
) -> Array:
    """The share above the cap in the origins that are weighted, over that in all of them."""
    shares = experience.large_shares(assumed.numbers(lambda s: s.loss_trend))
    counted = method.weight * ratio(projected.losses, method.volume)
    own, every = (ratio(total(shares * w, 0), total(w, 0)) for w in (counted, projected.losses))
    return known_or(ratio(own, every), 1)


def _by_method(
    method: _Method,
    experience: OriginExperience,
    projected: Projected,
    counted: Array,
    assumed: BySegment[RatemakingAssumptions],
    doubts: Flags,
) -> pl.DataFrame:
    indication = _equation(method, experience, projected, assumed)
    needed = indication.premium_needed
    standard = assumed.numbers(lambda s: s.full_credibility_claims)
    claims = np.where(method.weight > 0, experience.claim_count, 0).sum(axis=0)
    z = np.where(np.isnan(claims), np.nan, square_root_rule(claims, standard))
    z = np.where(np.isnan(standard), 1, z)
    complement_change = assumed.numbers(lambda s: s.complement_change)
    weighted = credibility_weighted(needed, (1 + complement_change) * method.of_premium, z)

    has_experience = any_along(method.usable, 0)
    flags = doubts | {
        "no_assumption": np.isnan(weighted) & has_experience,
        "not_computable": ~has_experience,
        "missing_experience": any_along(~method.usable & (counted > 0), 0),
        "no_rate_changes": experience.no_rate_changes,
    }
    return keyed(
        experience.keys,
        np.arange(len(needed)),
        method=method.name,
        experience=indication.experience,
        large_loss_load=indication.large_loss_load,
        catastrophe_load=indication.catastrophe_load,
        ulae_ratio=indication.ulae_ratio,
        loss_and_lae=indication.loss_and_lae,
        fixed_expense=indication.fixed_expense,
        permissible_ratio=indication.permissible_ratio,
        current_rate=method.current_rate,
        indicated_rate=needed / method.of_exposure,
        indicated_change=needed / method.of_premium - 1,
        credibility=z,
        complement_change=complement_change,
        weighted_rate=weighted / method.of_exposure,
        weighted_change=weighted / method.of_premium - 1,
        flags=flag_column(flags, needed.shape),
    )


def _lines(experience: OriginExperience, projected: Projected, weight: Array) -> pl.DataFrame:
    columns = {
        "exposure": experience.exposure,
        "earned_premium": experience.earned_premium,
        "on_level_factor": experience.on_level_factor,
        "premium_trend_factor": projected.premium_trend_factor,
        "projected_premium": projected.premium,
        "ordinary_losses": experience.ordinary_losses,
        "loss_adjustment": experience.loss_adjustment,
        "trend_years": projected.trend_years,
        "loss_trend_factor": projected.loss_trend_factor,
        "projected_losses": projected.losses,
        "loss_ratio": ratio(projected.losses, projected.premium),
        "pure_premium": ratio(projected.losses, experience.exposure),
        "weight": weight,
    }
    listed = experience.listed
    segment, origin = np.nonzero(listed.T)
    cells = {
        name: np.broadcast_to(values, listed.shape)[origin, segment]
        for name, values in columns.items()
    }
    return keyed(experience.keys, segment, origin=experience.origins.gather(origin), **cells)


INDICATE_RATES = Step(
    name="indicate_rates",
    title="rate indications",
    work=_indicate,
    settings=RatemakingSettings,
    needs=(RATEMAKING_EXPERIENCE,),
    uses=(ON_LEVEL_FACTORS,),
    writes=(TREND_FITS, INDICATION_LINES, RATE_INDICATIONS),
    segments_from=(RATEMAKING_EXPERIENCE,),
    takes_entries=True,
)


def indicate_rates(
    ratemaking_experience: Frame, on_level_factors: Frame | None = None, **settings: Any
) -> Indications:
    """Both methods for every segment, with the settings of [ratemaking] as keywords."""
    return INDICATE_RATES.call(
        settings, ratemaking_experience=ratemaking_experience, on_level_factors=on_level_factors
    )
