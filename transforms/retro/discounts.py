"""Excess, deductible and ex-medical cover, as a discount from full cover."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.retro import COVERAGE_DISCOUNTS, COVERAGE_OPTIONS
from lossworks.models.retro import discounts
from lossworks.transforms.results import Results, floats
from lossworks.transforms.retro.settings import RetroSettings
from lossworks.transforms.steps import Step


@dataclass(frozen=True)
class Discounts(Results):
    coverage_discounts: pl.DataFrame


def _discount(coverage_options: pl.DataFrame, chosen: RetroSettings) -> Discounts:
    options = coverage_options
    eliminated = floats(options, "eliminated_share") * floats(options, "medical_share", 1)
    discount = discounts.coverage_discount(
        eliminated,
        loss_ratio=floats(options, "expected_loss_ratio"),
        falling_expense=floats(options, "eliminated_expense_ratio", 0),
        variable_expense=floats(options, "variable_expense_ratio"),
        safety=floats(options, "safety_factor", 1),
    )
    conversion = floats(options, "loss_conversion_factor")
    rows = options.select(
        "option_id",
        loss_elimination_ratio=eliminated,
        discount=discount,
        loss_conversion_factor=discounts.loss_conversion_factor(conversion, eliminated),
    )
    return Discounts(COVERAGE_DISCOUNTS.shape(rows))


DISCOUNT_COVERAGES = Step(
    name="discount_coverages",
    title="coverage discounts",
    work=_discount,
    settings=RetroSettings,
    needs=(COVERAGE_OPTIONS,),
    writes=(COVERAGE_DISCOUNTS,),
)


def discount_coverages(coverage_options: Frame, **settings: Any) -> Discounts:
    """The discount for each option, after Gillam and Snader (1992)."""
    return DISCOUNT_COVERAGES.call(settings, coverage_options=coverage_options)
