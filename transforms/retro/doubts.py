"""Where the book's own claims are not the losses that a plan covers."""

import polars as pl

from lossworks.data_contracts.retro import OWN_BASES
from lossworks.transforms.flags import flag_rows, joined_flags
from lossworks.transforms.segments import join_on
from lossworks.transforms.sources.cover.rows import PREMIUM, is_statutory
from lossworks.transforms.sources.extract import Extract

_FROM_RISKS = ("by_size", *OWN_BASES)
# With more of its premium capped at or below a loss limit, a book's excess ratio is a tenth low.
_MUCH_CAPPED = 0.1


def doubt_quotes(
    quotes: pl.DataFrame,
    plans: pl.DataFrame,
    ledger: pl.DataFrame | None,
    claim_extract: pl.DataFrame | None,
    by: list[str],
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
    found = flag_rows(quotes.with_columns(__before="flags"), tests)
    return found.with_columns(flags=joined_flags("flags", "__before")).drop("__before")


def _capped_shares(plans: pl.DataFrame, ledger: pl.DataFrame | None, by: list[str]) -> pl.Series:
    """The share of each plan's segment's premium on cover that ends at or below its loss limit."""
    if ledger is None or "policy_limit" not in ledger.columns:
        return pl.zeros(plans.height, eager=True)
    on = [name for name in by if name in ledger.columns and plans[name].count()]
    is_limited = pl.col("policy_limit") > 0
    if "line" in ledger.columns:
        is_limited &= ~is_statutory(ledger["line"])
    limits = ledger.group_by(
        *(pl.col(name).cast(pl.String) for name in on), pl.when(is_limited).then("policy_limit")
    ).agg(PREMIUM.sum())
    asked = plans.select(*(pl.col(name).cast(pl.String) for name in on), "loss_limit")
    distinct = asked.unique()
    pairs = distinct.join(limits, on=on) if on else distinct.join(limits, how="cross")
    capped = PREMIUM.filter(pl.col("policy_limit") <= pl.col("loss_limit")).sum()
    shares = pairs.group_by(asked.columns).agg(share=capped / PREMIUM.sum())
    return join_on(asked, shares, asked.columns)["share"].fill_nan(0).fill_null(0)
