"""The [credibility] settings."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lossworks.transforms.settings import AnalysisSection, NotNegative, Positive, Section

# The weights solve a system of this size for each segment. It is thirty years of months.
MAX_PERIODS = 360


class Prior(Section):
    likelihood: Literal["poisson", "binomial", "exponential", "normal"]
    """The first two are for claim counts, and the others for losses."""
    mean: Positive | None = None
    """With variance, sets the conjugate prior of a group's mean."""
    variance: Positive | None = None
    """See mean."""
    values: list[NotNegative] = Field(default_factory=list)
    """Or your own prior: the values that a group's mean may take."""
    probabilities: list[NotNegative] = Field(default_factory=list)
    """The weight of each value."""
    process_variance: Positive | None = None
    """For the normal likelihood, for a unit of exposure."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len(self.values) != len(self.probabilities) or not (
            self.values or (self.mean and self.variance)
        ):
            raise ValueError("give mean and variance, or values with one probability for each")
        if self.likelihood == "normal" and self.process_variance is None:
            raise ValueError("the normal likelihood needs process_variance")
        if (
            self.likelihood == "binomial"
            and self.mean
            and self.variance
            and self.variance >= self.mean * (1 - self.mean)
        ):
            raise ValueError("the variance of a chance must be below mean x (1 - mean)")
        return self


class CredibilitySettings(AnalysisSection):
    section = "credibility"

    group_by: str | None = None
    """A column of policies, such as state or risk_id, by which to derive loss_experience."""
    complement: NotNegative | None = None
    """The book's loss cost. Default: the segment's mean."""
    process_variance: Positive | None = None
    """Of loss costs, for a unit of exposure. Default: estimated."""
    between_variance: Positive | None = None
    """The variance of the hypothetical loss costs. Default: estimated."""
    probability: float = Field(default=0.9, gt=0, lt=1)
    """Limited fluctuation: the chance of being within the tolerance."""
    tolerance: Positive = 0.05
    """See probability."""
    full_credibility_exposure: Positive | None = None
    """Limited fluctuation: the standard. Default: from those two and the process variance."""
    prior: Prior | None = None
    """Turns on Bayesian premiums."""
    years: int = Field(default=2, ge=1, le=MAX_PERIODS)
    """How many of the latest periods are weighed, for shifting parameters."""
    delay: int = Field(default=1, ge=1, le=MAX_PERIODS)
    """Periods from the latest to the one predicted."""
    covariances: list[float] = Field(default_factory=list)
    """Between periods 0, 1, 2, ... apart. Default: estimated."""
    base_injury_type: str = "temporary_total"
    """The injury type to which the others are ratios."""
    injury_weights: dict[str, dict[str, float]] = Field(default_factory=dict)
    """For each type estimated, the weight of each type observed. Default: estimated."""
    injury_costs: dict[str, NotNegative] = Field(default_factory=dict)
    """The mean cost of a claim of each type, in the layer being priced."""
