"""Fits severity curves to every segment, and prices limits and deductibles from them."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from lossworks.data_contracts import severity as contracts
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame, conform
from lossworks.data_contracts.table import Table
from lossworks.transforms.resolver import unmatched
from lossworks.transforms.results import Note, Results, gather
from lossworks.transforms.severity import evidence, prepare, price
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.severity.study import Study
from lossworks.transforms.severity.tables import chain_limited_losses


@dataclass(frozen=True)
class Severities(Results):
    """Each table is worked out when it is first asked for."""

    _study: Study
    _chained: pl.DataFrame | None

    def tables(self) -> dict[str, pl.DataFrame]:
        return {
            t.name: getattr(self, t.name)
            for t in contracts.RESULTS
            if t is not contracts.ILF_CONSISTENCY
        }

    def _gather(
        self, table: Table, tabulate: Callable[[Study], Iterable[pl.DataFrame]]
    ) -> pl.DataFrame:
        return gather(table, self._study.sample.keys, tabulate(self._study))

    @cached_property
    def severity_fits(self) -> pl.DataFrame:
        return self._gather(contracts.SEVERITY_FITS, evidence.tabulate_fits)

    @cached_property
    def severity_tests(self) -> pl.DataFrame:
        return self._gather(contracts.SEVERITY_TESTS, evidence.tabulate_tests)

    @cached_property
    def severity_comparison(self) -> pl.DataFrame:
        return self._gather(contracts.SEVERITY_COMPARISON, evidence.tabulate_comparison)

    @cached_property
    def mean_excess(self) -> pl.DataFrame:
        return self._gather(contracts.MEAN_EXCESS, evidence.tabulate_mean_excess)

    @cached_property
    def severity_curves(self) -> pl.DataFrame:
        return self._gather(contracts.SEVERITY_CURVES, evidence.tabulate_curves)

    @cached_property
    def increased_limit_factors(self) -> pl.DataFrame:
        if self._chained is not None:
            return self._chained
        return self._gather(contracts.INCREASED_LIMIT_FACTORS, price.tabulate_limits)

    @cached_property
    def deductible_factors(self) -> pl.DataFrame:
        return self._gather(contracts.DEDUCTIBLE_FACTORS, price.tabulate_deductibles)

    @cached_property
    def coinsurance_factors(self) -> pl.DataFrame:
        return self._gather(contracts.COINSURANCE_FACTORS, price.tabulate_coinsurance)


def fit_severity(
    claim_sizes: Frame | None = None,
    size_bands: Frame | None = None,
    loss_layers: Frame | None = None,
    limited_losses: Frame | None = None,
    **settings: Any,
) -> Severities:
    """Curves, ILFs and deductible credits, with the settings of [severity] as keywords.

    Grouped data is used in place of claims where it is given, as it is never derived.
    """
    chosen = SeveritySettings.parse(settings, "severity")
    frames = (size_bands, loss_layers, limited_losses, claim_sizes)
    tables = (
        contracts.SIZE_BANDS,
        contracts.LOSS_LAYERS,
        contracts.LIMITED_LOSSES,
        contracts.CLAIM_SIZES,
    )
    given = [
        (table, frame) for table, frame in zip(tables, frames, strict=True) if frame is not None
    ]
    if not given and chosen.curve is None:
        raise DataError("Give claim_sizes, size_bands, loss_layers or limited_losses, or a curve.")
    notes = [
        Note("warning", f"{t.name} is not used, since {given[0][0].name} is given.")
        for t, _ in given[1:]
    ]
    sample, chained = prepare.no_sample(), None
    for table, frame in given[:1]:
        rows = conform(frame, table)
        with np.errstate(all="ignore"):
            if table is contracts.CLAIM_SIZES:
                sample = prepare.sample_claims(rows, chosen)
            elif table is contracts.LIMITED_LOSSES:
                chained = chain_limited_losses(rows, chosen)
            else:
                sample = prepare.sample_bands(rows, chosen, table.name)
        if table is not contracts.CLAIM_SIZES and (
            chosen.trend or chosen.lag_weights or chosen.open_claim_factors
        ):
            notes.append(
                Note(
                    "warning", f"{table.name} is used as it stands: it is not trended or developed."
                )
            )
    study = Study(sample, chosen)
    price.loads_for(study)
    return Severities(
        study, chained, notes=notes + unmatched(sample.keys, chosen.segments, "severity.segments")
    )
