"""Periods and lines with premium, whose claims are too few to believe.

Frames here have `premium` and `claims` by `cover_line` and `month`.
"""

from collections.abc import Iterator

import polars as pl

from lossworks.data_contracts.names import BLANK
from lossworks.models.completeness import chance_of_so_few
from lossworks.transforms.calendar import first_day, period_of
from lossworks.transforms.notes import Note
from lossworks.transforms.results import floats

# Strict, since counts vary more than Poisson ones do, and each of fifty lines is tested.
_IMPLAUSIBLE = 1e-4
# An extract may keep a few old claims that were still open. No real book's frequency rises tenfold.
_FEW = 0.1
_PREMIUM, _CLAIMS = pl.col("premium"), pl.col("claims")
_MONTH, _YEAR, _START = pl.col("month"), pl.col("year"), pl.col("start")


def infer_starts(months: pl.DataFrame, fiscal_year_start: int) -> pl.DataFrame:
    """`complete_from`, for each line that starts late, and with no line for the whole book."""
    whole_book = months.with_columns(cover_line=pl.lit(None, pl.String))
    monthly = (
        pl.concat([whole_book, months.drop_nulls("cover_line")])
        .group_by("cover_line", "month", maintain_order=True)
        .sum()
        .with_columns(year=period_of(_MONTH, 12, fiscal_year_start))
    )
    tried = monthly.filter(_CLAIMS > 0).select("cover_line", start=_YEAR).unique()
    by_year = monthly.group_by("cover_line", "year", maintain_order=True).agg(
        _PREMIUM.sum(), _CLAIMS.sum()
    )
    whole_years = _implausible(
        by_year.join(tried, on="cover_line", nulls_equal=True), _YEAR < _START
    )

    # Claims may be seasonal, so the first year's early months are set beside those of later years.
    later = monthly.join(whole_years, on="cover_line", how="left", nulls_equal=True)
    later = later.filter((_YEAR >= _START).fill_null(True)).with_columns(
        start=_MONTH.filter(_CLAIMS > 0).min().over("cover_line")
    )
    first_year = period_of(_START, 12, fiscal_year_start)
    same_months = later.filter(_START - first_year > _MONTH - _YEAR, first_year <= _YEAR)
    part_year = _implausible(same_months, first_year == _YEAR)
    starts = pl.concat([whole_years, part_year]).group_by("cover_line")
    return starts.agg(complete_from=first_day(_START.max()))


def _implausible(rows: pl.DataFrame, is_early: pl.Expr) -> pl.DataFrame:
    """Each line's latest `start` before which there are too few claims beside the later years'."""
    years = rows.group_by("cover_line", "start", "year").agg(
        _PREMIUM.sum(), _CLAIMS.sum(), is_early=is_early.any()
    )
    is_early, frequency = pl.col("is_early"), _CLAIMS / _PREMIUM
    is_later = ~is_early & (_PREMIUM > 0)
    tried = years.group_by("cover_line", "start").agg(
        claims=_CLAIMS.filter(is_early).sum(),
        early=_PREMIUM.filter(is_early).sum(),
        later=_PREMIUM.filter(is_later).sum(),
        # The median year's, so that one storm does not make quiet years look wrong.
        frequency=frequency.filter(is_later).median(),
        years=is_later.sum(),
        highest=frequency.filter(is_early & (_PREMIUM > 0)).max(),
        at_start=frequency.filter(is_later).sort_by(_YEAR.filter(is_later)).first(),
    )
    few = _FEW * pl.col("frequency")
    # Where some early year has claims, it takes three later ones to show that they are few.
    is_shown = (_CLAIMS == 0) | (pl.col("years") >= 3)
    tried = tried.filter(pl.col("highest") <= few, pl.col("at_start") > few, is_shown)
    # One year cannot show how much years differ, so its claims count half.
    tried = tried.with_columns(pl.col("frequency") * pl.col("years").clip(upper_bound=2) / 2)
    chance = chance_of_so_few(
        *(floats(tried, c) for c in ("claims", "early", "later", "frequency"))
    )
    return tried.filter(chance < _IMPLAUSIBLE).group_by("cover_line").agg(_START.max())


def lines_with_no_claims(months: pl.DataFrame) -> Iterator[Note]:
    """A line may truly have far fewer claims than any other, so it is kept, with a warning."""
    lines = (
        months.drop_nulls("cover_line").group_by("cover_line").agg(_PREMIUM.sum(), _CLAIMS.sum())
    )
    has_both = (_CLAIMS > 0) & (_PREMIUM > 0)
    empty = lines.with_columns(
        later=_PREMIUM.filter(has_both).sum(), frequency=(_CLAIMS / _PREMIUM).filter(has_both).min()
    ).filter(_CLAIMS == 0, pl.col("cover_line") != BLANK)
    chance = chance_of_so_few(
        *(floats(empty, c) for c in ("claims", "premium", "later", "frequency"))
    )
    for line, premium in (
        empty.filter(chance < _IMPLAUSIBLE).sort("cover_line").select("cover_line", _PREMIUM).rows()
    ):
        message = (
            f"Policies for {line} have no claim at all, which is implausible for this book. They "
            "count as loss-free in triangles, Table M, rating data and mods. Add their claims, or "
            "leave those policies out."
        )
        yield Note("warning", message, line, premium)
