"""Signs that a triangle is not the cumulative one that it claims to be."""

from collections.abc import Iterator

import polars as pl

from lossworks.data_contracts.errors import Question
from lossworks.transforms.calendar import last_day, month_of
from lossworks.transforms.gate.cumulative import measures_in

_VALUED = month_of(pl.col("origin")) + pl.col("age")
# These fall by nature, as claims close.
_BALANCES = ("case_reserve", "open_count", "bulk_reserve", "incurred_with_bulk")
# A smaller fall is ordinary redundancy in case reserves, or a recovery.
_FALL = 0.9
# Increments rise at early ages too, so a third of the links falling is already telling.
# Reported amounts fall more often in their own right.
_TELLING_SHARE, _TELLING_SHARE_REPORTED = 0.3, 0.5
# Case reserves are seldom so redundant that a total ends at under this share of its peak.
_DWINDLED = 0.5
# The share of links that fall is as clear in this many rows as in more.
_ENOUGH_ROWS = 100_000


def undeclared_increments(rows: pl.DataFrame, by: list[str], is_frame: bool) -> Iterator[Question]:
    if rows.height > 2 * _ENOUGH_ROWS:
        rows = rows.filter(
            rows.select(by or "origin").hash_rows() % (rows.height // _ENOUGH_ROWS) == 0
        )
    rows = rows.filter(pl.col("__incremental").is_null()).sort("age")
    fix = "Set [sources.triangles] incremental = true, or false if they are cumulative."
    if is_frame:
        fix = "If they are, add them up before you pass them, or use read_table with incremental."
    flows = [name for name in measures_in(rows) if name not in _BALANCES]
    for measure in flows:
        amount, earlier = pl.col(measure), pl.col("__earlier")
        links = (
            rows.drop_nulls(measure)
            .with_columns(__earlier=amount.shift().over([*by, "origin"]))
            .filter(earlier > 0, amount != 0)
        )
        falls = links.filter(amount < _FALL * earlier)
        telling = _TELLING_SHARE_REPORTED if "reported" in measure else _TELLING_SHARE
        if falls.height >= 2 and falls.height > telling * links.height:
            first = falls.row(0, named=True)
            problem = (
                f"{first['source_file']}, row {first['source_row']}: {measure} falls from "
                f"{first['__earlier']:,.0f} to {first[measure]:,.0f}, as it does at "
                f"{falls.height:,} of {links.height:,} steps, so the amounts look incremental."
            )
            yield _ask_increments(problem, fix, flows, [n for n in flows if _dwindles(rows, by, n)])


def _ask_increments(problem: str, fix: str, flows: list[str], dwindling: list[str]) -> Question:
    which = dwindling if dwindling and dwindling != flows else True
    evidence = f"The amounts of {' and '.join(dwindling)} are increments: they dwindle with age."
    answers = ({"incremental": which}, {"incremental": False})
    return Question(problem, fix, answers, evidence=evidence * bool(dwindling))


def _dwindles(rows: pl.DataFrame, by: list[str], measure: str) -> bool:
    """No cumulative amount ends far below its peak in most origins that have had time to."""
    amount = pl.col(measure)
    origins = (
        rows.drop_nulls(measure)
        .group_by(*by, "origin")
        .agg(ages=pl.len(), share=amount.last() / amount.max())
    )
    oldest = origins.filter(pl.col("ages") >= pl.max("ages") - 1, pl.col("share").is_finite())
    return bool(oldest.select(pl.median("share") < _DWINDLED).item())


def zeros_for_the_future(rows: pl.DataFrame) -> Iterator[Question]:
    """Spreadsheets often show 0 or a dash below the diagonal, which would wipe out reserves."""
    for measure in (name for name in measures_in(rows) if name not in _BALANCES):
        if not (zeros := rows.filter(pl.col(measure) == 0)).height:
            continue
        filled = rows.filter(pl.col(measure) != 0).group_by("origin").agg(pl.max("age"))
        if not filled.height:
            continue
        last = filled.select(_VALUED.max()).item()
        first_valued = rows.filter(origin=pl.max("origin")).select(_VALUED.min()).item()
        if (later := zeros.filter(last < _VALUED)).height:
            first = later.sort("source_row").row(0, named=True)
            end = pl.select(last_day(pl.lit(last - 1))).item()
            is_padding = later["origin"].n_unique() > 1 and last == first_valued
            yield Question(
                f"{first['source_file']}, row {first['source_row']}: {measure} is 0 at age "
                f"{first['age']}, and so is every cell after {end}.",
                f"If those cells are in the future, clear them or set as_of = {end}. If they are "
                "real zeros, set as_of to their date.",
                ({"latest_diagonal": "last_amount"}, {"as_of": "YYYY-MM-DD"}),
                evidence=f"The zeros after {end} only fill out the square." * is_padding,
            )
