"""Which term of its policy each row belongs to."""

import polars as pl

from lossworks.transforms.segments import join_on, may_repeat

_EFFECTIVE, _EXPIRATION = pl.col("effective_date"), pl.col("expiration_date")
_TERM_START, _PREMIUM = pl.col("policy_effective_date"), pl.col("written_premium")
# Terms run from six months to a little over a year. A longer one may be a mistyped expiry, which
# must not swallow its renewals.
_SHORTEST, _LONGEST = pl.duration(days=180), pl.duration(days=400)
_A_DAY = pl.duration(days=1)


def find_terms(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `policy_effective_date` and `term_unclear`. Rows keep their order."""
    rows = rows.with_columns(policy_effective_date=_EFFECTIVE, term_unclear=False)
    if not may_repeat(rows, ["policy_id"]).any():
        return rows
    rows = _date_renewals(rows)
    return _adopt(rows.with_columns(_TERM_START.min().over("policy_id", "expiration_date")))


def _date_renewals(rows: pl.DataFrame) -> pl.DataFrame:
    """Some systems give each renewal the first term's inception. It starts as the last expires."""
    began = ["policy_id", "effective_date", "cover_line", "cover_state"]
    written = rows.filter(
        _EXPIRATION - _EFFECTIVE >= _SHORTEST, _PREMIUM > 0, ~pl.col("is_endorsement")
    )
    terms = (
        written.filter(may_repeat(written, began))
        .group_by(*began, "expiration_date")
        .agg(pl.col("is_renewal").any())
        .with_columns(last_expiry=_EXPIRATION.shift().over(began, order_by=_EXPIRATION))
        .filter(_EXPIRATION - pl.col("last_expiry") >= _SHORTEST)
    )
    if not terms.height:
        return rows
    day_after = pl.col("last_expiry") + _A_DAY
    names_last_day = day_after.dt.day() == _EFFECTIVE.dt.day()
    key = ["policy_id", "effective_date", "expiration_date"]
    renewals = terms.group_by(key).agg(
        renewed=pl.when(names_last_day).then(day_after).otherwise("last_expiry").max(),
        is_guessed=~pl.col("is_renewal").any(),
    )
    start = pl.coalesce("renewed", _EFFECTIVE)
    return (
        join_on(rows, renewals, key)
        .with_columns(
            effective_date=start,
            policy_effective_date=start,
            term_unclear=pl.col("is_guessed").fill_null(False),
        )
        .drop("renewed", "is_guessed")
    )


def _adopt(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that begin within an earlier term are of it, if they end within it or only endorse."""
    term = ["policy_id", "policy_effective_date"]
    terms = rows.group_by(term).agg(
        _EXPIRATION.max(),
        only_changes=(pl.col("is_endorsement") | (_PREMIUM < 0)).all(),
        is_audit=pl.col("kind").eq_missing("audit").all(),
    )
    terms = terms.filter(may_repeat(terms, ["policy_id"])).sort(term)
    # Each term beside the earlier one of its policy that runs furthest.
    reach = _EXPIRATION.cum_max()
    terms = terms.with_columns(
        host_ends=reach.shift().over("policy_id"),
        host=pl.when(reach != reach.shift().fill_null(_TERM_START - _A_DAY))
        .then(_TERM_START)
        .forward_fill()
        .shift()
        .over("policy_id"),
    )
    host, host_ends = pl.col("host"), pl.col("host_ends")
    is_within = host_ends >= _EXPIRATION
    belongs = pl.col("only_changes") | (is_within & (host_ends - host <= _LONGEST))
    adopted = terms.filter(host_ends > _TERM_START, belongs, ~pl.col("is_audit"))
    if not adopted.height:
        return rows
    return (
        join_on(rows, adopted.select(*term, "host", outlasts=~is_within), term)
        .with_columns(
            policy_effective_date=pl.coalesce(host, _TERM_START),
            term_unclear=pl.col("term_unclear") | pl.col("outlasts").fill_null(False),
        )
        .drop("host", "outlasts")
    )
