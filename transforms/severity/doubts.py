"""What the claims show that the settings do not allow for: a threshold, and a trend."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lossworks.transforms.calendar import DAYS_IN_YEAR
from lossworks.transforms.findings import segment_name
from lossworks.transforms.notes import Note
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import floats
from lossworks.transforms.segments import index_segments, keyed, segment_columns
from lossworks.transforms.severity.settings import SeveritySettings

# Sizes thin out toward the smallest, unless they were cut off. Each band is a quarter wide.
_BAND = 1.25
# So many claims, and such a share of them, must crowd the first band.
_LEAST_CROWD, _LEAST_SHARE = 10, 0.01
# A threshold under this share of the basic limit hides too little to matter.
_LEAST_THRESHOLD = 0.005
# A trend is reported at three standard errors and two points a year, on enough claims and years.
_SCORE, _LEAST_TREND, _LEAST_CLAIMS, _LEAST_YEARS = 3, 0.02, 100, 2


def doubt_sizes(sizes: pl.DataFrame, chosen: SeveritySettings) -> Iterator[Note]:
    keys, segment = index_segments(sizes, segment_columns(chosen.segment_by, sizes.columns))
    claims = pl.DataFrame(
        {
            "segment": segment,
            "loss": floats(sizes, "loss"),
            "deductible": floats(sizes, "deductible", 0),
            "count": floats(sizes, "count", 1),
        }
    )
    if "accident_date" in sizes.columns:
        claims = claims.with_columns(years=sizes["accident_date"].cast(pl.Int32) / DAYS_IN_YEAR)
    claims = claims.filter(pl.col("loss") > 0, pl.col("count") == 1)
    assumed = resolve(chosen, chosen.segments, keys)
    is_fitted = assumed.where(lambda s: s.curve is None)
    yield from _thresholds(_of(claims, is_fitted), keys, chosen)
    if "years" in claims.columns:
        is_unset = assumed.where(lambda s: "trend" not in s.model_fields_set)
        consequence = "the ILFs are of an average past year. Set severity.trend."
        yield from size_trends(_of(claims, is_fitted & is_unset), keys, consequence)


def _of(claims: pl.DataFrame, segments: np.ndarray) -> pl.DataFrame:
    return claims.filter(segments[claims["segment"].to_numpy()])


def _named(found: pl.DataFrame, keys: pl.DataFrame, column: str) -> list[tuple[str | None, float]]:
    found = found.sort("segment")
    rows = keyed(keys, found["segment"].to_numpy(), __value=found[column])
    return rows.select(segment_name(keys.columns), "__value").rows()


def _thresholds(
    claims: pl.DataFrame, keys: pl.DataFrame, chosen: SeveritySettings
) -> Iterator[Note]:
    loss, first = pl.col("loss"), pl.col("first")
    found = claims.group_by("segment").agg(
        least=loss.min(),
        claims=pl.len(),
        declared=pl.max("deductible"),
        first=(loss <= _BAND * loss.min()).sum(),
        both=(loss <= _BAND**2 * loss.min()).sum(),
    )
    cut_off = found.filter(
        pl.col("declared") == 0,
        pl.col("least") >= _LEAST_THRESHOLD * chosen.basic_limit,
        first >= pl.max_horizontal(_LEAST_CROWD, _LEAST_SHARE * pl.col("claims")),
        3 * first >= pl.col("both"),
    )
    for segment, least in _named(cut_off, keys, "least"):
        message = (
            f"Claims{f' for {segment}' if segment else ''} seem to start at {least:,.0f}. If "
            "smaller ones are left out, the ILFs are too high. Give that as their deductible, and "
            "set severity.ground_up."
        )
        yield Note("warning", message, segment)


def size_trends(claims: pl.DataFrame, keys: pl.DataFrame, consequence: str) -> Iterator[Note]:
    """By least squares on the logarithm of size. `claims` has segment, loss and years."""
    size, years = pl.col("loss").log(), pl.col("years")
    fits = (
        claims.drop_nulls("years")
        .group_by("segment")
        .agg(
            slope=pl.cov(size, years) / years.var(),
            error=size.std() / years.std() / pl.len().sqrt(),
            is_enough=(pl.len() >= _LEAST_CLAIMS) & (years.max() - years.min() >= _LEAST_YEARS),
        )
    )
    slope = pl.col("slope").abs()
    found = fits.filter("is_enough", slope > _SCORE * pl.col("error"), slope > _LEAST_TREND)
    for segment, rate in _named(found, keys, "slope"):
        message = (
            f"Claim sizes{f' for {segment}' if segment else ''} change by {np.expm1(rate):+.1%} a "
            f"year, but no trend is set, so {consequence}"
        )
        yield Note("warning", message, segment)
