"""Reads a coverage's cancellations, and tells returns, reinstatements and audits apart.

Systems seldom say which a row is, so its dates decide, and then its size beside the pro rata
premium. A row that could be read two ways is marked.
"""

import polars as pl

from lossworks.transforms.sources.cover.rows import END, PREMIUM, START, days, is_typed

# Rows as shares of the pro rata premium. Under half, one is likelier an audit or a credit.
_LIKELY = 0.5
# A short-rate return is about 90% of pro rata, and day counts differ by a point or two.
_CLEAR_RETURN = (0.85, 1.02)
_EXACT = (0.98, 1.02)
# A rewrite may be at another price, but seldom by more than a quarter.
_CLEAR_REINSTATEMENT = (0.8, 1.25)
# The most that a short-rate table keeps beyond pro rata, as a share of the term's premium.
_SHORT_RATE_PENALTY = 0.12

_STAMP = pl.col("cancellation_date")
# The cancellation that is being settled, and the day of the reinstatement that follows it.
_CANCELLED, _RESUMED = pl.col("cancelled"), pl.col("resumed")
_OPENS, _LIVE = pl.col("opens"), pl.col("live")
_EXPOSURE = pl.col("exposure")


def _total(value: pl.Expr, where: pl.Expr, *also: str) -> pl.Expr:
    return pl.when(where).then(value).sum().over("coverage", *also)


def _first(day: pl.Expr, where: pl.Expr) -> pl.Expr:
    return pl.when(where).then(day).min().over("coverage")


def _any(where: pl.Expr) -> pl.Expr:
    return where.any().over("coverage")


def _a_day(amount: pl.Expr) -> pl.Expr:
    return amount / days(START, END)


def settle_cancellations(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `ceases`, where a cancellation cut a row short, and `adjusts`.

    Each row that is cut short is returned pro rata. A row that adjusts buys no cover, but changes
    the price of the cover before it: an audit, or what a booked return differs from pro rata by.
    `unbooked` is the premium that this takes to be written, though no row books it.
    """
    rows = _date_cancellations(rows)
    in_term = _STAMP.is_between(START.min(), END.max(), closed="left").over("coverage")
    rows = rows.with_columns(
        cancellation_date=pl.when(in_term).then(_STAMP),
        ceases=pl.lit(None, pl.Date),
        adjusts=(START >= END) | is_typed("audit"),
        unbooked=0.0,
        reinstatement_unclear=False,
    )
    rows = _date_returns(rows.with_columns(cancelled=_STAMP.min().over("coverage")))

    # Each turn settles the next cancellation of every coverage that has one.
    settled = [rows.filter(_CANCELLED.is_null())]
    while (rows := rows.filter(_CANCELLED.is_not_null())).height:
        rows = _cancel(rows).select(rows.columns)
        settled.append(rows.filter(_CANCELLED.is_null()))
    return pl.concat(settled).drop("cancelled")


def _date_cancellations(rows: pl.DataFrame) -> pl.DataFrame:
    """With no `cancellation_date`, a refund cancels by its type, or if it leaves nothing."""
    is_typed_so = is_typed("cancellation")
    is_dated = is_typed_so & (pl.col("policy_effective_date") < START)
    rows = rows.with_columns(cancellation_date=pl.coalesce(_STAMP, pl.when(is_dated).then(START)))

    is_running = (START < END) & ~is_typed("audit")
    rate = pl.when(is_running).then(_a_day(PREMIUM)).otherwise(0)
    rows = rows.with_columns(so_far=rate.cum_sum().over("coverage", order_by=[START, -rate]))
    # A day's charges come before its refunds, which are a share of the rate at its peak.
    peak = pl.max_horizontal("so_far", pl.col("so_far") - rate).max().over("coverage", "start")
    refunded = -_total(rate, PREMIUM < 0, "start") / peak
    is_refund = is_running & (PREMIUM < 0) & (peak > 0) & ~_any(_STAMP.is_not_null())
    rows = rows.with_columns(is_refund=is_refund, refunded=refunded)

    is_refund, refunded = pl.col("is_refund"), pl.col("refunded")
    cancels = is_refund & refunded.is_between(*_EXACT)
    might_cancel = is_refund & ~cancels & (is_typed_so | refunded.is_between(*_CLEAR_RETURN))
    return rows.with_columns(
        cancellation_date=pl.coalesce(_STAMP, pl.when(cancels).then(START)),
        cancellation_undated=might_cancel,
    ).drop("so_far", "is_refund", "refunded")


def _date_returns(rows: pl.DataFrame) -> pl.DataFrame:
    """A negative row with only the term's dates is the return, or else a credit from the first."""
    undated = (START.min().over("coverage") == START) & ~_OPENS & ~pl.col("adjusts")
    day = pl.coalesce(_STAMP, _CANCELLED)
    rows = rows.with_columns(undated=undated & day.is_not_null() & (PREMIUM <= 0))
    undated = pl.col("undated")
    bought = ~undated & ~pl.col("adjusts") & (_OPENS | (START < _CANCELLED))
    pro_rata = _total(_a_day(PREMIUM), bought) * days(day, END)
    announces = _STAMP.is_not_null() & ~_any(_OPENS & _STAMP.is_not_null())
    is_plainly_return = announces | is_typed("cancellation") | (PREMIUM == 0)
    is_return = undated & (is_plainly_return | (_LIKELY * pro_rata <= -PREMIUM))
    return rows.with_columns(
        start=pl.when(is_return).then(day).otherwise(START),
        return_unclear=undated & ~is_return & _STAMP.is_not_null(),
    ).drop("undated")


def _cancel(rows: pl.DataFrame) -> pl.DataFrame:
    running = ~pl.col("adjusts") & pl.col("ceases").is_null() & (END > _CANCELLED)
    rows = rows.with_columns(live=running & (_OPENS | (START < _CANCELLED)))
    rows = rows.with_columns(
        later=~_OPENS & (START >= _CANCELLED),
        rate=_total(_a_day(PREMIUM), _LIVE),
        exposure_rate=_total(_a_day(_EXPOSURE), _LIVE),
        pro_rata=_total(_a_day(PREMIUM) * days(_CANCELLED, END), _LIVE),
        pro_rata_exposure=_total(_a_day(_EXPOSURE) * days(_CANCELLED, END), _LIVE),
    )
    rows = _resume(_book_returns(_find_return(_find_reinstatement(rows))))
    return rows.with_columns(
        ceases=pl.when(_LIVE).then(_CANCELLED).otherwise("ceases"),
        adjusts=pl.col("adjusts") | pl.col("lapsed"),
        cancelled=_first(_STAMP, _STAMP > _RESUMED),
    )


def _find_reinstatement(rows: pl.DataFrame) -> pl.DataFrame:
    """Premium charged after a cancellation reinstates it, if it is enough for the days left."""
    unexpired = pl.col("later") & ~pl.col("adjusts")
    charges = unexpired & (PREMIUM > 0) & ~is_typed("cancellation")
    share = _total(_a_day(PREMIUM), charges, "start") / pl.col("rate")
    # A row that itself says that the policy is cancelled is an audit, unless its size is telling.
    says_cancelled = _STAMP.eq_missing(_CANCELLED)
    is_enough = pl.when(says_cancelled).then(share.is_between(*_EXACT)).otherwise(share >= _LIKELY)
    is_typed_so = is_typed("reinstatement")
    rows = rows.with_columns(
        resumed=_first(START, (unexpired & is_typed_so) | (charges & is_enough))
    )
    # A return may be booked on the day of the reinstatement.
    before_it = (START < _RESUMED).fill_null(True) | ((START == _RESUMED) & (PREMIUM < 0))
    lapsed = pl.col("later") & before_it
    resumes = unexpired & ~lapsed & (START == _RESUMED).fill_null(False)
    is_like_before = share.is_between(*_CLEAR_REINSTATEMENT) & ~says_cancelled
    is_clear = pl.when(resumes).then(is_like_before).otherwise(says_cancelled | ~lapsed)
    return rows.with_columns(
        lapsed=lapsed,
        resumes=resumes,
        reinstatement_unclear=pl.col("reinstatement_unclear")
        | (charges & ~is_typed_so & ~is_clear),
    )


def _find_return(rows: pl.DataFrame) -> pl.DataFrame:
    """The return is dated with the cancellation, or else is the first refund of about its size."""
    refunds = pl.col("lapsed") & (PREMIUM < 0) & ~is_typed("audit")
    announces = _STAMP.eq_missing(_CANCELLED) & ~_any(_LIVE & _STAMP.eq_missing(_CANCELLED))
    is_first = _first(START, refunds) == START
    rows = rows.with_columns(
        on_date=refunds
        & ((START == _CANCELLED) | is_typed("cancellation") | (announces & is_first)),
        first_refund=refunds & is_first,
    )
    on_date, pro_rata = pl.col("on_date"), pl.col("pro_rata")
    late = pl.col("first_refund") & ~_any(on_date)
    share = -_total(PREMIUM, late) / pro_rata
    is_clear = share.is_between(*_CLEAR_RETURN)
    # Audits come after expiry, so a refund then must be very like the return to be taken for it.
    late_return = late & (is_clear | ((share >= _LIKELY) & (START < END)))
    penalty = (pro_rata + _total(PREMIUM, on_date)).abs()
    is_far = on_date & (penalty > _SHORT_RATE_PENALTY * _total(PREMIUM, _LIVE))
    return rows.with_columns(
        returns=on_date | late_return,
        return_unclear=pl.col("return_unclear") | (late & ~is_clear) | is_far,
    )


def _book_returns(rows: pl.DataFrame) -> pl.DataFrame:
    """The pro rata return is made in any case, so a booked one is kept only as its difference."""
    returns = pl.col("returns")
    share = PREMIUM / _total(PREMIUM, returns)
    exposure = pl.when(_total(_EXPOSURE, returns) < 0).then(
        _EXPOSURE + share * pl.col("pro_rata_exposure")
    )
    unused = pl.when(_LIVE & ~_any(returns)).then(_a_day(PREMIUM) * days(_CANCELLED, END))
    return rows.with_columns(
        written_premium=pl.when(returns)
        .then(PREMIUM + share * pl.col("pro_rata"))
        .otherwise(PREMIUM),
        exposure=pl.when(returns).then(exposure.otherwise(0)).otherwise(_EXPOSURE),
        unbooked=pl.col("unbooked") - unused.otherwise(0),
    )


def _resume(rows: pl.DataFrame) -> pl.DataFrame:
    """A reinstatement that books no exposure, or where no money moved, goes on as before."""
    resumes = pl.col("resumes")
    own_days = days(START, END) / _total(pl.lit(1), resumes)
    is_free = resumes & (_total(PREMIUM, resumes) == 0) & ~_any(pl.col("returns"))
    premium = pl.when(is_free).then(pl.col("rate") * own_days).otherwise(0)
    lacks_exposure = resumes & (_total(_EXPOSURE, resumes) == 0)
    return rows.with_columns(
        written_premium=PREMIUM + premium,
        unbooked=pl.col("unbooked") + premium,
        exposure=pl.when(lacks_exposure)
        .then(pl.col("exposure_rate") * own_days)
        .otherwise(_EXPOSURE),
    )
