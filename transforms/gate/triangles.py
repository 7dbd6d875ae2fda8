"""Triangles and prior reserves at the gate, and triangles as they stood at an earlier date."""

import polars as pl

from lossworks.data_contracts.names import SEGMENT_SUFFIX
from lossworks.data_contracts.reserving.reserves import MEASURES, SELECTED_RESERVES
from lossworks.transforms.calendar import last_day, month_of, valuation_month
from lossworks.transforms.gate import axes, cumulative, doubts, headers
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.intake import Gate, Intake, Known

_AGED = last_day(month_of(pl.col("origin")) + pl.col("age") - 1)


class Triangles(Intake):
    def name_columns(self, survey: Survey, mapping: headers.HeaderMap) -> None:
        axes.choose_axis(survey.grid, mapping, survey.source)
        places = mapping.positions
        if (
            not {"age", "valuation_date"} <= set(places)
            or "valuation_date" in survey.source.columns
        ):
            return
        # One date beside every age is when the file was made, unless it is one diagonal's.
        dates, cells = (
            survey.rows.select(pl.struct(cell(places[name]) for name in names).n_unique())
            .collect()
            .item()
            for names in (["valuation_date"], [n for n in ("origin", "age") if n in places])
        )
        header = survey.grid.headers[places["valuation_date"]].strip()
        if dates == 1 and header != "valuation_date" and cells > _count_origins(survey, places):
            places[header] = places.pop("valuation_date")
            mapping.guesses.append(
                f"'{header}' is the same on every row, so it is not read after all."
            )

    def settle(self, rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
        placed = axes.place_on_calendar(rows, survey)
        return placed.with_columns(__incremental=pl.lit(survey.source.incremental, pl.Boolean))

    def prepare(self, rows: pl.DataFrame, gate: Gate, known: Known) -> pl.DataFrame:
        """Fills in age from valuation_date, and marks the rows where the two disagree."""
        given = [name for name in ("age", "valuation_date") if name in rows.columns]
        rows = rows.with_columns(__undated=pl.all_horizontal(pl.col(given).is_null()))
        if "valuation_date" not in given:
            return rows
        months = valuation_month(pl.col("valuation_date")) + 1 - month_of(pl.col("origin"))
        # An age below 1 breaks the rule on valuation_date, which is the column to correct.
        age = months.cast(pl.Int64).clip(lower_bound=1)
        if "age" not in given:
            return rows.with_columns(age=age)
        return rows.with_columns(__misdated=pl.col("age") != months, age=pl.coalesce("age", age))

    def doubts(self, rows: pl.LazyFrame, gate: Gate, is_frame: bool) -> list[str]:
        cells = rows.collect()
        by = [column for column in gate.triangles_by if column in cells.columns]
        zeros = [] if gate.as_of else doubts.zeros_for_the_future(cells)
        return [*doubts.undeclared_increments(cells, by, is_frame), *zeros]

    def assemble(self, rows: pl.LazyFrame, gate: Gate) -> pl.LazyFrame:
        return cumulative.assemble(rows.collect(), gate.triangles_by).lazy()

    @property
    def valued_on(self) -> pl.Expr:
        return _AGED

    def valuations(self, rows: pl.LazyFrame) -> pl.LazyFrame:
        """Premium alone may be given ahead of the losses, so it dates nothing."""
        measures = [name for name in MEASURES if name in rows.collect_schema()]
        filled = rows.filter(pl.any_horizontal(False, pl.col(measures).is_not_null()))
        # Few cells are distinct, and each is dated once.
        return filled.unique(["origin", "age"], keep="first")

    def cut(self, rows: pl.LazyFrame, as_of: AsOf) -> Cut | None:
        is_known = as_of.valuation >= _AGED
        dated_by = ["origin", "age"]
        if "valuation_date" in rows.collect_schema():
            # A diagonal dated within the month is known on its own day.
            is_known |= (pl.col("valuation_date") <= as_of.last_day).fill_null(False)
            dated_by.append("valuation_date")
        if rows.select(dated_by).unique().select(is_known.all()).collect().item():
            return None
        return Cut(rows.filter(is_known))


def _count_origins(survey: Survey, places: dict[str, int]) -> int:
    if "origin" not in places:
        return 0
    return int(survey.rows.select(pl.n_unique(cell(places["origin"]))).collect().item())


class PriorReserves(Intake):
    def name_columns(self, survey: Survey, mapping: headers.HeaderMap) -> None:
        """An earlier selected_reserves has a suffix on a segment named like one of its columns."""
        places = mapping.positions
        if not set(SELECTED_RESERVES.by_name) <= set(places):
            return
        for name in set(SELECTED_RESERVES.by_name) - set(self.table.by_name):
            if name + SEGMENT_SUFFIX in places:
                places[name] = places.pop(name + SEGMENT_SUFFIX)
