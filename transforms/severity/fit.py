"""Fits severity curves to every segment and prices limits from them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.severity import CLAIM_SIZES, INCREASED_LIMIT_FACTORS, SEVERITY_FITS
from lossworks.models.arrays import ratio
from lossworks.models.severity import mixed_exponential
from lossworks.models.severity.empirical import product_limit
from lossworks.transforms.results import Results, flag_column
from lossworks.transforms.segments import count_segments, index_segments, keyed, segment_columns
from lossworks.transforms.severity.prepare import ground_up
from lossworks.transforms.severity.settings import SeveritySettings


@dataclass(frozen=True)
class Severities(Results):
    severity_fits: pl.DataFrame
    increased_limit_factors: pl.DataFrame


def fit_severity(claim_sizes: Frame, **settings: Any) -> Severities:
    """Empirical and fitted ILFs for every segment, with the settings of [severity] as keywords."""
    chosen = SeveritySettings.parse(settings, "severity")
    sizes = conform(claim_sizes, CLAIM_SIZES)
    if chosen.as_of and "accident_date" in sizes.columns:
        sizes = sizes.filter((pl.col("accident_date") <= chosen.as_of).fill_null(True))
    if not sizes.height:
        raise DataError("claim_sizes has no rows on or before as_of.")
    by = segment_columns(chosen.segment_by, sizes.columns)
    keys, segment = index_segments(sizes, by)
    segments = count_segments(keys)
    claims, flags = ground_up(sizes, segment, segments, chosen)
    flags |= {
        "no_usable_claims": claims.count == 0,
        "thin_data": claims.count < chosen.minimum_claims,
        "below_deductibles": claims.floor > 0,
    }
    fit = mixed_exponential.fit(claims)
    fitted = flags | {
        "all_censored": (claims.count > 0) & (claims.uncensored_count == 0),
        "not_converged": (claims.uncensored_count > 0) & ~fit.converged,
    }
    used = fit.curve.weights > 0
    parameters = pl.DataFrame({"weights": fit.curve.weights, "means": fit.curve.means}).select(
        pl.struct(
            pl.all().arr.to_list().list.head(pl.lit(pl.Series(used.sum(axis=1))))
        ).struct.json_encode()
    )
    fits = keyed(
        keys,
        np.arange(segments),
        model="mixed_exponential",
        parameters=parameters.to_series(),
        claim_count=claims.count,
        log_likelihood=fit.log_likelihood,
        aic=2 * (2 * used.sum(axis=1) - 1) - 2 * fit.log_likelihood,
        selected=fit.converged,
        flags=flag_column(fitted, (segments,)),
    )

    limits = np.unique([chosen.basic_limit, *chosen.limits])
    survival = product_limit(claims)
    factors = []
    for model, severity, own, reach in (
        ("empirical", survival.limited_mean(limits), flags, survival.reach),
        ("mixed_exponential", fit.curve.limited_mean(limits), fitted, claims.largest),
    ):
        marks = {name: mask[:, None] for name, mask in own.items()}
        marks["beyond_data"] = (
            np.maximum(limits, chosen.basic_limit) > np.fmin(reach, claims.largest)[:, None]
        )
        factors.append(
            keyed(
                keys,
                np.repeat(np.arange(segments), len(limits)),
                model=model,
                policy_limit=np.tile(limits, segments),
                limited_severity=severity,
                ilf=ratio(severity, severity[:, limits == chosen.basic_limit]),
                flags=flag_column(marks, severity.shape),
            )
        )
    return Severities(
        SEVERITY_FITS.shape(fits, by), INCREASED_LIMIT_FACTORS.shape(pl.concat(factors), by)
    )
