"""The [severity] settings."""

from datetime import date

from pydantic import Field

from lossworks.transforms.settings import Amounts, AnalysisSection, Positive


class SeveritySettings(AnalysisSection):
    as_of: date | None = None
    """Later accidents are ignored. Default: the project's."""
    basic_limit: Positive = 100_000
    """The limit whose ILF is 1."""
    limits: Amounts = Field(default_factory=lambda: [250e3, 500e3, 1e6, 2e6, 5e6])
    """The limits to price."""
    ground_up: bool = False
    """Whether loss is before the deductible, rather than net of it."""
    limit_before_deductible: bool = False
    """Whether the limit caps the loss before the deductible comes off, rather than after."""
    minimum_claims: float = Field(default=100, ge=0)
    """A segment with fewer claims is flagged as thin."""
