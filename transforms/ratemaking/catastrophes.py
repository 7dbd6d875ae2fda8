"""Average annual loss and exceedance curves from a catastrophe model's output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError, SettingsError
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.ratemaking.indication import (
    CATASTROPHE_SUMMARY,
    EVENT_LOSSES,
    EXCEEDANCE_CURVES,
)
from lossworks.models.arrays import Array
from lossworks.models.ratemaking.catastrophes import from_events, from_years
from lossworks.transforms.flags import flag_column
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import keyed
from lossworks.transforms.steps import Step

_COMBINED = "combined"


@dataclass(frozen=True)
class Catastrophes(Results):
    catastrophe_summary: pl.DataFrame
    exceedance_curves: pl.DataFrame


def _summarise(event_losses: pl.DataFrame, chosen: RatemakingSettings) -> Catastrophes:
    rows = with_defaults(event_losses, EVENT_LOSSES).sort(
        "year", "event_id", "day", "portfolio", "loss"
    )
    years = _simulated_years(rows, chosen)
    portfolios = [(name, own) for (name,), own in rows.group_by("portfolio", maintain_order=True)]
    if len(portfolios) > 1:
        portfolios.append((_COMBINED, rows))

    periods = np.unique(chosen.return_periods)
    summaries, curves = [], []
    for name, own in portfolios:
        event = ["event_id", "day", "year"] if years else ["event_id", "day"]
        events = own.group_by(event, maintain_order=True).agg(pl.sum("loss"), pl.first("rate"))
        for cover, loss in _covers(floats(events, "loss"), chosen).items():
            if years:
                year = events["year"].rank("dense").to_numpy() - 1
                mean, deviation, occurrence, aggregate = from_years(year, loss, years, 1 / periods)
            else:
                rate = floats(events, "rate")
                mean, deviation, occurrence, aggregate = from_events(rate, loss, 1 / periods)
            label = pl.select(portfolio=pl.lit(name, pl.String), cover=pl.lit(cover))
            summaries.append(
                label.with_columns(average_annual_loss=mean, standard_deviation=deviation)
            )
            curves.append(
                keyed(
                    label,
                    np.zeros(len(periods), dtype=np.intp),
                    return_period=periods,
                    occurrence_loss=occurrence,
                    aggregate_loss=aggregate,
                    flags=flag_column({"beyond_simulation": np.isnan(aggregate)}, periods.shape),
                )
            )
    return Catastrophes(
        gather(CATASTROPHE_SUMMARY, pl.DataFrame(), summaries),
        gather(EXCEEDANCE_CURVES, pl.DataFrame(), curves),
    )


def _simulated_years(rows: pl.DataFrame, chosen: RatemakingSettings) -> int | None:
    """The years behind a year loss table. None for an event loss table."""
    if not rows["year"].has_nulls():
        if (chosen.simulated_years or 0) < rows["year"].n_unique():
            raise SettingsError(
                "ratemaking.simulated_years: set it to the years behind event_losses, loss-free "
                "ones too."
            )
        return chosen.simulated_years
    rate = pl.col("rate")
    if (unsure := rows.filter(rate.is_null() | (rate.n_unique().over("event_id") > 1))).height:
        raise DataError(
            f"event_losses: event '{unsure['event_id'][0]}' needs one rate, or every row a year."
        )
    return None


def _covers(gross: Array, chosen: RatemakingSettings) -> dict[str, Array]:
    if not (chosen.catastrophe_limit or chosen.catastrophe_retention):
        return {"gross": gross}
    ceded = np.clip(gross - chosen.catastrophe_retention, 0, chosen.catastrophe_limit)
    return {"gross": gross, "ceded": ceded, "net": gross - ceded}


SUMMARISE_CATASTROPHES = Step(
    name="summarise_catastrophes",
    title="catastrophe curves",
    work=_summarise,
    settings=RatemakingSettings,
    needs=(EVENT_LOSSES,),
    writes=(CATASTROPHE_SUMMARY, EXCEEDANCE_CURVES),
)


def summarise_catastrophes(event_losses: Frame, **settings: Any) -> Catastrophes:
    """Each portfolio and all combined, with the settings of [ratemaking] as keywords."""
    return SUMMARISE_CATASTROPHES.call(settings, event_losses=event_losses)
