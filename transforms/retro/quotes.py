"""The quote for each retro plan and each large deductible plan."""

from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.models.arrays import Array, known_or
from lossworks.models.retro import balance
from lossworks.models.retro.balance import Plans
from lossworks.transforms.results import Flags, flag_column, floats
from lossworks.transforms.retro.lookup import Found
from lossworks.transforms.retro.settings import RetroSettings


def plan_terms(rows: pl.DataFrame) -> Plans:
    """From rows of plans that have their expense ratio, tax multiplier and excess ratio."""
    premium = floats(rows, "standard_premium")
    ratios = (
        "expected_loss_ratio",
        "excess_ratio",
        "expense_ratio",
        "loss_conversion_factor",
        "tax_multiplier",
        "minimum_premium_factor",
        "maximum_premium_factor",
    )
    bounds = (
        floats(rows, name) / premium for name in ("minimum_ratable_loss", "maximum_ratable_loss")
    )
    return Plans(*(floats(rows, name) for name in ratios), *bounds)


def _finish(
    rows: pl.DataFrame, found: Found, flags: Flags, columns: dict[str, Array]
) -> pl.DataFrame:
    """A quote also carries the flags of the table behind it."""
    rows = rows.with_columns(*found.details, flag_column(flags, (rows.height,)))
    joined = pl.concat_str("flags", "__table_flags", separator="; ", ignore_nulls=True)
    values = (pl.Series(name, cells, nan_to_null=True) for name, cells in columns.items())
    return rows.with_columns(*values, flags=pl.when(joined != "").then(joined))


def quote_retros(rows: pl.DataFrame, found: Found, chosen: RetroSettings) -> pl.DataFrame:
    plans, premium, curves = plan_terms(rows), floats(rows, "standard_premium"), found.curves
    agreed = floats(rows, "basic_premium") / premium
    is_agreed = ~np.isnan(agreed)
    tax = known_or(
        plans.tax,
        balance.tax_multiplier(
            plans.expected, floats(rows, "tax_rate"), floats(rows, "assessment_rate", 0)
        ),
    )
    expense = plans.expense
    if chosen.premium_discounts:
        discount = balance.premium_discount(
            premium, *np.array(sorted(chosen.premium_discounts.items())).T
        )
        expense = known_or(expense, (1 - discount) / tax - plans.expected)
    # An agreed basic premium is taken to cover the loss limit, unless the plan prices that apart.
    excess = np.where(
        is_agreed, known_or(plans.excess_ratio, 0), floats(found.details, "excess_ratio")
    )
    plans = replace(plans, tax=tax, expense=expense, excess_ratio=excess)

    low, high = balance.balance(plans, curves)
    low, high = np.where(is_agreed, plans.entry_ratios(agreed), (low, high))
    charge, savings = curves.charge(high), np.maximum(curves.charge(low) + low - 1, 0)
    converted, cost = plans.conversion * plans.limited, plans.guaranteed_cost
    bounded = (
        (plans.least_premium > 0)
        | (plans.least_loss > 0)
        | ~np.isnan(np.fmin(plans.most_premium, plans.most_loss))
    )
    refusals = {
        "no_charge_table": found.flags["no_charge_table"] & bounded,
        "no_excess_ratio": np.isnan(excess),
        "no_expense_or_tax": np.isnan(expense + tax),
        "minimum_too_high": plans.least_premium >= cost,
        "maximum_too_low": plans.most_premium <= cost,
        "bounds_crossed": (plans.least_loss > plans.most_loss)
        | (plans.least_premium > plans.most_premium),
    }
    refused = np.logical_or.reduce(list(refusals.values()))
    refusals["beyond_table"] = bounded & ~refused & ~(curves.covers(high) & curves.covers(low))
    refusals["bounds_crossed"] |= bounded & ~refused & (low > high)
    blank = np.where(np.logical_or.reduce(list(refusals.values())), np.nan, 1)
    charge, savings, low = (
        np.where(bounded, values, 0) * blank for values in (charge, savings, low)
    )
    basic = known_or(agreed, plans.expense_in_basic + converted * (charge - savings))
    flags = {name: mask & ~is_agreed for name, mask in refusals.items()} | {
        "agreed_basic": is_agreed,
        "minimum_never_applies": (low < 0) & (plans.least_premium > 0),
        "negative_basic": basic < 0,
        "smaller_than_table": found.flags["smaller_than_table"],
    }
    scale = np.where(
        (found.details["charge_basis"] == "table_l").fill_null(False).to_numpy(), 1 - excess, 1
    )
    columns = {
        "excess_ratio": excess,
        "limited_loss_ratio": plans.limited,
        "expense_ratio": expense,
        "tax_multiplier": tax,
        "premium_discount": 1 - cost,
        "guaranteed_cost_premium": cost * premium,
        "expense_in_basic": plans.expense_in_basic,
        "charge_difference": (cost - plans.least_premium) / (converted * tax),
        "entry_difference": (plans.most_premium - plans.least_premium) / (converted * tax),
        "minimum_entry_ratio": np.maximum(low, 0) * scale,
        "maximum_entry_ratio": high * blank * scale,
        "charge": charge,
        "savings": savings,
        "net_insurance_charge": converted * (charge - savings),
        "basic_premium_factor": basic,
        "excess_loss_premium_factor": plans.excess_premium,
        "basic_premium": basic * premium,
    }
    return _finish(rows, found, flags, columns)


def quote_deductibles(rows: pl.DataFrame, found: Found) -> pl.DataFrame:
    expected, excess = floats(rows, "expected_losses"), floats(found.details, "excess_ratio")
    limited, curves = expected * (1 - excess), found.curves
    entry = curves.nearest(floats(rows, "aggregate_deductible", np.inf) / limited)
    capped = ~np.isnan(floats(rows, "aggregate_deductible"))
    flags = found.flags | {"no_charge_table": found.flags["no_charge_table"] & capped}
    flags["beyond_table"] = (
        ~curves.covers(entry) & ~flags["no_charge_table"] & ~flags["no_excess_ratio"]
    )
    charge = np.where(flags["beyond_table"] | np.isnan(entry), np.nan, curves.charge(entry))
    cost = expected * excess + limited * charge
    expenses = expected * floats(rows, "ulae_ratio") + floats(rows, "standard_premium") * floats(
        rows, "expense_ratio"
    )
    columns = {
        "entry_ratio": entry,
        "charge": charge,
        "excess_losses": expected * excess,
        "aggregate_losses": limited * charge,
        "loss_cost": cost,
        "premium": (cost + expenses) / (1 - floats(rows, "tax_rate")),
    }
    return _finish(rows, found, flags, columns)
