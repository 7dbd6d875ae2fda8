"""The [aggregate] settings."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lossworks.transforms.settings import (
    Amounts,
    AnalysisSection,
    Distinct,
    NotNegative,
    Positive,
    Probabilities,
    Scoped,
    Section,
    Share,
    Trend,
    Where,
    listed,
)

# The recursion's time grows with the square of the grid.
MAX_PANJER_POINTS = 2**16


class AggregateAssumptions(Section):
    trend: Trend = 0
    """The yearly trend that brings each claim to the valuation date, before loss limits apply."""
    contagion: NotNegative | None = None
    """The variance of a risk's expected claim count, over its square. Modelled charges need it."""
    maximum_loss: Positive | None = None
    """The largest occurrence in modelled charges. Default: the largest seen."""


class SegmentAssumptions(AggregateAssumptions, Scoped):
    where: Where
    """The segments that these assumptions are for."""


class AggregateSettings(AggregateAssumptions, AnalysisSection):
    section = "aggregate"

    loss_limits: Amounts = Field(default_factory=list)
    """Per-occurrence limits for the tables that are derived from claims, or modelled."""
    size_by: Literal["expected_losses", "expected_claims"] = "expected_losses"
    """The measure of a risk's size."""
    size_bands: Amounts | None = None
    """The size at which each group after the first begins. Default: chosen."""
    size_groups: int = Field(default=5, ge=1, le=100)
    """The most size groups to choose, each with about the same number of risks."""
    minimum_risks: int = Field(default=500, ge=1)
    """A size group with fewer risks is flagged, and none is chosen that small."""
    maximum_entry_ratio: Positive | None = None
    """Where the tables stop. Default: each group's largest entry ratio, or 10 if modelled."""
    claim_counts: Amounts = Field(
        default=[1, 2, 3, 5, 8, 12, 20, 30, 50, 80, 120, 200, 300, 500, 1000, 3000, 10_000]
    )
    """The expected claim counts of the modelled tables."""
    aggregate_limits: Amounts = Field(default_factory=list)
    """With loss_limits, the limits for ILFs by occurrence and aggregate."""
    method: Literal["fft", "panjer"] = "fft"
    """How aggregate_models are worked out. Panjer's recursion is far slower."""
    discretisation: Literal["moments", "rounding"] = "moments"
    """Whether the lattice keeps the severity's mean in each step, or rounds."""
    points: int = Field(default=16_384, ge=16, le=2**22, multiple_of=2)
    """The size of the lattice. Panjer's recursion takes at most 65,536."""
    probabilities: Probabilities = Field(default=[0.5, 0.9, 0.99, 0.995])
    """The levels for VaR and TVaR."""
    stop_loss_retentions: Annotated[Amounts, Distinct] = Field(default_factory=list)
    """Aggregate retentions to price."""
    excess_retentions: Annotated[Amounts, Distinct] = Field(default_factory=list)
    """Per-occurrence retentions to price."""
    retained_shares: Annotated[list[Share], BeforeValidator(listed), Distinct] = Field(
        default_factory=list
    )
    """Quota share retentions to price."""
    reinsurance_loading: NotNegative = 0
    """The reinsurer's load on expected stop-loss and excess losses."""
    ceding_commission: Share = 0
    """On quota share premium."""
    expected_loss_ratio: Positive | None = None
    """Gives the subject premium of a quota share."""
    segments: list[SegmentAssumptions] = Field(default_factory=list)
    """Assumptions for some segments. A later entry wins."""

    @model_validator(mode="after")
    def _limit_panjer(self) -> Self:
        if self.method == "panjer" and self.points > MAX_PANJER_POINTS:
            raise ValueError(
                f"points: Panjer's recursion takes at most {MAX_PANJER_POINTS:,}. "
                'Use fewer, or method = "fft"'
            )
        return self
