"""Expected cash flows for both parties: Fisher and others, Individual Risk Rating, chapter 2."""

import polars as pl

_STANDARD, _EXPECTED = pl.col("standard_premium"), pl.col("expected_losses")
_LIMITED = _EXPECTED * (1 - pl.col("excess_ratio"))


def _flows(
    quotes: pl.DataFrame,
    patterns: pl.DataFrame,
    premium: pl.Expr,
    repaid: pl.Expr,
    ulae: pl.Expr,
    expenses: pl.Expr,
    tax: pl.Expr,
) -> pl.DataFrame:
    """`expenses` is commission, general expense and profit. Commission is paid at once."""
    commission, profit = (
        _STANDARD * pl.col(name).fill_null(0) for name in ("commission_ratio", "profit_ratio")
    )
    general = (expenses - commission - profit) * pl.col("general_expense")
    paid_in = pl.col("premium") + pl.col("reimbursements")
    return (
        quotes.join(
            patterns.sort("years").drop("source_file", "source_row", strict=False),
            how="cross",
            maintain_order="left_right",
        )
        .with_columns(
            premium=premium,
            reimbursements=repaid,
            losses_paid=_LIMITED * pl.col("primary_paid")
            + (_EXPECTED - _LIMITED) * pl.col("excess_paid"),
            expenses_paid=commission + general + ulae * pl.col("ulae") + premium * tax,
        )
        .with_columns(
            insured_cash_flow=-paid_in,
            insurer_cash_flow=paid_in - pl.col("losses_paid") - pl.col("expenses_paid"),
            credit_exposure=(paid_in.last().over("plan_id") - paid_in).clip(lower_bound=0),
        )
    )


def retro_cash_flows(
    quotes: pl.DataFrame, patterns: pl.DataFrame, first_adjustment_months: int
) -> pl.DataFrame:
    """Standard premium until the first adjustment, then the formula on expected ratable losses."""
    c, tax = pl.col("loss_conversion_factor"), pl.col("tax_multiplier")
    ratable = _LIMITED * (1 - pl.col("charge") + pl.col("savings")) * pl.col("primary_incurred")
    formula = (
        pl.col("basic_premium") + _STANDARD * pl.col("excess_loss_premium_factor") + c * ratable
    ) * tax
    adjusted = formula.clip(_STANDARD * pl.col("minimum_premium_factor").fill_null(0))
    premium = (
        pl.when(pl.col("years") * 12 >= first_adjustment_months).then(adjusted).otherwise(_STANDARD)
    )
    expenses, rate = _STANDARD * pl.col("expense_in_basic"), pl.coalesce("tax_rate", 1 - 1 / tax)
    return _flows(
        quotes, patterns, premium, pl.lit(0.0), (c - 1) * _EXPECTED, expenses, rate
    ).with_columns(plan_type=pl.lit("retro"))


def deductible_cash_flows(quotes: pl.DataFrame, patterns: pl.DataFrame) -> pl.DataFrame:
    repaid = (_EXPECTED - pl.col("loss_cost")) * pl.col("primary_paid")
    ulae, expenses = _EXPECTED * pl.col("ulae_ratio"), _STANDARD * pl.col("expense_ratio")
    flows = _flows(quotes, patterns, pl.col("premium"), repaid, ulae, expenses, pl.col("tax_rate"))
    return flows.with_columns(plan_type=pl.lit("deductible"))
