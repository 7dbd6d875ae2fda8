"""The [experience_rating] settings."""

from datetime import date
from typing import Literal

from pydantic import Field

from lossworks.transforms.settings import (
    Amounts,
    Names,
    NotNegative,
    Positive,
    Section,
    Share,
    StepSettings,
)


class CredibilityCurve(Section):
    k: NotNegative | None = None
    """Z = (E + i) / (j E + k), with E the expected losses."""
    i: NotNegative = 0
    """See k."""
    j: Positive = 1
    """See k."""
    table: dict[NotNegative, Share] = Field(default_factory=dict)
    """In place of k: the credibility from each amount of expected losses up."""


class OwnPlan(Section):
    name: str
    """The plan's name in the results."""
    kind: Literal["no_split", "split", "multi_split"] = "split"
    """How each claim is divided into primary and excess."""
    line: str | None = None
    """The line that it rates: that line's premium, and its claims. Default: all."""
    include_alae: bool = False
    """Whether its losses include ALAE."""
    expected_loss_ratio: Positive | None = None
    """Ultimate limited losses over earned premium. Default: the book's own, at each maturity."""
    d_ratio: Share | None = None
    """The primary share of expected losses. Default: the book's own."""
    loss_limit: Positive | None = None
    """The most that one claim counts."""
    split_point: Positive | None = None
    """The most of a claim that is wholly primary. Default: estimated."""
    discount: Share = 1 / 3
    """In a multi-split plan, each further split point of loss counts this share less."""
    primary: CredibilityCurve | None = None
    """The credibility of primary losses, or of all with no split. Default: estimated."""
    excess: CredibilityCurve | None = None
    """The credibility of excess losses. Default: estimated."""


class ExperienceSettings(StepSettings):
    section = "experience_rating"

    rating_date: date | None = None
    """When the mods take effect. Default: each risk's next renewal."""
    newest_months: int = Field(default=21, ge=0)
    """A term counts if it began at least this many months before the rating date."""
    oldest_months: int = Field(default=57, ge=0)
    """A term counts if it began at most this many months before the rating date."""
    maximum_months: int = Field(default=45, ge=1)
    """The longest experience period. The oldest terms are dropped to fit."""
    valuation_lead_months: int = Field(default=6, ge=0)
    """Claims are valued 18, 30, 42, ... months into a term, at least this long before rating."""
    split_long_terms: bool = True
    """Whether a term of over a year and 16 days is rated as 12-month units, the short one last."""
    round_interstate_weight: bool = False
    """Whether a weight that is averaged over states is rounded to two places."""
    compensation_lines: Names = Field(default_factory=list)
    """On a package policy, the lines that NCCI's plan rates. Default: known by their names."""
    liability_lines: Names = Field(default_factory=list)
    """Likewise, for ISO's plan."""
    deductible_reporting: Literal["gross", "net"] = "gross"
    """Whether NCCI's plan counts losses before deductibles, as in most states, or after."""
    medical_only_share: Share = 0.3
    """The part of a medical-only claim that counts."""
    maximum_mod_base: NotNegative = 1.10
    """The maximum mod is this, plus maximum_mod_slope times E over G."""
    maximum_mod_slope: NotNegative = 0.0004
    """See maximum_mod_base."""
    stale_days: int = Field(default=183, ge=0)
    """An open claim valued more than this long before the plan's date is flagged."""
    excluded_claims: list[str] = Field(default_factory=list)
    """The claim_id of each claim to leave out, such as a fraudulent one."""
    excluded_catastrophe_codes: list[str] = Field(default_factory=list)
    """Claims with these codes are left out."""
    disease_types: list[str] = Field(default=["disease"])
    """The values of injury_type that mean disease."""
    employers_liability_types: list[str] = Field(default=["employers_liability"])
    """The values of injury_type that take the employers liability limit."""
    disease_limits: tuple[NotNegative, NotNegative, NotNegative, NotNegative] = (3, 1.2, 2, 0.4)
    """a, b, c, d: a year's disease is held to a limits + b E, and primary to c splits + d Ep."""
    explain_changes: bool = True
    """Whether to rate a year earlier too, for mod_causes."""
    test_years: int = Field(default=2, ge=0, le=20)
    """How many past rating dates test each plan."""
    size_bands: Amounts | None = None
    """The expected losses at which each size group of the tests begins. Default: thirds."""
    plans: list[OwnPlan] = Field(default_factory=list)
    """Your own plans."""
    basic_limit: Positive = 100_000
    """ISO's plan: the basic occurrence limit."""
    schedule_cap: Share = 0.25
    """ISO's plan: the largest schedule credit or debit in all."""
    schedule_caps: dict[str, Share] = Field(default_factory=dict)
    """ISO's plan: the largest for each characteristic. One that is not listed is flagged."""

    @property
    def trial_years(self) -> range:
        """Years before the rating date. Last year's mod is still in force, so it has no result."""
        return range(2, 2 + self.test_years)
