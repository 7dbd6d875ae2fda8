"""The [claims] settings: how claims become triangles and claim sizes."""

from typing import Literal

from pydantic import Field

from lossworks.transforms.calendar import Grain
from lossworks.transforms.settings import AnalysisSection, Positive

Basis = Literal["accident", "policy", "report"]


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
    include_alae: bool = False
    """Add ALAE to paid and reported loss."""
    net_of_recoveries: bool = False
    """Take recoveries off paid and reported loss."""
    retention: Positive | None = None
    """Each claim's loss above this is ceded. It adds net_paid and net_reported to the triangles."""
    reinsurance_limit: Positive | None = None
    """The most that is ceded on one claim. Default: no limit."""
    claim_cap: Positive | None = None
    """In triangles, cap each claim's paid and reported loss at this amount."""
