"""Trends and the rate indication, after Werner and Modlin's Basic Ratemaking."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.ratemaking import indication as contracts
from lossworks.models.arrays import Array, known_or, last_true, pick, ratio, total
from lossworks.models.credibility.weighting import square_root_rule, weigh
from lossworks.models.ratemaking.trend import fit_trend, trend_factor
from lossworks.transforms.ratemaking.periods import month_point, origin_spans
from lossworks.transforms.ratemaking.settings import RatemakingAssumptions, RatemakingSettings
from lossworks.transforms.resolver import BySegment, resolve
from lossworks.transforms.results import (
    Flags,
    Note,
    Results,
    flag_column,
    floats,
    gather,
    whole_sum,
)
from lossworks.transforms.segments import (
    count_segments,
    index_segments,
    join_on,
    keyed,
    segment_columns,
)

_AMOUNTS = (
    "ultimate",
    "earned_premium",
    "exposure",
    "claim_count",
    "catastrophe_losses",
    "large_losses",
)


@dataclass(frozen=True)
class Indications(Results):
    trend_fits: pl.DataFrame
    indication_lines: pl.DataFrame
    rate_indications: pl.DataFrame


def indicate_rates(
    ratemaking_experience: Frame, on_level_factors: pl.DataFrame | None = None, **settings: Any
) -> Indications:
    """Both methods for every segment, with the settings of [ratemaking] as keywords."""
    chosen, rows = (
        RatemakingSettings.parse(settings, "ratemaking"),
        conform(ratemaking_experience, contracts.RATEMAKING_EXPERIENCE),
    )
    by = segment_columns(chosen.segment_by, rows.columns)
    rows = rows.group_by(*by, "origin", maintain_order=True).agg(
        whole_sum(c) for c in _AMOUNTS if c in rows.columns
    )
    if on_level_factors is not None:
        on = [
            c
            for c in on_level_factors.columns
            if c not in (*contracts.ON_LEVEL_FACTORS.by_name, "run_id")
        ] + ["origin"]
        if not set(on) <= set(rows.columns):
            raise SettingsError(
                "ratemaking.segment_by must hold the columns that segment on_level_factors."
            )
        levels = on_level_factors.select(
            *on, "on_level_factor", unchanged=pl.col("flags").str.contains("no_rate_changes")
        )
        rows = join_on(rows, levels, on)
    keys, segment = index_segments(rows, by)
    origins, origin = index_segments(rows, ["origin"])

    def laid_out(column: str, default: float = np.nan) -> Array:
        cells = np.full((origins.height, count_segments(keys)), np.nan)
        cells[origin, segment] = floats(rows, column, default)
        return cells

    cells = {name: laid_out(name, 0 if name.endswith("_losses") else np.nan) for name in _AMOUNTS}
    cells["on_level_factor"] = laid_out(
        "on_level_factor", 1 if on_level_factors is None else np.nan
    )
    cells["ordinary_losses"] = (
        cells["ultimate"] - cells["catastrophe_losses"] - cells["large_losses"]
    )
    start, end = (v[:, None] / 12 for v in origin_spans(origins["origin"], chosen.as_of))
    assumed, every = resolve(chosen, chosen.segments, keys), np.arange(count_segments(keys))
    with np.errstate(all="ignore"):
        fits = _fit_trends(
            cells,
            np.where(
                start >= end.max() - (chosen.trend_years or np.inf) - 1e-9,
                (start + end) / 2,
                np.nan,
            ),
        )
        trends = [
            keyed(
                keys,
                every,
                measure=measure,
                curve=curve,
                **fit,
                flags=flag_column({"too_little_history": fit["points"] < 4}, every.shape),
            ).filter(pl.col("points") > 0)
            for (measure, curve), fit in fits.items()
        ]
        lines, indications, notes = [], [], []
        if chosen.effective_date is None:
            notes.append(
                Note("skipped", "an indication needs the setting ratemaking.effective_date.")
            )
        else:
            cells |= _project(
                cells, start, end, month_point(chosen.effective_date) / 12, fits, assumed, chosen
            )
            weight = _weights(start, end, chosen)
            flags = {
                "no_rate_changes": total(laid_out("unchanged", int(on_level_factors is None)), 0)
                > 0
            }
            for method, volume in (
                ("pure_premium", "exposure"),
                ("loss_ratio", "projected_premium"),
            ):
                if not np.isnan(
                    cells["earned_premium" if method == "loss_ratio" else volume]
                ).all():
                    found, more, share = _indicate(
                        cells, volume, weight, bool(chosen.origin_weights), assumed
                    )
                    indications.append(
                        keyed(
                            keys,
                            every,
                            method=method,
                            **found,
                            flags=flag_column(flags | more, every.shape),
                        )
                    )
                    cells["weight"] = share
            order = np.lexsort((origin, segment))
            shown = {name: values[origin, segment][order] for name, values in cells.items()}
            lines.append(keyed(keys, segment[order], origin=rows["origin"][order], **shown))
    return Indications(
        gather(contracts.TREND_FITS, keys, trends),
        gather(contracts.INDICATION_LINES, keys, lines),
        gather(contracts.RATE_INDICATIONS, keys, indications),
        notes=notes,
    )


def _fit_trends(cells: dict[str, Array], time: Array) -> dict[tuple[str, str], dict[str, Array]]:
    losses, exposure, claims = cells["ordinary_losses"], cells["exposure"], cells["claim_count"]
    series = {
        "frequency": ratio(claims, exposure),
        "severity": ratio(losses, claims),
        "pure_premium": ratio(losses, exposure),
        "premium": ratio(cells["earned_premium"] * cells["on_level_factor"], exposure),
    }
    return {
        (name, curve): fit_trend(time - np.nanmax(time), values, curve == "exponential")
        for name, values in series.items()
        for curve in ("exponential", "linear")
    }


def _project(
    cells: dict[str, Array],
    start: Array,
    end: Array,
    effective: float,
    fits: dict[tuple[str, str], dict[str, Array]],
    assumed: BySegment[RatemakingAssumptions],
    chosen: RatemakingSettings,
) -> dict[str, Array]:
    """Brings premium to the future average written date, and losses to the accident date."""
    lag = assumed.numbers(lambda s: s.term_months) / 24
    written = (start + end) / 2 - lag * (chosen.origin_basis != "policy")
    future = effective + chosen.months_in_effect / 24 + 0 * lag
    if chosen.trend_step_date is None and (
        assumed.is_set(lambda s: s.future_loss_trend)
        or assumed.is_set(lambda s: s.future_premium_trend)
    ):
        raise SettingsError("ratemaking: a future trend needs trend_step_date. Set it.")
    step = np.array(month_point(chosen.trend_step_date) / 12 if chosen.trend_step_date else np.inf)

    def factor(past: Array, later: Array, delay: Array) -> Array:
        trended = trend_factor(written + delay, future + delay, past, known_or(later, past), step)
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
    on_premium = factor(premium_trend, assumed.numbers(lambda s: s.future_premium_trend), 0 * lag)
    on_loss = factor(loss_trend, assumed.numbers(lambda s: s.future_loss_trend), lag)
    premium, losses = (
        cells["earned_premium"] * cells["on_level_factor"] * on_premium,
        cells["ordinary_losses"] * on_loss,
    )
    return {
        "premium_trend_factor": on_premium,
        "loss_trend_factor": on_loss,
        "trend_years": future - written,
        "projected_premium": premium,
        "projected_losses": losses,
        "loss_ratio": ratio(losses, premium),
        "pure_premium": ratio(losses, cells["exposure"]),
    }


def _weights(start: Array, end: Array, chosen: RatemakingSettings) -> Array:
    if len(chosen.origin_weights) > len(start):
        raise SettingsError(
            f"ratemaking.origin_weights: there are only {len(start)} origins. Give fewer."
        )
    if chosen.origin_weights:
        return np.pad(chosen.origin_weights, (len(start) - len(chosen.origin_weights), 0))[:, None]
    return np.asarray(start >= end.max() - chosen.years - 1e-9, dtype=float)


def _indicate(
    cells: dict[str, Array],
    base: str,
    weight: Array,
    typed: bool,
    assumed: BySegment[RatemakingAssumptions],
) -> tuple[dict[str, Array], Flags, Array]:
    """(Loss and LAE + fixed expense) / (1 - variable expense - profit), for a unit of `base`."""
    volume, on_loss, by_exposure = cells[base], cells["loss_trend_factor"], base == "exposure"
    usable = (volume > 0) & ~np.isnan(cells["ultimate"])
    share = np.where(usable, weight * (1 if typed else volume), 0)
    share = ratio(share, share.sum(axis=0))
    experience = np.where(share == 0, 0, share * ratio(cells["projected_losses"], volume)).sum(
        axis=0
    )
    rates = ratio(cells["projected_premium"], cells["exposure"])
    current = pick(rates, last_true(usable, 0), 0)
    # What a unit of premium, and a unit of exposure, are worth in this method's units.
    premium, exposure = (current, 1.0) if by_exposure else (1.0, ratio(1, current))

    def converted(amount: Array, unit: Array | float) -> Array:
        return np.where(amount == 0, 0, amount * unit)

    def long_run(name: str, over: Array) -> Array:
        return ratio(total(cells[name] * on_loss, 0, over > 0), total(over, 0, over > 0))

    seen = known_or(
        converted(long_run("catastrophe_losses", cells["exposure"]), exposure),
        converted(long_run("catastrophe_losses", cells["projected_premium"]), premium),
    )
    typed_load = assumed.numbers(lambda s: s.catastrophe_load)
    catastrophe = np.where(np.isnan(typed_load), seen, converted(typed_load, premium))
    large = known_or(
        assumed.numbers(lambda s: s.large_loss_load),
        known_or(long_run("large_losses", cells["projected_losses"]), 0),
    )
    loss = (experience * (1 + large) + catastrophe) * (1 + assumed.numbers(lambda s: s.ulae_ratio))
    fixed = converted(assumed.numbers(lambda s: s.fixed_expense_ratio), premium) + converted(
        assumed.numbers(lambda s: s.fixed_expense), exposure
    )
    permissible = (
        1
        - assumed.numbers(lambda s: s.variable_expense_ratio)
        - assumed.numbers(lambda s: s.profit_ratio)
    )
    needed, standard = (
        ratio(loss + fixed, permissible),
        assumed.numbers(lambda s: s.full_credibility_claims),
    )
    claims = np.where(share > 0, cells["claim_count"], 0).sum(axis=0)
    z = np.where(np.isnan(standard), 1, square_root_rule(claims, standard) + 0 * claims)
    complement = (1 + assumed.numbers(lambda s: s.complement_change)) * premium
    weighted = np.where(
        z == 1, needed, weigh(needed, complement, z) + 0 * (needed + complement + z)
    )
    found = {
        "experience": experience,
        "large_loss_load": large,
        "catastrophe_load": catastrophe,
        "ulae_ratio": assumed.numbers(lambda s: s.ulae_ratio),
        "loss_and_lae": loss,
        "fixed_expense": fixed,
        "permissible_ratio": permissible,
        "current_rate": current,
        "indicated_rate": needed / exposure,
        "indicated_change": needed / premium - 1,
        "credibility": z,
        "complement_change": assumed.numbers(lambda s: s.complement_change),
        "weighted_rate": weighted / exposure,
        "weighted_change": weighted / premium - 1,
    }
    flags = {
        "no_assumption": np.isnan(weighted) & usable.any(axis=0),
        "missing_experience": np.asarray((~usable & (weight > 0)).any(axis=0)),
    }
    return found, flags, share
