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
from lossworks.models.arrays import Array, ratio
from lossworks.models.ratemaking.on_level import average_level, level_at
from lossworks.transforms.calendar import latest_date
from lossworks.transforms.flags import flag_column
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.periods import in_months, origin_spans
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Results, floats, gather
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.sources.cover.earning import earn_by_month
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

    parts = []
    term_months = resolve(chosen, chosen.segments, keys).numbers(lambda s: s.term_months)
    used = np.zeros(changes.height, dtype=bool)
    for number in range(count_segments(keys)):
        key = keys.row(number, named=True) if by else {}
        applies = _applies(changes, key)
        used |= applies
        own_terms = None if terms is None else terms.filter(_is_in(terms, key))
        own_changes = changes.filter(applies).with_columns(
            pl.col("term_months").fill_null(term_months[number])
        )
        own_origins = origins["origin"].filter(segment == number)
        factors = _factors(own_origins, own_changes, own_terms, chosen)
        parts.append(keyed(keys, np.full(factors.height, number), **factors.to_dict()))
    notes = []
    if (unused := changes.filter(~used)).height:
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


def _applies(changes: pl.DataFrame, key: dict[str, Any]) -> Array:
    """A change with no value for a segment column is for every segment."""
    tests = [
        pl.col(column).is_null() | (pl.col(column).cast(pl.String) == str(value))
        for column, value in key.items()
        if column in changes.columns
    ]
    return changes.with_columns(__applies=pl.all_horizontal(True, *tests))["__applies"].to_numpy()


def _is_in(rows: pl.DataFrame, key: dict[str, Any]) -> pl.Expr:
    values = {c: pl.lit(value).cast(rows.schema[c], strict=False) for c, value in key.items()}
    return pl.all_horizontal(True, *(pl.col(c).eq_missing(value) for c, value in values.items()))


def _factors(
    origins: pl.Series,
    changes: pl.DataFrame,
    terms: pl.DataFrame | None,
    chosen: RatemakingSettings,
) -> pl.DataFrame:
    """One segment's rate levels, and the factors that follow from them."""
    start, end = origin_spans(origins, chosen.valuation)
    by_policy = chosen.origin_basis == "policy"
    change = floats(changes, "change")
    average = average_level(
        start,
        end,
        day=in_months(changes["effective_date"]),
        change=change,
        term=floats(changes, "term_months"),
        in_force=floats(changes, "in_force", 0) > 0,
        policy_year=by_policy,
    )
    rerated = np.full(len(start), np.nan)
    if terms is not None:
        all_earned = latest_date(pl.concat([terms["end"], terms["booked"]])) or date.min
        rerated = _rerate(terms, changes, start, end, chosen.valuation or all_earned, by_policy)

    level = rerated if chosen.on_level == "rerating" else average
    current = np.prod(1 + change)
    flags = {
        "no_rate_changes": np.array(not changes.height),
        "missing_experience": np.isnan(level),
        "uneven_writing": np.abs(level / rerated - 1) > _UNEVEN,
    }
    return origins.to_frame().with_columns(
        flag_column(flags, start.shape),
        average_level=average,
        rerated_level=rerated,
        current_level=current,
        on_level_factor=current / level,
        reserving_factor=level[-1] / level,
    )


def _rerate(
    ledger: pl.DataFrame,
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
    first = floats(ledger, "written_premium") / level(in_months(ledger["rated_on"]), False)
    earned = earn_by_month(ledger.with_columns(exposure=first), [], as_of).sort(
        "cover_month", "month", "policy_month"
    )
    month = floats(earned, "policy_month" if by_policy else "cover_month")
    inside = (month >= start[:, None]) & (month < end[:, None])
    return ratio(
        inside @ floats(earned, "earned_premium"),
        inside
        @ (floats(earned, "earned_exposure") / level(floats(earned, "cover_month") + 0.5, True)),
    )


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
