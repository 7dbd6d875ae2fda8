"""Past bookings and judgments at the gate."""

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.reserving.closes import BOOKED_RESERVES
from lossworks.data_contracts.reserving.selections import SELECTIONS
from lossworks.transforms.gate import dates
from lossworks.transforms.gate.intake import Gate, Intake, Known

_OTHER_NAMES = {
    "exclusion": "exclude",
    "excluded": "exclude",
    "weights": "weight",
    "override": "ultimate",
    "ldf": "factor",
    "expected_loss_ratio": "prior",
    "elr": "prior",
    "incurred": "reported",
}


class Bookings(Intake):
    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        """Rows that differ in a column of words may be parts of one segment."""
        words = pl.selectors.string() - pl.selectors.by_name("note", "closed_by", require_all=False)
        named = pl.selectors.by_name("as_of", "origin", *gate.segment_by, require_all=False)
        key = (words | named) - pl.selectors.starts_with("__", "source_")
        return rows.with_columns(__twice=rows.select(key).is_duplicated())

    def finish(self, rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
        ultimate, paid, unpaid = map(pl.col, ("ultimate", "paid", "unpaid"))
        return with_defaults(rows, BOOKED_RESERVES, "ultimate", "paid", "unpaid").with_columns(
            pl.coalesce(ultimate, paid + unpaid),
            pl.coalesce(paid, ultimate - unpaid),
            pl.coalesce(unpaid, ultimate - paid),
        )


class Selections(Intake):
    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        rows = with_defaults(rows, SELECTIONS, *(n for n in SELECTIONS.by_name if n != "line"))
        words = pl.col("judgment", "measure", "method").str.to_lowercase()
        label = _origin_label(rows["origin"], gate.fiscal_year_start)
        return rows.with_columns(
            words.str.replace_all(r"[\s-]+", "_").replace(_OTHER_NAMES),
            pl.col("withdrawn", "carried").fill_null(False),
            origin=pl.coalesce(label, "origin"),
            __origin_unread=pl.col("origin").is_not_null() & label.is_null(),
        )


def _origin_label(texts: pl.Series, fiscal_start: int) -> pl.Expr:
    """A year stays one, since it may stand for several origins. Any other becomes its first day."""
    tidied = pl.select(dates.tidy(pl.lit(texts))).to_series()
    days = (
        pl.lit(dates.parse_dates(tidied, "origin", order, fiscal_start=fiscal_start))
        for order in ("mdy", "dmy")
    )
    first_day = pl.coalesce(pl.when(day.dt.day() == 1).then(day) for day in days)
    year = pl.lit(tidied).str.extract(r"^(\d{4})(?:\.0+)?$")
    return pl.coalesce(year, first_day.cast(pl.String))
