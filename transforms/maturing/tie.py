"""The ultimates that matured claims must come to, and the scaling that brings them there."""

import polars as pl

from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.table import NIL
from lossworks.transforms.calendar import month_of
from lossworks.transforms.maturing.moves import SIZE
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.history import FEATURE
from lossworks.transforms.sources.losses import LossBasis

CELL = ["segment", "origin"]
_MATURED, _LOSS, _MOVES = pl.col("matured"), pl.col("loss"), pl.col("may_move")
# Limits and deductibles make the tie a little less than proportional, so it is repeated.
_TIES = 6
# The claims below their limits take all the scaling, unless it would more than halve them.
_LEAST_SCALE = 0.5
_TARGETS = {"segment": pl.Int64, "origin": pl.Int32} | dict.fromkeys(
    ("ultimate", "paid", "reported", "unreported"), pl.Float64
)


def read_targets(
    keys: pl.DataFrame,
    selected: pl.DataFrame | None,
    others: pl.DataFrame | None,
    large: pl.DataFrame | None,
) -> pl.DataFrame:
    """By segment and origin, the selection before any cap, and the claims `unreported`."""
    if selected is None or set(own_columns(selected.columns)) != set(keys.columns):
        return pl.DataFrame(schema=_TARGETS)
    on, amounts = [*keys.columns, "origin"], ["ultimate", "paid", "reported"]
    rows = selected.select(*on, *amounts).with_columns(unreported=pl.lit(None, pl.Float64))
    if large is not None:
        above = large.filter(kind="above_cap").select(*on, pl.col(amounts).name.suffix("_above"))
        rows = join_on(rows, above, on).with_columns(
            pl.col(name) + pl.col(f"{name}_above").fill_null(0) for name in amounts
        )
    if others is not None:
        counts = others.filter(measure="reported_count").select(*on, unreported="reserve")
        rows = join_on(rows.drop("unreported"), counts, on)
    numbered = keys.with_columns(segment=pl.int_range(pl.len()))
    rows = join_on(rows, numbered, keys.columns) if keys.width else rows.with_columns(segment=0)
    rows = rows.drop_nulls("segment").with_columns(origin=month_of(pl.col("origin")))
    return rows.select(pl.col(name).cast(dtype) for name, dtype in _TARGETS.items())


def for_these_claims(
    targets: pl.DataFrame, features: pl.DataFrame, with_alae: bool
) -> pl.DataFrame:
    """Adds `selected`. Supplied triangles may hold more or less than the claims do."""
    reserves = pl.selectors.by_name(
        "case_reserve", *["alae_reserve"] * with_alae, require_all=False
    )
    held = features.group_by(CELL).agg(
        _LOSS.sum(),
        case=pl.sum_horizontal(reserves).sum(),
        has_case=pl.col("case_reserve").count() > 0,
    )
    with_case = pl.coalesce("reported", pl.col("paid") + pl.col("case"))
    theirs = pl.when("has_case").then(with_case).otherwise(pl.coalesce("paid", "reported"))
    share = pl.when(theirs > 0).then((_LOSS / theirs).round(9)).fill_null(1)
    return join_on(targets, held, CELL).select(
        *CELL, selected=pl.col("ultimate") * share, unreported=pl.col("unreported") * share
    )


def tie(features: pl.DataFrame, targets: pl.DataFrame, basis: LossBasis) -> pl.DataFrame:
    """Scales what is open or unreported, so that each origin comes to its selected ultimate."""
    settled = features.filter(~_MOVES).with_columns(moved=_LOSS)
    closed = settled.group_by(CELL).agg(closed=_LOSS.sum())
    left = join_on(targets, closed, CELL).select(
        *CELL, left=(pl.col("selected") - pl.col("closed").fill_null(0)).clip(lower_bound=0)
    )
    moving = join_on(features.filter(_MOVES).sort(*FEATURE), left, CELL)
    measured = _measured(moving, basis)
    moving = moving.with_columns(moved=measured["loss"])
    least = pl.when("is_unreported").then(0).otherwise(pl.min_horizontal("paid", SIZE))
    measured = measured.with_columns(stays=_stays_at_limit())
    moving = moving.with_columns(measured["stays"])
    stays = pl.col("stays")
    staying, so_far = ((_LOSS * own).sum().over(CELL) for own in (stays, ~stays))
    factor = pl.when(so_far > 0, ~stays).then(((pl.col("left") - staying) / so_far).round(10))
    scaled = moving["matured"]
    for _ in range(_TIES):
        # From the moved size each time, so that a claim lifted to its limit is not then let down.
        scaled = scaled * measured.select(factor.fill_null(1)).to_series()
        moving = moving.with_columns(matured=pl.lit(scaled).clip(least, "most"))
        measured = _measured(moving, basis)
    return pl.concat([settled, measured.drop("left", "stays")])


def _stays_at_limit() -> pl.Expr:
    """A claim at its limit would be there at a smaller scale too, unless far less is selected."""
    is_at_limit = pl.col("most") - NIL <= _MATURED
    at_limit, others = ((_LOSS * own).sum().over(CELL) for own in (is_at_limit, ~is_at_limit))
    has_room = (pl.col("left") - at_limit >= _LEAST_SCALE * others) & (others > 0)
    return is_at_limit & has_room.fill_null(False)


def _measured(features: pl.DataFrame, basis: LossBasis) -> pl.DataFrame:
    """With their amounts and loss at their matured size. Expense moves with the loss."""
    amounts = {"case_reserve": _MATURED - pl.col("paid")}
    if {"alae_paid", "alae_reserve"} <= set(features.columns):
        growth = pl.when(SIZE > 0).then(_MATURED / SIZE).otherwise(1)
        whole = (pl.col("alae_paid") + pl.col("alae_reserve")) * growth
        amounts["alae_reserve"] = (whole - pl.col("alae_paid")).clip(lower_bound=0)
    return basis.measure(features.with_columns(**amounts))
