"""The [severity] settings."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lossworks.models.severity.curves import FAMILIES
from lossworks.transforms.settings import (
    Amounts,
    AnalysisSection,
    Distinct,
    Names,
    NotNegative,
    Positive,
    Scoped,
    Section,
    Share,
    Trend,
    Where,
    listed,
)

FittedModel = Literal[
    "mixed_exponential", "lognormal", "pareto", "gamma", "weibull", "burr", "exponential",
    "inverse_exponential",
]  # fmt: skip
Model = Literal[FittedModel, "empirical_pareto"]


def parameter_names(model: str) -> list[str]:
    if model == "mixed_exponential":
        return ["weights", "means"]
    return [*FAMILIES[model].shapes, "mu" if model == "lognormal" else "scale"]


class SuppliedCurve(Section):
    model: FittedModel
    """The family."""
    parameters: dict[str, float | Amounts]
    """Named as in severity_fits, such as { mu = 7, sigma = 2.4 }."""

    @model_validator(mode="after")
    def _fits_its_family(self) -> Self:
        names, given = parameter_names(self.model), self.parameters
        if set(given) != set(names):
            raise ValueError(f"{self.model} takes the parameters {' and '.join(names)}")
        if self.model == "mixed_exponential":
            weights, means = (listed(given[name]) for name in names)
            if len(weights) != len(means) or abs(sum(weights) - 1) > 1e-3 or min(means) <= 0:
                raise ValueError(
                    "give a positive mean for each weight, and weights that add up to 1"
                )
        elif any(isinstance(v, list) or (v <= 0 and name != "mu") for name, v in given.items()):
            raise ValueError("each parameter but mu must be one positive number")
        return self


class SeverityAssumptions(Section):
    trend: Trend = 0
    """The yearly trend that brings ground-up losses to trend_to."""
    future_trend: Trend | None = None
    """The trend whose effect on each layer is shown. Default: trend."""
    open_claim_factors: dict[int, Positive] = Field(default_factory=dict)
    """Development for open claims, by months since the accident. Each holds up to its age."""
    model: Model | None = None
    """The curve to select, if it converged. Default: the best by select_by."""
    curve: SuppliedCurve | None = None
    """A curve of your own. It is selected, as the model `supplied`."""
    tail_threshold: Positive | None = None
    """Where empirical_pareto's tail starts. Default: the 90th percentile."""
    alae_per_claim: NotNegative | Literal["data"] = 0
    """ALAE for each claim, or all the data's ALAE over its claims that have a loss."""
    alae_ratio: NotNegative = 0
    """ALAE as a share of limited loss and of alae_per_claim."""
    alae_inside_limit: bool = False
    """Whether ALAE uses up the limit."""
    ulae_ratio: NotNegative = 0
    """ULAE as a share of loss and ALAE."""
    risk_load: Literal["variance", "standard_deviation", "percentile"] | None = None
    """What the risk load is in proportion to."""
    risk_load_factor: NotNegative | None = None
    """The multiplier for a variance or standard deviation load."""
    risk_load_probability: float = Field(default=0.95, ge=0.5, lt=1)
    """For a percentile load, the chance that premium covers a year's losses, taken as normal."""
    expected_claims: Positive | None = None
    """For a percentile load, the claims in that year."""
    frequency_variance_ratio: Positive = 1
    """The claim count's variance over its mean."""
    base_deductible: NotNegative = 0
    """The straight deductible whose relativity is 1."""
    deductible_limit: Positive | None = None
    """The limit of the cover that deductibles reduce. Default: insured_value, or basic_limit."""
    insured_value: Positive | None = None
    """For percentage deductibles and coinsurance."""
    disappearing_multiple: float = Field(default=5, gt=1)
    """A disappearing deductible is gone at this many times its amount."""
    safety_factor: Share = 1
    """The share of the indicated deductible credit that is given."""
    fixed_expense_share: Share = 0
    """The share of premium, net of variable expense, that a deductible does not reduce."""
    coinsurance_requirement: Share | None = None
    """The share of value that must be insured to avoid a penalty."""


class SegmentAssumptions(SeverityAssumptions, Scoped):
    where: Where
    """The segments that these assumptions are for."""


class SeveritySettings(SeverityAssumptions, AnalysisSection):
    section = "severity"

    basic_limit: Positive = 100_000
    """The limit whose ILF is 1."""
    limits: Amounts = Field(default_factory=lambda: [250e3, 500e3, 1e6, 2e6, 5e6])
    """The limits to price."""
    ground_up: bool = False
    """Whether loss is before the deductible. Default: as claim_sizes or [claims] says, or net."""
    include_alae: bool = False
    """For ALAE within limits: claim sizes that are derived from claims include it."""
    limit_before_deductible: bool = False
    """Whether the limit caps the loss before the deductible comes off, rather than after."""
    trend_to: date | None = None
    """The date that losses are trended to. Default: as_of, or the last accident."""
    lag_weights: bool = False
    """Fit closed claims only, reweighted so that each settlement lag has its ultimate share."""
    models: Annotated[list[Model], BeforeValidator(listed)] | None = None
    """The curves to fit. Default: all."""
    select_by: Literal["aic", "bic"] = "aic"
    """The criterion that selects a curve."""
    confidence: float = Field(default=0.9, gt=0, lt=1)
    """The level of the bands on ILFs."""
    minimum_claims: float = Field(default=100, ge=0)
    """A segment with fewer claims is flagged as thin."""
    pool_by: Names | None = None
    """The segment columns that make a pool. Default: line, if that is one of several."""
    full_credibility_claims: Positive = 1082
    """A segment with fewer is weighted toward its pool, by the square root rule."""
    deductibles: Annotated[list[NotNegative], BeforeValidator(listed)] = Field(default_factory=list)
    """The deductibles to price."""
    deductible_types: Annotated[
        list[Literal["straight", "franchise", "disappearing"]], BeforeValidator(listed), Distinct
    ] = Field(default=["straight"])
    """The forms in which to price them."""
    percentage_deductibles: Annotated[list[Share], BeforeValidator(listed)] = Field(
        default_factory=list
    )
    """Straight deductibles as shares of insured_value."""
    insured_shares: Amounts = Field(default_factory=lambda: [0.5, 0.6, 0.7, 0.8, 0.9, 1.0])
    """The amounts of insurance, over value, to price under coinsurance."""
    segments: list[SegmentAssumptions] = Field(default_factory=list)
    """Assumptions for some segments. A later entry wins."""

    @property
    def says_ground_up(self) -> bool:
        return "ground_up" in self.model_fields_set
