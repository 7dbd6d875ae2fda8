"""A book's own experience by group and policy year."""

from dataclasses import dataclass

import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES
from lossworks.data_contracts.credibility import LOSS_EXPERIENCE
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.names import own_columns
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.flags import inherit
from lossworks.transforms.notes import Note
from lossworks.transforms.results import Results
from lossworks.transforms.segments import join_on, segment_columns
from lossworks.transforms.settings import require_column
from lossworks.transforms.sources.terms import date_policy_rows
from lossworks.transforms.steps import Setting, Step


@dataclass(frozen=True)
class LossExperience(Results):
    loss_experience: pl.DataFrame


def derive_loss_experience(
    policies: pl.DataFrame, risk_losses: pl.DataFrame, chosen: CredibilitySettings
) -> LossExperience:
    """Each expired term's developed losses and exposure, under its value of `group_by`."""
    group = require_column(str(chosen.group_by), policies.columns, "credibility.group_by column")
    if "exposure" not in policies.columns or "period" not in risk_losses.columns:
        raise SettingsError(
            "credibility.group_by needs exposure on policies, and period on risk_losses."
        )
    by = segment_columns(chosen.segment_by, policies.columns)
    term = [*(column for column in by if column in risk_losses.columns), "risk_id", "period"]
    terms = (
        date_policy_rows(policies)
        .with_columns(period="policy_effective_date", group_id=pl.col(group).cast(pl.String))
        .group_by(*dict.fromkeys([*term, *by, "group_id"]), maintain_order=True)
        .agg(pl.sum("exposure"))
    )
    in_one_group = terms.filter(pl.len().over(term) == 1, pl.col("group_id").is_not_null())

    # A term has a row at each loss limit, and one in each of risk_losses' own segments.
    once = risk_losses.unique([*own_columns(risk_losses.columns), "risk_id", "period", "loss"])
    losses = once.group_by(term).agg(losses=pl.sum("loss"))
    summed = (
        join_on(in_one_group, losses, term, inner=True)
        .group_by(*by, "group_id", pl.col("period").dt.year(), maintain_order=True)
        .agg(pl.sum("exposure", "losses"))
    )
    notes = []
    if left_out := terms.height - in_one_group.height:
        message = (
            f"{left_out:,} terms have no single {chosen.group_by}, and are not in loss_experience."
        )
        notes.append(Note("warning", message))
    return LossExperience(LOSS_EXPERIENCE.published(inherit(summed, risk_losses)), notes=notes)


DERIVE_LOSS_EXPERIENCE = Step(
    name="derive_loss_experience",
    title="experience by group",
    work=derive_loss_experience,
    settings=CredibilitySettings,
    needs=(POLICIES, RISK_LOSSES, Setting("group_by", lambda s: s.group_by)),
    writes=(LOSS_EXPERIENCE,),
    segments_from=(POLICIES,),
)
