"""The quote for each retro plan and each large deductible plan."""

from dataclasses import replace

import numpy as np
import polars as pl

from lossworks.data_contracts.flags import ERRORS
from lossworks.models.arrays import Array, known_or
from lossworks.models.retro import balance
from lossworks.models.retro.balance import Plans
from lossworks.transforms.flags import Flags, any_raised, flag_column, joined_flags
from lossworks.transforms.results import floats
from lossworks.transforms.retro.lookup import PlanCharges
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
    rows: pl.DataFrame, charges: PlanCharges, flags: Flags, columns: dict[str, Array]
) -> pl.DataFrame:
    """A quote also carries the flags of the table behind it."""
    rows = rows.with_columns(*charges.details, flag_column(flags, (rows.height,)))
    values = (pl.Series(name, cells, nan_to_null=True) for name, cells in columns.items())
    return rows.with_columns(*values, flags=joined_flags("flags", "__table_flags"))


def _completed_terms(rows: pl.DataFrame, charges: PlanCharges, chosen: RetroSettings) -> Plans:
    """The plans, with the tax multiplier, expense ratio and excess ratio that they leave blank."""
    plans = plan_terms(rows)
    from_rates = balance.tax_multiplier(
        plans.expected, floats(rows, "tax_rate"), floats(rows, "assessment_rate", 0)
    )
    tax = known_or(plans.tax, from_rates)
    expense = plans.expense
    if chosen.premium_discounts:
        starts, rates = np.array(sorted(chosen.premium_discounts.items())).T
        discount = balance.premium_discount(floats(rows, "standard_premium"), starts, rates)
        expense = known_or(expense, (1 - discount) / tax - plans.expected)
    # An agreed basic premium is taken to cover the loss limit, unless the plan prices that apart.
    is_agreed = ~np.isnan(floats(rows, "basic_premium"))
    from_table = floats(charges.details, "excess_ratio")
    excess = np.where(is_agreed, known_or(plans.excess_ratio, 0), from_table)
    return replace(plans, tax=tax, expense=expense, excess_ratio=excess)


def _is_bounded(plans: Plans) -> Array:
    has_minimum = (plans.least_premium > 0) | (plans.least_loss > 0)
    return np.asarray(has_minimum | ~np.isnan(np.fmin(plans.most_premium, plans.most_loss)))


def _refusals(plans: Plans, charges: PlanCharges, low: Array, high: Array) -> Flags:
    """Why a plan cannot be balanced, at these entry ratios for its minimum and maximum."""
    bounded = _is_bounded(plans)
    refusals = {
        "no_charge_table": charges.flags["no_charge_table"] & bounded,
        "no_excess_ratio": np.isnan(plans.excess_ratio),
        "no_expense_or_tax": np.isnan(plans.expense + plans.tax),
        "minimum_too_high": plans.least_premium >= plans.guaranteed_cost,
        "maximum_too_low": plans.most_premium <= plans.guaranteed_cost,
        "bounds_crossed": (plans.least_loss > plans.most_loss)
        | (plans.least_premium > plans.most_premium),
    }
    solved = bounded & ~any_raised(refusals, ERRORS)
    refusals["beyond_table"] = solved & ~(charges.curves.covers(high) & charges.curves.covers(low))
    refusals["bounds_crossed"] |= solved & (low > high)
    return refusals


def quote_retros(rows: pl.DataFrame, charges: PlanCharges, chosen: RetroSettings) -> pl.DataFrame:
    plans = _completed_terms(rows, charges, chosen)
    premium = floats(rows, "standard_premium")
    agreed = floats(rows, "basic_premium") / premium
    is_agreed = ~np.isnan(agreed)

    balanced = balance.balance(plans, charges.curves)
    low, high = np.where(is_agreed, plans.entry_ratios(agreed), balanced)
    refusals = _refusals(plans, charges, low, high)
    refused = any_raised(refusals, ERRORS)

    def quoted(values: Array) -> Array:
        """Nothing for a plan with no bounds, and blank for one that is refused."""
        return np.where(refused, np.nan, np.where(_is_bounded(plans), values, 0))

    charge = quoted(charges.curves.charge(high))
    savings = quoted(np.maximum(charges.curves.charge(low) + low - 1, 0))
    low = quoted(low)
    converted = plans.conversion * plans.limited
    basic = known_or(agreed, plans.expense_in_basic + converted * (charge - savings))
    flags = {name: mask & ~is_agreed for name, mask in refusals.items()} | {
        "agreed_basic": is_agreed,
        "minimum_never_applies": (low < 0) & (plans.least_premium > 0),
        "negative_basic": basic < 0,
        "smaller_than_table": charges.flags["smaller_than_table"],
    }

    # Table L's entry ratios are to unlimited losses.
    on_table_l = (charges.details["charge_basis"] == "table_l").fill_null(False).to_numpy()
    scale = np.where(on_table_l, 1 - plans.excess_ratio, 1)
    cost, tax = plans.guaranteed_cost, plans.tax
    columns = {
        "excess_ratio": plans.excess_ratio,
        "limited_loss_ratio": plans.limited,
        "expense_ratio": plans.expense,
        "tax_multiplier": tax,
        "premium_discount": 1 - cost,
        "guaranteed_cost_premium": cost * premium,
        "expense_in_basic": plans.expense_in_basic,
        "charge_difference": (cost - plans.least_premium) / (converted * tax),
        "entry_difference": (plans.most_premium - plans.least_premium) / (converted * tax),
        "minimum_entry_ratio": np.maximum(low, 0) * scale,
        "maximum_entry_ratio": np.where(refused, np.nan, high) * scale,
        "charge": charge,
        "savings": savings,
        "net_insurance_charge": converted * (charge - savings),
        "basic_premium_factor": basic,
        "excess_loss_premium_factor": plans.excess_premium,
        "basic_premium": basic * premium,
    }
    return _finish(rows, charges, flags, columns)


def quote_deductibles(rows: pl.DataFrame, charges: PlanCharges) -> pl.DataFrame:
    expected, excess = floats(rows, "expected_losses"), floats(charges.details, "excess_ratio")
    limited, curves = expected * (1 - excess), charges.curves
    entry = curves.nearest(floats(rows, "aggregate_deductible", np.inf) / limited)
    capped = ~np.isnan(floats(rows, "aggregate_deductible"))
    flags = charges.flags | {"no_charge_table": charges.flags["no_charge_table"] & capped}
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
    return _finish(rows, charges, flags, columns)
