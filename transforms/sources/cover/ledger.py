"""The premium ledger: amounts that earn evenly over a stretch of cover, each from its booking.

Every row has its term, its coverage, and what that coverage was during the stretch. Analyses take
their premium and exposure from here, and `cover` is its sum by stretch.
"""

from collections.abc import Sequence

import polars as pl

from lossworks.data_contracts.names import BLANK
from lossworks.data_contracts.table import NIL
from lossworks.transforms.flags import flag_rows
from lossworks.transforms.segments import sum_repeats
from lossworks.transforms.sources.cover.cancellations import settle_cancellations
from lossworks.transforms.sources.cover.coverages import assign_coverages
from lossworks.transforms.sources.cover.rows import (
    AMOUNTS,
    END,
    PREMIUM,
    START,
    TERM,
    date_rows,
    days,
    describing,
    split_plain,
    stated,
)

COVERAGE = [*TERM, "cover_line", "cover_state", "unit"]
_STRETCH = [*COVERAGE, "start", "end"]
# What is the same on every row of a coverage. `expires` is its term's end, but for cancellation.
_OF_COVERAGE = [*COVERAGE, "risk_id", "expires", "flags"]
# An accident on `last_day` is still covered. The rates of the day `rated_on` priced the stretch.
# `unbooked` is premium that no row of policies has.
_OF_ENTRY = ["start", "end", "last_day", "in_force", "rated_on", "booked", *AMOUNTS, "unbooked"]
_DOUBTS = (
    "term_unclear",
    "line_unclear",
    "cancellation_unclear",
    "cancellation_undated",
    "unit_unclear",
    "exposure_repeated",
    "return_unclear",
    "reinstatement_unclear",
    "limit_unclear",
)
_STOP = pl.coalesce("ceases", END)


def build_ledger(policies: pl.DataFrame) -> pl.DataFrame:
    plain, eventful = split_plain(date_rows(policies))
    parts = [
        plain.with_columns(
            unit=pl.lit(1, pl.Int64),
            expires=END,
            flags=pl.lit(None, pl.String),
            last_day="expiration_date",
            in_force=True,
            rated_on="policy_effective_date",
            booked=START,
            unbooked=0.0,
        )
    ]
    if eventful.height:
        parts.append(_ledger_of(_read_history(eventful)))
    described = [name for name in describing(policies.columns) if name in policies.columns]
    ledger = pl.concat(part.select(*_OF_COVERAGE, *_OF_ENTRY, *described) for part in parts)
    ledger = ledger.with_columns(pl.col("cover_line", "cover_state").fill_null(BLANK))
    return ledger if "exposure" in policies.columns else ledger.drop("exposure")


def booking_days(rows: pl.DataFrame) -> pl.Series:
    """The day from which each of these dated rows is known."""
    booked = rows["start"].clone()
    if (eventful := split_plain(rows)[1]).height:
        read = _read_history(eventful).group_by("row").agg(pl.max("start"))
        booked = booked.scatter(read["row"], read["start"])
    return booked


def _read_history(rows: pl.DataFrame) -> pl.DataFrame:
    rows = rows.with_columns(pl.col("risk_id").min().over(TERM), expires=END.max().over(TERM))
    rows = settle_cancellations(assign_coverages(rows))
    # An audit with no date of its own is made when the cover has ended.
    is_undated = pl.col("adjusts") & (START.min().over("coverage") == START)
    ended = pl.when(~pl.col("adjusts")).then(_STOP).max().over("coverage")
    return rows.with_columns(start=pl.coalesce(pl.when(is_undated).then(ended), START))


def _ledger_of(rows: pl.DataFrame) -> pl.DataFrame:
    rows = _inherit_blanks(rows.with_columns(limit_unclear=_disagree_on_limits()))
    bought = rows.filter(~pl.col("adjusts"))
    entries = pl.concat([_purchases(bought), _adjustments(rows.filter("adjusts"), bought)])
    stretches = _describe(_stretches(entries), rows)
    pieces = entries.join(stretches, on="coverage", suffix="_of_stretch")
    start, end = pl.col("start_of_stretch"), pl.col("end_of_stretch")
    is_lump = START == END
    share = pl.when(is_lump).then(1).otherwise(days(start, end) / days(START, END))
    pieces = pieces.filter(start >= START, end <= END, is_lump == (start == end)).with_columns(
        pl.col(*AMOUNTS, "unbooked") * share, start=start, end=end
    )
    return pieces.join(_list_coverages(rows, entries), on="coverage").sort(
        "coverage", "start", "end", "booked", *AMOUNTS
    )


def _disagree_on_limits() -> pl.Expr:
    """Endorsements of one day that state different terms, where their premiums do not decide."""
    day = ["coverage", "start", "is_endorsement"]
    differ = pl.any_horizontal(pl.col("policy_limit", "deductible").drop_nulls().n_unique() > 1)
    # An offset and a new premium of another size are one change.
    is_one_change = ((PREMIUM > 0).sum() == 1) & (PREMIUM < 0).any() & (PREMIUM.sum().abs() > NIL)
    return pl.col("is_endorsement") & ~pl.col("adjusts") & (differ & ~is_one_change).over(day)


def _inherit_blanks(rows: pl.DataFrame) -> pl.DataFrame:
    """A blank leaves a column as it was. On one day, the largest endorsement comes last."""
    described = describing(rows.columns)
    given = [stated(c) if rows.schema[c] == pl.String else pl.col(c) for c in described]
    ordered = rows.sort(
        "coverage", "adjusts", "start", "is_endorsement", PREMIUM, pl.struct(described).hash()
    )
    return ordered.with_columns(
        pl.coalesce(value.forward_fill().over("coverage"), name).alias(name)
        for name, value in zip(described, given, strict=True)
    ).with_row_index("turn")


def _entries(rows: pl.DataFrame, share: pl.Expr, **dates: pl.Expr | str) -> pl.DataFrame:
    amounts = pl.col(*AMOUNTS) * share
    return rows.select("coverage", amounts, pl.col("unbooked") * share, **dates)


def _purchases(bought: pl.DataFrame) -> pl.DataFrame:
    """Each row over its own days, less the pro rata return of those after it ceased."""
    ceases = pl.col("ceases")
    cut_short = bought.filter(ceases.is_not_null()).with_columns(unbooked=0.0)
    unused = days(ceases, END) / days(START, END)
    return pl.concat(
        [
            _entries(bought, pl.lit(1), start=START, end=END, booked=START),
            _entries(cut_short, -unused, start=ceases, end=END, booked=ceases),
        ]
    )


def _adjustments(adjusting: pl.DataFrame, bought: pl.DataFrame) -> pl.DataFrame:
    """Each over the cover before it, in proportion to premium. With none, it earns at once."""
    before = bought.select("coverage", since=START, until=_STOP, rate=PREMIUM / days(START, END))
    since, until = pl.col("since"), pl.col("until")
    spread = (
        adjusting.join(before, on="coverage", maintain_order="left_right")
        .with_columns(until=pl.min_horizontal(until, START))
        .filter(since < until)
        .with_columns(earned=pl.col("rate") * days(since, until))
        .filter(pl.sum("earned").over("turn") > NIL)
    )
    share = pl.col("earned") / pl.sum("earned").over("turn")
    lumps = adjusting.join(spread, on="turn", how="anti")
    day = pl.col("policy_effective_date")
    return pl.concat(
        [
            _entries(spread, share, start=since, end=until, booked=START),
            _entries(lumps, pl.lit(1), start=day, end=day, booked=START),
        ]
    )


def _stretches(entries: pl.DataFrame) -> pl.DataFrame:
    """From each day on which something changes to the next, and of no length for a lump."""
    spans = entries.filter(START < END)
    changes = pl.concat(spans.select("coverage", start=day) for day in ("start", "end"))
    between = changes.unique().sort("coverage", "start")
    between = between.with_columns(end=START.shift(-1).over("coverage")).drop_nulls("end")
    lumps = entries.filter(START == END).select(between.columns).unique()
    return pl.concat([between, lumps]).with_row_index("stretch")


def _describe(stretches: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """What a stretch covers is what its latest running row says."""
    spans = rows.select(
        *("coverage", "turn", "adjusts", "expiration_date", PREMIUM),
        since=START,
        until=_STOP,
        due=END,
        rated_on=pl.when("is_rewrite").then(START).otherwise("policy_effective_date"),
    )
    has_begun = ~pl.col("adjusts") & (pl.col("since") <= START)
    is_running = has_begun & (pl.col("until") > START) & (START < END)
    gives_cover = is_running & (PREMIUM >= 0)
    chosen = (
        stretches.join(spans, on="coverage")
        .sort("stretch", is_running, has_begun, "turn")
        .group_by(stretches.columns)
        .agg(
            pl.last("turn"),
            in_force=gives_cover.any(),
            rated_on=pl.coalesce(pl.when(has_begun).then("rated_on").max(), pl.min("rated_on")),
            last_day=pl.when(gives_cover & (pl.col("due") == END)).then("expiration_date").max(),
        )
    )
    described = rows.select(describing(rows.columns))[chosen["turn"]]
    return chosen.with_columns(last_day=pl.coalesce("last_day", END)).hstack(described)


def _list_coverages(rows: pl.DataFrame, entries: pl.DataFrame) -> pl.DataFrame:
    place = [*TERM, "cover_line", "cover_state"]
    listed = rows.group_by("coverage").agg(
        pl.first(*place, "risk_id", "expires"),
        pl.col(*_DOUBTS).any(),
        began=START.min(),
        largest=PREMIUM.max(),
        has_exposure=(pl.col("exposure") > 0).any(),
        premium_without_cover=pl.col("adjusts").all() & (PREMIUM.sum() > NIL),
    )
    totals = entries.group_by("coverage").agg(negative_premium=PREMIUM.sum() < -NIL)
    has_exposure = pl.col("has_exposure")
    is_added = pl.col("began") > pl.min("began").over(TERM)
    listed = listed.with_columns(
        cover_without_exposure=is_added
        & (pl.col("largest") >= 0)
        & ~pl.col("premium_without_cover")
        & ~has_exposure
        & has_exposure.any().over(*TERM, "cover_line")
    )
    listed = listed.join(totals, on="coverage").sort("began", -pl.col("largest"), "coverage")
    faults = (*_DOUBTS, "negative_premium", "premium_without_cover", "cover_without_exposure")
    flagged = flag_rows(listed, {name: pl.col(name) for name in faults})
    return flagged.with_columns(unit=pl.int_range(1, pl.len() + 1).over(place)).select(
        "coverage", *_OF_COVERAGE
    )


def sum_by_stretch(ledger: pl.DataFrame, amounts: Sequence[str]) -> pl.DataFrame:
    return sum_repeats(ledger, _STRETCH, *map(pl.sum, amounts))
