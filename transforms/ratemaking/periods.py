"""Dates as points on a scale of months, and the span of each origin."""

from datetime import date, timedelta

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, extreme
from lossworks.transforms.calendar import month_of


def in_months(days: pl.Series) -> Array:
    """The start of each day."""
    day = pl.col(days.name)
    return (
        days.to_frame()
        .select(month_of(day) + (day.dt.day() - 1) / day.dt.days_in_month())
        .to_series()
        .to_numpy()
    )


def month_point(day: date) -> float:
    return float(in_months(pl.Series("day", [day]))[0])


def origin_spans(
    origins: pl.Series, as_of: date | None, segment: Array | None = None
) -> tuple[Array, Array]:
    """The start and end of each origin. They are years unless they start at finer steps.

    With `segment`, each segment has a length of its own.
    """
    start = in_months(origins)
    segment = np.zeros(len(start), dtype=np.intp) if segment is None else segment
    first = extreme(np.minimum, start, segment, int(segment.max(initial=0)) + 1)
    lengths = np.full(len(first), 12)
    np.gcd.at(lengths, segment, np.rint(start - first[segment]).astype(int))
    end = start + lengths[segment]
    last = np.inf if as_of is None else month_point(as_of + timedelta(days=1))
    return start, np.where(start < last, np.minimum(end, last), end)
