"""Each risk's developed losses by policy term."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES
from lossworks.data_contracts.records import (
    CLAIM_EXTRACT,
    MATURED_CLAIMS,
    PREMIUM_LEDGER,
    RECONCILIATION,
)
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.calendar import DAYS_IN_YEAR
from lossworks.transforms.findings import segment_name
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Results
from lossworks.transforms.segments import index_segments, join_on, segment_columns, sum_repeats
from lossworks.transforms.severity.doubts import size_trends
from lossworks.transforms.sources.cover.rows import END, PREMIUM, START, TERM, days, is_statutory
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import occurrence_key
from lossworks.transforms.sources.terms import expired_terms
from lossworks.transforms.steps import Step

_CLAIM_COLUMNS = (
    *(*TERM, "cover_line", "cover_state", "claim_id", "occurrence_id"),
    *("accident_date", "loss", "to_date", "is_unreported", "developed"),
)
_YEAR = pl.col("period").dt.year().alias("year")
# Among so many terms with losses, one has this share of a year's only with an outsize claim.
_MANY_TERMS, _OUTSIZE = 30, 0.25
_PERIOD = pl.col("policy_effective_date").alias("period")


@dataclass(frozen=True)
class RiskLosses(Results):
    risk_losses: pl.DataFrame | None = None
    reconciliation: pl.DataFrame | None = None


def derive_risk_losses(
    premium_ledger: pl.DataFrame,
    matured_claims: pl.LazyFrame,
    claim_extract: pl.DataFrame,
    selected_reserves: pl.DataFrame | None,
    chosen: AggregateSettings,
) -> RiskLosses:
    """Expired terms, loss-free ones too, with their matured claims."""
    if "policy_effective_date" not in matured_claims.collect_schema():
        return RiskLosses(notes=[Note("skipped", "needs policy_id on claims.")])
    by, extract = segment_columns(chosen.segment_by, premium_ledger.columns), Extract(claim_extract)
    read = pl.selectors.by_name(*_CLAIM_COLUMNS, *by, require_all=False)
    every = matured_claims.select(read).collect()
    claims = every.filter(~pl.col("is_unreported")).with_columns(loss="to_date", matured="loss")
    terms = expired_terms(premium_ledger, claims, extract, by, RISK_LOSSES.name)
    if not terms.ledger.height:
        skipped = Note("skipped", f"needs terms that expired by {extract.last_valuation}.")
        return RiskLosses(notes=[*terms.notes, skipped])

    unreported = _on_cover(every.filter("is_unreported"), premium_ledger, terms.ledger, by)
    developed = pl.concat(
        [terms.claims.with_columns(loss="matured"), unreported], how="diagonal_relaxed"
    )
    trended = _trend(developed, by, extract.last_valuation, chosen)
    occurrences = _by_occurrence(trended, by)
    limits = {f"__limited_{n}": limit for n, limit in enumerate(dict.fromkeys(chosen.loss_limits))}
    risks = _with_expected(_by_risk(terms.ledger, occurrences, by, limits), by, limits)

    loss = pl.col("loss")
    items = terms.loss_items | {
        "development to the selected ultimates": total_of(developed, loss)
        - total_of(terms.claims, loss),
        "trend": total_of(trended, loss) - total_of(developed, loss),
        "occurrences below zero, counted as nil": -total_of(occurrences, loss.clip(upper_bound=0)),
    }
    stated = [
        reconcile(RISK_LOSSES, risks, "earned_premium", terms.premium_items),
        reconcile(RISK_LOSSES, risks, "loss", items),
    ]
    risks = risks.with_columns(loss_basis=pl.lit(extract.basis().describe()))
    notes = [*terms.notes, *_unset_trends(developed, by, chosen)]
    notes += _outsize_losses(risks, by, limits)
    rows = _at_each_limit(inherit(risks, selected_reserves), limits)
    return RiskLosses(RISK_LOSSES.published(rows), pl.concat(stated), notes=notes)


def _on_cover(
    claims: pl.DataFrame, ledger: pl.DataFrame, expired: pl.DataFrame, by: list[str]
) -> pl.DataFrame:
    """Unreported claims fall on the cover in force in their month, by premium. Those on expired
    terms are kept, within their limits."""
    place = list(
        dict.fromkeys([*by, *(name for name in ("cover_line",) if name in claims.columns)])
    )
    if not claims.height:
        return claims
    record = list(dict.fromkeys([*TERM, "risk_id", *place]))
    limit = pl.col("policy_limit") if "policy_limit" in ledger.columns else pl.lit(None, pl.Float64)
    cover = ledger.filter("in_force", PREMIUM > 0).select(
        *record, "start", "end", limit=limit, rate=PREMIUM / days(START, END)
    )
    claims = claims.drop(set(record) - set(place), strict=False).sort("claim_id")
    claims = claims.with_columns(draw=np.random.default_rng(0).random(claims.height))
    month = pl.col("accident_date").dt.truncate("1mo") + pl.duration(days=14)
    placed = [
        _drawn(own, cover.filter(day >= START, day < END), place)
        for (day,), own in claims.group_by(month.alias("middle"), maintain_order=True)
    ]
    kept = pl.concat(placed).join(
        expired, on=record, how="semi", nulls_equal=True, maintain_order="left"
    )
    is_limited = ~is_statutory(kept["cover_line"]) if "cover_line" in kept.columns else True
    return kept.with_columns(loss=pl.min_horizontal("loss", pl.when(is_limited).then("limit")))


def _drawn(claims: pl.DataFrame, cover: pl.DataFrame, place: list[str]) -> pl.DataFrame:
    """Each claim on the cover within whose share of its segment's premium its draw falls."""
    rate, segment = pl.col("rate"), place or pl.lit(0)
    shares = cover.sort(*TERM, "rate").with_columns(
        draw=(rate.cum_sum() / rate.sum()).over(segment)
    )
    return claims.sort("draw").join_asof(
        shares.drop("start", "end", "rate").sort("draw"),
        on="draw",
        by=place or None,
        strategy="forward",
        check_sortedness=False,
    )


def _trend(
    claims: pl.DataFrame, by: list[str], valued: date, chosen: AggregateSettings
) -> pl.DataFrame:
    if not claims.height:
        return claims
    keys, segment = index_segments(claims, by)
    trend = resolve(chosen, chosen.segments, keys).numbers(lambda s: s.trend)
    if not trend.any():
        return claims
    years = (pl.lit(valued) - pl.col("accident_date")).dt.total_days() / DAYS_IN_YEAR
    return claims.with_columns(pl.col("loss") * pl.lit(pl.Series(1 + trend[segment])) ** years)


def _unset_trends(claims: pl.DataFrame, by: list[str], chosen: AggregateSettings) -> Iterator[Note]:
    """Entry ratios are within a year, so only a loss limit feels the trend."""
    if not chosen.loss_limits or not claims.height:
        return
    keys, segment = index_segments(claims, by)
    assumed = resolve(chosen, chosen.segments, keys)
    is_unset = assumed.where(lambda s: "trend" not in s.model_fields_set)
    years = pl.col("accident_date").cast(pl.Int32) / DAYS_IN_YEAR
    sizes = claims.select("loss", segment=segment, years=years).filter(is_unset[segment])
    consequence = "excess ratios and quotes are of an average past year. Set aggregate.trend."
    yield from size_trends(sizes.filter(pl.col("loss") > 0), keys, consequence)


def _by_occurrence(claims: pl.DataFrame, by: list[str]) -> pl.DataFrame:
    rows = claims.select(*by, "risk_id", *occurrence_key(claims.columns), "loss", "developed")
    return sum_repeats(rows, rows.columns[:-2], pl.sum("loss"), pl.col("developed").all())


def _by_risk(
    ledger: pl.DataFrame, occurrences: pl.DataFrame, by: list[str], limits: dict[str, float]
) -> pl.DataFrame:
    """Premium, and losses in all and within each limit, which applies to each occurrence."""
    loss = pl.col("loss").clip(lower_bound=0)
    risks = ledger.group_by(*by, "risk_id", _PERIOD, maintain_order=True).agg(
        earned_premium=pl.sum("written_premium")
    )
    losses = occurrences.group_by(*by, "risk_id", _PERIOD).agg(
        loss.sum(),
        pl.col("developed").all(),
        *(loss.clip(upper_bound=limit).sum().alias(name) for name, limit in limits.items()),
        __claims=(loss > 0).sum(),
    )
    return join_on(risks, losses, [*by, "risk_id", "period"]).with_columns(
        pl.col("loss", *limits).fill_null(0), pl.col("developed").fill_null(True)
    )


def _with_expected(risks: pl.DataFrame, by: list[str], limits: dict[str, float]) -> pl.DataFrame:
    """Premium at its segment's loss ratio for the year, and that at the segment's mean claim."""
    overall = pl.sum("loss") / pl.sum("earned_premium")
    of_year = overall.over(*by, _YEAR)
    # A year with few expired terms may have no loss, though some was expected.
    loss_ratio = pl.when(of_year > 0).then(of_year).otherwise(overall.over(by or pl.lit(0)))
    claims_per_loss = (pl.sum("__claims") / pl.sum("loss")).over(by or pl.lit(0))
    # Rounding keeps the order in which claims were added from moving a risk's size group.
    return (
        risks.with_columns(expected_losses=(pl.col("earned_premium") * loss_ratio).fill_nan(0))
        .with_columns(pl.col("loss", "expected_losses", *limits).round(4).clip(lower_bound=0))
        .with_columns(
            expected_claims=(pl.col("expected_losses") * claims_per_loss).fill_nan(0).round(8)
        )
        .drop("__claims")
    )


def _outsize_losses(risks: pl.DataFrame, by: list[str], limits: dict[str, float]) -> list[Note]:
    """Loss above a limit raises a year's expected losses, and so spreads limited entry ratios."""
    if not limits:
        return []
    excess = (pl.col("loss") - pl.max_horizontal(*limits)).max()
    years = risks.group_by(segment_name(by).alias("segment"), _YEAR).agg(
        excess=excess, share=excess / pl.sum("loss"), terms=(pl.col("loss") > 0).sum()
    )
    outsize = years.filter(pl.col("terms") >= _MANY_TERMS, pl.col("share") > _OUTSIZE)
    return [
        Note(
            "warning",
            f"One risk's loss above the limits is {share:.0%} of the {year} losses"
            f"{f' of {segment}' if segment else ''}. It raises that year's expected losses, so "
            "limited charges are too high. Supply risk_losses with your own expected_losses.",
            segment,
            amount,
        )
        for segment, year, amount, share, _ in outsize.sort("segment", "year").rows()
    ]


def _at_each_limit(risks: pl.DataFrame, limits: dict[str, float]) -> pl.DataFrame:
    if not limits:
        return risks
    return pl.concat(
        risks.select(pl.exclude(*limits), loss_limit=pl.lit(limit, pl.Float64), limited_loss=name)
        for name, limit in limits.items()
    )


DERIVE_RISK_LOSSES = Step(
    name="derive_risk_losses",
    title="losses by risk",
    work=derive_risk_losses,
    settings=AggregateSettings,
    needs=(PREMIUM_LEDGER, MATURED_CLAIMS, CLAIM_EXTRACT),
    uses=(SELECTED_RESERVES,),
    writes=(RISK_LOSSES, RECONCILIATION),
    segments_from=(PREMIUM_LEDGER,),
)
