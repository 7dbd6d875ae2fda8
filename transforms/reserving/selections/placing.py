"""Finds each place that a selection reaches, and which selection has the say there."""

from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import LINE_SEGMENT, own_columns
from lossworks.data_contracts.reserving.selections import JUDGMENTS, SELECTIONS
from lossworks.models.reserving.development import observed_links
from lossworks.transforms.calendar import first_days
from lossworks.transforms.reserving.book import LOSSES
from lossworks.transforms.reserving.methods.catalog import METHODS
from lossworks.transforms.reserving.review import Review
from lossworks.transforms.reserving.selections.in_force import Judgments
from lossworks.transforms.segments import segment_key

IN_FORCE, UNFIT, SUPERSEDED, WITHDRAWN = "in force", "does not fit", "superseded", "withdrawn"
_KIND = pl.col("judgment")
# What each kind of judgment says of its place. Anything else on its row is only a remark.
_SAYS = {
    "measure": ["factor", "tail", "exclude", "weight"],
    "method": ["weight"],
    "origin": ["exclude", "prior", "weight", "ultimate"],
    "age": ["factor", "tail", "exclude"],
}
# A segment has one tail, at whatever age that was chosen.
_PLACE = (
    *map(pl.col, ("segment_key", "judgment", "measure", "method", "origin")),
    pl.when(_KIND != "tail").then("age"),
)
_SCHEMA = {
    "segment": pl.Int64,
    "judgment": pl.String,
    "at_measure": pl.String,
    "at_method": pl.String,
    "row": pl.Int64,
    "at_age": pl.Int64,
    "at_end": pl.Int64,
}


def place_selections(selections: pl.DataFrame, reviews: list[Review]) -> pl.DataFrame:
    """A row for each place reached, with its `book` and `status`, and one for each that is idle."""
    rows = _tidied(selections)
    placed = pl.concat(
        _on_book(rows, review).with_columns(book=number) for number, review in enumerate(reviews)
    )
    idle = rows.join(placed, on="number", how="anti")
    named = [column for column in _named_columns(rows, reviews[0]) if column in rows.columns]
    idle = idle.with_columns(pl.coalesce("segment_key", segment_key(named)))
    every = pl.concat([placed, idle], how="diagonal_relaxed")
    return _with_status(every).sort("number", "book", "segment", "origin", "measure")


def with_judgments(reviews: list[Review], placed: pl.DataFrame) -> list[Review]:
    in_force = placed.filter(status=IN_FORCE)
    return [
        replace(review, judgments=Judgments(in_force.filter(book=number)), past={})
        for number, review in enumerate(reviews)
    ]


def _tidied(selections: pl.DataFrame) -> pl.DataFrame:
    rows = with_defaults(with_defaults(selections, SELECTIONS), JUDGMENTS)
    if "source_file" in rows.columns:
        spot = pl.coalesce("cell", pl.format("row {}", "source_row"))
        rows = rows.with_columns(source=pl.format("{}, {}", "source_file", spot))
    return rows.with_columns(
        *(pl.when(_KIND.is_in(kinds)).then(name) for name, kinds in _SAYS.items()),
        pl.col("withdrawn", "carried").fill_null(False),
        pl.col(own_columns(rows.columns)).cast(pl.String),
        value=pl.when(_KIND != "exclude").then("value"),
        number=pl.int_range(pl.len()),
    )


def _named_columns(rows: pl.DataFrame, review: Review) -> list[str]:
    """A line that is no segment column must not pass for the whole book."""
    wanted = dict.fromkeys([*review.book.keys.columns, LINE_SEGMENT])
    return [column for column in wanted if column in rows.columns]


def _on_book(rows: pl.DataFrame, review: Review) -> pl.DataFrame:
    found = _on_segments(rows, review)
    pairs = found.join(_places(review, found["segment"]), on=["segment", "judgment"])
    days = pl.Series(first_days(review.book.origins)).cast(pl.String)
    pairs = pairs.with_columns(at_origin=days.gather(pairs["row"]))

    def fits(name: str, at: str) -> pl.Expr:
        return pl.col(name).is_null() | (pl.col(name) == pl.col(at))

    origin, is_tail = pl.col("origin"), _KIND == "tail"
    pairs = pairs.filter(
        fits("measure", "at_measure"),
        fits("method", "at_method"),
        origin.is_null() | pl.col("at_origin").str.starts_with(origin),
        is_tail | fits("age", "at_age"),
        (_KIND != "factor") | fits("to_age", "at_end"),
    )
    # One amount cannot be the ultimate of several origins or segments.
    pairs = pairs.filter((_KIND != "ultimate") | (pl.len().over("number") == 1))
    detail = origin.str.len_chars().fill_null(0) + pl.col("measure").is_not_null()
    return pairs.with_columns(
        detail=pl.col("detail") + detail,
        measure="at_measure",
        origin="at_origin",
        age=pl.coalesce("age", "at_age"),
        to_age=pl.when(_KIND == "factor").then("at_end"),
    )


def _on_segments(rows: pl.DataFrame, review: Review) -> pl.DataFrame:
    """A workbook's row names its segment whole. In any other, a blank is every value."""
    by, named = review.book.keys.columns, _named_columns(rows, review)
    keys = review.book.by_segment(segment=np.arange(review.book.shape[1])).with_columns(
        pl.col(by).cast(pl.String), segment_key=segment_key(by)
    )
    is_whole = pl.col("segment_key").is_not_null()
    plain_rows = rows.filter(~is_whole).drop("segment_key")
    bare = pl.exclude(own_columns(rows.columns))
    parts = [rows.filter(is_whole).select(bare).join(keys, on="segment_key").with_columns(detail=0)]
    filled = pl.struct(pl.lit(True).alias("any"), *(pl.col(c).is_not_null() for c in named))
    for _, alike in plain_rows.group_by(filled.alias("__filled")):
        on = [column for column in named if alike[column].count()]
        if set(on) <= set(by):
            own = alike.select(bare, *on)
            matched = own.join(keys, on=on) if on else own.join(keys, how="cross")
            # A named segment counts for more than a named origin or measure.
            parts.append(matched.with_columns(detail=100 * len(on)))
    return pl.concat(part.select(parts[0].columns) for part in parts)


def _places(review: Review, segments: pl.Series) -> pl.DataFrame:
    """All that can be judged in these segments."""
    book, ages = review.book, review.book.ages
    is_wanted = np.isin(np.arange(book.shape[1]), segments)
    row, segment = np.nonzero(book.shown & is_wanted)
    origins = pl.DataFrame({"segment": segment, "row": row})
    parts = [origins.with_columns(judgment=pl.lit(kind)) for kind in ("prior", "ultimate")]
    for measure in (own for own in LOSSES if own in book.triangles):
        methods = [name for name, method in METHODS.items() if measure in method.measures]
        last_age = review.pattern(measure).last_age
        link, of_link = np.nonzero((np.arange(len(ages) - 1)[:, None] < last_age) & is_wanted)
        (of_tail,) = np.nonzero(is_wanted & (last_age >= 0))
        row, start, of_cell = np.nonzero(observed_links(book.triangles[measure]) & is_wanted)
        kinds = {
            "weight": origins.join(pl.DataFrame({"at_method": methods}), how="cross"),
            "factor": pl.DataFrame(
                {"segment": of_link, "at_age": ages[link], "at_end": ages[link + 1]}
            ),
            "tail": pl.DataFrame({"segment": of_tail, "at_age": ages[last_age[of_tail]]}),
            "exclude": pl.DataFrame({"segment": of_cell, "row": row, "at_age": ages[start]}),
        }
        parts += [
            own.with_columns(judgment=pl.lit(kind), at_measure=pl.lit(measure))
            for kind, own in kinds.items()
        ]
    return pl.concat([pl.DataFrame(schema=_SCHEMA), *parts], how="diagonal_relaxed")


def _with_status(rows: pl.DataFrame) -> pl.DataFrame:
    """The latest workbook wins, and then the row that names its place most closely."""
    detail, is_typed = pl.col("detail").fill_null(0), pl.col("exported_at").is_null()
    # An origin's own weights replace those for all origins, and are not mixed with them.
    closest = detail.filter(is_typed).max().over("segment_key", "judgment", "origin")
    is_outdone = (_KIND == "weight") & is_typed & (detail < closest)
    rank = (pl.col("exported_at").fill_null(""), ~pl.col("carried"), detail)
    ordered = rows.with_columns(is_outdone=is_outdone).sort(*rank, "number")
    is_last = pl.int_range(pl.len()).over(_PLACE) == pl.len().over(_PLACE) - 1
    _refuse_ties(ordered, rank)
    return ordered.with_columns(
        status=pl.when(~is_last | pl.col("is_outdone"))
        .then(pl.lit(SUPERSEDED))
        .when("withdrawn")
        .then(pl.lit(WITHDRAWN))
        .when(pl.col("segment").is_null())
        .then(pl.lit(UNFIT))
        .otherwise(pl.lit(IN_FORCE))
    )


def _refuse_ties(rows: pl.DataFrame, rank: tuple[pl.Expr, ...]) -> None:
    is_top = pl.all_horizontal(part == part.last().over(_PLACE) for part in rank)
    tied = rows.filter(is_top, ~pl.col("carried"))
    tied = tied.filter(pl.struct("value", "withdrawn").n_unique().over(_PLACE) > 1)
    if tied.height:
        first = tied.group_by(_PLACE, maintain_order=True).agg("source").row(0, named=True)
        raise DataError(
            f"selections: {' and '.join(first['source'][:2])} give one {first['judgment']} two "
            "values. Keep one."
        )


def tabulate_judgments(placed: pl.DataFrame | None, keys: pl.DataFrame) -> pl.DataFrame:
    if placed is None:
        return JUDGMENTS.empty(keys)
    rows = pl.concat([keys.clear().cast(pl.String), placed], how="diagonal_relaxed")
    return JUDGMENTS.shape(rows.cast(keys.schema, strict=False), keys.columns)
