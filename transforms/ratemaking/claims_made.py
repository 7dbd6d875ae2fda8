"""Claims-made and claims-paid factors, after Marker and Mohl (1980)."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.ratemaking.indication import CLAIMS_MADE_FACTORS
from lossworks.transforms.ratemaking.settings import RatemakingSettings
from lossworks.transforms.results import Results, gather


@dataclass(frozen=True)
class ClaimsMade(Results):
    claims_made_factors: pl.DataFrame


def price_claims_made(**settings: Any) -> ClaimsMade:
    """Step and tail factors from reporting_pattern and payment_pattern."""
    parts = []
    for basis, shares in RatemakingSettings.parse(settings, "ratemaking").patterns.items():
        step = np.cumsum(shares) / sum(shares)
        parts.append(
            pl.DataFrame(
                {
                    "basis": basis,
                    "year": np.arange(len(step)) + 1,
                    "step_factor": step,
                    "tail_factor": (1 - step).cumsum(),
                }
            )
        )
    return ClaimsMade(gather(CLAIMS_MADE_FACTORS, pl.DataFrame(), parts))
