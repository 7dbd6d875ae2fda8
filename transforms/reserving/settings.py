"""The [reserving] settings."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from lossworks.transforms.settings import (
    AnalysisSection,
    ByOrigin,
    Names,
    NotNegative,
    Period,
    Positive,
    Probabilities,
    Scoped,
    Section,
    Share,
    Trend,
    Where,
    listed,
)
from lossworks.transforms.sources.settings import Basis

Measure = Literal[
    "paid", "reported", "reported_count", "closed_count", "alae_paid", "alae_reported",
    "recoveries", "net_paid", "net_reported", "catastrophe_paid", "catastrophe_reported",
    "above_cap_paid", "above_cap_reported",
]  # fmt: skip
MethodName = Literal[
    "chain_ladder", "expected_loss", "bornhuetter_ferguson", "benktander", "cape_cod",
    "berquist_sherman_case", "berquist_sherman_settlement", "berquist_sherman",
    "frequency_severity", "closure", "case_outstanding", "munich_chain_ladder", "clark_ldf",
    "clark_cape_cod", "blend",
]  # fmt: skip
RangeName = Literal["mack", "merz_wuthrich", "odp_bootstrap", "calibrated"]
ReferenceLine = Literal[
    "commercial_auto", "medical_malpractice", "other_liability", "private_passenger_auto",
    "products_liability", "workers_compensation",
]  # fmt: skip
Age = Annotated[int, Field(gt=0)]


class Exclusion(Section):
    origin: Period | None = None
    """The origin, or the year in which origins start."""
    age: Age | None = None
    """The age at which the link starts."""
    valuation: Period | None = None
    """The diagonal at which the link ends: a date, or a year."""

    @model_validator(mode="after")
    def _names_something(self) -> Self:
        if self.origin is None and self.age is None and self.valuation is None:
            raise ValueError("give an origin, an age or a valuation")
        return self


class Development(Section):
    average: Literal["volume", "simple", "medial", "geometric", "regression"] = "volume"
    """How link ratios are averaged."""
    periods: Age | dict[Age, Age] | None = None
    """Use only so many latest links: at all ages, or from each on, as { 12 = 3, 48 = 7 }."""
    exclude: list[Exclusion] = Field(default_factory=list)
    """Links to leave out: those that fit every key of an entry."""
    exclude_high: int = Field(default=0, ge=0)
    """Leave out this many of the highest ratios at each age, if one would remain."""
    exclude_low: int = Field(default=0, ge=0)
    """Likewise, the lowest."""
    exclude_above: Positive | dict[Age, Positive] | None = None
    """Leave out ratios above this: at all ages, or from each age on."""
    exclude_below: Positive | dict[Age, Positive] | None = None
    """Likewise, those below it."""
    minimum_factor: Positive | None = None
    """No factor is less than this, unless it is typed."""
    factors: dict[Age, Positive] = Field(default_factory=dict)
    """Typed-in factors by starting age, such as { 12 = 1.85 }."""
    benchmark: dict[Age, Positive] | ReferenceLine = Field(default_factory=dict)
    """Cumulative factors by age, which give the tail if none is set; or a Schedule P line."""
    benchmark_weight: Share = 1.0
    """The benchmark's weight in each factor. It has all of it where the data gives none."""
    interpolation: Literal["curve", "linear", "exponential"] = "curve"
    """Between ages: a curve in accident age, or a line in the share developed or log(CDF - 1)."""
    tail: Positive | Literal["exponential", "inverse_power", "bondy"] | None = None
    """From the last age to ultimate: a number, or a curve."""
    tail_fit_from: int = Field(default=0, ge=0)
    """A tail curve is fitted to the factors from this age on."""
    tail_from: Age | None = None
    """A tail curve replaces the factors from this age on. Default: only past the last age."""
    tail_years: int = Field(default=100, ge=1, le=200)
    """How far a tail curve is carried."""
    bondy_exponent: float = Field(default=0.5, gt=0, lt=1)
    """At 0.5, the Bondy tail repeats the last factor."""


# The settings that choose among the data, and add no number of their own.
AVERAGING = {
    *("average", "periods", "exclude", "exclude_high", "exclude_low"),
    *("exclude_above", "exclude_below", "interpolation"),
}


def averaging_of(layer: Development) -> list[Development]:
    return [Development(**layer.model_dump(include=AVERAGING, exclude_unset=True))]


class PremiumLiability(Section):
    loss_ratio: NotNegative | None = None
    """Expected gross loss and ALAE over unearned premium. Premium liabilities need it."""
    unearned_premium: NotNegative | None = None
    """Gross, for all the segments covered, and shared by earned premium. Default: from policies."""
    ulae_ratio: NotNegative = 0
    """ULAE over gross loss."""
    maintenance_expense_ratio: NotNegative = 0
    """The cost of servicing the policies, over gross unearned premium."""
    acquisition_expense_ratio: Share | None = None
    """Acquisition expense paid, over gross unearned premium."""
    ceded_premium_share: Share = 0
    """The share of unearned premium that is ceded."""
    ceded_loss_share: Share = 0
    """The share of expected loss that is ceded."""
    ceding_commission: Share = 0
    """Commission over ceded unearned premium."""
    reinsurance_cost_ratio: NotNegative = 0
    """Reinsurance still to be bought, over gross unearned premium."""


class ReservingAssumptions(Development):
    measures: dict[Measure, Development] = Field(default_factory=dict)
    """For one measure. The general keys reach paid and reported alone."""
    expected_loss_ratio: ByOrigin | Literal["experience"] | None = None
    """The prior: one, one by origin, or the book's own on-level, trended average."""
    expected_loss_ratio_at: Period | None = None
    """The origin at whose level one prior is stated. It is trended and adjusted to the rest."""
    trend: Trend = 0.0
    """The yearly trend in the loss ratio."""
    decay: Share = 1.0
    """Cape Cod's weight on an origin a year away. Unset, the blend's is 0.75."""
    pool_prior: bool = False
    """Whether Cape Cod finds one loss ratio for all the segments of a pool that set this."""
    reference_patterns: bool = True
    """Whether the blend's factors borrow from the Schedule P patterns that are most like them."""
    premium_adjustment: ByOrigin | None = None
    """Factors by origin that bring premium to one rate level. Origins not named get 1."""
    loss_adjustment: ByOrigin | None = None
    """Factors by origin that bring losses to one benefit or tort level."""
    severity_trend: Trend | None = None
    """The yearly trend in claim cost, for the closure method and Berquist-Sherman."""
    paid_interpolation: Literal["exponential", "linear", "ratio", "severity"] = "exponential"
    """How Berquist-Sherman finds paid loss at an adjusted closed count."""
    closure_rates: dict[Age, Share] = Field(default_factory=dict)
    """Typed-in shares of unclosed claims that close at each age."""
    closure_severities: dict[Age, Positive] = Field(default_factory=dict)
    """Typed-in paid loss per closing at each age, at the latest origin's level."""
    growth_curve: Literal["loglogistic", "weibull"] = "loglogistic"
    """Clark's curve."""
    truncation_age: Age | None = None
    """The age to which Clark's curve is carried, in place of the last age and the tail."""
    last_sigma: Literal["mack", "log_linear"] = "mack"
    """How a sigma that rests on one link is estimated."""
    alae_ratio: ByOrigin | None = None
    """Expected ALAE over selected ultimate loss."""
    recovery_ratio: ByOrigin | None = None
    """Expected salvage and subrogation over selected ultimate loss."""
    paid_ulae: dict[Period, NotNegative] = Field(default_factory=dict)
    """Paid ULAE by calendar year, for all the segments covered. They share it by paid loss."""
    ulae_ratio: NotNegative | None = None
    """A selected ratio of ULAE to loss."""
    ulae_multiplier: Share = 0.5
    """The share of a known claim's ULAE that is still to be paid."""
    discount_rate: Trend | Annotated[dict[NotNegative, Trend], Field(min_length=1)] | None = None
    """The yearly rate for present values, or spot rates by years, as { 1 = 0.04, 10 = 0.045 }."""
    quota_share: Share | dict[Period, Share] | None = None
    """The share ceded, after any excess of loss: one, or one by origin."""
    premium_liability: PremiumLiability | None = None
    """Assumptions for the unexpired risk."""

    @model_validator(mode="after")
    def _lines_are_for_losses(self) -> Self:
        for measure, own in self.measures.items():
            is_loss = measure.endswith(("paid", "reported")) and not measure.startswith("alae")
            if isinstance(own.benchmark, str) and not is_loss:
                raise ValueError(
                    f"measures.{measure}.benchmark: Schedule P's lines have patterns for paid and "
                    "reported loss alone. Give cumulative factors by age"
                )
        return self


class SegmentAssumptions(ReservingAssumptions, Scoped):
    where: Where
    """The segments that these assumptions are for, such as { line = "property" }."""


class Weighting(Scoped):
    weights: dict[Literal["paid", "reported"], dict[MethodName, Share]]
    """Weights by measure and method, adding up to 1, such as weights.paid.chain_ladder = 0.4."""
    where: Where = Field(default_factory=dict)
    """The segments. Default: all."""
    from_age: int = 0
    """The youngest age that it covers, in months."""
    to_age: int | None = None
    """The oldest age that it covers."""
    origins: Annotated[list[Period], BeforeValidator(listed)] = Field(default_factory=list)
    """The origins that it covers, or the years in which they start. Default: all."""

    @model_validator(mode="after")
    def _adds_up(self) -> Self:
        if abs((found := sum(sum(own.values()) for own in self.weights.values())) - 1) > 0.002:
            raise ValueError(f"weights add up to {found:g}, not 1")
        return self


class Override(Scoped):
    origin: Period
    """The origin."""
    ultimate: float
    """The ultimate to select."""
    reason: str = Field(pattern=r"\S")
    """Why. It is published in basis."""
    where: Where = Field(default_factory=dict)
    """The one segment."""


class ReservingSettings(ReservingAssumptions, AnalysisSection):
    section = "reserving"

    methods: Annotated[list[Literal[MethodName, RangeName]], BeforeValidator(listed)] | None = None
    """The methods and ranges to run. Default: all that the data allows."""
    origin_basis: Basis = "accident"
    """What the origins are. Default: that of [claims]."""
    partial_origin: Literal["to_date", "full_period"] = "to_date"
    """Whether selected_reserves covers all of an origin that has not ended, or the part run."""
    premium_to_date: bool | None = None
    """Whether such an origin's premium is only that earned so far. Default: judged by its size."""
    benktander_iterations: int = Field(default=1, ge=1, le=1000)
    """How many times Benktander repeats Bornhuetter-Ferguson."""
    pool_by: Names | None = None
    """The segment columns whose values make a pool. Default: line, if it is one. [] is one pool."""
    backtest_periods: int = Field(default=8, ge=0, le=120)
    """How many earlier valuations to refit, for backtest_scores."""
    probabilities: Probabilities = Field(default_factory=lambda: [0.05, 0.5, 0.75, 0.95, 0.995])
    """The quantiles to publish."""
    draws: int = Field(default=1000, ge=10, le=1_000_000)
    """Bootstrap draws for each segment. Times the cells of one triangle, at most 250 million."""
    seed: int = Field(default=0, ge=0)
    """The bootstrap's seed. Default: the project's."""
    correlation: Share | None = None
    """Between any two segments' reserves. Default: Schedule P's, or 0 and 1 in portfolio_risk."""
    payment_timing: Literal["middle", "end"] = "middle"
    """When in each future period its payments fall."""
    tail_payout_years: int = Field(default=1, ge=1, le=100)
    """What is unpaid at the last age is paid evenly over so many years. Unset, as a tail comes."""
    allocate_by: Names = Field(default_factory=list)
    """Columns of the policies or claims, such as state, for allocated_reserves."""
    allocation_case_weight: Share | None = None
    """The share of IBNR that follows case reserves, not premium. Default: the share reported."""
    segments: list[SegmentAssumptions] = Field(default_factory=list)
    """Assumptions for some segments. A later entry wins."""
    selection: list[Weighting] = Field(default_factory=list)
    """Weights for selected_reserves. A later entry wins."""
    overrides: list[Override] = Field(default_factory=list)
    """Ultimates chosen by judgment."""
