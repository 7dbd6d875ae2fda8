"""The step that makes the premium ledger, and publishes it as `cover`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.names import own, own_columns, plain
from lossworks.data_contracts.records import COVER, PREMIUM_LEDGER, RECONCILIATION
from lossworks.data_contracts.sources import POLICIES
from lossworks.data_contracts.table import NIL
from lossworks.transforms.flags import joined_flags
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.results import Results
from lossworks.transforms.sources.cover.earning import earned
from lossworks.transforms.sources.cover.ledger import COVERAGE, build_ledger, sum_by_stretch
from lossworks.transforms.sources.cover.rows import END, START, TERM, stated
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.steps import Step

# Less is what a return left behind.
_LEAST_EXPOSURE = 1e-9
# A line in which fewer have exposure is not measured by it.
_USUAL_SHARE = 0.05
_LIKE_OURS = {
    "cancellation_date": r"(cancel|cxl|terminat|lapse).*(date|dt)|date.*(cancel|terminat)",
    "endorsement_date": r"(change|endors|endt|amend|(trans|txn).*eff).*(date|dt)",
}


@dataclass(frozen=True)
class CoverRecord(Results):
    premium_ledger: pl.DataFrame
    cover: pl.DataFrame
    reconciliation: pl.DataFrame


def record_cover(policies: pl.DataFrame, chosen: ClaimSettings) -> CoverRecord:
    ledger = build_ledger(policies)
    by = [own(name) for name in dict.fromkeys(chosen.segment_by or ()) if own(name) in ledger]
    cover = _tabulate(ledger, [c for c in by if plain(c) not in COVER.by_name], chosen)
    items = {
        "written in policies by as_of": total_of(policies, "written_premium"),
        "returned pro rata, where no row books it": total_of(ledger, "unbooked"),
    }
    return CoverRecord(
        ledger.drop("flags", "unbooked"),
        cover,
        reconcile(COVER, cover, "premium", items),
        notes=[*_unread_dates(policies)],
    )


def _unread_dates(policies: pl.DataFrame) -> Iterator[Note]:
    """A column of the user's own that looks like one which would change the cover."""
    for name, pattern in _LIKE_OURS.items():
        for column in own_columns(policies.columns) if name not in policies.columns else ():
            if re.search(pattern, plain(column), re.I) and policies[column].count():
                message = (
                    f"policies has '{plain(column)}', which is not read as {name}, so it changes "
                    f"no cover. If it should, map it under sources.policies.columns; if not, list "
                    "it under ignore."
                )
                yield Note("warning", message)


def _tabulate(ledger: pl.DataFrame, by: list[str], chosen: ClaimSettings) -> pl.DataFrame:
    amounts = {"premium": "written_premium", "exposure": "exposure"}
    amounts = {name: column for name, column in amounts.items() if column in ledger}
    entries = ledger.with_columns(
        **amounts,
        **{f"earned_{name}": earned(column, chosen.valuation) for name, column in amounts.items()},
    ).drop(set(own_columns(ledger.columns)) - set(by))
    summed = [*amounts, *(f"earned_{name}" for name in amounts)]
    rows = sum_by_stretch(entries, summed)
    rows = rows.filter(pl.col("in_force") | (pl.col("premium").abs() > NIL))
    if (is_negative := rows["premium"] < -NIL).any():
        mark = pl.when(is_negative).then(pl.lit("negative_premium"))
        rows = rows.with_columns(flags=joined_flags("flags", mark))
    if "exposure" in amounts:
        rows = _flag_unexposed(rows)
    if by:
        has_changed = pl.struct(by).n_unique().over(COVERAGE) > 1
        mark = pl.when(has_changed).then(pl.lit("segment_changed"))
        rows = rows.with_columns(flags=joined_flags("flags", mark))
    return COVER.shape(
        rows.with_columns(
            line=stated("cover_line"), state=stated("cover_state"), start_date=START, end_date=END
        ),
        by,
    )


def _flag_unexposed(rows: pl.DataFrame) -> pl.DataFrame:
    """Where a line's cover has exposure, the rest would add loss to its loss costs alone."""
    has_exposure = pl.col("exposure") > _LEAST_EXPOSURE
    lacks = (
        ~has_exposure & (pl.col("premium") > NIL) & pl.col("in_force") & pl.col("flags").is_null()
    )
    if not rows.select(lacks.any()).item():
        return rows
    is_usual = has_exposure.mean().over("cover_line") >= _USUAL_SHARE
    # A further coverage of a unit need not count its exposure again.
    is_counted = has_exposure.any().over(*TERM, "cover_line", "cover_state", "start")
    mark = pl.when(lacks, is_usual, ~is_counted).then(pl.lit("no_exposure"))
    return rows.with_columns(flags=pl.coalesce("flags", mark))


RECORD_COVER = Step(
    name="record_cover",
    title="cover",
    work=record_cover,
    settings=ClaimSettings,
    needs=(POLICIES,),
    writes=(PREMIUM_LEDGER, COVER, RECONCILIATION),
    segments_from=(POLICIES,),
)
