"""Where the change is measured from: the latest close before the valuation."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import plain
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import latest_date, valuation_month
from lossworks.transforms.notes import Note
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import whole_sum

# These come from the run or the data, or are kept with each booked row.
_NOT_ASSUMED = {"as_of", "seed", "segment_by", "origin_basis", "overrides", "allocate_by"}
# Even a young, slow book has more than a hundredth of its ultimate reported.
_OTHER_UNITS = 100
_MONTH = valuation_month(pl.col("as_of"))
_AMOUNTS = ("paid", "reported", "ultimate", "unpaid", "liability")


@dataclass(frozen=True)
class Start:
    # close, booked_reserves or prior_reserves.
    kind: str
    day: date
    month: int
    # One for each of today's segments and origins that it has.
    rows: pl.DataFrame
    close_id: str | None

    def own(self, closed: pl.DataFrame | None) -> pl.DataFrame | None:
        """Its rows of a table that is kept for every close."""
        if closed is None or self.close_id is None:
            return None
        rows = closed.filter(close_id=self.close_id)
        return rows if rows.height else None


def settings_text(chosen: ReservingSettings) -> str:
    typed = chosen.model_dump(mode="json", exclude_unset=True, exclude=_NOT_ASSUMED)
    return json.dumps(typed, sort_keys=True)


def settings_then(text: str, today: ReservingSettings) -> ReservingSettings | None:
    """None if this version cannot read them."""
    try:
        then = ReservingSettings.parse(json.loads(text), "a close")
    except SettingsError:
        return None
    return then.model_copy(update={"origin_basis": today.origin_basis})


def earlier_bookings(booked: pl.DataFrame | None, review: Review) -> pl.DataFrame:
    """Those that stand, and are of an earlier month than the reserves."""
    blank = pl.DataFrame(schema={c.name: c.dtype for c in BOOKED_RESERVES.added})
    rows = with_defaults(BOOKED_RESERVES.empty() if booked is None else booked, BOOKED_RESERVES)
    rows = pl.concat([rows, blank], how="diagonal_relaxed")
    return rows.filter(~pl.col("superseded").fill_null(False), review.book.valuation > _MONTH)


def on_todays_segments(rows: pl.DataFrame, keys: pl.DataFrame) -> pl.DataFrame:
    """Summed for each as_of. A close that lacks one of today's segment columns is left out."""
    by = keys.columns
    rows = pl.concat([keys.clear().cast(pl.String), rows], how="diagonal_relaxed")
    for column in by:
        if keys[column].n_unique() == 1:
            rows = rows.with_columns(pl.col(column).fill_null(keys[column].cast(pl.String)[0]))
        rows = rows.filter(pl.col(column).is_not_null().any().over("as_of"))
    typed = rows.with_columns(
        pl.col(name).cast(dtype, strict=False) for name, dtype in keys.schema.items()
    )
    return typed.group_by(*by, "origin", "as_of", maintain_order=True).agg(
        *map(whole_sum, _AMOUNTS),
        pl.mean("earned_share"),
        pl.col("is_override").all(ignore_nulls=False),
        pl.first("loss_basis"),
    )


def find_start(
    booked: pl.DataFrame, dated_priors: pl.DataFrame, keys: pl.DataFrame
) -> tuple[Start | None, list[Note]]:
    """Each has only its earlier rows. On one date, a close beats prior_reserves."""
    options = [
        (rows.select(_MONTH.max()).item(), name, rows)
        for name, rows in (("booked_reserves", booked), ("prior_reserves", dated_priors))
        if rows.height
    ]
    if not options:
        return None, []
    month, kind, rows = max(options, key=lambda option: option[0])
    day = latest_date(rows["as_of"])
    assert day is not None
    rows = rows.filter(as_of=day)
    close_id = rows["close_id"][0]
    if not (summed := on_todays_segments(rows, keys)).height:
        message = (
            f"The reserves booked at {day} are not by {' and '.join(map(plain, keys.columns))}, so "
            "the change is measured from refitted ultimates. Close that date again from a draft, "
            "or add the column."
        )
        return None, [Note("warning", message)]
    return Start("close" if close_id else kind, day, month, summed, close_id), []


def left_behind(start: Start, reviews: list[Review]) -> Iterator[Note]:
    """What was booked for segments or origins that today's triangles do not have."""
    origins = pl.concat(review.book.by_origin() for review in reviews)
    gone = start.rows.join(origins, on=origins.columns, how="anti", nulls_equal=True)
    # An old origin with nothing left to pay drops off a rolling triangle unremarked.
    gone = gone.filter(pl.coalesce("unpaid", "ultimate").abs() > NIL)
    if gone.height:
        first = gone.sort(origins.columns).row(0, named=True)
        place = ", ".join(f"{plain(column)} '{first[column]}'" for column in origins.columns)
        message = (
            f"{gone.height:,} rows booked at {start.day}, such as {place}, match nothing in the "
            "triangles, so the walk leaves them out. Check that none was lost or renamed."
        )
        yield Note("warning", message, amount=gone.select(pl.sum("unpaid")).item() or None)


def in_other_units(start: Start, reviews: list[Review]) -> Iterator[Note]:
    """Bookings are often kept in thousands."""
    booked, known = 0.0, 0.0
    for book in (review.book for review in reviews):
        ultimate, losses = (
            book.align(start.rows, "ultimate"),
            np.fmax(*map(book.latest_value, LOSSES)),
        )
        both = ~np.isnan(ultimate + losses)
        booked, known = booked + ultimate[both].sum(), known + losses[both].sum()
    if known > 0 and not 1 / _OTHER_UNITS < booked / known < _OTHER_UNITS:
        message = (
            f"The ultimates booked at {start.day} come to {booked:,.0f}, beside losses to date of "
            f"{known:,.0f}. If they are in other units, set scale under [sources]."
        )
        yield Note("warning", message)
