"""On-level factors, by the parallelogram and by re-rating."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError, SettingsError
from lossworks.data_contracts.frames import Frame, conform, conform_optional, with_defaults
from lossworks.data_contracts.ratemaking.indication import (
    ON_LEVEL_FACTORS,
    RATE_CHANGES,
    RATEMAKING_EXPERIENCE,
)
from lossworks.data_contracts.reserving.reserves import TRIANGLES
from lossworks.data_contracts.sources import POLICIES
from lossworks.models.arrays import Array, ratio
from lossworks.models.ratemaking.on_level import average_level, level_at
from lossworks.transforms.ratemaking.periods import in_months, origin_spans
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Note, Results, flag_column, floats, gather
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.sources.premiums import earn_by_month
from lossworks.transforms.sources.terms import date_policy_rows


@dataclass(frozen=True)
class OnLevel(Results):
    on_level_factors: pl.DataFrame


def level_premiums(
    triangles: Frame | None = None,
    ratemaking_experience: Frame | None = None,
    policies: Frame | None = None,
    *,
    rate_changes: Frame,
    **settings: Any,
) -> OnLevel:
    """Factors for the origins of the triangles, or of the experience."""
    chosen = RatemakingSettings.parse(settings, "ratemaking")
    given = [
        t
        for t in (
            conform_optional(triangles, TRIANGLES),
            conform_optional(ratemaking_experience, RATEMAKING_EXPERIENCE),
        )
        if t is not None
    ]
    if not given:
        raise DataError("Give triangles or ratemaking_experience, whose origins need the factors.")
    if len({np.ptp(origin_spans(t["origin"].unique(), None), axis=0)[0] for t in given}) > 1:
        raise DataError(
            "triangles and ratemaking_experience have origins of different lengths, so one set "
            "of on-level factors cannot serve both. Use the same periods in each."
        )
    by = segment_columns(chosen.segment_by, given[0].columns)
    origins = (
        pl.concat(
            [t.select(*by, "origin") for t in given if set(by) <= set(t.columns)],
            how="vertical_relaxed",
        )
        .unique()
        .sort(pl.all())
    )
    keys, segment = index_segments(origins, by)
    changes = with_defaults(
        conform(rate_changes, RATE_CHANGES), RATE_CHANGES, "in_force", "term_months"
    ).sort("effective_date", "change")
    for name in set(changes.columns) & ({"line", "state", *by} - set(by)):
        if changes[name].drop_nulls().n_unique() > 1:
            note = Note(
                "warning",
                f"rate_changes differ by {name}, so none was applied. Add {name} to segment_by.",
            )
            return OnLevel(ON_LEVEL_FACTORS.empty(keys), notes=[note])
    book = conform_optional(policies, POLICIES)
    if book is not None:
        book = date_policy_rows(book) if set(by) <= set(book.columns) else None
    if chosen.on_level == "rerating" and book is None:
        raise SettingsError(
            "ratemaking.on_level: re-rating needs policies, with the segment columns."
        )
    parts, by_policy, used = (
        [],
        chosen.origin_basis == "policy",
        np.zeros(changes.height, dtype=bool),
    )
    for n in range(count_segments(keys)):
        wanted = changes.with_columns(
            __fits=pl.all_horizontal(
                True,
                *(
                    pl.col(c).is_null()
                    | pl.col(c).cast(pl.String).eq_missing(keys[c].cast(pl.String)[n])
                    for c in by
                    if c in changes.columns
                ),
            )
        )["__fits"]
        used |= wanted.to_numpy()
        own, days = changes.filter(wanted), origins["origin"].filter(segment == n)
        start, end = origin_spans(days, chosen.as_of)
        change = floats(own, "change")
        level = average = average_level(
            start,
            end,
            in_months(own["effective_date"]),
            change,
            floats(own, "term_months", 12),
            floats(own, "in_force", 0) > 0,
            by_policy,
        )
        rerated = np.full(len(start), np.nan)
        if book is not None:
            rows = book.filter(
                True, *(pl.col(c).cast(keys[c].dtype).eq_missing(keys[c][n]) for c in by)
            )
            rerated = _rerate(
                rows, own, start, end, chosen.as_of or date.max.replace(year=9000), by_policy
            )
            level = rerated if chosen.on_level == "rerating" else average
        current = np.prod(1 + change)
        flags = {"no_rate_changes": np.array(not own.height), "missing_experience": np.isnan(level)}
        parts.append(
            keyed(
                keys,
                np.full(len(start), n),
                origin=days,
                average_level=average,
                rerated_level=rerated,
                current_level=current,
                on_level_factor=current / level,
                reserving_factor=level[-1] / level,
                flags=flag_column(flags, start.shape),
            )
        )
    notes = (
        []
        if used.all()
        else [Note("warning", f"{(~used).sum():,} rows of rate_changes match no segment.")]
    )
    return OnLevel(gather(ON_LEVEL_FACTORS, keys, parts), notes=notes)


def _rerate(
    policies: pl.DataFrame,
    changes: pl.DataFrame,
    start: Array,
    end: Array,
    as_of: date,
    by_policy: bool,
) -> Array:
    """Earned premium, over the same at the level before any change.

    A change to policies in force is taken as booked in their premium, from the middle of a month.
    """

    def level(time: Array, in_force: bool) -> Array:
        rows = changes.filter(pl.col("in_force").fill_null(False) == in_force)
        return level_at(time, in_months(rows["effective_date"]), floats(rows, "change"))

    # Exposure earns just as premium does, so it carries the premium at the first level.
    first = floats(policies, "written_premium") / level(
        in_months(policies["policy_effective_date"]), False
    )
    earned = earn_by_month(policies.with_columns(exposure=first), [], as_of).sort(
        "month", "policy_month"
    )
    month = floats(earned, "policy_month" if by_policy else "month")
    inside = (month >= start[:, None]) & (month < end[:, None])
    return ratio(
        inside @ floats(earned, "earned_premium"),
        inside @ (floats(earned, "earned_exposure") / level(floats(earned, "month") + 0.5, True)),
    )
