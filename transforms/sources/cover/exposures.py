"""Exposure should be a change, as premium is. Some systems restate it on every row instead."""

import polars as pl

from lossworks.transforms.sources.cover.rows import END, PREMIUM, START, TERM, days, is_typed

# A second unit is seldom under half the price of the first, and never under a tenth.
_LEAST_LIKE, _LEAST_UNIT = 0.5, 0.1
# A higher limit may cost over half of the first premium, but seldom this much.
_LIKE = 0.8

_EXPOSURE, _OPENS = pl.col("exposure"), pl.col("opens")
_RATE = PREMIUM / days(START, END).clip(lower_bound=1)
_IS_AUDIT = (START >= END) | is_typed("audit")
_IS_MID_TERM = (pl.col("policy_effective_date") < START) & ~_IS_AUDIT
_SHARE_OF_TERM = days(START, END) / days(pl.col("policy_effective_date"), END)


def as_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `exposure_repeated`, where a row's exposure is taken to restate what was there."""
    rows = rows.with_columns(exposure_repeated=False)
    if not rows.select((_EXPOSURE != 0).any()).item():
        return rows
    rows = _without_fees(rows)
    rows = rows.with_columns(
        pl.when(_OPENS).then(value).sum().over("coverage").alias(f"__first_{name}")
        for name, value in {"exposure": _EXPOSURE, "premium": PREMIUM, "rate": _RATE}.items()
    )
    rows = _totals_as_changes(_without_repeats(_for_days_left(rows)))
    return rows.drop(pl.selectors.starts_with("__first_"))


def _first(name: str) -> pl.Expr:
    """Of the rows with which the coverage began."""
    return pl.col(f"__first_{name}")


def _restate(rows: pl.DataFrame, where: pl.Expr, change: pl.Expr, warns: pl.Expr) -> pl.DataFrame:
    where = where.fill_null(False)
    return rows.with_columns(
        exposure=pl.when(where).then(change).otherwise(_EXPOSURE),
        exposure_repeated=pl.col("exposure_repeated") | (where & warns),
    )


def _without_fees(rows: pl.DataFrame) -> pl.DataFrame:
    """A fee or a tax may carry the exposure of the premium beside it."""

    def of_dearest(column: str) -> pl.Expr:
        return pl.col(column).get(pl.when(_OPENS).then(PREMIUM).arg_max()).over("coverage")

    is_another_kind = pl.col("transaction_type").ne_missing(of_dearest("transaction_type"))
    least = pl.when(is_another_kind).then(_LEAST_LIKE).otherwise(_LEAST_UNIT)
    is_small = least * of_dearest("written_premium") > PREMIUM
    is_fee = _OPENS & is_small & (_EXPOSURE > 0) & (of_dearest("exposure") == _EXPOSURE)
    return _restate(rows, is_fee, pl.lit(0), pl.lit(True))


def _for_days_left(rows: pl.DataFrame) -> pl.DataFrame:
    """A mid-term offset of the whole exposure shows that each row states a whole term's."""
    is_offset = (
        _IS_MID_TERM
        & (_EXPOSURE < 0)
        & (_first("exposure") == -_EXPOSURE)
        & (_LEAST_LIKE * _first("rate") <= -_RATE)
        & (_first("premium") > -PREMIUM)
    )
    restated = is_offset.any().over(TERM) & _IS_MID_TERM
    return _restate(rows, restated, _EXPOSURE * _SHARE_OF_TERM, pl.lit(False))


def _without_repeats(rows: pl.DataFrame) -> pl.DataFrame:
    is_whole = ~_OPENS & (_EXPOSURE != 0) & (_EXPOSURE.abs() == _first("exposure"))
    # A further unit like the first would cost about as much a day.
    price = pl.when(_IS_AUDIT).then(PREMIUM / _first("premium")).otherwise(_RATE / _first("rate"))
    is_small = price.abs() < pl.when(_IS_MID_TERM & (PREMIUM > 0)).then(_LIKE).otherwise(
        _LEAST_LIKE
    )
    is_against = (_EXPOSURE > 0) & (PREMIUM < 0)
    is_return = (_EXPOSURE < 0) & (pl.col("cancellation_date") > START)
    is_repeat = is_whole & (is_small | is_against | is_return)
    # One that costs as much is a further unit, which has only the days that are left.
    is_further = is_whole & _IS_MID_TERM & (_EXPOSURE > 0) & (_LIKE * _first("premium") > PREMIUM)
    change = pl.when(is_repeat).then(0).otherwise(_EXPOSURE * _SHARE_OF_TERM)
    return _restate(rows, is_repeat | is_further, change, PREMIUM > 0)


def _totals_as_changes(rows: pl.DataFrame) -> pl.DataFrame:
    """A row with far more exposure than its premium would buy states the revised total."""
    share = _EXPOSURE / _first("exposure")
    is_total = (
        (_IS_AUDIT | _IS_MID_TERM)
        & ~_OPENS
        & ~pl.col("exposure_repeated")
        & (_first("exposure") > 0)
        & (share >= _LEAST_LIKE)
        & (_LEAST_LIKE * share * _first("premium") > PREMIUM)
    )
    # Whatever that total was, the premium shows how much of it is new.
    change = _first("exposure") * PREMIUM / _first("premium")
    return _restate(rows, is_total, change, pl.lit(True))
