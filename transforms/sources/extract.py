"""What the claims data covers, line by line: from which day, to which, and on what basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date

import polars as pl

from lossworks.data_contracts.names import BLANK, own
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER
from lossworks.transforms.calendar import (
    SAME_RUN,
    first_day,
    latest_date,
    month_of,
    stands_at,
)
from lossworks.transforms.findings import segment_name
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import total_of
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.claims import ANY_CLAIMS
from lossworks.transforms.sources.completeness import infer_starts, lines_with_no_claims
from lossworks.transforms.sources.cover.earning import earn_by_month
from lossworks.transforms.sources.history import is_open, same_feature
from lossworks.transforms.sources.losses import LossBasis
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

_SPAN = {"cover_line": pl.String, "valued_to": pl.Date}
_LINE, _MONTH, _VALUED = pl.col("cover_line"), pl.col("month"), pl.col("valuation_date")


@dataclass(frozen=True)
class Extract:
    """`rows` has a row for each line, and first one with no line, for any other."""

    rows: pl.DataFrame

    def _by_line(self, column: str) -> pl.Expr:
        book, lines = self.rows[column][0], self.rows.slice(1)
        return _LINE.replace_strict(
            lines["cover_line"], lines[column], default=pl.lit(book, pl.Date), return_dtype=pl.Date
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
    lines = lines.with_columns(complete_from=pl.lit(chosen.complete_from, pl.Date))

    notes = []
    if premium_ledger is not None and last is not None:
        months = earn_by_month(premium_ledger, ["cover_line"], stands_at(last))
        premium = months.select(_LINE, month="cover_month", premium="earned_premium")
        counts = latest.group_by("cover_line", "month").agg(claims=pl.len())
        monthly = pl.concat([premium, counts], how="diagonal")
        if chosen.complete_from is None:
            lines = _with_starts(lines, infer_starts(monthly, chosen.fiscal_year_start))
        notes = [*_left_out(Extract(lines), premium, chosen), *lines_with_no_claims(monthly)]
        if by:
            notes += _late_segments(Extract(lines), premium_ledger, latest, by, chosen)
    rows = lines.with_columns(
        recorded_net=pl.lit(chosen.net_of_deductible, pl.Boolean),
        include_alae=chosen.include_alae,
        net_of_recoveries=chosen.net_of_recoveries,
    )
    return DatedExtract(rows, notes=notes)


def _latest(
    rows: pl.LazyFrame, by: list[str], is_loss_runs: bool, chosen: ClaimSettings
) -> pl.DataFrame:
    """Each feature's line, accident month and last valuation, and whether it was then open."""
    columns = rows.collect_schema().names()
    lines = [name for name in ("cover_line", "line") if name in columns]
    # With transactions, a day with none is a day with no change.
    state = {"valuation_date": pl.lit(chosen.valuation, pl.Date), "is_open": pl.lit(True)}
    if is_loss_runs:
        state = {"valuation_date": _VALUED, "is_open": is_open(columns)}
    return (
        rows.filter(~same_feature(-1))
        .select(
            *by,
            cover_line=pl.coalesce(*lines, pl.lit(None, pl.String)),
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


def _late_segments(
    extract: Extract,
    ledger: pl.DataFrame,
    latest: pl.DataFrame,
    by: list[str],
    chosen: ClaimSettings,
) -> list[Note]:
    """Only a line has a start of its own, so another segment that starts late is only named."""
    name = segment_name(by)
    earned = earn_by_month(ledger.filter(~extract.began_before), by, extract.last_valuation)
    premium = earned.select(cover_line=name, month="cover_month", premium="earned_premium")
    counts = latest.group_by("month", cover_line=name).agg(claims=pl.len())
    starts = infer_starts(pl.concat([premium, counts], how="diagonal"), chosen.fiscal_year_start)
    return [
        Note(
            "warning",
            f"{segment} has implausibly few claims before {start}, and those years count as they "
            "stand in triangles, Table M and mods. Add their claims, or leave out their policies.",
            segment,
        )
        for segment, start in starts.drop_nulls().sort("cover_line").rows()
    ]


def _left_out(extract: Extract, premium: pl.DataFrame, chosen: ClaimSettings) -> list[Note]:
    dated = premium.with_columns(start=extract.complete_from)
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
        message = (
            f"Policies{f' for {segment}' if segment else ''} earn premium from {first:%Y-%m}, but "
            f"{why}. The earlier premium is left out of triangles, and those terms out of rating. "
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
