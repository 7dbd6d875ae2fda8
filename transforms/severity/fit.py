"""Fits severity curves to every segment, and prices limits and deductibles from them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl

from lossworks.data_contracts import severity as contracts
from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.records import MATURED_SIZES
from lossworks.data_contracts.severity import CLAIM_SIZES, LIMITED_LOSSES, LOSS_LAYERS, SIZE_BANDS
from lossworks.data_contracts.table import Table
from lossworks.transforms.notes import Note
from lossworks.transforms.resolver import unmatched
from lossworks.transforms.results import Results, gather
from lossworks.transforms.severity import evidence, prepare, price
from lossworks.transforms.severity.doubts import doubt_sizes
from lossworks.transforms.severity.settings import SeveritySettings
from lossworks.transforms.severity.study import Study
from lossworks.transforms.severity.tables import chain_limited_losses
from lossworks.transforms.steps import AnyOf, Setting, Step


@dataclass(frozen=True)
class Severities(Results):
    """Each table is worked out when it is first asked for."""

    _study: Study
    _chained: pl.DataFrame | None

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


def _fit(
    size_bands: pl.DataFrame | None,
    loss_layers: pl.DataFrame | None,
    limited_losses: pl.DataFrame | None,
    claim_sizes: pl.DataFrame | None,
    matured_sizes: pl.DataFrame | None,
    chosen: SeveritySettings,
) -> Severities:
    sample, chained, notes = prepare.no_sample(), None, list[Note]()
    if size_bands is not None:
        sample = prepare.sample_bands(size_bands, chosen)
    elif loss_layers is not None:
        sample = prepare.sample_bands(prepare.bands_from_layers(loss_layers, chosen), chosen)
    elif limited_losses is not None:
        chained = chain_limited_losses(limited_losses, chosen)
    elif claim_sizes is not None:
        sizes = prepare.sizes_to_fit(claim_sizes, matured_sizes, chosen)
        sample = prepare.sample_claims(sizes, chosen)
        notes += doubt_sizes(sizes, chosen)
    elif chosen.curve is None:
        known = f" with rows known by {chosen.as_of}" if chosen.as_of else ""
        raise DataError(
            f"Give claim_sizes, size_bands, loss_layers or limited_losses{known}, or a curve."
        )

    study = Study(sample, chosen)
    # A load that lacks a setting is refused now, not when its table is first read.
    price.loads_for(study)
    given = {
        SIZE_BANDS: size_bands,
        LOSS_LAYERS: loss_layers,
        LIMITED_LOSSES: limited_losses,
        CLAIM_SIZES: claim_sizes,
    }
    notes += _unused([table for table, rows in given.items() if rows is not None], chosen)
    notes += unmatched(sample.keys, chosen.segments, "severity.segments")
    return Severities(study, chained, notes=notes)


def _unused(given: list[Table], chosen: SeveritySettings) -> Iterator[Note]:
    """The tables that the first displaces, and the settings that grouped data cannot follow."""
    if not given:
        return
    used, *displaced = given
    for table in displaced:
        yield Note("warning", f"{table.name} is not used, since {used.name} is given.")
    if used is CLAIM_SIZES and chosen.lag_weights:
        message = (
            "severity.lag_weights fits closed claims alone, which are too small in recent years "
            "wherever large claims settle later within a lag. Remove it to fit matured claims."
        )
        yield Note("warning", message)
    if used is not CLAIM_SIZES and (
        chosen.trend or chosen.lag_weights or chosen.open_claim_factors
    ):
        yield Note("warning", f"{used.name} is used as it stands: it is not trended or developed.")


FIT_SEVERITY = Step(
    name="fit_severity",
    title="severity curves and ILFs",
    work=_fit,
    settings=SeveritySettings,
    needs=(
        AnyOf[SeveritySettings](
            (
                CLAIM_SIZES,
                SIZE_BANDS,
                LOSS_LAYERS,
                LIMITED_LOSSES,
                Setting("curve", lambda s: s.curve),
            )
        ),
    ),
    uses=(MATURED_SIZES,),
    writes=tuple(table for table in contracts.RESULTS if table is not contracts.ILF_CONSISTENCY),
    segments_from=(SIZE_BANDS, LOSS_LAYERS, LIMITED_LOSSES, CLAIM_SIZES),
    takes_entries=True,
)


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
    return FIT_SEVERITY.call(
        settings,
        claim_sizes=claim_sizes,
        size_bands=size_bands,
        loss_layers=loss_layers,
        limited_losses=limited_losses,
    )
