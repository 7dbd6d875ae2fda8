"""The [reserving] settings."""

from datetime import date
from typing import Literal

from pydantic import Field

from lossworks.transforms.settings import (
    AnalysisSection,
    ByOrigin,
    Names,
    Positive,
    Section,
    Share,
    Trend,
    Where,
)
from lossworks.transforms.sources.settings import Basis

Measure = Literal[
    "paid", "reported", "reported_count", "closed_count", "alae_paid", "alae_reported", "recoveries"
]


class Development(Section):
    tail: Positive | None = None
    """From the last age to ultimate."""


class ReservingAssumptions(Development):
    measures: dict[Measure, Development] = Field(default_factory=dict)
    """Development settings for one measure, such as [reserving.measures.paid]."""
    expected_loss_ratio: ByOrigin | None = None
    """The prior for expected loss, Bornhuetter-Ferguson and Benktander: one, or one by origin."""
    trend: Trend = 0.0
    """The yearly trend in the loss ratio."""
    decay: Share = 1.0
    """Cape Cod's weight on an origin one year away. 1 weights all origins alike."""
    premium_adjustment: ByOrigin | None = None
    """Factors by origin that bring premium to one rate level. Origins not named get 1."""
    loss_adjustment: ByOrigin | None = None
    """Factors by origin that bring losses to one benefit or tort level."""
    severity_trend: Trend | None = None
    """The yearly trend in claim cost. Berquist-Sherman's case adjustment needs it."""


class ReservingOverride(ReservingAssumptions):
    where: Where
    """The segments that these assumptions are for, such as { line = "property" }."""


class ReservingSettings(ReservingAssumptions, AnalysisSection):
    as_of: date | None = None
    """Later valuations are ignored. Default: the project's."""
    methods: Names | None = None
    """The methods to run. Default: all that the data allows."""
    origin_basis: Basis = "accident"
    """What the origins are. Default: that of [claims]."""
    partial_origin: Literal["to_date", "full_period"] = "to_date"
    """Whether selected_reserves covers all of an origin that has not ended, or the part run."""
    premium_to_date: bool | None = None
    """Whether such an origin's premium is only that earned so far. Default: judged by its size."""
    benktander_iterations: int = Field(default=1, ge=1, le=1000)
    """How many times Benktander repeats Bornhuetter-Ferguson."""
    segments: list[ReservingOverride] = Field(default_factory=list)
    """Assumptions for some segments. A later entry wins."""
