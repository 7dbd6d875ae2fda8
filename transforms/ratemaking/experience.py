"""Ratemaking experience as arrays: its trends, and its projection to the future period."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own_columns
from lossworks.models.arrays import Array, any_along, known_or, ratio
from lossworks.models.ratemaking.indication import drifting_share
from lossworks.models.ratemaking.trend import fit_trend, trend_factor
from lossworks.transforms.flags import has_flag
from lossworks.transforms.ratemaking.periods import month_point, origin_spans
from lossworks.transforms.ratemaking.settings import RatemakingAssumptions, RatemakingSettings
from lossworks.transforms.resolver import BySegment, resolve
from lossworks.transforms.results import floats, whole_sum
from lossworks.transforms.segments import count_segments, index_segments, join_on, segment_columns

_AMOUNTS = (
    "ultimate",
    "earned_premium",
    "exposure",
    "claim_count",
    "catastrophe_losses",
    "large_losses",
)
# Years are fractions, so an origin that starts exactly at a bound needs this much room.
_CRUMB = 1e-9

# The share of loss above a fixed cap grows at most so many times as fast as claims do.
_LEVERAGE = 3
# The fitted trend, its standard error and so on, by measure and curve.
TrendFits = dict[tuple[str, str], dict[str, Array]]


@dataclass(frozen=True)
class OriginExperience:
    """Arrays are (origin, segment), NaN where a segment has no such origin."""

    keys: pl.DataFrame
    origins: pl.Series
    listed: Array
    # When each origin starts and ends, in years: (origin, 1).
    start: Array
    end: Array
    ultimate: Array
    earned_premium: Array
    exposure: Array
    claim_count: Array
    catastrophe_losses: Array
    large_losses: Array
    loss_adjustment: Array
    on_level_factor: Array
    no_rate_changes: Array

    @property
    def ordinary_losses(self) -> Array:
        return np.asarray(self.ultimate - self.catastrophe_losses - self.large_losses)

    @property
    def on_level_premium(self) -> Array:
        return np.asarray(self.earned_premium * self.on_level_factor)

    def large_shares(self, typed_trend: Array | float = 0) -> Array:
        """Each origin's expected large losses over its ordinary ones."""
        time = (self.start + self.end) / 2
        sizes = known_or(
            *(ratio(self.ordinary_losses, base) for base in (self.claim_count, self.exposure))
        )
        seen = fit_trend(time - time.max(), sizes, True, self.end - self.start)["trend"]
        steepest = _LEVERAGE * np.fmax(known_or(seen, typed_trend), 0)
        return drifting_share(self.large_losses, self.ordinary_losses, time, steepest)

    def within_latest(self, years: float) -> Array:
        return np.asarray(self.start >= self.end.max() - years - _CRUMB)


def lay_out_experience(
    experience: pl.DataFrame, on_level_factors: pl.DataFrame | None, chosen: RatemakingSettings
) -> OriginExperience:
    by = segment_columns(chosen.segment_by, experience.columns)
    given = [name for name in _AMOUNTS if name in experience.columns]
    rows = experience.group_by(*by, "origin", maintain_order=True).agg(map(whole_sum, given))
    rows = _with_rate_levels(rows, on_level_factors)
    keys, segment = index_segments(rows, by)
    origins, origin = index_segments(rows, ["origin"])

    def laid_out(values: Array) -> Array:
        cells = np.full((origins.height, count_segments(keys)), np.nan)
        cells[origin, segment] = values
        return cells

    start, end = origin_spans(origins["origin"], chosen.valuation)
    return OriginExperience(
        keys=keys,
        origins=origins["origin"],
        listed=laid_out(np.ones(rows.height)) == 1,
        start=start[:, None] / 12,
        end=end[:, None] / 12,
        ultimate=laid_out(floats(rows, "ultimate")),
        earned_premium=laid_out(floats(rows, "earned_premium")),
        exposure=laid_out(floats(rows, "exposure")),
        claim_count=laid_out(floats(rows, "claim_count")),
        catastrophe_losses=laid_out(floats(rows, "catastrophe_losses", 0)),
        large_losses=laid_out(floats(rows, "large_losses", 0)),
        loss_adjustment=resolve(chosen, chosen.segments, keys).by_origin(
            lambda s: s.loss_adjustment, start.astype(int), 1.0
        ),
        on_level_factor=laid_out(floats(rows, "on_level_factor")),
        no_rate_changes=any_along(laid_out(floats(rows, "no_rate_changes", 0)) > 0, 0),
    )


def _with_rate_levels(rows: pl.DataFrame, factors: pl.DataFrame | None) -> pl.DataFrame:
    if factors is None:
        return rows.with_columns(on_level_factor=1.0, no_rate_changes=True)
    on = [*own_columns(factors.columns), "origin"]
    if not set(on) <= set(rows.columns):
        raise SettingsError(
            "ratemaking.segment_by must hold the columns that segment on_level_factors."
        )
    levels = factors.select(*on, "on_level_factor", no_rate_changes=has_flag("no_rate_changes"))
    return join_on(rows, levels, on)


def fit_trends(experience: OriginExperience, chosen: RatemakingSettings) -> TrendFits:
    fitted = experience.within_latest(chosen.trend_years or np.inf)
    time = np.where(fitted, (experience.start + experience.end) / 2, np.nan)
    # The trend reaches large losses too, so it is fitted with their expected share put back.
    shares = experience.large_shares()
    uncapped = (1 + shares) / (1 + shares[-1])
    losses = experience.ordinary_losses * experience.loss_adjustment * uncapped
    exposure = experience.exposure
    series = {
        "frequency": ratio(experience.claim_count, exposure),
        "severity": ratio(losses, experience.claim_count),
        "pure_premium": ratio(losses, exposure),
        "premium": ratio(experience.on_level_premium, exposure),
    }
    # A period under way counts for the part of it that has run.
    weight = experience.end - experience.start
    return {
        (measure, curve): fit_trend(time - np.nanmax(time), values, curve == "exponential", weight)
        for measure, values in series.items()
        for curve in ("exponential", "linear")
    }


@dataclass(frozen=True)
class Projected:
    """Each origin at the levels of the future period: (origin, segment)."""

    trend_years: Array
    premium_trend_factor: Array
    loss_trend_factor: Array
    premium: Array
    losses: Array


def project(
    experience: OriginExperience,
    fits: TrendFits,
    effective_date: date,
    assumed: BySegment[RatemakingAssumptions],
    chosen: RatemakingSettings,
) -> Projected:
    """Brings premium to the future average written date, and losses to the accident date."""
    # On average, an accident comes half a term after its policy was written.
    half_term = assumed.numbers(lambda s: s.term_months) / 12 / 2
    middle = (experience.start + experience.end) / 2
    written = middle - half_term * (chosen.origin_basis != "policy")
    future = (month_point(effective_date) + chosen.months_in_effect / 2) / 12
    step = _trend_step(assumed, chosen)

    def factor(past: Array, later: Array, delay: Array | float) -> Array:
        ends = np.broadcast_to(future + delay, written.shape)
        trended = trend_factor(written + delay, ends, past, known_or(later, past), step)
        return np.where(np.isnan(past), np.nan, trended)

    premium_trend = np.where(
        assumed.where(lambda s: s.premium_trend == "fitted"),
        fits["premium", "exponential"]["trend"],
        assumed.numbers(lambda s: s.premium_trend),
    )
    loss_trend = np.where(
        assumed.where(lambda s: s.loss_trend == "fitted"),
        fits["pure_premium", "exponential"]["trend"],
        assumed.numbers(lambda s: s.loss_trend),
    )
    on_premium = factor(premium_trend, assumed.numbers(lambda s: s.future_premium_trend), 0)
    on_loss = factor(loss_trend, assumed.numbers(lambda s: s.future_loss_trend), half_term)
    return Projected(
        trend_years=future - written,
        premium_trend_factor=on_premium,
        loss_trend_factor=on_loss,
        premium=experience.on_level_premium * on_premium,
        losses=experience.ordinary_losses * experience.loss_adjustment * on_loss,
    )


def _trend_step(assumed: BySegment[RatemakingAssumptions], chosen: RatemakingSettings) -> Array:
    """The time at which the future trends take over."""
    if chosen.trend_step_date:
        return np.array(month_point(chosen.trend_step_date) / 12)
    if assumed.is_set(lambda s: s.future_loss_trend) or assumed.is_set(
        lambda s: s.future_premium_trend
    ):
        raise SettingsError("ratemaking: a future trend needs trend_step_date. Set it.")
    return np.array(np.inf)
