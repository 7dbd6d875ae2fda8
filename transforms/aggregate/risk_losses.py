"""Each risk's developed losses by policy term."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES
from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.reserving.reserves import SELECTED_RESERVES
from lossworks.data_contracts.sources import LATEST_CLAIMS, POLICIES
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.calendar import DAYS_IN_YEAR, first_day, last_valuation
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.resolver import resolve
from lossworks.transforms.results import Results
from lossworks.transforms.segments import index_segments, join_on, segment_columns
from lossworks.transforms.sources.history import occurrence_key
from lossworks.transforms.sources.premiums import book_premium, expired_rows
from lossworks.transforms.sources.terms import TERM
from lossworks.transforms.steps import Step

_CLAIM_COLUMNS = (
    *TERM,
    "risk_id",
    "claim_id",
    "occurrence_id",
    "accident_date",
    "loss",
    "developed",
)
_PERIOD = pl.col("policy_effective_date").alias("period")


@dataclass(frozen=True)
class RiskLosses(Results):
    risk_losses: pl.DataFrame | None


def derive_risk_losses(
    policies: pl.DataFrame,
    latest_claims: pl.DataFrame,
    selected_reserves: pl.DataFrame | None,
    chosen: AggregateSettings,
) -> RiskLosses:
    """Expired terms, loss-free ones too, with claims developed to the selected ultimates."""
    valued = last_valuation(latest_claims)
    if "policy_effective_date" not in latest_claims.columns or valued is None:
        return RiskLosses(None, notes=[Note("skipped", "needs policy_id on claims.")])
    by = segment_columns(chosen.segment_by, policies.columns)
    terms = expired_rows(policies, valued)
    risks = terms.group_by(*by, "risk_id", _PERIOD, maintain_order=True).agg(
        pl.sum("written_premium")
    )
    if not risks.height:
        return RiskLosses(None, notes=[Note("skipped", f"needs terms that expired by {valued}.")])

    claims = _develop(latest_claims, selected_reserves).drop_nulls("policy_effective_date")
    claims = claims.select(pl.selectors.by_name(*_CLAIM_COLUMNS, *by, require_all=False))
    claims, notes = _in_policy_segment(claims, book_premium(policies), by)
    claims = _trend(claims, by, valued, chosen)

    limits = {f"__limited_{n}": limit for n, limit in enumerate(dict.fromkeys(chosen.loss_limits))}
    risks = join_on(risks, _by_risk(claims, by, limits), [*by, "risk_id", "period"]).with_columns(
        pl.col("loss", *limits).fill_null(0), pl.col("developed").fill_null(True)
    )
    risks = inherit(_with_expected(risks, by, limits), selected_reserves)
    return RiskLosses(RISK_LOSSES.published(_at_each_limit(risks, limits)), notes=notes)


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


def _by_risk(claims: pl.DataFrame, by: list[str], limits: dict[str, float]) -> pl.DataFrame:
    """Losses in all and within each limit, which applies to each occurrence."""
    key, loss = [*by, "risk_id", "period"], pl.col("loss")
    occurrences = (
        claims.with_columns(_PERIOD)
        .group_by(*key, "policy_id", *occurrence_key(claims.columns), maintain_order=True)
        .agg(loss.sum().clip(lower_bound=0), pl.col("developed").all())
    )
    return occurrences.group_by(key).agg(
        loss.sum(),
        pl.col("developed").all(),
        *(loss.clip(upper_bound=limit).sum().alias(name) for name, limit in limits.items()),
        __claims=(loss > 0).sum(),
    )


def _with_expected(risks: pl.DataFrame, by: list[str], limits: dict[str, float]) -> pl.DataFrame:
    """Premium at its segment's loss ratio for the year, and that at the segment's mean claim."""
    loss_ratio = (pl.sum("loss") / pl.sum("written_premium")).over(*by, pl.col("period").dt.year())
    claims_per_loss = (pl.sum("__claims") / pl.sum("loss")).over(by or pl.lit(0))
    # Rounding keeps the order in which claims were added from moving a risk's size group.
    return (
        risks.with_columns(expected_losses=(pl.col("written_premium") * loss_ratio).fill_nan(0))
        .with_columns(pl.col("loss", "expected_losses", *limits).round(4).clip(lower_bound=0))
        .with_columns(
            expected_claims=(pl.col("expected_losses") * claims_per_loss).fill_nan(0).round(8)
        )
        .drop("written_premium", "__claims")
    )


def _at_each_limit(risks: pl.DataFrame, limits: dict[str, float]) -> pl.DataFrame:
    if not limits:
        return risks
    return pl.concat(
        risks.select(pl.exclude(*limits), loss_limit=pl.lit(limit, pl.Float64), limited_loss=name)
        for name, limit in limits.items()
    )


def _in_policy_segment(
    claims: pl.DataFrame, policies: pl.DataFrame, by: list[str]
) -> tuple[pl.DataFrame, list[Note]]:
    """A claim goes with its term's premium. Only on a package policy does its own segment count."""
    covers = policies.select(*TERM, "risk_id", *by).unique()
    single = covers.filter(pl.len().over(TERM) == 1)
    placed = [
        claims.drop("risk_id", *by, strict=False).join(single, on=TERM, maintain_order="left")
    ]
    if single.height < covers.height and set(by) <= set(claims.columns):
        rest = claims.join(single, on=TERM, how="anti")
        placed.append(rest.join(covers, on=covers.columns, how="semi"))
    found = pl.concat(placed, how="diagonal")
    count = claims.height - found.height
    lost = f"{count:,} claims match no segment of their policy, and are not in risk_losses."
    return found, [Note("warning", lost)] if count else []


def _develop(claims: pl.DataFrame, selected: pl.DataFrame | None) -> pl.DataFrame:
    """Scales each claim by its segment and origin's ratio of selected ultimate to date."""
    undeveloped = claims.with_columns(developed=False)
    if selected is None:
        return undeveloped
    by = own_columns(selected.columns)
    if not set(by) <= set(claims.columns):
        return undeveloped
    to_date = pl.coalesce("reported", "paid")
    factors = selected.select(
        *by, "origin", __factor=pl.when(to_date > 0).then(pl.col("ultimate") / to_date)
    )
    dated = claims.with_columns(origin=first_day(pl.col("origin")))
    return join_on(dated, factors, [*by, "origin"]).with_columns(
        pl.col("loss") * pl.col("__factor").fill_null(1), developed=pl.col("__factor").is_not_null()
    )


DERIVE_RISK_LOSSES = Step(
    name="derive_risk_losses",
    title="losses by risk",
    work=derive_risk_losses,
    settings=AggregateSettings,
    needs=(POLICIES, LATEST_CLAIMS),
    uses=(SELECTED_RESERVES,),
    writes=(RISK_LOSSES,),
    segments_from=(POLICIES,),
)
