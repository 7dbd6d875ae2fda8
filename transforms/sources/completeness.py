"""Periods and lines with premium, whose claims are too few to believe.

Frames here have `premium` and `claims` by `cover_line` and `month`.
"""

from collections.abc import Iterator

import polars as pl

from lossworks.data_contracts.names import BLANK
from lossworks.models.completeness import chance_of_so_few
from lossworks.transforms.calendar import first_day, period_of
from lossworks.transforms.findings import segment_name
from lossworks.transforms.notes import Note
from lossworks.transforms.results import floats
from lossworks.transforms.sources.settings import ClaimSettings

# Strict, since counts vary more than Poisson ones do, and each of fifty lines is tested.
_IMPLAUSIBLE = 1e-4
# An extract may keep a few old claims that were still open. No real book's frequency rises tenfold.
_FEW = 0.1
# A threefold rise may be real, or a change of system that kept only some of the old claims.
_STEP = 1 / 3
# So little of the latest year may have been reported yet.
_LEAST_REPORTED = 0.25
# Fewer claims before the first policy are likelier mistyped dates.
_LEAST_EARLY = 10
# A quarter with no claim, where so many were due, is no chance even among hundreds of months.
_LEAST_MONTHS, _MANY = 3, 20
# The months that show how fully claims were being reported before they stopped.
_LATELY = 6
_PREMIUM, _CLAIMS = pl.col("premium"), pl.col("claims")
_MONTH, _YEAR, _START = pl.col("month"), pl.col("year"), pl.col("start")


def infer_starts(months: pl.DataFrame, fiscal_year_start: int, few: float = _FEW) -> pl.DataFrame:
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
        by_year.join(tried, on="cover_line", nulls_equal=True), _YEAR < _START, few
    )

    # Claims may be seasonal, so the first year's early months are set beside those of later years.
    later = monthly.join(whole_years, on="cover_line", how="left", nulls_equal=True)
    later = later.filter((_YEAR >= _START).fill_null(True)).with_columns(
        start=_MONTH.filter(_CLAIMS > 0).min().over("cover_line")
    )
    first_year = period_of(_START, 12, fiscal_year_start)
    same_months = later.filter(_START - first_year > _MONTH - _YEAR, first_year <= _YEAR)
    part_year = _implausible(same_months, first_year == _YEAR, few)
    starts = pl.concat([whole_years, part_year]).group_by("cover_line")
    return starts.agg(complete_from=first_day(_START.max()))


def _implausible(rows: pl.DataFrame, is_early: pl.Expr, share: float) -> pl.DataFrame:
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
    few = share * pl.col("frequency")
    # Where some early year has claims, it takes three later ones to show that they are few.
    is_shown = (_CLAIMS == 0) | (pl.col("years") >= 3)
    tried = tried.filter(pl.col("highest") <= few, pl.col("at_start") > few, is_shown)
    # One year cannot show how much years differ, so its claims count half.
    tried = tried.with_columns(pl.col("frequency") * pl.col("years").clip(upper_bound=2) / 2)
    return _too_few(tried.rename({"early": "premium"})).group_by("cover_line").agg(_START.max())


def _too_few(rows: pl.DataFrame) -> pl.DataFrame:
    """The rows whose claims are implausible, at a `frequency` that was seen on `later` premium."""
    counts = (floats(rows, name) for name in ("claims", "premium", "later", "frequency"))
    return rows.filter(chance_of_so_few(*counts) < _IMPLAUSIBLE)


def doubt_claims(months: pl.DataFrame, by: list[str], chosen: ClaimSettings) -> list[Note]:
    """What is kept though its claims seem to be missing: by line, by state, and by segment.

    A line or a segment with a warning is not searched again more finely.
    """
    line, state = pl.col("cover_line"), pl.col("cover_state")
    names = [line]
    if months["cover_state"].drop_nulls().n_unique() > 1:
        names.append(pl.when(line == BLANK).then(state).otherwise(line + " in " + state))
    if by:
        names.append(segment_name(by))
    year_start = chosen.fiscal_year_start
    notes: list[Note] = []
    for name in names:
        named = months.select("month", "premium", "claims", cover_line=name)
        found = [
            *_with_no_claims(named),
            # A start that is typed is the user's word on the lines' early years.
            *([] if chosen.complete_from and name is line else _late_starts(named, year_start)),
            *_missing_years(named, year_start, "accidents"),
            *(_late_policies(named) if name is line else []),
        ]
        by_term = months.select("premium", "claims", month="policy_month", cover_line=name)
        found = found or list(_missing_years(by_term.drop_nulls("month"), year_start, "terms"))
        found = found or list(_missing_months(named))
        doubted = [note.segment or BLANK for note in found]
        notes, months = notes + found, months.filter(~name.is_in(doubted).fill_null(False))
    return notes


def _policies_of(segment: str) -> tuple[str, str | None]:
    """A message's subject, and its segment."""
    return ("Policies", None) if segment == BLANK else (f"Policies for {segment}", segment)


def _late_starts(months: pl.DataFrame, fiscal_year_start: int) -> Iterator[Note]:
    starts = infer_starts(months, fiscal_year_start, _STEP).drop_nulls().sort("cover_line")
    for segment, start in starts.rows():
        policies, segment = _policies_of(segment)
        message = (
            f"{policies} have implausibly few claims before "
            f"{start}, and those years count as they stand in triangles, Table M and mods. Add "
            "their claims, leave out their policies, or set claims.complete_from."
        )
        yield Note("warning", message, segment)


def _late_policies(months: pl.DataFrame) -> Iterator[Note]:
    """Claims from before any policy show that earlier terms are missing."""
    first = _MONTH.filter(_PREMIUM > 0).min()
    lines = months.group_by("cover_line").agg(
        start=first_day(first), early=_CLAIMS.filter(first > _MONTH).sum()
    )
    for segment, start, count in (
        lines.filter(pl.col("early") >= _LEAST_EARLY).sort("cover_line").rows()
    ):
        policies, segment = _policies_of(segment)
        message = (
            f"{policies} begin in {start:%Y-%m}, but {count:,} "
            "claims are earlier. If earlier terms ran past then, that year's premium is too low. "
            "Add those policies."
        )
        yield Note("warning", message, segment)


def _with_no_claims(months: pl.DataFrame) -> Iterator[Note]:
    """A line may truly have far fewer claims than any other, so it is kept, with a warning."""
    lines = (
        months.drop_nulls("cover_line").group_by("cover_line").agg(_PREMIUM.sum(), _CLAIMS.sum())
    )
    has_both = (_CLAIMS > 0) & (_PREMIUM > 0)
    empty = lines.with_columns(
        later=_PREMIUM.filter(has_both).sum(), frequency=(_CLAIMS / _PREMIUM).filter(has_both).min()
    ).filter(_CLAIMS == 0, pl.col("cover_line") != BLANK)
    for line, premium in _too_few(empty).sort("cover_line").select("cover_line", _PREMIUM).rows():
        message = (
            f"Policies for {line} have no claim at all, which is implausible for this book. They "
            "count as loss-free in triangles, Table M, rating data and mods. Add their claims, or "
            "leave those policies out."
        )
        yield Note("warning", message, line, premium)


def _missing_years(months: pl.DataFrame, fiscal_year_start: int, of: str) -> Iterator[Note]:
    """Years with implausibly few claims, after one that has its share. They are kept."""
    years = (
        months.drop_nulls("cover_line")
        .group_by("cover_line", year=period_of(_MONTH, 12, fiscal_year_start))
        .agg(_PREMIUM.sum(), _CLAIMS.sum())
        .filter(_PREMIUM > 0)
        .sort("cover_line", "year")
        .with_columns(own=_CLAIMS / _PREMIUM)
    )
    # One year's claims may be one storm's.
    years = years.filter((_CLAIMS > 0).sum().over("cover_line") > 1)
    own, frequency = pl.col("own"), pl.col("frequency")
    years = years.with_columns(
        frequency=own.filter(_CLAIMS > 0).median().over("cover_line"),
        later=_PREMIUM.filter(_CLAIMS > 0).sum().over("cover_line"),
    )
    is_usual = own > frequency / 2
    is_followed = is_usual.cum_max(reverse=True).over("cover_line")
    # Late reporting thins the latest years by degrees, so there only a sudden stop is suspect.
    last_seen = pl.when(_CLAIMS > 0).then(is_usual).forward_fill().over("cover_line")
    is_gap = is_followed & is_usual.cum_max().over("cover_line") & (own <= _FEW * frequency)
    suspect = years.with_columns(is_followed=is_followed).filter(
        is_gap | ((_CLAIMS == 0) & last_seen)
    )
    due = pl.when("is_followed").then(1).otherwise(_LEAST_REPORTED)
    found = _too_few(suspect.with_columns(_PREMIUM * due, at_stake=_PREMIUM))
    listed = found.group_by("cover_line", maintain_order=True).agg(
        first_day(_YEAR).dt.year().cast(pl.String).str.join(", "), pl.sum("at_stake")
    )
    for segment, named, premium in listed.rows():
        policies, segment = _policies_of(segment)
        message = (
            f"{policies} have implausibly few claims for "
            f"{of} of {named}, which count as they stand in triangles, Table M, rating data "
            "and mods. Add any loss run that is missing."
        )
        yield Note("warning", message, segment, premium)


def _missing_months(months: pl.DataFrame) -> Iterator[Note]:
    """Months in a row with no claim, where the same months of other years have many."""
    monthly = (
        months.drop_nulls("cover_line")
        .group_by("cover_line", "month")
        .agg(_PREMIUM.sum(), _CLAIMS.sum())
        .filter(_PREMIUM > 0)
        .sort("cover_line", "month")
        .with_columns(season=_MONTH % 12, gap=(_CLAIMS > 0).cum_sum().over("cover_line"))
    )
    usual = (_CLAIMS / _PREMIUM).median().over("cover_line", "season")
    is_last = pl.col("gap") == pl.max("gap").over("cover_line")
    # Late reporting thins the latest months by degrees. Those before a sudden stop are full.
    lately = pl.when(_CLAIMS > 0).then(
        _CLAIMS.rolling_sum(_LATELY) / (pl.col("usual") * _PREMIUM).rolling_sum(_LATELY)
    )
    seen = lately.forward_fill().over("cover_line").fill_null(0).clip(0, 1)
    due = pl.when(~is_last).then(1).otherwise(pl.max_horizontal(_LEAST_REPORTED, seen**2))
    gaps = (
        monthly.with_columns(usual=usual)
        .with_columns(expected=pl.col("usual") * _PREMIUM * due)
        .filter(_CLAIMS == 0, pl.col("gap") > 0)
        .group_by("cover_line", "gap", maintain_order=True)
        .agg(
            first=first_day(_MONTH.min()),
            last=first_day(_MONTH.max()),
            premium=_PREMIUM.sum(),
            expected=pl.sum("expected"),
            length=pl.len(),
        )
        .filter(pl.col("expected") >= _MANY, pl.col("length") >= _LEAST_MONTHS)
    )
    for segment, first, last, premium in gaps.select(
        "cover_line", "first", "last", "premium"
    ).rows():
        policies, segment = _policies_of(segment)
        message = (
            f"{policies} have no claim for accidents from {first:%Y-%m} to {last:%Y-%m}, which is "
            "implausible. Those months count as loss-free. Add any loss run that is missing."
        )
        yield Note("warning", message, segment, premium)


def is_by_policy_year(months: pl.DataFrame) -> pl.Series:
    """The lines whose claims start with a term, and not with a day.

    `months` are those since each line's start, and `is_early` marks the terms from before it.
    """
    is_early = pl.col("is_early")
    lines = months.group_by("cover_line").agg(
        _PREMIUM.filter(is_early).sum(),
        _CLAIMS.filter(is_early).sum(),
        later=_PREMIUM.filter(~is_early).sum(),
        frequency=_CLAIMS.filter(~is_early).sum() / _PREMIUM.filter(~is_early).sum(),
    )
    return _too_few(lines.filter(_FEW * pl.col("frequency") * _PREMIUM >= _CLAIMS))["cover_line"]
