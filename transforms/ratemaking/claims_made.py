"""Claims-made and claims-paid factors, after Marker and Mohl (1980)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.ratemaking.indication import CLAIMS_MADE_FACTORS
from lossworks.models.ratemaking.claims_made import step_and_tail_factors
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, gather
from lossworks.transforms.steps import AnyOf, Setting, Step


@dataclass(frozen=True)
class ClaimsMade(Results):
    claims_made_factors: pl.DataFrame


def _price(chosen: RatemakingSettings) -> ClaimsMade:
    parts = []
    for basis, shares in chosen.patterns.items():
        step, tail = step_and_tail_factors(np.array(shares))
        year = np.arange(len(step)) + 1
        parts.append(
            pl.DataFrame({"basis": basis, "year": year, "step_factor": step, "tail_factor": tail})
        )
    return ClaimsMade(gather(CLAIMS_MADE_FACTORS, pl.DataFrame(), parts))


PRICE_CLAIMS_MADE = Step(
    name="price_claims_made",
    title="claims-made factors",
    work=_price,
    settings=RatemakingSettings,
    needs=(
        AnyOf[RatemakingSettings](
            (
                Setting("reporting_pattern", lambda s: s.reporting_pattern),
                Setting("payment_pattern", lambda s: s.payment_pattern),
            )
        ),
    ),
    writes=(CLAIMS_MADE_FACTORS,),
)


def price_claims_made(**settings: Any) -> ClaimsMade:
    """Step and tail factors from reporting_pattern and payment_pattern."""
    return PRICE_CLAIMS_MADE.call(settings)
