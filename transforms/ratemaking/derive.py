"""Rating data, from a run's own policies and claims."""

from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.names import column_named, own, plain
from lossworks.data_contracts.ratemaking.relativities import RATING_DATA
from lossworks.data_contracts.records import (
    CLAIM_EXTRACT,
    LATEST_CLAIMS,
    PREMIUM_LEDGER,
    RECONCILIATION,
)
from lossworks.transforms.gate.casts import cast_plainly
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.glms import WITH_MODELS
from lossworks.transforms.ratemaking.one_way import WITH_VARIABLES
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.reconcile import reconcile
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on, may_repeat, sum_repeats
from lossworks.transforms.sources.cover.placing import find_cover, index_cover
from lossworks.transforms.sources.cover.rows import TERM, describing
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.terms import expired_terms
from lossworks.transforms.steps import AnyOf, Step

_COVERAGE = [*TERM, "cover_line", "cover_state"]


@dataclass(frozen=True)
class Derived(Results):
    rating_data: pl.DataFrame | None = None
    reconciliation: pl.DataFrame | None = None


def derive_rating_data(
    premium_ledger: pl.DataFrame,
    latest_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    chosen: RatemakingSettings,
) -> Derived:
    """Each line, state and class of each expired term, with its claims, undeveloped."""
    if "policy_effective_date" not in latest_claims.collect_schema():
        return Derived(notes=[Note("skipped", "needs policy_id on claims.")])
    ledger, classes = premium_ledger, _classes(premium_ledger, chosen)
    record = [*_COVERAGE, *classes]
    read = pl.selectors.by_name(*record, "claim_id", "accident_date", "loss", require_all=False)
    claims, extract = latest_claims.select(read).collect(), Extract(claim_extract)
    claims = _with_classes(claims, ledger, classes) if classes else claims
    terms = expired_terms(ledger, claims, extract, record[len(TERM) :], RATING_DATA.name)
    losses = terms.claims.group_by(record, maintain_order=True).agg(
        losses=pl.sum("loss"), claim_count=(pl.col("loss") > 0).sum().cast(pl.Float64)
    )
    records = join_on(_at_inception(terms.ledger, record), losses, record)
    start = pl.col("policy_effective_date")
    part = pl.concat_str(pl.lit(""), *record[len(TERM) :], separator=" ", ignore_nulls=True)
    suffix = pl.when(records.select(TERM).is_duplicated()).then(part).otherwise(pl.lit(""))
    records = records.with_columns(
        pl.col("losses", "claim_count").fill_null(0),
        policy_year=start.dt.year(),
        record_id=pl.format("{} {}{}", "policy_id", start, suffix),
        loss_basis=pl.lit(extract.basis().describe()),
    )
    records = records.rename({"written_premium": "premium"}).drop(_COVERAGE)
    if (holdout := own("holdout")) in records.columns:
        typed = cast_plainly(
            pl.col(holdout), records.schema[holdout], RATING_DATA.by_name["holdout"]
        )
        records = records.with_columns(holdout=typed).drop(holdout)
    stated = [
        reconcile(RATING_DATA, records, "premium", terms.premium_items),
        reconcile(RATING_DATA, records, "losses", terms.loss_items),
    ]
    return Derived(
        rating_data=RATING_DATA.published(records),
        reconciliation=pl.concat(stated),
        notes=terms.notes,
    )


def _classes(ledger: pl.DataFrame, chosen: RatemakingSettings) -> list[str]:
    """The rating variables that differ within some coverage, by unit or by endorsement."""
    modelled = (name for model in chosen.models for name in (*model.categorical, *model.numeric))
    named = dict.fromkeys([*chosen.variables, *modelled])
    columns = (column_named(name, describing(ledger.columns)) for name in named)
    used = [c for c in columns if c and c in ledger.columns and plain(c) not in ("line", "state")]
    if not used:
        return []
    shared = ledger.filter(may_repeat(ledger, _COVERAGE))
    differ = shared.select((pl.col(used).n_unique().over(_COVERAGE) > 1).any())
    return [column.name for column in differ if column.item()]


def _with_classes(claims: pl.DataFrame, ledger: pl.DataFrame, classes: list[str]) -> pl.DataFrame:
    """Each claim with the classes of its cover on the day. Among units, its own columns choose."""
    dating = ["start", "end", "last_day", "in_force"]
    cover = ledger.select(*_COVERAGE, *dating, *classes).unique()
    clues = [name for name in (*_COVERAGE[len(TERM) :], *classes) if name in claims.columns]
    typed = claims.cast({name: cover.schema[name] for name in clues}, strict=False)
    found = find_cover(typed.select("policy_id", *clues, day="accident_date"), index_cover(cover))
    return claims.with_columns(found.select(classes))


def _at_inception(ledger: pl.DataFrame, record: list[str]) -> pl.DataFrame:
    """A row for each record: its amounts in all, and its largest unit as it was at first."""
    amounts = [name for name in ("written_premium", "exposure") if name in ledger.columns]
    described = [c for c in ("risk_id", *describing(ledger.columns)) if c in ledger.columns]
    described = [
        column for column in described if column not in record and not column.endswith("_date")
    ]
    ordered = ledger if ledger["unit"].max() == 1 else ledger.sort("unit", maintain_order=True)
    rows = ordered.select(*record, *described, *amounts)
    return sum_repeats(rows, record, pl.col(amounts).sum().round(8))


DERIVE_RATING_DATA = Step(
    name="derive_rating_data",
    title="rating data",
    work=derive_rating_data,
    settings=RatemakingSettings,
    needs=(PREMIUM_LEDGER, LATEST_CLAIMS, CLAIM_EXTRACT, AnyOf((WITH_VARIABLES, WITH_MODELS))),
    writes=(RATING_DATA, RECONCILIATION),
)
