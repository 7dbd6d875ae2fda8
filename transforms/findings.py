"""Turns flags and notes into findings: the one list of what needs attention."""

from collections.abc import Iterable, Mapping, Sequence
from typing import get_args

import polars as pl

from lossworks.data_contracts.catalog import RESULTS
from lossworks.data_contracts.flags import ERRORS, FLAG_BY_NAME, WARNINGS
from lossworks.data_contracts.flags.flag import SEPARATOR, Severity
from lossworks.data_contracts.names import BLANK, own_columns
from lossworks.data_contracts.runs import FINDINGS
from lossworks.data_contracts.table import Table, Watch
from lossworks.transforms.gate.casts import as_text
from lossworks.transforms.notes import Note

_RANK = {severity: place for place, severity in enumerate(get_args(Severity))}
# A message lists this many origins or risks, and counts the rest.
_MOST_NAMED = 3
# It says only that there is no number, so any other error on the row says more.
_UNEXPLAINED = "not_computable"


def in_order(parts: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The most serious and largest first."""
    rank = pl.col("severity").replace_strict(_RANK, return_dtype=pl.Int8)
    rows = pl.concat([FINDINGS.empty(), *parts])
    return rows.sort(rank, -pl.col("amount").abs(), "segment", "message", nulls_last=True)


def findings_of_notes(step: str, notes: Iterable[Note]) -> pl.DataFrame:
    rows = [
        ("warning" if n.kind == "warning" else "note", step, n.segment, n.amount, n.message, None)
        for n in notes
    ]
    return pl.DataFrame(rows, FINDINGS.empty().schema, orient="row")


def findings_of_flags(step: str, tables: Mapping[Table, pl.LazyFrame]) -> pl.DataFrame:
    """One for each segment and flag. Where several tables have it, the first speaks."""
    order = list(RESULTS)
    parts = [
        _of_table(table, table.watch, tables[table])
        for table in sorted(tables, key=lambda table: order.index(table.name))
        if table.watch
    ]
    found = pl.concat([FINDINGS.empty(), *parts]).with_columns(step=pl.lit(step))
    return found.unique(["segment", "flag"], keep="first", maintain_order=True)


def segment_name(columns: Sequence[str]) -> pl.Expr:
    """A segment's values as one text. NULL where the book is one segment."""
    if not columns:
        return pl.lit(None, pl.String)
    return pl.concat_str(pl.col(columns).cast(pl.String).fill_null(BLANK), separator=" / ")


def _of_table(table: Table, watch: Watch, published: pl.LazyFrame) -> pl.DataFrame:
    rows = table.worked(published)
    by = [watch.apart] if watch.apart else own_columns(rows.collect_schema())
    if watch.rows is not None:
        rows = rows.filter(watch.rows.over(by) if by else watch.rows)
    raised = _raised(rows.filter(pl.col("flags").is_not_null()), watch, by).collect()
    if not raised.height:
        return FINDINGS.empty()

    flag = pl.col("flag")
    advice = {name: f"{own.meaning} {own.fix}" for name, own in FLAG_BY_NAME.items()}
    where = pl.concat_str(
        pl.concat_str(pl.lit(watch.subject), "segment", separator=" for ", ignore_nulls=True),
        pl.format("({})", "names"),
        separator=" ",
        ignore_nulls=True,
    )
    summed = raised.group_by("segment", "flag").agg(
        amount=pl.when(pl.col("amount").count() > 0).then(pl.col("amount").abs().sum()),
        names=pl.col("name").drop_nulls().unique().sort(),
    )
    return FINDINGS.shape(
        summed.with_columns(names=_listed(raised["name"])).with_columns(
            severity=flag.replace_strict({n: own.severity for n, own in FLAG_BY_NAME.items()}),
            message=pl.format("{}: {}", where, flag.replace_strict(advice)),
        )
    )


def _raised(rows: pl.LazyFrame, watch: Watch, by: list[str]) -> pl.LazyFrame:
    """A row for each warning or error on each of these rows."""
    names = pl.col("flags").str.split(SEPARATOR)
    errors = names.list.eval(pl.element().is_in(sorted(ERRORS))).list.sum()
    flag = pl.col("flag")
    return (
        rows.with_columns(__errors=errors)
        .select(
            "__errors",
            segment=segment_name(by),
            name=pl.col(watch.names) if watch.names else pl.lit(None, pl.String),
            amount=pl.coalesce(*watch.amount, pl.lit(None, pl.Float64)),
            flag=names,
        )
        .explode("flag")
        .filter(flag.is_in(sorted(watch.only or WARNINGS | ERRORS)))
        .filter((flag != _UNEXPLAINED) | (pl.col("__errors") == 1))
    )


def _listed(every: pl.Series) -> pl.Expr:
    """Each list in `names` in a few words: origins as a span, and others with a count."""
    names = pl.col("names").list
    count = names.len()
    if every.dtype == pl.Date:
        form = "%Y" if (every.dt.month() == 1).all() else "%Y-%m"
        texts = names.eval(pl.element().dt.strftime(form)).list
        many = pl.format("{} origins from {} to {}", count, texts.first(), texts.last())
    else:
        texts = names.eval(as_text(pl.element(), every.dtype)).list
        first_few = texts.head(_MOST_NAMED).list.join(", ")
        many = pl.format("{} and {} more", first_few, count - _MOST_NAMED)
    return pl.when(count > _MOST_NAMED).then(many).when(count > 0).then(texts.join(", "))
