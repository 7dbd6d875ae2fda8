"""Triangles and prior reserves at the gate, and triangles as they stood at an earlier date."""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.errors import DataError, Question
from lossworks.data_contracts.names import SEGMENT_SUFFIX
from lossworks.data_contracts.reserving.reserves import AMOUNTS, MEASURES, SELECTED_RESERVES
from lossworks.transforms.calendar import (
    last_day,
    month_number,
    month_of,
    stands_at,
    valuation_month,
)
from lossworks.transforms.gate import axes, cumulative, doubts, headers
from lossworks.transforms.gate.as_of import AsOf, Cut
from lossworks.transforms.gate.formats import Survey
from lossworks.transforms.gate.grid import cell
from lossworks.transforms.gate.intake import SAID, Gate, Intake, Known
from lossworks.transforms.gate.layouts.bulk import without_bulk
from lossworks.transforms.gate.layouts.valuation import stated_date
from lossworks.transforms.segments import sum_repeats

_ADDS = f"{SAID}adds"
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
        placed = axes.to_latest_diagonal(axes.place_on_calendar(rows, survey), survey)
        if survey.source.last_valued_by == "title":
            placed = _ending_at_title(placed, survey)
        placed = _with_recoveries_positive(placed, survey)
        survey.warnings.extend(_other_date_in_title(placed, survey))
        placed = _times_premium(placed, survey) if survey.source.as_ratios else placed
        placed = (
            placed.with_columns(pl.lit(True).alias(_ADDS)) if survey.source.add_repeats else placed
        )
        return _marked_as_increments(placed, survey.source.incremental)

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

    def finish(self, rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
        return without_bulk(_added_up(rows, gate) if _ADDS in rows else rows)

    def doubts(self, rows: pl.LazyFrame, gate: Gate, is_frame: bool) -> list[Question]:
        cells = rows.collect()
        by = [column for column in gate.triangles_by if column in cells.columns]
        zeros = [] if gate.as_of else doubts.zeros_for_the_future(cells)
        return [*doubts.undeclared_increments(cells, by, is_frame), *zeros]

    def assemble(self, rows: pl.LazyFrame, gate: Gate) -> pl.LazyFrame:
        return without_bulk(cumulative.assemble(rows.collect(), gate.triangles_by)).lazy()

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


def _added_up(rows: pl.DataFrame, gate: Gate) -> pl.DataFrame:
    key = [
        "source_file",
        "__incremental",
        "origin",
        "age",
        *(c for c in gate.triangles_by if c in rows),
    ]
    amounts = [name for name in AMOUNTS if name in rows]
    adds = pl.col(_ADDS).is_not_null()
    summed = sum_repeats(
        rows.filter(adds), key, *(pl.when(pl.col(n).count() > 0).then(pl.sum(n)) for n in amounts)
    )
    return pl.concat([rows.filter(~adds), summed]).drop(_ADDS)


def _marked_as_increments(rows: pl.LazyFrame, which: bool | Sequence[str] | None) -> pl.LazyFrame:
    """Where only some measures are increments, they go on rows of their own."""
    if which is None or isinstance(which, bool):
        return rows.with_columns(__incremental=pl.lit(which, pl.Boolean))
    others = [name for name in AMOUNTS if name not in which]
    parts = (
        rows.drop(left_out, strict=False).with_columns(__incremental=is_incremental)
        for is_incremental, left_out in ((True, others), (False, which))
    )
    return pl.concat(parts, how="diagonal")


def _times_premium(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    present = rows.collect_schema()
    if "earned_premium" not in present:
        raise DataError(
            f"{survey.grid.label}: as_ratios needs a column of earned premium beside them."
        )
    money = [n for n in AMOUNTS if n in present and survey.table.by_name[n].kind == "money"]
    # The ratios were scaled with the premium, as if they were money too.
    return rows.with_columns(pl.col(money) * pl.col("earned_premium") / survey.source.scale)


def _with_recoveries_positive(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    if (
        "recoveries" not in rows.collect_schema()
        or not rows.select(pl.sum("recoveries") < 0).collect().item()
    ):
        return rows
    survey.guesses.append("Recoveries are given as negative amounts.")
    return rows.with_columns(recoveries=0.0 - pl.col("recoveries"))


def _ending_at_title(rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
    """Moves the last diagonal back to the title's date, within its own year."""
    stated = stated_date([*survey.grid.titles, *survey.grid.headings], survey.source.date_order)
    if stated is None or "age" not in rows.collect_schema():
        raise DataError(f"{survey.grid.label}: last_valued_by needs ages, and a date in the title.")
    valued = axes.valued_month(rows.collect_schema())
    ahead = valued - month_number(stands_at(stated))
    is_moved = (valued == valued.max()) & ahead.is_between(1, 11)
    return rows.with_columns(age=pl.when(is_moved).then(pl.col("age") - ahead).otherwise("age"))


def _other_date_in_title(rows: pl.LazyFrame, survey: Survey) -> list[str]:
    """Ages of 12, 24, 36 under a title of 30 June are fiscal years, or end in a part year."""
    stated = stated_date([*survey.grid.titles, *survey.grid.headings], survey.source.date_order)
    if stated is None or survey.source.last_valued_by == "ages":
        return []
    last = last_day(axes.valued_month(rows.collect_schema()).max())
    latest = rows.select(last).collect().item()
    if latest is None or month_number(latest) == month_number(stands_at(stated)):
        return []
    return [
        f"Its title says {stated}, but its latest cells are at {latest}. If its years are fiscal, "
        "set fiscal_year_start. If its last diagonal is a part year, set last_valued_by "
        'to "title".'
    ]


def _count_origins(survey: Survey, places: dict[str, int]) -> int:
    if "origin" not in places:
        return 0
    return int(survey.rows.select(pl.n_unique(cell(places["origin"]))).collect().item())


class OriginPremiums(Intake):
    def settle(self, rows: pl.LazyFrame, survey: Survey) -> pl.LazyFrame:
        return axes.place_on_calendar(rows, survey)


class PriorReserves(Intake):
    def name_columns(self, survey: Survey, mapping: headers.HeaderMap) -> None:
        """An earlier selected_reserves has a suffix on a segment named like one of its columns."""
        places = mapping.positions
        if not {"basis", "flags", "ibnr", "unpaid"} <= set(places):
            return
        for name in set(SELECTED_RESERVES.by_name) - set(self.table.by_name):
            if name + SEGMENT_SUFFIX in places:
                places[name] = places.pop(name + SEGMENT_SUFFIX)
