"""The first steps of a run, as functions: the two records, and the triangles built on them."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lossworks.data_contracts.errors import DataError
from lossworks.data_contracts.frames import Frame
from lossworks.data_contracts.records import CLAIM_FEATURES, COVER
from lossworks.data_contracts.sources import PREMIUMS
from lossworks.transforms.results import Results
from lossworks.transforms.sources.claims import SUMMARISE_CLAIMS
from lossworks.transforms.sources.cover.record import RECORD_COVER
from lossworks.transforms.sources.extract import DATE_EXTRACT
from lossworks.transforms.sources.premiums import DERIVE_PREMIUMS
from lossworks.transforms.sources.settings import ClaimSettings
from lossworks.transforms.sources.triangles import DERIVE_TRIANGLES
from lossworks.transforms.steps import CallersBook, warnings_as_notes

# What a step that reads claims' own histories needs beside them.
RECORDS = (RECORD_COVER, DATE_EXTRACT)


@dataclass(frozen=True)
class Records(Results):
    cover: pl.DataFrame
    claim_features: pl.DataFrame


def build_records(
    policies: Frame | None = None,
    claims: Frame | None = None,
    claim_transactions: Frame | None = None,
    **settings: Any,
) -> Records:
    """`cover` and `claim_features`, as a run publishes them, with the settings of [claims].

    `cover` has a row for each stretch of each coverage, with its limit, deductible and premium.
    `claim_features` has one for each claimant and coverage of each claim, placed on its cover.
    """
    if policies is None and claims is None and claim_transactions is None:
        raise DataError("Give policies, claims or claim_transactions.")
    chosen = ClaimSettings.parse(settings, ClaimSettings.section)
    frames = {"policies": policies, "claims": claims, "claim_transactions": claim_transactions}
    book = CallersBook.of(RECORDS, frames, chosen, chosen)
    covered, summary = book.record(RECORD_COVER, chosen), book.record(SUMMARISE_CLAIMS, chosen)
    book.record(DATE_EXTRACT, chosen)
    return Records(
        covered.cover if covered else COVER.empty(),
        summary.claim_features if summary else CLAIM_FEATURES.empty(),
        notes=book.notes,
        step="build_records",
    )


@dataclass(frozen=True)
class Triangles(Results):
    triangles: pl.DataFrame
    premiums: pl.DataFrame


def build_triangles(
    claims: Frame | None = None,
    policies: Frame | None = None,
    claim_transactions: Frame | None = None,
    **settings: Any,
) -> Triangles:
    """Cumulative triangles from loss runs or transactions, with the settings of [claims]."""
    chosen = ClaimSettings.parse(settings, ClaimSettings.section)
    frames = {"policies": policies, "claims": claims, "claim_transactions": claim_transactions}
    book = CallersBook.of(RECORDS, frames, chosen, chosen)
    if covered := book.record(RECORD_COVER, chosen):
        book.notes += warnings_as_notes(covered)
    book.record(SUMMARISE_CLAIMS, chosen)
    book.record(DATE_EXTRACT, chosen)
    if (derived := book.record(DERIVE_TRIANGLES, chosen)) is None:
        raise DataError("Give claims or claim_transactions.")
    earned = book.record(DERIVE_PREMIUMS, chosen)
    return Triangles(
        derived.triangles,
        earned.premiums if earned else PREMIUMS.empty(),
        notes=book.notes,
        step="build_triangles",
    )
