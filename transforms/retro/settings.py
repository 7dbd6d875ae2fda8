"""The [retro] settings."""

from pydantic import Field

from lossworks.transforms.settings import AnalysisSection, NotNegative, Share


class RetroSettings(AnalysisSection):
    section = "retro"

    premium_discounts: dict[NotNegative, Share] = Field(default_factory=dict)
    """The discount on standard premium from each amount up, for plans with no expense_ratio."""
    first_adjustment_months: int = Field(default=18, ge=0)
    """When a retro premium is first adjusted, in months from its term's start."""
