"""What each claim counts in NCCI's plan, after the claim, accident and disease limits."""

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, extreme
from lossworks.models.experience import ncci
from lossworks.transforms.calendar import DAYS_IN_YEAR
from lossworks.transforms.experience.settings import ExperienceSettings
from lossworks.transforms.results import floats

# An accident with several claims counts at most this many split points as primary.
_ACCIDENT_SPLITS = 2
# Far less than a cent, and more than rounding error.
_CRUMB = 1e-6


def limit_claims(
    claims: pl.DataFrame, values: pl.DataFrame, chosen: ExperienceSettings
) -> pl.DataFrame:
    """Adds primary_loss and excess_loss.

    `values` has a row for each claim: its state's limits, its term's start, and its risk's
    rating date and expected losses, in all (`total`) and primary.
    """
    loss, split = floats(claims, "loss"), floats(values, "split_point")
    expected, claim_limit = floats(values, "total"), floats(values, "per_claim_limit")
    is_liability = _among(claims, "injury_type", chosen.employers_liability_types)
    own_limit = np.where(is_liability, floats(values, "employers_liability_limit"), claim_limit)
    medical_only = floats(claims, "medical_only", 0) > 0
    share = np.where(
        medical_only, floats(values, "medical_only_share", chosen.medical_only_share), 1
    )
    excluded = _among(claims, "claim_id", chosen.excluded_claims)
    excluded = excluded | _among(claims, "catastrophe_code", chosen.excluded_catastrophe_codes)

    # A risk with no experience has its own flag.
    alone = np.where(
        excluded | np.isnan(expected), 0, ncci.split_claims(loss, split, own_limit, share)
    )
    counted = alone.copy()

    is_disease = _among(claims, "injury_type", chosen.disease_types)
    if "occurrence_id" in claims.columns:
        accidents = claims.select("term", "occurrence_id", disease=is_disease)
        in_accident = claims["occurrence_id"].is_not_null().to_numpy() & ~excluded
        caps = _ACCIDENT_SPLITS * split, floats(values, "multiple_claim_limit")
        _cap_groups(counted, in_accident, accidents, *caps, least_claims=2)
    if is_disease.any():
        elapsed = (pl.col("rating_date") - pl.col("policy_effective_date")).dt.total_days()
        policy_years = values.select(claims["risk"], year=(elapsed / DAYS_IN_YEAR).round())
        limits, of_expected, splits, of_primary = chosen.disease_limits
        primary_cap = splits * split + of_primary * floats(values, "expected_primary")
        total_cap = limits * claim_limit + of_expected * expected
        _cap_groups(counted, is_disease, policy_years, primary_cap, total_cap, least_claims=1)

    primary, excess = counted
    capped = (alone.sum(axis=0) > primary + excess + _CRUMB) | (alone[0] > primary + _CRUMB)
    return claims.with_columns(
        primary_loss=primary,
        excess_loss=excess,
        excluded_claim=excluded,
        medical_only=medical_only,
        claim_limited=(loss > own_limit) | capped,
    )


def _cap_groups(
    counted: Array,
    eligible: Array,
    keys: pl.DataFrame,
    primary_cap: Array,
    total_cap: Array,
    least_claims: int,
) -> None:
    """Caps, in place, the (primary, excess) of the eligible claims that share their keys."""
    rows = np.flatnonzero(eligible)
    numbered = keys[rows].with_row_index("__at")
    group = numbered.select(pl.min("__at").over(keys.columns)).to_series().to_numpy()
    enough = np.bincount(group)[group] >= least_claims
    capped, group = rows[enough], group[enough]
    # A group that spans states takes the most generous of their limits.
    caps = (
        extreme(np.maximum, cap[capped], group, len(rows))[group]
        for cap in (primary_cap, total_cap)
    )
    counted[:, capped] = ncci.cap_group(counted[0, capped], counted[1, capped], group, *caps)


def _among(claims: pl.DataFrame, column: str, values: list[str]) -> Array:
    """Whatever the case and punctuation, as in "Employers' Liability"."""

    def letters(words: pl.Series) -> pl.Series:
        return words.str.to_lowercase().str.replace_all(r"[\W_]", "")

    if column not in claims.columns or not values:
        return np.zeros(claims.height, dtype=bool)
    distinct = claims[column].unique().drop_nulls()
    wanted = distinct.filter(letters(distinct).is_in(letters(pl.Series(values)).implode()))
    return claims[column].is_in(wanted.implode()).fill_null(False).to_numpy()
