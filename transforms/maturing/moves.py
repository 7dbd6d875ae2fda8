"""How open claims have moved from one year to the next, and today's moved in the same way."""

import numpy as np
import polars as pl

from lossworks.data_contracts.table import NIL
from lossworks.models.arrays import Array, ragged_range
from lossworks.models.severity.maturing import LEAST_MOVES, Moves, mature
from lossworks.transforms.calendar import month_of, valuation_month
from lossworks.transforms.results import floats
from lossworks.transforms.segments import may_repeat
from lossworks.transforms.sources.history import FEATURE, claim_history, same_feature
from lossworks.transforms.sources.losses import occurrence_key

SIZE = pl.col("paid") + pl.col("case_reserve").fill_null(0)
_READ = (*FEATURE, "valuation_date", "transaction_date", "report_date", "close_date", "status")
# Few books have more limits in common use than this.
_TIERS = 6
_ENOUGH_MOVES = 3 * LEAST_MOVES
_MONTH, _OPEN = pl.col("month"), pl.col("may_move")


def may_move(closed: pl.Expr) -> pl.Expr:
    """With no status and no case reserves, nothing says that a claim has settled."""
    return pl.coalesce(~closed, pl.col("case_reserve") > NIL, True)


def read_positions(claims: pl.LazyFrame | None, transactions: pl.LazyFrame | None) -> pl.DataFrame:
    """Each feature's size and state, from each month in which they were stated."""
    read = pl.selectors.by_name(*_READ, "paid", "case_reserve", require_all=False)
    rows = claim_history(
        *(None if own is None else own.select(read) for own in (claims, transactions))
    )
    if "case_reserve" not in rows.columns:
        rows = rows.with_columns(case_reserve=pl.lit(None, pl.Float64))
    month = month_of if claims is None else valuation_month
    return rows.select(
        *FEATURE,
        month=month(pl.col("valuation_date")),
        size=SIZE,
        may_move=may_move(pl.col("closed")),
        is_first=~same_feature(),
        is_latest="is_latest",
    )


def yearly_moves(positions: pl.DataFrame, now: int, is_loss_runs: bool) -> pl.DataFrame:
    """The claims that were open at a valuation, with their size then and a year later."""
    months = np.arange(now, int(positions["month"].to_numpy().min()) - 1, -12)
    if is_loss_runs:
        runs = positions["month"].unique().to_numpy()
        months = runs[np.isin(runs + 12, runs) | np.isin(runs - 12, runs)]
        # Quarterly runs would show each move four times.
        months = months[months % 12 == np.bincount(months % 12, minlength=1).argmax()]
    months = np.sort(months)
    # A row holds until its feature's next, so it stands for each of these months before then.
    starts = months[np.isin(months + 12, months)]
    ends = pl.when(~pl.col("is_latest")).then(_MONTH.shift(-1)).otherwise(now + 1)
    rows = positions.with_columns(until=ends, feature=pl.col("is_first").cum_sum().cast(pl.Int64))
    opened = rows.filter(_OPEN)
    first, end = (np.searchsorted(starts, opened[name].to_numpy()) for name in ("month", "until"))
    if is_loss_runs:
        # An open claim that has dropped off the loss runs did not stand still.
        end = np.where(opened["is_latest"].to_numpy(), first, end)
    owner, place = ragged_range(end - first)
    then = opened[owner].with_columns(month=starts[first[owner] + place])
    span = now + 13
    stated = rows.select(pl.col("feature") * span + _MONTH).to_series().to_numpy()
    wanted = then.select(pl.col("feature") * span + _MONTH + 12).to_series().to_numpy()
    later = rows.select(later="size", stays_open="may_move")[
        np.searchsorted(stated, wanted, "right") - 1
    ]
    return then.select(*FEATURE, "month", "size").hstack(later)


def age_in_years(month: pl.Expr) -> pl.Expr:
    return ((month - month_of(pl.col("accident_date"))) // 12).clip(lower_bound=0)


def headroom(features: pl.DataFrame, is_capped: bool) -> pl.Series:
    """The most that each feature can reach. Open features share what their occurrence has left."""
    if not is_capped or "policy_limit" not in features.columns:
        return pl.repeat(np.inf, features.height, eager=True)
    used, sharers = SIZE, pl.lit(1)
    key = features.select(occurrence_key(features.columns))
    if may_repeat(key, key.columns).any():
        used, sharers = (own.sum().over(occurrence_key(features.columns)) for own in (SIZE, _OPEN))
    left = (pl.col("policy_limit") - used).clip(lower_bound=0) / sharers.clip(lower_bound=1)
    return features.select(
        pl.when(pl.col("policy_limit") > 0).then(SIZE + left).otherwise(np.inf)
    ).to_series()


def move_open(features: pl.DataFrame, past: pl.DataFrame, now: int) -> pl.DataFrame:
    """Sets `matured` and `is_open`. Features have their `segment`, and the `most` they can be."""
    features = features.with_columns(matured=SIZE)
    limit = pl.col("policy_limit") if "policy_limit" in features.columns else pl.lit(np.inf)
    limit = pl.when(pl.col("most").is_finite()).then(limit).otherwise(np.inf)
    described = features.select(*FEATURE, "segment", "accident_date", limit=limit)
    past = past.join(described, on=FEATURE).with_columns(age=age_in_years(_MONTH))
    moving = features.filter(_OPEN).sort(FEATURE).with_columns(limit=limit)
    if not (past.height and moving.height):
        return features
    ages = int(past["age"].to_numpy().max()) + 2
    past = past.with_columns(group=pl.col("segment") * ages + pl.col("age"))
    tiers = moving.with_columns(tier=_tier(floats(moving, "limit"))).sort(
        "tier", maintain_order=True
    )
    moved = [
        _moved(own, _moves_within(past, floats(own, "limit")), now, ages).drop("limit", "tier")
        for own in tiers.partition_by("tier")
    ]
    return pl.concat([features.filter(~_OPEN), *moved])


def _tier(limits: Array) -> Array:
    """Each of the commonest limits starts a tier."""
    distinct, counts = np.unique(limits, return_counts=True)
    commonest = np.sort(distinct[np.argsort(-counts, kind="stable")[:_TIERS]])
    return np.searchsorted(commonest, limits, "right")


def _moves_within(past: pl.DataFrame, limits: Array) -> Moves:
    """The moves of claims that had as much room to grow, as these limits would have cut them.

    Where an age has too few of those, it takes others too, if they started well within theirs.
    """
    has_room = pl.col("limit") >= limits.min()
    limit = pl.col("limit").clip(upper_bound=limits.max())
    is_thin = has_room.sum().over("group") < _ENOUGH_MOVES
    rows = past.filter(has_room | (is_thin & (2 * pl.col("size") <= pl.col("limit")))).select(
        "group",
        pl.col("size", "later").clip(0, limits.max()),
        "stays_open",
        is_capped=pl.col("later") >= limit - NIL,
    )
    return Moves(*(column.to_numpy() for column in rows.sort(rows.columns)))


def _moved(moving: pl.DataFrame, moves: Moves, now: int, ages: int) -> pl.DataFrame:
    age = age_in_years(pl.lit(now)).clip(upper_bound=ages - 1)
    size, is_open = mature(
        moves,
        moving.select(pl.col("segment") * ages + age).to_series().to_numpy(),
        np.maximum(floats(moving, "matured"), 0),
        np.minimum(floats(moving, "paid"), floats(moving, "matured")),
        floats(moving, "most"),
        ages,
    )
    return moving.with_columns(matured=size, is_open=pl.col("is_open") & pl.Series(is_open))
