"""The one list of analyses. A run does each in order, if its inputs are there."""

import inspect
from collections.abc import Callable, Collection
from dataclasses import dataclass

from lossworks.transforms import (
    build_aggregates,
    discount_coverages,
    fit_models,
    indicate_rates,
    level_premiums,
    model_charges,
    price_claims_made,
    price_plans,
    rate_general_liability,
    rate_own_plans,
    relate_one_way,
    score_plans,
    summarise_catastrophes,
    weigh_claim_free_years,
    weigh_experience,
    weigh_injury_types,
)
from lossworks.transforms.aggregate.empirical import build_table_m
from lossworks.transforms.aggregate.risk_losses import derive_risk_losses
from lossworks.transforms.aggregate.settings import AggregateSettings
from lossworks.transforms.credibility.derive import derive_loss_experience
from lossworks.transforms.credibility.settings import CredibilitySettings
from lossworks.transforms.experience.rate import rate_experience
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.ratemaking.derive import derive_ratemaking_experience, derive_rating_data
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.reserving.reserve import reserve
from lossworks.transforms.reserving.settings import ReservingSettings
from lossworks.transforms.results import Results
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.settings import Section
from lossworks.transforms.severity.fit import fit_severity
from lossworks.transforms.severity.prepare import derive_claim_sizes
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.severity.tables import check_ilfs
from lossworks.transforms.sources.claims import summarise_claims
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.sources.triangles import derive_premiums, derive_triangles

SECTIONS: dict[str, type[Section]] = {
    "claims": ClaimSettings,
    "reserving": ReservingSettings,
    "severity": SeveritySettings,
    "aggregate": AggregateSettings,
    "retro": RetroSettings,
    "experience_rating": ExperienceSettings,
    "credibility": CredibilitySettings,
    "ratemaking": RatemakingSettings,
}


@dataclass(frozen=True)
class Analysis:
    """A function whose parameters are named for the tables that it reads."""

    function: Callable[..., Results]
    section: str
    # Optional tables, of which it needs at least one.
    one_of: tuple[str, ...] = ()
    # The analysis table that it derives. It is not run if the user supplies that table.
    derives: str | None = None
    # A column on which its inputs can be cut up, each part worked alone, and the results stacked.
    partition_by: str | None = None
    # About what share of its largest input it holds in memory, which sets the number of parts.
    held_share: float = 1.0
    # A setting that can stand in for `one_of`.
    or_setting: str | None = None
    # A setting without which it does not run.
    if_setting: str | None = None
    # Whether to say nothing when it is skipped, because it only follows on from another.
    quiet: bool = False

    @property
    def name(self) -> str:
        return self.function.__name__

    @property
    def tables(self) -> dict[str, bool]:
        """Each table that it reads, and whether it must have it."""
        parameters = inspect.signature(self.function).parameters.values()
        return {p.name: p.default is p.empty for p in parameters if p.kind is not p.VAR_KEYWORD}

    def lacks(self, present: Collection[str], section: Section) -> list[str]:
        lacking = [name for name, needed in self.tables.items() if needed and name not in present]
        if (
            self.one_of
            and not any(name in present for name in self.one_of)
            and not getattr(section, self.or_setting or "", None)
        ):
            lacking.append(self.one_of[0])
        if self.if_setting and not getattr(section, self.if_setting):
            lacking.append(f"the setting {self.section}.{self.if_setting}")
        return lacking


_CLAIMS = ("claims", "claim_transactions")
_SIZES = ("claim_sizes", "size_bands", "loss_layers", "limited_losses")

ANALYSES = (
    Analysis(summarise_claims, "claims", _CLAIMS, "latest_claims", partition_by="claim_id"),
    Analysis(derive_triangles, "claims", derives="triangles"),
    Analysis(derive_premiums, "claims", derives="premiums"),
    Analysis(level_premiums, "ratemaking", ("triangles", "ratemaking_experience"), quiet=True),
    Analysis(reserve, "reserving"),
    Analysis(derive_claim_sizes, "severity", derives="claim_sizes"),
    Analysis(fit_severity, "severity", _SIZES, or_setting="curve"),
    Analysis(check_ilfs, "severity", ("increased_limit_factors", "ilf_tables"), quiet=True),
    Analysis(derive_risk_losses, "aggregate", derives="risk_losses"),
    Analysis(build_table_m, "aggregate"),
    Analysis(model_charges, "aggregate", quiet=True),
    Analysis(build_aggregates, "aggregate"),
    Analysis(price_plans, "retro", ("retro_plans", "deductible_plans")),
    Analysis(discount_coverages, "retro", quiet=True),
    Analysis(
        rate_experience, "experience_rating", _CLAIMS, partition_by="risk_id", held_share=0.15
    ),
    Analysis(rate_general_liability, "experience_rating", _CLAIMS, quiet=True),
    Analysis(rate_own_plans, "experience_rating", _CLAIMS, if_setting="plans", quiet=True),
    Analysis(score_plans, "experience_rating", quiet=True),
    Analysis(
        derive_loss_experience, "credibility", derives="loss_experience", if_setting="group_by"
    ),
    Analysis(weigh_experience, "credibility"),
    Analysis(weigh_claim_free_years, "credibility", quiet=True),
    Analysis(weigh_injury_types, "credibility", quiet=True),
    Analysis(
        derive_ratemaking_experience,
        "ratemaking",
        derives="ratemaking_experience",
        if_setting="effective_date",
    ),
    Analysis(indicate_rates, "ratemaking"),
    Analysis(price_claims_made, "ratemaking", if_setting="patterns", quiet=True),
    Analysis(summarise_catastrophes, "ratemaking", quiet=True),
    Analysis(derive_rating_data, "ratemaking", derives="rating_data", if_setting="classifies"),
    Analysis(relate_one_way, "ratemaking", if_setting="variables", quiet=True),
    Analysis(fit_models, "ratemaking", if_setting="models", quiet=True),
)

# What a user can supply in place of an analysis table.
DERIVED_FROM = {
    "triangles": "claims",
    "claim_sizes": "claims",
    "ratemaking_experience": "reserves with premium, and the setting ratemaking.effective_date",
    "rating_data": "policies and claims",
    "loss_experience": "the setting credibility.group_by",
    "risk_losses": "policies and claims",
}
