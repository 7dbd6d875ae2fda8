"""The indication's experience, from the selected reserves. Each dollar is in it once."""

from collections.abc import Iterator
from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.ratemaking.indication import RATEMAKING_EXPERIENCE
from lossworks.data_contracts.records import PREMIUM_LEDGER
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES, TRIANGLES
from lossworks.data_contracts.reserving.review import LARGE_LOSSES, OTHER_ESTIMATES
from lossworks.transforms.calendar import DAYS_IN_MONTH, DAYS_IN_YEAR
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Results
from lossworks.transforms.segments import index_segments, join_on
from lossworks.transforms.steps import Setting, Step

_LATEST = ("exposure", "catastrophe_above_cap", "above_cap_paid", "above_cap_reported")
_ULTIMATE, _ALAE = pl.col("ultimate"), pl.col("ultimate_alae")
_HOLDS_ALAE = pl.col("loss_basis").str.contains("with ALAE", literal=True).fill_null(False)


@dataclass(frozen=True)
class Experience(Results):
    ratemaking_experience: pl.DataFrame | None = None


def derive_ratemaking_experience(
    selected_reserves: pl.DataFrame,
    triangles: pl.DataFrame,
    other_estimates: pl.DataFrame | None,
    large_losses: pl.DataFrame | None,
    premium_ledger: pl.DataFrame | None,
    chosen: RatemakingSettings,
) -> Experience:
    """Selected ultimates with ALAE and any loss above the cap, exposure and developed counts."""
    on = [*own_columns(selected_reserves.columns), "origin"]
    # A file may give exposure at one age only.
    latest = (
        with_defaults(triangles, TRIANGLES, *_LATEST)
        .sort("age")
        .group_by(on)
        .agg(pl.col(_LATEST).drop_nulls().last())
    )
    rows = join_on(selected_reserves, latest, on)
    if not rows["earned_premium"].count() and not rows["exposure"].count():
        message = "An indication needs earned_premium or exposure in triangles, or policies."
        return Experience(notes=[Note("warning", message)])

    rows = _with_counts(rows, other_estimates, on)
    rows = _with_ultimate(rows, "catastrophe", large_losses, on, kind="catastrophe")
    rows = _with_ultimate(rows, "above_cap", large_losses, on, kind="above_cap")
    added = pl.when(~_HOLDS_ALAE).then(_ALAE).fill_null(0)
    above_cap = pl.col("above_cap").fill_null(0).clip(lower_bound=0)
    of_events = _events_above_cap(above_cap, on[:-1])
    # A catastrophe takes its share of ALAE with it, so that a load for it replaces both.
    with_alae = pl.when(_ULTIMATE > 0).then(1 + added / (_ULTIMATE + of_events)).otherwise(1)
    catastrophes = pl.col("catastrophe").fill_null(0).clip(lower_bound=0) + of_events
    experience = rows.select(
        *on,
        "earned_premium",
        "exposure",
        "claim_count",
        ultimate=_ULTIMATE + added + pl.col("above_cap").fill_null(0),
        catastrophe_losses=catastrophes * with_alae,
        large_losses=above_cap - of_events,
        alae=_ALAE,
    )
    experience = inherit(inherit(experience, selected_reserves, "origin"), large_losses, "origin")
    return Experience(
        RATEMAKING_EXPERIENCE.published(experience),
        notes=[
            *_doubts(rows, chosen),
            *_mixed_bases(triangles, chosen),
            *_other_terms(premium_ledger, on[:-1], chosen),
        ],
    )


def _events_above_cap(ultimate: pl.Expr, by: list[str]) -> pl.Expr:
    """What catastrophes have above the cap, and their segment's share of what is to come there."""
    theirs = pl.col("catastrophe_above_cap").fill_null(0)
    to_date = pl.coalesce("above_cap_reported", "above_cap_paid", 0)
    share = (theirs.sum() / to_date.sum()).over(by or pl.lit(0)).fill_nan(0)
    return (theirs + share * (ultimate - to_date)).clip(0, ultimate)


def _with_ultimate(
    rows: pl.DataFrame, name: str, table: pl.DataFrame | None, on: list[str], **which: str
) -> pl.DataFrame:
    if table is None:
        return rows.with_columns(pl.lit(None, pl.Float64).alias(name))
    return join_on(rows, table.filter(**which).select(*on, _ULTIMATE.alias(name)), on)


def _with_counts(rows: pl.DataFrame, others: pl.DataFrame | None, on: list[str]) -> pl.DataFrame:
    """Counts that cannot be developed stand as they are."""
    if others is not None:
        others = others.with_columns(pl.coalesce(_ULTIMATE, "latest"))
    return _with_ultimate(rows, "claim_count", others, on, measure="reported_count")


def _doubts(rows: pl.DataFrame, chosen: RatemakingSettings) -> Iterator[Note]:
    if not rows.select((_HOLDS_ALAE | _ALAE.is_not_null()).any()).item():
        message = (
            "The data has no ALAE, so the indication has none, unless the losses include it. Give "
            "alae_paid, or set reserving.alae_ratio."
        )
        yield Note("guess", message)
    is_loaded = any(layer.large_loss_load for layer in (chosen, *chosen.segments))
    if is_loaded and not rows["above_cap"].count():
        message = (
            "ratemaking.large_loss_load is set, but the claims are not capped, so large losses "
            "count twice. Set claims.claim_cap, unless the triangles are capped already."
        )
        yield Note("warning", message)


DERIVE_RATEMAKING_EXPERIENCE = Step(
    name="derive_ratemaking_experience",
    title="ratemaking experience",
    work=derive_ratemaking_experience,
    settings=RatemakingSettings,
    needs=(SELECTED_RESERVES, TRIANGLES, Setting("effective_date", lambda s: s.effective_date)),
    uses=(OTHER_ESTIMATES, LARGE_LOSSES, PREMIUM_LEDGER),
    writes=(RATEMAKING_EXPERIENCE,),
)


def _mixed_bases(triangles: pl.DataFrame, chosen: RatemakingSettings) -> Iterator[Note]:
    if chosen.origin_basis is None and "policy" in triangles.get_column("origin_basis", default=[]):
        message = (
            "Some triangles are by policy year, but the indication takes all as accident years. "
            "Indicate those in a project of their own, or set ratemaking.origin_basis."
        )
        yield Note("warning", message)


def _other_terms(
    ledger: pl.DataFrame | None, by: list[str], chosen: RatemakingSettings
) -> Iterator[Note]:
    """The term sets the future's average accident date, and the parallelogram's slope."""
    if ledger is None:
        return
    by = [column for column in by if column in ledger.columns]
    written = pl.col("policy_effective_date")
    months = (pl.col("expires") - written).dt.total_days() / DAYS_IN_MONTH
    is_recent = written > written.max() - pl.duration(days=DAYS_IN_YEAR)
    recent = ledger.filter(is_recent, pl.col("written_premium") > 0).with_columns(months=months)
    keys, segment = index_segments(recent, by)
    usual = (
        recent.with_columns(segment=segment)
        .group_by("segment")
        .agg(pl.median("months").round())
        .sort("segment")
    )
    is_unset = resolve(chosen, chosen.segments, keys).where(
        lambda s: "term_months" not in s.model_fields_set
    )
    for number, term in usual.filter(pl.col("months") != chosen.term_months).rows():
        if is_unset[number]:
            name = ", ".join(map(str, keys.row(number))) if by else None
            message = (
                f"Most policies{f' of {name}' if name else ''} run for {term:.0f} months, but the "
                f"indication takes {chosen.term_months:g}. Set ratemaking.term_months."
            )
            yield Note("warning", message, name)
