"""The [aggregate] settings."""

from datetime import date

from pydantic import Field

from lossworks.transforms.settings import Amounts, AnalysisSection, Positive


class AggregateSettings(AnalysisSection):
    as_of: date | None = None
    """Terms that had not expired by this date are left out. Default: the project's."""
    loss_limits: Amounts = Field(default_factory=list)
    """Per-occurrence limits for Table L, when risk_losses is derived from claims."""
    size_bands: Amounts | None = None
    """Expected losses at which each size group after the first begins. Default: chosen."""
    size_groups: int = Field(default=5, ge=1, le=100)
    """The most size groups to choose, each with about the same number of risks."""
    minimum_risks: int = Field(default=500, ge=1)
    """A size group with fewer risks is flagged, and none is chosen that small."""
    maximum_entry_ratio: Positive | None = None
    """Where the tables stop. Default: at each group's largest entry ratio."""
