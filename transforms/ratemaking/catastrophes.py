"""Average annual loss and exceedance curves from a catastrophe model's output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError, SettingsError
from lossworks.data_contracts.frames import Frame, conform, with_defaults
from lossworks.data_contracts.ratemaking.indication import (
    CATASTROPHE_SUMMARY,
    EVENT_LOSSES,
    EXCEEDANCE_CURVES,
)
from lossworks.models.ratemaking.catastrophes import from_events, from_years
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, flag_column, floats, gather


@dataclass(frozen=True)
class Catastrophes(Results):
    catastrophe_summary: pl.DataFrame
    exceedance_curves: pl.DataFrame


def summarise_catastrophes(event_losses: Frame, **settings: Any) -> Catastrophes:
    """Each portfolio and all combined, with the settings of [ratemaking] as keywords."""
    chosen = RatemakingSettings.parse(settings, "ratemaking")
    rows = with_defaults(
        conform(event_losses, EVENT_LOSSES), EVENT_LOSSES, "portfolio", "year", "rate"
    )
    by_year, years = not rows["year"].has_nulls(), chosen.simulated_years or 0
    if by_year and years < rows["year"].n_unique():
        raise SettingsError(
            "ratemaking.simulated_years: set it to the years behind event_losses, loss-free "
            "ones too."
        )
    if (
        not by_year
        and (
            unsure := rows.filter(
                pl.col("rate").is_null() | (pl.col("rate").n_unique().over("event_id") > 1)
            )
        ).height
    ):
        raise DataError(
            f"event_losses: event '{unsure['event_id'][0]}' needs one rate, or every row a year."
        )
    rows = rows.sort("year", "event_id", "portfolio", "loss")
    books = list(rows.group_by("portfolio", maintain_order=True))
    periods, summaries, curves = np.unique(chosen.return_periods), [], []
    for (name,), book in books + [(("combined",), rows)] * (len(books) > 1):
        events = book.group_by("event_id", *["year"] * by_year, maintain_order=True).agg(
            pl.sum("loss"), pl.first("rate")
        )
        covers = {"gross": (gross := floats(events, "loss"))}
        if chosen.catastrophe_limit or chosen.catastrophe_retention:
            ceded = np.clip(gross - chosen.catastrophe_retention, 0, chosen.catastrophe_limit)
            covers |= {"ceded": ceded, "net": gross - ceded}
        for cover, loss in covers.items():
            if by_year:
                mean, deviation, one, every = from_years(
                    events["year"].rank("dense").to_numpy() - 1, loss, years, 1 / periods
                )
            else:
                mean, deviation, one, every = from_events(floats(events, "rate"), loss, 1 / periods)
            label = {"portfolio": pl.lit(name, pl.String), "cover": pl.lit(cover)}
            summaries.append(
                pl.select(average_annual_loss=mean, standard_deviation=deviation).with_columns(
                    **label
                )
            )
            curve = pl.DataFrame(
                {"return_period": periods, "occurrence_loss": one, "aggregate_loss": every}
            )
            curves.append(
                curve.with_columns(
                    flag_column({"beyond_simulation": np.isnan(every)}, periods.shape), **label
                )
            )
    return Catastrophes(
        gather(CATASTROPHE_SUMMARY, pl.DataFrame(), summaries),
        gather(EXCEEDANCE_CURVES, pl.DataFrame(), curves),
    )
