"""Where the book's own claims are not the losses that a plan covers."""

import numpy as np
import polars as pl

from lossworks.data_contracts.retro import OWN_BASES
from lossworks.transforms.flags import flag_rows, joined_flags
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.rows import PREMIUM, is_statutory
from lossworks.transforms.sources.extract import Extract
from lossworks.transforms.sources.losses import LossBasis

_FROM_RISKS = ("by_size", *OWN_BASES)
# With more of its premium capped near a loss limit, a book's excess ratio is a tenth low.
_MUCH_CAPPED = 0.1
# Near is within these multiples: below the plan's own policy limit, or where that is not known.
_NEAR_BELOW_OWN, _NEAR = 4, 2
# Deductibles that take more of the loss than this raise an excess ratio by as much.
_MUCH_ELIMINATED = 0.05


def doubt_quotes(
    quotes: pl.DataFrame,
    plans: pl.DataFrame,
    ledger: pl.DataFrame | None,
    claim_extract: pl.DataFrame | None,
    by: list[str],
    claims: pl.LazyFrame | None,
    is_ground_up: pl.Series | bool,
) -> pl.DataFrame:
    """`quotes` and `plans` have the same rows."""
    if claim_extract is None:
        return quotes
    basis, has_alae = pl.col("charge_basis"), Extract(claim_extract).basis().include_alae
    is_capped = _capped_shares(plans, ledger, by) > _MUCH_CAPPED
    tests = {
        "capped_by_policy_limits": basis.is_in(_FROM_RISKS)
        & (is_capped & plans["excess_ratio"].is_null()),
        "other_alae_basis": basis.is_in([*_FROM_RISKS, "modelled"])
        & (plans["includes_alae"] != has_alae),
    }
    if claims is not None:
        eliminated = _eliminated_shares(plans, claims, Extract(claim_extract).basis(), by)
        tests["net_of_other_deductibles"] = basis.is_in(_FROM_RISKS) & (
            (eliminated > _MUCH_ELIMINATED) & is_ground_up & plans["excess_ratio"].is_null()
        )
    found = flag_rows(quotes.with_columns(__before="flags"), tests)
    return found.with_columns(flags=joined_flags("flags", "__before")).drop("__before")


def has_deductible(plans: pl.DataFrame, ledger: pl.DataFrame | None) -> pl.Series:
    """Whether the policy that each plan names has one."""
    if ledger is None or "deductible" not in ledger.columns:
        return pl.repeat(False, plans.height, eager=True)
    policies = ledger.filter(pl.col("deductible") > 0)["policy_id"]
    return plans["policy_id"].is_in(policies.implode()).fill_null(False)


def _capped_shares(plans: pl.DataFrame, ledger: pl.DataFrame | None, by: list[str]) -> pl.Series:
    """The share of each plan's segment's premium on cover that ends near its loss limit."""
    if ledger is None or "policy_limit" not in ledger.columns:
        return pl.zeros(plans.height, eager=True)
    on = [name for name in by if name in ledger.columns and plans[name].count()]
    is_limited = pl.col("policy_limit") > 0
    if "line" in ledger.columns:
        is_limited &= ~is_statutory(ledger["line"])
    limits = ledger.group_by(
        *(pl.col(name).cast(pl.String) for name in on), pl.when(is_limited).then("policy_limit")
    ).agg(PREMIUM.sum())
    highest = ledger.select(
        "policy_id", own_limit=pl.when(is_limited).then("policy_limit").otherwise(np.inf)
    )
    own = highest.join(plans, on="policy_id", how="semi").group_by("policy_id").max()
    asked = join_on(plans, own, ["policy_id"]).select(
        *(pl.col(name).cast(pl.String) for name in on), "loss_limit", "own_limit"
    )
    distinct = asked.unique()
    pairs = distinct.join(limits, on=on) if on else distinct.join(limits, how="cross")
    limit, near = pl.col("policy_limit"), pl.col("loss_limit")
    is_below_own = (limit < pl.col("own_limit")) & (limit <= _NEAR_BELOW_OWN * near)
    is_near = (
        pl.when(pl.col("own_limit").is_null()).then(limit < _NEAR * near).otherwise(is_below_own)
    )
    capped = PREMIUM.filter(is_near | (limit <= near)).sum()
    shares = pairs.group_by(asked.columns).agg(share=capped / PREMIUM.sum())
    return join_on(asked, shares, asked.columns)["share"].fill_nan(0).fill_null(0)


def _eliminated_shares(
    plans: pl.DataFrame, claims: pl.LazyFrame, basis: LossBasis, by: list[str]
) -> pl.Series:
    """The share of each plan's segment's ground-up loss that its policies' deductibles took."""
    columns = claims.collect_schema()
    if "deductible" not in columns:
        return pl.zeros(plans.height, eager=True)
    on = [name for name in by if name in columns and plans[name].count()]
    named = [pl.col(name).cast(pl.String) for name in on]
    if "transaction_date" not in columns:
        claims = claims.filter(valuation_date=pl.max("valuation_date"))
    amounts = pl.selectors.by_name("paid", "case_reserve", require_all=False)
    sizes = claims.group_by("claim_id", *named).agg(
        pl.max("deductible"), size=pl.sum_horizontal(amounts).sum()
    )
    taken, whole = pl.col("deductible").fill_null(0), pl.col("size")
    if basis.recorded_net is False:
        taken = pl.min_horizontal(taken, whole)
    else:
        whole += taken
    share = (taken.sum() / whole.sum()).alias("share")
    shares = (sizes.group_by(on).agg(share) if on else sizes.select(share)).collect()
    return join_on(plans.select("plan_id", *named), shares, on)["share"].fill_nan(0).fill_null(0)
