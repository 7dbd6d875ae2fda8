"""A book's own experience by group and policy year."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.aggregate import RISK_LOSSES
from lossworks.data_contracts.errors import SettingsError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.results import Note, Results
from lossworks.transforms.segments import join_on, segment_columns
from lossworks.transforms.settings import require_known
from lossworks.transforms.sources.terms import date_policy_rows


@dataclass(frozen=True)
class LossExperience(Results):
    loss_experience: pl.DataFrame


def derive_loss_experience(policies: Frame, risk_losses: Frame, **settings: Any) -> LossExperience:
    """Each expired term's developed losses and exposure, under its value of `group_by`."""
    chosen = CredibilitySettings.parse(settings, "credibility")
    rows, losses = date_policy_rows(conform(policies, POLICIES)), conform(risk_losses, RISK_LOSSES)
    require_known([str(chosen.group_by)], rows.columns, "credibility.group_by column")
    if "exposure" not in rows.columns or "period" not in losses.columns:
        raise SettingsError(
            "credibility.group_by needs exposure on policies, and period on risk_losses."
        )
    by = segment_columns(chosen.segment_by, rows.columns)
    term = [*(c for c in by if c in losses.columns), "risk_id", "period"]
    rows = rows.with_columns(
        period="policy_effective_date", group_id=pl.col(str(chosen.group_by)).cast(pl.String)
    )
    terms = rows.group_by(*dict.fromkeys([*term, *by, "group_id"]), maintain_order=True).agg(
        pl.sum("exposure")
    )
    plain = terms.filter(pl.len().over(term) == 1, pl.col("group_id").is_not_null())
    found = join_on(plain, losses.select(*term, losses="loss").unique(term), term, inner=True)
    summed = found.group_by(*by, "group_id", pl.col("period").dt.year(), maintain_order=True).agg(
        pl.sum("exposure", "losses")
    )
    lost = (
        f"{terms.height - plain.height:,} terms have no single {chosen.group_by}, and were "
        f"left out."
    )
    return LossExperience(
        summed, notes=[Note("warning", lost)] if plain.height < terms.height else []
    )
