"""Policy terms, and which term a claim or a payroll line belongs to."""

from collections.abc import Sequence
from typing import Literal

import polars as pl

from lossworks.data_contracts.frames import with_defaults
from lossworks.data_contracts.sources import POLICIES
from lossworks.transforms.segments import starts_stretch

TERM = ["policy_id", "policy_effective_date"]
_COVER = ("policy_limit", "deductible", "state")


def has_repeats(rows: pl.DataFrame, keys: Sequence[str]) -> bool:
    """Whether any key may stand twice. Hashes tell far sooner than grouping does."""
    return bool(rows.select(keys).hash_rows().n_unique() < rows.height)


def over_repeats(
    rows: pl.DataFrame, value: pl.Expr, end: Literal["min", "max"], keys: Sequence[str]
) -> pl.Expr:
    """The least or greatest value for each row's key."""
    return (
        (value.min() if end == "min" else value.max()).over(keys)
        if has_repeats(rows, keys)
        else value
    )


def date_policy_rows(policies: pl.DataFrame) -> pl.DataFrame:
    """Adds each row's term, and the days on which its premium starts and stops earning.

    Rows of one policy that share an effective date or an expiration date are one term.
    """
    effective, expiration = pl.col("effective_date"), pl.col("expiration_date")
    day_after = expiration + pl.duration(days=1)
    rows = with_defaults(policies, POLICIES, "endorsement_date", "cancellation_date")
    rows = rows.with_columns(
        policy_effective_date=over_repeats(
            rows, effective, "min", ["policy_id", "expiration_date"]
        ),
        __from=pl.coalesce("endorsement_date", "effective_date"),
    )
    # A term from 1 January to 31 December names its last day; one to 1 January does not.
    inclusive = day_after.dt.day() == pl.col("policy_effective_date").dt.day()
    return rows.with_columns(
        __until=pl.when(inclusive | (expiration <= effective)).then(day_after).otherwise(expiration)
    )


def list_cover(policies: pl.DataFrame, segment_by: Sequence[str]) -> pl.DataFrame:
    """What each term covers from each date on: one row at inception and at each endorsement."""
    wanted = dict.fromkeys([*_COVER, *segment_by])
    carried = [c for c in wanted if c in policies.columns and c not in (*TERM, "risk_id")]
    rows = date_policy_rows(policies).select(
        *TERM,
        "risk_id",
        "__from",
        *carried,
        __last_day=pl.min_horizontal("expiration_date", "cancellation_date"),
        __cancelled="cancellation_date",
    )
    several = pl.len().over(TERM) > 1 if has_repeats(rows, TERM) else pl.lit(False)
    # Rows that disagree, such as the lines of a package policy, say nothing about a claim.
    agreed = [
        pl.when(pl.col(c).drop_nulls().n_unique() == 1)
        .then(pl.col(c).drop_nulls().first())
        .alias(c)
        for c in carried
    ]
    merged = (
        rows.filter(several)
        .with_columns(
            pl.col("risk_id").min().over(TERM),
            __last_day=pl.coalesce(pl.min("__cancelled"), pl.max("__last_day")).over(TERM),
        )
        .group_by(*TERM, "risk_id", "__from", "__last_day")
        .agg(agreed)
        .sort("__from")
        .with_columns(pl.col(c).forward_fill().over(TERM) for c in carried)
    )
    single = rows.filter(~several).drop("__cancelled")
    return pl.concat([single, merged.select(single.columns)]).sort("__from")


def attach_terms(claims: pl.DataFrame, cover: pl.DataFrame) -> pl.DataFrame:
    """Gives each claim its term, by accident date, and whatever it lacks of that term's cover."""
    if "policy_id" not in claims.columns:
        return claims
    keys = ["policy_id", "accident_date"]
    carried = [c for c in cover.columns if c not in (*TERM, "__from", "__last_day")]
    theirs = cover.rename({c: f"__term_{c}" for c in carried})
    # A claim's rows lie together, so only the first of each stretch needs a lookup.
    starts = claims.select(starts_stretch(keys)).to_series()
    accidents = claims.select(keys).filter(starts).with_row_index("__at").sort("accident_date")
    inside = pl.col("accident_date") <= pl.col("__last_day")
    found = accidents.join_asof(
        theirs, left_on="accident_date", right_on="__from", by="policy_id", check_sortedness=False
    ).with_columns(pl.when(inside).then("policy_effective_date"), __policy_found=True)

    # A loss before a policy's first term still belongs to that policy's risk and segment.
    if (early := found.filter(pl.col("__from").is_null()).select("__at", *keys)).height:
        first_terms = theirs.join(early, on="policy_id", how="semi", maintain_order="left")
        early = early.join(
            first_terms.unique("policy_id", keep="first"), on="policy_id", how="left"
        )
        early = early.with_columns(
            policy_effective_date=pl.lit(None, pl.Date),
            __policy_found=pl.when(pl.col("policy_id").is_not_null()).then(
                pl.col("__from").is_not_null()
            ),
        )
        found = pl.concat([found.drop_nulls("__from"), early], how="diagonal")
    found = found.sort("__at").drop("__at", "__from", "__last_day", *keys)
    joined = claims.with_columns(found[starts.cum_sum() - 1].get_columns())
    return joined.with_columns(_own_or_terms(c, joined.schema).alias(c) for c in carried).drop(
        pl.selectors.starts_with("__term_")
    )


def _own_or_terms(column: str, schema: pl.Schema) -> pl.Expr:
    theirs = pl.col(f"__term_{column}")
    if column not in schema:
        return theirs
    # Risks are rated by their policies, so the policy's word on the risk comes first.
    own = pl.col(column).cast(schema[f"__term_{column}"])
    return pl.coalesce(theirs, own) if column == "risk_id" else pl.coalesce(own, theirs)


def list_terms(policies: pl.DataFrame) -> pl.DataFrame:
    """One row for each term, with its risk, its end (the day after its last) and its premium.

    An accident on `last_day` is still covered.
    """
    rows = date_policy_rows(with_defaults(policies, POLICIES, "state"))
    terms = rows.select(
        *TERM,
        "risk_id",
        "written_premium",
        "state",
        "__until",
        "expiration_date",
        "cancellation_date",
    )
    if has_repeats(terms, TERM):
        terms = terms.group_by(TERM, maintain_order=True).agg(
            pl.col("risk_id", "cancellation_date").min(),
            pl.col("__until", "expiration_date").max(),
            pl.col("written_premium").sum(),
            pl.when(pl.col("state").drop_nulls().n_unique() == 1).then(pl.max("state")),
        )
    return terms.select(
        *TERM,
        "risk_id",
        "written_premium",
        "state",
        term_end=pl.min_horizontal("__until", "cancellation_date"),
        last_day=pl.min_horizontal("expiration_date", "cancellation_date"),
    )
