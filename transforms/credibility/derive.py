"""A book's own experience by group and policy year."""

from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES
from lossworks.data_contracts.credibility import LOSS_EXPERIENCE
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own_columns, plain
from lossworks.data_contracts.records import CLAIM_EXTRACT, PREMIUM_LEDGER, RECONCILIATION
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.reconcile import reconcile, total_of
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on, may_repeat, segment_columns, sum_repeats
from lossworks.transforms.settings import require_column
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.steps import Setting, Step


@dataclass(frozen=True)
class LossExperience(Results):
    loss_experience: pl.DataFrame
    reconciliation: pl.DataFrame


def derive_loss_experience(
    premium_ledger: pl.DataFrame,
    risk_losses: pl.DataFrame,
    claim_extract: pl.DataFrame | None,
    chosen: CredibilitySettings,
) -> LossExperience:
    """Each expired term's developed losses and exposure, under its value of `group_by`."""
    theirs = [c for c in premium_ledger.columns if c in POLICIES.by_name or c != plain(c)]
    group = require_column(str(chosen.group_by), theirs, "credibility.group_by column")
    if "exposure" not in premium_ledger.columns or "period" not in risk_losses.columns:
        raise SettingsError(
            "credibility.group_by needs exposure on policies, and period on risk_losses."
        )
    by = segment_columns(chosen.segment_by, premium_ledger.columns)
    term = [*(column for column in by if column in risk_losses.columns), "risk_id", "period"]
    key = list(dict.fromkeys([*term, *by, "group_id"]))
    if claim_extract is not None:
        premium_ledger = premium_ledger.filter(~Extract(claim_extract).is_running)
    grouped = premium_ledger.with_columns(
        period="policy_effective_date", group_id=pl.col(group).cast(pl.String)
    )
    terms = sum_repeats(grouped.select(*key, "exposure"), key, pl.sum("exposure"))
    is_mixed = pl.len().over(term) > 1 if may_repeat(terms, term).any() else pl.lit(False)
    in_one_group = terms.filter(~is_mixed, pl.col("group_id").is_not_null())

    # A term has a row at each loss limit, and one in each of risk_losses' own segments.
    once = risk_losses.unique([*own_columns(risk_losses.columns), "risk_id", "period", "loss"])
    losses = once.group_by(term).agg(losses=pl.sum("loss"))
    matched = join_on(in_one_group, losses, term, inner=True)
    summed = matched.group_by(*by, "group_id", pl.col("period").dt.year(), maintain_order=True).agg(
        pl.sum("exposure", "losses")
    )
    left_out = losses.clear()
    if matched.height < losses.height:
        left_out = losses.join(in_one_group, on=term, how="anti", nulls_equal=True)
    reason = f"terms with no single {chosen.group_by}"
    items = {"loss in risk_losses": total_of(once, "loss"), reason: -total_of(left_out, "losses")}
    notes = []
    if left_out.height:
        message = f"{left_out.height:,} {reason} are not in loss_experience."
        notes.append(Note("warning", message, amount=items[reason]))
    if "loss_basis" in risk_losses.columns:
        summed = summed.with_columns(loss_basis=pl.lit(risk_losses["loss_basis"].first()))
    return LossExperience(
        LOSS_EXPERIENCE.published(inherit(summed, risk_losses)),
        reconcile(LOSS_EXPERIENCE, summed, "losses", items),
        notes=notes,
    )


DERIVE_LOSS_EXPERIENCE = Step(
    name="derive_loss_experience",
    title="experience by group",
    work=derive_loss_experience,
    settings=CredibilitySettings,
    needs=(PREMIUM_LEDGER, RISK_LOSSES, Setting("group_by", lambda s: s.group_by)),
    uses=(CLAIM_EXTRACT,),
    writes=(LOSS_EXPERIENCE, RECONCILIATION),
    segments_from=(PREMIUM_LEDGER,),
)
