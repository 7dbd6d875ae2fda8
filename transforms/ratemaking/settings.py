"""The [ratemaking] settings."""

from datetime import date
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import Field, field_validator

from lossworks.transforms.settings import (
    AnalysisSection,
    ByOrigin,
    Distinct,
    NotNegative,
    Positive,
    Scoped,
    Section,
    Share,
    Trend,
    Where,
)
from lossworks.transforms.sources.settings import Basis

# Each year takes a few numbers in memory, and catastrophe models stop at about a million.
MAX_SIMULATED_YEARS = 10_000_000
# Yearly shares do not add up to more than this by rounding.
_OVER_WHOLE = 1.05


class RatemakingAssumptions(Section):
    loss_trend: Trend | Literal["fitted"] | None = None
    """The yearly pure premium trend, or the exponential fit. An indication needs it."""
    premium_trend: Trend | Literal["fitted"] = 0
    """The yearly trend in premium at current rates, for a unit of exposure."""
    future_loss_trend: Trend | None = None
    """The trend after trend_step_date."""
    future_premium_trend: Trend | None = None
    """The trend after trend_step_date."""
    loss_adjustment: ByOrigin | None = None
    """Factors by origin that bring losses to the future level of benefits or the law."""
    term_months: Positive = 12
    """The policy term, for trend periods and the parallelogram."""
    variable_expense_ratio: Share | None = None
    """Expense that varies with premium. An indication needs it."""
    fixed_expense_ratio: Share = 0
    """Fixed expense over projected premium."""
    fixed_expense: NotNegative = 0
    """Further fixed expense for a unit of exposure, at the future cost level."""
    profit_ratio: float = 0
    """Profit and contingencies over premium."""
    ulae_ratio: NotNegative = 0
    """ULAE over loss and ALAE."""
    catastrophe_load: NotNegative | None = None
    """Over projected premium. Default: from catastrophe_losses, over all origins."""
    large_loss_load: NotNegative | None = None
    """Over ordinary losses. Default: from large_losses, over all origins."""
    full_credibility_claims: Positive | None = None
    """The standard for full credibility. Default: the experience is taken as fully credible."""
    complement_change: Trend | None = None
    """The rate change that gets the rest of the weight."""


class SegmentAssumptions(RatemakingAssumptions, Scoped):
    where: Where
    """The segments that these assumptions are for."""


class Model(Scoped):
    name: str
    """The model's name in the results."""
    family: Literal["poisson", "gamma", "tweedie", "logistic"] = "tweedie"
    """The link is the log, or the logit for logistic."""
    target: str | None = None
    """The column of totals. Default: claim_count for poisson and logistic, else losses."""
    weight: str | None = None
    """What divides the target. Default: claim_count for gamma, none for logistic, else exposure."""
    where: Where = Field(default_factory=dict)
    """The records that it is for. Default: all."""
    categorical: list[str] = Field(default_factory=list)
    """Variables with a relativity for each level."""
    numeric: list[str] = Field(default_factory=list)
    """Variables with one coefficient."""
    offsets: list[str] = Field(default_factory=list)
    """Columns of fixed factors."""
    offset_tables: dict[str, dict[str, Positive]] = Field(default_factory=dict)
    """Fixed factors for each level of a column, such as deductible."""
    tweedie_power: float = Field(default=1.5, gt=1, lt=2)
    """The power of the mean in the variance."""
    iterations: int = Field(default=100, ge=1)
    """The most that the fit may take."""
    coefficients: dict[str, float | dict[str, float]] = Field(default_factory=dict)
    """In place of a fit: intercept, and a number or a table by level for each variable."""
    prediction: str | None = None
    """Or a column of your own predictions, for a unit of weight."""


class RatemakingSettings(RatemakingAssumptions, AnalysisSection):
    section = "ratemaking"

    seed: int = 0
    """Chooses the held-out risks. Default: the project's."""
    origin_basis: Literal[Basis, "calendar"] | None = None
    """What the origins are. All but policy are on earned premium. Default: that of [claims]."""
    on_level: Literal["parallelogram", "rerating"] = "parallelogram"
    """Which gives the factors. Re-rating needs policies."""
    effective_date: date | None = None
    """When the new rates begin. An indication needs it."""
    months_in_effect: Positive = 12
    """How long they will be used."""
    trend_step_date: date | None = None
    """Where a two-step trend changes."""
    trend_years: Positive | None = None
    """Fit trends to the latest so many years. Default: all."""
    years: Positive = 5
    """The latest years that the indication uses."""
    origin_weights: list[NotNegative] = Field(default_factory=list)
    """Or weights for the latest origins, the oldest first."""
    reporting_pattern: list[NotNegative] = Field(default_factory=list)
    """The share of an accident year's losses reported in each year, for claims-made factors."""
    payment_pattern: list[NotNegative] = Field(default_factory=list)
    """The share paid in each year, for claims-paid factors."""
    simulated_years: int | None = Field(default=None, ge=1, le=MAX_SIMULATED_YEARS)
    """The years behind a year loss table, those with no loss too."""
    return_periods: list[Annotated[float, Field(gt=1)]] = Field(
        default=[5, 10, 25, 50, 100, 250, 500, 1000]
    )
    """For the exceedance curves."""
    catastrophe_retention: NotNegative = 0
    """Where the catastrophe layer attaches, for each event."""
    catastrophe_limit: Positive | None = None
    """The layer's width. Reinstatements are free and unlimited."""
    variables: Annotated[list[str], Distinct] = Field(default_factory=list)
    """Columns for one-way relativities."""
    current_differentials: dict[str, dict[str, Positive]] = Field(default_factory=dict)
    """Today's factor for each level of each variable."""
    base_levels: dict[str, str] = Field(default_factory=dict)
    """Each variable's base. Default: the level whose differential is 1, or else the largest."""
    models: list[Model] = Field(default_factory=list)
    """GLMs to fit, and your own models to test."""
    holdout_share: float = Field(default=0.25, ge=0, lt=1)
    """The share of risks held out, where rating_data has no holdout column."""
    quantiles: int = Field(default=10, ge=2, le=100)
    """The groups in a lift chart."""
    segments: list[SegmentAssumptions] = Field(default_factory=list)
    """Assumptions for some segments. A later entry wins."""

    @field_validator("reporting_pattern", "payment_pattern")
    @classmethod
    def _is_by_year(cls, shares: list[float]) -> list[float]:
        whole = 1 if max(shares, default=0) <= 1 else 100
        rises = shares == sorted(shares) and len(set(shares)) > 1
        if rises and shares[-1] <= whole and sum(shares) > whole * _OVER_WHOLE:
            yearly = ", ".join(f"{b - a:.4g}" for a, b in pairwise([0, *shares]))
            raise ValueError(f"these shares look cumulative. Give each year's own: [{yearly}]")
        return shares

    @property
    def patterns(self) -> dict[str, list[float]]:
        given = {"claims_made": self.reporting_pattern, "claims_paid": self.payment_pattern}
        return {basis: shares for basis, shares in given.items() if sum(shares)}
