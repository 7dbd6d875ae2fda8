"""How far a segment may move: the widest of a floor, chance among few claims, and its own past.

The constants were set on the simulated deliveries of benchmarks/deliveries.py.
"""

import polars as pl

from lossworks.transforms.deliveries.movement import OF_POSITION

# A move may be this much further, in logarithms, than the furthest of the last few.
_BEYOND_USUAL = 1.5
# Paid falls only with recoveries and corrections, and reported with reserves that prove too high.
_LEAST_PAID, _LEAST_REPORTED = 0.7, 0.4
# Known claims seldom triple between valuations. Their first payments may do much more.
_MOST_REPORTED, _MOST_PAID = 3.0, 20.0
# Case reserves and counts, where earlier steps show what is usual, and in a book that is young.
_MOST_CASE, _MOST_COUNT, _IF_YOUNG = 3.0, 1.5, 4.0
# They fall fastest as a storm's claims are settled.
_LEAST_CASE = 1 / 8
# A triangle does not show the one large claim behind a move.
_IF_TRIANGLE = 4.0
# A sum of n claims varies by about these over the root of n, in logarithms, at the very most.
_CHANCE_OF_SUM, _CHANCE_OF_MOVE, _CHANCE_OF_COUNT = 9.0, 2.5, 4.0
# A few claims are voided or merged in any loss run.
_MOST_VANISHED, _MOST_RENUMBERED, _FEW = 0.1, 0.05, 2.5
# Among many claims, a period is never nearly idle, nor its usual payment several times changed.
_MANY, _LEAST_ACTIVITY, _MOST_PAYMENT, _CHANCE_OF_MEDIAN = 20, 0.1, 5.0, 15.0


def usual_movement(earlier: pl.DataFrame) -> pl.DataFrame:
    return earlier.group_by("segment").agg(
        pl.col(OF_POSITION).min().name.suffix("_least"),
        pl.col(OF_POSITION).max().name.suffix("_most"),
        steps=pl.len(),
        usual_length=pl.max("length"),
        usual_active=pl.col("active").fill_null(0).median(),
        usual_payment=pl.median("payment"),
        usual_payments=pl.sum("payments"),
    )


def with_limits(moves: pl.DataFrame, usual: pl.DataFrame, of_claims: bool) -> pl.DataFrame:
    rows = moves.join(usual, on="segment", how="left")
    if_young = pl.when(pl.col("steps") >= 2).then(1).otherwise(_IF_YOUNG)
    # Beside case reserves, it is reported that shows a fault in paid.
    if_reserved = pl.when("has_case").then(_MOST_PAID).otherwise(1)
    wider = 1 if of_claims else _IF_TRIANGLE

    def chance(spread: float, count: pl.Expr) -> pl.Expr:
        return (spread * of_claims / count.fill_null(0).clip(1).sqrt()).exp()

    of_move = chance(_CHANCE_OF_MOVE, pl.col("matched"))
    of_paid = chance(_CHANCE_OF_SUM, pl.col("paying"))
    of_case = chance(_CHANCE_OF_SUM, pl.col("open_items"))
    of_count = chance(_CHANCE_OF_COUNT, pl.col("items"))
    # A loss run of open claims alone loses each as it closes.
    keeps_closed = (pl.col("open_items") < pl.col("items")) | ~pl.col("has_case") | (not of_claims)
    limits = {
        "paid_moved_low": _low("paid_moved", _LEAST_PAID),
        "paid_moved_high": _high("paid_moved", _MOST_PAID * if_young * if_reserved, of_paid),
        "reported_moved_low": _low("reported_moved", _LEAST_REPORTED, 1 / of_move),
        "reported_moved_high": _high("reported_moved", _MOST_REPORTED * if_young, of_move),
        "case_moved_low": _least_case(_LEAST_CASE / wider, 1 / of_case, of_claims),
        "case_moved_high": _high("case_moved", _MOST_CASE * wider * if_young, of_case),
        "count_moved_high": _high("count_moved", _MOST_COUNT * if_young, of_count),
        "vanished_high": pl.when(keeps_closed).then(_most_gone(of_claims)),
        "renumbered_high": _share(
            "renumbered", pl.when(keeps_closed).then(_MOST_RENUMBERED).otherwise(0.5), "items"
        ),
    }
    return rows.with_columns(**limits, **(_of_period() if of_claims else {}))


def _of_period() -> dict[str, pl.Expr]:
    """A shorter period has less in it, in proportion at the most."""
    length = pl.col("length") / pl.col("usual_length")
    due, count = (
        pl.col("usual_active") * length.clip(upper_bound=1),
        pl.min_horizontal("payments", "usual_payments"),
    )
    in_step = pl.when(~pl.col("may_be_idle")).then(pl.col("active").fill_null(0) / due)
    activity = pl.min_horizontal(in_step, "leanest_month")
    wide = pl.max_horizontal(
        _MOST_PAYMENT, (_CHANCE_OF_MEDIAN / count.sqrt()).exp()
    ) * pl.max_horizontal(length, 1 / length)
    return {
        "activity": pl.when(due >= _MANY, pl.col("items_now").is_not_null()).then(activity),
        "activity_low": pl.lit(_LEAST_ACTIVITY),
        "payments_moved": pl.when(count >= _MANY / 2, pl.col("usual_payment") > 0).then(
            pl.col("payment") / pl.col("usual_payment")
        ),
        "payments_moved_low": 1 / wide,
        "payments_moved_high": wide,
    }


def _usual(name: str) -> pl.Expr:
    """Stretched where this step is longer than the earlier ones."""
    longer = (pl.col("length") / pl.col("usual_length")).clip(1)
    return pl.col(name).clip(0) ** (_BEYOND_USUAL * longer)


def _high(name: str, *floors: pl.Expr | float) -> pl.Expr:
    return pl.max_horizontal(_usual(f"{name}_most"), *floors)


def _low(name: str, *floors: pl.Expr | float) -> pl.Expr:
    return pl.min_horizontal(_usual(f"{name}_least"), *floors)


def _least_case(floor: float, chance: pl.Expr, of_claims: bool) -> pl.Expr:
    """A few claims, or a few origins, may all close."""
    is_many = pl.col("open_items") >= (_MANY if of_claims else 3)
    return pl.when(is_many).then(_low("case_moved", floor, chance))


def _share(name: str, floor: pl.Expr | float, among: str) -> pl.Expr:
    return pl.max_horizontal(_BEYOND_USUAL * pl.col(f"{name}_most"), floor, _FEW / pl.col(among))


def _most_gone(of_claims: bool) -> pl.Expr:
    """All of a segment is too many, unless it has skipped valuations before."""
    most = _share("vanished", _MOST_VANISHED if of_claims else 0.5, "open_items")
    is_absent = pl.col("items_now").is_null()
    skips = pl.col("usual_length") > pl.col("length")
    return pl.when(~is_absent).then(most).when(~skips.fill_null(False)).then(0.5)
