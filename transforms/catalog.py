"""Every step of a run. Their order follows from what each reads and writes."""

from graphlib import TopologicalSorter
from typing import Any

from lossworks.data_contracts.table import Table
from lossworks.transforms.aggregate.distributions import BUILD_AGGREGATES
from lossworks.transforms.aggregate.empirical import BUILD_TABLE_M
from lossworks.transforms.aggregate.modelled import MODEL_CHARGES
from lossworks.transforms.aggregate.risk_losses import DERIVE_RISK_LOSSES
from lossworks.transforms.credibility.derive import DERIVE_LOSS_EXPERIENCE
from lossworks.transforms.credibility.injuries import WEIGH_INJURY_TYPES
from lossworks.transforms.credibility.loss_costs import WEIGH_EXPERIENCE
from lossworks.transforms.credibility.merit import WEIGH_CLAIM_FREE_YEARS
from lossworks.transforms.experience.iso import RATE_GENERAL_LIABILITY
from lossworks.transforms.experience.issued import COMPARE_MODS
from lossworks.transforms.experience.own_plans import RATE_OWN_PLANS
from lossworks.transforms.experience.rate import RATE_EXPERIENCE
from lossworks.transforms.experience.score import SCORE_PLANS
from lossworks.transforms.maturing.mature import MATURE_CLAIMS
from lossworks.transforms.maturing.moving import MOVE_CLAIMS
from lossworks.transforms.ratemaking.catastrophes import SUMMARISE_CATASTROPHES
from lossworks.transforms.ratemaking.claims_made import PRICE_CLAIMS_MADE
from lossworks.transforms.ratemaking.derive import DERIVE_RATING_DATA
from lossworks.transforms.ratemaking.glms import FIT_MODELS
from lossworks.transforms.ratemaking.indication import INDICATE_RATES
from lossworks.transforms.ratemaking.on_level import LEVEL_PREMIUMS
from lossworks.transforms.ratemaking.one_way import RELATE_ONE_WAY
from lossworks.transforms.ratemaking.ultimates import DERIVE_RATEMAKING_EXPERIENCE
from lossworks.transforms.reserving.hindsight.claim_changes import LIST_CLAIM_CHANGES
from lossworks.transforms.reserving.liabilities.allocation import ALLOCATE_RESERVES
from lossworks.transforms.reserving.reserve import RESERVE
from lossworks.transforms.retro.discounts import DISCOUNT_COVERAGES
from lossworks.transforms.retro.price import PRICE_PLANS
from lossworks.transforms.settings import StepSettings
from lossworks.transforms.severity.claim_sizes import DERIVE_CLAIM_SIZES
from lossworks.transforms.severity.fit import FIT_SEVERITY
from lossworks.transforms.severity.tables import CHECK_ILFS
from lossworks.transforms.sources.claims import SUMMARISE_CLAIMS
from lossworks.transforms.sources.cover.record import RECORD_COVER
from lossworks.transforms.sources.extract import DATE_EXTRACT
from lossworks.transforms.sources.premiums import DERIVE_PREMIUMS
from lossworks.transforms.sources.triangles import DERIVE_TRIANGLES
from lossworks.transforms.steps import Step

_DECLARED: tuple[Step[Any, Any], ...] = (
    *(RECORD_COVER, SUMMARISE_CLAIMS, DATE_EXTRACT, DERIVE_TRIANGLES, DERIVE_PREMIUMS),
    *(RESERVE, MOVE_CLAIMS, MATURE_CLAIMS, LIST_CLAIM_CHANGES, ALLOCATE_RESERVES),
    *(DERIVE_CLAIM_SIZES, FIT_SEVERITY, CHECK_ILFS),
    *(DERIVE_RISK_LOSSES, BUILD_TABLE_M, MODEL_CHARGES, BUILD_AGGREGATES),
    *(PRICE_PLANS, DISCOUNT_COVERAGES),
    *(RATE_EXPERIENCE, RATE_GENERAL_LIABILITY, RATE_OWN_PLANS, SCORE_PLANS, COMPARE_MODS),
    *(DERIVE_LOSS_EXPERIENCE, WEIGH_EXPERIENCE, WEIGH_CLAIM_FREE_YEARS, WEIGH_INJURY_TYPES),
    *(LEVEL_PREMIUMS, DERIVE_RATEMAKING_EXPERIENCE, INDICATE_RATES, PRICE_CLAIMS_MADE),
    *(SUMMARISE_CATASTROPHES, DERIVE_RATING_DATA, RELATE_ONE_WAY, FIT_MODELS),
)


def writers_of(table: Table) -> list[Step[Any, Any]]:
    return [step for step in _DECLARED if table.name in (own.name for own in step.writes)]


def feeders_of(step: Step[Any, Any]) -> list[Step[Any, Any]]:
    """The steps that write what this one reads."""
    made = [table for table in step.reads if table not in step.supplied_only]
    return [other for other in _DECLARED if any(table in other.writes for table in made)]


def _in_order() -> tuple[Step[Any, Any], ...]:
    """Each after those that feed it, and otherwise as listed."""
    graph = TopologicalSorter({step: feeders_of(step) for step in _DECLARED})
    graph.prepare()
    ready: list[Step[Any, Any]] = []
    ordered = []
    while graph.is_active():
        ready = sorted([*ready, *graph.get_ready()], key=_DECLARED.index)
        ordered.append(ready.pop(0))
        graph.done(ordered[-1])
    return tuple(ordered)


STEPS = _in_order()
STEP_BY_NAME = {step.name: step for step in STEPS}
SECTIONS: dict[str, type[StepSettings]] = {
    step.settings.section: step.settings for step in _DECLARED
}
