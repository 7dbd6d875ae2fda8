"""Which coverage of its term each row belongs to: a line, a state and perhaps a unit of them."""

import re

import polars as pl

from lossworks.data_contracts.names import plain
from lossworks.transforms.segments import prefer
from lossworks.transforms.sources.cover import exposures
from lossworks.transforms.sources.cover.rows import (
    AMOUNTS,
    END,
    PREMIUM,
    START,
    TERM,
    days,
    describing,
    is_typed,
    users_columns,
)

_PLACE = [*TERM, "cover_line", "cover_state"]
_COVERAGE = [*_PLACE, "unit"]
_LIMITS = ("policy_limit", "deductible")
_CANCELLED = pl.col("cancellation_date")
_AT_INCEPTION = pl.col("policy_effective_date") == START
# A column with such a name tells one thing insured from another, even on a policy that has one.
_NAMES_A_UNIT = re.compile(r"(coverage|peril|section|subline|class|location|vehicle|vin|unit)\b")
# Of those, the ones that name the thing itself. The rest, such as its class or use, can change.
_IS_ITS_NAME = re.compile(r"(?!class)\w+( (id|no|num|number|code|name))?")
# A column with such a name is about the booking, and says nothing of what is insured.
_OF_THE_ROW = re.compile(
    r"^(trans(action)?|txn|row|record|seq(uence)?|batch|invoice|entry) ?(id|no|num|number|key)?$"
    r"|\b(commission|premium|tax(es)?|fees?|surcharges?|date|user|created|entered|description)\b"
)

_BUYS_COVER = (
    ((PREMIUM > 0) | ((PREMIUM == 0) & _AT_INCEPTION & _CANCELLED.is_null()))
    & (START < END)
    & ~is_typed("audit")
    & ~is_typed("cancellation")
)


def assign_coverages(rows: pl.DataFrame) -> pl.DataFrame:
    """Adds `coverage`, a number, and `opens`, for the rows with which a coverage begins.

    A row that names no single coverage is shared among those that it could mean.
    """
    rows = _with_units(_without_reversals(_read_shortenings(_spelt_alike(rows))))
    is_vague = pl.any_horizontal(
        _left_blank("cover_line", TERM),
        _left_blank("cover_state", TERM),
        _left_blank("unit", _PLACE),
    )
    rows = rows.with_columns(names_own=_BUYS_COVER & (_AT_INCEPTION | ~is_vague))
    named = rows.filter("names_own").with_columns(line_unclear=False)
    rows = pl.concat([named, _share_out(rows.filter(~pl.col("names_own")), rows)], how="diagonal")

    rows = rows.with_columns(coverage=pl.struct(_COVERAGE).rank("dense"))
    is_own = pl.col("names_own")
    # A coverage at no charge has no other row to begin it.
    is_free = (PREMIUM == 0) & (START < END) & ~is_own.any().over("coverage")
    rows = rows.with_columns(opens=(is_own | is_free) & (START.min().over("coverage") == START))
    rows = exposures.as_changes(rows)
    return _end_added_units(rows.with_columns(cancellation_unclear=_is_cancelled_in_part()))


def _end_added_units(rows: pl.DataFrame) -> pl.DataFrame:
    """When a line and state's first units are all cancelled, so are those added before then."""
    rows = rows.with_columns(
        began=START.min().over("coverage"), own_end=_CANCELLED.min().over("coverage")
    )
    is_first = pl.col("began") == pl.min("began")
    first_ends = pl.col("own_end").filter(is_first)
    ended = pl.when(first_ends.n_unique() == 1).then(first_ends.first()).over(_PLACE)
    follows = (pl.col("opens") & pl.col("own_end").is_null() & (ended > START)).fill_null(False)
    return rows.with_columns(
        cancellation_date=pl.when(follows).then(ended).otherwise(_CANCELLED),
        cancellation_unclear=pl.col("cancellation_unclear") | follows,
    ).drop("began", "own_end")


def _left_blank(column: str, within: list[str]) -> pl.Expr:
    return pl.col(column).is_null() & pl.col(column).is_not_null().any().over(within)


def _spelt_alike(rows: pl.DataFrame) -> pl.DataFrame:
    """Within a term, a line or state in another case is the same one, as its dearest row has it."""
    return rows.with_columns(
        pl.col(name).get(PREMIUM.arg_max()).over(*TERM, pl.col(name).str.to_lowercase().alias("_"))
        for name in ("cover_line", "cover_state")
        if rows[name].n_unique() > rows[name].unique().str.to_lowercase().n_unique()
    )


def _read_shortenings(rows: pl.DataFrame) -> pl.DataFrame:
    """A refund that moves its coverage's expiry back to its own day is a cancellation."""
    due = END.max().over(_PLACE)
    shortens = (PREMIUM < 0) & (pl.col("expiration_date") == START) & (due > END)
    return rows.with_columns(
        cancellation_date=pl.coalesce(_CANCELLED, pl.when(shortens).then(START)),
        end=pl.when(shortens).then(due).otherwise(END),
    )


def _without_reversals(rows: pl.DataFrame) -> pl.DataFrame:
    """Where a term was written, reversed in full and written again, only the rewrite stands."""
    is_flat = _AT_INCEPTION & (_CANCELLED == START).fill_null(True)
    if not rows.select((is_flat & (PREMIUM < 0)).any()).item():
        return rows
    alike = [*_PLACE, "end", "size"]
    described = [name for name in describing(rows.columns) if name != "transaction_type"]
    flat = (
        rows.filter(is_flat, PREMIUM != 0)
        .with_columns(size=PREMIUM.abs(), reverses=PREMIUM < 0)
        .with_columns(
            like_a_reversal=pl.col("reverses").any().over(*alike, *described),
            content=pl.struct(described).hash(),
        )
        # Of equal premiums, the one that was reversed is the one marked so, or described alike.
        .sort(_CANCELLED.is_null(), ~pl.col("like_a_reversal"), "content")
        .with_columns(turn=pl.int_range(pl.len()).over(*alike, "reverses"))
        .with_columns(paired=pl.len().over(*alike, "turn") == 2)
    )
    rewrites = rows.join(flat.filter("paired"), on="row", how="anti").filter(
        _AT_INCEPTION, PREMIUM > 0
    )
    reversed_rows = flat.filter("paired").join(rewrites, on=_PLACE, how="semi", nulls_equal=True)
    return rows.join(reversed_rows, on="row", how="anti", maintain_order="left")


def _with_units(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows that begin together and differ, such as a fleet's vehicles, are separate units."""
    rows = rows.with_columns(
        begins=_BUYS_COVER & (START.filter(_BUYS_COVER).min().over(_PLACE) == START)
    )
    # An endorsement at inception changes the row that it follows, and is no second unit.
    is_original = pl.col("begins") & ~pl.col("is_endorsement")
    rows = rows.with_columns(
        begins=is_original | (pl.col("begins") & ~is_original.any().over(_PLACE))
    )
    theirs = users_columns(rows.columns)
    named = [c for c in theirs if _NAMES_A_UNIT.match(_in_words(c))]
    others = [c for c in theirs if c not in named and not _OF_THE_ROW.search(_in_words(c))]
    others += _LIMITS

    def differs(values: pl.Expr) -> pl.Expr:
        return values.n_unique().over(_PLACE) > 1

    def at_first(column: str) -> pl.Expr:
        return pl.col(column).filter(pl.col("begins"))

    rows = rows.with_columns(several=pl.col("begins").sum().over(_PLACE) > 1)
    doubts = {c: _may_be_changed(c) for c in named if not _IS_ITS_NAME.fullmatch(_in_words(c))}
    # A unit with exposure would have had some added with a second. With none, it is as likely.
    is_measured = (pl.col("begins") & (pl.col("exposure") > 0)).any().over(_PLACE)
    changes = {column: doubt & is_measured for column, doubt in doubts.items()}
    marks = {f"mark {c}": pl.when(~changes.get(c, pl.lit(False))).then(c) for c in named}
    rows = rows.with_columns(unit_unclear=_BUYS_COVER & pl.any_horizontal(False, *doubts.values()))
    # Where a vehicle or the like tells the units apart, their other columns are free to change.
    names = pl.struct(named).hash().filter(pl.col("begins")) if named else None
    is_told = pl.lit(False) if names is None else (names.n_unique() == names.len()).over(_PLACE)
    fleets = rows.filter("several").with_columns(
        pl.when(~is_told, differs(at_first(c).drop_nulls().hash())).then(c).alias(f"mark {c}")
        for c in others
    )
    is_unmarked = pl.all_horizontal(pl.selectors.starts_with("mark ").is_null())
    fleets = fleets.with_columns(**marks).with_columns(
        # With nothing else to tell them apart, a cancellation on some rows is of those alone.
        unit_by_date=is_unmarked.all().over(_PLACE) & differs(at_first("cancellation_date"))
    )
    fleets = fleets.with_columns(pl.when("unit_by_date").then(_CANCELLED).alias("mark cancelled"))
    rows = pl.concat(
        [fleets, rows.filter(~pl.col("several")).with_columns(**marks)], how="diagonal"
    )
    unit = pl.when(~is_unmarked).then(pl.struct(pl.selectors.starts_with("mark ")).hash())
    return rows.with_columns(unit=unit).drop(pl.selectors.starts_with("mark "), "begins", "several")


def _in_words(column: str) -> str:
    return plain(column).lower().replace("_", " ")


def _may_be_changed(column: str) -> pl.Expr:
    """A lone unit's new value mid-term, which brings no exposure."""
    begins, is_stated = pl.col("begins"), pl.col(column).is_not_null()
    is_new = is_stated & ~(begins | (pl.col("exposure") > 0)).any().over(*_PLACE, column)
    return is_new & (begins & is_stated).any().over(_PLACE) & ~pl.col("several")


def _share_out(loose: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
    """Gives returns, audits and vague rows their coverages, by each one's premium a day."""
    same = [
        (pl.col(name) == pl.col(f"{name}_of")) | pl.col(name).is_null()
        for name in ("cover_line", "cover_state")
    ]
    pairs = loose.join(
        _list_coverages(rows), on=TERM, suffix="_of", maintain_order="left_right"
    ).filter(*same)
    day = pl.max_horizontal(START, pl.when(PREMIUM <= 0).then(_CANCELLED))
    for test in (
        pl.col("unit") == pl.col("unit_of"),
        (PREMIUM < 0) & (pl.col("ceased") == day),
        (pl.col("began") <= day) & (pl.col("ceased") >= day).fill_null(True),
    ):
        pairs = prefer(pairs, test, ["row"])

    weight = pl.col("weight")
    share = pl.coalesce((weight / weight.sum()).fill_nan(None), 1 / pl.len()).over("row")
    is_shared = pl.len().over("row") > 1
    ends_all = (PREMIUM <= 0) & (_CANCELLED.is_not_null() | is_typed("cancellation"))
    # A new limit or deductible is for all of one line. The rest may be true of only one unit.
    spans_lines = pl.col("cover_line_of").n_unique().over("row") > 1
    holds = dict.fromkeys(describing(rows.columns), ~is_shared) | dict.fromkeys(
        _LIMITS, ~spans_lines
    )
    loses_limit = spans_lines & pl.any_horizontal(pl.col(_LIMITS).is_not_null())
    shared = pairs.with_columns(
        pl.col(*AMOUNTS) * share,
        *(pl.when(test).then(name).alias(name) for name, test in holds.items()),
        *(pl.col(f"{name}_of").alias(name) for name in ("cover_line", "cover_state", "unit")),
        line_unclear=((is_shared & (PREMIUM != 0)) | loses_limit) & ~ends_all,
    )
    strays = loose.join(pairs, on="row", how="anti", maintain_order="left").with_columns(
        line_unclear=False
    )
    return pl.concat([shared.select(strays.columns), strays])


def _list_coverages(rows: pl.DataFrame) -> pl.DataFrame:
    is_own = pl.col("names_own")
    last_cancelled = _CANCELLED.max()
    return (
        rows.group_by(_COVERAGE, maintain_order=True)
        .agg(
            is_own.any(),
            weight=(PREMIUM / days(START, END)).filter(is_own).sum(),
            began=START.filter(is_own).min(),
            # Cover bought after the last cancellation reinstates it.
            ceased=pl.when(START.filter(is_own).max() <= last_cancelled).then(last_cancelled),
        )
        .filter(is_own)
    )


def _is_cancelled_in_part() -> pl.Expr:
    """A cancellation on only some of a coverage's premiums may be of those, or of it all."""
    on_twin_alone = pl.col("unit_by_date") & (_CANCELLED > START)
    on_opening = (pl.col("opens") & _CANCELLED.is_not_null()).any().over("coverage")
    on_return = ((PREMIUM <= 0) & _CANCELLED.is_not_null()).any().over("coverage")
    on_endorsement_alone = (PREMIUM > 0) & (_CANCELLED > START) & ~on_opening & ~on_return
    return (on_twin_alone | on_endorsement_alone).fill_null(False)
