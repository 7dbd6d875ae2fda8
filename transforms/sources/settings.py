"""The [claims] settings: what the claims data is, and how it becomes triangles."""

from datetime import date
from typing import Literal

from pydantic import Field

from lossworks.transforms.calendar import Grain
from lossworks.transforms.settings import AnalysisSection, Positive
from lossworks.transforms.sources.losses import LossBasis

Basis = Literal["accident", "policy", "report"]
TransactionAmounts = Literal["changes", "balances", "totals"]
# What any function that reads claims takes as keywords, whatever its own section.
CLAIM_KEYWORDS = ("transaction_amounts", "net_of_deductible", "net_of_recoveries", "complete_from")


class ClaimSettings(AnalysisSection):
    section = "claims"

    origin_basis: Basis = "accident"
    """The date that puts a claim in an origin period."""
    origin_grain: Grain = "year"
    """The length of an origin period."""
    development_grain: Grain | None = None
    """The step between ages. Default: origin_grain."""
    fiscal_year_start: int = Field(default=1, ge=1, le=12)
    """The month in which a year starts. Default: the project's."""
    transaction_amounts: TransactionAmounts | None = None
    """changes; balances, where reserves are what is left; or totals to date. Default: changes."""
    net_of_deductible: bool | None = None
    """Whether the claims are net of deductibles. Default: each analysis assumes its own basis."""
    complete_from: date | None = None
    """The data has every accident from this day on. Default: judged from the book."""
    include_alae: bool = False
    """Add ALAE to paid and reported loss, in triangles, Table M and rating data."""
    net_of_recoveries: bool = False
    """Take recoveries off paid and reported loss."""
    retention: Positive | None = None
    """Each claim's loss above this is ceded. It adds net_paid and net_reported to the triangles."""
    reinsurance_limit: Positive | None = None
    """The most that is ceded on one claim. Default: no limit."""
    claim_cap: Positive | None = None
    """In triangles, cap each claim's paid and reported loss at this amount."""

    @property
    def loss_basis(self) -> LossBasis:
        """The insurer's own loss."""
        return LossBasis(
            recorded_net=self.net_of_deductible,
            include_alae=self.include_alae,
            net_of_recoveries=self.net_of_recoveries,
        )
