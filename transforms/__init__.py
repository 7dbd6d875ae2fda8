"""Each analysis as one function: contract frames and settings in, result tables out."""

from lossworks.data_contracts.errors import DataError, SettingsError
from lossworks.transforms.aggregate.distributions import build_aggregates
from lossworks.transforms.aggregate.empirical import build_table_m
from lossworks.transforms.aggregate.modelled import model_charges
from lossworks.transforms.credibility.injuries import weigh_injury_types
from lossworks.transforms.credibility.loss_costs import weigh_experience
from lossworks.transforms.credibility.merit import weigh_claim_free_years
from lossworks.transforms.experience.iso import rate_general_liability
from lossworks.transforms.experience.issued import compare_mods
from lossworks.transforms.experience.own_plans import rate_own_plans
from lossworks.transforms.experience.rate import rate_experience
from lossworks.transforms.experience.score import score_plans
from lossworks.transforms.gate.reading import read_table
from lossworks.transforms.ratemaking.catastrophes import summarise_catastrophes
from lossworks.transforms.ratemaking.claims_made import price_claims_made
from lossworks.transforms.ratemaking.glms import fit_models
from lossworks.transforms.ratemaking.indication import indicate_rates
from lossworks.transforms.ratemaking.on_level import level_premiums
from lossworks.transforms.ratemaking.one_way import relate_one_way
from lossworks.transforms.reserving.reserve import reserve
from lossworks.transforms.retro.discounts import discount_coverages
from lossworks.transforms.retro.price import price_plans
from lossworks.transforms.severity.fit import fit_severity
from lossworks.transforms.severity.tables import check_ilfs
from lossworks.transforms.sources.records import build_records, build_triangles

__all__ = [
    "DataError",
    "SettingsError",
    "build_aggregates",
    "build_records",
    "build_table_m",
    "build_triangles",
    "check_ilfs",
    "compare_mods",
    "discount_coverages",
    "fit_models",
    "fit_severity",
    "indicate_rates",
    "level_premiums",
    "model_charges",
    "price_claims_made",
    "price_plans",
    "rate_experience",
    "rate_general_liability",
    "rate_own_plans",
    "read_table",
    "relate_one_way",
    "reserve",
    "score_plans",
    "summarise_catastrophes",
    "weigh_claim_free_years",
    "weigh_experience",
    "weigh_injury_types",
]
