"""On-level factors, by the parallelogram and by re-rating."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError, SettingsError
from lossworks.data_contracts.frames import Frame, with_defaults
from lossworks.data_contracts.names import column_named, own_columns, plain
from lossworks.data_contracts.ratemaking.indication import (
    ON_LEVEL_FACTORS,
    RATE_CHANGES,
    RATEMAKING_EXPERIENCE,
)
from lossworks.data_contracts.records import PREMIUM_LEDGER
from lossworks.data_contracts.reserving.reserves import TRIANGLES
from lossworks.models.arrays import Array, any_along, ratio, search_groups
from lossworks.transforms.calendar import latest_date
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.periods import origin_spans
from lossworks.transforms.ratemaking.rate_history import RateHistory
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import (
    count_segments,
    index_segments,
    join_on,
    keyed,
    segment_columns,
)
from lossworks.transforms.sources.cover.record import RECORD_COVER
from lossworks.transforms.steps import AnyOf, Step

# The two methods differ by less than this where policies are written about evenly.
_UNEVEN = 0.02


@dataclass(frozen=True)
class OnLevel(Results):
    on_level_factors: pl.DataFrame


def _level(
    triangles: pl.DataFrame | None,
    ratemaking_experience: pl.DataFrame | None,
    rate_changes: pl.DataFrame,
    premium_ledger: pl.DataFrame | None,
    chosen: RatemakingSettings,
) -> OnLevel:
    origins = _origins([t for t in (triangles, ratemaking_experience) if t is not None], chosen)
    by = own_columns(origins.columns)
    keys, segment = index_segments(origins, by)
    changes = with_defaults(rate_changes, RATE_CHANGES).sort("effective_date", "change")
    if finer := _finer_than(changes, by, premium_ledger):
        message = f"rate_changes differ by {finer}, so none was applied. Add {finer} to segment_by."
        return OnLevel(ON_LEVEL_FACTORS.empty(keys), notes=[Note("warning", message)])

    terms = None
    if premium_ledger is not None and set(by) <= set(premium_ledger.columns):
        terms = premium_ledger
    elif chosen.on_level == "rerating":
        raise SettingsError(
            "ratemaking.on_level: re-rating needs policies, with the segment columns."
        )

    applies = _applies(changes, keys)
    term_months = resolve(chosen, chosen.segments, keys).numbers(lambda s: s.term_months)
    history = RateHistory.of(changes, applies, term_months)
    origins = origins.with_columns(segment=segment).sort("segment", "origin")
    factors = _factors(origins, history, None if terms is None else _numbered(terms, keys), chosen)
    parts = [keyed(keys, origins["segment"].to_numpy(), **factors.to_dict())]

    notes = []
    if (unused := changes.filter(~any_along(applies, 0))).height:
        first = unused.row(0, named=True)
        place = " and ".join(f"{plain(c)} '{first[c]}'" for c in by if first.get(c) is not None)
        message = (
            f"Rows of rate_changes match no segment ({unused.height:,} in all), such as row "
            f"{first['source_row']}, with {place}. Check their spelling and case."
        )
        notes.append(Note("warning", message))
    return OnLevel(gather(ON_LEVEL_FACTORS, keys, parts), notes=notes)


def _origins(tables: list[pl.DataFrame], chosen: RatemakingSettings) -> pl.DataFrame:
    """Each segment and origin that needs a factor. The triangles' segments come first."""
    if not tables:
        raise DataError("Give triangles or ratemaking_experience, whose origins need the factors.")
    if len({np.ptp(origin_spans(t["origin"].unique(), None), axis=0)[0] for t in tables}) > 1:
        raise DataError(
            "triangles and ratemaking_experience have origins of different lengths, so one set "
            "of on-level factors cannot serve both. Use the same periods in each."
        )
    by = segment_columns(chosen.segment_by, tables[0].columns)
    listed = [table.select(*by, "origin") for table in tables if set(by) <= set(table.columns)]
    return pl.concat(listed, how="vertical_relaxed").unique().sort(pl.all())


def _finer_than(changes: pl.DataFrame, by: list[str], ledger: pl.DataFrame | None) -> str | None:
    """A column that makes a change one for part of a segment, which it cannot be applied to."""
    together = ["effective_date", *(column for column in by if column in changes.columns)]
    describing = [] if ledger is None else own_columns(ledger.columns)
    describing += [name for name in ("line", "state") if ledger is not None and name in ledger]
    for column in (own for own in own_columns(changes.columns) if own not in by):
        named = changes[column].drop_nulls().cast(pl.String).unique()
        written = column_named(plain(column), describing)
        if ledger is not None and written and named.len():
            is_part = (
                pl.concat([named, ledger[written].drop_nulls().unique().cast(pl.String)]).n_unique()
                > 1
            )
        elif plain(column) in ("line", "state"):
            is_part = named.len() > 1
        else:
            # Otherwise it may be only a remark, unless one change is listed for each of its values.
            is_part = changes.select(
                (pl.col(column).drop_nulls().n_unique().over(*together, "change") > 1).any()
            ).item()
        if is_part:
            return plain(column)
    return None


def _applies(changes: pl.DataFrame, keys: pl.DataFrame) -> Array:
    """(segment, change). A change with no value for a segment column is for every segment."""
    applies = np.ones((count_segments(keys), changes.height), dtype=bool)
    for column in (name for name in keys.columns if name in changes.columns):
        both = pl.concat([keys[column].cast(pl.String), changes[column].cast(pl.String)])
        number = both.rank("dense").fill_null(0).to_numpy()
        ours, theirs = np.split(number, [keys.height])
        applies &= (theirs == 0) | (ours[:, None] == theirs)
    return applies


def _numbered(ledger: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
    """The ledger's rows that are in one of these segments, each with its number."""
    if not keys.width:
        return ledger.with_columns(segment=0)
    typed = keys.cast({column: ledger.schema[column] for column in keys.columns}, strict=False)
    numbered = typed.with_columns(segment=pl.int_range(pl.len())).unique(keys.columns, keep="first")
    return join_on(ledger, numbered, keys.columns).drop_nulls("segment")


def _factors(
    origins: pl.DataFrame,
    history: RateHistory,
    ledger: pl.DataFrame | None,
    chosen: RatemakingSettings,
) -> pl.DataFrame:
    """Each origin's rate levels, and the factors that follow. Origins are in order."""
    segment = origins["segment"].to_numpy()
    start, end = origin_spans(origins["origin"], chosen.valuation, segment)
    by_policy = chosen.origin_basis == "policy"
    average = history.by_parallelogram(segment, start, end, by_policy)
    rerated = np.full(len(start), np.nan)
    if ledger is not None:
        all_earned = latest_date(pl.concat([ledger["end"], ledger["booked"]])) or date.min
        earned = history.rerate(ledger, chosen.valuation or all_earned, by_policy)
        rerated = _by_origin(earned, segment, start, end)
    level = rerated if chosen.on_level == "rerating" else average
    latest = np.searchsorted(segment, segment, "right") - 1
    flags = {
        "no_rate_changes": ~history.has_changes[segment],
        "missing_experience": np.isnan(level),
        "uneven_writing": np.abs(level / rerated - 1) > _UNEVEN,
    }
    return origins.select(
        "origin",
        flag_column(flags, start.shape),
        average_level=average,
        rerated_level=rerated,
        current_level=history.current_level[segment],
        on_level_factor=history.current_level[segment] / level,
        reserving_factor=level[latest] / level,
    )


def _by_origin(earned: pl.DataFrame, segment: Array, start: Array, end: Array) -> Array:
    """Earned premium in each origin's months, over the same at the first level."""
    own, month = earned["segment"].to_numpy(), floats(earned, "month")
    first, last = (np.searchsorted(segment, own, side) for side in ("left", "right"))
    origin = search_groups(start, first, last, month) - 1
    is_inside = (origin >= first) & (month < end[origin])
    actual, at_first = (
        np.bincount(origin[is_inside], floats(earned, name)[is_inside], len(start))
        for name in ("premium", "at_first_level")
    )
    return ratio(actual, at_first)


LEVEL_PREMIUMS = Step(
    name="level_premiums",
    title="on-level factors",
    work=_level,
    settings=RatemakingSettings,
    needs=(RATE_CHANGES, AnyOf((TRIANGLES, RATEMAKING_EXPERIENCE))),
    uses=(PREMIUM_LEDGER,),
    records=(RECORD_COVER,),
    writes=(ON_LEVEL_FACTORS,),
    supplied_only=(RATEMAKING_EXPERIENCE,),
    segments_from=(TRIANGLES, RATEMAKING_EXPERIENCE),
)


def level_premiums(
    triangles: Frame | None = None,
    ratemaking_experience: Frame | None = None,
    policies: Frame | None = None,
    *,
    rate_changes: Frame,
    **settings: Any,
) -> OnLevel:
    """Factors for the origins of the triangles, or of the experience."""
    return LEVEL_PREMIUMS.call(
        settings,
        triangles=triangles,
        ratemaking_experience=ratemaking_experience,
        policies=policies,
        rate_changes=rate_changes,
    )
