"""What the claims data covers, line by line: from which day, to which, and on what basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from lossworks.data_contracts.names import BLANK, own
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.data_contracts.table import LAST_YEAR
from lossworks.transforms.calendar import (
    SAME_RUN,
    first_day,
    latest_date,
    month_of,
    stands_at,
)
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import total_of
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on, may_repeat
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.completeness import doubt_claims, infer_starts, is_by_policy_year
from lossworks.transforms.sources.cover.earning import earn_by_month
from lossworks.transforms.sources.history import is_open, same_feature
from lossworks.transforms.sources.losses import LossBasis
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

_SPAN = {"cover_line": pl.String, "valued_to": pl.Date}
_COUNTS = ["cover_line", "month", "premium", "claims"]
# A storm or a fire lasts days.
_LONGEST_OCCURRENCE = pl.duration(days=31)
# So long may a policy year go by chance without its first claim.
_SLOW_START = "-3mo"
_NEVER = date(LAST_YEAR, 12, 31)
_LINE, _MONTH, _VALUED = pl.col("cover_line"), pl.col("month"), pl.col("valuation_date")


@dataclass(frozen=True)
class Extract:
    """`rows` has a row for each line, and first one with no line, for any other."""

    rows: pl.DataFrame

    def _by_line(self, column: str) -> pl.Expr:
        book, lines, dtype = self.rows[column][0], self.rows.slice(1), self.rows.schema[column]
        return _LINE.replace_strict(
            lines["cover_line"], lines[column], default=pl.lit(book, dtype), return_dtype=dtype
        )

    @property
    def complete_from(self) -> pl.Expr:
        """The first day from which a row's cover_line has all its claims. NULL for always."""
        return self._by_line("complete_from")

    @property
    def valued_to(self) -> pl.Expr:
        """The last day on which it has them."""
        return self._by_line("valued_to")

    @property
    def last_valuation(self) -> date:
        return stands_at(self.rows["valued_to"][0])

    @property
    def began_before(self) -> pl.Expr:
        """Whether a row's term began before its line's claims do."""
        return (pl.col("policy_effective_date") < self.complete_from).fill_null(False)

    @property
    def is_running(self) -> pl.Expr:
        """Whether a row's term outlasts its claims. A valuation on its last day has all of it."""
        return pl.col("expires") > self.valued_to + pl.duration(days=1)

    @property
    def earns_from(self) -> pl.Expr:
        """The first day on which a row's premium has its claims: never, if its term has none."""
        by_term = self._by_line("by_policy_year")
        return pl.when(by_term, self.began_before).then(_NEVER).otherwise(self.complete_from)

    def basis(self, **asked: bool) -> LossBasis:
        """The insurer's loss as [claims] defines it, but for what is asked."""
        fields = ("recorded_net", "include_alae", "net_of_recoveries")
        return replace(LossBasis(**self.rows.select(fields).row(0, named=True)), **asked)


@dataclass(frozen=True)
class DatedExtract(Results):
    claim_extract: pl.DataFrame


def date_extract(
    claims: pl.LazyFrame | None,
    claim_transactions: pl.LazyFrame | None,
    premium_ledger: pl.DataFrame | None,
    chosen: ClaimSettings,
) -> DatedExtract:
    source = claim_transactions if claims is None else claims
    assert source is not None
    named = [own(name) for name in chosen.segment_by or () if name != "line"]
    by = [
        c
        for c in named
        if premium_ledger is not None and c in premium_ledger and c in source.collect_schema()
    ]
    latest = _latest(source, by, claims is not None, chosen)
    last = latest_date(latest["valuation_date"])
    book = pl.DataFrame({"cover_line": [None], "valued_to": [last]}, _SPAN)
    lines = pl.concat([book, last_listed(latest.drop_nulls("cover_line"), ["cover_line"], last)])
    lines = lines.with_columns(
        complete_from=pl.lit(chosen.complete_from, pl.Date), by_policy_year=False
    )

    notes = _long_occurrences(source)
    if last is not None and latest.select((last - SAME_RUN > _VALUED).any()).item():
        notes += _renumbered(source)
    if premium_ledger is not None and last is not None:
        months = _by_month(premium_ledger, latest, by, stands_at(last))
        if chosen.complete_from is None:
            starts = infer_starts(months.select(_COUNTS), chosen.fiscal_year_start)
            lines = _from_first_term(_with_starts(lines, starts), months)
        lines, known = _since_start(Extract(lines), months)
        notes += [
            *_left_out(Extract(lines), months, chosen),
            *doubt_claims(known, by, chosen),
        ]
        if "line" in (chosen.segment_by or ["line"]):
            notes += _other_spellings(latest)
    rows = lines.with_columns(
        recorded_net=pl.lit(chosen.net_of_deductible, pl.Boolean),
        include_alae=chosen.include_alae,
        net_of_recoveries=chosen.net_of_recoveries,
    )
    return DatedExtract(rows, notes=notes)


def _by_month(
    ledger: pl.DataFrame, latest: pl.DataFrame, by: list[str], valued: date
) -> pl.DataFrame:
    """Premium and claims by line, state, segment, policy month and month of cover."""
    place = ["cover_line", "cover_state", *by]
    premium = earn_by_month(ledger, place, valued).select(
        *place, "policy_month", month="cover_month", premium="earned_premium"
    )
    if (premium["cover_line"] == BLANK).all():
        latest = latest.with_columns(cover_line=pl.lit(BLANK))
    counts = latest.group_by(*place, "policy_month", "month").agg(claims=pl.len())
    return pl.concat([premium, counts], how="diagonal_relaxed")


def _since_start(extract: Extract, months: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The lines, marked where their claims begin with a policy year, and the months covered."""
    months = months.with_columns(policy_effective_date=first_day(pl.col("policy_month")))

    def since(start: pl.Expr) -> pl.DataFrame:
        return months.filter((first_day(_MONTH + 1) > start).fill_null(True))

    by_term = is_by_policy_year(
        since(extract.complete_from).with_columns(is_early=extract.began_before)
    )
    lines = extract.rows.with_columns(
        by_policy_year=_LINE.fill_null(BLANK).is_in(by_term.implode())
    )
    return lines, since(Extract(lines).earns_from)


def _from_first_term(lines: pl.DataFrame, months: pl.DataFrame) -> pl.DataFrame:
    """Claims that begin with a policy year are few at first, and so seem to begin later."""
    start, term = pl.col("start"), first_day(pl.col("policy_month"))
    dated = months.with_columns(start=Extract(lines).complete_from)
    is_recent = term.is_between(start.dt.offset_by(_SLOW_START), start)
    first_term = term.filter(is_recent & (pl.col("claims") > 0)).min().over("cover_line")
    since = dated.with_columns(first_term=first_term).filter(first_day(_MONTH + 1) > start)
    by_term = is_by_policy_year(since.with_columns(is_early=term < pl.col("first_term")))
    moved = since.filter(_LINE.is_in(by_term.implode())).select(
        "first_term", cover_line=pl.when(_LINE != BLANK).then(_LINE)
    )
    return (
        join_on(lines, moved.unique(), ["cover_line"])
        .with_columns(complete_from=pl.coalesce("first_term", "complete_from"))
        .drop("first_term")
    )


def _long_occurrences(rows: pl.LazyFrame) -> list[Note]:
    if "occurrence_id" not in (columns := rows.collect_schema()):
        return []
    day = pl.col("accident_date")
    long = (
        rows.filter(~same_feature(-1))
        .drop_nulls("occurrence_id")
        .group_by(name for name in ("policy_id", "occurrence_id") if name in columns)
        .agg(span=day.max() - day.min())
        .filter(pl.col("span") > _LONGEST_OCCURRENCE)
        .collect()
    )
    if not long.height:
        return []
    message = (
        f"{long.height:,} occurrences, such as '{long['occurrence_id'].min()!s}', have accidents "
        "over a month apart. Each counts as one accident, with one limit. If they are several, "
        "leave occurrence_id blank."
    )
    return [Note("warning", message)]


def _renumbered(rows: pl.LazyFrame) -> list[Note]:
    """A claim that drops off stays counted, so under a new number it counts twice."""
    if "policy_id" not in rows.collect_schema():
        return []
    alike = ["policy_id", "accident_date", "paid"]
    first_listed = pl.when(~same_feature()).then(_VALUED).forward_fill()
    features = (
        rows.with_columns(first_listed=first_listed)
        .filter(~same_feature(-1), pl.col("paid") > 0, pl.col("policy_id").is_not_null())
        .select(*alike, "claim_id", "first_listed", _VALUED)
        .collect()
    )
    twins = features.filter(may_repeat(features, alike))
    gone = twins.sort(_VALUED, "claim_id").unique(alike, keep="first")
    again = twins.join(gone, on=alike, suffix="_gone").filter(
        pl.col("first_listed") > pl.col("valuation_date_gone"),
        pl.col("claim_id") != pl.col("claim_id_gone"),
    )
    if not again.height:
        return []
    new, old = again.sort("claim_id").select("claim_id", "claim_id_gone").row(0)
    message = (
        f"{again.height:,} claims seem to be renumbered, such as '{new}', which came as '{old}' "
        "went and has its policy, accident date and payments. Both are counted. If they are one "
        "claim, give it one number on every loss run."
    )
    return [Note("warning", message, amount=total_of(again, "paid"))]


def _other_spellings(latest: pl.DataFrame) -> list[Note]:
    differ = latest.filter(pl.col("own_line") != _LINE, _LINE != BLANK)
    pairs = differ.group_by("own_line", "cover_line").len().sort("len", "own_line", "cover_line")
    if not pairs.height:
        return []
    named, covered, _ = pairs.row(-1)
    message = (
        f"{differ.height:,} claims name another line than their policy's, such as '{named}' on "
        f"'{covered}'. So triangles have their loss apart from its premium. Give both one name, "
        "or leave line out of the claims."
    )
    return [Note("warning", message, named)]


def _latest(
    rows: pl.LazyFrame, by: list[str], is_loss_runs: bool, chosen: ClaimSettings
) -> pl.DataFrame:
    """Each feature's line, accident month and last valuation, and whether it was then open."""
    columns = rows.collect_schema().names()
    lines = [name for name in ("cover_line", "line") if name in columns]

    def optional(name: str, dtype: type[pl.DataType] = pl.String) -> pl.Expr:
        return pl.col(name) if name in columns else pl.lit(None, dtype)

    # With transactions, a day with none is a day with no change.
    state = {"valuation_date": pl.lit(chosen.valuation, pl.Date), "is_open": pl.lit(True)}
    if is_loss_runs:
        state = {"valuation_date": _VALUED, "is_open": is_open(columns)}
    return (
        rows.filter(~same_feature(-1))
        .select(
            *by,
            cover_line=pl.coalesce(*lines, pl.lit(None, pl.String)),
            own_line=optional("line"),
            cover_state=optional("cover_state"),
            policy_month=month_of(optional("policy_effective_date", pl.Date)),
            month=month_of(pl.col("accident_date")),
            **state,
        )
        .collect()
    )


def last_listed(latest: pl.DataFrame, by: Sequence[str], last_run: date | None) -> pl.DataFrame:
    """`valued_to` for each group of features: its own last loss run.

    If the loss runs are seen to drop closed claims, a group with none open is still up to date.
    """
    is_current = _VALUED.max() - SAME_RUN <= _VALUED
    groups = latest.group_by(by).agg(
        valued_to=_VALUED.max(),
        has_open=(pl.col("is_open") & is_current).any(),
        has_dropped=(~pl.col("is_open") & ~is_current).any(),
    )
    is_settled = ~pl.col("has_open") & pl.col("has_dropped").any()
    day = pl.when(is_settled).then(pl.lit(last_run, pl.Date)).otherwise("valued_to")
    return groups.select(*by, valued_to=day).sort(by)


def _with_starts(lines: pl.DataFrame, starts: pl.DataFrame) -> pl.DataFrame:
    """The later of each line's own start and the book's."""
    dated = join_on(lines.drop("complete_from"), starts, ["cover_line"])
    start = pl.col("complete_from")
    return dated.with_columns(complete_from=pl.max_horizontal(start, start.first()))


def _left_out(extract: Extract, months: pl.DataFrame, chosen: ClaimSettings) -> list[Note]:
    dated = months.with_columns(start=extract.complete_from)
    early = dated.filter(first_day(_MONTH + 1) <= pl.col("start"), pl.col("premium") > 0)
    notes = []
    for (line, start), rows in early.sort("cover_line").group_by(
        "cover_line", "start", maintain_order=True
    ):
        segment = None if line == BLANK else str(line)
        first = rows.select(first_day(_MONTH.min())).item()
        why = f"claims.complete_from is {start}"
        if chosen.complete_from is None:
            why = f"there are implausibly few claims before {start}"
        is_by_term = extract.rows.filter(_LINE.fill_null(BLANK) == line)["by_policy_year"].any()
        left_out = "Terms from before then are left out of triangles and rating"
        if not is_by_term:
            left_out = "The earlier premium is left out of triangles, and those terms out of rating"
        message = (
            f"Policies{f' for {segment}' if segment else ''} earn premium from {first:%Y-%m}, but "
            f"{why}. {left_out}. "
            f"Add their claims or, if they are all there, set claims.complete_from = {first}."
        )
        notes.append(Note("warning", message, segment, total_of(rows, "premium")))
    return notes


DATE_EXTRACT = Step(
    name="date_extract",
    title="the dates of the claims data",
    work=date_extract,
    settings=ClaimSettings,
    needs=(ANY_CLAIMS,),
    uses=(PREMIUM_LEDGER,),
    writes=(CLAIM_EXTRACT,),
    segments_from=(PREMIUM_LEDGER,),
)
